//! `ccf sync --append`.

use std::collections::BTreeMap;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::Place;
use crate::remote::rsh;

#[test]
fn missing_rows_go_to_the_end_of_the_same_file() {
    for pair in ["a.csv b.jsonl", "a.csv there:b.jsonl", "here:a.csv there:b.jsonl"] {
        let (a, b) = ("id;v\r\n1;x\r\n1;x\r\n3;z\r\n", "{\"id\":2,\"v\":\"y\\nY\"}\n{\"id\":1,\"v\":\"x\"}\n");
        let place = Place::with(&[("a.csv", a.as_bytes()), ("b.jsonl", b.as_bytes())]);
        let inodes = || ["a.csv", "b.jsonl"].map(|name| place.path(name).metadata().unwrap().ino());
        let before = inodes();
        let sync = format!("ccf sync {pair} --append {}", rsh(""));
        place.run(&format!("{sync} --dry-run")).exits(0).says("B: would add 2 rows");
        assert_eq!([place.text("a.csv"), place.text("b.jsonl")], [a, b]);

        place.run(&sync).exits(0).says("A: added 1 row\nB: added 2 rows");
        place.run(&sync).exits(0).says("A: nothing to add\nB: nothing to add");
        assert_eq!(place.text("a.csv"), format!("{a}2;\"y\nY\"\r\n"));
        assert_eq!(place.text("b.jsonl"), format!("{b}{{\"id\":1,\"v\":\"x\"}}\n{{\"id\":3,\"v\":\"z\"}}\n"));
        assert_eq!(inodes(), before);
    }
}

#[test]
fn what_cannot_be_appended_to_is_refused_whole() {
    let place = Place::with(&[("a", b"x\nlong line\n"), ("b", b"y\n"), ("cut", b"x\nlong"), ("a.csv", b"id\n1\n")]);
    place.write("list.json", "[{\"id\":2}]\n");
    place.run("gzip -k b && cp cut fresh && touch -d yesterday cut").exits(0);
    for (arguments, words) in [
        ("a b --mirror", "cannot be used with"),
        ("a b --output sql", "an append only adds rows"),
        ("a b.gz", "without compression"),
        ("a.csv list.json", "sync without --append"),
        ("a cut", "cut: its last line has no end, so a program may be in the middle of it"),
        ("fresh b", "fresh: its last line has no end, and is under a minute old"),
        ("a b 3<> b", "has not opened it for appending"),
    ] {
        place.run(&format!("ccf sync --append {arguments}; exit")).fails(words);
    }
    assert_eq!(
        ["a", "b", "cut", "a.csv"].map(|name| place.text(name)),
        ["x\nlong line\n", "y\n", "x\nlong", "id\n1\n"]
    );
}

#[test]
fn a_rotated_table_stays_a_table() {
    let tables = [("csv", "id,v\n1,x\n", "v,id\nx,1\n"), ("jsonl", "{\"id\":1,\"v\":2}\n", "{\"v\": 2, \"id\": 1}\n")];
    for (extension, of_a, of_b) in tables {
        for suffix in [".1", "-20260301", ".2026-03-01_12"] {
            let [a, b] = ["a", "b"].map(|side| format!("{side}/app.{extension}"));
            let place =
                Place::with(&[(&(a.clone() + suffix), of_a.as_bytes()), (&(b.clone() + suffix), of_b.as_bytes())]);
            place.run("ccf sync a b --append").fails(&format!("pass --format {extension}"));
            place.run(&format!("touch {a} {b} && gzip {b}{suffix} && ccf diff a b --index index")).exits(0);
            place.write(&a, of_a);
            place.write(&b, of_b);
            place.run("ccf diff a b --index index").exits(0).says("A a: 2 records");
        }
    }
}

#[test]
fn a_compressed_file_or_pipe_without_an_extension_can_give_rows() {
    let place = Place::with(&[("a", b"x\ny\n"), ("b", b"x\n"), ("c", b"")]);
    place.run("gzip < a > syslog && ccf sync syslog b --append && cat syslog | ccf sync - c --append").exits(0);
    assert_eq!([place.text("b"), place.text("c")], ["x\ny\n"; 2]);
}

#[test]
fn a_directory_gets_the_rows_in_its_live_file() {
    let place = Place::with(&[("a", b"1\n2\n3\n"), ("b/app.log.1", b"1\n"), ("b/app.log", b"2\n"), ("b/old.log", b"")]);
    place.run("touch -d yesterday b/old.log && touch b/app.log.1 && ccf sync a b --append --index index").exits(0);
    assert_eq!([place.text("b/app.log.1"), place.text("b/app.log")], ["1\n", "2\n3\n"]);

    let _writer = place.appender("b/app.log");
    place.run("echo 4 >> a && touch -d tomorrow b/old.log && ccf sync a b --append").exits(0);
    place.run("gzip -k b/app.log.1 && ccf sync a b --append").fails("their rows count twice");
    assert_eq!([place.text("a"), place.text("b/app.log")], ["1\n2\n3\n4\n", "2\n3\n4\n"]);
}

#[test]
#[ignore = "needs root"]
fn only_the_owner_of_a_file_can_tell_that_no_writer_would_overwrite_the_rows() {
    let place = Place::with(&[("a", b"x\ny\n"), ("b", b"")]);
    place.run("cp $(command -v ccf) . && chmod -R a+rwX . && exec 3> b && echo x >&3 && setpriv --reuid 65534 ./ccf sync a b --append 3>&-; exit")
        .fails("only its owner can tell");
    assert_eq!(place.text("b"), "x\n");

    let as_in_a_container = "setpriv --bounding-set -lease --inh-caps -lease ccf sync a b --append";
    place.run(&format!("chown 65534 b && {as_in_a_container}")).fails("only its owner can tell who");
    place.run("printf half >> a && touch -d yesterday a && chown 65534 a && chown 0 b").exits(0);
    place.run(as_in_a_container).fails("only its owner can tell whether");
    assert_eq!(place.text("b"), "x\n");
}

fn counts(text: &str) -> BTreeMap<&str, usize> {
    let mut counts = BTreeMap::new();
    text.split_inclusive('\n').for_each(|line| *counts.entry(line).or_default() += 1);
    counts
}

/// The writer cuts some lines in two, as one with a buffer does.
#[test]
fn no_row_is_lost_or_torn_beside_a_writer_however_the_sync_is_killed() {
    let missing = String::from_iter((0..150_000).map(|number| format!("line {number} that only A has at first\n")));
    let place = Place::with(&[("a", missing.as_bytes()), ("b", b"")]);
    let is_done = AtomicBool::new(false);
    let mut log = place.appender("b");
    let written = std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let mut random = fastrand::Rng::with_seed(1);
            let mut written = String::new();
            while !is_done.load(Ordering::Relaxed) {
                let line = format!("line of the writer at {}\n", written.len());
                let (start, rest) = line.split_at(if random.bool() { random.usize(..line.len()) } else { 0 });
                for piece in [start, rest] {
                    log.write_all(piece.as_bytes()).unwrap();
                    std::thread::sleep(Duration::from_micros(random.u64(..300)));
                }
                written += &line;
            }
            written
        });
        let mut random = fastrand::Rng::with_seed(2);
        let killed_runs = (0..8).map(|_| {
            let len = || place.path("b").metadata().unwrap().len();
            let kill_at = len() + random.u64(..1 << 20);
            let mut sync = place.command("exec ccf sync a b --append").spawn().unwrap();
            while len() < kill_at && sync.try_wait().unwrap().is_none() {
                std::thread::sleep(Duration::from_micros(200));
            }
            sync.kill().unwrap();
            // Its pipes close once the last write is over.
            sync.wait_with_output().unwrap()
        });
        let ended_runs = Vec::from_iter(killed_runs);
        is_done.store(true, Ordering::Relaxed);
        assert!(ended_runs.iter().all(|run| run.status.code().is_none_or(|code| code == 0)), "{ended_runs:?}");
        writer.join().unwrap()
    });
    place.run("ccf sync a b --append").exits(0);
    let all = missing + &written;
    assert!(counts(&place.text("a")) == counts(&all) && counts(&place.text("b")) == counts(&all));
}
