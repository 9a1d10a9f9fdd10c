//! The arguments of `ccf generate`.

use std::path::PathBuf;

use ccf_datasets::{Distribution, Format, Generator};
use clap::Args;

use super::choices::one_of;

const DISTRIBUTIONS: [(&str, Distribution); 4] = [
    ("geometric", Distribution::Geometric),
    ("uniform", Distribution::Uniform),
    ("zipf", Distribution::Zipf),
    ("paper", Distribution::Paper),
];

#[derive(Debug, Args)]
pub struct GenerateArgs {
    /// Where to write A
    pub a: PathBuf,
    /// Where to write B
    pub b: PathBuf,
    /// Also write what `ccf diff A B` should print
    #[arg(long, value_name = "FILE")]
    pub truth: Option<PathBuf>,
    /// Distinct records of both sides together
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    pub distinct: u32,
    /// The share of them with equal counts; of the rest, half are on one side only
    #[arg(long, value_name = "SHARE", default_value_t = 0.99)]
    pub overlap: f64,
    /// Of the counts: 1.4 on average; 1 to --max-count; --max-count over the rank; or 1 to 19
    #[arg(long, default_value = "geometric", value_parser = one_of(DISTRIBUTIONS))]
    pub distribution: Distribution,
    /// The largest count of a uniform or Zipf distribution
    #[arg(long, value_name = "N", default_value_t = 100)]
    pub max_count: u32,
    /// lines, nul, u32 or csv [default: by the extension of A, or else lines]
    #[arg(long)]
    pub format: Option<Format>,
    /// The bytes of a line
    #[arg(long, value_name = "BYTES", default_value_t = 62)]
    pub width: usize,
    /// The same seed gives the same files
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// Replace files that exist
    #[arg(long)]
    pub force: bool,
}

impl GenerateArgs {
    pub fn generator(&self) -> Generator {
        let mut generator = Generator::default();
        generator.distinct = self.distinct;
        generator.overlap = self.overlap;
        generator.distribution = self.distribution;
        generator.max_count = self.max_count;
        generator.format = self.format.or_else(|| Format::of_name(&self.a)).unwrap_or(Format::Lines);
        generator.width = self.width;
        generator.seed = self.seed;
        generator
    }
}
