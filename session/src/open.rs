//! Opening two sides. Only this module and the [`Operand`] know which kinds of side there are.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use ccf_datasets::sides::{DataSide, DatabaseAddress, FilterSide, SharedTransaction, Snapshot};
use ccf_datasets::{Dataset, Format, Input, ReadOptions};
use ccf_engine::{Error, Resources, Result, SavedFilter, Side};

use crate::databases::Catalog;
use crate::location::Location;
use crate::operand::{LocalPath, Operand, OperandKind};
use crate::options::SessionOptions;
use crate::remote::{IndexRequest, RemoteDatabase, RemoteSide, RemoteTarget};
use crate::reuse::Reuse;
use crate::sync::SyncOptions;

pub struct Opening<'a> {
    pub operands: &'a [Operand; 2],
    pub options: &'a SessionOptions,
    /// The sync that is intended, if any.
    pub sync: Option<&'a SyncOptions>,
    pub reuse: &'a Reuse,
    pub resources: &'a Resources,
}

impl Opening<'_> {
    /// A and B. A file whose name and content do not tell its format follows the other side, so the two are opened
    /// together.
    pub fn datasets(&self) -> Result<[Dataset; 2]> {
        match (&self.operands[0].0, &self.operands[1].0) {
            (OperandKind::SavedFilter(path), _) => self.with_saved_filter(Side::A, path),
            (_, OperandKind::SavedFilter(path)) => self.with_saved_filter(Side::B, path),
            (OperandKind::Remote(a), OperandKind::Remote(b)) => self.both_remote([a, b]),
            (OperandKind::Remote(location), _) => self.with_remote(Side::A, location),
            (_, OperandKind::Remote(location)) => self.with_remote(Side::B, location),
            _ => self.both_here(),
        }
    }

    /// A and B, if both are whole databases. What a path is on another host cannot be told here, so it follows the
    /// other side.
    pub fn catalogs(&self) -> Result<Option<[Catalog; 2]>> {
        let [a, b] = [self.database(Side::A)?, self.database(Side::B)?]
            .map(|found| found.filter(|address| !address.has_table()));
        let here = |address| Snapshot::take(address, self.resources).map(Catalog::Here);
        let (near, address) = match (&a, &b) {
            (Some(a), Some(b)) => return Ok(Some([here(a)?, here(b)?])),
            (Some(a), None) => (Side::A, a),
            (None, Some(b)) => (Side::B, b),
            (None, None) => return self.remote_catalogs(),
        };
        let Some(location) = self.remote_without_table(near.other()) else {
            return Ok(None);
        };
        let remote = self.remote_catalog(near.other(), location)?;
        Ok(Some(near.order(here(address)?, remote)))
    }

    /// Of two sides on other hosts, one must be a URL or be named as SQLite files are.
    fn remote_catalogs(&self) -> Result<Option<[Catalog; 2]>> {
        match Side::BOTH.map(|side| self.remote_without_table(side)) {
            [Some(a), Some(b)] if a.seems_to_be_database() || b.seems_to_be_database() => {
                Ok(Some([self.remote_catalog(Side::A, a)?, self.remote_catalog(Side::B, b)?]))
            }
            _ => Ok(None),
        }
    }

    fn remote_without_table(&self, side: Side) -> Option<&Location> {
        let location = self.operands[side.index()].remote_location()?;
        (!location.path().as_os_str().as_encoded_bytes().contains(&b'#')).then_some(location)
    }

    fn remote_catalog(&self, side: Side, location: &Location) -> Result<Catalog> {
        RemoteDatabase::open(&self.target(side, location, None)).map(Catalog::Remote)
    }

    fn database(&self, side: Side) -> Result<Option<DatabaseAddress>> {
        match self.operands[side.index()].local_path() {
            Some(path) => path.location.database(self.reading(side)),
            None => Ok(None),
        }
    }

    fn both_here(&self) -> Result<[Dataset; 2]> {
        let has_database = self.database(Side::A)?.is_some() || self.database(Side::B)?.is_some();
        let [a, mut b] = match self.operands.each_ref().map(Operand::local_path) {
            [Some(a), Some(b)] if !has_database => {
                LocalPath::open_both([a, b], &self.options.reading, self.resources)?.map(Box::new).map(LocalData::Input)
            }
            _ => [self.local_data(Side::A, self.reading(Side::A))?, self.local_data(Side::B, self.reading(Side::B))?],
        };
        if let (LocalData::Table(of_a), LocalData::Table(of_b)) = (&a, &mut b)
            && of_a.address.is_in_same_database(&of_b.address)
        {
            of_b.transaction = of_a.transaction.clone();
        }
        let format_of_a = a.format();
        let format_of_b = b.format();
        self.side_by_side(|| self.dataset(Side::A, a, format_of_b, self.resources), Side::B, b, format_of_a)
    }

    fn target<'t>(&'t self, far: Side, location: &'t Location, other_format: Option<Format>) -> RemoteTarget<'t> {
        RemoteTarget {
            other_format,
            mode: match self.sync {
                Some(sync) if !sync.dry_run && !sync.script => Some(sync.mode),
                _ => None,
            },
            index: self.reuse.is_indexed.then(|| IndexRequest::of(self.options)),
            connection: self.reuse.connections[far.index()].as_ref(),
            ..RemoteTarget::new(far, location, self.options)
        }
    }

    fn with_remote(&self, far: Side, location: &Location) -> Result<[Dataset; 2]> {
        let local = self.local_data(far.other(), self.reading(far.other()))?;
        let target = self.target(far, location, local.format());
        let open_remote = || RemoteSide::open(&target).map(Dataset::new);
        if local.format().is_some() {
            let [remote, local] = self.side_by_side(open_remote, far.other(), local, None)?;
            return Ok(far.order(remote, local));
        }
        let remote = open_remote()?;
        let local = self.dataset(far.other(), local, Some(remote.description().format()), self.resources)?;
        Ok(far.order(remote, local))
    }

    /// One after the other, so that their shells do not ask for passwords at once. A side that is named for its format
    /// goes first, since the other may follow it.
    fn both_remote(&self, locations: [&Location; 2]) -> Result<[Dataset; 2]> {
        let named_format = |side: Side| self.reading(side).format.or(Format::of_name(locations[side.index()].path()));
        let open =
            |side: Side, other_format| RemoteSide::open(&self.target(side, locations[side.index()], other_format));
        let first = if named_format(Side::A).is_none() && named_format(Side::B).is_some() { Side::B } else { Side::A };
        let of_first = open(first, named_format(first.other()))?;
        let of_second = open(first.other(), Some(of_first.description().format()))?;
        Ok(RemoteSide::relayed(first.order(of_first, of_second))?.map(Dataset::new))
    }

    /// Opens `second` on another thread meanwhile, since that may take a whole pass over a stream. The error of the
    /// first comes first.
    fn side_by_side(
        &self,
        open_first: impl FnOnce() -> Result<Dataset>,
        side_of_second: Side,
        second: LocalData,
        format_of_first: Option<Format>,
    ) -> Result<[Dataset; 2]> {
        let first_has_failed = Arc::new(AtomicBool::new(false));
        let resources = self.resources.clone().abandoned_when(Arc::clone(&first_has_failed));
        thread::scope(|scope| {
            let open_second = || self.dataset(side_of_second, second, format_of_first, &resources);
            let opener = thread::Builder::new().spawn_scoped(scope, open_second);
            let opener = opener.map_err(|cause| Error::io("cannot start a thread", cause))?;
            let first = open_first();
            first_has_failed.store(first.is_err(), Ordering::Relaxed);
            let second = opener.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            Ok([first?, second?])
        })
    }

    fn with_saved_filter(&self, saved: Side, path: &Path) -> Result<[Dataset; 2]> {
        if self.sync.is_some() {
            return Err(Error::Setting("a saved filter holds no records, so it cannot be synced".into()));
        }
        let mut filter = SavedFilter::open(path)?;
        filter.set_resources(self.resources.clone());
        let filter = FilterSide::new(filter)?;
        let reading = filter.note().reading(self.reading(saved.other()).clone());
        let local = self.local_data(saved.other(), &reading)?;
        let local = self.dataset(saved.other(), local, Some(filter.description().format()), self.resources)?;
        Ok(saved.order(Dataset::new(filter), local))
    }

    fn reading(&self, side: Side) -> &ReadOptions {
        &self.options.reading[side.index()]
    }

    fn local_data(&self, side: Side, reading: &ReadOptions) -> Result<LocalData> {
        if let Some(address) = self.database(side)? {
            let table = NamedTable { address, reading: reading.clone(), transaction: SharedTransaction::default() };
            return Ok(LocalData::Table(table.into()));
        }
        match &self.operands[side.index()].0 {
            OperandKind::Local(path) => Ok(LocalData::Input(path.open(reading, self.resources)?.into())),
            OperandKind::Open(dataset) => Ok(LocalData::Dataset(dataset.clone())),
            // Only the partner of a filter is asked for wherever it is.
            OperandKind::Remote(_) | OperandKind::SavedFilter(_) => {
                Err(Error::Setting("a saved filter can be compared only with a dataset on this host".into()))
            }
        }
    }

    fn dataset(&self, side: Side, data: LocalData, other: Option<Format>, resources: &Resources) -> Result<Dataset> {
        let index = self.reuse.indexes[side.index()].clone();
        match data {
            LocalData::Input(input) => {
                Dataset::open(input.with_growth(self.reuse.growth).with_index(index), other, resources)
            }
            LocalData::Table(table) => {
                let snapshot = Snapshot::take(&table.address, resources)?;
                Ok(snapshot.into_named_table(&table.reading, table.transaction)?.with_index(index))
            }
            LocalData::Dataset(dataset) => Ok(dataset.with_index(index)),
        }
    }
}

/// A side on this host, whose format may yet follow that of the other side.
enum LocalData {
    Input(Box<Input>),
    Table(Box<NamedTable>),
    Dataset(Dataset),
}

/// A table of a database, before the connection is made.
struct NamedTable {
    address: DatabaseAddress,
    reading: ReadOptions,
    transaction: SharedTransaction,
}

impl LocalData {
    fn format(&self) -> Option<Format> {
        match self {
            Self::Input(input) => input.format(),
            Self::Table(_) => Some(Snapshot::FORMAT),
            Self::Dataset(dataset) => Some(dataset.description().format()),
        }
    }
}
