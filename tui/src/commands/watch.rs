//! `ccf watch`.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Result, ensure};
use ccf_datasets::{Output, Printer};
use ccf_engine::Error;
use ccf_session::watch::{Transition, TransitionKind, Watch, WatchStep};

use crate::cli::WatchArgs;
use crate::job::{Job, Run, contains};
use crate::metrics::MetricsFile;
use crate::{summary, words};

/// Returns only with an error.
pub fn run(arguments: &WatchArgs) -> Result<()> {
    let WatchArgs { a, b, output, quiet, compare, .. } = arguments;
    ensure!(
        compare.report.is_none() && !compare.accuracy,
        "--report and --accuracy are for one run; a watch has --metrics"
    );
    ensure!(
        compare.key.is_empty() || !compare.matching.tolerances().is_empty(),
        "a watch prints each row by itself, so it takes --key only to pair rows within a --tolerance"
    );
    let job = Job::new([a, b], compare.clone())?.with_index(&arguments.index)?;
    let is_compared = |stream| job.locations.iter().any(|location| contains(location, Path::new(stream)));
    ensure!(!["/dev/stdout", "/dev/stderr"].into_iter().any(is_compared), "the output goes to a file that is compared");
    let mut metrics = arguments.metrics.as_deref().map(|path| MetricsFile::new(path, &job.locations)).transpose()?;
    let options = job.session_options(|text| drop(io::stderr().write_all(text.as_bytes())));
    let mut watch = Watch::new(job.session.clone(), options, compare.engine_options(), arguments.timing.timing());

    let mut changes = TransitionWriter::new(*output);
    let mut trouble_with_sides = Trouble::new("both sides can be read again");
    let mut trouble_with_metrics = Trouble::new("the metrics can be written again");
    loop {
        changes.time = None;
        let step = watch.step(&mut |change| changes.write(change))?;
        changes.flush()?;
        match step {
            // One failure alone is usual while a log is rotated.
            WatchStep::Failed { in_a_row: 1, .. } if watch.figures().runs > 0 => {}
            WatchStep::Failed { error, .. } => trouble_with_sides.tell(Err(error.into())),
            WatchStep::Compared(compared) => {
                trouble_with_sides.tell(Ok(()));
                if watch.figures().runs == 1 && !quiet {
                    summary::print(&summary::of_run(&Run { job: job.clone(), compared: *compared }, None));
                }
            }
            WatchStep::Idle => {}
        }
        let is_up = watch.figures().runs > 0 && trouble_with_sides.told.is_none();
        if let Some(written) = metrics.as_mut().and_then(|file| file.write_if_due(watch.figures(), is_up)) {
            trouble_with_metrics.tell(written);
        }
    }
}

fn now() -> String {
    humantime::format_rfc3339_millis(SystemTime::now()).to_string()
}

struct TransitionWriter {
    out: BufWriter<io::StdoutLock<'static>>,
    output: Output,
    is_terminal: bool,
    /// The changes of one step have the same.
    time: Option<String>,
    row: Vec<u8>,
}

impl TransitionWriter {
    fn new(output: Output) -> Self {
        let out = io::stdout().lock();
        Self { is_terminal: out.is_terminal(), out: BufWriter::new(out), output, time: None, row: Vec::new() }
    }

    /// The time and the event, and then the row as `diff` prints it.
    fn write(&mut self, Transition { kind, row, layout, age }: Transition<'_>) -> ccf_engine::Result<()> {
        self.row.clear();
        let printer = Printer::new(layout, self.output).terminal(self.is_terminal);
        printer.one_row(row.record, [row.count_a, row.count_b], &mut self.row);
        let time = self.time.get_or_insert_with(now);
        let event = match kind {
            TransitionKind::Appeared => "appeared",
            TransitionKind::Gone => "gone",
        };
        let written = if self.output == Output::Jsonl {
            let fields = self.row.strip_prefix(b"{").unwrap_or(&self.row);
            write!(self.out, r#"{{"time":"{time}","event":"{event}","age_seconds":{:.3},"#, age.as_secs_f64())
                .and_then(|()| self.out.write_all(fields))
        } else {
            let gap = if layout.is_table() { ',' } else { '\t' };
            write!(self.out, "{time}{gap}{event}{gap}").and_then(|()| self.out.write_all(&self.row))
        };
        written.map_err(cannot_write)
    }

    fn flush(&mut self) -> ccf_engine::Result<()> {
        self.out.flush().map_err(cannot_write)
    }
}

fn cannot_write(cause: io::Error) -> Error {
    Error::io("cannot write the changes", cause)
}

/// Says on standard error when a failure begins, changes or ends, and not each time that it repeats.
struct Trouble {
    told: Option<String>,
    when_over: &'static str,
}

impl Trouble {
    fn new(when_over: &'static str) -> Self {
        Self { told: None, when_over }
    }

    fn tell(&mut self, attempt: Result<()>) {
        let failure = attempt.err().map(|error| words::error(&error));
        if failure != self.told {
            let news = failure.as_ref().map_or(self.when_over.into(), |failure| format!("will try again: {failure}"));
            summary::print(&[format!("{} ccf: {news}", now())]);
            self.told = failure;
        }
    }
}
