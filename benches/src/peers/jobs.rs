//! The whole job against DuckDB, Polars and `sort | comm`.

use std::fs;
use std::process::Command;

use anyhow::{Result, ensure};

use super::pairs::{Pair, REFERENCE, check, digest_of_lines, measure};
use super::{Arguments, cores};
use crate::median;
use crate::page::{Table, count, publish};

/// A name, and a script that gets A, B and the file for its output.
type Tool = (String, String);

fn ccf(name: &str, limit: &str, options: &str) -> Tool {
    (name.into(), format!(r#"ulimit -d {limit}; "$CCF" diff "$1" "$2" {options} > "$3" || [ $? = 1 ]"#))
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

/// Tools take turns. Returns the median seconds and the highest peak megabytes of each.
fn race(arguments: &Arguments, pair: &Pair, tools: &[Tool], rounds: usize) -> Result<Vec<(f64, f64)>> {
    let (out, listed) = (arguments.data.join("out"), arguments.data.join("out.comm"));
    let is_typed = pair.a.extension().is_some_and(|extension| extension == "parquet");
    let (expected, mut runs) = (digest_of_lines(&pair.truth, is_typed)?, vec![Vec::new(); tools.len()]);
    for round in 0..rounds {
        for (runs, (name, script)) in runs.iter_mut().zip(tools) {
            pair.read_once()?;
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

pub fn run(arguments: &Arguments) -> Result<()> {
    let peers = || {
        let mut command = Command::new(&arguments.python);
        command.arg(crate::in_repository("benches/peers.py"));
        command
    };
    let processor = fs::read_to_string("/proc/cpuinfo")?
        .lines()
        .find_map(|line| Some(line.strip_prefix("model name")?.split_once(": ")?.1.to_owned()));
    let versions = check(peers().arg("versions"))?;
    publish(
        "benchmarks",
        "machine",
        &format!("Measured on {} cores of an {}, with {}.", cores(), processor.unwrap_or_default(), versions.trim()),
    )?;

    let reference = Pair::generated(arguments, REFERENCE)?;
    let tools = [
        ccf("ccf, under `ulimit -d 400000`", "400000", ""),
        ccf("ccf, no limit", "unlimited", ""),
        ccf("ccf, `--threads 1`", "400000", "--threads 1"),
        ccf("ccf, `--method query`", "400000", "--method query"),
        ccf("ccf, `--method sketch`", "400000", "--method sketch"),
        ccf("ccf, `--memory 128M`", "400000", "--memory 128M"),
        python(arguments, "DuckDB"),
        python(arguments, "Polars"),
        sort_and_comm(),
    ];
    let (results, mut table) =
        (race(arguments, &reference, &tools, 3)?, Table::new(&["", "Seconds", "Ratio", "Peak MB"]));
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
    table.publish("benchmarks", "reference")?;

    let csv = Pair::generated(arguments, ("table.csv", "--distinct 7160000"))?;
    let parquet =
        Pair { a: csv.a.with_extension("parquet"), b: csv.b.with_extension("parquet"), truth: csv.truth.clone() };
    if !parquet.b.exists() {
        check(peers().arg("parquet").args([&csv.a, &csv.b]))?;
    }
    let hot = Pair::named(arguments, "hot.log");
    if !hot.truth.exists() {
        let script = r#"line='2026-01-31 08:05:00 WARN disk nearly full'; yes "$line" | head -n 50000000 > "$1"; head -n -1 "$1" > "$2"; printf '50000000\t49999999\t%s\n' "$line" > "$3""#;
        measure(script, &[&hot.a, &hot.b, &hot.truth])?;
    }
    let mut table = Table::new(&["Pair", "ccf, s", "MB", "DuckDB, s", "MB", "Ratio", "Polars, s", "MB", "Ratio"]);
    for (name, pair, limit) in [
        ("CSV: 10 million rows of 8 columns, 1% differ", csv, "600000"),
        ("The same as Parquet", parquet, "600000"),
        ("Wholly different: 10 million distinct lines each", reference.wholly_different(arguments)?, "400000"),
        ("One line 50 million times, and once less", hot, "400000"),
        (
            "1 million distinct lines of 1 KB, 1% differ",
            Pair::generated(arguments, ("wide.log", "--distinct 1000000 --width 1000"))?,
            "400000",
        ),
    ] {
        let results = race(
            arguments,
            &pair,
            &[ccf("ccf", limit, ""), python(arguments, "DuckDB"), python(arguments, "Polars")],
            1,
        )?;
        let cells = results.iter().enumerate().flat_map(|(tool, (seconds, peak))| {
            [format!("{seconds:.2}"), count(*peak)]
                .into_iter()
                .chain((tool > 0).then(|| format!("{:.1}", seconds / results[0].0)))
        });
        table.row([name.into()].into_iter().chain(cells));
    }
    table.publish("benchmarks", "shapes")
}

/// Ten times the reference pair. It needs 18 GB of cache to be measured without the disk.
pub fn scale(arguments: &Arguments) -> Result<()> {
    let mut table = Table::new(&["", "Reference, s", "MB", "Ten times, s", "MB", "Ratio"]);
    let tools =
        [ccf("No limit", "unlimited", ""), ccf("`--memory 256M`, under `ulimit -d 400000`", "400000", "--memory 256M")];
    let small = race(arguments, &Pair::generated(arguments, REFERENCE)?, &tools, 5)?;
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
