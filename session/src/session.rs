//! Two sides to compare, and the first step of their run.

use ccf_datasets::Input;
use ccf_datasets::sides::Growth;
use ccf_engine::{Error, Result};

use crate::databases::Databases;
use crate::open::Opening;
use crate::operand::Operand;
use crate::options::SessionOptions;
use crate::reuse::Reuse;
use crate::run::{Opened, SecondAttempt};
use crate::sides::Sides;
use crate::sync::SyncOptions;
use crate::usage::Stopwatch;

/// Two sides to compare. It can be opened again and again, also when a side is a pipe, and so can its clones.
#[derive(Clone, Debug)]
pub struct Session {
    pub(crate) operands: [Operand; 2],
}

impl Session {
    /// Opens nothing yet. It fails if both sides are standard input. If both are on other hosts, this one relays
    /// between them.
    pub fn new(a: impl Into<Operand>, b: impl Into<Operand>) -> Result<Self> {
        let operands: [Operand; 2] = [a.into(), b.into()];
        let is_stdin = |operand: &Operand| operand.local_path().is_some_and(|path| path.location.is_stdin());
        if operands.iter().all(is_stdin) {
            return Err(Error::Setting("only one of A and B can be standard input".into()));
        }
        Ok(Self { operands })
    }

    /// Opens both sides, and has them agree on how their rows are compared.
    pub fn open(&self, options: &SessionOptions) -> Result<Opened> {
        self.open_with_second_attempt(options, None)
    }

    /// The same, and locks the sides for `sync` before their rows are read. So a sync that another is in the way
    /// of, or whose key is no column, fails before a long comparison and not after it.
    pub fn open_for_sync(&self, options: &SessionOptions, sync: &SyncOptions) -> Result<Opened> {
        if sync.append {
            self.open_with_second_attempt(options, Some(sync))
        } else {
            self.open_once(options, Some(sync))
        }
    }

    fn open_with_second_attempt(&self, options: &SessionOptions, sync: Option<&SyncOptions>) -> Result<Opened> {
        let first = self.open_once(options, sync);
        let (session, options, sync) = (self.clone(), options.clone(), sync.cloned());
        let second = SecondAttempt(Box::new(move || session.open_once(&options, sync.as_ref())));
        match first {
            Ok(opened) => Ok(opened.with_second_attempt(second)),
            Err(error) => second.open_after(error),
        }
    }

    fn open_once(&self, options: &SessionOptions, sync: Option<&SyncOptions>) -> Result<Opened> {
        let Some(sync) = sync else {
            return self.open_indexes_and_sides(options, None);
        };
        let policy = sync.policy()?;
        sync.check_index(options.index.is_some(), options.option_style)?;
        let mut opened = self.open_indexes_and_sides(options, Some(sync))?;
        opened.sides.lock(&policy)?;
        opened.check_key(&sync.key)?;
        Ok(opened)
    }

    fn open_indexes_and_sides(&self, options: &SessionOptions, sync: Option<&SyncOptions>) -> Result<Opened> {
        let stopwatch = Stopwatch::start();
        let mut reuse = Reuse::new(Growth::Allowed);
        if options.index.is_some() {
            reuse.open_indexes(&self.operands, options)?;
        }
        self.open_sides(options, sync, &reuse, stopwatch)
    }

    pub(crate) fn open_sides(
        &self,
        options: &SessionOptions,
        sync: Option<&SyncOptions>,
        reuse: &Reuse,
        stopwatch: Stopwatch,
    ) -> Result<Opened> {
        let resources = options.resources();
        let datasets = Opening { operands: &self.operands, options, sync, reuse, resources: &resources }.datasets()?;
        let sides = Sides::agree(datasets, &options.rules, self.is_one_file())?;
        Opened::new(sides, options, resources, stopwatch)
    }

    /// Connects to both sides, if both are whole databases: a URL or a SQLite file without `#table`.
    pub fn open_databases(&self, options: &SessionOptions) -> Result<Option<Databases>> {
        let reuse = &Reuse::new(Growth::Refused);
        let opening = Opening { operands: &self.operands, options, sync: None, reuse, resources: &options.resources() };
        opening.catalogs()?.map(|catalogs| Databases::new(catalogs, options)).transpose()
    }

    fn is_one_file(&self) -> bool {
        match self.operands.each_ref().map(Operand::local_path) {
            [Some(a), Some(b)] => a.location.is_same_file(Input::file_of(b.location.path())),
            _ => false,
        }
    }
}
