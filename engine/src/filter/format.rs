//! The layout of a filter file, which `docs/filter-format.md` gives byte by byte, and writing one.

use std::io::{self, BufWriter, Write};
use std::mem::offset_of;
use std::ops::Range;
use std::path::Path;

use bytemuck::{Pod, Zeroable};

use super::bucket::Widths;
use super::builder::MAX_KICK_LIMIT;
use super::stats::{CHAIN_BINS, Counters};
use super::{Class, Filter, Geometry, Stats};
use crate::hash::checksum;
use crate::{Result, StagedFile};

pub(super) const MAGIC: [u8; 8] = *b"\x89CCF\r\n\x1a\n";
const VERSION: u32 = 1;
/// The table starts on a page, and so on a cache line.
const TABLE_ALIGNMENT: u64 = 4096;
const CHECKSUM_FIELD: Range<usize> = offset_of!(Header, checksum)..offset_of!(Header, shards);
/// Totals in a file stay below this, so that adding to them cannot overflow.
const MAX_TOTAL: u64 = 1 << 62;

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    magic: [u8; 8],
    version: u32,
    fingerprint_bits: u8,
    counter_bits: u8,
    slots: u8,
    bucket_bits: u8,
    /// Of everything from the next field to the start of the table, seeded with the word before.
    checksum: u64,
    shards: u64,
    pub seed: u64,
    pub kick_limit: u32,
    pub note_len: u32,
    pub spilled: u64,
    occupied: u64,
    records: u64,
    kicks: u64,
    refused: u64,
    chains: [u64; CHAIN_BINS],
}

/// A shard's entry in the directory.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct ShardEntry {
    pub checksum: u64,
    pub first_spilled: u64,
    pub spilled: u64,
}

/// An entry of the side table. Those of a shard are sorted by class.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Spilled {
    pub class: Class,
    /// What the count has above a full counter.
    pub excess: u64,
}

/// Where each section of a file starts, and where the file ends.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sections {
    pub table: u64,
    pub directory: u64,
    pub spilled: u64,
    pub end: u64,
}

pub(super) fn shard_checksum(index: usize, lines: &[u8], spilled: &[Spilled]) -> u64 {
    checksum(bytemuck::cast_slice(spilled), checksum(lines, index as u64))
}

/// `head` is the file up to its table.
fn header_checksum(head: &[u8]) -> u64 {
    let word_before = bytemuck::pod_read_unaligned(&head[MAGIC.len()..CHECKSUM_FIELD.start]);
    checksum(&head[CHECKSUM_FIELD.end..], word_before)
}

fn table_start(note_len: u32) -> u64 {
    (size_of::<Header>() as u64 + u64::from(note_len)).next_multiple_of(TABLE_ALIGNMENT)
}

impl Header {
    /// Checks the header of a file against itself and against the file's length. Nothing past the
    /// header is read. The error is a reason for a person.
    pub fn parse(file: &[u8]) -> Result<(Self, Geometry, Sections), String> {
        let truncated = |needed: u64| format!("the filter is truncated: it has {} of {needed} bytes", file.len());
        let corrupt = || "the filter is corrupt: its header is damaged".to_owned();
        if !MAGIC.starts_with(&file[..file.len().min(MAGIC.len())]) {
            return Err("this is not a ccf filter, or its first bytes are corrupt".into());
        }
        let Some(header_bytes) = file.get(..size_of::<Self>()) else {
            return Err(truncated(TABLE_ALIGNMENT));
        };
        let header: Self = bytemuck::pod_read_unaligned(header_bytes);
        if header.version != VERSION {
            let version = header.version;
            return Err(format!(
                "the filter has format version {version} and this ccf reads version {VERSION}: it is corrupt or needs a newer ccf"
            ));
        }
        let table = table_start(header.note_len);
        let head = file.get(..table as usize).ok_or_else(|| truncated(table) + ", or its header is corrupt")?;
        if header_checksum(head) != header.checksum {
            return Err(corrupt());
        }
        let geometry = header.geometry().ok_or_else(corrupt)?;
        let sections = header.sections(geometry);
        let len = file.len() as u64;
        if len < sections.end {
            return Err(truncated(sections.end));
        }
        if len > sections.end {
            return Err(format!("the filter is corrupt: it has {len} bytes, not {}", sections.end));
        }
        Ok((header, geometry, sections))
    }

    fn sections(&self, geometry: Geometry) -> Sections {
        let table = table_start(self.note_len);
        let directory = table + geometry.table_bytes();
        let spilled = directory + self.shards * size_of::<ShardEntry>() as u64;
        let end = spilled + self.spilled * size_of::<Spilled>() as u64;
        Sections { table, directory, spilled, end }
    }

    /// The geometry, if every field is in range.
    fn geometry(&self) -> Option<Geometry> {
        let widths = Widths::new(self.fingerprint_bits.into(), self.counter_bits.into(), self.slots.into()).ok()?;
        let geometry = Geometry::new(widths, self.shards, 1u64.checked_shl(self.bucket_bits.into())?).ok()?;
        let mut totals = self.chains.iter().chain([&self.kicks, &self.refused]);
        let in_range = self.spilled <= self.occupied
            && self.occupied <= geometry.slots()
            && self.kick_limit <= MAX_KICK_LIMIT
            && totals.all(|&total| total < MAX_TOTAL);
        in_range.then_some(geometry)
    }

    pub fn stats(&self, geometry: Geometry) -> Stats {
        let Self { occupied, records, kicks, refused, chains, .. } = *self;
        Stats::new(geometry, Counters { occupied, records, kicks, refused, chains }, self.spilled)
    }
}

impl Filter {
    /// Writes the filter to a file, atomically: the file is wholly old or wholly new whenever the
    /// process ends. Writers of one file take turns.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_staged(StagedFile::begin(path.as_ref())?)
    }

    /// Like [`save`](Self::save), into a file that was staged before this filter was loaded from
    /// it. No other writer can then come between the load and the save.
    pub fn save_staged(&self, staged: StagedFile) -> Result<()> {
        self.write(BufWriter::new(staged.file())).map_err(|cause| staged.error(cause))?;
        staged.commit()
    }

    fn write(&self, mut out: impl Write) -> io::Result<()> {
        out.write_all(&self.head()?)?;
        out.write_all(self.table.items())?;
        // The directory comes next, and the side table after it.
        let mut side_table: Vec<Spilled> = Vec::new();
        for index in 0..self.shards.len() {
            let shard = self.shard(index);
            let mut spilled =
                Vec::from_iter(shard.state.spilled.iter().map(|(&class, &excess)| Spilled { class, excess }));
            spilled.sort_unstable_by_key(|entry| entry.class);
            let entry = ShardEntry {
                checksum: shard_checksum(index, bytemuck::cast_slice(shard.lines), &spilled),
                first_spilled: side_table.len() as u64,
                spilled: spilled.len() as u64,
            };
            out.write_all(bytemuck::bytes_of(&entry))?;
            side_table.append(&mut spilled);
        }
        out.write_all(bytemuck::cast_slice(&side_table))?;
        out.flush()
    }

    /// The file up to its table: the header, the note and padding.
    fn head(&self) -> io::Result<Vec<u8>> {
        let geometry = self.geometry();
        let stats = self.stats();
        let Counters { occupied, records, kicks, refused, chains } = stats.counters;
        let header = Header {
            magic: MAGIC,
            version: VERSION,
            fingerprint_bits: geometry.fingerprint_bits() as u8,
            counter_bits: geometry.counter_bits() as u8,
            slots: geometry.slots_per_bucket() as u8,
            bucket_bits: geometry.bucket_bits as u8,
            checksum: 0,
            shards: geometry.shards(),
            seed: self.spec.seed,
            kick_limit: self.spec.kick_limit,
            note_len: self.note.len().try_into().map_err(|_| io::Error::other("the note is longer than 4 GiB"))?,
            spilled: stats.spilled,
            occupied,
            records,
            kicks,
            refused,
            chains,
        };
        let mut head = [bytemuck::bytes_of(&header), &self.note].concat();
        head.resize(table_start(header.note_len) as usize, 0);
        let checksum = header_checksum(&head);
        head[CHECKSUM_FIELD].copy_from_slice(&checksum.to_le_bytes());
        Ok(head)
    }
}
