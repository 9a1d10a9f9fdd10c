//! The other host's end of a session, which `ccf serve` runs.

mod paths;
mod sync;

use std::io::{Read, Write};
use std::path::PathBuf;
use std::time::Duration;

use ccf_datasets::sides::{Policy, SharedTransaction, Snapshot};
use ccf_datasets::{Dataset, Layout, Records};
use ccf_engine::{Error, Link, Resources, Result, Source};

use super::link::{DEFAULT_TIMEOUT_SECONDS, start_link};
use super::messages::{self, OpenRequest, Reply, Request};
use paths::Found;
use sync::ServedSync;

/// Answers a session on another host. By default it reads and writes whatever this process may.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Server {
    root: Option<PathBuf>,
    is_read_only: bool,
}

/// The messages that the leader knows.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LeaderRelease {
    First,
    Later,
}

impl Server {
    /// Serves only what lies under this directory. Relative paths start there. The URL of a database is refused.
    pub fn root(mut self, directory: impl Into<PathBuf>) -> Self {
        self.root = Some(directory.into());
        self
    }

    /// Refuses to write.
    pub fn read_only(mut self, is_read_only: bool) -> Self {
        self.is_read_only = is_read_only;
        self
    }

    /// Serves one run. The other host has been told of any failure but an [`Error::Link`].
    pub fn serve(&self, input: impl Read + Send + 'static, output: impl Write + Send + 'static) -> Result<()> {
        let started = start_link(input, output, DEFAULT_TIMEOUT_SECONDS);
        let mut link = started.map_err(|error| Error::Link(error.to_string()))?;
        let served = self.answer(&mut link);
        if let Err(error) = &served {
            link.abort(&error.to_string());
        }
        served
    }

    fn answer(&self, link: &mut Link) -> Result<()> {
        let (request, wants_all_tables) = match messages::receive(link)? {
            Request::Open(request) => (request, false),
            Request::Tables(request) => (request, true),
            _ => return Err(messages::out_of_turn()),
        };
        link.extend_timeout(Duration::from_secs(request.timeout.into()));
        let resources = resources_within(&request);
        let reading = request.reading.clone().for_side(request.side);
        let asked = request.path.to_location()?;
        let dataset = match (paths::open_within(self.root.as_deref(), &asked, &reading, &resources)?, wants_all_tables)
        {
            (Found::Database(snapshot), true) => return self.answer_for_tables(link, &snapshot, *request, &resources),
            (Found::Files(_), true) => {
                return Err(Error::Setting(format!(
                    "{asked} is no database; add #table to the other side, to compare one table with it"
                )));
            }
            (Found::Database(snapshot), false) => snapshot.into_named_table(&reading, SharedTransaction::default())?,
            (Found::Files(input), false) => Dataset::open(*input, request.format, &resources)?,
        };
        self.answer_for_dataset(link, dataset, &request, &resources)
    }

    fn answer_for_tables(
        &self,
        link: &mut Link,
        snapshot: &Snapshot,
        mut request: OpenRequest,
        resources: &Resources,
    ) -> Result<()> {
        messages::send(link, &Reply::Tables(snapshot.tables()?))?;
        loop {
            let (table, rules) = match messages::receive(link)? {
                Request::Table { table, rules } => (table, rules),
                Request::Close => return Ok(()),
                _ => return Err(messages::out_of_turn()),
            };
            request.rules = *rules;
            match snapshot.table(&table, &request.reading) {
                Ok(dataset) => self.answer_for_dataset(link, dataset, &request, resources)?,
                Err(refusal) => messages::send(link, &Reply::Refused(refusal.to_string()))?,
            }
        }
    }

    fn answer_for_dataset(
        &self,
        link: &mut Link,
        dataset: Dataset,
        request: &OpenRequest,
        resources: &Resources,
    ) -> Result<()> {
        messages::send(link, &Reply::Opened(dataset.description().clone()))?;
        let Some((layout, leader)) = agree(link, &dataset, request)? else {
            return Ok(());
        };
        let records = Records::new(dataset, &layout, request.side);
        let mut sync = ServedSync::new(&records, request.side, self.is_read_only);
        if let Some(mode) = request.mode {
            sync.lock(&Policy::new(mode))?;
        }

        link.set_custom_hash(records.custom_hash());
        let follower = link.follow(&records, resources)?;
        messages::send(link, &reply_after_comparing(leader, &records))?;
        match messages::receive(link)? {
            Request::Close => Ok(()),
            next if follower.side() == request.side => sync.answer(link, next, follower),
            _ => Err(messages::out_of_turn()),
        }
    }
}

/// The leader may lower this host's limits, but not raise them.
fn resources_within(request: &OpenRequest) -> Resources {
    let own = Resources::default();
    let threads = own.threads().min(request.threads.map_or(usize::MAX, usize::from));
    let memory = own.memory().min(request.memory.unwrap_or(u64::MAX));
    own.with_threads(threads).with_memory(memory)
}

/// Works out the layout, and makes sure that it is the leader's. `None` if the leader has closed instead.
fn agree(link: &mut Link, dataset: &Dataset, request: &OpenRequest) -> Result<Option<(Layout, LeaderRelease)>> {
    let layout_with = |theirs| Layout::between_hosts(request.side.order(dataset.description(), theirs), &request.rules);
    match &messages::receive(link)? {
        Request::Agree { dataset: theirs, layout: their_hash } => {
            let layout = layout_with(theirs)?;
            if layout.hash() != *their_hash {
                return Err(Error::Setting(format!(
                    "the two hosts would not make the same records of a row; this one has ccf {}, so upgrade the older one",
                    env!("CARGO_PKG_VERSION")
                )));
            }
            Ok(Some((layout, LeaderRelease::Later)))
        }
        Request::Compare(theirs) if theirs.form() == 1 => Ok(Some((layout_with(theirs)?, LeaderRelease::First))),
        Request::Close => Ok(None),
        _ => Err(messages::out_of_turn()),
    }
}

fn reply_after_comparing(leader: LeaderRelease, records: &Records) -> Reply {
    let notes = records.notes();
    match leader {
        LeaderRelease::First => Reply::Compared(notes),
        LeaderRelease::Later => {
            Reply::Found { notes, padding: records.padding(), supplies: records.data_side().supplies(records) }
        }
    }
}
