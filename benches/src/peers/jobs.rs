//! The whole job against DuckDB, Polars and `sort | comm`.

use std::fs;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::pairs::{Pair, REFERENCE, check, digest_of_lines, measure};
use super::{Arguments, cores};
use crate::median;
use crate::page::{Table, count, publish};

/// After this long a tool gets no more runs, once it has had an odd number.
const ENOUGH: Duration = Duration::from_secs(22);

/// A name, and a script that gets A, B and the file for its output.
type Tool = (String, String);

fn ccf(name: &str, limit: &str, options: &str) -> Tool {
    (name.into(), format!(r#"ulimit -d {limit}; "$CCF" diff "$1" "$2" {options} > "$3" || [ $? = 1 ]"#))
}

fn without_avx512((name, script): Tool) -> Tool {
    (name, format!("export CCF_NO_AVX512=1; {script}"))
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

/// Returns the median seconds and the highest peak megabytes of each tool. A tool runs up to `rounds`
/// times in a row, because in a virtual machine a run is slowed by the memory that the one before freed.
fn race(arguments: &Arguments, pair: &Pair, tools: &[Tool], rounds: usize) -> Result<Vec<(f64, f64)>> {
    let (out, listed) = (arguments.data.join("out"), arguments.data.join("out.comm"));
    let is_typed = pair.a.extension().is_some_and(|extension| extension == "parquet");
    let (expected, mut runs) = (digest_of_lines(&pair.truth, is_typed)?, vec![Vec::new(); tools.len()]);
    for (runs, (name, script)) in runs.iter_mut().zip(tools) {
        pair.read_once()?;
        let began = Instant::now();
        for round in (0..rounds).take_while(|round| round % 2 == 0 || began.elapsed() < ENOUGH) {
            runs.push(measure(script, &[&pair.a, &pair.b, &out])?);
            if listed.exists() {
                let surplus = |row: &str| {
                    row.split('\t').take(2).filter_map(|count| count.parse::<u64>().ok()).reduce(u64::abs_diff)
                };
                let copies: u64 = fs::read_to_string(&pair.truth)?.lines().filter_map(surplus).sum();
                ensure!(digest_of_lines(&listed, false)?.records() == copies, "{name} gave another result");
                fs::remove_file(&listed)?;
            } else {
                ensure!(round > 0 || digest_of_lines(&out, is_typed)? == expected, "{name} gave another result");
                fs::remove_file(&out)?;
            }
        }
    }
    Ok(runs
        .iter()
        .map(|runs| (median(runs.iter().map(|run| run.0).collect()), runs.iter().map(|run| run.1).fold(0.0, f64::max)))
        .collect())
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
        &format!("Measured on {} cores of an {}, with {}.", cores(), processor.unwrap_or_default(), versions.trim()),
    )?;

    let reference = Pair::generated(arguments, REFERENCE)?;
    let tools = [
        ccf("ccf, under `ulimit -d 400000`", "400000", ""),
        ccf("ccf, no limit", "unlimited", ""),
        without_avx512(ccf("ccf, without AVX-512", "400000", "")),
        ccf("ccf, `--threads 1`", "400000", "--threads 1"),
        ccf("ccf, `--method query`", "400000", "--method query"),
        ccf("ccf, `--method sketch`", "400000", "--method sketch"),
        ccf("ccf, `--memory 128M`", "400000", "--memory 128M"),
        python(arguments, "DuckDB"),
        python(arguments, "Polars"),
        sort_and_comm(),
    ];
    let (results, mut table) =
        (race(arguments, &reference, &tools, 11)?, Table::new(&["", "Seconds", "Ratio", "Peak MB"]));
    let floor = median((0..5).map(|_| reference.read_once()).collect::<Result<_>>()?);
    for (tool, (seconds, peak)) in tools.iter().zip(&results) {
        table.row([tool.0.clone(), format!("{seconds:.2}"), format!("{:.2}", seconds / results[0].0), count(*peak)]);
    }
    table.row([
        "The limit: reading both files once".into(),
        format!("{floor:.2}"),
        format!("{:.2}", floor / results[0].0),
        String::new(),
    ]);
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
fn against_both(arguments: &Arguments, name: &str, pairs: &[(&str, Pair)], limit: &str, rounds: usize) -> Result<()> {
    let mut table = Table::new(&["Pair", "ccf, s", "MB", "DuckDB, s", "MB", "Ratio", "Polars, s", "MB", "Ratio"]);
    let tools = [ccf("ccf", limit, ""), python(arguments, "DuckDB"), python(arguments, "Polars")];
    for (pair_name, pair) in pairs {
        let results = race(arguments, pair, &tools, rounds)?;
        let cells = results.iter().enumerate().flat_map(|(tool, (seconds, peak))| {
            let ratio = (tool > 0).then(|| format!("{:.1}", seconds / results[0].0));
            [format!("{seconds:.2}"), count(*peak)].into_iter().chain(ratio)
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
    let small = race(arguments, &Pair::generated(arguments, REFERENCE)?, &tools, 11)?;
    let large = race(arguments, &Pair::generated(arguments, ("tenfold.log", "--distinct 100000000"))?, &tools, 3)?;
    for ((tool, small), large) in tools.iter().zip(small).zip(large) {
        table.row([
            tool.0.clone(),
            format!("{:.2}", small.0),
            count(small.1),
            format!("{:.2}", large.0),
            count(large.1),
            format!("{:.1}", large.0 / small.0),
        ]);
    }
    table.publish("benchmarks", "scale")
}
