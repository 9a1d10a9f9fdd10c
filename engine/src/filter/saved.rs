//! Reading a filter file through a mapping.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::Mmap;

use super::contents::{Contents, unplaced_count};
use super::format::{MAGIC, parse_heads};
use super::partition::CountedKey;
use super::query::{ReadTable, Reader};
use super::saved_table::SavedTable;
use super::{Filter, Geometry, Stats};
use crate::storage::map_for_reading;
use crate::{Error, Key, Resources, Result, ToKey};

/// A saved filter, mapped from disk for queries.
///
/// Opening it reads only the header. Each shard's checksum is checked when a query first needs it,
/// so a corrupt file gives an error and never a wrong count.
///
/// The file must not be changed in place or truncated while it is open: that raises `SIGBUS`.
/// [`Filter::save`] never does; other programs can see the shared `flock` that this holds.
#[derive(Debug)]
pub struct SavedFilter {
    map: Arc<Mmap>,
    /// Oldest first, and at least one.
    tables: Vec<SavedTable>,
    resources: Resources,
    _locked: File,
}

impl SavedFilter {
    /// Whether `path` is a regular file that starts like a saved filter.
    pub fn is_filter(path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        if !path.is_file() {
            return false;
        }
        let mut start = [0; MAGIC.len()];
        let read = File::open(path).and_then(|file| file.read_exact_at(&mut start, 0));
        read.is_ok() && start == MAGIC
    }

    /// Opens a filter file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref().to_owned();
        Self::of_file(open_locked(&path).map_err(|cause| cannot_open(&path, cause))?, path)
    }

    /// The caller makes sure that nothing changes the file.
    pub(crate) fn of_file(file: File, path: PathBuf) -> Result<Self> {
        let map = Arc::new(map_for_reading(&file).map_err(|cause| cannot_open(&path, cause))?);
        let heads = match parse_heads(&map) {
            Ok(heads) => heads,
            Err(reason) => return Err(Error::BadFile { path, reason }),
        };
        let tables = heads.into_iter().map(|head| SavedTable::new(head, Arc::clone(&map), path.clone())).collect();
        Ok(Self { map, tables, resources: Resources::default(), _locked: file })
    }

    /// Sets the workers for batches, and the memory for [`load`](Self::load).
    pub fn set_resources(&mut self, resources: Resources) {
        self.resources = resources;
    }

    pub(crate) fn resources(&self) -> &Resources {
        &self.resources
    }

    /// As [`Filter::geometry`].
    pub fn geometry(&self) -> Geometry {
        self.newest().head.geometry
    }

    /// As [`Filter::tables`].
    pub fn tables(&self) -> impl Iterator<Item = Geometry> {
        self.tables.iter().map(|table| table.head.geometry)
    }

    /// The seed of the hash.
    pub fn seed(&self) -> u64 {
        self.newest().head.seed
    }

    /// The kicks before an insert is refused.
    pub fn kick_limit(&self) -> u32 {
        self.newest().head.kick_limit
    }

    /// Whether it grows when it is full, once it is [loaded](Self::load).
    pub fn is_growing(&self) -> bool {
        self.geometry().intervals.is_some()
    }

    /// The statistics when it was saved.
    pub fn stats(&self) -> Stats {
        Stats::of_all(self.tables.iter().map(|table| table.head.stats.clone()), self.unplaced())
    }

    /// The bytes given to [`Filter::set_note`].
    pub fn note(&self) -> &[u8] {
        &self.map[self.tables[0].head.sections.note.clone()]
    }

    /// The count of a record, as [`Filter::query`] gives it.
    pub fn query(&self, record: &(impl ToKey + ?Sized)) -> Result<u64> {
        let key = record.to_key(self.seed());
        let mut count = unplaced_count(self.unplaced(), key);
        for table in &self.tables {
            table.check_shard_of(key)?;
            count = count.saturating_add(table.query(key));
        }
        Ok(count)
    }

    /// Writes the count of each record to `counts`, which must be as long, using every worker.
    pub fn query_batch<R: ToKey + Sync>(&self, records: &[R], counts: &mut [u64]) -> Result<()> {
        for table in &self.tables {
            let needs_most_shards = records.len() >= 4 * table.head.geometry.shards;
            if needs_most_shards {
                table.verify(&self.resources)?;
            } else {
                records.iter().try_for_each(|record| table.check_shard_of(record.to_key(self.seed())))?;
            }
        }
        self.reader().query_batch(records, counts, &self.resources)
    }

    /// A batch query on the calling thread, of shards that have been checked.
    pub(crate) fn query_serially(&self, keys: &[Key], counts: &mut [u64]) {
        self.reader().query_serially(keys, counts);
    }

    /// Checks every byte of the file against its checksums.
    pub fn verify(&self) -> Result<()> {
        self.tables.iter().try_for_each(|table| table.verify(&self.resources))
    }

    /// Verifies the file and copies it into a filter that can be changed.
    pub fn load(&self) -> Result<Filter> {
        let tables = self.tables.iter().map(|table| table.load(&self.resources)).collect::<Result<_>>()?;
        let mut filter = Filter::of_contents(Contents::new(tables, self.unplaced().to_vec()), self.resources.clone());
        filter.set_note(self.note());
        Ok(filter)
    }

    fn newest(&self) -> &SavedTable {
        &self.tables[self.tables.len() - 1]
    }

    fn unplaced(&self) -> &[CountedKey] {
        bytemuck::cast_slice(&self.map[self.tables[0].head.sections.unplaced.clone()])
    }

    fn reader(&self) -> Reader<'_, SavedTable> {
        Reader { tables: self.tables.iter().collect(), unplaced: self.unplaced() }
    }
}

fn cannot_open(path: &Path, cause: io::Error) -> Error {
    Error::io(format!("cannot open {}", path.display()), cause)
}

/// Opens a regular file, and takes a shared lock on it. Opening a pipe could wait for ever.
fn open_locked(path: &Path) -> io::Result<File> {
    let metadata = std::fs::metadata(path)?;
    if metadata.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    if !metadata.is_file() {
        return Err(io::Error::other("a filter must be a regular file"));
    }
    let file = File::open(path)?;
    file.lock_shared()?;
    Ok(file)
}
