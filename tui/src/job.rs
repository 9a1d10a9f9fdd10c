//! From the arguments of `diff`, `sync`, `watch` and the dashboard to a session, and what its run has found.

use std::ffi::OsStr;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use anyhow::{Result, ensure};
use ccf_datasets::{Changes, Hint, Input, Output, Pairing, Printer, all_hints, shell_word_of_bytes};
use ccf_engine::{Differences, Report, SavedFilter, Side};
use ccf_session::{Compared, Location, Operand, Session, SessionOptions};

use crate::cli::{CompareArgs, IndexArgs};
use crate::signals;

/// What to compare, and how.
#[derive(Clone, Debug)]
pub struct Job {
    pub locations: [Location; 2],
    pub arguments: CompareArgs,
    pub session: Session,
    index: IndexArgs,
}

impl Job {
    /// Checks all that can be checked without opening the sides.
    pub fn new([a, b]: [&OsStr; 2], arguments: CompareArgs) -> Result<Self> {
        let locations = [Location::parse(a)?, Location::parse(b)?];
        let session = Session::new(operand(&locations[0])?, operand(&locations[1])?)?;
        if let Some(report) = &arguments.report {
            check_output_path("report", report, &locations)?;
        }
        arguments.engine_options().check()?;
        Ok(Self { locations, arguments, session, index: IndexArgs::default() })
    }

    pub fn with_index(self, index: &IndexArgs) -> Result<Self> {
        if let Some(directory) = &index.index {
            signals::guard_mapping(directory)?;
        }
        Ok(Self { index: index.clone(), ..self })
    }

    /// `show_stderr` gets what a remote shell writes to its standard error.
    pub fn session_options(&self, show_stderr: impl Fn(&str) + Send + Sync + 'static) -> SessionOptions {
        let mut options = self.arguments.session_options(show_stderr);
        options.index = self.index.index.clone();
        options.remote_index = self.index.remote_index.clone();
        options.reread = self.index.reread;
        options
    }

    pub fn location(&self, side: Side) -> &Location {
        &self.locations[side.index()]
    }

    /// The command as it was typed with further `flags`, unless it could not be run again.
    pub fn command_with(&self, flags: &str) -> Option<String> {
        // A pipe is empty now, and `<(…)` has a name only in the command that made it.
        let can_be_read_again = |location: &Location| {
            let path = Input::file_of(location.path());
            let is_of_this_process = ["-", "/dev/stdin", "/dev/fd"].iter().any(|name| path.starts_with(name));
            let is_pipe = path.metadata().is_ok_and(|file| file.file_type().is_fifo());
            location.host().is_some() || !(is_of_this_process || is_pipe)
        };
        let typed = &self.arguments.typed;
        if typed.is_empty() || !self.locations.iter().all(can_be_read_again) {
            return None;
        }
        let mut command = Vec::from_iter(
            typed.iter().map(|word| shell_word_of_bytes(self.without_password(word).as_encoded_bytes())),
        );
        command.insert(typed.iter().position(|word| word == "--").unwrap_or(typed.len()), flags.into());
        Some(command.join(" "))
    }

    fn without_password<'a>(&'a self, word: &'a OsStr) -> &'a OsStr {
        let as_side = Location::parse(word).ok();
        self.locations.iter().find(|side| Some(*side) == as_side.as_ref()).map_or(word, Location::as_os_str)
    }

    pub fn is_remote(&self) -> bool {
        self.locations.iter().any(|location| location.host().is_some())
    }
}

/// A saved filter is known by its first bytes; or by its name, so that a damaged one is not read as lines.
fn operand(location: &Location) -> Result<Operand> {
    let path = location.path();
    let is_named_as_filter = path.extension().is_some_and(|extension| extension == "ccf");
    if location.host().is_none() && (is_named_as_filter || SavedFilter::is_filter(path)) {
        signals::guard_mapping(path)?;
        return Ok(Operand::saved_filter(path));
    }
    Ok(location.clone().into())
}

/// A sync must not find out only after it has written that it cannot write its report.
pub fn check_output_path(noun: &str, path: &Path, locations: &[Location]) -> Result<()> {
    let overwrites_data = locations.iter().any(|location| contains(location, path));
    ensure!(!overwrites_data, "the {noun} would overwrite {}", path.display());
    if let Some(directory) = path.parent() {
        ensure!(
            Path::new(".").join(directory).is_dir(),
            "cannot write the {noun}: there is no directory {}",
            directory.display()
        );
    }
    Ok(())
}

/// Whether `path` names the file at `location`, or one that lies under the directory there.
pub fn contains(location: &Location, path: &Path) -> bool {
    let real = path.canonicalize().unwrap_or_default();
    location.is_same_file(path) || real.ancestors().any(|ancestor| location.is_same_file(ancestor))
}

/// A job that has been compared.
pub struct Run {
    pub job: Job,
    pub compared: Compared,
}

impl Run {
    pub fn differences(&self) -> &Differences {
        self.compared.differences()
    }

    pub fn report(&self) -> &Report {
        self.compared.outcome().report()
    }

    /// How the differences are paired when they are shown.
    pub fn pairing(&self) -> Result<Pairing> {
        Ok(self.compared.pairing(&self.job.arguments.key)?)
    }

    pub fn printer(&self, output: Output) -> Result<Printer<'_>> {
        Ok(Printer::new(self.compared.layout(), output).pairing(self.pairing()?))
    }

    /// `None` without a key.
    pub fn changes_by_key(&self) -> Result<Option<Changes>> {
        if self.job.arguments.key.is_empty() {
            return Ok(None);
        }
        Ok(Some(self.printer(Output::Plain)?.changes(self.differences())?))
    }

    pub fn hints(&self) -> Result<Vec<Hint>> {
        Ok(all_hints(self.compared.layout(), &self.pairing()?, self.differences())?)
    }

    pub fn is_different(&self) -> bool {
        !self.differences().is_empty() || self.unnamed_rows() > 0
    }

    /// The rows of a saved filter that the data at hand does not account for.
    pub fn unnamed_rows(&self) -> u64 {
        let Some(saved) = self.compared.approximate_side() else {
            return 0;
        };
        let data = saved.other();
        let summary = self.differences().summary();
        let in_both = self.report().host(data).records.saturating_sub(summary.surplus(data));
        self.report().host(saved).records.saturating_sub(in_both).saturating_sub(summary.surplus(saved))
    }

    /// The surplus rows of one side that have no partner by key.
    pub fn unpaired_rows(&self, side: Side, by_key: &Changes) -> u64 {
        self.differences().summary().surplus(side) - by_key.changed_rows
    }
}
