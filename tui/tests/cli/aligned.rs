//! A table's differences as aligned columns.

use vt100::Color;

use crate::Place;
use crate::dashboard::Terminal;

const RED: Color = Color::Idx(1);
const GREEN: Color = Color::Idx(2);

fn orders() -> Place {
    Place::with(&[
        ("a.csv", "id,city,price,note\n1,東京,9.50,\n2,Oslo,3.00,ok\n3,Rome,14.00,\x1b[2J\n".as_bytes()),
        ("b.csv", "id,city,price,note\n1,東京,10.95,\n2,Oslo,3.00,ok \n4,Bern,5.00,\n".as_bytes()),
    ])
}

/// The screen once the command has printed its summary.
fn screen_after(place: &Place, script: &str) -> vt100::Screen {
    Terminal::start(place, &format!("unset NO_COLOR CLICOLOR; {script}")).shows("proven by").screen()
}

fn lines(screen: &vt100::Screen, count: usize) -> Vec<String> {
    screen.rows(0, 80).take(count).map(|line| line.trim_end().to_owned()).collect()
}

#[test]
fn with_a_key_old_stands_beside_new_in_colour() {
    let place = orders();
    let expected = [
        "  A B  id  city  price          note",
        "~ 1 1   1  東京   9.50 → 10.95",
        "~ 1 1   2  Oslo   3.00          ok → ok␣",
        "- 1 0   3  Rome  14.00          \\x1B[2J",
        "+ 0 1   4  Bern   5.00",
    ];
    for (environment, colours) in [("", [Color::Default, RED, GREEN]), ("export NO_COLOR=1;", [Color::Default; 3])] {
        let screen = screen_after(&place, &format!("{environment} ccf diff a.csv b.csv --key id"));
        assert_eq!(lines(&screen, 5), expected);
        assert_eq!([8, 18, 25].map(|column| screen.cell(1, column).unwrap().fgcolor()), colours);
        assert!(screen.contents().contains("2 rows changed"));
    }
    assert_eq!(lines(&screen_after(&place, "ccf sync a.csv b.csv --key id --mirror --dry-run"), 5), expected);
    place.run("ccf diff a.csv b.csv --key id --output table").exits(1).prints(&(expected.join("\n") + "\n"));
}

#[test]
fn without_a_key_a_row_is_marked_against_a_neighbour_that_is_like_it() {
    let screen = screen_after(&orders(), "ccf diff a.csv b.csv");
    assert_eq!(lines(&screen, 3)[1..], ["- 1 0   1  東京   9.50", "+ 0 1   1  東京  10.95"]);
    let colours = |row| [8, 18].map(|column| screen.cell(row, column).unwrap().fgcolor());
    assert_eq!([1, 2, 5].map(colours), [[Color::Default, RED], [Color::Default, GREEN], [RED, RED]]);
}

#[test]
fn a_pipe_and_an_explicit_output_still_get_csv() {
    let place = orders();
    for script in
        ["ccf diff a.csv b.csv | cat -v", "ccf diff a.csv b.csv --output csv", "ccf diff a.csv b.csv --output plain"]
    {
        Terminal::start(&place, script).shows("count_a,count_b,id,city,price,note").shows("0,1,4,Bern,5.00,");
    }
    assert!(screen_after(&place, "ccf diff a.csv a.csv").contents().starts_with("A a.csv"));
}

#[test]
fn a_narrow_terminal_has_the_key_and_the_changes_and_names_what_is_left_out() {
    let row = |middle: &str, last: &str| {
        format!("{},{}{middle}{},7,{last}\n", "f".repeat(50), "x".repeat(9000), "y".repeat(9000))
    };
    let header = "filler,text,id,last\n";
    let [a, b] = [row("1", "yesterday"), row("2", "tomorrow")].map(|row| format!("{header}{row}"));
    let place = Place::with(&[("a.csv", a.as_bytes()), ("b.csv", b.as_bytes())]);
    let at_width = |width: usize| screen_after(&place, &format!("stty cols {width}; ccf diff a.csv b.csv --key id"));
    let expected = [
        "  A B  id  text                       last",
        "~ 1 1   7  …xxxx1yyyy… → …xxxx2yyyy…  yesterday → tomorrow",
        "No room for filler.",
        "To see them, add --output table | less -S",
    ];
    assert_eq!(lines(&at_width(58), 4), expected);
    let expected =
        ["~ 1 1   7  …xxxx1yyyy… → …xxxx2yyyy…  +1", "No room for the changes in last (+N on a line), nor for filler."];
    assert_eq!(lines(&at_width(40), 3)[1..], expected);
    for width in [0, 1, 8, 13, 20, 30] {
        let line = &lines(&at_width(width), 2)[1];
        assert!(line.starts_with("~ 1 1") && (width < 13 || line.chars().count() <= width), "{width}: {line}");
    }
    assert!(place.run("ccf diff a.csv b.csv --key id --output table").out.contains(&"f".repeat(50)));
}

#[test]
fn null_empty_missing_and_the_types_of_json_are_told_apart() {
    let objects = |members: [&str; 4]| {
        members.iter().enumerate().map(|(id, member)| format!("{{\"id\":{id}{member}}}\n")).collect::<String>()
    };
    let a = objects([r#","v":null"#, r#","v":"1""#, r#","v":"null""#, ""]);
    let b = objects([r#","v":"""#, r#","v":1"#, r#","v":null"#, r#","v":null"#]);
    let place = Place::with(&[("a.jsonl", a.as_bytes()), ("b.jsonl", b.as_bytes())]);
    place.run("ccf diff a.jsonl b.jsonl --key id --output table").prints(
        r#"  A B  id  v
~ 1 1   0  null    → ""
~ 1 1   1  "1"     → 1
~ 1 1   2  "null"  → null
~ 1 1   3  missing → null
"#,
    );
}

#[test]
fn a_pair_with_copies_on_both_sides_keeps_all_four_counts() {
    let place = Place::with(&[("a.csv", b"id,v\n1,x\n1,x\n1,x\n"), ("b.csv", b"id,v\n1,x\n1,y\n")]);
    place.run("ccf diff a.csv b.csv --key id --output table").prints("  A B  id  v\n~ 3 1   1  x\n~ 0 1   1  y\n");
}

#[test]
fn many_rows_come_in_blocks_that_lose_none_and_part_no_neighbours() {
    let rows = |value: &str| (0..2500).map(|id| format!("{id:04},{value}\n")).collect::<String>();
    let a = format!("id,v\n!,lone\n{}", rows("old"));
    let place = Place::with(&[("a.csv", a.as_bytes()), ("b.csv", format!("id,v\n{}", rows("new")).as_bytes())]);
    let ran = place.run("ccf diff a.csv b.csv --output table").exits(1);
    let blocks: Vec<_> = ran.out.trim_end().split("\n\n").collect();
    assert_eq!(blocks.len(), 5);
    assert!(blocks.iter().all(|block| block.starts_with("  A B") && block.ends_with("new")));
    let printed: Vec<_> = ran.out.lines().filter(|line| line.starts_with(['-', '+'])).skip(1).collect();
    let expected: Vec<_> =
        (0..2500).flat_map(|id| [format!("- 1 0  {id:04}  old"), format!("+ 0 1  {id:04}  new")]).collect();
    assert_eq!(printed, expected);
    assert_eq!(place.run("ccf diff a.csv b.csv --output table | true").err, "");
}
