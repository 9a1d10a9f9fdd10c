//! The whole job against DuckDB, Polars and `sort | comm`, and on ten times the data.

use anyhow::Result;

use super::pairs::{LINES_LIMIT, Pair, REFERENCE, TENFOLD, check};
use super::race::{Runs, Tool, race};
use super::tables::{TABLES, TABLES_LIMIT};
use super::{Arguments, machine};
use crate::median;
use crate::page::{Table, publish};

pub fn reference(arguments: &Arguments) -> Result<()> {
    publish_machine(arguments)?;
    let pair = Pair::generated(arguments, REFERENCE)?;
    let tools = [
        Tool::ccf("ccf, under `ulimit -d 400000`", LINES_LIMIT, ""),
        Tool::ccf("ccf, no limit", "unlimited", ""),
        Tool::ccf("ccf, 128-bit vectors only", LINES_LIMIT, "").without_avx2(),
        Tool::ccf("ccf, `--threads 1`", LINES_LIMIT, "--threads 1"),
        Tool::ccf("ccf, `--method query`", LINES_LIMIT, "--method query"),
        Tool::ccf("ccf, `--method sketch`", LINES_LIMIT, "--method sketch"),
        Tool::ccf("ccf, `--memory 128M`", LINES_LIMIT, "--memory 128M"),
        Tool::in_python(arguments, "DuckDB", &pair),
        Tool::in_python(arguments, "Polars", &pair),
        Tool::sort_and_comm(),
    ];
    let mut results = tools.each_ref().map(|tool| Runs::new(tool, &pair));
    race(arguments, &mut results, 3)?;
    let floor = median((0..5).map(|_| pair.read_once()).collect::<Result<_>>()?);

    let mut table = Table::new(&["", "Seconds", "Ratio", "Peak MB"]);
    let mut row = |name: String, seconds: f64, peak: String| {
        table.row([name, format!("{seconds:.2}"), format!("{:.2}", seconds / results[0].seconds()), peak]);
    };
    for (tool, runs) in tools.iter().zip(&results) {
        let plan = runs.plan_name();
        let name = if plan.is_empty() { tool.name.clone() } else { format!("{}, {plan}", tool.name) };
        row(name, runs.seconds(), runs.peak());
    }
    row("The limit: reading both files once".into(), floor, String::new());
    table.publish("benchmarks", "reference")
}

fn publish_machine(arguments: &Arguments) -> Result<()> {
    let versions = check(arguments.python_script("peers.py").arg("versions"))?;
    publish("benchmarks", "machine", &format!("Measured on {}, with {}.", machine()?, versions.trim()))
}

pub fn tables(arguments: &Arguments) -> Result<()> {
    let mut table = Table::new(AGAINST_BOTH);
    for shape in &TABLES {
        table.row(against_both(arguments, shape.title, &shape.pair(arguments, 1)?, TABLES_LIMIT)?);
    }
    table.publish("benchmarks", "tables")
}

pub fn shapes(arguments: &Arguments) -> Result<()> {
    let pairs = [
        ("Wholly different: 10 million distinct lines each", Pair::wholly_different(arguments)?),
        ("One line 50 million times, and once less", Pair::hot_line(arguments)?),
        (
            "1 million distinct lines of 1 KB, 1% differ",
            Pair::generated(arguments, ("wide.log", "--distinct 1000000 --width 1000"))?,
        ),
    ];
    let mut table = Table::new(AGAINST_BOTH);
    for (title, pair) in &pairs {
        table.row(against_both(arguments, title, pair, LINES_LIMIT)?);
    }
    table.publish("benchmarks", "shapes")
}

const AGAINST_BOTH: &[&str] =
    &["Pair", "ccf, s", "MB", "DuckDB, s", "MB", "Plan", "Ratio", "Polars, s", "MB", "Plan", "Ratio"];

/// A row under [`AGAINST_BOTH`]. `limit` is ccf's `ulimit -d`.
fn against_both(arguments: &Arguments, title: &str, pair: &Pair, limit: &str) -> Result<Vec<String>> {
    let tools = [
        Tool::ccf("ccf", limit, ""),
        Tool::in_python(arguments, "DuckDB", pair),
        Tool::in_python(arguments, "Polars", pair),
    ];
    let mut results = tools.each_ref().map(|tool| Runs::new(tool, pair));
    race(arguments, &mut results, 3)?;
    pair.forget()?;
    let [ours, peers @ ..] = &results;
    let mut cells = vec![title.into(), format!("{:.2}", ours.seconds()), ours.peak()];
    for peer in peers {
        let ratio = format!("{:.1}", peer.seconds() / ours.seconds());
        cells.extend([format!("{:.2}", peer.seconds()), peer.peak(), peer.plan_name().into(), ratio]);
    }
    Ok(cells)
}

/// It needs 22 GB of cache to be measured without the disk.
pub fn scale(arguments: &Arguments) -> Result<()> {
    const TIMES: u32 = 10;
    let mut table = Table::new(&["Pair", "Once, s", "MB", "Ten times, s", "MB", "Ratio"]);
    let mut measure = |tool: Tool, [once, tenfold]: &[Pair; 2]| -> Result<()> {
        // A long run cannot avoid the machine's slow spells, so the short ones must span as much time.
        let mut results = [Runs::new(&tool, once).in_streaks_of(TIMES), Runs::new(&tool, tenfold)];
        race(arguments, &mut results, 3)?;
        let cells = results.iter().flat_map(|runs| [format!("{:.2}", runs.seconds()), runs.peak()]);
        let ratio = format!("{:.1}", results[1].seconds() / results[0].seconds());
        table.row([tool.name.clone()].into_iter().chain(cells).chain([ratio]));
        Ok(())
    };
    for shape in &TABLES {
        let pairs = [shape.pair(arguments, 1)?, shape.pair(arguments, TIMES.into())?];
        measure(Tool::ccf(shape.title, TABLES_LIMIT, ""), &pairs)?;
        // Together they would take 30 GB.
        let [once, tenfold] = pairs;
        tenfold.remove()?;
        once.forget()?;
    }
    let tenfold = Pair::generated(arguments, TENFOLD)?;
    let pairs = [Pair::generated(arguments, REFERENCE)?, tenfold];
    measure(Tool::ccf("The reference pair, no limit", "unlimited", ""), &pairs)?;
    measure(Tool::ccf("The same, `--memory 256M` under `ulimit -d 400000`", LINES_LIMIT, "--memory 256M"), &pairs)?;
    pairs.iter().try_for_each(Pair::forget)?;
    table.publish("benchmarks", "scale")
}
