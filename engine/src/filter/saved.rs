//! Reading a filter file through a mapping.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use memmap2::Mmap;

use super::bucket::{CacheLine, with_kernel};
use super::format::{Header, MAGIC, Sections, ShardEntry, Spilled, shard_checksum};
use super::shard::ShardMut;
use super::stats::Counters;
use super::{Filter, Geometry, Place, Stats, TableSpec};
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
    path: PathBuf,
    map: Mmap,
    header: Header,
    sections: Sections,
    spec: TableSpec,
    checked: Vec<AtomicBool>,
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
        let cannot_open = |cause| Error::io(format!("cannot open {}", path.display()), cause);
        let file = open_locked(&path).map_err(cannot_open)?;
        let map = map_for_reading(&file).map_err(cannot_open)?;
        let (header, geometry, sections) = match Header::parse(&map) {
            Ok(parsed) => parsed,
            Err(reason) => return Err(Error::BadFile { path, reason }),
        };
        Ok(Self {
            path,
            map,
            header,
            sections,
            spec: TableSpec::new(geometry, header.seed, header.kick_limit),
            checked: (0..geometry.shards).map(|_| AtomicBool::new(false)).collect(),
            resources: Resources::default(),
            _locked: file,
        })
    }

    /// Sets the workers for batches, and the memory for [`load`](Self::load).
    pub fn set_resources(&mut self, resources: Resources) {
        self.resources = resources;
    }

    pub(crate) fn resources(&self) -> &Resources {
        &self.resources
    }

    /// The size and widths.
    pub fn geometry(&self) -> Geometry {
        self.spec.geometry
    }

    /// The seed of the hash.
    pub fn seed(&self) -> u64 {
        self.spec.seed
    }

    /// The kicks before an insert is refused.
    pub fn kick_limit(&self) -> u32 {
        self.spec.kick_limit
    }

    /// The statistics when it was saved.
    pub fn stats(&self) -> Stats {
        self.header.stats(self.geometry())
    }

    /// The bytes given to [`Filter::set_note`].
    pub fn note(&self) -> &[u8] {
        &self.map[size_of::<Header>()..][..self.header.note_len as usize]
    }

    /// The count of a record, as [`Filter::query`] gives it.
    pub fn query(&self, record: &(impl ToKey + ?Sized)) -> Result<u64> {
        let key = record.to_key(self.seed());
        self.check_shard_of(key)?;
        let mut count = [0];
        self.query_serially(&[key], &mut count);
        Ok(count[0])
    }

    /// Writes the count of each record to `counts`, which must be as long, using every worker.
    pub fn query_batch<R: ToKey + Sync>(&self, records: &[R], counts: &mut [u64]) -> Result<()> {
        let needs_most_shards = records.len() >= 4 * self.checked.len();
        if needs_most_shards {
            self.verify()?;
        } else {
            for record in records {
                self.check_shard_of(record.to_key(self.seed()))?;
            }
        }
        self.spec.query_batch(self.table(), records, counts, &self.resources, &|place| self.excess(place))
    }

    /// A batch query on the calling thread, of shards that have been checked.
    pub(crate) fn query_serially(&self, keys: &[Key], counts: &mut [u64]) {
        self.spec.query_serially(self.table(), keys, counts, &|place| self.excess(place));
    }

    /// Checks every byte of the file against its checksums.
    pub fn verify(&self) -> Result<()> {
        let unchecked: Vec<_> =
            (0..self.checked.len()).filter(|&shard| !self.checked[shard].load(Ordering::Relaxed)).collect();
        self.resources.for_each(unchecked.into_iter(), |shard| self.check(shard))
    }

    /// Verifies the file and copies it into a filter that can be changed.
    pub fn load(&self) -> Result<Filter> {
        let TableSpec { geometry, seed, kick_limit, .. } = self.spec;
        let mut filter = Filter::new(geometry, seed, kick_limit, self.resources.clone())?;
        filter.set_note(self.note());
        self.resources.for_each(filter.shards_mut(), |shard| self.load_shard(shard))?;
        // The file has the other totals only for the whole filter. Any shard can carry them.
        let first = &mut filter.shards[0].counters;
        *first = Counters { occupied: first.occupied, ..self.stats().counters };
        Ok(filter)
    }

    fn load_shard(&self, shard: ShardMut<'_>) -> Result<()> {
        self.check(shard.index)?;
        shard.lines.copy_from_slice(self.spec.lines_of(self.table(), shard.index));
        let spilled = self.spilled(shard.index).unwrap_or_default();
        shard.state.spilled = spilled.iter().map(|entry| (entry.class, entry.excess)).collect();
        let mut occupied = 0;
        for bucket in 0..shard.geometry.shard_buckets() {
            occupied +=
                u64::from(with_kernel!(&self.spec.kernels, |kernel| shard.as_ref().occupied_in(kernel, bucket)));
        }
        shard.state.counters.occupied = occupied;
        Ok(())
    }

    #[inline]
    fn check_shard_of(&self, key: Key) -> Result<()> {
        self.check(self.geometry().place(key).shard)
    }

    #[inline]
    fn check(&self, shard: usize) -> Result<()> {
        if self.checked[shard].load(Ordering::Relaxed) {
            return Ok(());
        }
        if !self.is_sound(shard) {
            let reason = format!("the filter is corrupt: shard {shard} fails its checksum");
            return Err(Error::BadFile { path: self.path.clone(), reason });
        }
        self.checked[shard].store(true, Ordering::Relaxed);
        Ok(())
    }

    fn is_sound(&self, shard: usize) -> bool {
        let Some(spilled) = self.spilled(shard) else {
            return false;
        };
        let lines = bytemuck::cast_slice(self.spec.lines_of(self.table(), shard));
        let max_excess = u64::MAX - self.geometry().widths.counter_max();
        shard_checksum(shard, lines, spilled) == self.directory()[shard].checksum
            && spilled.iter().all(|entry| entry.excess <= max_excess)
    }

    fn table(&self) -> &[CacheLine] {
        bytemuck::cast_slice(&self.map[self.sections.table as usize..self.sections.directory as usize])
    }

    fn directory(&self) -> &[ShardEntry] {
        bytemuck::cast_slice(&self.map[self.sections.directory as usize..self.sections.spilled as usize])
    }

    /// A shard's entries of the side table, if they follow on from those of the shard before.
    fn spilled(&self, shard: usize) -> Option<&[Spilled]> {
        let all: &[Spilled] =
            bytemuck::cast_slice(&self.map[self.sections.spilled as usize..self.sections.end as usize]);
        let end_of = |entry: &ShardEntry| entry.first_spilled.checked_add(entry.spilled);
        let start = if shard == 0 { 0 } else { end_of(&self.directory()[shard - 1])? };
        let entry = &self.directory()[shard];
        if entry.first_spilled != start {
            return None;
        }
        all.get(start as usize..end_of(entry)? as usize)
    }

    #[cold]
    fn excess(&self, place: Place) -> u64 {
        let spilled = self.spilled(place.shard).unwrap_or_default();
        match spilled.binary_search_by_key(&place.class(), |entry| entry.class) {
            Ok(index) => spilled[index].excess,
            Err(_) => 0,
        }
    }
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
