//! What the dashboard keeps of a watch: its latest figures, and samples of the last minutes.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use ccf_session::watch::Figures;

/// A little less than a second, so that the glance after a second is not missed.
pub const SAMPLE_PAUSE: Duration = Duration::from_millis(950);
const KEPT_SAMPLES: usize = 600;

#[derive(Default)]
pub struct Watched {
    pub figures: Figures,
    /// Why the latest step has failed.
    pub failure: Option<String>,
    /// The oldest first. There is none before the first run.
    pub samples: VecDeque<Sample>,
}

/// The arrays are for A and B.
#[derive(Clone, Copy)]
pub struct Sample {
    pub time: Instant,
    pub differences: u64,
    pub settled: u64,
    pub lag: Duration,
    pub records_per_second: [f64; 2],
    pub occupancy: [f64; 2],
    pub kicks: [u64; 2],
}

impl Watched {
    pub fn add(&mut self, figures: Figures, failure: Option<String>, time: Instant) {
        let rate = |side: usize| match self.samples.back() {
            Some(last) if time > last.time => {
                figures.records[side].saturating_sub(self.figures.records[side]) as f64
                    / (time - last.time).as_secs_f64()
            }
            _ => 0.0,
        };
        let sample = Sample {
            time,
            differences: figures.settled + figures.unsettled,
            settled: figures.settled,
            lag: figures.lag,
            records_per_second: [0, 1].map(rate),
            occupancy: figures.filters.each_ref().map(|filter| filter.occupancy()),
            kicks: figures.filters.each_ref().map(|filter| filter.kicks()),
        };
        if self.samples.len() == KEPT_SAMPLES {
            self.samples.pop_front();
        }
        if figures.runs > 0 {
            self.samples.push_back(sample);
        }
        self.figures = figures;
        self.failure = failure;
    }
}
