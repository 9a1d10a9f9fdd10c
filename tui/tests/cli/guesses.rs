//! What is skipped or matched loosely never decides the verdict in silence.

use crate::Place;
use crate::remote::rsh;
use crate::tables::diff;

#[test]
fn different_lines_that_could_be_data_are_not_skipped() {
    for (a, b, flag) in [
        ("oak,,/elm,tall,green/ash,low,red", "fir,,/elm,tall,green/ash,low,red", "--no-header"),
        ("river,/Po,south/Elbe,north", "river,/PO,south/Elbe,north", "--skip-rows 0"),
        ("ann,owner,2025-03-01/bob,guest,2025-03-02", "Ann,Owner,2025-03-01/bob,guest,2025-03-02", "--no-header"),
        ("up,web,7/down,db,8", "UP,web,7/down,db,8", "--no-header"),
        ("up,web/up,db", "UP,web/up,db", "--no-header"),
        ("ann,owner,2025-03-01", "", "--no-header"),
    ] {
        diff("csv", a, b, "").fails(flag).prints("");
        diff("csv", a, b, flag).exits(1);
        diff("csv", a, a, "").exits(0);
    }
    let place =
        Place::with(&[("x/0.csv", b"up,web\nup,db\n"), ("x/1.csv", b"up,web\n"), ("y.csv", b"up,web\nup,db\n")]);
    place.run("ccf diff x y.csv").fails("--no-header");
    place.run(&format!("ccf diff x there:y.csv {}", rsh(""))).fails("--no-header");
    place.run("ccf diff x y.csv --no-header").exits(1);
    place.run("ccf diff x y.csv --skip-rows 0").exits(0);
}

#[test]
fn clean_and_titled_files_need_no_flag_and_the_summary_says_what_differs() {
    for (a, b, note) in [
        ("March,,/item,kg,eur/oak,1,2", "April,,/item,kg,eur/oak,1,2", "the titles of A and B differ"),
        (
            "March,,/,,/tree,size,hue/oak,tall,red",
            "April,,/,,/tree,size,hue/oak,tall,red",
            "the titles of A and B differ",
        ),
        ("March,,/name,size,hue/oak,tall,red", "April,,/name,size,hue/oak,tall,red", "the titles of A and B differ"),
        ("March,,/tree,size,hue/oak,tall,red", "tree,size,hue/oak,tall,red", "skipped the title \"March,,\""),
        ("tree,hue/oak,red", "TREE,hue/oak,red", "\"tree\" with \"TREE\""),
        ("tree,hue/oak,red", "hue,tree/red,oak", "in another order"),
        ("area,2024,2025/no,1,2", "AREA,2024,2025/no,1,2", "Equal"),
        ("country,2024,2025/no,1,2", "2025,2024,country/2,1,no", "Equal"),
    ] {
        diff("csv", a, b, "").exits(0).says(note);
    }
    let place = Place::with(&[("a/1.csv", b"id\n1\n"), ("a/_old.csv", b"id\n2\n"), ("b.csv", b"ID\n1\n")]);
    place.run("ccf diff a b.csv --report r").exits(0).says("skipped the hidden a/_old.csv");
    assert!(place.json("r")["notes"][0].as_str().unwrap().contains("\"id\" with \"ID\""));
}

#[test]
fn a_quote_does_not_swallow_rows() {
    let (a, b) = ("n\tsize\tx/1\t\"5\ta/2\t6\tb/3\t7\"\tc", "n\tsize\tx/2\t6\tb/1\t\"5\ta/3\t7\"\tc");
    // With a fault on each side, either may be found first.
    diff("tsv", a, b, "").fails("a quote opens here and closes on a later line").says("--multiline");
    diff("tsv", a, "n\tsize\tx", "").fails("a.tsv: line 2: a quote opens here");
    diff("tsv", "n\tsize\tx", b, "").fails("b.tsv: line 3: a quote opens here");
    diff("tsv", a, b, "--no-quotes").exits(0).says("3 records");
    diff("tsv", a, b, "--multiline").exits(1).says("1 record");
    diff("csv", "p,q/oak,\"/elm,\"", "p,q", "").fails("--no-quotes");
    let odd_first_line = "id,item,qty,price/1,\"bolt,none,none/2,nut,12,3/3,washer,13,4/4,pipe 6\",15,5";
    diff("csv", odd_first_line, "id,item,qty,price", "").fails("--no-quotes");
    for ordinary in ["id,to/1,\"1 Mill Lane/Leeds,UK\"", "who,to/ann,\"1 Mill Lane/Leeds, UK\"", "v/\"two/lines\""] {
        diff("csv", ordinary, ordinary, "").exits(0).says("1 record");
    }
}

#[test]
fn a_point_among_decimal_commas_is_not_guessed() {
    for (a, mark) in [("p;q/2,5;x/1;3.250", "comma"), ("p;q/1;3.250/2,5;x", "comma"), ("p;q/2.5;x/1;3,250", "point")] {
        for rule in ["--numbers", "--round 1", "--numbers --columns q"] {
            diff("csv", a, "p,q/2.5,x/1,3.25", rule).fails("--decimal-mark a=comma or --decimal-mark a=point");
        }
        diff("csv", a, "p,q/2.5,x/1,3250", &format!("--numbers --decimal-mark a={mark}")).exits(0);
    }
    diff("log", "2,5/3.250", "2.5/3.25", "--numbers").fails("--decimal-mark");
    diff("csv", "p;q/2.5;3.250", "p,q/2.5,3.25", "--numbers").exits(0);
    diff("csv", "p;q/2,5;3,250", "p,q/2.5,3.25", "--numbers").exits(0);
}

#[test]
fn a_row_of_nulls_is_a_row_and_a_blank_one_may_stand_for_it() {
    let place = Place::with(&[("two.jsonl", b"{\"v\":1}\n{\"v\":null}\n{}\n")]);
    for (csv, listed) in [
        ("v\n1\n", "2,0,\n"),
        ("v\n1\n\n", "2,1,\n"),
        ("v\n\n1\n\n", ""),
        ("v\n\n\n\n1\n\n", ""),
        ("v\n\"\"\n1\n\n\n", ""),
        ("v\n\"\"\n\"\"\n\"\"\n1\n\n", "2,3,\n"),
    ] {
        for b in ["b.csv".to_owned(), format!("there:b.csv {}", rsh(""))] {
            place.write("b.csv", csv);
            place.run(&format!("ccf diff two.jsonl {b}")).prints(&format!("count_a,count_b,v\n{listed}"));
            place.run(&format!("ccf sync two.jsonl {b} --mirror && ccf diff two.jsonl {b} --report r")).exits(0);
            assert_eq!(place.json("r")["b"]["records"], 3, "{csv:?}");
        }
    }
    place.write("a.csv", "v\n1\n\n");
    place.run(&format!("ccf sync a.csv there:two.jsonl --mirror {}", rsh(""))).exits(0);
    assert_eq!(place.text("two.jsonl"), "{\"v\":1}\n{\"v\":null}\n");
    diff("csv", "v/1/\"\"", "v/1", "").exits(1);
    diff("csv", "v/1/\"\"", "v/1//", "").exits(0);
    diff("csv", "p,q/1,2/,/", "p,q/1,2", "").exits(0);
}

#[test]
fn between_json_files_keys_are_exact() {
    diff("jsonl", r#"{"orderId":1}"#, r#"{"orderid":1}"#, "").exits(1);
    diff("jsonl", r#"{"n":1}"#, r#"{"n ":1}"#, "").exits(1);
    diff("jsonl", r#"{"(value)":1}"#, "1", "").exits(1);
    diff("jsonl", r#"{"t":1,"T":2}"#, r#"{"t":3,"T":4}"#, "--ignore-columns t").exits(1);
    let place = Place::with(&[("a.jsonl", b"{\"X\":1}\n{\"(value)\":2}\n"), ("b.jsonl", b"{\"x\":1}\n2\n")]);
    place.run("ccf sync a.jsonl b.jsonl").exits(0);
    assert_eq!(place.text("b.jsonl"), "{\"x\":1}\n2\n{\"(value)\":2}\n{\"X\":1}\n");
}

#[test]
fn rows_with_few_of_many_keys_are_listed_paired_and_synced() {
    let rows = |value: &str| {
        (0..4000).map(|id| format!("{{\"id\":{id},\"k{}\":\"{value}\"}}\n", id % 900)).collect::<String>()
    };
    let place = Place::with(&[("a.jsonl", rows("old").as_bytes()), ("b.jsonl", rows("new").as_bytes())]);
    let ran = place.run("ccf diff a.jsonl b.jsonl --key id").exits(1).says("4,000 rows changed, 0 only in A");
    assert!(!ran.err.contains("Hint"), "{}", ran.err);
    assert!(ran.out.contains(&format!("\n1,0,899{}old,changed_a,k899\n", ",".repeat(900))));
    place.run("ccf sync a.jsonl b.jsonl --mirror && cmp <(sort a.jsonl) <(sort b.jsonl)").exits(0);
}

#[test]
fn a_partition_is_a_part_of_each_of_its_rows() {
    let place = Place::with(&[
        ("mon/day=1/a.log", b"x\n"),
        ("tue/day=2/a.log", b"x\n"),
        ("flat.log", b"x\n"),
        ("u/k=%FC/a.csv", b"id\n1\n"),
        ("o/k=%F6/a.csv", b"id\n1\n"),
        ("parts/n=7/a.jsonl", b"{\"id\":1}\n"),
        ("all.jsonl", b"{\"id\":1,\"n\":7}\n"),
        ("new/v=1.10/a.csv", b"id\n1\n"),
        ("old/v=1.1/a.csv", b"id\n1\n"),
    ]);
    place.run("ccf diff mon tue").exits(1).prints("1\t0\tday=1/\tx\n0\t1\tday=2/\tx\n");
    place.run("ccf diff mon flat.log").exits(0).says("only A is partitioned by \"day\"");
    place.run("ccf diff u o").exits(1);
    place.run("ccf diff new old").exits(1);
    place.run("ccf diff parts all.jsonl").exits(0);
    place.run("cp -r mon/* tue && ccf sync flat.log tue --mirror").fails("no telling which");

    place.write("padded.csv", "id,v\n1,1.10\n");
    place.run("ccf diff old padded.csv").exits(1);
    for name in ["old/v=2.0/a.csv", "hashes/v=12e34/a.csv", "hashes/v=56/a.csv"] {
        place.write(name, "id\n2\n");
    }
    place
        .run("ccf sync old padded.csv --mirror && cat padded.csv")
        .prints("id,v\n1,1.1\n2,2.0\n")
        .says("look like numbers");
    place.run("ccf sync hashes padded.csv --mirror && cat padded.csv").prints("id,v\n2,12e34\n2,56\n");

    for (name, row) in [
        ("x/d=1/a.jsonl", "{\"D\":1}"),
        ("y/d=2/a.jsonl", "{\"D\":1}"),
        ("p/d=1/a.jsonl", "{}"),
        ("q/d=2/a.jsonl", "{}"),
    ] {
        place.write(name, row);
    }
    place.run("ccf diff x y").exits(1);
    place.run("ccf diff p q").exits(1);
}

#[test]
fn a_key_counts_changed_rows_apart() {
    let place = Place::with(&[("a.csv", b"id,v\n1,a\n1,a\n2,a\n3,a\n"), ("b.csv", b"id,v\n1,b\n2,b\n4,a\n")]);
    place.run("ccf diff a.csv b.csv --key id --report r").exits(1).says("2 rows changed, 2 only in A, 1 only in B");
    let report = place.json("r");
    let columns = [serde_json::json!({"name": "v", "pairs": 2})];
    assert_eq!(report["by_key"], serde_json::json!({"changed": 2, "only_a": 2, "only_b": 1, "columns": columns}));
    assert_eq!([&report["only_a"], &report["only_b"]], [3, 3]);
}

#[test]
fn a_closed_pipe_does_not_read_as_equal() {
    let place = Place::with(&[("a", b"x\n"), ("b", b"y\n")]);
    for (options, status) in [("--report /dev/fd/3", 2), ("", 1)] {
        // The pipe's only reader is gone before the command starts.
        place.run(&format!("exec 3> >(true); wait $!; timeout 20 ccf diff a b {options} >&3")).exits(status);
    }
}

#[test]
fn one_producer_can_feed_both_sides() {
    let place = Place::with(&[]);
    place.run("mkfifo p q; seq 300000 | tee p > q & timeout 60 ccf diff p q").exits(0).says("300,000 records");
    place.run("timeout 60 ccf diff p p").fails("the same pipe");
}
