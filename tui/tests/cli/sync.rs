use std::os::unix::fs::MetadataExt;

use crate::Place;

#[test]
fn a_union_appends_and_a_second_sync_writes_nothing() {
    let place = Place::with(&[("a", b"s\nt\ns\ns"), ("b", b"t\r\ns\r\nt\r\ncaf\xE9\r\n")]);
    place.run("ccf sync a b --dry-run").exits(0).says("A: would add 2 rows").says("B: would add 2 rows");
    assert_eq!(place.read("a"), b"s\nt\ns\ns");
    place.run("ccf sync a b --report r").exits(0).prints("");
    assert_eq!(place.read("a"), b"s\nt\ns\ns\ncaf\xE9\nt\n");
    assert_eq!(place.read("b"), b"t\r\ns\r\nt\r\ncaf\xE9\r\ns\r\ns\r\n");
    assert_eq!(place.json("r")["b"]["added"], 2);

    let identity =
        || ["a", "b"].map(|name| place.path(name).metadata().map(|file| (file.ino(), file.mtime_nsec())).unwrap());
    let before = identity();
    place.run("ccf sync a b && ccf sync a a").exits(0).says("not rewritten");
    assert_eq!(identity(), before);
}

#[test]
fn only_a_mirror_removes_and_it_keeps_the_first_copies() {
    let place = Place::with(&[("a", b"x\nnew\ny\n"), ("b", b"y\r\ngone\nx\ny\n")]);
    place.run("cat a | ccf sync - b").fails("nothing was written: standard input: only a regular file");
    place.run("cat a | ccf sync - b --mirror").exits(0).says("B: added 1 row, removed 2");
    assert_eq!([place.text("a"), place.text("b")], ["x\nnew\ny\n", "y\r\nx\nnew\r\n"]);
}

#[test]
fn an_empty_file_gets_the_compression_that_its_name_promises() {
    for name in ["b.gz", "b.gzip"] {
        let place = Place::with(&[("a", b"x\n"), (name, b"")]);
        place.run(&format!("ccf sync a {name} -q && gzip -d < {name}")).exits(0).prints("x\n");
    }
}

#[test]
fn permissions_and_symbolic_links_survive() {
    let place = Place::with(&[("a", b"x\n"), ("data/real", b"y\n")]);
    place.set_mode("a", 0o755);
    place.set_mode("data/real", 0o640);
    place.run("ln -s data/real b && ccf sync a b").exits(0);
    assert!(place.path("b").is_symlink());
    assert_eq!(place.text("data/real"), "y\nx\n");
    assert_eq!(["a", "data/real"].map(|name| place.path(name).metadata().unwrap().mode() & 0o777), [0o755, 0o640]);
}

#[test]
fn a_locked_or_live_file_is_left_alone() {
    let place = Place::with(&[("a", b"x\n"), ("b", b"y\n")]);
    let other_sync = std::fs::File::open(place.path("b")).unwrap();
    other_sync.lock().unwrap();
    place.run("ccf sync a b").fails("b is locked by another sync");
    other_sync.unlock().unwrap();
    if cfg!(target_os = "linux") {
        let _logger = std::fs::File::options().append(true).open(place.path("b")).unwrap();
        place.run("ccf sync a b").fails("b is live");
    }
    assert_eq!([place.text("a"), place.text("b")], ["x\n", "y\n"]);
    assert_eq!(place.leftovers(), [""; 0]);
}

#[test]
fn a_write_that_fails_on_one_side_changes_neither() {
    let place = Place::with(&[("a", b"x\n"), ("b", &b"y\r\n".repeat(400))]);
    place.run("ulimit -f 1; ccf sync a b").fails("nothing was written: cannot write");
    assert_eq!((place.text("a"), place.read("b").len(), place.leftovers()), ("x\n".into(), 1200, vec![]));
}

#[test]
fn new_rows_take_the_targets_form() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let targets: [(&str, &[u8], &[u8]); 7] = [
        ("b.csv", b"Orders\r\n\r\nNAME;id\r\nZo\xEB;1", b"\r\n\"Caf\xE9; x\";2\r\n"),
        ("b.csv", "\"id\",\"name\"\n\"1\",\"Zoë\"\n".as_bytes(), "\"2\",\"Café; x\"\n".as_bytes()),
        ("b.csv", "id,name,\n1,Zoë,\n".as_bytes(), "2,Café; x,\n".as_bytes()),
        ("b.tsv", &utf16("\u{feff}id\tname\n1\tZoë\n"), &utf16("2\tCafé; x\n")),
        ("b.jsonl", "{\"name\": \"Zoë\", \"id\": 1}\n".as_bytes(), "{\"name\":\"Café; x\",\"id\":2}\n".as_bytes()),
        ("b.csv", b"", "id,name\n1,Zoë\n2,Café; x\n".as_bytes()),
        ("b.jsonl", b"", "{\"id\":\"1\",\"name\":\"Zoë\"}\n{\"id\":\"2\",\"name\":\"Café; x\"}\n".as_bytes()),
    ];
    for (name, old, added) in targets {
        let place = Place::with(&[("a.csv", "id,name\n2,Café; x\n1,Zoë\n".as_bytes()), (name, old)]);
        let sync = if old.contains(&0xEB) && !old.contains(&0) { "ccf sync --encoding b=latin1" } else { "ccf sync" };
        place
            .run(&format!(
                "gzip -k {name} && {sync} a.csv {name} && {sync} a.csv {name}.gz && zcat {name}.gz | cmp - {name}"
            ))
            .exits(0);
        assert_eq!(place.read(name), [old, added].concat(), "{}", String::from_utf8_lossy(&place.read(name)));
        if !old.is_empty() {
            place.run(&format!("sed -i 2d a.csv && ccf sync a.csv {name} --mirror && ccf diff a.csv {name}")).exits(0);
            assert!(place.read(name).starts_with(old));
        }
    }
}

#[test]
fn a_sync_that_cannot_be_faithful_touches_neither_side() {
    let (a, b) = ("id,name\n2,表\n".as_bytes(), b"id,name\n1,Zo\xEB\n");
    let place = Place::with(&[("a.csv", a), ("b.csv", b)]);
    place.run("ccf sync a.csv b.csv --encoding b=latin1").fails("windows-1252, cannot hold '表'");
    place.run("ccf sync a.csv b.csv --ignore-columns name").fails("dropped columns");
    place.run("ccf sync a.csv b.csv --trim").fails("would not be faithful");
    assert_eq!((place.read("a.csv"), place.read("b.csv"), place.leftovers()), (a.into(), b.into(), vec![]));
    // As the first line of a file, these bytes would be read as a byte-order mark.
    let place = Place::with(&[("a", b"\xF0\n\xEF\xBB\xBFx\n"), ("b", b"")]);
    place.run("ccf sync a b").fails("would read back as other records");
}

#[test]
fn a_directory_is_mirrored_part_by_part() {
    let place =
        Place::with(&[("a", b"1\n3\n5\n"), ("b/part-0", b"1\n2\n"), ("b/part-1", b"3\n"), ("b/part-2", b"4\n")]);
    place.run("ccf sync a b --mirror && ls -A b && cat b/*").exits(0).prints("part-0\npart-1\npart-2\n1\n3\n5\n");
}
