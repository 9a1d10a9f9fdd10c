//! Random tables that the `csv` crate and `serde_json` write, and read back after a mirror.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::Place;

const PIECES: [&str; 18] =
    ["a", "é", "1", " ", ",", ";", "\"", "'", "\\", "#", "\n", "\r\n", "]", "},{", ":", "NaN", "\t", "😀"];

type Row = [String; 3];

fn random_rows(random: &mut Rng, rows: usize) -> Vec<Row> {
    let mut cell = || String::from_iter((0..random.usize(..5)).map(|_| PIECES[random.usize(..PIECES.len())]));
    (0..rows).map(|_| [cell() + "k", cell(), cell()]).collect()
}

/// A way to save a table.
trait Form: std::fmt::Debug {
    fn name(&self) -> &'static str;
    fn flags(&self) -> String;
    fn write(&self, rows: &[Row], random: &mut Rng) -> Vec<u8>;
    fn read(&self, bytes: &[u8]) -> Vec<Row>;
}

#[derive(Debug)]
struct Csv {
    quote: u8,
    escapes: bool,
    has_comments: bool,
    is_ragged: bool,
    footer: &'static str,
}

impl Form for Csv {
    fn name(&self) -> &'static str {
        "b.csv"
    }

    fn flags(&self) -> String {
        let quote = if self.quote == b'\'' { "--quote b=\"'\"" } else { "" };
        let escape = if self.escapes { "--escape b='\\'" } else { "" };
        let comment = if self.has_comments { "--comment b='#'" } else { "" };
        format!(
            "--delimiter b=, --multiline {quote} {escape} {comment} --skip-footer b={}",
            self.footer.lines().count()
        )
    }

    fn write(&self, rows: &[Row], random: &mut Rng) -> Vec<u8> {
        let mut bytes = b"id,p,q\n".to_vec();
        for row in rows {
            if self.has_comments && random.u8(..8) == 0 {
                bytes.extend(b"#a \"comment', and so on\\\n");
            }
            let mut fields = row.to_vec();
            if self.is_ragged {
                while fields.last().is_some_and(String::is_empty) {
                    fields.pop();
                }
                fields.resize(fields.len() + random.usize(..3), String::new());
            }
            let mut builder = csv::WriterBuilder::new();
            builder.quote(self.quote).double_quote(!self.escapes).comment(self.has_comments.then_some(b'#'));
            // The crate quotes a field that has its escape, but leaves doubling that to its caller.
            let fields =
                fields.iter().map(|field| if self.escapes { field.replace('\\', r"\\") } else { field.clone() });
            let mut writer = builder.buffer_capacity(256).from_writer(&mut bytes);
            writer.write_record(fields).unwrap();
        }
        [&bytes, self.footer.as_bytes()].concat()
    }

    fn read(&self, bytes: &[u8]) -> Vec<Row> {
        let mut builder = csv::ReaderBuilder::new();
        builder.quote(self.quote).escape(self.escapes.then_some(b'\\')).comment(self.has_comments.then_some(b'#'));
        let reader = builder.flexible(true).from_reader(bytes.strip_suffix(self.footer.as_bytes()).unwrap());
        let row_of = |fields: csv::StringRecord| [0, 1, 2].map(|column| fields.get(column).unwrap_or_default().into());
        reader.into_records().map(Result::unwrap).map(row_of).collect()
    }
}

#[derive(Debug)]
struct JsonArray {
    is_indented: bool,
}

fn objects_of(rows: &[Row]) -> Vec<Value> {
    rows.iter().map(|[id, p, q]| json!({"id": id, "p": p, "q": q})).collect()
}

impl Form for JsonArray {
    fn name(&self) -> &'static str {
        "b.json"
    }

    fn flags(&self) -> String {
        String::new()
    }

    fn write(&self, rows: &[Row], _: &mut Rng) -> Vec<u8> {
        let write = if self.is_indented { serde_json::to_vec_pretty } else { serde_json::to_vec };
        write(&objects_of(rows)).unwrap()
    }

    fn read(&self, bytes: &[u8]) -> Vec<Row> {
        let objects: Vec<Value> = serde_json::from_slice(bytes).unwrap();
        objects.iter().map(row_of_object).collect()
    }
}

fn row_of_object(object: &Value) -> Row {
    ["id", "p", "q"].map(|key| object[key].as_str().unwrap().into())
}

fn counts_of(sides: [&[Row]; 2]) -> BTreeMap<Row, [u64; 2]> {
    let mut counts = BTreeMap::<Row, [u64; 2]>::new();
    for (side, rows) in sides.into_iter().enumerate() {
        for row in rows {
            counts.entry(row.clone()).or_default()[side] += 1;
        }
    }
    counts.retain(|_, [a, b]| a != b);
    counts
}

fn check(form: &dyn Form, shared_rows: usize, random: &mut Rng) {
    println!("{form:?}");
    let shared = random_rows(random, shared_rows);
    let [a, mut b] = [3, 2].map(|own_rows| [shared.clone(), random_rows(random, own_rows)].concat());
    random.shuffle(&mut b);
    let lines = String::from_iter(objects_of(&a).iter().map(|object| format!("{object}\n")));
    let place = Place::with(&[("a.jsonl", lines.as_bytes()), (form.name(), &form.write(&b, random))]);
    let sides = format!("a.jsonl {} {} --threads {}", form.name(), form.flags(), random.u8(1..5));

    let ran = place.run(&format!("ccf diff {sides} --output jsonl")).exits(1);
    let difference = |line: &str| {
        let listed: Value = line.parse().unwrap();
        (row_of_object(&listed["row"]), ["count_a", "count_b"].map(|count| listed[count].as_u64().unwrap()))
    };
    assert_eq!(BTreeMap::from_iter(ran.out.lines().map(difference)), counts_of([&a, &b]));

    place.run(&format!("ccf sync {sides} --mirror")).exits(0);
    assert_eq!(counts_of([&a, &form.read(&place.read(form.name()))]), BTreeMap::new());
}

#[test]
fn every_dialect_of_csv_is_read_and_written_as_another_program_does() {
    for seed in 0..64 {
        let mut random = Rng::with_seed(seed);
        let is_on = |bit: u64| seed >> bit & 1 == 1;
        let form = Csv {
            quote: if is_on(0) { b'\'' } else { b'"' },
            escapes: is_on(1),
            has_comments: is_on(2),
            is_ragged: is_on(3),
            footer: if is_on(4) { "\nIt's the \"end\n" } else { "" },
        };
        check(&form, if [6, 31, 45].contains(&seed) { 40_000 } else { 40 }, &mut random);
    }
}

#[test]
fn so_is_an_array_of_json() {
    for seed in 0..16 {
        let shared_rows = if seed < 2 { 25_000 } else { seed as usize - 2 };
        check(&JsonArray { is_indented: seed % 2 == 1 }, shared_rows, &mut Rng::with_seed(seed));
    }
}
