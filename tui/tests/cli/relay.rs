//! Both sides on other hosts.

use crate::Place;
use crate::remote::rsh;

#[test]
fn every_method_finds_the_truth_and_both_kinds_of_sync_give_what_they_do_here() {
    let place = Place::with(&[]);
    place.run("ccf generate a b --truth truth --distinct 20000 --overlap 0.9").exits(0);
    let far = rsh("");
    for method in ["auto", "query", "decode", "sketch"] {
        let ran = place.run(&format!("ccf diff one:a two:b --method {method} --accuracy {far}")).exits(1);
        assert!(ran.says("The paper's single round").bytes == place.read("truth"));
    }
    for mode in ["", "--mirror"] {
        let copies = "cp a a1; cp a a2; cp b b1; cp b b2";
        let syncs = format!("ccf sync a1 b1 {mode} && ccf sync one:a2 two:b2 {mode} {far}");
        place.run(&format!("{copies}; {syncs} && cmp a1 a2 && cmp b1 b2 && ccf diff a2 b2")).exits(0);
    }
}

#[test]
fn tables_are_compared_and_synced_as_they_are_here() {
    let a = b"id,v,doc\n1,1.0,x\n2,2.0,y\n2,2.5,y\n,,\n4,4,w\n";
    let b =
        b"{\"id\":1,\"v\":1.01,\"doc\":\"x\"}\n{\"id\":2,\"v\":2.0,\"doc\":\"y\"}\n{\"id\":3,\"v\":3,\"doc\":\"z\"}\n";
    for command in [
        "diff --key id",
        "diff --tolerance v=0.1 --ignore-columns doc",
        "sync --key id",
        "sync --key id --prefer b",
        "sync --mirror --tolerance v=0.1 --backup",
        "sync --mirror --max-delete 1",
    ] {
        let [here, relayed] = ["a.csv b.jsonl", "one:a.csv two:b.jsonl"].map(|pair| {
            let place = Place::with(&[("a.csv", a), ("b.jsonl", b)]);
            let ran = place.run(&format!("ccf {command} {pair} -q {}", rsh("")));
            (ran.status, ran.out, ran.err, place.text("a.csv"), place.text("b.jsonl"))
        });
        assert_eq!(here, relayed, "{command}");
    }
}

#[test]
fn a_side_without_a_format_follows_the_other_and_a_path_that_no_row_has_is_refused() {
    let place =
        Place::with(&[("export", b"id,v\n1,x\n"), ("b.csv", b"v,id\nx,1\n"), ("c.jsonl", b"{\"d\":{\"e\":1}}\n")]);
    for pair in ["one:export two:b.csv", "one:b.csv two:export", "one:c.jsonl two:c.jsonl --columns d.e"] {
        place.run(&format!("ccf diff {pair} {}", rsh(""))).exits(0);
    }
    place.run(&format!("ccf diff one:c.jsonl two:c.jsonl --columns d.f {}", rsh(""))).fails("no row has d.f");
}

#[test]
fn a_failure_names_its_host_and_changes_nothing() {
    let place =
        Place::with(&[("good.csv", b"id\n1\n"), ("bad.csv", b"id\n\"open\n"), ("d/1", b"x\n"), ("d/2", b"y\n")]);
    for index in ["", "--index index"] {
        for (pair, words) in [
            ("one:bad.csv two:good.csv", "ccf: one: bad.csv: line 2"),
            ("one:good.csv two:bad.csv", "ccf: two: bad.csv: line 2"),
            ("one:good.csv two:missing.csv", "ccf: two: cannot open missing.csv"),
        ] {
            place.run(&format!("ccf diff {pair} {index} {}", rsh(""))).fails(words).prints("");
        }
    }
    // The two may be one machine.
    for pair in ["one:d two:d/1", "one:d/1 two:d"] {
        place.run(&format!("ccf sync {pair} {}", rsh(""))).exits(2);
    }
    assert_eq!([place.text("d/1"), place.text("d/2")], ["x\n", "y\n"]);
}

#[test]
fn a_link_to_either_host_cut_at_any_point_loses_nothing() {
    let (old, new) = (["x\nboth\n", "y\nboth\nboth\n"], ["x\nboth\nboth\ny\n", "y\nboth\nboth\nx\n"]);
    for host in ["one", "two"] {
        for bytes in (0..).step_by(83) {
            let place = Place::with(&[("a", old[0].as_bytes()), ("b", old[1].as_bytes())]);
            let cut =
                format!("[ $1 = {host} ] && exec ccf serve < <(dd bs=1 count={bytes} status=none); exec ccf serve");
            place.write("rsh", cut);
            let ran = place.run("ccf sync one:a two:b --method decode -e 'bash rsh'");
            let now = [place.text("a"), place.text("b")];
            assert!((0..2).all(|side| now[side] == old[side] || now[side] == new[side]), "{bytes} to {host}");
            if ran.status == Some(0) {
                assert!(now == new && bytes > 200);
                break;
            }
            ran.fails(&format!("{host}: "));
        }
    }
}

#[test]
fn all_tables_of_two_remote_databases_are_compared() {
    let place = Place::with(&[]);
    for (file, value) in [("a.db", 1), ("b.db", 2)] {
        let tables = format!(
            "create table same (id int); insert into same values (1);
             create table other (id int, at int); insert into other values ({value}, {value})"
        );
        rusqlite::Connection::open(place.path(file)).unwrap().execute_batch(&tables).unwrap();
    }
    let diff = |pair| place.run(&format!("ccf diff {pair} --ignore-columns at {}", rsh(""))).exits(1).out;
    assert_eq!(diff("one:a.db two:b.db"), diff("a.db b.db"));
}

#[test]
fn a_run_that_is_given_up_before_it_begins_leaves_the_servers_silent() {
    let place = Place::with(&[("a.csv", b"id\n1\n"), ("b.csv", b"id\n1\n")]);
    for pair in ["a.csv two:b.csv", "one:a.csv two:b.csv", "one:a.csv two:b.csv --index index"] {
        let ran = place.run(&format!("ccf diff {pair} --key nope {}", rsh(""))).fails("no compared column");
        assert_eq!(ran.err.lines().count(), 1, "{}", ran.err);
    }
}
