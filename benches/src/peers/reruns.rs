//! A rerun with `--index` against one without, after some lines have been appended.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use super::Arguments;
use super::pairs::{Measured, Pair, REFERENCE, TENFOLD, check, measure};
use crate::page::{Table, count};
use crate::{median, timed};

const APPENDED_LINES: u64 = 10_000;
/// Of those, on each side.
const OWN_LINES: u64 = 50;
const TURNS: u64 = 9;

/// Puts the files back to their lengths.
struct Appended<'a> {
    pair: &'a Pair,
    lens: [u64; 2],
}

impl<'a> Appended<'a> {
    fn to(pair: &'a Pair) -> Result<Self> {
        Ok(Self { pair, lens: [pair.a.metadata()?.len(), pair.b.metadata()?.len()] })
    }

    /// Each side also gets the other's own lines of the turn before, so that their differences do not add up.
    fn append(&self, turn: u64) -> Result<()> {
        let line = |turn: u64, owner: &str, number: u64| {
            format!("2026-02-01 00:00:00 INFO turn {turn} of {owner:4}: line {number:016}\n")
        };
        for (path, side, other) in [(&self.pair.a, "a", "b"), (&self.pair.b, "b", "a")] {
            let mut lines = Vec::from_iter((0..OWN_LINES).map(|number| line(turn, side, number)));
            if let Some(before) = turn.checked_sub(1) {
                lines.extend((0..OWN_LINES).map(|number| line(before, other, number)));
            }
            lines.extend((lines.len() as u64..APPENDED_LINES).map(|number| line(turn, "both", number)));
            fastrand::Rng::with_seed(turn).shuffle(&mut lines);
            File::options().append(true).open(path)?.write_all(lines.concat().as_bytes())?;
        }
        Ok(())
    }
}

impl Drop for Appended<'_> {
    fn drop(&mut self) {
        for (path, len) in [&self.pair.a, &self.pair.b].into_iter().zip(self.lens) {
            let _ = File::options().write(true).open(path).and_then(|file| file.set_len(len));
        }
    }
}

/// Returns the seconds, and what it has printed to the file `out`.
fn diff(pair: &Pair, index: Option<&Path>, out: &Path) -> Result<(f64, Vec<u8>)> {
    let mut command = Command::new(crate::ccf()?);
    command.args(["diff", "-q"]).args([&pair.a, &pair.b]).stdout(File::create(out)?);
    if let Some(index) = index {
        command.arg("--index").arg(index);
    }
    let (ended, seconds) = timed(|| command.status());
    ensure!(ended?.code() == Some(1), "the result is wrong");
    Ok((seconds, fs::read(out)?))
}

fn row(arguments: &Arguments, title: &str, pair: &Pair) -> Result<[String; 7]> {
    let directory = tempfile::tempdir_in(&arguments.data)?;
    let [index, out] = ["index", "out"].map(|name| directory.path().join(name));
    pair.read_once()?;
    let build = r#""$CCF" diff -q "$1" "$2" --index "$3" > /dev/null || [ $? = 1 ]"#;
    let Measured { seconds: first_seconds, peak_megabytes } = measure(build, &[&pair.a, &pair.b, &index])?;
    let index_bytes: f64 =
        check(Command::new("du").arg("-sb").arg(&index))?.split('\t').next().unwrap_or("").parse()?;
    rustix::fs::sync();

    let appended = Appended::to(pair)?;
    let (mut without, mut with) = (Vec::new(), Vec::new());
    for turn in 0..TURNS {
        appended.append(turn)?;
        pair.read_once()?;
        let (full_seconds, full) = diff(pair, None, &out)?;
        let (seconds, indexed) = diff(pair, Some(&index), &out)?;
        ensure!(indexed == full, "the result is wrong");
        without.push(full_seconds);
        with.push(seconds);
    }
    let [without, with] = [without, with].map(median);
    Ok([
        title.into(),
        format!("{without:.2}"),
        format!("{with:.3}"),
        format!("{:.0}", without / with),
        format!("{first_seconds:.1}"),
        count(peak_megabytes),
        count(index_bytes / 1e6),
    ])
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut table =
        Table::new(&["Pair", "Without, s", "With, s", "Times as fast", "First run, s", "Its peak MB", "Index, MB"]);
    for (title, pair, is_kept) in [
        ("The reference pair", REFERENCE, true),
        ("The same, equal but for the 100", ("equal.log", "--distinct 10000000 --overlap 1"), false),
        ("Ten times the reference pair", TENFOLD, true),
    ] {
        let pair = Pair::generated(arguments, pair)?;
        table.row(row(arguments, title, &pair)?);
        if is_kept { pair.forget() } else { pair.remove() }?;
    }
    table.publish("benchmarks", "reruns")
}
