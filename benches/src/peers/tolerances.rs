//! A million rows a side that all differ a little, with `--tolerance` and without.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};

use super::Arguments;
use super::pairs::Pair;
use crate::page::Table;
use crate::{median, timed};

const ROWS: u64 = 1_000_000;
const TURNS: usize = 5;

struct Shape {
    title: &'static str,
    has_id: bool,
    /// Numbers from 0 to this, with six decimals.
    numbers: usize,
    largest: u64,
    /// The most by which one of B differs from A's, in millionths. The tolerance is 10,000 of them.
    noise: u64,
    /// Whether each is greater by just that.
    is_shifted: bool,
}

const OWN_ID: Shape = Shape {
    title: "Each has its own id, and one number",
    has_id: true,
    numbers: 1,
    largest: 1000,
    noise: 9000,
    is_shifted: false,
};
const CROWDED: Shape =
    Shape { title: "The same with random noise up to the tolerance", has_id: false, numbers: 2, largest: 1, ..OWN_ID };
const SHAPES: [Shape; 6] = [
    OWN_ID,
    Shape { title: "The same with five numbers", numbers: 5, ..OWN_ID },
    Shape { title: "All share their other columns; one number", has_id: false, ..OWN_ID },
    Shape { title: "The same with two numbers", has_id: false, numbers: 2, ..OWN_ID },
    Shape { title: "Two numbers, each row within tolerance of 400 others; B is shifted", is_shifted: true, ..CROWDED },
    CROWDED,
];

impl Shape {
    fn write(&self, pair: &Pair) -> Result<()> {
        for (path, noise) in [(&pair.a, 0), (&pair.b, self.noise)] {
            let mut values = fastrand::Rng::with_seed(1);
            let mut noises = fastrand::Rng::with_seed(2);
            let mut out = BufWriter::new(File::create(path)?);
            writeln!(out, "id,kind{}", String::from_iter((0..self.numbers).map(|number| format!(",v{number}"))))?;
            for row in 0..ROWS {
                write!(out, "s{},reading", if self.has_id { row } else { 0 })?;
                for _ in 0..self.numbers {
                    // A's are even and B's odd. Two that met by chance would cancel, and might strand their partners.
                    let exact = (self.noise + values.u64(..self.largest * 1_000_000)) & !1;
                    let moved = if self.is_shifted { exact + noise } else { exact + noises.u64(..=2 * noise) - noise };
                    let value = moved | u64::from(noise > 0);
                    write!(out, ",{}.{:06}", value / 1_000_000, value % 1_000_000)?;
                }
                writeln!(out)?;
            }
            out.flush()?;
        }
        Ok(())
    }
}

/// The seconds of a run that must end with `status`.
fn diff(pair: &Pair, flags: &[&str], status: i32) -> Result<f64> {
    let mut command = Command::new(crate::ccf()?);
    command.args(["diff", "-q"]).args([&pair.a, &pair.b]).args(flags).stdout(Stdio::null());
    let (ended, seconds) = timed(|| command.status());
    ensure!(ended?.code() == Some(status), "the result is wrong");
    Ok(seconds)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let pair = Pair::named(arguments, "tolerance.csv");
    let mut table = Table::new(&["Rows", "Without, s", "With, s", "Ratio"]);
    for shape in &SHAPES {
        shape.write(&pair)?;
        let mut without = Vec::new();
        let mut with = Vec::new();
        for _ in 0..TURNS {
            without.push(diff(&pair, &[], 1)?);
            with.push(diff(&pair, &["--tolerance", "0.01"], 0)?);
        }
        let [without, with] = [without, with].map(median);
        table.row([
            shape.title.into(),
            format!("{without:.2}"),
            format!("{with:.2}"),
            format!("{:.1}", with / without),
        ]);
    }
    table.publish("benchmarks", "tolerances")
}
