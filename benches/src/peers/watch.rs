//! `ccf watch` on two logs that grow fast, of which one lags and loses some lines.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::Arguments;
use super::pairs::ticks_of;
use crate::median;
use crate::page::{Table, count};

const WRITING: Duration = Duration::from_secs(60);
const IDLING: Duration = Duration::from_secs(20);
const SETTLE: Duration = Duration::from_secs(3);
/// The logs are written in steps of this length. B is some steps behind, and loses a line in some.
const STEP: Duration = Duration::from_millis(10);
const LINES_IN_A_STEP: u32 = 2000;
const STEPS_BETWEEN_LOSSES: u32 = 173;

fn line(step: u32, number: u32) -> String {
    format!("2026-02-01 00:00:00 INFO request {step:08}-{number:04} served in 12 ms\n")
}

fn lines_of(step: u32, loses_first: bool) -> String {
    (u32::from(loses_first)..LINES_IN_A_STEP).map(|number| line(step, number)).collect()
}

/// Returns each lost line, and when A got it.
fn write_logs(directory: &Path, lag_steps: u32) -> Result<Vec<(String, Instant)>> {
    let open = |name| File::options().append(true).open(directory.join(name));
    let (mut a, mut b) = (open("a.log")?, open("b.log")?);
    let steps = WRITING.div_duration_f64(STEP) as u32;
    let is_lossy = |step: u32| step.is_multiple_of(STEPS_BETWEEN_LOSSES);
    let began = Instant::now();
    let mut lost = Vec::new();
    for step in 0..steps + lag_steps {
        std::thread::sleep((began + step * STEP).saturating_duration_since(Instant::now()));
        if step < steps {
            a.write_all(lines_of(step, false).as_bytes())?;
            lost.extend(is_lossy(step).then(|| (line(step, 0), Instant::now())));
        }
        if let Some(late) = step.checked_sub(lag_steps) {
            b.write_all(lines_of(late, is_lossy(late)).as_bytes())?;
        }
    }
    ensure!(began.elapsed() < WRITING + lag_steps * STEP + Duration::from_secs(1), "the writer has fallen behind");
    Ok(lost)
}

/// A watch with its servers.
struct Processes(Child);

impl Processes {
    fn sum(&self, of_one: impl Fn(u32) -> Result<u64>) -> Result<f64> {
        let id = self.0.id();
        let servers = fs::read_to_string(format!("/proc/{id}/task/{id}/children"))?;
        let all = servers.split_whitespace().filter_map(|server| server.parse().ok()).chain([id]);
        Ok(all.map(of_one).sum::<Result<u64>>()? as f64)
    }

    /// In per cent of a core.
    fn load_during<T>(&self, work: impl FnOnce() -> T) -> Result<(T, f64)> {
        let before = self.sum(ticks_of)?;
        let (done, seconds) = crate::timed(work);
        Ok((done, (self.sum(ticks_of)? - before) / seconds))
    }

    fn peak_megabytes(&self) -> Result<f64> {
        let kibibytes = |id| {
            let status = fs::read_to_string(format!("/proc/{id}/status"))?;
            let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("no peak")?;
            Ok(peak.trim_end_matches("kB").trim().parse()?)
        };
        Ok(self.sum(kibibytes)? * 1024.0 / 1e6)
    }
}

impl Drop for Processes {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn row(arguments: &Arguments, title: &str, pair: [&str; 2], lag_steps: u32) -> Result<[String; 6]> {
    let directory = tempfile::tempdir_in(&arguments.data)?;
    ["a.log", "b.log"].iter().try_for_each(|name| fs::write(directory.path().join(name), ""))?;
    let mut command = Command::new(crate::ccf()?);
    command.arg("watch").args(pair).args(["-q", "--metrics", "m.prom", "--settle", &SETTLE.as_secs().to_string()]);
    command.args(["-e", r#"sh -c 'shift; exec "$@"' rsh"#, "--remote-program"]).arg(crate::ccf()?);
    let mut watch = Processes(command.current_dir(&directory).stdout(Stdio::piped()).spawn()?);
    let printed = BufReader::new(watch.0.stdout.take().context("no output")?).lines();
    let reader =
        std::thread::spawn(|| Vec::from_iter(printed.map_while(Result::ok).map(|line| (line, Instant::now()))));

    let (lost, busy_load) = watch.load_during(|| write_logs(directory.path(), lag_steps))?;
    std::thread::sleep(3 * SETTLE);
    let ((), idle_load) = watch.load_during(|| std::thread::sleep(IDLING))?;
    let peak = watch.peak_megabytes()?;
    drop(watch);

    let (lost, printed) = (lost?, reader.join().ok().context("the reader has failed")?);
    ensure!(printed.len() == lost.len(), "{} lines were printed for {} lost ones", printed.len(), lost.len());
    let mut delays = Vec::new();
    for ((line, written), (event, shown)) in lost.iter().zip(&printed) {
        ensure!(event.ends_with(&format!("appeared\t1\t0\t{}", line.trim_end())), "the result is wrong");
        delays.push(shown.checked_duration_since(*written + SETTLE).context("a line came early")?.as_secs_f64());
    }
    let slowest = delays.iter().copied().fold(0.0, f64::max);
    Ok([
        title.into(),
        format!("{:.2}", median(delays)),
        format!("{slowest:.2}"),
        format!("{busy_load:.0}%"),
        format!("{idle_load:.2}%"),
        count(peak),
    ])
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut table = Table::new(&["Sides", "Median delay, s", "Longest, s", "Of a core", "When idle", "Peak MB"]);
    for (title, pair, lag_steps) in [
        ("Both here", ["a.log", "b.log"], 10),
        ("One behind a server", ["a.log", "two:b.log"], 10),
        ("Both, through a relay", ["one:a.log", "two:b.log"], 10),
        ("Both here; B is a second behind", ["a.log", "b.log"], 100),
        ("The same through a relay", ["one:a.log", "two:b.log"], 100),
    ] {
        table.row(row(arguments, title, pair, lag_steps)?);
    }
    table.publish("benchmarks", "watch")
}
