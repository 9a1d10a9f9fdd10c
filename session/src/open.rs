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
use crate::remote::{RemoteDatabase, RemoteSide, RemoteTarget};
use crate::sync::SyncOptions;

pub struct Opening<'a> {
    pub operands: &'a [Operand; 2],
    pub options: &'a SessionOptions,
    /// The sync that is intended, if any.
    pub sync: Option<&'a SyncOptions>,
    pub resources: &'a Resources,
}

impl Opening<'_> {
    /// A and B. A file whose name and content do not tell its format follows the other side, so the two are opened
    /// together.
    pub fn datasets(&self) -> Result<[Dataset; 2]> {
        match (&self.operands[0].0, &self.operands[1].0) {
            (OperandKind::SavedFilter(path), _) => self.with_saved_filter(Side::A, path),
            (_, OperandKind::SavedFilter(path)) => self.with_saved_filter(Side::B, path),
            (OperandKind::Remote { host, location }, _) => self.with_remote(Side::A, host, location),
            (_, OperandKind::Remote { host, location }) => self.with_remote(Side::B, host, location),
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
            (None, None) => return Ok(None),
        };
        match &self.operands[near.other().index()].0 {
            OperandKind::Remote { host, location }
                if !location.path().as_os_str().as_encoded_bytes().contains(&b'#') =>
            {
                let target = self.target(near.other(), host, location, None);
                let remote = RemoteDatabase::open(&target, &self.options.remote_shell, &self.options.control)?;
                Ok(Some(near.order(here(address)?, Catalog::Remote(remote))))
            }
            _ => Ok(None),
        }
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
        self.side_by_side(|| a.into_dataset(format_of_b, self.resources), b, format_of_a)
    }

    fn target<'t>(
        &'t self,
        far: Side,
        host: &'t str,
        location: &'t Location,
        leaders_format: Option<Format>,
    ) -> RemoteTarget<'t> {
        RemoteTarget {
            host,
            location,
            side: far,
            reading: self.reading(far),
            rules: &self.options.rules,
            leaders_format,
            mode: match self.sync {
                Some(sync) if !sync.dry_run && !sync.script => Some(sync.mode),
                _ => None,
            },
            threads: self.options.threads,
            memory: self.options.memory,
            option_style: self.options.option_style,
        }
    }

    fn with_remote(&self, far: Side, host: &str, location: &Location) -> Result<[Dataset; 2]> {
        let local = self.local_data(far.other(), self.reading(far.other()))?;
        let target = self.target(far, host, location, local.format());
        let open_remote =
            || RemoteSide::open(&target, &self.options.remote_shell, &self.options.control).map(Dataset::new);
        if local.format().is_some() {
            let [remote, local] = self.side_by_side(open_remote, local, None)?;
            return Ok(far.order(remote, local));
        }
        let remote = open_remote()?;
        let local = local.into_dataset(Some(remote.description().format()), self.resources)?;
        Ok(far.order(remote, local))
    }

    /// Opens `second` on another thread meanwhile, since that may take a whole pass over a stream. The error of the
    /// first comes first.
    fn side_by_side(
        &self,
        open_first: impl FnOnce() -> Result<Dataset>,
        second: LocalData,
        format_of_first: Option<Format>,
    ) -> Result<[Dataset; 2]> {
        let first_has_failed = Arc::new(AtomicBool::new(false));
        let resources = self.resources.clone().abandoned_when(Arc::clone(&first_has_failed));
        thread::scope(|scope| {
            let opener =
                thread::Builder::new().spawn_scoped(scope, || second.into_dataset(format_of_first, &resources));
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
        let local = local.into_dataset(Some(filter.description().format()), self.resources)?;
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
            // Two other hosts were refused when the session was made, so one of the two is a filter.
            OperandKind::Remote { .. } | OperandKind::SavedFilter(_) => {
                Err(Error::Setting("a saved filter can be compared only with a dataset on this host".into()))
            }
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

    fn into_dataset(self, other_format: Option<Format>, resources: &Resources) -> Result<Dataset> {
        match self {
            Self::Input(input) => Dataset::open(*input, other_format, resources),
            Self::Table(table) => {
                Snapshot::take(&table.address, resources)?.into_named_table(&table.reading, table.transaction)
            }
            Self::Dataset(dataset) => Ok(dataset),
        }
    }
}
