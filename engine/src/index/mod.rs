//! What one host remembers of its source between runs, so that the next reads only what is new.
//! `docs/index-format.md` has the bytes.
//!
//! An index is a log-structured merge tree from the hash of each record to its copies in each part of the source.
//! No file of it is ever changed. A run adds a `segment`, and then replaces the `manifest` that names them all. So a
//! kill leaves the old state, the new one, or during a rebuild none. Everything that is read has a checksum.

mod changes;
mod compaction;
mod directory;
mod entries;
mod fetch;
mod manifest;
mod merge;
mod segment;
mod sort;
mod update;

pub(crate) use changes::{Change, Changes};
pub(crate) use directory::{FileKind, IndexFile};
pub(crate) use fetch::Wanted;
pub(crate) use update::Update;

use std::path::Path;
use std::sync::Arc;

use crate::{Error, Result, Scan, Source, Stats};
use compaction::Compaction;
use directory::Directory;
use manifest::{Manifest, StoredPart};
use segment::Segment;

/// The low bits of a block's number tell its place in its part, and the others which part that is.
pub const PLACE_BITS: u32 = 40;

/// A source whose parts, such as files, can be read alone. Its blocks are numbered by [`PLACE_BITS`].
pub trait PartedSource: Source {
    /// A hash of all that decides which records the same bytes give.
    fn identity(&self) -> u64;

    /// For each part: the position among [`Index::memos`] of the part whose records it begins with, if any.
    fn recalled_parts(&self) -> Vec<Option<usize>>;

    /// Gives the records that follow those of the recalled parts; or all, if it does not `resume`.
    fn scan_unread(&self, resume: bool, scan: &Scan<'_>) -> Result<()>;

    /// Gives at least these blocks, which this or an earlier [`scan_unread`](Self::scan_unread) gave. They are sorted.
    fn scan_blocks(&self, blocks: &[u64], scan: &Scan<'_>) -> Result<()>;

    /// What the next run needs in order to recognise each part. It is asked after the scans.
    fn memos(&self) -> Vec<Vec<u8>>;

    /// The same for the source as a whole.
    fn note(&self) -> Vec<u8>;
}

/// Why an index has nothing from an earlier run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rebuild {
    /// No run has finished with it.
    New,
    /// The user has asked to read all again.
    Asked,
    /// It has another version.
    OtherRelease,
    /// The records would be other ones.
    OtherOptions,
    /// The index of the other side has another seed.
    OtherPartner,
    /// A checksum has failed, or a file is missing.
    Damaged,
    /// The data lacks a record that the index has, or the digests have not proven its result.
    Stale,
}

/// The index of one side. It is locked while it is open.
#[derive(Debug)]
pub struct Index {
    directory: Arc<Directory>,
    manifest: Manifest,
    /// Those of the manifest.
    segments: Vec<Arc<Segment>>,
    differences: Option<IndexFile>,
    compaction: Compaction,
    rebuild: Option<Rebuild>,
}

impl Index {
    /// Opens the index in a directory of its own, which is made if it is missing. One that cannot be used is empty.
    pub fn open(path: &Path) -> Result<Self> {
        let mut index = Self::empty(Directory::open(path)?);
        match Manifest::read(&index.directory)? {
            Ok(manifest) => match index.load(manifest) {
                Err(error) if is_damage(&error) => index.forget(Rebuild::Damaged),
                loaded => loaded?,
            },
            Err(reason) => index.forget(reason),
        }
        index.remove_unused_files();
        Ok(index)
    }

    /// An index in unnamed temporary files.
    pub fn temporary() -> Self {
        Self::empty(Directory::Temporary)
    }

    fn empty(directory: Directory) -> Self {
        Self {
            directory: Arc::new(directory),
            manifest: Manifest::new(),
            segments: Vec::new(),
            differences: None,
            compaction: Compaction::default(),
            rebuild: Some(Rebuild::New),
        }
    }

    fn load(&mut self, manifest: Manifest) -> Result<()> {
        for stored in &manifest.segments {
            self.segments.push(Arc::new(Segment::open(&self.directory, stored.clone())?));
        }
        if let Some(id) = manifest.differences {
            self.differences = Some(self.directory.open_file(id, FileKind::Differences)?);
        }
        self.rebuild = manifest.dropped;
        self.manifest = manifest;
        Ok(())
    }

    /// Has the next run read everything.
    pub fn forget(&mut self, reason: Rebuild) {
        self.compaction.abandon();
        self.manifest = Manifest { seed: self.manifest.seed, dropped: Some(reason), ..Manifest::new() };
        // If this fails, the run's own writes will, or else the next run finds files missing.
        let _ = self.manifest.write(&self.directory);
        self.segments.clear();
        self.differences = None;
        self.rebuild = Some(reason);
    }

    /// Lets large merges go on between runs, so that no run waits for one.
    pub fn merge_in_background(&mut self) {
        self.compaction.may_run_in_background = true;
    }

    /// The [`PartedSource::memos`] of the last run.
    pub fn memos(&self) -> impl Iterator<Item = &[u8]> {
        self.manifest.parts.iter().map(|part| &part.memo[..])
    }

    /// The [`PartedSource::note`] of the last run.
    pub fn note(&self) -> &[u8] {
        &self.manifest.note
    }

    /// Why the last run has started from nothing, if it has. It is told once.
    pub fn take_rebuild(&mut self) -> Option<Rebuild> {
        self.rebuild.take()
    }

    /// Of the filters of all segments together.
    pub(crate) fn filter_stats(&self) -> Stats {
        Stats::sum(self.segments.iter().map(|segment| segment.filter_stats()))
    }

    pub(crate) fn seed(&self) -> u64 {
        self.manifest.seed
    }

    /// Forgets all that does not hold for a source of this identity, hashed with this seed.
    pub(crate) fn prepare_for(&mut self, identity: u64, seed: u64) {
        if self.manifest.generation.is_some() && self.manifest.identity != identity {
            self.forget(Rebuild::OtherOptions);
        } else if self.manifest.generation.is_some() && self.manifest.seed != seed {
            self.forget(Rebuild::OtherPartner);
        } else if self.manifest.next_part > u32::MAX / 2 {
            // The ids of parts start again before they run out.
            self.forget(Rebuild::New);
        }
        self.manifest.identity = identity;
        self.manifest.seed = seed;
    }

    /// The random number of the last run. Two indexes with the same one were both committed by that run.
    pub(crate) fn generation(&self) -> Option<u64> {
        self.manifest.generation
    }

    /// The differences that the last run found, if this host led it.
    pub(crate) fn differences_file(&self) -> Option<&IndexFile> {
        self.differences.as_ref()
    }

    pub(crate) fn create_file(&self, kind: FileKind) -> Result<IndexFile> {
        self.directory.create_file(random_id(), kind)
    }

    /// Makes `update` the state that the next run starts from.
    pub(crate) fn commit(
        &mut self,
        update: Update,
        source: &dyn PartedSource,
        generation: u64,
        differences: Option<IndexFile>,
        resources: &crate::Resources,
    ) -> Result<()> {
        let parts = update.parts.iter().zip(source.memos());
        let parts = parts.map(|(part, memo)| StoredPart { id: part.id, digest: part.digest, memo }).collect();
        let live_parts = update.live_parts();
        let segments = match self.compaction.run(update.segments, live_parts, &self.directory, resources) {
            // This run has not needed the damaged page, but the next one might.
            Err(error) if is_damage(&error) => {
                self.forget(Rebuild::Damaged);
                return Ok(());
            }
            merged => merged?,
        };
        let manifest = Manifest {
            seed: self.manifest.seed,
            identity: self.manifest.identity,
            generation: Some(generation),
            dropped: None,
            next_part: update.next_part,
            parts,
            segments: segments.iter().map(|segment| segment.stored.clone()).collect(),
            differences: differences.as_ref().map(|file| file.id),
            note: source.note(),
        };
        manifest.write(&self.directory)?;
        self.manifest = manifest;
        self.segments = segments;
        self.differences = differences;
        self.remove_unused_files();
        Ok(())
    }

    /// Those of earlier states, and of runs that have failed.
    pub(crate) fn remove_unused_files(&self) {
        let segments = self.segments.iter().map(|segment| segment.stored.id);
        let used = Vec::from_iter(segments.chain(self.manifest.differences).chain(self.compaction.unfinished_id()));
        self.directory.remove_files_but(&used);
    }
}

/// Whether a file of an index is not as it was written.
pub(crate) fn is_damage(error: &Error) -> bool {
    matches!(error, Error::BadFile { .. })
}

pub(crate) fn random_id() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), 0)
}
