//! `ccf serve`: the other host's end.

use std::io::{Read, Write};
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use ccf_datasets::{Dataset, Input, Layout, Records};
use ccf_engine::{Error, Link, Mode, Resources, Result, SavedFilter};

use super::notes::{self, Open, Reply, Request};
use super::{DEFAULT_TIMEOUT, Zstd};
use crate::cli::ServeArgs;
use crate::job::writes;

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
    let theirs = match notes::receive(link)? {
        Request::Compare(description) => description,
        Request::Close => return Ok(()),
        _ => return Err(notes::out_of_turn()),
    };
    let layout = Layout::agree(side.order(dataset.description(), &theirs), &rules)?;
    let records = Records::new(dataset, &layout, side);
    let lock = |mode: Mode| records.lock(writes(mode, side) && !limits.read_only);
    let early_lock = mode.map(lock).transpose()?;

    let follower = link.follow(&records, &resources)?;
    notes::send(link, &Reply::Compared(records.notes()))?;
    let (mode, changes) = match notes::receive(link)? {
        Request::Prepare { mode, records } if follower.side() == side => (mode, records),
        Request::Close => return Ok(()),
        _ => return Err(notes::out_of_turn()),
    };
    if changes && limits.read_only {
        return Err(Error::Setting("this server is read-only (ccf serve --read-only)".into()));
    }
    let _lock = early_lock.map_or_else(|| lock(mode), Ok)?;
    let rewrite =
        changes.then(|| records.rewrite(follower.receive_differences(link)?.plan(side, mode)?)).transpose()?;
    records.check_unchanged()?;
    notes::send(link, &Reply::Prepared)?;
    match notes::receive(link)? {
        Request::Commit => rewrite
            .map_or_else(|| records.check_unchanged(), |rewrite| rewrite.check().and_then(|()| rewrite.commit()))?,
        Request::Close => return Ok(()),
        _ => return Err(notes::out_of_turn()),
    }
    notes::send(link, &Reply::Committed)?;
    notes::receive::<Request>(link).map(drop)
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
