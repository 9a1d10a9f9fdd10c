//! Random tables, saved by an independent writer in random forms.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};

use ccf_engine::{Mode, Side};
use fastrand::Rng;

use crate::{compare, differences, sync};

const NAMES: [&str; 3] = ["id", "straße", "note"];
const PIECES: [&str; 16] =
    ["a", "B", "é", "€", "1", "0.5", " ", ",", ";", "\t", "|", "\"", "\n", "\r\n", "\u{1}", "\\"];

type Row = Vec<String>;

fn random_row(random: &mut Rng) -> Row {
    let mut cell = || (0..random.usize(..4)).map(|_| PIECES[random.usize(..PIECES.len())]).collect::<String>();
    vec![format!("k{}", cell()), cell(), cell()]
}

/// Saves rows in a random one of the forms that never count as a difference.
fn save(rows: &[Row], stem: &Path, random: &mut Rng) -> PathBuf {
    let (mut order, mut rows) = ([0, 1, 2], rows.to_vec());
    random.shuffle(&mut order);
    random.shuffle(&mut rows);
    let is_json = !rows.is_empty() && random.u8(..5) == 0;
    let end = ["\n", "\r\n", "\r"][random.usize(..if is_json { 2 } else { 3 })];
    let mut lines = Vec::new();
    if is_json {
        lines.extend(rows.iter().map(|row| {
            format!(
                "{{ {} }}",
                order.map(|column| format!("{:?}: {}", NAMES[column], serde_json::json!(row[column]))).join(", ")
            )
        }));
    } else {
        let (delimiter, quote_all) = ([",", ";", "\t", "|"][random.usize(..4)], random.bool());
        let field = |text: &str| match quote_all || text.contains(['"', '\r', '\n']) || text.contains(delimiter) {
            true => format!("\"{}\"", text.replace('"', "\"\"")),
            false => text.to_owned(),
        };
        match random.u8(..6) {
            0 => lines.push(format!("sep={delimiter}")),
            1 => lines.extend(["Orders of March".into(), String::new()]),
            2 => lines.push(format!("Orders{delimiter}{delimiter}")),
            _ => {}
        }
        let shout = random.bool();
        lines.push(
            order
                .map(|column| {
                    field(&if shout { format!(" {} ", NAMES[column].to_uppercase()) } else { NAMES[column].into() })
                })
                .join(delimiter),
        );
        for row in &rows {
            lines.extend(
                (random.u8(..20) == 0)
                    .then(|| ["".into(), "  ".into(), delimiter.repeat(2)][random.usize(..3)].clone()),
            );
            lines.push(order.map(|column| field(&row[column])).join(delimiter));
        }
    }
    let text = lines.join(end) + if random.bool() { end } else { "" };
    let marked = format!("\u{feff}{text}");
    let bytes: Vec<u8> = match random.u8(..7) {
        0 => marked.into(),
        1 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        2 => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        3 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        // In this encoding, `é€€` would pass for UTF-8.
        4 if !text.contains("é€") => encoding_rs::WINDOWS_1252.encode(&text).0.into(),
        _ => text.into(),
    };
    let (suffix, bytes) = match random.u8(..4) {
        0 => (".zst", zstd::encode_all(&bytes[..], 1).unwrap()),
        1 => {
            let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            (".gz", encoder.write_all(&bytes).and_then(|()| encoder.finish()).unwrap())
        }
        _ => ("", bytes),
    };
    let path = stem.with_extension(format!("{}{suffix}", if is_json { "jsonl" } else { "csv" }));
    std::fs::write(&path, bytes).unwrap();
    path
}

/// Compares and syncs two overlapping tables, against a map of their rows.
fn check(seed: u64, size: usize) {
    let (mut random, directory) = (Rng::with_seed(seed), tempfile::tempdir().unwrap());
    let shared: Vec<Row> = (0..random.usize(size / 2..size)).map(|_| random_row(&mut random)).collect();
    let sides =
        [(); 2].map(|()| [shared.clone(), (0..random.usize(..4)).map(|_| random_row(&mut random)).collect()].concat());
    let mut counts = BTreeMap::<Row, [u64; 2]>::new();
    (0..2).for_each(|side| sides[side].iter().for_each(|row| counts.entry(row.clone()).or_default()[side] += 1));
    let expected: Vec<_> =
        counts.iter().filter(|(_, [a, b])| a != b).map(|(row, &[a, b])| (row.clone(), a, b)).collect();

    let paths = [0, 1].map(|side| save(&sides[side], &directory.path().join(side.to_string()), &mut random));
    let (pair, _) = compare(&paths[0], &paths[1]).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
    let columns: Vec<String> =
        pair[0].layout().columns().map(|name| name.trim().to_lowercase().replace("ss", "ß")).collect();
    let mut found = differences(&paths[0], &paths[1]);
    for row in &mut found {
        row.0 = NAMES.map(|name| row.0[columns.iter().position(|column| column == name).unwrap()].clone()).into();
    }
    found.sort();
    assert_eq!(found, expected, "seed {seed}");

    let mode = if random.bool() { Mode::Union } else { Mode::Mirror };
    match sync(&paths[0], &paths[1], mode) {
        Err(error) if pair.iter().any(|side| side.notes().concat().contains("a guess")) => {
            assert!(error.to_string().contains("only a guess"), "seed {seed}: {error}")
        }
        synced => {
            synced.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            let (_, outcome) = compare(&paths[0], &paths[1]).unwrap();
            assert!(outcome.differences().is_empty(), "seed {seed}");
            assert_eq!(
                outcome.report().host(Side::B).records,
                counts.values().map(|&[a, b]| mode.target(a, b)).sum::<u64>()
            );
        }
    }
}

#[test]
fn no_form_of_a_table_is_a_difference_and_no_change_is_hidden() {
    (0..500).for_each(|seed| check(seed, 12));
}

#[test]
fn tables_of_many_chunks_agree_too() {
    (1000..1004).for_each(|seed| check(seed, 60_000));
}

#[test]
fn quoted_line_ends_are_read_wherever_a_chunk_ends() {
    let directory = tempfile::tempdir().unwrap();
    let [a, b] = ["a.csv", "b.csv"].map(|name| directory.path().join(name));
    let row = "\"x\r\n\"\"\n1,2\",\"\n\"\r\n";
    std::fs::write(&b, "p,q\n").unwrap();
    // Chunks have 256 KiB, so one byte more in front moves the cut through every byte of a row.
    for shift in 0..row.len() {
        std::fs::write(&a, format!("p,q\r\nfirst,{}\r\n{}", "-".repeat(shift), row.repeat(40_000))).unwrap();
        let expected =
            [(vec!["first".into(), "-".repeat(shift)], 1, 0), (vec!["x\r\n\"\n1,2".into(), "\n".into()], 40_000, 0)];
        assert_eq!(differences(&a, &b), expected);
    }
}

#[test]
fn lines_are_read_wherever_a_block_ends() {
    let (directory, mut random) = (tempfile::tempdir().unwrap(), Rng::with_seed(1));
    let [a, b] = ["a", "b"].map(|name| directory.path().join(name));
    std::fs::write(&b, "short\n".repeat(10)).unwrap();
    for long in (0..12).map(|less| (256 << 10) + 4 - less).chain([600_000, (512 << 10) - 1]) {
        let end = if random.bool() { "\n" } else { "\r\n" };
        std::fs::write(&a, format!("{}{end}{}last", "x".repeat(long), format!("short{end}").repeat(10))).unwrap();
        assert!(differences(&a, &b) == [(vec!["last".into()], 1, 0), (vec!["x".repeat(long)], 1, 0)], "{long}");
    }
}

#[test]
fn an_encoding_that_shows_late_is_still_one_encoding() {
    let directory = tempfile::tempdir().unwrap();
    let [a, b] = ["a.csv", "b.csv"].map(|name| directory.path().join(name));
    let table =
        |first: &str, last: &[u8]| [format!("v\n{first}\n{}", "plain\n".repeat(100_000)).as_bytes(), last].concat();
    std::fs::write(&b, table("x", "é".as_bytes())).unwrap();
    std::fs::write(&a, table("x", b"\xE9")).unwrap();
    assert_eq!(differences(&a, &b), []);
    std::fs::write(&a, table("é", b"\xE9")).unwrap();
    assert!(compare(&a, &b).unwrap_err().to_string().contains("line 100003: this line is not UTF-8"));
}

#[test]
fn a_file_that_changes_before_the_commit_is_not_overwritten() {
    let directory = tempfile::tempdir().unwrap();
    let [a, b] = ["a", "b"].map(|name| directory.path().join(name));
    std::fs::write(&a, "x\n").and_then(|()| std::fs::write(&b, "y\n")).unwrap();
    let (pair, outcome) = compare(&a, &b).unwrap();
    let rewrite = pair[1].rewrite(outcome.differences().plan(Side::B, Mode::Union).unwrap()).unwrap();
    std::fs::write(&b, "y\nlogged meanwhile\n").unwrap();
    assert!(rewrite.commit().unwrap_err().to_string().contains("it grew"));
    assert_eq!(
        (std::fs::read_to_string(&b).unwrap(), directory.path().read_dir().unwrap().count()),
        ("y\nlogged meanwhile\n".into(), 2)
    );
}
