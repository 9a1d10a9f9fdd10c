//! Sheets of workbooks. `python/tests/libraries/test_workbooks.py` has the kinds that only other libraries write.

use rust_xlsxwriter::{Format, Formula, Workbook};

use crate::Place;
use crate::archives::zip_of;
use crate::remote::rsh;

/// An .xlsx of these sheets, each given as lines of cells between bars. A cell is a number if it spells one, unless it
/// starts with `'`; `NUMBER@FORMAT` has a format, and `=FORMULA>RESULT` a stored result.
pub fn book(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut book = Workbook::new();
    for (name, lines) in sheets {
        let sheet = book.add_worksheet().set_name(*name).unwrap();
        for (line, row) in lines.lines().zip(0..) {
            for (cell, column) in line.split('|').zip(0..) {
                let written = if let Some((formula, result)) = cell.split_once('>') {
                    sheet.write(row, column, Formula::new(formula).set_result(result))
                } else if let Some((number, format)) = cell.split_once('@') {
                    let number: f64 = number.parse().unwrap();
                    sheet.write_with_format(row, column, number, &Format::new().set_num_format(format))
                } else if let Ok(number) = cell.parse::<f64>() {
                    sheet.write(row, column, number)
                } else if let Ok(truth) = cell.parse::<bool>() {
                    sheet.write(row, column, truth)
                } else {
                    sheet.write(row, column, cell.trim_start_matches('\''))
                };
                written.unwrap();
            }
        }
    }
    book.save_to_buffer().unwrap()
}

/// With that one sheet as `a.xlsx`, and that text as `b.csv`.
fn sheet_and_csv(lines: &str, csv: &str) -> Place {
    Place::with(&[("a.xlsx", &book(&[("Data", lines)])), ("b.csv", csv.as_bytes())])
}

const ORDERS: &str = "id|item\n1|tea\n2|rye";
const ORDERS_CSV: &str = "id,item\n1,tea\n2,rye\n";

#[test]
fn cells_are_read_as_a_person_sees_them() {
    let place = sheet_and_csv(
        "n|ok|day|at|time|took|sum|code\n\
         1.5|true|46053@d mmm yy|46053.3368055555@m/d/yy h:mm|0.25@h:mm|1.25@[h]:mm|=1+1>2|'007\n\
         1152921504606846976|false|1@yyyy-mm-dd|46053@m/d/yy h:mm|||=1/0>#DIV/0!|",
        "n,ok,day,at,time,took,sum,code\n",
    );
    place.run("ccf diff a.xlsx b.csv").exits(1).says("(workbook, sheet \"Data\")").prints(
        "count_a,count_b,n,ok,day,at,time,took,sum,code\n\
         1,0,1.5,true,2026-01-31,2026-01-31 08:05:00,06:00:00,30:00:00,2,007\n\
         1,0,1152921504606847000,false,1900-01-01,2026-01-31 00:00:00,,,#DIV/0!,\n",
    );
}

#[test]
fn text_meets_the_values_of_a_sheet_in_any_spelling() {
    let place = sheet_and_csv(
        "n|ok|day\n1|true|46053@yyyy-mm-dd\nn/a|false|soon",
        "n,ok,day\n1.0,True,2026-01-31T00:00:00\nn/a,0,soon\n",
    );
    place.run("ccf diff a.xlsx b.csv").exits(0);
    place.write("b.csv", "n,ok,day\n01,True,2026-01-31\nn/a,0,soon\n");
    place.run("ccf diff a.xlsx b.csv").exits(1);
}

#[test]
fn texts_that_spell_one_number_stay_apart() {
    let [a, b] = ["v\n2\n'1.10", "v\n2\n'1.1"].map(|lines| book(&[("Data", lines)]));
    let place = Place::with(&[("a.xlsx", &a), ("b.xlsx", &b)]);
    place.run("ccf diff a.xlsx b.xlsx").exits(1).prints("count_a,count_b,v\n0,1,1.1\n1,0,1.10\n");
    place.write("numbers.xlsx", book(&[("Data", "v\n3")]));
    place.run("for side in a b; do mkdir $side; cp $side.xlsx numbers.xlsx $side; done; ccf diff a b").exits(1);
}

#[test]
fn a_number_of_a_sheet_has_no_decimal_comma() {
    let place = sheet_and_csv("id|price\n1|1.234", "id;price\n1;1,234\n");
    place.run("ccf diff a.xlsx b.csv --numbers --decimal-mark comma").exits(0);
}

#[test]
fn a_title_and_empty_rows_and_columns_are_passed_over() {
    let place = sheet_and_csv("\n|Orders\n|46053@yyyy-mm-dd\n\n|id||item\n|1||tea\n\n|2||rye", ORDERS_CSV);
    place.run("ccf diff a.xlsx b.csv").exits(0).says("skipped the title \"Orders\"").says("skipped 1 blank row");
    place.run("ccf diff a.xlsx b.csv --skip-rows a=4").exits(0);
    place.run("ccf diff a.xlsx b.csv --skip-rows a=5 --no-header").fails("only A has \"column3\"");
    // An empty row may be a row of nulls.
    place.run("echo '\"\",' >> b.csv; ccf diff a.xlsx b.csv").exits(0);
    place.run("echo '\"\",' >> b.csv; ccf diff a.xlsx b.csv").exits(1);
}

#[test]
fn a_title_of_several_rows_needs_no_empty_row_above_a_wide_table() {
    let place = sheet_and_csv("Orders\nAs of today\nid|item|kind\n1|tea|leaf", "id,item,kind\n1,tea,leaf\n");
    place.run("ccf diff a.xlsx b.csv").exits(0).says("skipped the title \"As of today\"");
}

#[test]
fn a_footer_is_skipped_when_asked_and_adds_no_column() {
    // The long one fills several batches.
    for (rows, footer) in [(2, 3), (9000, 6000)] {
        let lines = |rows: std::ops::Range<u32>| String::from_iter(rows.map(|id| format!("{id}|{id:x>60}\n")));
        let table = format!("id|item\n{}", lines(0..rows));
        let place = sheet_and_csv(&format!("{table}\n{}Total||7", lines(2..footer)), &table.replace('|', ","));
        let ran = place.run(&format!("ccf diff a.xlsx b.csv --skip-footer a={footer}")).exits(0);
        assert!(!ran.err.contains("blank"), "{ran:?}");
        place.run("ccf diff a.xlsx a.xlsx --skip-footer 99999").exits(0).says("0 records");
    }
}

#[test]
fn a_weak_guess_stops_and_names_the_flag() {
    let place = sheet_and_csv("\n1|2\n3|4", "1,2\n3,4\n");
    place.run("ccf diff a.xlsx a.xlsx").fails("row 2 looks like data, not column names; pass --no-header");
    place.run("ccf diff a.xlsx b.csv --no-header").exits(0);

    place.write("a.xlsx", book(&[("Data", "name\nAnn\nBo|late")]));
    place.run("ccf diff a.xlsx a.xlsx").fails("or --skip-rows a=0 if row 1 is");
    place.run("ccf diff a.xlsx a.xlsx --skip-rows 0").exits(0).says("2 records");

    for (name, first) in [("a.xlsx", "oak"), ("b.xlsx", "fir")] {
        place.write(name, book(&[("Data", &format!("{first}\nelm|tall\nash|short"))]));
    }
    place.run("ccf diff a.xlsx b.xlsx").fails("may be a title and a header or may be data");
    place.run("ccf diff a.xlsx b.xlsx --no-header").exits(1);
}

#[test]
fn a_sheet_is_named_unless_only_one_has_data() {
    let place = Place::with(&[
        ("one.xlsx", &book(&[("Empty", ""), ("Orders", ORDERS)])),
        ("two#1.xlsx", &book(&[("Orders", ORDERS), ("Empty", ""), ("Ann's #2", "id|item\n1|tea")])),
        ("b.csv", ORDERS_CSV.as_bytes()),
    ]);
    place.run("ccf diff one.xlsx b.csv").exits(0).says("sheet \"Orders\"");
    place.run("ccf diff one.xlsx#orders b.csv").exits(0);
    place.run("ccf diff one.xlsx#Nope b.csv").fails("it has no sheet \"Nope\"; name one as 'one.xlsx#Empty' or");
    place.run("ccf diff b.csv#Orders b.csv").fails("there is no file b.csv#Orders");
    place.run("cp b.csv one.xlsx#Empty; ccf diff one.xlsx#Empty b.csv").exits(0).says("(csv");
    place.run("ccf diff one.xlsx#Orders b.csv --report one.xlsx").fails("would overwrite");

    let confined = rsh("--root $PWD");
    for (before, side, flags) in
        [("", "two#1.xlsx", ""), ("cat two#1.xlsx |", "-", ""), ("", "there:two#1.xlsx", &confined)]
    {
        let diff = |side: &str| place.run(&format!("{before} ccf diff {side} b.csv {flags}"));
        let refusal = diff(side).fails("2 sheets have data; name one as ").err;
        let (first, second) = refusal.trim_end().split_once("name one as ").unwrap().1.split_once(" or ").unwrap();
        diff(first).exits(0);
        diff(second).exits(1).prints("count_a,count_b,id,item\n0,1,2,rye\n");
    }
}

#[test]
fn a_sheet_does_not_lead_out_of_a_servers_root() {
    let place = sheet_and_csv(ORDERS, ORDERS_CSV);
    place.run("mkdir root; ln -s ../a.xlsx root/link.xlsx").exits(0);
    for path in ["link.xlsx#Data", "../a.xlsx#Data", "$PWD/a.xlsx#Data", "..#Data"] {
        place.run(&format!("ccf diff b.csv there:{path} {}", rsh("--root root"))).fails("is outside the directory");
    }
}

#[test]
fn a_workbook_gives_rows_and_takes_none() {
    let lines = "id|ok|day\n1|true|46053@yyyy-mm-dd";
    let place = sheet_and_csv(lines, "id,ok,day\n2,False,2020-01-01\n");
    let before = [place.read("a.xlsx"), place.read("b.csv")];
    for sync in ["a.xlsx b.csv", "b.csv a.xlsx#Data --mirror", "b.csv a.xlsx --dry-run"] {
        place.run(&format!("ccf sync {sync}")).fails("a workbook cannot be written to");
    }
    place.run("ccf sync b.csv a.xlsx --format csv").fails("it is a workbook");
    assert_eq!([place.read("a.xlsx"), place.read("b.csv")], before);
    place.run("ccf sync a.xlsx#Data b.csv --mirror").exits(0);
    assert_eq!(place.text("b.csv"), "id,ok,day\n1,True,2026-01-31\n");
    place.run("ccf filter build a.xlsx#Data -o a.ccf && ccf diff a.ccf a.xlsx").exits(0);
}

#[test]
fn text_under_the_name_of_a_workbook_is_text_only_as_xls() {
    let place = Place::with(&[("a.xls", b"id\titem\n1\ttea\n2\trye\n"), ("b.csv", ORDERS_CSV.as_bytes())]);
    place.run("ccf diff a.xls b.csv").exits(0);
    place.run("cp a.xls a.xlsx; ccf diff a.xlsx b.csv").fails("if it is text, pass --format csv");
    place.run(": > a.xls; ccf diff a.xls b.csv").fails("truncated, corrupt or not a workbook");
}

#[test]
fn workbooks_may_be_parts_and_lie_in_archives() {
    let [first, second] = ["id|item\n1|tea", "item|id\nrye|2"].map(|lines| book(&[("Notes", "x"), ("Data", lines)]));
    let place = Place::with(&[("d/1.xlsx", &first), ("d/2.xlsx", &second), ("d/~$2.xlsx", b"lock")]);
    place.write("d.zip", zip_of(&[("1.xlsx", &first), ("2.xlsx", &second)]));
    place.write("b.csv", ORDERS_CSV);
    place.run("ccf diff d#Data b.csv && ccf diff d.zip#Data b.csv && gzip d/1.xlsx && ccf diff d#Data b.csv").exits(0);
}

/// An .xlsx whose sheet has this XML for its rows.
fn with_rows(rows: &str) -> Vec<u8> {
    let sheet = format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
    let mut old = zip::ZipArchive::new(std::io::Cursor::new(book(&[("Data", "")]))).unwrap();
    let mut files = Vec::new();
    for index in 0..old.len() {
        let mut file = old.by_index(index).unwrap();
        let name = file.name().unwrap().into_owned();
        let text =
            if name.ends_with("sheet1.xml") { sheet.clone() } else { std::io::read_to_string(&mut file).unwrap() };
        files.push((name, text));
    }
    zip_of(&files.iter().map(|(name, text)| (name.as_str(), text.as_bytes())).collect::<Vec<_>>())
}

#[test]
fn a_formula_without_a_result_is_not_empty() {
    let header = r#"<row><c t="str"><v>id</v></c><c t="str"><v>sum</v></c></row>"#;
    let book_with = |formula: &str| with_rows(&format!("{header}<row><c><v>1</v></c>{formula}</row>"));
    let place = Place::with(&[("a.xlsx", &book_with("<c><f>A2</f><v/></c>")), ("b.csv", b"id,sum\n1,\n")]);
    place.run("ccf diff a.xlsx b.csv").fails("the formula in B2 has no stored result").says("--ignore-columns sum");
    place.run("ccf diff a.xlsx b.csv --ignore-columns sum").exits(0);
    place.write("a.xlsx", book_with(r#"<c t="str"><f>""</f><v></v></c>"#));
    place.run("ccf diff a.xlsx b.csv").exits(0);
    place.write("a.xlsx", book_with("<c><f>A2</f><v>0</v></c>"));
    place.run("ccf diff a.xlsx b.csv").exits(1).says("as if it was never calculated");
}

#[test]
fn a_sheet_costs_its_cells_and_not_its_range() {
    let corners = r#"<row><c r="A1" t="str"><v>id</v></c></row><row><c r="XFD1048576"><v>1</v></c></row>"#;
    let place = Place::with(&[("a.xlsx", &with_rows(corners))]);
    place.run("ccf diff a.xlsx a.xlsx").exits(0).says("1 record").says("skipped 1048574 blank rows");
}

#[test]
fn a_sheet_that_cannot_be_right_is_refused() {
    let place = Place::with(&[]);
    for (rows, problem) in [
        (r#"<row><c r="A2"><v>1</v></c><c r="A1"><v>1</v></c></row>"#.into(), "A1 comes after a later row"),
        (r#"<row><c r="A1"><v>1</v></c><c r="A1"><v>2</v></c></row>"#.into(), "A1 has two values"),
        (format!("<row>{}</row>", "<c/>".repeat(20_000)), "XFE1 lies past the last column"),
        (" ".repeat(65 << 20), "it expands past the limit"),
    ] {
        place.write("a.xlsx", with_rows(&rows));
        place.run("ccf diff a.xlsx a.xlsx --no-header").fails(problem);
    }
}

#[test]
fn an_encrypted_workbook_is_called_so() {
    let manifest = b"<manifest:file-entry><manifest:encryption-data/></manifest:file-entry>";
    let files = [("mimetype", &b""[..]), ("META-INF/manifest.xml", manifest), ("encrypted-package", b"?")];
    Place::with(&[("a.ods", &zip_of(&files))]).run("ccf diff a.ods a.ods").fails("a.ods: it is encrypted");
}

#[test]
fn a_damaged_workbook_is_refused_or_has_the_same_rows() {
    let place = sheet_and_csv(ORDERS, ORDERS_CSV);
    let whole = place.read("a.xlsx");
    for offset in (0..whole.len()).step_by(61) {
        let mut damaged = whole.clone();
        damaged[offset] ^= 0x11;
        place.write("a.xlsx", damaged);
        let ran = place.run("ccf diff a.xlsx b.csv");
        assert!(matches!(ran.status, Some(0 | 2)), "{offset}: {ran:?}");
    }
}

#[test]
fn rows_above_an_unsure_header_are_not_lost() {
    let sheet = |first: &str| book(&[("Data", &format!("{first}\nbob\ndi|unknown|Rome\ned|31|Oslo"))]);
    let place = Place::with(&[("a.xlsx", &sheet("ann")), ("b.xlsx", &sheet("al"))]);
    place.run("ccf diff a.xlsx b.xlsx").fails("may be data");
    let place = sheet_and_csv("Sales report\nPrinted|5\n\nid|v|n\n1|a|2", "id,v,n\n1,a,2\n");
    place.run("ccf diff a.xlsx b.csv").fails("--skip-rows a=3");
    place.run("ccf diff a.xlsx b.csv --skip-rows a=3").exits(0);
}

#[test]
fn an_empty_cell_among_numbers_is_null_in_new_json() {
    let place = sheet_and_csv("id|f\na|1.5\nb", "");
    let sync = place.run("touch b.jsonl; ccf sync a.xlsx b.jsonl --mirror -q && sort b.jsonl");
    sync.exits(0).prints("{\"id\":\"a\",\"f\":1.5}\n{\"id\":\"b\",\"f\":null}\n");
}

#[test]
fn only_integers_pass_for_the_row_numbers_of_a_sheet() {
    sheet_and_csv("|v|w\n0|a|b\n1|c|d", "v,w\na,b\nc,d\n").run("ccf diff a.xlsx b.csv").exits(0).says("row numbers");
    sheet_and_csv("|v|w\n0|a|b\n1.5|c|d", "v,w\na,b\nc,d\n").run("ccf diff a.xlsx b.csv").fails("is no row number");
}
