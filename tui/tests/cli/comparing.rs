//! Naming columns, and the rules for some of them.

use crate::Place;
use crate::remote::rsh;
use crate::tables::diff;

#[test]
fn a_rule_for_some_columns_leaves_the_others_alone() {
    for (a, b, everywhere, in_x) in [
        (" u", "u", "--trim", "--trim=x"),
        ("Ü", "ü", "--ignore-case", "--ignore-case=X"),
        ("é", "e\u{301}", "--normalize", "--normalize=x"),
        ("a=b", "", "--null a=b", "--null-in x=a=b"),
        ("007", "7.0", "--numbers", "--numbers=x"),
        ("1.004", "1", "--round 2", "--round x=2"),
        ("True", "1", "--booleans", "--booleans=x"),
        ("n", "0.0", "--booleans", "--booleans=x"),
        ("31.01.2026", "2026-01-31T00:00", "--dates", "--dates=x"),
        ("8:05", "08:05:00.000", "--times", "--times=x"),
        ("1704096000000", "2024-01-01 09:00+01", "--epoch ms", "--epoch x=ms"),
        ("-0.5", "1969-12-31 23:59:59.5", "--epoch s", "--epoch x=s"),
        ("1704096000", "1704096000000000", "--epoch auto", "--epoch x=auto"),
        ("1969-12-31 08:00:00.123999", "1969-12-31T08:00:00.123Z", "--time-precision ms", "--time-precision x=ms"),
        ("08:00:59", "8:00", "--time-precision min", "--time-precision x=min"),
        ("[ 1]", "[1]", "--json", "--json=x"),
    ] {
        let table = |x, y| format!("id,x,y/k,{x},{y}");
        diff("csv", &table(a, a), &table(b, b), "").exits(1);
        diff("csv", &table(a, a), &table(b, b), everywhere).exits(0);
        diff("csv", &table(a, a), &table(b, a), in_x).exits(0);
        diff("csv", &table(a, a), &table(b, b), in_x).exits(1);
    }
    for (a, b, flag) in [
        ("true", "no", "--booleans"),
        ("2", "true", "--booleans"),
        ("8:05", "8:05:00.001", "--times"),
        ("1704096000001", "2024-01-01 08:00", "--epoch ms"),
        ("08:00:00.124", "08:00:00.1239", "--time-precision ms"),
    ] {
        diff("log", a, b, flag).exits(1);
    }
    diff("csv", "x,y/1.004,1.004", "x,y/1,1.001", "--round 2 --round x=3 -q")
        .prints("count_a,count_b,x,y\n0,1,1,1\n1,0,1.004,1\n");
    diff("jsonl", r#"{"ok":true,"t":0}"#, r#"{"ok":1,"t":"1970-01-01"}"#, "--booleans=ok --epoch t=s").exits(0);
    diff("csv", "x/1", "x/1", "--trim=z").fails("there is no column \"z\"");
    diff("log", "1", "1", "--trim=z").fails("have no columns");
}

#[test]
fn any_column_can_be_named() {
    let [a, b] =
        ["2", "3"].map(|net| format!("price,\"price, net\",a=b,\"say \"\"x\"\"\",m.at/1,{net},{net},{net},{net}"));
    for others in [r#"'price, net,a=b,say "x",m.at'"#, r#"'"price, net","a=b","say ""x""","m.at"'"#] {
        diff("csv", &a, &b, &format!("--ignore-columns {others}")).exits(0);
    }
    diff("csv", &a, &b, r#"--columns '"price, net",a=b' --tolerance '"price, net","a=b"=1'"#).exits(0);
    diff("csv", &a, &b, r#"--columns '"price, net"' --key '"price, net"' -q"#)
        .prints("count_a,count_b,\"price, net\",change,changed_columns\n1,0,2,only_a,\n0,1,3,only_b,\n");
}

#[test]
fn a_path_names_a_member_in_every_flag() {
    let a = r#"{"id":1,"m":{"at":"mon","x":1.004,"a.b":"U"},"items":[{"n":1,"tag":" p"},{"n":2}]}"#;
    let b = r#"{"id":1,"m":{"x":1,"at":"tue","a.b":"u"},"items":[{"n":1,"tag":"p"},{"n":2}]}"#;
    let flags = ["--ignore-columns m.at", "--round m.x=2", r#"--ignore-case='m."a.b"'"#, "--trim=items.tag"];
    diff("jsonl", a, b, &flags.join(" ")).exits(0);
    for left_out in flags {
        diff("jsonl", a, b, &flags.join(" ").replace(left_out, "")).exits(1);
    }
    diff("jsonl", a, b, "--columns items.n,m.x -q").prints(
        "count_a,count_b,m,items\n1,0,\"{\"\"x\"\":1.004}\",\"[{\"\"n\"\":1},{\"\"n\"\":2}]\"\n0,1,\"{\"\"x\"\":1}\",\"[{\"\"n\"\":1},{\"\"n\"\":2}]\"\n",
    );
    diff("jsonl", a, b, "--columns m.x --tolerance m.x=0.004").exits(0);
    diff("jsonl", a, b, "--columns m.x,m --round 2").exits(1);
    diff("jsonl", a, b, "--key items.n").says("1 row changed");
    diff("jsonl", a, b, "--key m.at").says("0 rows changed");
    // A slip must not leave nothing to compare.
    diff("jsonl", a, b, "--columns m.At").fails("no row has m.At");
    diff("csv", r#"id,m/1,"{""at"": 1, ""x"": 2}""#, r#"id,m/1,"{""x"":2}""#, "--ignore-columns m.at").exits(0);
    diff("tsv", r#"m/{"x":1}/{at"#, r#"m/{"x":1}/{x"#, "--columns m.x").exits(1);
}

#[test]
fn a_renamed_column_is_compared_and_synced() {
    let place = Place::with(&[
        ("a.csv", b"id,cost\n1,5\n2,6\n"),
        ("b.jsonl", b"{\"amount\":5,\"id\":1}\n{\"amount\":7,\"id\":2}\n"),
    ]);
    place.run("ccf diff a.csv b.jsonl").fails("pass --rename amount=cost;");
    place
        .run("ccf diff a.csv b.jsonl --rename amount=cost --key id")
        .prints("count_a,count_b,id,cost,change,changed_columns\n1,0,2,6,changed_a,cost\n0,1,2,7,changed_b,cost\n");
    place.run("ccf diff a.csv b.jsonl --rename cost=amount").fails("A has no column \"amount\"");
    place.run("ccf diff a.csv b.jsonl --rename amount=id").fails("would give B two columns");
    place.run(&format!("ccf sync a.csv there:b.jsonl --rename amount=cost {}", rsh(""))).exits(0);
    assert_eq!(place.text("a.csv"), "id,cost\n1,5\n2,6\n2,7\n");
    assert!(place.text("b.jsonl").ends_with("{\"amount\":7,\"id\":2}\n{\"amount\":6,\"id\":2}\n"));

    place.run("sed s/cost/paid/ a.csv > c.csv && ccf filter build a.csv -o a.ccf").exits(0);
    place.run("ccf diff a.ccf c.csv --rename paid=cost && ccf diff c.csv a.ccf --rename cost=paid").exits(0);
    diff("csv", "x,y/1,2", "x,y/2,1", "--rename x=y --rename y=x").exits(0);
}

#[test]
fn a_member_can_be_renamed() {
    let nested = r#"{"id":1,"m":{"at":5,"x":1}}"#;
    for (b, rename, status) in [
        (r#"{"id":1,"m":{"ts":5,"x":1}}"#, "m.ts=m.at", 0),
        (r#"{"id":1,"m":{"ts":6,"x":1}}"#, "m.ts=m.at", 1),
        (r#"{"id":1,"m":{"ts":5,"x":2}}"#, "m.ts=m.at", 1),
        (r#"{"id":1,"m":{"ts":5,"at":5,"x":1}}"#, "m.ts=m.at", 1),
        (r#"{"id":1,"at":5,"m":{"x":1}}"#, "at=m.at", 0),
        (r#"{"id":1,"n":{"ts":5,"x":1}}"#, "n.ts=m.at --rename n=m", 0),
    ] {
        diff("jsonl", nested, b, &format!("--rename {rename}")).exits(status);
    }
    let place = Place::with(&[("a.jsonl", nested.as_bytes()), ("b.csv", b"id,m.at,m.x\n1,5,2\n")]);
    let flags = "--rename m.at=m.at --rename m.x=m.x --ignore-columns m";
    place.run(&format!("ccf diff a.jsonl b.csv {flags}")).prints("count_a,count_b,id,m.at,m.x\n1,0,1,5,1\n0,1,1,5,2\n");
    place.run(&format!("ccf sync a.jsonl b.csv {flags}")).fails("nothing was written");
}

#[test]
fn row_numbers_that_only_one_side_has_are_left_out_with_a_note() {
    diff("csv", ",id,v/0,7,x/1,8,y", "id,v/8,y/7,x", "").exits(0).says("only A has an unnamed first column");
    diff("csv", "id,v/8,y/7,x", ",id,v/0,7,x/1,8,z", "").exits(1);
    diff("csv", ",id,v/0,7,x/ann,8,y", "id,v/8,y/7,x", "").fails("line 3: field 1 has no column name");
    diff("csv", ",id,v/0,7,x/ann,8,y", "id,v/8,y/7,x", "--ignore-columns ''").exits(0);
}

#[test]
fn a_saved_filter_keeps_the_rules_of_its_columns() {
    let place = Place::with(&[("a.csv", b"x,y\nU,V\n"), ("b.csv", b"x,y\nu,V\nu,v\n")]);
    place
        .run("ccf filter build a.csv -o a.ccf --ignore-case=x && ccf filter query a.ccf b.csv")
        .prints("count,x,y\n1,u,V\n0,u,v\n");
    let golden = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden/v1-form2-rules.ccf");
    place.write("rules.csv", "id,ok,at,clock,m\n07,Yes,1704096000123,8:05,\"{\"\"x\"\": 1.004, \"\"y\"\": 2}\"\n");
    let rules = "--booleans=ok --epoch at=ms --time-precision at=s --times --round m.x=2 --ignore-columns m.y";
    place.run(&format!("ccf filter build rules.csv -o new.ccf {rules} && cmp new.ccf {golden}")).exits(0);
    place
        .run(&format!("ccf filter query {golden} rules.csv"))
        .prints("count,id,ok,at,clock,m\n1,07,1,2024-01-01 08:00:00,08:05:00,\"{\"\"x\"\":1}\"\n");
    place.run("ccf diff a.ccf b.csv --tolerance 1").fails("a saved filter holds no values");
}

#[test]
fn a_path_that_no_row_has_stops_a_run_before_it_writes() {
    let a = b"{\"id\":100,\"m\":{\"a\":1}}\n";
    let b = b"{\"id\":101,\"m\":{\"a\":2}}\n";
    let place = Place::with(&[("a.jsonl", a), ("b.jsonl", b)]);
    let far = format!("there:b.jsonl {}", crate::remote::rsh(""));
    for b in ["b.jsonl", &far] {
        for (command, flags) in [
            ("diff", "--key m.A"),
            ("diff", "--key m.A --tolerance 5"),
            ("sync", "--key m.A --prefer a"),
            ("sync", "--mirror --columns id,m.A"),
        ] {
            place.run(&format!("ccf {command} a.jsonl {b} {flags}")).fails("m.A; check its spelling");
        }
    }
    place.run("ccf diff a.jsonl b.jsonl --columns id,m.A").fails("no row has m.A");
    assert_eq!([place.read("a.jsonl"), place.read("b.jsonl")], [a, b]);
}

#[test]
fn what_a_renamed_member_leaves_behind_is_compared_unless_it_is_empty() {
    let place = Place::with(&[
        ("flat.csv", b"id,at\n1,5\n"),
        ("flat.jsonl", br#"{"id":1,"at":5}"#),
        ("nested.jsonl", br#"{"id":1,"meta":{"of":{"at":5}}}"#),
        ("more.jsonl", br#"{"id":1,"meta":{"of":{"at":5},"by":"x"}}"#),
    ]);
    for flat in ["flat.csv", "flat.jsonl"] {
        place.run(&format!("ccf diff nested.jsonl {flat} --rename at=meta.of.at")).exits(0);
        place.run(&format!("ccf diff more.jsonl {flat} --rename at=meta.of.at")).exits(1);
    }
}

#[test]
fn rules_do_not_undo_each_other() {
    diff("csv", "v/1", "v/1.00", "--booleans --epoch s").exits(0);
    diff("jsonl", r#"{"m":{"A":1,"b":2}}"#, r#"{"m":{"a":3,"b":2}}"#, "--ignore-case --ignore-columns m.A").exits(0);
}

#[test]
fn a_side_with_row_numbers_gives_rows_and_takes_none() {
    let place = Place::with(&[("numbered.csv", b",v\n0,a\n1,b\n"), ("plain.csv", b"v\nc\n")]);
    place.run("ccf sync plain.csv numbered.csv --mirror").fails("it has row numbers");
    place.run("ccf sync numbered.csv plain.csv --mirror -q && sort plain.csv").exits(0).prints("a\nb\nv\n");
}
