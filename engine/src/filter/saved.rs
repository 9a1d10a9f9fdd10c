//! Reading a filter file through a mapping.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use memmap2::Mmap;

use super::bucket::{Kernel, Line, with_kernel};
use super::format::{Header, MAGIC, Sections, ShardEntry, Spilled, shard_checksum};
use super::{Filter, Geometry, Layout, Place, Stats};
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
    layout: Layout,
    checked: Vec<AtomicBool>,
    resources: Resources,
    _locked: File,
}

impl SavedFilter {
    /// Whether `path` is a regular file that starts like a saved filter.
    pub fn is_filter(path: impl AsRef<Path>) -> bool {
        let mut start = [0; MAGIC.len()];
        let path = path.as_ref();
        path.is_file() && File::open(path).and_then(|file| file.read_exact_at(&mut start, 0)).is_ok() && start == MAGIC
    }

    /// Opens a filter file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref().to_owned();
        let map = || {
            match std::fs::metadata(&path)? {
                kind if kind.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
                kind if !kind.is_file() => return Err(io::Error::other("a filter must be a regular file")),
                _ => {}
            }
            let file = File::open(&path)?;
            file.lock_shared()?;
            Ok((map_for_reading(&file)?, file))
        };
        let (map, file) =
            map().map_err(|cause: io::Error| Error::io(format!("cannot open {}", path.display()), cause))?;
        let (header, geometry, sections) = match Header::parse(&map) {
            Ok(parts) => parts,
            Err(reason) => return Err(Error::BadFile { path, reason }),
        };
        Ok(Self {
            path,
            map,
            header,
            sections,
            layout: Layout::new(geometry, header.seed, header.kick_limit),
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
        self.layout.geometry
    }

    /// The seed of the hash.
    pub fn seed(&self) -> u64 {
        self.layout.seed
    }

    /// The kicks before an insert is refused.
    pub fn kick_limit(&self) -> u32 {
        self.layout.kick_limit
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
        let (key, mut count) = (record.to_key(self.seed()), [0]);
        self.check(self.geometry().place(key).shard)?;
        self.query_run(&[key], &mut count);
        Ok(count[0])
    }

    /// Writes the count of each record to `counts`, which must be as long, using every worker.
    pub fn query_batch<R: ToKey + Sync>(&self, records: &[R], counts: &mut [u64]) -> Result<()> {
        if records.len() >= 4 * self.checked.len() {
            self.verify()?;
        } else {
            records
                .iter()
                .try_for_each(|record| self.check(self.geometry().place(record.to_key(self.seed())).shard))?;
        }
        self.layout.query_batch(self.table(), records, counts, &self.resources, &|place| self.excess(place))
    }

    /// A batch query on the calling thread, of shards that have been checked.
    pub(crate) fn query_run(&self, keys: &[Key], counts: &mut [u64]) {
        self.layout.query_run(self.table(), keys, counts, &|place| self.excess(place));
    }

    /// Checks every byte of the file against its checksums.
    pub fn verify(&self) -> Result<()> {
        let unchecked: Vec<_> =
            (0..self.checked.len()).filter(|&shard| !self.checked[shard].load(Ordering::Relaxed)).collect();
        self.resources.for_each(unchecked.into_iter(), |shard| self.check(shard))
    }

    /// Verifies the file and copies it into a filter that can be changed.
    pub fn load(&self) -> Result<Filter> {
        let Layout { geometry, seed, kick_limit, kernels, .. } = self.layout;
        let mut filter = Filter::new(geometry, seed, kick_limit, self.resources.clone())?;
        filter.set_note(self.note());
        self.resources.for_each(filter.shards_mut(), |shard| {
            self.check(shard.index)?;
            shard.lines.copy_from_slice(self.layout.lines_of(self.table(), shard.index));
            let spilled = self.spilled(shard.index).unwrap_or_default().iter();
            shard.state.spilled =
                spilled.map(|&[bucket, fingerprint, excess]| ((bucket, fingerprint), excess)).collect();
            let occupied = |bucket| {
                with_kernel!(&kernels, |kernel| kernel.occupied(kernel.load(shard.lines, bucket)).count_ones())
            };
            shard.state.counters.occupied = (0..geometry.shard_buckets()).map(occupied).map(u64::from).sum();
            Ok(())
        })?;
        // The file has the other totals only for the whole filter. Any shard can carry them.
        let first = &mut filter.shards[0].counters;
        *first = super::stats::Counters { occupied: first.occupied, ..self.stats().counters };
        Ok(filter)
    }

    #[inline]
    fn check(&self, shard: usize) -> Result<()> {
        if self.checked[shard].load(Ordering::Relaxed) {
            return Ok(());
        }
        let lines = bytemuck::cast_slice(self.layout.lines_of(self.table(), shard));
        let largest_excess = u64::MAX - self.geometry().widths.counter_max();
        let sound = self.spilled(shard).is_some_and(|spilled| {
            shard_checksum(shard, lines, spilled) == self.directory()[shard].checksum
                && spilled.iter().all(|entry| entry[2] <= largest_excess)
        });
        if !sound {
            let reason = format!("the filter is corrupt: shard {shard} fails its checksum");
            return Err(Error::BadFile { path: self.path.clone(), reason });
        }
        self.checked[shard].store(true, Ordering::Relaxed);
        Ok(())
    }

    fn table(&self) -> &[Line] {
        bytemuck::cast_slice(&self.map[self.sections.table as usize..self.sections.directory as usize])
    }

    fn directory(&self) -> &[ShardEntry] {
        bytemuck::cast_slice(&self.map[self.sections.directory as usize..self.sections.spilled as usize])
    }

    /// A shard's part of the side table, if it follows on from that of the shard before.
    fn spilled(&self, shard: usize) -> Option<&[Spilled]> {
        let all: &[Spilled] =
            bytemuck::cast_slice(&self.map[self.sections.spilled as usize..self.sections.end as usize]);
        let end_of = |entry: &ShardEntry| entry.first_spilled.checked_add(entry.spilled);
        let start = shard.checked_sub(1).map_or(Some(0), |before| end_of(&self.directory()[before]))?;
        let entry = Some(&self.directory()[shard]).filter(|entry| entry.first_spilled == start)?;
        all.get(start as usize..end_of(entry)? as usize)
    }

    #[cold]
    fn excess(&self, place: Place) -> u64 {
        let spilled = self.spilled(place.shard).unwrap_or_default();
        let found = spilled.binary_search_by_key(&place.class(), |entry| (entry[0], entry[1]));
        found.map_or(0, |index| spilled[index][2])
    }
}
