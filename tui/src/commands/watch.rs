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

const TRUSTS: &str = "the old bytes of a file that has grown are trusted to be unchanged; \
                      to read all again, restart the watch, and with --index pass --reread";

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
    let mut has_told_of_trust = *quiet;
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
        if !has_told_of_trust && watch.figures().trusted_bytes != [0; 2] {
            has_told_of_trust = true;
            tell(TRUSTS);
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

fn tell(news: &str) {
    summary::print(&[format!("{} ccf: {news}", now())]);
}

struct TransitionWriter {
    out: BufWriter<io::StdoutLock<'static>>,
    output: Output,
    is_terminal: bool,
    /// The changes of one step have the same.
    time: Option<String>,
    /// The last that was written. The keys of JSON can change it at any time.
    header: Vec<u8>,
    row: Vec<u8>,
}

impl TransitionWriter {
    fn new(output: Output) -> Self {
        let out = io::stdout().lock();
        Self {
            is_terminal: out.is_terminal(),
            out: BufWriter::new(out),
            output,
            time: None,
            header: Vec::new(),
            row: Vec::new(),
        }
    }

    /// The time and the event, and then the row as `diff` prints it.
    fn write(&mut self, Transition { kind, row, layout, age }: Transition<'_>) -> ccf_engine::Result<()> {
        self.row.clear();
        let printer = Printer::new(layout, self.output).terminal(self.is_terminal);
        printer.header(&mut self.row);
        if self.row != self.header {
            self.header.clone_from(&self.row);
            if !self.header.is_empty() {
                self.out.write_all(&[b"time,event,", &self.header[..]].concat()).map_err(cannot_write)?;
            }
        }
        self.row.clear();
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
            tell(&news);
            self.told = failure;
        }
    }
}
