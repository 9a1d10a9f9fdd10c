//! The progress bar, drawn from the run's events when standard error is a terminal.

use std::io::Write;
use std::sync::Arc;

use ccf_engine::{Options, Phase, Report, Side};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use parking_lot::Mutex;

use crate::remote::ShowStderr;

const STEPS: u64 = 1000;

/// Clears itself when dropped.
pub struct Progress {
    bar: ProgressBar,
    quiet: bool,
}

impl Progress {
    pub fn new(quiet: bool) -> Self {
        // Hidden until `watch`: before that, a remote shell may be asking for a password.
        let bar = ProgressBar::with_draw_target(Some(STEPS), ProgressDrawTarget::hidden());
        if let Ok(style) = ProgressStyle::with_template("{msg:24} [{wide_bar}] {elapsed:>3}") {
            bar.set_style(style.progress_chars("=> "));
        }
        Self { bar, quiet }
    }

    /// Prints a remote shell's standard error, above the bar if there is one.
    pub fn show_stderr(&self) -> ShowStderr {
        let bar = self.bar.clone();
        Box::new(move |text| {
            if bar.is_hidden() {
                let _ = std::io::stderr().write_all(text.as_bytes());
                return;
            }
            // The bar needs a line of its own, so every piece is ended here, and a lone line end is dropped.
            for line in text.lines().filter(|line| !line.is_empty()) {
                let _ = bar.suspend(|| writeln!(std::io::stderr(), "{line}"));
            }
        })
    }

    pub fn watch(&self, options: Options) -> Options {
        if !self.quiet {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        if self.bar.is_hidden() {
            return options;
        }
        let (bar, report) = (self.bar.clone(), Arc::new(Mutex::new(Report::default())));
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
        self.bar.set_message(doing);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
