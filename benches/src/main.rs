//! The paper's evaluation, and benchmarks against peers. Each prints its tables and writes them
//! into the pages under `docs/`, in place of those of the run before.

mod bloom;
mod capture;
mod page;
mod paper;
mod peers;
mod terminal;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use clap::Parser;

#[derive(Debug, Parser)]
enum Command {
    /// Run the paper's evaluation
    Paper,
    /// Measure against peers; `benches/run` installs them and calls this
    Peers(peers::Arguments),
    /// Capture the dashboard as SVG: the picture of the README, or any screen
    Capture(capture::Arguments),
    /// A remote shell that runs its command here, counts the bytes and delays them
    #[command(hide = true)]
    Relay(peers::relay::Arguments),
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Paper => paper::run(),
        Command::Peers(arguments) => peers::run(&arguments),
        Command::Capture(arguments) => capture::run(&arguments),
        Command::Relay(arguments) => peers::relay::run(&arguments),
    }
}

/// A path within the repository.
fn in_repository(path: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// The `ccf` that was built beside this program.
fn ccf() -> Result<PathBuf> {
    let path = std::env::current_exe()?.with_file_name("ccf");
    anyhow::ensure!(path.exists(), "build ccf first: cargo build --release");
    Ok(path)
}

/// What `work` returns, and the seconds that it took.
fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let began = Instant::now();
    let result = std::hint::black_box(work());
    (result, began.elapsed().as_secs_f64())
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
