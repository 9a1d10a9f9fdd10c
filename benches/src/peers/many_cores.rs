//! What predicts the speed on more cores than this machine has.

use std::fs;
use std::process::Command;

use anyhow::{Context, Result};

use super::pairs::{Pair, REFERENCE, check};
use super::race::{Runs, Tool, race};
use super::tables::{CSV, JSON_LINES, PARQUET};
use super::{Arguments, cores};
use crate::median;
use crate::page::Table;

const MANY_THREADS: usize = 32;

pub fn run(arguments: &Arguments) -> Result<()> {
    cost_of_threads(arguments)?;
    serial_shares(arguments)
}

fn cost_of_threads(arguments: &Arguments) -> Result<()> {
    let options = [cores(), MANY_THREADS].map(|threads| format!("--threads {threads}"));
    let tools = options.each_ref().map(|option| Tool::ccf(option, "unlimited", option));
    let mut table = Table::new(&["Pair", &format!("`{}`, ms", options[0]), &format!("`{}`, ms", options[1]), "Ratio"]);
    let pairs = [
        ("300 files of 100 lines", Pair::small_files(arguments)?),
        ("The reference pair", Pair::generated(arguments, REFERENCE)?),
    ];
    for (title, pair) in &pairs {
        let mut results = tools.each_ref().map(|tool| Runs::new(tool, pair));
        race(arguments, &mut results, 3)?;
        let [few, many] = results.map(|runs| runs.seconds() * 1000.0);
        table.row([(*title).into(), format!("{few:.0}"), format!("{many:.0}"), format!("{:.2}", many / few)]);
    }
    table.publish("benchmarks", "threads")
}

fn serial_shares(arguments: &Arguments) -> Result<()> {
    let mut pairs = vec![("Lines: the reference pair", Pair::generated(arguments, REFERENCE)?)];
    for shape in [CSV, JSON_LINES, PARQUET] {
        pairs.push((shape.title, shape.pair(arguments, 1)?));
    }
    let mut table = Table::new(&["Pair", "Serial share", "Predicted speed-up, 8 cores", "32 cores"]);
    for (title, pair) in &pairs {
        pair.read_once()?;
        let share = median((0..5).map(|_| serial_share(arguments, pair)).collect::<Result<_>>()?);
        let speed_up = |cores: f64| format!("{:.1}", 1.0 / (share + (1.0 - share) / cores));
        table.row([(*title).into(), format!("{:.1}%", share * 100.0), speed_up(8.0), speed_up(32.0)]);
        pair.forget()?;
    }
    table.publish("benchmarks", "serial")
}

/// Of the processor time of the whole process, from its start to its end.
fn serial_share(arguments: &Arguments, pair: &Pair) -> Result<f64> {
    let [out, report] = ["out", "report.json"].map(|name| arguments.data.join(name));
    // GNU time tells only hundredths of a second.
    let script =
        r#"TIMEFORMAT='%3U %3S'; { time "$0" diff "$1" "$2" --report "$4" > "$3" 2> /dev/null; } 2>&1; [ $? = 1 ]"#;
    let times =
        check(Command::new("bash").args(["-c", script]).args([&crate::ccf()?, &pair.a, &pair.b, &out, &report]))?;
    let cpu_seconds = times.split_whitespace().map(str::parse::<f64>).sum::<Result<f64, _>>()?;
    fs::remove_file(out)?;
    let report: serde_json::Value = serde_json::from_slice(&fs::read(report)?)?;
    let parallel_seconds = report["parallel_cpu_seconds"].as_f64().context("no parallel time in the report")?;
    Ok(1.0 - parallel_seconds / cpu_seconds)
}
