//! The progress bar, drawn from the run's events when standard error is a terminal.

use std::io::Write;

use ccf_engine::{Options, Phase, Report, Side};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use parking_lot::Mutex;

const STEPS: u64 = 1000;

/// Clears itself when dropped.
pub struct ProgressLine {
    bar: ProgressBar,
    quiet: bool,
}

impl ProgressLine {
    pub fn new(quiet: bool) -> Self {
        // Hidden until `watch`: before that, a remote shell may be asking for a password.
        let bar = ProgressBar::with_draw_target(Some(STEPS), ProgressDrawTarget::hidden());
        if let Ok(style) = ProgressStyle::with_template("{msg:24} [{wide_bar}] {elapsed:>3}") {
            bar.set_style(style.progress_chars("=> "));
        }
        Self { bar, quiet }
    }

    /// Prints a remote shell's standard error, above the bar if there is one.
    pub fn stderr_printer(&self) -> impl Fn(&str) + Send + Sync + use<> {
        let bar = self.bar.clone();
        move |text| {
            if bar.is_hidden() {
                let _ = std::io::stderr().write_all(text.as_bytes());
                return;
            }
            // The bar needs a line of its own, so every piece is ended here, and a lone line end is dropped.
            for line in text.lines().filter(|line| !line.is_empty()) {
                let _ = bar.suspend(|| writeln!(std::io::stderr(), "{line}"));
            }
        }
    }

    /// Shows the bar, and has the run with these options move it.
    pub fn watch(&self, options: Options) -> Options {
        if !self.quiet {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        if self.bar.is_hidden() {
            return options;
        }
        let bar = self.bar.clone();
        let report = Mutex::new(Report::default());
        options.observer(move |event| {
            let mut report = report.lock();
            report.apply(event);
            bar.set_position((share_done(&report) * STEPS as f64) as u64);
            let phase = |side| report.host(side).phase.map_or("", Phase::name);
            bar.set_message(format!("A {}, B {}", phase(Side::A), phase(Side::B)));
        })
    }

    pub fn say(&self, doing: &'static str) {
        self.bar.set_message(doing);
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// The mean over the hosts that know how long their phase is.
fn share_done(report: &Report) -> f64 {
    let mut sum = 0.0;
    let mut hosts = 0;
    for side in Side::BOTH {
        let host = report.host(side);
        if host.total > 0 {
            sum += host.done as f64 / host.total as f64;
            hosts += 1;
        }
    }
    sum / f64::from(hosts.max(1))
}
