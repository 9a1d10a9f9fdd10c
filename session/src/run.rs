//! A run after its sides are open: comparing them, and what is known then.

use std::time::Duration;

use ccf_datasets::sides::{Coverage, Policy, Traffic, needs_reopening};
use ccf_datasets::{Layout, Pairing, Records, Splitter, Tolerances};
use ccf_engine::{Differences, Error, Options, Outcome, Resources, Result, Side};

use crate::coverage::notes_on_stops;
use crate::option_style::OptionStyle;
use crate::options::SessionOptions;
use crate::sides::Sides;
use crate::sync::{self, SyncOptions, Synced};
use crate::usage::{Stopwatch, Usage};

/// Two sides that are open, and have agreed on how their rows are compared.
#[derive(Debug)]
pub struct Opened {
    pub(crate) sides: Sides,
    tolerances: Tolerances,
    splitter: Option<Splitter>,
    resources: Resources,
    option_style: OptionStyle,
    stopwatch: Stopwatch,
    second_attempt: Option<SecondAttempt>,
    /// What has ended the first attempt, if this is the second.
    first_failure: Option<String>,
}

/// Opens the same sides once more.
pub(crate) struct SecondAttempt(pub Box<dyn FnOnce() -> Result<Opened> + Send + Sync>);

impl SecondAttempt {
    /// Passes `failure` on, unless opening again can mend it.
    pub fn open_after(self, failure: Error) -> Result<Opened> {
        if !needs_reopening(&failure) {
            return Err(failure);
        }
        Ok(Opened { first_failure: Some(failure.to_string()), ..(self.0)()? })
    }
}

impl std::fmt::Debug for SecondAttempt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SecondAttempt").finish_non_exhaustive()
    }
}

impl Opened {
    pub(crate) fn new(
        sides: Sides,
        options: &SessionOptions,
        resources: Resources,
        stopwatch: Stopwatch,
    ) -> Result<Self> {
        let tolerances = options.tolerances.clone();
        let splitter = Splitter::new(sides.layout(), &tolerances)?;
        if splitter.is_some() && sides.approximate_side().is_some() {
            let flag = options.option_style.name("tolerance");
            return Err(Error::Setting(format!("a saved filter holds no values, so {flag} cannot apply to it")));
        }
        Ok(Self {
            sides,
            tolerances,
            splitter,
            resources,
            option_style: options.option_style,
            stopwatch,
            second_attempt: None,
            first_failure: None,
        })
    }

    pub(crate) fn with_second_attempt(self, attempt: SecondAttempt) -> Self {
        Self { second_attempt: Some(attempt), ..self }
    }

    /// What the sides have agreed on.
    pub fn layout(&self) -> &Layout {
        self.sides.layout()
    }

    /// Fails unless each name is that of a compared column. A wrong key is better found before a long comparison.
    pub fn check_key(&self, key: &[String]) -> Result<()> {
        Pairing::by_key(self.layout(), key).map(drop)
    }

    /// Reads both sides and finds their differences. The session's threads, memory and control take the place of
    /// those in `options`.
    ///
    /// If a last line that seemed whole turns out to be half written, or an index to be outdated, it opens the sides
    /// once more. They may then have another [layout](Compared::layout), and only an append can sync them.
    pub fn compare(mut self, options: Options) -> Result<Compared> {
        let Some(second) = self.second_attempt.take() else {
            return self.compare_once(options);
        };
        match self.compare_once(options.clone()) {
            Err(failure) => second.open_after(failure)?.compare_once(options),
            compared => compared,
        }
    }

    fn compare_once(self, options: Options) -> Result<Compared> {
        let Self { sides, tolerances, splitter, resources, option_style, stopwatch, first_failure, .. } = self;
        let opening = stopwatch.read();
        let outcome = sides.compare(&options.resources(resources.clone()))?;
        let differences = match &splitter {
            Some(splitter) => splitter.pair(outcome.differences())?,
            None => outcome.differences().clone(),
        };
        // Rows on another host, or in a filter, are not seen here; but where none differ, they are like those that are.
        if differences.is_empty() || Side::BOTH.iter().all(|&side| sides.has_rows_here(side)) {
            check_paths_were_met(&sides, &outcome)?;
        }
        let usage = Usage::of(&sides, outcome.report(), &resources, opening, stopwatch.read());
        Ok(Compared {
            coverage: Side::BOTH.map(|side| sides.get(side).coverage()),
            sides,
            outcome,
            differences,
            tolerances,
            splitter,
            resources,
            option_style,
            usage,
            first_failure,
            has_synced: false,
        })
    }
}

fn check_paths_were_met(sides: &Sides, outcome: &Outcome) -> Result<()> {
    let has_rows = |side| outcome.report().host(side).records > 0;
    if Side::BOTH.into_iter().all(has_rows) { sides.layout().check_paths_were_met() } else { Ok(()) }
}

/// A finished comparison. Its sides stay open, so that it can be applied, until it is closed or dropped.
#[derive(Debug)]
pub struct Compared {
    sides: Sides,
    coverage: [Coverage; 2],
    outcome: Outcome,
    differences: Differences,
    tolerances: Tolerances,
    splitter: Option<Splitter>,
    resources: Resources,
    option_style: OptionStyle,
    usage: Usage,
    first_failure: Option<String>,
    has_synced: bool,
}

impl Compared {
    /// What differs beyond any tolerances. There, the rows that a row is paired with count as copies of it.
    pub fn differences(&self) -> &Differences {
        &self.differences
    }

    /// The pairs of a row of A and a row of B that differ, but only within the tolerances.
    pub fn pairs_within_tolerance(&self) -> u64 {
        self.outcome.differences().summary().surplus(Side::A) - self.differences.summary().surplus(Side::A)
    }

    /// How the differences are shown by `key`, which may be empty.
    #[doc(hidden)]
    pub fn pairing(&self, key: &[String]) -> Result<Pairing> {
        Ok(Pairing::by_key(self.layout(), key)?.within(self.splitter.clone()))
    }

    /// The exact differences, and the engine's report of the run.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// How the records of the differences are made, and so how they are shown.
    pub fn layout(&self) -> &Layout {
        self.sides.layout()
    }

    /// One side under the agreed layout. A rewrite of it would lack the guards of a [`sync`](Self::sync).
    #[doc(hidden)]
    pub fn records(&self, side: Side) -> &Records {
        self.sides.get(side)
    }

    /// What was detected and what was skipped on one side, and where the run stopped in a growing file, in words.
    pub fn notes(&self, side: Side) -> Vec<String> {
        let mut notes = self.records(side).notes();
        let padding = self.outcome.report().host(side).padding;
        if padding > 0 {
            notes.push(format!("but took {padding} for the other side's rows of nulls"));
        }
        notes.extend(notes_on_stops(self.coverage(side)));
        notes
    }

    /// For a caller that shows no summary: the notes of the layout, and where the run stopped in growing files.
    #[doc(hidden)]
    pub fn caveats(&self) -> Vec<String> {
        let stops = |side| notes_on_stops(self.coverage(side)).into_iter().map(move |stop| format!("{side}: {stop}"));
        self.layout().notes().iter().cloned().chain(Side::BOTH.into_iter().flat_map(stops)).collect()
    }

    /// How much of one side was read.
    #[doc(hidden)]
    pub fn coverage(&self, side: Side) -> &Coverage {
        &self.coverage[side.index()]
    }

    /// The side whose counts are only approximate, as those of a saved filter are.
    pub fn approximate_side(&self) -> Option<Side> {
        self.sides.approximate_side()
    }

    /// The bytes sent so far. Within one host, those that a link would have carried.
    pub fn bytes_sent(&self) -> u64 {
        self.traffic().sent
    }

    /// Likewise, the bytes received.
    pub fn bytes_received(&self) -> u64 {
        self.traffic().received
    }

    fn traffic(&self) -> Traffic {
        let report = self.outcome.report();
        self.sides.traffic().unwrap_or(Traffic { sent: report.bytes_sent, received: report.bytes_received })
    }

    /// The cores that the run kept busy on this host.
    pub fn threads(&self) -> usize {
        self.resources.threads()
    }

    /// The time that opening and comparing took.
    pub fn elapsed(&self) -> Duration {
        self.usage.whole.time
    }

    /// How well opening and comparing used the cores.
    #[doc(hidden)]
    pub fn usage(&self) -> &Usage {
        &self.usage
    }

    /// Makes the sides equal. It writes both aside and verifies them, and only then puts either in place. A side
    /// that has changed since it was compared is refused.
    ///
    /// A comparison serves one sync, also if that fails or is a dry run. For another, open the session again.
    pub fn sync(&mut self, options: &SyncOptions) -> Result<Synced> {
        if self.has_synced {
            return Err(Error::Setting("this comparison has been used for a sync; compare again".into()));
        }
        self.has_synced = true;
        options.check_index(self.coverage.iter().any(|coverage| coverage.index.is_some()), self.option_style)?;
        // A file that has just grown may be an export that has paused.
        if let Some(failure) = &self.first_failure
            && !options.append
        {
            return Err(Error::Data(failure.clone()));
        }
        check_paths_were_met(&self.sides, &self.outcome)?;
        let policy = Policy { tolerances: self.tolerances.clone(), ..options.policy()? };
        let found = sync::Found { outcome: &self.outcome, differences: &self.differences };
        sync::apply(&mut self.sides, found, policy, options, self.resources.control(), self.option_style)
    }

    /// Ends any connections to other hosts. The counts of bytes are then final.
    pub fn close(&mut self) {
        self.sides.close();
    }
}
