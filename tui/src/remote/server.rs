//! `ccf serve`: the other host's end.

use std::io::{Read, Write};
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use ccf_datasets::sides::Order;
use ccf_datasets::{Dataset, Input, Layout, Lock, Records, Rewrite};
use ccf_engine::{Error, Follower, Link, Padding, Resources, Result, SavedFilter, Source};

use super::notes::{self, Open, Reply, Request, SyncNote};
use super::{DEFAULT_TIMEOUT, Zstd};
use crate::cli::ServeArgs;
use crate::sync::Policy;

/// Serves one run. A failure goes to the other host, unless it is the link that failed.
/// Returns whether all went well.
pub fn serve(
    input: impl Read + Send + 'static,
    output: impl Write + Send + 'static,
    limits: &ServeArgs,
) -> Result<bool> {
    let mut link = Link::new(input, output, Zstd, DEFAULT_TIMEOUT)?;
    let Err(error) = answer(&mut link, limits) else {
        return Ok(true);
    };
    link.abort(&error.to_string());
    if matches!(error, Error::Link(_)) { Err(error) } else { Ok(false) }
}

fn answer(link: &mut Link, limits: &ServeArgs) -> Result<()> {
    let Request::Open(open) = notes::receive(link)? else {
        return Err(notes::out_of_turn());
    };
    let Open { path, side, reading, rules, format, mode, threads, memory, timeout } = *open;
    link.extend_timeout(Duration::from_secs(timeout.into()));
    let own = Resources::default();
    let (threads, memory) =
        (own.threads().min(threads.map_or(usize::MAX, usize::from)), own.memory().min(memory.unwrap_or(u64::MAX)));
    let resources = own.with_threads(threads).with_memory(memory);

    let dataset = Dataset::open(open_within(limits, path.into(), &reading)?, format, &resources)?;
    notes::send(link, &Reply::Opened(dataset.description().clone()))?;
    let (theirs, their_layout) = match notes::receive(link)? {
        Request::Agree { dataset, layout } => (dataset, Some(layout)),
        Request::Compare(dataset) if dataset.form() == 1 => (dataset, None),
        Request::Close => return Ok(()),
        _ => return Err(notes::out_of_turn()),
    };
    let layout = Layout::between_hosts(side.order(dataset.description(), &theirs), &rules)?;
    if their_layout.is_some_and(|hash| hash != layout.hash()) {
        return Err(Error::Setting(format!(
            "the two hosts would not make the same records of a row; this one has ccf {}, so upgrade the older one",
            env!("CARGO_PKG_VERSION")
        )));
    }
    let records = Records::new(dataset, &layout, side);
    let served = Served { records: &records, is_read_only: limits.read_only };
    let early_lock = mode.map(|mode| records.lock(Policy::new(mode).writes(side) && !limits.read_only)).transpose()?;

    let follower = link.follow(&records, &resources)?;
    let found = match their_layout {
        Some(_) => Reply::Found {
            notes: records.notes(),
            padding: records.padding(),
            supplies: records.data_side().supplies(&records),
        },
        None => Reply::Compared(records.notes()),
    };
    notes::send(link, &found)?;
    match notes::receive(link)? {
        Request::Close => Ok(()),
        request if follower.side() == side => served.sync(link, request, follower, early_lock),
        _ => Err(notes::out_of_turn()),
    }
}

/// This host's side, after the run.
struct Served<'a> {
    records: &'a Records,
    is_read_only: bool,
}

impl<'a> Served<'a> {
    fn sync(&self, link: &mut Link, request: Request, follower: Follower, lock: Option<Lock>) -> Result<()> {
        let (note, is_older) = match request {
            Request::Plan(note) => (note, false),
            Request::Prepare { mode, records } => {
                (SyncNote { policy: Policy::new(mode), padding: Padding::default(), records, supply: false }, true)
            }
            _ => return Err(notes::out_of_turn()),
        };
        let _lock = match lock {
            Some(lock) => lock,
            None => self.records.lock(note.policy.writes(follower.side()) && !self.is_read_only)?,
        };
        let Some(rewrite) = self.stage(link, &note, follower, is_older)? else {
            return Ok(());
        };
        match notes::receive(link)? {
            Request::Commit => match rewrite {
                Staged::Changed(rewrite) => rewrite.check().and_then(|()| rewrite.commit())?,
                Staged::Unchanged => self.records.check_unchanged()?,
            },
            Request::Close => return Ok(()),
            _ => return Err(notes::out_of_turn()),
        }
        notes::send(link, &Reply::Committed)?;
        notes::receive::<Request>(link).map(drop)
    }

    /// `None` if the leader has closed instead.
    fn stage(
        &self,
        link: &mut Link,
        note: &SyncNote,
        follower: Follower,
        is_older: bool,
    ) -> Result<Option<Staged<'a>>> {
        let side = follower.side();
        let mut own_plan = None;
        if note.records {
            let differences = follower.receive_differences(link)?;
            let differences = differences.padded(side, &self.records.padding())?.padded(side.other(), &note.padding)?;
            let [a, b] = note.policy.plans(self.records, &differences)?.of_sides;
            let [ours, theirs] = side.order(a, b);
            if note.supply {
                notes::send_originals(link, &self.records.data_side().supply(self.records, &theirs)?)?;
            } else if is_older {
                // An older leader does not ask, but must still hear of a refusal.
                self.records.supply(&theirs)?;
            }
            own_plan = Some(ours).filter(|plan| plan.added() > 0 || plan.removed() > 0);
        }
        let mut originals = None;
        if !is_older {
            let (replaced, sends_originals) = match notes::receive(link)? {
                Request::Stage { replaced, originals } => (replaced, originals),
                Request::Close => return Ok(None),
                _ => return Err(notes::out_of_turn()),
            };
            originals = sends_originals.then(|| notes::receive_originals(link)).transpose()?;
            self.records.check_apart(&replaced)?;
        }
        if own_plan.is_some() && self.is_read_only {
            return Err(Error::Setting("this server is read-only (ccf serve --read-only)".into()));
        }
        let rewrite = own_plan
            .map(|plan| {
                self.records.prepare(Order {
                    plan,
                    originals,
                    options: note.policy.write_options(),
                    replaced_by_other: &[],
                })
            })
            .transpose()?;
        self.records.check_unchanged()?;
        let replaced = rewrite.iter().flat_map(Rewrite::replaced_files).collect();
        notes::send(link, &if is_older { Reply::Prepared } else { Reply::Staged { replaced } })?;
        Ok(Some(rewrite.map_or(Staged::Unchanged, Staged::Changed)))
    }
}

enum Staged<'a> {
    Unchanged,
    Changed(Rewrite<'a>),
}

fn open_within(limits: &ServeArgs, asked: PathBuf, reading: &ccf_datasets::ReadOptions) -> Result<Input> {
    let cannot_open = |cause| Error::io(format!("cannot open {}", asked.display()), cause);
    let outside = || {
        Error::Setting(format!(
            "{} is outside the directory that this server is confined to (ccf serve --root)",
            asked.display()
        ))
    };
    let root = limits
        .root
        .as_ref()
        .map(|root| root.canonicalize().map_err(|cause| Error::io("cannot open the server's root", cause)))
        .transpose()?;
    let is_inside =
        |path: &Path| root.as_ref().is_none_or(|root| path.canonicalize().is_ok_and(|real| real.starts_with(root)));
    let path = match (&root, asked.strip_prefix("~"), std::env::home_dir()) {
        (Some(root), ..) => root.join(&asked),
        // No shell sees the path, so the one expansion that people expect is done here.
        (None, Ok(rest), Some(home)) => home.join(rest),
        _ => Path::new(".").join(&asked),
    };
    // The nearest part that exists decides, so that an answer tells nothing of what lies outside.
    let climbs = root.is_some() && path.components().any(|part| part == Component::ParentDir);
    if climbs || !path.ancestors().find(|part| part.symlink_metadata().is_ok()).is_some_and(is_inside) {
        return Err(outside());
    }
    let kind = path.metadata().map_err(cannot_open)?;
    if !kind.is_file() && !kind.is_dir() {
        return Err(cannot_open(std::io::Error::other("it is not a regular file or a directory")));
    }
    if SavedFilter::is_filter(&path) {
        return Err(Error::Setting(format!(
            "{} is a saved filter; copy it to the host of the data to compare with it",
            asked.display()
        )));
    }
    let input = Input::open(
        path.strip_prefix(".").ok().filter(|plain| !["", "-"].map(Path::new).contains(plain)).unwrap_or(&path),
        reading,
    )?;
    if input.files().all(is_inside) { Ok(input) } else { Err(outside()) }
}
