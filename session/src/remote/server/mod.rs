//! The other host's end of a session, which `ccf serve` runs.

mod index;
mod paths;
mod run;
mod sync;

use std::io::{Read, Write};
use std::path::PathBuf;
use std::time::Duration;

use ccf_datasets::Dataset;
use ccf_datasets::sides::{Growth, SharedIndex, SharedTransaction};
use ccf_engine::{Error, Link, Resources, Result};

use super::link::start_link;
use super::messages::{self, OpenRequest, Reply, Request};
use crate::shell::DEFAULT_TIMEOUT_SECONDS;
use paths::Found;
use run::ServedRun;

/// Answers a session on another host. By default it reads and writes whatever this process may.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Server {
    root: Option<PathBuf>,
    is_read_only: bool,
    index: Option<PathBuf>,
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

    /// Keeps indexes under this directory, wherever the other host asks for them. Without one, a server that has a
    /// root or is read-only has only temporary ones, for a watch. It must lie outside the root.
    pub fn index(mut self, directory: impl Into<PathBuf>) -> Self {
        self.index = Some(directory.into());
        self
    }

    /// Serves one run, or one watch. The other host has been told of any failure but an [`Error::Link`].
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
        let first = messages::receive(link)?;
        let (Request::Open(request)
        | Request::Indexed { open: request, .. }
        | Request::Tables(request)
        | Request::Watch(request)) = &first
        else {
            return Err(messages::out_of_turn());
        };
        link.extend_timeout(Duration::from_secs(request.timeout.into()));
        match first {
            Request::Tables(request) => self.answer_for_tables(link, *request),
            Request::Watch(request) => self.answer_for_watch(link, &request),
            run => self.open_run(run, Growth::Allowed, &mut None)?.answer(link),
        }
    }

    /// Opens what an `Open` or an `Indexed` asks for. `index` keeps the index of the latter for later runs.
    fn open_run(&self, request: Request, growth: Growth, index: &mut Option<SharedIndex>) -> Result<ServedRun> {
        let (request, index) = match request {
            Request::Open(request) => (request, None),
            Request::Indexed { open, index: asked } => {
                if index.is_none() {
                    *index = Some(self.open_index(&open, &asked, growth)?);
                }
                (open, index.clone())
            }
            _ => return Err(messages::out_of_turn()),
        };
        let resources = resources_within(&request);
        let dataset = match self.find(&request, &resources)? {
            Found::Database(snapshot) => {
                snapshot.into_named_table(&request.reading(), SharedTransaction::default())?.with_index(index)
            }
            Found::Files(input) => {
                Dataset::open(input.with_growth(growth).with_index(index), request.format, &resources)?
            }
        };
        Ok(self.run_of(dataset, &request, resources))
    }

    fn run_of(&self, dataset: Dataset, request: &OpenRequest, resources: Resources) -> ServedRun {
        let OpenRequest { side, mode, .. } = *request;
        ServedRun { dataset, side, rules: request.rules.clone(), mode, resources, is_read_only: self.is_read_only }
    }

    fn find(&self, request: &OpenRequest, resources: &Resources) -> Result<Found> {
        paths::open_within(self.root.as_deref(), &request.path.to_location()?, &request.reading(), resources)
    }

    fn answer_for_tables(&self, link: &mut Link, mut request: OpenRequest) -> Result<()> {
        let resources = resources_within(&request);
        let Found::Database(snapshot) = self.find(&request, &resources)? else {
            return Err(Error::Setting(format!(
                "{} is no database; add #table to the other side, to compare one table with it",
                request.path.to_location()?
            )));
        };
        messages::send(link, &Reply::Tables(snapshot.tables()?))?;
        loop {
            let (table, rules) = match messages::receive(link)? {
                Request::Table { table, rules } => (table, rules),
                Request::Close => return Ok(()),
                _ => return Err(messages::out_of_turn()),
            };
            request.rules = *rules;
            match snapshot.table(&table, &request.reading) {
                Ok(dataset) => self.run_of(dataset, &request, resources.clone()).answer(link)?,
                Err(error) => messages::send(link, &Reply::Refused(error.to_string()))?,
            }
        }
    }

    fn answer_for_watch(&self, link: &mut Link, watched: &OpenRequest) -> Result<()> {
        let resources = resources_within(watched).with_threads(1);
        let asked = watched.path.to_location()?;
        let mut index = None;
        loop {
            match messages::parse(&link.receive_note_idly()?)? {
                Request::Glance => {
                    let glance = paths::glance_within(self.root.as_deref(), &asked, &watched.reading, &resources);
                    messages::send(link, &glance.map_or_else(refusal_in_watch, Reply::Glanced))?;
                }
                Request::Close => return Ok(()),
                run => match self.open_run(run, Growth::Watched, &mut index) {
                    Ok(run) => run.answer(link)?,
                    Err(error) => messages::send(link, &refusal_in_watch(error))?,
                },
            }
        }
    }
}

/// It tells the watch whether another try could help.
fn refusal_in_watch(error: Error) -> Reply {
    match error {
        Error::Setting(reason) => Reply::WrongSetting(reason),
        error => Reply::Refused(error.to_string()),
    }
}

/// The leader may lower this host's limits, but not raise them.
fn resources_within(request: &OpenRequest) -> Resources {
    let own = Resources::default();
    let threads = own.threads().min(request.threads.map_or(usize::MAX, usize::from));
    let memory = own.memory().min(request.memory.unwrap_or(u64::MAX));
    own.with_threads(threads).with_memory(memory)
}
