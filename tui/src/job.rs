//! A run from opening the datasets to writing them: the one path of `diff`, `sync` and the dashboard.

use std::ffi::OsStr;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use ccf_datasets::sides::{DataSide, FilterSide};
use ccf_datasets::{Dataset, Input, Layout, Lock, ReadOptions, Records, open_pair};
use ccf_engine::{Options, Outcome, Resources, SavedFilter, Side, reconcile};
use parking_lot::Mutex;

use crate::cli::CompareArgs;
use crate::commands::filter::open_filter;
use crate::location::Location;
use crate::remote::{Remote, ShowStderr};
use crate::sync::Policy;

/// What to compare, and how.
#[derive(Clone, Debug)]
pub struct Job {
    pub locations: [Location; 2],
    pub arguments: CompareArgs,
    /// The copies of pipes, which a clone of the job reads when it runs again.
    copies: [Arc<Mutex<Option<Input>>>; 2],
}

/// One side, open.
enum End {
    Local(Box<Records>, Option<Lock>),
    Remote(Box<Remote>),
    Saved(Box<Records>),
}

/// Both sides, open and agreed.
pub struct Opened {
    job: Job,
    ends: [End; 2],
    pub layout: Layout,
    resources: Resources,
    began: Instant,
}

/// A finished run. Its sides are still open, so its result can be applied.
pub struct Compared {
    pub job: Job,
    ends: [End; 2],
    pub layout: Layout,
    pub outcome: Outcome,
    /// What was detected on each side.
    pub notes: [Vec<String>; 2],
    pub threads: usize,
    pub time: Duration,
}

impl Job {
    pub fn new(given: [&OsStr; 2], arguments: CompareArgs) -> Result<Self> {
        let locations = [Location::parse(given[0])?, Location::parse(given[1])?];
        ensure!(
            !locations.iter().all(|side| side.host.is_some()),
            "only one of A and B can be on another host; run ccf on one of the two"
        );
        ensure!(!locations.iter().all(Location::is_stdin), "only one of A and B can be standard input");
        if let Some(report) =
            arguments.report.as_ref().filter(|report| locations.iter().any(|side| side.has_file(report)))
        {
            bail!("the report would overwrite {}", report.display());
        }
        // A sync must not find out only after it has written.
        if let Some(directory) = arguments.report.as_ref().and_then(|report| report.parent()) {
            ensure!(
                Path::new(".").join(directory).is_dir(),
                "cannot write the report: there is no directory {}",
                directory.display()
            );
        }
        arguments.options().check()?;
        Ok(Self { locations, arguments, copies: Default::default() })
    }

    pub fn is_remote(&self) -> bool {
        self.locations.iter().any(|side| side.host.is_some())
    }

    fn input(&self, side: Side, reading: &ReadOptions) -> Result<Input> {
        let mut copy = self.copies[side.index()].lock();
        let input = copy.clone().map_or_else(|| Input::open(&self.locations[side.index()].path, reading), Ok)?;
        *copy = input.is_copy().then(|| input.clone());
        Ok(input)
    }

    fn both_inputs(&self, reading: &[ReadOptions; 2]) -> Result<[Input; 2]> {
        if self.copies.iter().any(|copy| copy.lock().is_some()) {
            return Ok([self.input(Side::A, &reading[0])?, self.input(Side::B, &reading[1])?]);
        }
        let inputs = Input::open_both(self.locations.each_ref().map(|side| &*side.path), reading.each_ref())?;
        for (copy, input) in self.copies.iter().zip(&inputs) {
            *copy.lock() = input.is_copy().then(|| input.clone());
        }
        Ok(inputs)
    }

    /// For a `sync`, the sides are locked before they are read.
    pub fn open(&self, resources: Resources, sync: Option<&Policy>, show_stderr: ShowStderr) -> Result<Opened> {
        let (began, rules) = (Instant::now(), self.arguments.rules.rules());
        let reading = Side::BOTH.map(|side| self.arguments.input.options(side));
        let find =
            |test: fn(&Location) -> bool| Side::BOTH.into_iter().find(|side| test(&self.locations[side.index()]));
        let local = |records: Records| End::Local(Box::new(records), None);
        let (layout, ends);
        if let Some(saved) = find(is_saved_filter) {
            let data = &self.locations[saved.other().index()];
            ensure!(sync.is_none(), "a saved filter holds no records, so it cannot be synced");
            let filter = open_filter(&self.locations[saved.index()].path, &resources)?;
            ensure!(
                data.host.is_none() && !is_saved_filter(data),
                "a saved filter can be compared only with a dataset on this host"
            );
            let filter = FilterSide::new(filter)?;
            let input =
                self.input(saved.other(), &filter.contents().reading(reading[saved.other().index()].clone()))?;
            let dataset = Dataset::open(input, Some(filter.description().format()), &resources)?;
            layout = filter.agree(saved, dataset.description(), &rules)?;
            let filter = Records::new(Dataset::new(filter), &layout, saved);
            ends = saved.order(End::Saved(Box::new(filter)), local(Records::new(dataset, &layout, saved.other())));
        } else if let Some(far) = find(|side| side.host.is_some()) {
            let near = far.other();
            let input = self.input(near, &reading[near.index()])?;
            let mode = sync.filter(|policy| !policy.dry_run).map(|policy| policy.mode);
            let (mut remote, theirs) = Remote::open(self, far, input.format(), mode, resources.control(), show_stderr)?;
            let dataset = Dataset::open(input, Some(theirs.format()), &resources)?;
            layout = Layout::between_hosts(near.order(dataset.description(), &theirs), &rules)?;
            remote.agree(dataset.description(), &layout)?;
            ends = near.order(local(Records::new(dataset, &layout, near)), End::Remote(Box::new(remote)));
        } else {
            let pair = open_pair(self.both_inputs(&reading)?, &rules, &resources)?;
            layout = pair[0].layout().clone();
            ends = pair.map(local);
        }
        let mut opened = Opened { job: self.clone(), ends, layout, resources, began };
        if let Some(policy) = sync {
            self.lock(&mut opened.ends, policy)?;
        }
        Ok(opened)
    }

    fn lock(&self, ends: &mut [End; 2], policy: &Policy) -> Result<()> {
        // One file cannot be locked twice.
        let same = self.locations[0].host.is_none() && self.locations[1].is_file(&self.locations[0].path);
        for (side, end) in Side::BOTH.into_iter().zip(ends).skip(usize::from(same)) {
            if let End::Local(records, lock @ None) = end {
                *lock = Some(records.lock(policy.writes(side))?);
            }
        }
        Ok(())
    }
}

/// By its first bytes; or by its name, so that a damaged one is not read as lines.
fn is_saved_filter(location: &Location) -> bool {
    location.host.is_none()
        && (SavedFilter::is_filter(&location.path)
            || location.path.extension().is_some_and(|extension| extension == "ccf"))
}

impl Opened {
    /// `options` should come from the job's arguments; this adds the resources.
    pub fn compare(self, options: Options) -> Result<Compared> {
        let Self { job, mut ends, layout, resources, began } = self;
        let (threads, options) = (resources.threads(), options.resources(resources));
        let outcome = match &mut ends {
            [End::Local(a, _), End::Local(b, _)] => reconcile(&**a, &**b, &options)?,
            [End::Local(a, _), End::Remote(b)] => b.compare(a, &options)?,
            [End::Remote(a), End::Local(b, _)] => a.compare(b, &options)?,
            [End::Local(a, _), End::Saved(b)] => b.data_side().compare(b, a, &options)?,
            [End::Saved(a), End::Local(b, _)] => a.data_side().compare(a, b, &options)?,
            _ => bail!("one of A and B must be a dataset on this host"),
        };
        let mut notes = ends.each_ref().map(|end| match end {
            End::Local(records, _) => records.notes(),
            End::Remote(remote) => remote.notes.clone(),
            End::Saved(_) => vec!["saved filter".into()],
        });
        for side in Side::BOTH {
            let padding = outcome.report().host(side).padding;
            if padding > 0 {
                notes[side.index()].push(format!("but took {padding} for the other side's rows of nulls"));
            }
        }
        Ok(Compared { job, ends, layout, outcome, notes, threads, time: began.elapsed() })
    }
}

impl Compared {
    /// The side that is a saved filter, which makes the result approximate.
    pub fn saved_side(&self) -> Option<Side> {
        Side::BOTH.into_iter().find(|side| matches!(self.ends[side.index()], End::Saved(_)))
    }

    /// The bytes sent and received so far.
    pub fn traffic(&self) -> (u64, u64) {
        let remote =
            self.ends.iter().find_map(|end| if let End::Remote(remote) = end { Some(remote.traffic()) } else { None });
        remote.unwrap_or((self.outcome.report().bytes_sent, self.outcome.report().bytes_received))
    }

    /// Takes the locks that opening did not.
    pub fn lock(&mut self, policy: &Policy) -> Result<()> {
        self.job.lock(&mut self.ends, policy)
    }

    /// The datasets on this host in the order A, B; the other host; and the result.
    pub fn sides(&mut self) -> (Vec<&Records>, Option<&mut Remote>, &Outcome) {
        let (mut locals, mut remote) = (Vec::new(), None);
        for end in &mut self.ends {
            match end {
                End::Local(records, _) => locals.push(&**records),
                End::Remote(far) => remote = Some(&mut **far),
                End::Saved(_) => {}
            }
        }
        (locals, remote, &self.outcome)
    }

    /// Ends the connection to another host, if there is one.
    pub fn close(&mut self) {
        for end in &mut self.ends {
            if let End::Remote(remote) = end {
                remote.close();
            }
        }
    }
}
