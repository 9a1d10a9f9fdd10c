//! The whole job against DuckDB, Polars and `sort | comm`.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use super::pairs::{Pair, REFERENCE, check, digest_of_lines, measure};
use super::{Arguments, cores};
use crate::median;
use crate::page::{Table, count, publish};

/// The least seconds of a turn. A quick tool runs several times in it, because in a virtual machine the
/// first run is slowed by the memory that the tool before freed.
const TURN: f64 = 4.0;
/// After this many seconds a tool gets no more turns.
const ENOUGH: f64 = 50.0;

/// A name, and a script that gets A, B and the file for its output.
type Tool = (String, String);

fn ccf(name: &str, limit: &str, options: &str) -> Tool {
    (name.into(), format!(r#"ulimit -d {limit}; "$CCF" diff "$1" "$2" {options} > "$3" || [ $? = 1 ]"#))
}

fn without_avx2((name, script): Tool) -> Tool {
    (name, format!("export CCF_NO_AVX2=1; {script}"))
}

fn python(arguments: &Arguments, name: &str) -> Tool {
    (
        name.into(),
        format!(
            r#"'{}' '{}' {} "$@""#,
            arguments.python.display(),
            crate::in_repository("benches/peers.py").display(),
            name.to_lowercase()
        ),
    )
}

/// `comm` lists each surplus copy and no counts, so only their number is checked.
fn sort_and_comm() -> Tool {
    (
        "`sort` and `comm`".into(),
        r#"export LC_ALL=C; comm -3 <(sort -S 2G "$1") <(sort -S 2G "$2") > "$3.comm"; wait"#.into(),
    )
}

/// The seconds and peak megabytes of every run of a tool.
#[derive(Clone, Default)]
struct Runs(Vec<(f64, f64)>);

impl Runs {
    fn seconds(&self) -> f64 {
        median(self.0.iter().map(|run| run.0).collect())
    }

    fn peak(&self) -> String {
        count(self.0.iter().map(|run| run.1).fold(0.0, f64::max))
    }

    /// Runs a tool again and again for one [`TURN`]. The result of the first run of all is checked.
    fn take_turn(&mut self, arguments: &Arguments, pair: &Pair, (name, script): &Tool) -> Result<()> {
        let (out, listed) = (arguments.data.join("out"), arguments.data.join("out.comm"));
        pair.read_once()?;
        let mut spent = 0.0;
        while spent < TURN {
            let run = measure(script, &[&pair.a, &pair.b, &out])?;
            let out = if listed.exists() { &listed } else { &out };
            ensure!(!self.0.is_empty() || is_right(pair, out, *out == listed)?, "{name} gave another result");
            fs::remove_file(out)?;
            self.0.push(run);
            spent += run.0;
        }
        Ok(())
    }
}

/// `lists_copies` is for the output of `comm`.
fn is_right(pair: &Pair, out: &Path, lists_copies: bool) -> Result<bool> {
    if lists_copies {
        let surplus =
            |row: &str| row.split('\t').take(2).filter_map(|count| count.parse::<u64>().ok()).reduce(u64::abs_diff);
        let copies: u64 = fs::read_to_string(&pair.truth)?.lines().filter_map(surplus).sum();
        return Ok(digest_of_lines(out, false)?.records() == copies);
    }
    let is_typed = pair.a.extension().is_some_and(|extension| extension == "parquet");
    Ok(digest_of_lines(out, is_typed)? == digest_of_lines(&pair.truth, is_typed)?)
}

/// The tools take turns, so that a slow spell of the machine hits all.
fn race(arguments: &Arguments, pair: &Pair, tools: &[Tool], turns: usize) -> Result<Vec<Runs>> {
    let mut runs = vec![Runs::default(); tools.len()];
    for _ in 0..turns {
        for (runs, tool) in runs.iter_mut().zip(tools) {
            if runs.0.iter().map(|run| run.0).sum::<f64>() < ENOUGH {
                runs.take_turn(arguments, pair, tool)?;
            }
        }
    }
    Ok(runs)
}

fn peers(arguments: &Arguments) -> Command {
    let mut command = Command::new(&arguments.python);
    command.arg(crate::in_repository("benches/peers.py"));
    command
}

pub fn reference(arguments: &Arguments) -> Result<()> {
    let processor = fs::read_to_string("/proc/cpuinfo")?
        .lines()
        .find_map(|line| Some(line.strip_prefix("model name")?.split_once(": ")?.1.to_owned()));
    let versions = check(peers(arguments).arg("versions"))?;
    publish(
        "benchmarks",
        "machine",
        &format!(
            "Measured on {} cores of an {}, using `{}`, with {}.",
            cores(),
            processor.unwrap_or_default(),
            ccf_engine::simd(),
            versions.trim()
        ),
    )?;

    let reference = Pair::generated(arguments, REFERENCE)?;
    let tools = [
        ccf("ccf, under `ulimit -d 400000`", "400000", ""),
        ccf("ccf, no limit", "unlimited", ""),
        without_avx2(ccf("ccf, 128-bit vectors only", "400000", "")),
        ccf("ccf, `--threads 1`", "400000", "--threads 1"),
        ccf("ccf, `--method query`", "400000", "--method query"),
        ccf("ccf, `--method sketch`", "400000", "--method sketch"),
        ccf("ccf, `--memory 128M`", "400000", "--memory 128M"),
        python(arguments, "DuckDB"),
        python(arguments, "Polars"),
        sort_and_comm(),
    ];
    let (results, mut table) =
        (race(arguments, &reference, &tools, 5)?, Table::new(&["", "Seconds", "Ratio", "Peak MB"]));
    let floor = median((0..5).map(|_| reference.read_once()).collect::<Result<_>>()?);
    let times = |seconds: f64| [format!("{seconds:.2}"), format!("{:.2}", seconds / results[0].seconds())];
    for (tool, runs) in tools.iter().zip(&results) {
        table.row([tool.0.clone()].into_iter().chain(times(runs.seconds())).chain([runs.peak()]));
    }
    table.row(["The limit: reading both files once".into()].into_iter().chain(times(floor)).chain([String::new()]));
    table.publish("benchmarks", "reference")
}

pub fn tables(arguments: &Arguments) -> Result<()> {
    let csv = Pair::generated(arguments, ("table.csv", "--distinct 7160000"))?;
    let parquet =
        Pair { a: csv.a.with_extension("parquet"), b: csv.b.with_extension("parquet"), truth: csv.truth.clone() };
    if !parquet.b.exists() {
        check(peers(arguments).arg("parquet").args([&csv.a, &csv.b]))?;
    }
    against_both(arguments, "tables", &[("CSV", csv), ("Parquet", parquet)], "600000", 3)
}

pub fn shapes(arguments: &Arguments) -> Result<()> {
    let hot = Pair::named(arguments, "hot.log");
    if !hot.truth.exists() {
        let script = r#"line='2026-01-31 08:05:00 WARN disk nearly full'; yes "$line" | head -n 50000000 > "$1"; head -n -1 "$1" > "$2"; printf '50000000\t49999999\t%s\n' "$line" > "$3""#;
        measure(script, &[&hot.a, &hot.b, &hot.truth])?;
    }
    let pairs = [
        (
            "Wholly different: 10 million distinct lines each",
            Pair::generated(arguments, REFERENCE)?.wholly_different(arguments)?,
        ),
        ("One line 50 million times, and once less", hot),
        (
            "1 million distinct lines of 1 KB, 1% differ",
            Pair::generated(arguments, ("wide.log", "--distinct 1000000 --width 1000"))?,
        ),
    ];
    against_both(arguments, "shapes", &pairs, "400000", 3)
}

/// `limit` is ccf's `ulimit -d`.
fn against_both(arguments: &Arguments, name: &str, pairs: &[(&str, Pair)], limit: &str, turns: usize) -> Result<()> {
    let mut table = Table::new(&["Pair", "ccf, s", "MB", "DuckDB, s", "MB", "Ratio", "Polars, s", "MB", "Ratio"]);
    let tools = [ccf("ccf", limit, ""), python(arguments, "DuckDB"), python(arguments, "Polars")];
    for (pair_name, pair) in pairs {
        let results = race(arguments, pair, &tools, turns)?;
        pair.forget()?;
        let cells = results.iter().enumerate().flat_map(|(tool, runs)| {
            let ratio = (tool > 0).then(|| format!("{:.1}", runs.seconds() / results[0].seconds()));
            [format!("{:.2}", runs.seconds()), runs.peak()].into_iter().chain(ratio)
        });
        table.row([(*pair_name).into()].into_iter().chain(cells));
    }
    table.publish("benchmarks", name)
}

/// Ten times the reference pair. It needs 18 GB of cache to be measured without the disk.
pub fn scale(arguments: &Arguments) -> Result<()> {
    let mut table = Table::new(&["", "Reference, s", "MB", "Ten times, s", "MB", "Ratio"]);
    let tools =
        [ccf("No limit", "unlimited", ""), ccf("`--memory 256M`, under `ulimit -d 400000`", "400000", "--memory 256M")];
    let tenfold = Pair::generated(arguments, ("tenfold.log", "--distinct 100000000"))?;
    let pairs = [Pair::generated(arguments, REFERENCE)?, tenfold];
    for tool in &tools {
        let mut runs = [Runs::default(), Runs::default()];
        for _ in 0..5 {
            runs.iter_mut().zip(&pairs).try_for_each(|(runs, pair)| runs.take_turn(arguments, pair, tool))?;
        }
        let cells = runs.iter().flat_map(|runs| [format!("{:.2}", runs.seconds()), runs.peak()]);
        let ratio = format!("{:.1}", runs[1].seconds() / runs[0].seconds());
        table.row([tool.0.clone()].into_iter().chain(cells).chain([ratio]));
    }
    pairs.iter().try_for_each(Pair::forget)?;
    table.publish("benchmarks", "scale")
}
