//! One side of a session, before it is opened.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ccf_datasets::{Dataset, Input, ReadOptions};
use ccf_engine::{Error, Resources, Result, SavedFilter};
use parking_lot::Mutex;

use crate::location::Location;

/// A or B of a [`Session`](crate::Session). It is made from a [`Location`], from a [`Dataset`] that is open already,
/// or by [`saved_filter`](Self::saved_filter).
#[derive(Clone, Debug)]
pub struct Operand(pub(crate) OperandKind);

#[derive(Clone, Debug)]
pub(crate) enum OperandKind {
    Local(LocalPath),
    Remote(Location),
    Open(Dataset),
    SavedFilter(PathBuf),
}

impl Operand {
    /// A filter that stands for the data it was built from. The other side must be on this host, the result is
    /// approximate, and it cannot be synced. The file is mapped, so one that shrinks meanwhile raises `SIGBUS`.
    pub fn saved_filter(path: impl Into<PathBuf>) -> Self {
        Self(OperandKind::SavedFilter(path.into()))
    }

    pub(crate) fn is_remote(&self) -> bool {
        self.remote_location().is_some()
    }

    pub(crate) fn remote_location(&self) -> Option<&Location> {
        match &self.0 {
            OperandKind::Remote(location) => Some(location),
            _ => None,
        }
    }

    pub(crate) fn local_path(&self) -> Option<&LocalPath> {
        match &self.0 {
            OperandKind::Local(path) => Some(path),
            _ => None,
        }
    }
}

/// A saved filter at that place is refused, since the result would be approximate without anyone asking for that.
impl From<Location> for Operand {
    fn from(location: Location) -> Self {
        Self(match location.host() {
            Some(_) => OperandKind::Remote(location),
            None => OperandKind::Local(LocalPath { location, pipe_copy: Arc::default() }),
        })
    }
}

impl From<Dataset> for Operand {
    fn from(dataset: Dataset) -> Self {
        Self(OperandKind::Open(dataset))
    }
}

/// A file, a directory, a pipe or a database, for this host.
#[derive(Clone, Debug)]
pub(crate) struct LocalPath {
    pub location: Location,
    /// A pipe can be read once, so later runs read the first one's copy.
    pipe_copy: Arc<Mutex<Option<Input>>>,
}

impl LocalPath {
    pub fn open(&self, reading: &ReadOptions, resources: &Resources) -> Result<Input> {
        let mut pipe_copy = self.pipe_copy.lock();
        if let Some(copy) = &*pipe_copy {
            return copy.with_options(reading);
        }
        let input = Input::open_with(self.path_of_data()?, reading, resources)?;
        if input.is_copy() {
            *pipe_copy = Some(input.clone());
        }
        Ok(input)
    }

    /// Opens A and B together, since one program may be feeding both.
    pub fn open_both([a, b]: [&Self; 2], reading: &[ReadOptions; 2], resources: &Resources) -> Result<[Input; 2]> {
        if a.has_pipe_copy() || b.has_pipe_copy() {
            return Ok([a.open(&reading[0], resources)?, b.open(&reading[1], resources)?]);
        }
        let inputs = Input::open_both([a.path_of_data()?, b.path_of_data()?], reading.each_ref(), resources)?;
        for (path, input) in [a, b].into_iter().zip(&inputs) {
            if input.is_copy() {
                *path.pipe_copy.lock() = Some(input.clone());
            }
        }
        Ok(inputs)
    }

    fn has_pipe_copy(&self) -> bool {
        self.pipe_copy.lock().is_some()
    }

    fn path_of_data(&self) -> Result<&Path> {
        let path = self.location.path();
        if SavedFilter::is_filter(path) {
            return Err(Error::Setting(format!("{} is a saved filter, not a dataset", path.display())));
        }
        Ok(path)
    }
}
