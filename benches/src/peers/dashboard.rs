//! How quickly the dashboard answers, and what watching costs.

use std::time::Duration;

use anyhow::{Context, Result};

use super::Arguments;
use super::pairs::{Pair, REFERENCE, measure, ticks_of};
use crate::page::Table;
use crate::terminal::Dashboard;
use crate::{median, timed};

const OFTEN: Duration = Duration::from_millis(1);
const SELDOM: Duration = Duration::from_millis(20);

fn ticks(dashboard: &Dashboard) -> Result<u64> {
    ticks_of(dashboard.child.process_id().context("no process")?)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let (pair, report) = (Pair::generated(arguments, REFERENCE)?, arguments.data.join("report.json"));
    let start = |pair: &Pair| {
        Dashboard::start(
            &[pair.a.clone().into(), pair.b.clone().into(), "--report".into(), report.clone().into()],
            120,
            40,
        )
    };
    let reported = || {
        serde_json::from_slice::<serde_json::Value>(&std::fs::read(&report)?)?["seconds"]
            .as_f64()
            .context("no time in the report")
    };
    pair.read_once()?;
    let [mut plain, mut measured, mut watched] = [(); 3].map(|()| Vec::new());
    for _ in 0..11 {
        for (times, option) in [(&mut plain, ""), (&mut measured, "--accuracy")] {
            measure(
                &format!(r#""$CCF" diff "$1" "$2" --report "$3" {option} > /dev/null || [ $? = 1 ]"#),
                &[&pair.a, &pair.b, &report],
            )?;
            times.push(reported()?);
        }
        start(&pair)?.press_until("", "done in", SELDOM)?;
        watched.push(reported()?);
    }

    let mut dashboard = start(&pair)?;
    let (mut keys, mut cancels) = (Vec::new(), Vec::new());
    for run in 0..10 {
        dashboard.press_until("r", "running", OFTEN)?;
        for _ in 0..=run {
            keys.push(
                dashboard.press_until("4", "Settings of", OFTEN)?.max(dashboard.press_until("1", "Accuracy", OFTEN)?),
            );
            std::thread::sleep(Duration::from_millis(30));
        }
        // Cancelled means that the work has stopped, not only that the screen says so.
        let (stopped, seconds) = timed(|| -> Result<()> {
            dashboard.press_until("c", "r run", OFTEN)?;
            while (ticks(&dashboard)?, std::thread::sleep(Duration::from_millis(40))).0 != ticks(&dashboard)? {}
            Ok(())
        });
        cancels.push(stopped.map(|()| seconds)?);
    }
    dashboard.press_until("r", "done in", SELDOM)?;
    let before = ticks(&dashboard)?;
    std::thread::sleep(Duration::from_secs(5));
    let idle = ticks(&dashboard)? - before;
    drop(dashboard);

    let mut large = start(&Pair::generated(arguments, ("sweep-1.log", "--distinct 1000000 --overlap 0"))?)?;
    large.press_until("", "done in", SELDOM).and_then(|_| large.press_until("3", "1 of 1,000,000", OFTEN))?;
    let (end, search) =
        (large.press_until("G", "1,000,000 of", OFTEN)?, large.press_until("/no such text", " 0 of 0", OFTEN)?);

    let (mut table, [plain, measured, watched]) =
        (Table::new(&["", "Measured"]), [plain, measured, watched].map(median));
    let milliseconds = |seconds: f64| format!("{:.0} ms", seconds * 1000.0);
    let slowest = |times: Vec<f64>| milliseconds(times.into_iter().fold(0.0, f64::max));
    table.row(["Slowest answer to a key during a run".into(), slowest(keys)]);
    table.row(["Slowest cancel, until the process is idle".into(), slowest(cancels)]);
    table.row(["Processor time in 5 idle seconds".into(), format!("{} ms", idle * 10)]);
    table.row(["A run in the dashboard over `ccf diff --accuracy`".into(), format!("{:.2}", watched / measured)]);
    table.row(["A run in the dashboard over plain `ccf diff`".into(), format!("{:.2}", watched / plain)]);
    table.row(["A million rows: to the last one".into(), milliseconds(end)]);
    table.row(["A million rows: a search".into(), milliseconds(search)]);
    table.publish("benchmarks", "dashboard")
}
