//! Tables: their columns, a key, ignored columns and hints.

use tempfile::TempDir;

use super::Driver;
use crate::cli::CompareArgs;

const A: &str = "id,name,\"price, net\",seen\n1,Ada,9.50,mon\n2,Bo,3.00,mon\n3,Cy,4.00,mon\n";
const B: &str = "id,name,\"price, net\",seen\n1,Ada,9.95,tue\n2,Bo,3.00,tue\n4,Di,5.00,tue\n";

fn on_tables(arguments: CompareArgs, texts: [&str; 2]) -> (Driver, TempDir) {
    let directory = tempfile::tempdir().unwrap();
    let paths = ["a.csv", "b.csv"].map(|name| directory.path().join(name).to_str().unwrap().to_owned());
    for (path, text) in paths.iter().zip(texts) {
        std::fs::write(path, text).unwrap();
    }
    (Driver::with(arguments, Some(paths)), directory)
}

fn keyed_by(column: &str) -> CompareArgs {
    CompareArgs { key: vec![column.into()], ..CompareArgs::default() }
}

fn command(driver: &Driver) -> String {
    driver.app.chosen_run().unwrap().command_line()
}

#[test]
fn without_a_key_it_shows_columns_and_where_the_differences_lie() {
    let (mut driver, _directory) = on_tables(CompareArgs::default(), [A, B]);
    driver.press("3").shows(&[
        "id name price, net seen",
        "1 0 1 Ada 9.50 mon",
        "at least: seen 3 · price, net 2 · id 1",
    ]);
    driver.press("6").shows(&["seen 3 100.0% ■", "price, net 2 66.7% ■", "name 1 33.3% ■", "in 3 rows of each side"]);
}

#[test]
fn a_key_pairs_rows_in_the_table_the_search_and_the_detail() {
    let (mut driver, _directory) = on_tables(keyed_by("ID"), [A, B]);
    driver.shows(&["By key, 2 rows changed"]).press("3");
    driver.shows(&["1 of 4 · by key", "1 1 1 Ada 9.50 → 9.95 mon → tue", "Changed cells: seen 2 · price, net 1"]);
    driver.press("\n").shows(&["changed: 1 in A, 1 in B", "price, net A: 9.50", "B: 9.95", "name Ada"]).press("\x1b");
    driver.arrange("/9.95\n").shows(&["1 of 1", "Ada"]);
    driver.arrange("\x1bv").shows(&["1 of 2 · changed"]);
    driver.press("6").shows(&["id key 0"]).press("Kr").settle().press("3").shows(&["1 of 6 · by record"]);
}

#[test]
fn a_key_and_an_ignored_column_are_chosen_and_taken_back() {
    let (mut driver, _directory) = on_tables(CompareArgs::default(), [A, B]);
    driver.press("KKjjji").shows(&["id key", "seen ignored", "press r"]).press("r").settle();
    assert!(command(&driver).contains("--key id"), "{}", command(&driver));
    driver.shows(&["seen ignored"]).press("3").shows(&["1 of 3", "1 Ada 9.50 → 9.95 │"]);
    driver.press("6jK").shows(&["cannot be in the key"]).press("ir").settle();
    driver.press("3").shows(&["mon → tue"]);

    driver.press("6gi").shows(&["id ignored"]);
    assert!(driver.app.arguments.key.is_empty());
    driver.press("muuuu").shows(&["undone"]).press("r").settle();
    assert!(command(&driver).contains("b.csv --method query --seed 7 --threads 2 --accuracy"), "{}", command(&driver));
    driver.press("u").shows(&["no choice"]);
}

#[test]
fn a_column_of_any_name_can_be_the_key_or_ignored() {
    let header = "\"k, \"\"1\"\"\",\"-two\nlines\",v.w=$\n";
    let [a, b] = ["1,x,old\n", "1,y,new\n"].map(|row| format!("{header}{row}"));
    let (mut driver, _directory) = on_tables(CompareArgs::default(), [&a, &b]);
    driver.press("6Kjir").settle().shows(&["k, \"1\" key", "-two\\nlines ignored"]).press("3").shows(&["1 old → new"]);
    driver.press("6gKjir").settle().shows(&["No record differs"]);
    assert!(driver.app.arguments.key.is_empty());
}

#[test]
fn hints_lead_to_a_key_a_tolerance_or_a_column_to_ignore() {
    let table = |row: fn(u32) -> String| format!("id,\"last\nseen\"\n{}", (10..40).map(row).collect::<String>());
    let a = table(|id| format!("{id},{id}.5\n"));
    let near = table(|id| format!("{id},{id}.500001\n"));
    let other = table(|id| format!("{id},day {id}\n"));
    for (b, flag, shown) in [
        (&near, "--tolerance", "No record differs"),
        (&other, "--key", "10.5 → day 10"),
        (&other, "--ignore-columns", "No record differs"),
    ] {
        let (mut driver, _directory) = on_tables(CompareArgs::default(), [&a, b]);
        let hints = &driver.app.finished.as_ref().unwrap().hints;
        let position = hints.iter().position(|hint| hint.flag.contains(flag));
        let position = position.unwrap_or_else(|| panic!("no {flag} in {hints:?}"));
        driver.press(&format!("6jj{}H", "j".repeat(position))).settle().press("3").shows(&[shown]);
        assert!(command(&driver).contains(flag), "{}", command(&driver));
    }
}

#[test]
fn a_choice_that_cannot_run_is_reported_and_can_be_undone() {
    let (mut driver, _directory) = on_tables(CompareArgs::default(), ["id,v\n1,2\n", "id,v\n1,3\n"]);
    driver.press("6ijir").settle().shows(&["Error", "Press u"]).press("ur").settle().shows(&["exact"]);
}

#[test]
fn a_hint_is_added_to_the_options_that_are_there() {
    let mut arguments = keyed_by("id");
    arguments.rules.ignore_columns = vec!["-x".into()];
    let (mut driver, _directory) = on_tables(arguments, ["id,-x,v\n1,2,A\n2,2,B\n", "id,-x,v\n1,3,a\n2,3,b\n"]);
    driver.shows(&["--ignore-case", "H takes the hint"]).press("H").settle().shows(&["No differences"]);
    for flag in ["--key id", "--ignore-columns=-x", "--ignore-case"] {
        assert!(command(&driver).contains(flag), "{}", command(&driver));
    }
    driver.press("H").shows(&["no hint"]);
}

#[test]
fn columns_out_of_sight_are_counted_and_scrolled_to() {
    let row = |last: &str| (0..30).map(|column| format!("value{column},")).collect::<String>() + last;
    let header = (0..=30).map(|column| format!("c{column}")).collect::<Vec<_>>().join(",");
    let [a, b] = ["old", "new"].map(|last| format!("{header}\n{}\n", row(last)));
    let (mut driver, _directory) = on_tables(keyed_by("c0"), [&a, &b]);
    driver.press("3").shows(&["c0 c30 c1 c2", "value0 old → new value1", "more columns >"]);
    assert!(driver.screen(80, 24).contains("23 more columns >"), "{}", driver.screen(80, 24));
    driver.press(">>").shows(&["c0 c2 c3", "< 2 columns", "+1"]);
    driver.screen(80, 24);
    driver.press(&">".repeat(50)).shows(&["value0 value29 +1"]).press(&"<".repeat(50)).shows(&["old → new"]);
}

#[test]
fn an_export_has_the_key_and_can_be_the_page() {
    let (mut driver, directory) = on_tables(keyed_by("id"), [A, B]);
    for (name, expected) in [("out.csv", "1,0,1,Ada,9.50,mon,changed_a"), ("out.html", "<title>Different: ")] {
        let path = directory.path().join(name);
        driver.press(&format!("w{}{}\n", "\x08".repeat(20), path.display()));
        driver.until(|app| app.notice.is_some()).shows(&["wrote "]);
        assert!(std::fs::read_to_string(path).unwrap().contains(expected));
    }
}
