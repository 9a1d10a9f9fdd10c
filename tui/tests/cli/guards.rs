//! A sync harms neither the rows nor the programs around them.

use std::collections::BTreeSet;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::Place;
use crate::remote::rsh;

/// The real run and the dry run both refuse, here and with B on another host, and change nothing.
#[track_caller]
pub fn is_refused(place: &Place, a: &str, b: &str, options: &str, words: &str) {
    let snapshot = || place.run("find . -type f -printf '%p %i ' -exec md5sum {} \\; | sort").out;
    let before = snapshot();
    for b in [b.to_owned(), format!("there:{b} {}", rsh(""))] {
        for dry_run in ["", "--dry-run"] {
            place.run(&format!("ccf sync {a} {b} {options} {dry_run}")).fails(words);
            assert_eq!(snapshot(), before);
        }
    }
}

#[test]
fn a_binary_file_or_a_json_document_is_not_rewritten_as_lines() {
    for (bytes, kind) in [(&b"Obj\x01\0\n\xFF"[..], "Avro"), (b"SQLite format 3\0\n", "SQLite"), (b"a\0b\0", "binary")]
    {
        let place = Place::with(&[("text", b"x\n"), ("blob", bytes)]);
        is_refused(&place, "text", "blob", "--mirror", &format!("it looks like {kind}"));
        is_refused(&place, "blob", "text", "--mirror", "--format a=lines");
        place.run("ccf diff text blob").exits(1).says("not text");
        place.run("ccf sync text blob --format lines").exits(0);
    }
    let place =
        Place::with(&[("a.jsonl", b"{\"v\":1}\n"), ("b.json", b"{\"v\":2}"), ("out/part-0.json", b"{\"v\":2}\n")]);
    is_refused(&place, "a.jsonl", "b.json", "", "one JSON document");
    place.run("ccf sync a.jsonl out && ccf sync a.jsonl b.json --format b=jsonl").exits(0);
}

#[test]
fn a_guessed_encoding_writes_no_text() {
    // Windows-1251.
    let place = Place::with(&[("old.csv", b"id,to\n1,\xEE\xEC\xF1\xEA\n"), ("new.csv", "id,to\n2,é\n".as_bytes())]);
    is_refused(&place, "old.csv", "new.csv", "--mirror", "--encoding a=");
    is_refused(&place, "new.csv", "old.csv", "--mirror", "--encoding b=");
    place.run(&format!("ccf sync there:old.csv new.csv --mirror {}", rsh(""))).fails("--encoding a=");
    place.run("ccf sync old.csv new.csv --mirror --encoding a=windows-1251").exits(0);
    assert_eq!(place.text("new.csv"), "id,to\n1,омск\n");
}

#[test]
fn sides_that_overlap_are_refused() {
    let place = Place::with(&[("d/x", b"1\n"), ("d/y", b"2\n"), ("only", b"2\n")]);
    place.run("ln -s d/x soft && ln d/x hard && ln -s d e").exits(0);
    for b in ["d/x", "e/x", "soft"] {
        is_refused(&place, "d", b, "--mirror", "the sides overlap");
    }
    is_refused(&place, "d/x", "d", "", "the sides overlap");
    place.run("ccf diff d only --report d/y").fails("would overwrite");
    place.run("cp only d/x~ && mv d/x~ hard~").exits(0);
    is_refused(&place, "hard~", "hard", "--mirror --backup", "the sides overlap");
    place
        .run("cp -al d snapshot && echo 3 > d/z && ccf sync d snapshot --mirror && cat d/y && rm d/z")
        .exits(0)
        .prints("2\n");
    place.run("ln -s x d/z").exits(0);
    is_refused(&place, "only", "d", "--mirror", "another name");
}

#[test]
fn a_mirror_does_not_choose_among_rows_that_only_compare_as_equal() {
    let place = Place::with(&[
        ("a.csv", b"n,v\n7,good\n"),
        ("b.csv", b"n,v\n7,stale\n7,good\n"),
        ("c.csv", b"n,v\n7, good\n7,good\n"),
    ]);
    is_refused(&place, "a.csv", "b.csv", "--mirror --columns n", "no telling which");
    is_refused(&place, "a.csv", "c.csv", "--mirror --trim", "no telling which");
    place.write("b.csv", "n,v\n7,same\r\n8,x\n7,same\n8,y\n");
    place.run("ccf sync a.csv b.csv --mirror --columns n").exits(0);
    assert_eq!(place.text("b.csv"), "n,v\n7,same\r\n");
}

#[test]
fn a_table_with_a_log_is_left_to_its_own_programs() {
    let place =
        Place::with(&[("a.csv", b"id\n1\n"), ("sink/_spark_metadata/0", b"v1"), ("sink/d=1/p.csv", b"id\n2\n")]);
    for b in ["sink", "sink/d=1", "sink/d=1/p.csv"] {
        is_refused(&place, "a.csv", b, "--mirror", "its log decides");
    }
}

#[test]
fn max_delete_is_checked_before_any_write() {
    let place = Place::with(&[("a", b"1\nnew\n"), ("b", b"1\n2\n3\n4\n"), ("none", b"")]);
    for limit in ["0", "2", "74.9%"] {
        is_refused(&place, "a", "b", &format!("--mirror --max-delete {limit}"), "B would lose 3 of its 4 rows");
    }
    is_refused(&place, "a", "b", "--mirror --report missing/r", "cannot write the report");
    place.run("ccf sync a b --mirror --max-delete 101%").fails("from 0% to 100%");
    place.run("ccf sync a b --mirror -n --max-delete 3 && ccf sync a b --mirror --max-delete 75%").exits(0);
    place.run("ccf sync -q none b --mirror --report r").exits(0).says("Warning: A is empty");
    assert_eq!((place.text("b"), place.json("r")["warnings"].as_array().unwrap().len()), (String::new(), 1));
}

#[test]
fn a_backup_is_the_old_file_and_no_new_part() {
    for b in ["b".to_owned(), format!("there:b {}", rsh(""))] {
        let place =
            Place::with(&[("a", b"x\n"), ("a~", b"older\n"), ("b/0", b"y\n"), ("b/1", b"z\n"), ("b/.1.crc", b"crc")]);
        place.run(&format!("ccf sync a {b} --backup -n && ls -A b")).exits(0).says("would add");
        assert_eq!(place.text("a~"), "older\n");
        place
            .run(&format!("ccf sync a {b} --backup && ccf diff a b && LC_ALL=C ls -A b"))
            .exits(0)
            .prints(".1~\n0\n1\n");
        assert_eq!([place.text("a~"), place.text("b/.1~")], ["x\n", "z\n"]);
    }
}

#[test]
fn a_union_by_key_warns_of_a_repeated_key_or_settles_it() {
    let (a, b) = ("id,v\n1,new\n2,both\n2,extra\n3,a\n,p\n", "id,v\n1,old\n2,both\n4,b\n,q\n");
    for sides in ["a.csv b.csv", "a.csv there:b.csv", "there:a.csv b.csv"] {
        for (prefer, rows, warning) in [
            ("", ",p ,q 1,new 1,old 2,both 2,extra 3,a 4,b", "leaves 2 keys on more than one row"),
            ("--prefer a", ",p ,q 1,new 2,both 2,extra 3,a 4,b", "leaves 1 key on more than one row"),
            ("--prefer b", ",p ,q 1,old 2,both 3,a 4,b", ""),
        ] {
            let place = Place::with(&[("a.csv", a.as_bytes()), ("b.csv", b.as_bytes())]);
            let ran = place.run(&format!("ccf sync -q {sides} --key id {prefer} {}", rsh(""))).exits(0).says(warning);
            assert_eq!(ran.err.is_empty(), warning.is_empty());
            for name in ["a.csv", "b.csv"] {
                place.run(&format!("tail -n +2 {name} | LC_ALL=C sort | xargs")).prints(&format!("{rows}\n"));
            }
        }
    }
    let place = Place::with(&[("a.csv", a.as_bytes()), ("b.csv", b.as_bytes())]);
    is_refused(&place, "a.csv", "b.csv", "--key id --prefer b --max-delete 1", "A would lose 2");
    place.run("ccf sync a.csv b.csv --prefer a").fails("--key");
}

#[test]
fn a_writer_is_seen_under_any_name() {
    let place = Place::with(&[("a", b"x\n"), ("b", b"y\n")]);
    place.run("ln b current").exits(0);
    let _logger = std::fs::File::options().append(true).open(place.path("current")).unwrap();
    is_refused(&place, "a", "b", "", "b is live");
}

/// A program opens B, appends a line and closes it, again and again, while syncs replace B.
#[test]
fn no_line_that_arrives_during_a_commit_is_lost() {
    let place = Place::with(&[("b", b"")]);
    let is_done = AtomicBool::new(false);
    let append_lines = || {
        let mut written = 0u64;
        while !is_done.load(Ordering::Relaxed) {
            let mut log = std::fs::File::options().append(true).open(place.path("b")).unwrap();
            log.write_all(format!("{written}\n").as_bytes()).unwrap();
            drop(log);
            written += 1;
            std::thread::sleep(std::time::Duration::from_micros(written * 7919 % 60_000));
        }
        written
    };
    let (written, errors) = std::thread::scope(|scope| {
        let writer = scope.spawn(append_lines);
        let errors = place.run("for round in $(seq 60); do echo sync$round > a; ccf sync -q a b; done").err;
        is_done.store(true, Ordering::Relaxed);
        (writer.join().unwrap(), errors)
    });
    let kept =
        errors.split_whitespace().filter(|word| word.contains(".ccf-late-")).map(|word| word.trim_end_matches(','));
    let all: String = kept.chain(["b"]).map(|name| place.text(name)).collect();
    let found: BTreeSet<u64> = all.lines().filter_map(|line| line.parse().ok()).collect();
    assert_eq!(found, (0..written).collect());
}

#[test]
#[ignore = "needs strace"]
fn a_line_that_arrives_at_the_rename_is_kept_and_named() {
    let place = Place::with(&[("a", b"x\ny\n"), ("b", b"y\n")]);
    let sync = "strace -o trace -e trace=/^rename -e inject=/^rename:delay_enter=1s:when=1 ccf sync a b";
    let late = "until grep -qs rename trace; do sleep 0.01; done; echo late >> b";
    place.run(&format!("({late}) & {sync}")).fails(".b.ccf-late-1, where anything appended follows byte 2");
    assert_eq!([place.text("b"), place.text(".b.ccf-late-1")], ["y\nx\n", "y\nlate\n"]);
}

#[test]
fn more_parts_than_descriptors_can_change() {
    let place = Place::with(&[]);
    place
        .run("mkdir d; for n in $(seq 150); do printf 'keep%s\\ndrop\\n' $n > d/$n; echo keep$n; done > keep")
        .exits(0);
    place.run("ulimit -n 64; ccf sync keep d --mirror -n && ccf sync keep d --mirror && ccf diff keep d").exits(0);
}

#[test]
fn temporary_files_stay_within_few_descriptors() {
    let place = Place::with(&[]);
    place
        .run("seq 200000 > a; seq 100001 300000 > b; ulimit -n 32; ccf diff a b --memory 1M --threads 4 > out")
        .exits(1);
    assert_eq!(place.text("out").lines().count(), 200_000);
}

#[test]
#[ignore = "needs root, and a file system with ACLs"]
fn access_is_kept_or_the_sync_is_refused() {
    let place = Place::with(&[("a", b"x\n"), ("acl/b", b"y\n"), ("open/theirs", b"y\n"), ("open/frozen", b"y\n")]);
    // A version, and then entries of a tag, permissions and an id. The second lets user 65534 do all.
    let entries = [(1u16, 7u16, u32::MAX), (2, 7, 65534), (4, 5, u32::MAX), (0x10, 7, u32::MAX), (0x20, 0, u32::MAX)];
    let entries =
        entries.map(|(tag, may, id)| [&tag.to_le_bytes()[..], &may.to_le_bytes(), &id.to_le_bytes()].concat());
    let acl = [2u32.to_le_bytes().to_vec(), entries.concat()].concat();
    rustix::fs::setxattr(place.path("acl"), "system.posix_acl_default", &acl, rustix::fs::XattrFlags::empty()).unwrap();
    let as_nobody = "setpriv --reuid=65534 --regid=65534 --clear-groups";
    place.run("cp $(command -v ccf) . && chmod 755 . && chmod 640 acl/b && ccf sync a acl/b --mirror").exits(0);
    place.run(&format!("{as_nobody} cat acl/b")).exits(1);

    place
        .run("chmod 777 open && chmod 666 open/theirs && chown 65534:65534 open/frozen && chmod 444 open/frozen")
        .exits(0);
    for dry_run in ["", "--dry-run"] {
        place.run(&format!("{as_nobody} ./ccf sync a open/theirs --mirror {dry_run}")).fails("belongs to user 0");
        place.run(&format!("{as_nobody} ./ccf sync a open/frozen --mirror {dry_run}")).fails("Permission denied");
    }
    assert_eq!([place.text("open/theirs"), place.text("open/frozen")], ["y\n", "y\n"]);
}
