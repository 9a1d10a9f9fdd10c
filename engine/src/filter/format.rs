//! The layout of a filter file, which `docs/filter-format.md` gives byte by byte, and writing one.
//!
//! A file of version 1 is one fixed table. One of version 2 is one or more tables in a row, with longer headers.

use std::io::{self, BufWriter, Write};
use std::mem::offset_of;
use std::ops::Range;
use std::path::Path;

use bytemuck::{Pod, Zeroable};

use super::bucket::Widths;
use super::builder::MAX_KICK_LIMIT;
use super::growth::Intervals;
use super::partition::CountedKey;
use super::stats::{CHAIN_BINS, Counters};
use super::table::Table;
use super::{Class, Filter, Geometry, Stats};
use crate::hash::checksum;
use crate::{Result, StagedFile};

pub(super) const MAGIC: [u8; 8] = *b"\x89CCF\r\n\x1a\n";
const FIXED_VERSION: u32 = 1;
const NEWEST_VERSION: u32 = 2;
/// The table starts on a page, and so on a cache line.
const TABLE_ALIGNMENT: usize = 4096;
const CHECKSUM_FIELD: Range<usize> = offset_of!(Header, checksum)..offset_of!(Header, shards);
/// Totals in a file stay below this, so that adding to them cannot overflow.
const MAX_TOTAL: u64 = 1 << 60;
/// Every query reads all of them. A filter stops queueing at the first, so it has at most a queue's worth.
const MAX_UNPLACED: u32 = 64;

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Header {
    magic: [u8; 8],
    version: u32,
    fingerprint_bits: u8,
    counter_bits: u8,
    slots: u8,
    bucket_bits: u8,
    /// Of everything from the next field to the start of the table, seeded with the word before.
    checksum: u64,
    shards: u64,
    seed: u64,
    kick_limit: u32,
    note_len: u32,
    spilled: u64,
    occupied: u64,
    records: u64,
    kicks: u64,
    refused: u64,
    chains: [u64; CHAIN_BINS],
}

/// What follows a header in version 2.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
struct Extension {
    /// 0 for a fixed table.
    intervals_per_bucket: u32,
    low_bits: u32,
    later_tables: u32,
    unplaced: u32,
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

/// Where the sections of one table lie in a file.
#[derive(Clone, Debug)]
pub(super) struct Sections {
    pub unplaced: Range<usize>,
    pub note: Range<usize>,
    pub table: Range<usize>,
    pub directory: Range<usize>,
    pub spilled: Range<usize>,
}

/// What the header of one table says.
#[derive(Clone, Debug)]
pub(super) struct TableHead {
    pub geometry: Geometry,
    pub seed: u64,
    pub kick_limit: u32,
    pub stats: Stats,
    pub sections: Sections,
    later_tables: u32,
}

pub(super) fn shard_checksum(index: usize, lines: &[u8], spilled: &[Spilled]) -> u64 {
    checksum(bytemuck::cast_slice(spilled), checksum(lines, index as u64))
}

/// `head` is all from a header up to its table.
fn header_checksum(head: &[u8]) -> u64 {
    let word_before = bytemuck::pod_read_unaligned(&head[MAGIC.len()..CHECKSUM_FIELD.start]);
    checksum(&head[CHECKSUM_FIELD.end..], word_before)
}

const DAMAGED_HEADER: &str = "the filter is corrupt: its header is damaged";

fn truncated(file: &[u8], needed: usize) -> String {
    format!("the filter is truncated: it has {} of {needed} bytes", file.len())
}

/// Checks the headers of a file against themselves, each other and the file's length, and gives them oldest first.
/// No table is read. The error is a reason for a person.
pub(super) fn parse_heads(file: &[u8]) -> Result<Vec<TableHead>, String> {
    if !MAGIC.starts_with(&file[..file.len().min(MAGIC.len())]) {
        return Err("this is not a ccf filter, or its first bytes are corrupt".into());
    }
    let mut heads = Vec::new();
    let mut head = parse_head(file, 0)?;
    while head.later_tables > 0 {
        let next = parse_head(file, head.sections.spilled.end)?;
        let belongs = next.later_tables == head.later_tables - 1
            && next.seed == head.seed
            && next.geometry.follows(&head.geometry)
            && next.sections.note.is_empty()
            && next.sections.unplaced.is_empty();
        if !belongs {
            return Err(DAMAGED_HEADER.into());
        }
        heads.push(std::mem::replace(&mut head, next));
    }
    let end = head.sections.spilled.end;
    if file.len() > end {
        return Err(format!("the filter is corrupt: it has {} bytes, not {end}", file.len()));
    }
    heads.push(head);
    Ok(heads)
}

fn parse_head(file: &[u8], start: usize) -> Result<TableHead, String> {
    let header: Header = read_at(file, start)?;
    let mut header_end = start + size_of::<Header>();
    let mut extension = Extension::default();
    match header.version {
        FIXED_VERSION => {}
        NEWEST_VERSION => {
            extension = read_at(file, header_end)?;
            header_end += size_of::<Extension>();
        }
        version => {
            return Err(format!(
                "the filter has format version {version} and this ccf reads up to version {NEWEST_VERSION}: \
                 it is corrupt or needs a newer ccf"
            ));
        }
    }
    let unplaced = after(header_end, extension.unplaced as usize * size_of::<CountedKey>());
    let note = after(unplaced.end, header.note_len as usize);
    let table_start = note.end.next_multiple_of(TABLE_ALIGNMENT);
    let head =
        file.get(start..table_start).ok_or_else(|| truncated(file, table_start) + ", or its header is corrupt")?;
    if header.magic != MAGIC || header_checksum(head) != header.checksum {
        return Err(DAMAGED_HEADER.into());
    }
    let geometry = header.geometry(&extension).ok_or(DAMAGED_HEADER)?;
    let table = after(table_start, geometry.table_bytes() as usize);
    let directory = after(table.end, geometry.shards * size_of::<ShardEntry>());
    let spilled = after(directory.end, header.spilled as usize * size_of::<Spilled>());
    if file.len() < spilled.end {
        return Err(truncated(file, spilled.end));
    }
    let Header { seed, kick_limit, occupied, records, kicks, refused, chains, .. } = header;
    Ok(TableHead {
        geometry,
        seed,
        kick_limit,
        stats: Stats::new(geometry, Counters { occupied, records, kicks, refused, chains }, header.spilled),
        sections: Sections { unplaced, note, table, directory, spilled },
        later_tables: extension.later_tables,
    })
}

fn after(start: usize, len: usize) -> Range<usize> {
    start..start + len
}

/// A part of a header.
fn read_at<T: Pod>(file: &[u8], start: usize) -> Result<T, String> {
    let range = after(start, size_of::<T>());
    let needed = range.end.next_multiple_of(TABLE_ALIGNMENT);
    file.get(range).map(bytemuck::pod_read_unaligned).ok_or_else(|| truncated(file, needed))
}

impl Header {
    /// The geometry, if every field is in range.
    fn geometry(&self, extension: &Extension) -> Option<Geometry> {
        let widths = Widths::new(self.fingerprint_bits.into(), self.counter_bits.into(), self.slots.into()).ok()?;
        let mut geometry = Geometry::new(widths, self.shards, 1u64.checked_shl(self.bucket_bits.into())?).ok()?;
        if extension.intervals_per_bucket > 0 {
            let intervals = Intervals { per_bucket: extension.intervals_per_bucket, low_bits: extension.low_bits };
            geometry = geometry.with_intervals(intervals).ok()?;
        }
        let mut totals = self.chains.iter().chain([&self.kicks, &self.refused]);
        let in_range = self.spilled <= self.occupied
            && self.occupied <= geometry.slots()
            && self.kick_limit <= MAX_KICK_LIMIT
            && extension.unplaced <= MAX_UNPLACED
            && totals.all(|&total| total < MAX_TOTAL);
        in_range.then_some(geometry)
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

    /// A plain filter is written in version 1, which every release reads.
    pub(crate) fn write(&self, mut out: impl Write) -> io::Result<()> {
        let contents = self.contents();
        let mut position = 0;
        for (index, table) in contents.tables().enumerate() {
            let (unplaced, note) =
                if index == 0 { (&contents.unplaced[..], &self.note[..]) } else { (&[][..], &[][..]) };
            let intervals = table.spec.geometry.intervals;
            let extension = (!contents.is_plain).then_some(Extension {
                intervals_per_bucket: intervals.map_or(0, |intervals| intervals.per_bucket),
                low_bits: intervals.map_or(0, |intervals| intervals.low_bits),
                later_tables: (contents.older.len() - index) as u32,
                unplaced: unplaced.len() as u32,
            });
            let head = table.head(position, extension, unplaced, note)?;
            out.write_all(&head)?;
            position += head.len() + table.write_body(&mut out)?;
        }
        out.flush()
    }
}

impl Table {
    /// Writes the table, its directory and its side table. Returns how many bytes.
    fn write_body(&self, out: &mut impl Write) -> io::Result<usize> {
        let lines: &[u8] = self.lines.items();
        out.write_all(lines)?;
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
        Ok(lines.len() + self.shards.len() * size_of::<ShardEntry>() + size_of_val(&side_table[..]))
    }

    /// All from the header, which starts at `position`, up to the table. Version 1 has no extension.
    fn head(
        &self,
        position: usize,
        extension: Option<Extension>,
        unplaced: &[CountedKey],
        note: &[u8],
    ) -> io::Result<Vec<u8>> {
        let geometry = self.spec.geometry;
        let stats = self.stats();
        let Counters { occupied, records, kicks, refused, chains } = stats.counters;
        let header = Header {
            magic: MAGIC,
            version: if extension.is_some() { NEWEST_VERSION } else { FIXED_VERSION },
            fingerprint_bits: geometry.fingerprint_bits() as u8,
            counter_bits: geometry.counter_bits() as u8,
            slots: geometry.slots_per_bucket() as u8,
            bucket_bits: geometry.bucket_bits as u8,
            checksum: 0,
            shards: geometry.shards(),
            seed: self.spec.seed,
            kick_limit: self.spec.kick_limit,
            note_len: note.len().try_into().map_err(|_| io::Error::other("the note is longer than 4 GiB"))?,
            spilled: stats.spilled,
            occupied,
            records,
            kicks,
            refused,
            chains,
        };
        let extension = bytemuck::cast_slice(extension.as_slice());
        let mut head = [bytemuck::bytes_of(&header), extension, bytemuck::cast_slice(unplaced), note].concat();
        head.resize((position + head.len()).next_multiple_of(TABLE_ALIGNMENT) - position, 0);
        let checksum = header_checksum(&head);
        head[CHECKSUM_FIELD].copy_from_slice(&checksum.to_le_bytes());
        Ok(head)
    }
}
