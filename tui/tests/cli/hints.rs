//! Hints, each tested by running the command that it prints.

use crate::Place;
use crate::tables::diff;

/// The flags of each hint, and the exit status of its command. `/` separates rows.
fn followed(extension: &str, a: &str, b: &str, options: &str) -> Vec<(String, i32)> {
    let place = Place::with(&[]);
    let name = format!("it's\tb.{extension}");
    place.write(&format!("-a.{extension}"), a.replace('/', "\n"));
    place.write(&name, b.replace('/', "\n"));
    let said = place.run(&format!("ccf diff {options} -- -a.{extension} \"{name}\"")).exits(1).err;
    let lines = Vec::from_iter(said.lines());
    let follow = |pair: &[&str]| (pair[0].split_once(", pass ").unwrap().1.into(), place.run(pair[1]).status.unwrap());
    lines.windows(2).filter(|pair| pair[0].starts_with("Hint:")).map(follow).collect()
}

fn hints<const N: usize>(expected: [(&str, i32); N]) -> Vec<(String, i32)> {
    expected.map(|(flags, status)| (flags.into(), status)).into()
}

#[test]
fn each_cause_has_its_flag() {
    for (a, b, flags) in [
        ("mon", " mon ", "--trim=v"),
        ("Straße", "STRASSE", "--ignore-case=v"),
        ("é", "e\u{301}", "--normalize=v"),
        ("mon", " MON", "--trim=v --ignore-case=v"),
        ("1.50", "\"1,5\"", "--numbers=v"),
        ("1234", "\"1,234\"", "--numbers=v --decimal-mark point"),
        ("1.234", "\"1,234\"", "--numbers=v --decimal-mark b=comma"),
        ("0.1234", "0.12", "--round v=2"),
        ("0.30000000000000004", "0.3", "--tolerance v=1e-13%"),
        ("0.3333333333333333", "0.3333333333", "--tolerance v=1e-9"),
        ("true", "1", "--booleans=v"),
        ("2026-02-01", "01.02.2026", "--dates=v --date-order dmy"),
        ("08:05:00", "08:05:00.000000", "--times=v"),
        ("2024-01-01 08:00:00", "1704096000000", "--epoch v=ms"),
        ("2024-01-01 08:00:00.1234", "1704096000123", "--epoch v=ms --time-precision v=ms"),
        ("2024-01-01 08:00:00.1234", "2024-01-01 08:00:00", "--time-precision v=s"),
        (r#""{""a"":1,""b"":2}""#, r#""{""b"": 2, ""a"": 1}""#, "--json=v"),
        ("", "\\N", "--null-in 'v=\\N'"),
    ] {
        assert_eq!(followed("csv", &format!("id,v/4,{a}"), &format!("id,v/4,{b}"), ""), hints([(flags, 0)]));
    }
    let [nested, in_a_string] = [r#"{"id":1,"v":{"a":1}}"#, r#"{"id":1,"v":"{\"a\": 1}"}"#];
    assert_eq!(followed("jsonl", nested, in_a_string, ""), hints([("--json=v", 0)]));
    assert_eq!(followed("log", "Ab", " aB", ""), hints([("--trim --ignore-case", 0)]));
    assert_eq!(followed("csv", "id,v/1,a", "id,v/2,b", ""), []);
}

#[test]
fn a_set_of_flags_spares_the_columns_that_need_none() {
    // For all columns, `--numbers` would stop at the note.
    let a = "id,n,t,\"-ok, y=n\",note/1,5,2024-01-01 08:00:00+00,true,\"1,234\"/2,,2024-01-02 08:00:00+00,false,x";
    let b = "id,n,t,\"-ok, y=n\",note/1,5.0,2024-01-01T08:00:00Z,1,\"1,234\"/2,,2024-01-02T08:00:00Z,0,x";
    assert_eq!(followed("csv", a, b, ""), hints([(r#"--numbers=n --booleans='"-ok, y=n"' --dates=t"#, 0)]));
    assert_eq!(followed("csv", a, b, "--dates --numbers=id"), hints([(r#"--numbers=n --booleans='"-ok, y=n"'"#, 0)]));
    let [a, b] = [r#"{"id":1,"m":{"at":"mon","n":1}}"#, r#"{"id":1,"m":{"at":"tue","n":1.0}}"#];
    assert_eq!(followed("jsonl", a, b, ""), hints([("--key id", 1), ("--numbers=m.n --ignore-columns m.at", 0)]));
}

#[test]
fn a_key_is_offered_before_a_column_is_given_up() {
    let a = "kind,id,n,-seen/x,1,1,mon/x,2,2,mon/x,3,3,mon";
    let b = "kind,id,n,-seen/x,1,1.0,mon/x,2,2.0,mon/x,3,3.0,tue";
    let ignoring = ("--numbers=n --ignore-columns=-seen", 0);
    assert_eq!(followed("csv", a, b, ""), hints([("--numbers=n", 1), ("--key id", 1), ignoring]));
    assert_eq!(followed("csv", a, b, "--key id"), hints([("--numbers=n", 1), ignoring]));
    assert_eq!(
        followed("csv", "id,v,w/1,1.001,a", "id,v,w/1,1.002,A", "--tolerance v=0.01"),
        hints([("--ignore-case=w", 0)])
    );
}

#[test]
fn a_pipe_gets_the_flags_without_a_command() {
    let said = Place::with(&[("b", b"A")]).run("echo a | ccf diff - b").exits(1).err;
    assert!(said.ends_with("pass --ignore-case\n"), "{said}");
}

#[test]
fn rows_are_found_that_sort_far_apart() {
    let rows = |row: fn(u64) -> String| (0..9000).fold("stamp,id,v".to_owned(), |text, id| text + "/" + &row(id));
    let a = rows(|id| format!("{},{id},{id}", 1_700_000_000 + id % 60));
    let b = rows(|id| format!("2023-11-14 22:{}:{:02},{id},{id}.0", 13 + (20 + id % 60) / 60, (20 + id % 60) % 60));
    assert_eq!(followed("csv", &a, &b, ""), hints([("--numbers=v --epoch stamp=s", 0)]));
}

#[test]
fn every_column_of_a_wide_table_is_weighed() {
    let table = |changes: &[(usize, &str)]| {
        let mut lines = vec![Vec::from_iter((0..100).map(|column| format!("c{column}"))).join(",")];
        for row in 0..600 {
            let mut cells = Vec::from_iter((0..100).map(|column| ["y", "n"][(row >> (column % 11)) % 2]));
            for &(column, text) in changes {
                cells[column] = text;
            }
            lines.push(cells.join(","));
        }
        lines.join("/")
    };
    let both = |a, b| diff("csv", &table(a), &table(b), "");
    both(&[(0, "mon")], &[(0, "tue")]).says("Hint: the differences lie in the column \"c0\"");
    both(&[(99, "mon")], &[(99, "tue")]).says("Hint: the differences lie in the column \"c99\"");
    both(&[(1, "a"), (99, "b")], &[(1, "A"), (99, "B")])
        .says("lie in letter case; to ignore that, pass --ignore-case=c1,c99");
    both(&[(1, "a"), (99, "b")], &[(1, "A"), (99, "c")]).says("pass --ignore-case=c1 --ignore-columns c99");
    both(&[(1, "a"), (99, "b")], &[(1, "c"), (99, "d")]).says("pass --ignore-columns c1,c99");
}
