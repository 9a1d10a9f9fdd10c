//! The progress bar, drawn from the run's events when standard error is a terminal.

use std::sync::Arc;

use ccf_engine::{Options, Phase, Report, Side};
use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;

const STEPS: u64 = 1000;

/// Clears itself when dropped.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn new(quiet: bool) -> Self {
        let bar = if quiet { ProgressBar::hidden() } else { ProgressBar::new(STEPS) };
        if let Ok(style) = ProgressStyle::with_template("{msg:24} [{wide_bar}] {elapsed:>3}") {
            bar.set_style(style.progress_chars("=> "));
        }
        Self(bar)
    }

    pub fn watch(&self, options: Options) -> Options {
        if self.0.is_hidden() {
            return options;
        }
        let (bar, report) = (self.0.clone(), Arc::new(Mutex::new(Report::default())));
        options.observer(move |event| {
            let mut report = report.lock();
            report.apply(event);
            let hosts = Side::BOTH.map(|side| report.host(side));
            let (done, total) = hosts
                .iter()
                .filter(|host| host.total > 0)
                .fold((0.0, 0.0), |sum, host| (sum.0 + host.done as f64 / host.total as f64, sum.1 + 1.0));
            bar.set_position((done / f64::max(total, 1.0) * STEPS as f64) as u64);
            let [a, b] = hosts.map(|host| host.phase.map_or("", Phase::name));
            bar.set_message(format!("A {a}, B {b}"));
        })
    }

    pub fn say(&self, doing: &'static str) {
        self.0.set_message(doing);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
