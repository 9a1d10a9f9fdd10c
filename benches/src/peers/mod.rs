//! ccf beside its peers, in one run, with every result checked.

mod dashboard;
mod filter;
mod jobs;
mod many_cores;
mod pairs;
mod race;
pub mod relay;
mod reruns;
mod tables;
mod tolerances;
mod watch;
mod wire;

use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Part {
    Filter,
    Reference,
    Tables,
    Shapes,
    Tolerances,
    Cores,
    Scale,
    Wire,
    Dashboard,
    Reruns,
    Watch,
}

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// The parts to run [default: all]
    parts: Vec<Part>,
    /// Where generated pairs are kept between runs; all of them take 50 GB
    #[arg(long, default_value = "target/bench-data")]
    data: PathBuf,
    /// A Python with DuckDB and Polars
    #[arg(long, default_value = "python3")]
    python: PathBuf,
}

impl Arguments {
    /// The command that runs one of the scripts in `benches/`.
    fn python_script(&self, name: &str) -> Command {
        let mut command = Command::new(&self.python);
        command.arg(crate::in_repository("benches").join(name));
        command
    }
}

pub fn run(arguments: &Arguments) -> Result<()> {
    std::fs::create_dir_all(&arguments.data)?;
    type Run = fn(&Arguments) -> Result<()>;
    let parts: [(Part, Run); 11] = [
        (Part::Filter, filter::run),
        (Part::Reference, jobs::reference),
        (Part::Tables, jobs::tables),
        (Part::Shapes, jobs::shapes),
        (Part::Tolerances, tolerances::run),
        (Part::Cores, many_cores::run),
        (Part::Wire, wire::run),
        (Part::Dashboard, dashboard::run),
        (Part::Watch, watch::run),
        (Part::Reruns, reruns::run),
        (Part::Scale, jobs::scale),
    ];
    parts
        .into_iter()
        .filter(|part| arguments.parts.is_empty() || arguments.parts.contains(&part.0))
        .try_for_each(|part| part.1(arguments))
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, Into::into)
}

/// The cores, the processor and the kernels that it gets.
fn machine() -> Result<String> {
    let cpuinfo = std::fs::read_to_string("/proc/cpuinfo")?;
    let processor = cpuinfo.lines().find_map(|line| Some(line.strip_prefix("model name")?.split_once(": ")?.1));
    Ok(format!("{} cores of an {}, using `{}`", cores(), processor.unwrap_or("unknown processor"), ccf_engine::simd()))
}
