//! Files that change while they are compared.

use std::io::Write;

use crate::remote::rsh;
use crate::{Place, Ran};

/// Runs a command whose B is a pipe, and calls `change` after A has been opened.
fn with_change(place: &Place, command: &str, change: impl FnOnce()) -> Ran {
    let mut child = place.command(command).spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    // More than a pipe holds is taken only by the read that follows the opening of A.
    pipe.write_all(&vec![b'\n'; 2 << 20]).unwrap();
    change();
    drop(pipe);
    Ran::of(child)
}

#[test]
fn a_file_that_grows_is_compared_as_it_was_at_the_start() {
    let place = Place::with(&[("a", b"x\ny\n")]);
    with_change(&place, "ccf diff a - --report r", || place.append("a", "z\n"))
        .exits(1)
        .prints("0\t2097152\t\n1\t0\tx\n1\t0\ty\n")
        .says("stopped at byte 4 of a, which is growing");
    let stop = serde_json::json!([{ "file": "a", "at_byte": 4, "half_written_bytes": 0, "appended_bytes": 2 }]);
    assert_eq!(place.json("r")["a"]["stopped"], stop);
}

#[test]
fn any_other_change_is_an_error() {
    let changes = [
        ("echo x > a", "it shrank"),
        ("printf 'x\\nz\\n' > a", "it was written to"),
        ("printf 'longer\\nlines\\n' > a", "it grew, but its old bytes were written to"),
        ("cp a new && echo z >> new && mv new a", "it was replaced"),
        ("rm a", "it is gone"),
    ];
    for (change, how) in changes {
        let place = Place::with(&[("a", b"x\ny\n")]);
        let ran = with_change(&place, "ccf diff a -", || drop(place.run(change).exits(0)));
        ran.fails(&format!("a changed while it was being read: {how}")).prints("");
    }
}

#[test]
fn a_last_record_without_its_end_waits_only_while_the_file_has_a_writer() {
    let cases = [
        ("log", "x\n", "y", "1\t0\ty\n"),
        ("csv", "id,v\n1,x\n", "2,y", "count_a,count_b,id,v\n1,0,2,y\n"),
        ("jsonl", "{\"id\":1}\n", "{\"id\":2}", "count_a,count_b,id\n1,0,2\n"),
    ];
    for (extension, whole, half, once_still) in cases {
        let [a, b] = ["a", "b"].map(|name| format!("{name}.{extension}"));
        let place = Place::with(&[(&a, [whole, half].concat().as_bytes()), (&b, whole.as_bytes())]);
        let writer = place.appender(&a);
        for pair in [format!("{a} {b}"), format!("there:{a} {b} {}", rsh(""))] {
            let stop = format!("stopped at byte {} of {a}, before a half-written record", whole.len());
            place.run(&format!("ccf diff {pair}")).exits(0).says(&stop);
            place.run(&format!("ccf diff {pair} -q")).exits(0).says(&format!("the last record of {a} was left out"));
            place.run(&format!("ccf sync {pair} --mirror")).fails("half written").says("--append");
        }
        drop(writer);
        assert!(!place.run(&format!("ccf diff {a} {b}")).exits(1).prints(once_still).err.contains("stopped"));
    }
}

#[test]
fn a_last_line_that_gets_its_end_while_the_sides_are_opened_is_no_error() {
    let place = Place::with(&[("a", b"x\nha"), ("b", b"x\n"), ("rest", b"lf\n")]);
    // With a format of its own, the side here is opened while the shell starts.
    let ends_line = r#"--format lines -e "bash -c 'sleep 1; cat rest >> a; : > rest; exec ccf serve'""#;
    place.run(&format!("touch -d yesterday a; ccf sync a there:b --append {ends_line}")).exits(0);
    place.run("ccf sync a b --append").exits(0);
    assert_eq!([place.text("a"), place.text("b")], ["x\nhalf\n"; 2]);
}

#[test]
fn a_line_end_inside_quotes_does_not_make_a_row_whole() {
    let place = Place::with(&[("a.csv", b"id,v\n1,\"x\ny\"\n2,\"half\n"), ("b.csv", b"id,v\n1,\"x\ny\"\n")]);
    let _writer = place.appender("a.csv");
    place.run("ccf diff a.csv b.csv").exits(0).says("stopped at byte 13 of a.csv");
}

#[test]
fn a_mirror_of_a_file_that_is_still_being_written_removes_nothing() {
    let place = Place::with(&[("a", b"x\n"), ("b", b"x\ny\n")]);
    // The shell starts after the side here has been opened.
    let grows_a = r#"-e "bash -c 'echo y >> a; exec ccf serve'""#;
    place.run(&format!("ccf sync a there:b --mirror {grows_a}")).fails("a changed while it was being read: it grew");
    assert_eq!(place.text("b"), "x\ny\n");
}
