//! `--tolerance`.

use crate::Place;
use crate::remote::rsh;
use crate::tables::diff;

#[test]
fn values_are_within_it_or_not_to_the_last_digit() {
    for (a, b, tolerance, status) in [
        ("2.674999", "2.675001", "0.01", 0),
        ("1.00", "1.01", "0.01", 0),
        ("1.00", "1.0100000000000000000000000001", "0.01", 1),
        ("-0.005", "5e-3", "0.01", 0),
        ("70000000000000000001", "70000000000000000003", "1", 1),
        ("99", "100", "1%", 0),
        ("98.99", "100", "1%", 1),
        ("1e300", "1.01e300", "1%", 0),
        ("0", "1e-9", "1%", 1),
        ("0", "1e-9", "1% --tolerance 1e-9", 0),
        ("01234", "1234", "5", 1),
        ("", "0", "5", 1),
        ("2026-01-01 00:00:00.9995", "2026-01-01T01:00:01.0005+01:00", "1ms", 0),
        ("2026-01-01 00:00:00.9995", "2026-01-01 00:00:01.000500001", "1ms", 1),
        ("9999-12-30", "9999-12-31 12:00", "1.5d", 0),
        ("08:00:00", "08:01:00", "1min", 0),
        ("08:00:00", "1970-01-01 08:00:00", "1min", 1),
        ("1", "2", "1d", 1),
    ] {
        for scope in ["", "v="] {
            let flags = format!("--tolerance {}", format!("{scope}{tolerance}").replace("ce ", &format!("ce {scope}")));
            diff("csv", &format!("id,v/k,{a}"), &format!("id,v/k,{b}"), &flags).exits(status);
        }
    }
    diff("log", "1.001/x", "x/1.002", "--tolerance 0.001").exits(0);
    diff("jsonl", r#"{"v":[1,{"w":2}]}"#, r#"{"v":[1.1,{"w":2.1}]}"#, "--tolerance 0.1").exits(0);
    diff("jsonl", r#"{"v":[1,{"w":2}]}"#, r#"{"v":[1.1,{"w":2.1}]}"#, "--tolerance v.w=0.1").exits(1);
    diff("jsonl", r#"{"v":1}"#, r#"{"v":"1"}"#, "--tolerance 1").exits(1);
    diff("csv", "x,y/1,1", "x,y/2,2", "--tolerance 1 --tolerance y=0.5").exits(1);
    for bad in ["=-1", " 100%", " 1week", " v=", " 1,5"] {
        diff("csv", "v/1", "v/1", &format!("--tolerance{bad}")).fails("invalid value");
    }
}

#[test]
fn what_is_left_is_printed_and_the_pairs_are_counted() {
    let a = "id,v,w/1,1.00,p/2,2.00,p/3,3.00,p/3,3.00,p/3,3.00,p/4,4.00,p";
    let b = "id,v,w/1,1.01,p/2,2.02,p/3,3.01,p/3,2.99,p/4,4.01,q";
    diff("csv", a, b, "--tolerance 0.01 --key id")
        .exits(1)
        .prints(
            "count_a,count_b,id,v,w,change,changed_columns\n1,0,2,2.00,p,changed_a,v\n0,1,2,2.02,p,changed_b,v\n\
             3,2,3,3.00,p,more_in_a,\n1,0,4,4.00,p,changed_a,w\n0,1,4,4.01,q,changed_b,w\n",
        )
        .says("2 rows changed, 1 only in A, 0 only in B")
        .says("Within tolerance: 3 rows");
    // The nearest partner of 1.1 is the only one of 1.3.
    diff("csv", "v/1.1/1.3", "v/0.95/1.15", "--tolerance 0.15").exits(0).says("Equal\nWithin tolerance: 2 rows");
    diff("csv", "id,v/100,5", "id,v/101,5", "--tolerance 1%").exits(0);
    diff("csv", "id,v/100,5", "id,v/101,5", "--tolerance 1% --key id").exits(1);
    diff("csv", "id,v/100,5", "id,v/101,5", "--tolerance id=1 --key id").fails("id is in the key");
}

#[test]
fn the_result_is_the_same_on_every_run() {
    let mut random = fastrand::Rng::with_seed(1);
    let place = Place::with(&[]);
    for name in ["a.csv", "b.csv"] {
        let mut row = || format!("g{},{},{}.5\n", random.u32(..40), random.u32(..300), random.u32(..300));
        place.write(name, (0..60_000).fold("g,x,y\n".to_owned(), |text, _| text + &row()));
    }
    let run = |flags: &str| place.run(&format!("ccf diff a.csv {flags} --tolerance 5 --report r.json")).exits(1).out;
    let expected = run("b.csv --threads 1");
    let pairs = place.json("r.json")["within_tolerance"].as_u64().unwrap();
    assert!((20_000..59_000).contains(&pairs), "{pairs}");
    for flags in ["b.csv --threads 3 --seed 7 --memory 1M".into(), format!("there:b.csv {}", rsh(""))] {
        assert!(run(&flags) == expected, "{flags}");
    }
}

#[test]
fn a_sync_leaves_the_paired_rows_as_they_are() {
    let a = "id,v\n1,1.00\n2,2.00\n3,3.00\n";
    let b = "id,v\n1,1.01\n1,1.01\n2,2.50\n3,2.99\n";
    for (flags, a_after, b_after) in [
        ("--mirror", a.to_owned(), "id,v\n1,1.01\n3,2.99\n2,2.00\n".to_owned()),
        ("", format!("{a}1,1.01\n2,2.50\n"), format!("{b}2,2.00\n")),
        ("--key id --prefer a", a.to_owned(), "id,v\n1,1.01\n3,2.99\n2,2.00\n".to_owned()),
    ] {
        for host in ["", "there:"] {
            let place = Place::with(&[("a.csv", a.as_bytes()), ("b.csv", b.as_bytes())]);
            place.run(&format!("ccf sync a.csv {host}b.csv --tolerance 0.01 {flags} {}", rsh(""))).exits(0);
            assert_eq!([place.text("a.csv"), place.text("b.csv")], [&a_after[..], &b_after], "{flags}");
            place.run("ccf diff a.csv b.csv --tolerance 0.01").exits(0);
        }
    }
}

#[test]
fn strings_of_json_and_booleans_are_no_numbers() {
    let [a, b] = [r#"{"zip":"10115"}"#, r#"{"zip":"10117"}"#];
    diff("jsonl", a, b, "--tolerance 1%").exits(1);
    diff("jsonl", a, b, "--tolerance zip=1%").exits(0);
    diff("jsonl", a, b, "--tolerance 1% --numbers").exits(0);

    let [a, b] = ["id,ok/k,true", "id,ok/k,no"];
    diff("csv", a, b, "--booleans=ok --tolerance 1").exits(1);
    diff("csv", a, b, "--booleans --tolerance 0.5").exits(1);
    diff("csv", a, b, "--booleans --tolerance 1").fails("name the columns");
    diff("log", "true", "no", "--booleans --tolerance 1").fails("name the columns");
    diff("jsonl", r#"{"m":{"ok":true}}"#, r#"{"m":{"ok":0}}"#, "--booleans=m.ok --tolerance 1")
        .fails("name the columns");
}

#[test]
fn a_path_is_found_in_any_key_order_and_under_folded_keys() {
    diff("tsv", r#"j/{"a":1,"b":2}"#, r#"j/{"b":2,"a":1.001}"#, "--tolerance j.a=0.01").exits(0);
    diff("jsonl", r#"{"m":{"A":1}}"#, r#"{"m":{"a":1.05}}"#, "--tolerance m.A=0.1 --ignore-case").exits(0);
}

#[test]
fn it_has_one_list_of_columns() {
    diff("csv", "p,id/1,1", "p,id/1,1", "--tolerance p=id=1").fails("invalid value");
}

#[test]
fn a_column_within_it_has_no_changes_on_the_page() {
    let [a, b] = ["price,size/1.001,S/2.001,M", "price,size/1.002,L/2.002,XL"];
    let bars = |flags: &str| diff("csv", a, b, &format!("--output html {flags} | grep -o '100%' | wc -l")).out;
    let same_prices = diff("csv", a, "price,size/1.001,L/2.001,XL", "--output html | grep -o '100%' | wc -l").out;
    assert_eq!(bars("--tolerance price=0.01"), same_prices);
    assert_ne!(bars(""), same_prices);
}
