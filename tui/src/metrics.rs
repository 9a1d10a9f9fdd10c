//! The figures of a watch in Prometheus's text format, as a file for the node exporter's textfile collector.

use std::fmt::Write as _;
use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use ccf_session::Location;
use ccf_session::watch::Figures;

use crate::job::{check_output_path, contains};

/// Between two writes of the file.
const PAUSE: Duration = Duration::from_millis(950);

pub struct MetricsFile {
    path: PathBuf,
    /// They tell the watches of one host apart.
    labels: String,
    written: Option<Instant>,
}

impl MetricsFile {
    pub fn new(path: &Path, locations: &[Location; 2]) -> Result<Self> {
        check_output_path("metrics", path, locations)?;
        let is_among_data = locations.iter().any(|location| contains(location, &directory_of(path)));
        ensure!(!is_among_data, "the metrics {} would lie in a directory that is compared", path.display());
        let is_special = path.symlink_metadata().is_ok_and(|found| !found.is_file());
        ensure!(
            !is_special,
            "cannot write the metrics: {} is replaced each time, but is no regular file",
            path.display()
        );
        let [a, b] = locations.each_ref().map(|side| side.to_string().replace('\\', "\\\\").replace('"', "\\\""));
        Ok(Self { path: path.into(), labels: format!(r#"a="{a}",b="{b}""#), written: None })
    }

    /// `None` if it has just been written.
    pub fn write_if_due(&mut self, figures: &Figures, is_up: bool) -> Option<Result<()>> {
        if self.written.is_some_and(|written| written.elapsed() < PAUSE) {
            return None;
        }
        self.written = Some(Instant::now());
        let replaced = self.replace(&text(figures, is_up, &self.labels));
        Some(replaced.with_context(|| format!("cannot write the metrics {}", self.path.display())))
    }

    /// By a rename, so that the exporter never reads half of it. The exporter has a user of its own.
    fn replace(&self, text: &str) -> io::Result<()> {
        let mut builder = tempfile::Builder::new();
        let mut file = builder.permissions(Permissions::from_mode(0o666)).tempfile_in(directory_of(&self.path))?;
        file.write_all(text.as_bytes())?;
        file.persist(&self.path)?;
        Ok(())
    }
}

fn directory_of(file: &Path) -> PathBuf {
    Path::new(".").join(file.parent().unwrap_or(file))
}

fn text(figures: &Figures, is_up: bool, labels: &str) -> String {
    let mut text = String::new();
    let mut add = |name: &str, help: &str, samples: &[(&str, f64)]| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(text, "# HELP ccf_{name} {help}\n# TYPE ccf_{name} {kind}");
        for (more_labels, value) in samples {
            let _ = writeln!(text, "ccf_{name}{{{labels}{more_labels}}} {value}");
        }
    };
    let alone = |value: f64| [("", value)];
    let proven = figures.proven.and_then(|time| time.duration_since(UNIX_EPOCH).ok()).unwrap_or_default();
    add("up", "Whether both sides can be read.", &alone(u8::from(is_up).into()));
    add("runs_total", "Comparisons that were proven.", &alone(figures.runs as f64));
    add("failures_total", "Attempts that have failed.", &alone(figures.failures as f64));
    add(
        "last_proof_timestamp_seconds",
        "The last time for which the result is known to hold; 0 before the first.",
        &alone(proven.as_secs_f64()),
    );
    // Before that, a zero would say that the sides are equal.
    if figures.runs > 0 {
        let by_side = |[of_a, of_b]: [u64; 2]| [(r#",side="a""#, of_a as f64), (r#",side="b""#, of_b as f64)];
        add("records", "Records on a side.", &by_side(figures.records));
        add("trusted_bytes", "Old bytes of a side that are taken to be unchanged.", &by_side(figures.trusted_bytes));
        add(
            "differences",
            "Distinct records that have differed for the time to settle.",
            &alone(figures.settled as f64),
        );
        add(
            "unsettled_differences",
            "Distinct records that differ, but not yet for that long.",
            &alone(figures.unsettled as f64),
        );
        add(
            "oldest_difference_age_seconds",
            "How long the oldest difference has lasted.",
            &alone(figures.age_of_oldest().as_secs_f64()),
        );
        add(
            "lag_seconds",
            "How long the records that last became equal had differed.",
            &alone(figures.lag.as_secs_f64()),
        );
    }
    text
}
