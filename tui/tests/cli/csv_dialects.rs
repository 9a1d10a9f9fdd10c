//! CSV as portals, databases and people write it.

use crate::guards::is_refused;
use crate::remote::rsh;
use crate::{Place, Ran};

fn pair(odd: &str, clean: &str) -> Place {
    Place::with(&[("a.csv", odd.as_bytes()), ("b.csv", clean.as_bytes())])
}

fn diff(odd: &str, clean: &str, options: &str) -> Ran {
    pair(odd, clean).run(&format!("ccf diff a.csv b.csv {options}"))
}

const CLEAN: &str = "id,item,kg\n1,oak,5\n2,elm,7\n";

#[test]
fn a_reading_that_alone_fits_needs_no_flag() {
    for (odd, clean, note) in [
        ("id,t\n7,\"a \\\"b\\\" c\"\n8,\"d\\\\,e\"\n", "id,t\n7,\"a \"\"b\"\" c\"\n8,\"d\\,e\"\n", "backslash escapes"),
        ("id,t\n7,\"5\\\"\"\n8,c:\\x\\\n", "id,t\n7,\"5\"\"\"\n8,c:\\x\\\n", "backslash escapes"),
        ("id, to\n\"7\", \"Ely, UK\"\n\"8\" , \"Rye\"\n", "id,to\n7,\"Ely, UK\"\n8,Rye\n", "spaces around quotes"),
        ("id, to\n7, \"a, \\\"b\\\"\"\n", "id,to\n7,\"a, \"\"b\"\"\"\n", "backslash escapes, no spaces"),
        ("id,to\n7,'Ely, UK'\n8,'it''s'\n", "id,to\n7,\"Ely, UK\"\n8,it's\n", "single quotes"),
        ("id,to\n7,'a, it\\'s'\n", "id,to\n7,\"a, it's\"\n", "single quotes, backslash escapes"),
        ("# made by \"us\n#\n\n# a, b, c\nid,item,kg\n1,oak,5\n2,elm,7\n", CLEAN, "skipped 3 comment lines above"),
        ("# x\n# y, z\nid;item;kg\n1;oak;5\n2;elm;7\n", CLEAN, "semicolons, skipped 2 comment lines"),
        ("##v=4\n##by=us\n#at\tto\n1\t2\n", "#at,to\n1,2\n", "tabs, skipped 2 comment lines"),
        (",,,\n,\"Felled in May\n\",,\nid,item,kg,\n1,oak,5,\n2,elm,7,\n", CLEAN, "skipped the title"),
        ("Timber,,\nMay,,\n31/05/2026,,\nid,item,kg\n1,oak,5\n2,elm,7\n", CLEAN, "\"Timber,,\" and 2 lines under it"),
        ("Timber\nNorth wood\nid;item;kg\n1;oak;5\n2;elm;7\n", CLEAN, "semicolons, skipped the title"),
        ("Site,North\nYear,2026\n\nid,a,b,c\n1,2,3,4\n", "id,a,b,c\n1,2,3,4\n", "skipped the title \"Site,North\""),
        ("Wood,,,Sizes\nid,a,b,c\n1,2,3,4\n", "id,a,b,c\n1,2,3,4\n", "skipped the title \"Wood,,,Sizes\""),
        ("id,item,kg\n1,oak\n2,elm,7\n3\n", "id,item,kg\n1,oak,\n2,elm,7\n3,,\n", "padded 2 short rows"),
        ("id,item,kg\n1,oak,5,\n2,\"elm\",7,\"\",\n", CLEAN, "dropped the empty extra fields of 2 rows"),
        ("id,item,kg,,\n1,oak,5\n2,elm,7,\n", CLEAN, "padded 2 short rows"),
    ] {
        println!("{odd}");
        diff(odd, clean, "").exits(0).says(note);
        let changed = clean.replace("\n1,", "\n9,").replace("\n7,", "\n9,");
        diff(odd, &changed, "").exits(1).says("1 only in A, 1 only in B");
    }
}

#[test]
fn what_the_usual_reading_fits_is_read_so() {
    for (text, listed) in [
        ("id,t\n1,\"c:\\\"\n", "id,t\n1,0,1,c:\\\n"),
        ("id,t\n1, \"a\"\n", "id,t\n1,0,1,\" \"\"a\"\"\"\n"),
        ("id,t\n1,'a'\n", "id,t\n1,0,1,'a'\n"),
        ("#,t\n#fff,a\n", "#,t\n1,0,#fff,a\n"),
        ("#by,to,at\nann,Ely\n", "#by,to,at\n1,0,ann,Ely,\n"),
        (",t\nname,a\nkey,b\n", ",t\n1,0,key,b\n1,0,name,a\n"),
    ] {
        diff(text, "", "").exits(1).prints(&format!("count_a,count_b,{listed}"));
    }
}

#[test]
fn the_advice_of_an_error_works_when_pasted() {
    let late = |row: &str| format!("id,t\n{}{row}\n", "1,a\n".repeat(100_000));
    let rows = "id,item,kg\n1,oak,5\n2,elm,7\n";
    for (odd, clean, flag) in [
        ("id,item,kg\n1,oak,5\n# weighed again\n2,elm,7\n".into(), CLEAN.into(), "--comment a='#'"),
        ("id,item,kg\n1,oak,5\n#a,b,c,d\n2,elm,7\n".into(), CLEAN.into(), "--comment a='#'"),
        (format!("{rows}\nSource: the estate\n\nAll rights kept\n\n"), CLEAN.into(), "--skip-footer a=3"),
        (format!("{rows}(2 rows)"), CLEAN.into(), "--skip-footer a=1"),
        ("to,by\nEly,air\nFigures are not final\n".into(), "to,by\nEly,air\n".into(), "--skip-footer a=1"),
        (format!("Timber,May,North,final\n{rows}"), CLEAN.into(), "--skip-rows a=1"),
        (format!("Site,North\nYear,2026\n{rows}"), CLEAN.into(), "--skip-rows a=2"),
        ("id,t\n1,a\nnone yet\n".into(), "id,t\n1,a\nnone yet,\n".into(), "--delimiter a=,"),
        (late("2,\"a \\\"b\\\" c\""), late("2,\"a \"\"b\"\" c\""), "--escape a='\\'"),
        (late("2, \"a, b\""), late("2,\"a, b\""), "--quote a='\"'"),
        (late("2,'a, b'"), late("2,\"a, b\""), "--quote a=\"'\""),
        (late("2,a\\,b"), late("2,\"a,b\""), "--no-quotes=a --escape a='\\'"),
        (late("2,\"a\" b"), late("2,\"\"\"a\"\" b\""), "--no-quotes=a"),
    ] {
        println!("{flag}");
        let place = pair(&odd, &clean);
        for a in ["a.csv".to_owned(), format!("there:a.csv {}", rsh(""))] {
            place.run(&format!("ccf diff {a} b.csv")).fails(flag).says("a.csv: line ");
            place.run(&format!("ccf diff {a} b.csv {flag}")).exits(0);
        }
    }
}

#[test]
fn padding_hides_no_fault() {
    for (text, message) in [
        (
            "id,item,kg\n1,oak,5\n2,el",
            "line 3: a short row: it has 2 fields and the header on line 1 has 3; it has no line",
        ),
        ("id,item,kg\n1,oak,5,,x\n", "line 2: a long row"),
        ("id,item,kg\n1,oak,5\n2,red\nelm,7\n3,ash,1\n", "line 4: a short row"),
        ("id,item,kg\n1,oak,5\n2;elm;7\n3,ash,1\n", "another delimiter"),
        ("guest\nSmith, J\nAnn\nBob\n", "taken for a title"),
    ] {
        diff(text, text, "").fails(message);
    }
    let under = |preamble| format!("{preamble}\n\nid,a,b,c\n1,2,3,4\n");
    let [a, b] = ["oak,5\nelm,7", "oak,5\nelm,8"].map(under);
    diff(&a, &b, "").fails("pass --skip-rows a=3 --skip-rows b=3");
    diff(&a, &b, "--skip-rows a=3 --skip-rows b=3").exits(0);
    let [a, b] = ["oak,,,elm", "oak,,,ash"].map(|group| format!("{group}\nid,a,b,c\n1,2,3,4\n"));
    diff(&a, &b, "").fails("pass --skip-rows a=1 --skip-rows b=1");
    diff(&format!("# May\n#\n{CLEAN}"), &format!("# June\n#\n{CLEAN}"), "")
        .exits(0)
        .says("the titles of A and B differ");
}

#[test]
fn odd_rows_are_counted_once_on_any_threads() {
    let rows = |ends: [&str; 3]| String::from_iter((0..60_000).map(|id| format!("{id},some item{}\n", ends[id % 3])));
    let odd = format!("id,item,kg\n{}#end\n", rows(["", ",1,", ",2"]));
    let place = pair(&odd, &format!("id,item,kg\n{}", rows([",", ",1", ",3"])));
    for threads in [1, 5] {
        place
            .run(&format!("ccf diff a.csv b.csv --comment '#' --threads {threads}"))
            .exits(1)
            .says("padded 20000 short rows, dropped the empty extra fields of 20000 rows, skipped 1 comment line)");
    }
}

#[test]
fn escapes_without_quotes_are_those_of_a_database_dump() {
    let dump = "1,a\\,b\\\\\n2,\\N\n3,\\\\N\n4,x\\\ny\\tz\n";
    let place = pair(dump, "1,\"a,b\\\"\n2,\n3,\\N\n4,\"x\ny\tz\"\n");
    let flags = "--no-header --no-quotes=a --escape a='\\'";
    place.run(&format!("ccf diff a.csv b.csv {flags}")).exits(0);
    place.run(&format!("echo '5,\"\\,\"' >> b.csv && ccf sync a.csv b.csv {flags}")).exits(0);
    assert_eq!(place.text("a.csv"), format!("{dump}5,\\\\\\,\n"));
}

#[test]
fn one_part_that_shows_the_escape_tells_it_for_all() {
    let place = Place::with(&[
        ("out/part-0.csv", b"id,t\n1,\"a\\\\,b\"\n"),
        ("out/part-1.csv", b"id,t\n2,\"\\\"c\\\" d\"\n"),
        ("all.csv", b"id,t\n1,\"a\\,b\"\n2,\"\"\"c\"\" d\"\n"),
    ]);
    place.run("ccf diff out all.csv").exits(0);
}

#[test]
fn a_sync_writes_in_the_dialect_and_keeps_comments_and_footer() {
    let source = "t,id\n\"a, \"\"b\"\"\",1\n#it's\\,3\n";
    for (old, flags, new) in [
        ("t,id\n\"a, \\\"b\\\"\",1\nc,2\n", "", "t,id\n\"a, \\\"b\\\"\",1\n\"#it's\\\\\",3\n"),
        ("t,id\n'a, \"b\"',1\nc,2\n", "", "t,id\n'a, \"b\"',1\n'#it''s\\',3\n"),
        ("# by\n# us\nt,id\nc,2\n", "", "# by\n# us\nt,id\n\"#it's\\\",3\n\"a, \"\"b\"\"\",1\n"),
        ("t,id\n#x\"\nc,2\n#y", "--comment b='#'", "t,id\n#x\"\n#y\n\"#it's\\\",3\n\"a, \"\"b\"\"\",1\n"),
        ("t,id\r\nc,2\r\n\r\n\"End", "--skip-footer b=2", "t,id\r\n#it's\\,3\r\n\"a, \"\"b\"\"\",1\r\n\r\n\"End"),
    ] {
        let place = pair(source, old);
        let sync = format!("ccf sync a.csv --mirror {flags}");
        place.run(&format!("gzip -k b.csv && {sync} b.csv && {sync} b.csv.gz && zcat b.csv.gz | cmp - b.csv")).exits(0);
        assert_eq!(place.text("b.csv"), new);
    }
    let place = pair("t,id\n#3,3\n", "t,id\nc,2\n");
    is_refused(&place, "a.csv", "b.csv", "--no-quotes=b --comment b='#'", "would make its row a comment");
}

#[test]
fn a_footer_is_left_out_of_a_file_of_many_chunks() {
    let rows = format!("id,item\n{}", "1,some item\n".repeat(200_000));
    let place = pair(&format!("{rows}Total,\"200000\n"), &rows);
    for a in ["a.csv", "<(gzip -1 < a.csv)"] {
        place.run(&format!("ccf diff {a} b.csv --skip-footer a=1")).exits(0).says("skipped a footer of 1 line");
    }
    diff(CLEAN, CLEAN, "--skip-footer 3").fails("nothing stands above the footer");
}

#[test]
fn marks_that_clash_are_refused() {
    diff(CLEAN, CLEAN, "--delimiter , --quote ,").fails("the delimiter and the quote must be different");
    diff(CLEAN, CLEAN, "--comment ' '").fails("other than white space");
    diff(CLEAN, CLEAN, "--quote @ --no-quotes").fails("contradict");
    diff(CLEAN, CLEAN, "--escape '\"'").exits(0);
}

#[test]
fn short_rows_are_not_lost_as_a_preamble() {
    for (a, b) in [
        (
            "address/High Street/Mill Lane/Rose Cottage, Ely/Elm Road, 12/",
            "address/Park Road/Rose Cottage, Ely/Elm Road, 12/",
        ),
        ("ann,,/bob,,/di,unknown,Rome/ed,31,Oslo/", "al,,/bo,,/di,unknown,Rome/ed,31,Oslo/"),
    ] {
        crate::tables::diff("csv", a, b, "").fails("may be data");
    }
}

#[test]
fn a_header_with_a_hash_is_no_comment_above_rows_that_end_in_a_delimiter() {
    crate::tables::diff("csv", "#id,name/1,ann,/2,bob,/", "#id,name/2,bob,/1,ann,/", "").exits(0).says("2 records");
}

#[test]
fn the_advice_for_a_report_skips_to_its_header() {
    let report = "Sales report,,/Printed,2026-01-01,/,,/id,v,n/1,a,2/";
    crate::tables::diff("csv", report, "id,v,n/1,a,2/", "").fails("--skip-rows a=3");
}
