//! Zip archives, and directories whose parts differ. `python/tests/libraries/test_archives.py` has other programs
//! write and judge each kind of compression.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use crate::Place;
use crate::remote::rsh;

/// A name that ends with a slash is a folder.
pub fn zip_of(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_zip_is_read_as_the_directory_that_it_holds() {
    let archive = zip_of(&[
        ("out/", b""),
        ("out/day=mon/0.csv", b"id\n1\n"),
        ("./out\\day=tue\\0.csv", b"id\n2\n"),
        ("out/day=tue/1.csv", b""),
        ("out/_SUCCESS", b""),
        ("out/_old.csv", b"id\n3\n"),
        ("out/.DS_Store", b"\0"),
        ("out/._0.csv", b"\0"),
        ("out/Thumbs.db", b"\0"),
        ("out/Desktop.ini", b"[x]"),
        ("__MACOSX/out/day=mon/._0.csv", b"\0"),
    ]);
    let place = Place::with(&[("a.zip", &archive), ("b.csv", b"id,day\n1,mon\n2,tue\n")]);
    place.run("ccf diff a.zip b.csv").exits(0).says("archive of 3 files, skipped the hidden a.zip/out/_old.csv, zip");
    place.run("cat a.zip | ccf diff - b.csv").exits(0);
    place.run(&format!("ccf diff there:a.zip b.csv {}", rsh("--root ."))).exits(0);
    place.run("mkdir d; mv a.zip d; ccf diff d b.csv").exits(0);
}

#[test]
fn the_one_file_of_a_zip_has_the_format_of_either_name() {
    let place = Place::with(&[("a.csv.zip", &zip_of(&[("-", b"id,v\n1,x\n")])), ("b.csv", b"v,id\nx,1\n")]);
    place.run("gzip -k b.csv").exits(0);
    place.write("b.zip", zip_of(&[("b.csv.gz", &place.read("b.csv.gz"))]));
    place.run("ccf diff a.csv.zip a.csv.zip").exits(0).says("(csv, zip");
    place.run("ccf diff b.zip a.csv.zip").exits(0).says("(csv, gzip");
}

#[test]
fn a_zip_gives_rows_and_takes_none() {
    let archive = zip_of(&[("a.log", b"x\n")]);
    let place = Place::with(&[("a.zip", &archive), ("b.log", b"y\n"), ("empty.zip", b"")]);
    for sync in ["a.zip b.log", "b.log a.zip --mirror", "b.log a.zip --dry-run", "b.log empty.zip"] {
        place.run(&format!("ccf sync {sync}")).fails("a zip archive cannot be written to");
    }
    assert_eq!([place.read("a.zip"), place.read("b.log")], [archive, b"y\n".into()]);
    place.run("ccf sync a.zip b.log --mirror -q && cat b.log").exits(0).prints("x\n");
}

#[test]
fn a_zip_whose_rows_are_in_doubt_is_refused() {
    let inner = zip_of(&[("a.csv", b"id\n1\n")]);
    let place = Place::with(&[]);
    for (files, problem) in [
        (&[][..], "a zip archive with no data files"),
        (&[(".DS_Store", &b"x"[..])], "a zip archive with no data files"),
        (&[("a.csv", b"id\n1\n"), ("notes", b"Hello")], "more than one format"),
        (&[("t/_delta_log/0.json", b"{}"), ("t/0.csv", b"id\n1\n")], "is a Delta table"),
        (&[("t/metadata/v1.metadata.json", b"{}")], "is an Iceberg table"),
        (&[("inner.zip", &inner)], "a zip archive inside another archive"),
    ] {
        place.write("a.zip", zip_of(files));
        place.run("ccf diff a.zip a.zip").fails(problem);
    }
}

#[test]
fn zips_that_are_joined_are_refused_but_one_may_be_padded() {
    let place = Place::with(&[("x.zip", &zip_of(&[("x.log", b"x\n")])), ("y.zip", &zip_of(&[("y.log", b"y\n")]))]);
    place.run("cat x.zip y.zip | ccf diff - y.zip").fails("the zip archive is");
    place.run("(cat x.zip; head -c 50 y.zip) | ccf diff - x.zip").fails("the zip archive is");
    place.run("(cat x.zip; head -c 9000 /dev/zero) | ccf diff - x.zip").exits(0);
}

#[test]
fn a_column_that_a_part_lacks_is_null_there() {
    let place = Place::with(&[
        ("d/0.csv", b"id,v\n1,a\n"),
        ("d/1.csv", b"w,v,id\nx,b,2\n"),
        ("d/2.csv", b"id\n3\n"),
        ("b.csv", b"id,v,w\n1,a,\n2,b,x\n3,,\n"),
    ]);
    place.run("ccf diff d b.csv").exits(0).says("null where a part lacks \"v\" or \"w\"");
    place.write("b.csv", "id,v,w\n2,b,x\n3,,\n4,d,y\n");
    place.run("ccf sync b.csv d --mirror -q && cat d/*").exits(0).prints("id,v\nw,v,id\nx,b,2\ny,d,4\nid\n3\n");

    place.write("d/1.csv", "id,w\n2,x\n");
    place.run("ccf diff d b.csv").fails("its columns are not those of").says("if each has its own, --skip-rows 0");
    place.run("ccf diff d b.csv --skip-rows 0").exits(1);
    place.run("ccf sync b.csv d --skip-rows 0").fails("none of its parts has all the columns");
}

#[test]
fn first_rows_that_share_values_are_not_taken_for_headers_that_grow() {
    let place = Place::with(&[("d/0.csv", b"ann,paris\nbo,rome\n")]);
    for second in ["cy,paris\ndi,oslo\n", "ann,paris,late\ndi,oslo,soon\n"] {
        place.write("d/1.csv", second);
        place.run("ccf diff d d").fails("if the parts have no header, pass --no-header");
    }
    place.run("ccf diff d d --no-header").fails("its columns are not those of");
}

#[test]
fn a_read_me_beside_the_data_is_skipped_and_named() {
    let archive = zip_of(&[("README.txt", b"Hello"), ("a.csv", b"id\n1\n")]);
    let place = Place::with(&[("a.zip", &archive), ("b.csv", b"id\n1\n"), ("r.zip", &zip_of(&[("README", b"Hello")]))]);
    place.run("ccf diff a.zip b.csv").exits(0).says("skipped the document a.zip/README.txt");
    place.run("echo Hello | ccf diff r.zip -").exits(0);
}

#[test]
fn an_archive_without_a_reader_is_not_taken_for_a_table() {
    let place = Place::with(&[("b.csv", b"id\n1\n"), ("a.7z", b"7z\xBC\xAF\x27\x1C\0\x04")]);
    place.run("tar czf a.tar.gz b.csv; ccf diff a.tar.gz b.csv").fails("it is a tar archive");
    place.run("ccf diff a.7z b.csv").fails("it is a 7z archive");
}
