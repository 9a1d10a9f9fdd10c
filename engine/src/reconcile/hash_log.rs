//! The first pass of a round. It parses and hashes each record once, and logs the keys in the order
//! of the input. Filters and sketches are filled from the log, and it tells the second pass which
//! records to fetch.

use std::sync::atomic::{AtomicUsize, Ordering};

use ahash::AHashMap;
use parking_lot::Mutex;

use super::strata::Strata;
use crate::filter::bucket::bits;
use crate::filter::{Batch, PIECE};
use crate::source::{Block, Consumer};
use crate::storage::{Extent, Spool};
use crate::{Digest, Error, Filter, Key, Resources, Result, Scan, Source};

/// Each worker writes to a spool of its own, up to this many: a spool may take a file descriptor.
const MAX_SPOOLS: usize = 16;

pub(crate) struct HashLog {
    spools: Vec<Spool>,
    /// In the order of their numbers.
    blocks: Vec<(u64, Keys)>,
    pub(super) seed: u64,
    pub(super) digest: Digest,
    pub(super) strata: Strata,
}

/// Where some keys lie: a spool, and the place in it.
type Keys = (usize, Extent);

/// The records that earlier rounds made candidates, and later ones leave out.
pub(super) struct Taken {
    spool: Spool,
    /// For each block with any: its number of records, and a bitmap of those taken.
    blocks: AHashMap<u64, (usize, Extent)>,
}

impl Taken {
    pub fn new(resources: &Resources) -> Self {
        Self { spool: Spool::new(&resources.budget), blocks: AHashMap::new() }
    }

    /// Lists the positions of a block's other records. Returns `false`, and lists none, if all are left.
    pub fn list_rest(&self, block: u64, rest: &mut Vec<usize>) -> Result<bool> {
        let Some(&(records, bitmap)) = self.blocks.get(&block) else {
            return Ok(false);
        };
        let mut buffer = Vec::new();
        let bitmap = self.spool.read(bitmap, &mut buffer)?;
        let left = bitmap.iter().enumerate().flat_map(|(byte, &taken)| bits(!taken).map(move |bit| 8 * byte + bit));
        rest.extend(left.take_while(|&position| position < records));
        Ok(true)
    }

    /// Notes that `positions` are taken too, in a block that had `rest` records left.
    pub fn add(&mut self, block: u64, rest: usize, positions: &[usize]) -> Result<()> {
        let (records, mut bitmap) = match self.blocks.get(&block) {
            Some(&(records, bitmap)) => (records, self.spool.read(bitmap, &mut Vec::new())?.to_vec()),
            None => (rest, vec![0; rest.div_ceil(8)]),
        };
        if positions.len() == rest {
            bitmap.fill(u8::MAX);
        } else {
            positions.iter().for_each(|position| bitmap[position / 8] |= 1 << (position % 8));
        }
        self.blocks.insert(block, (records, self.spool.append(&bitmap)?));
        Ok(())
    }
}

struct Logger<'a> {
    log: &'a Mutex<HashLog>,
    taken: &'a Taken,
    /// Its number, and the spool.
    spool: (usize, &'a Mutex<Spool>),
    blocks: Vec<(u64, Keys)>,
    keys: Vec<u64>,
    digest: Digest,
    strata: Strata,
}

impl Consumer for Logger<'_> {
    fn select(&mut self, block: u64, wanted: &mut Vec<usize>) -> Result<bool> {
        self.taken.list_rest(block, wanted)
    }

    fn consume(&mut self, block: &Block) -> Result<()> {
        self.keys.clear();
        self.keys.extend(block.hashes.iter().map(|&hash| hash as u64));
        self.digest = self.digest.plus(Digest::of_hashes(&block.hashes));
        self.strata.add_all(&block.hashes);
        let extent = self.spool.1.lock().append(bytemuck::cast_slice(&self.keys))?;
        self.blocks.push((block.number, (self.spool.0, extent)));
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let mut log = self.log.lock();
        log.digest = log.digest.plus(self.digest);
        log.strata.absorb(&self.strata);
        log.blocks.append(&mut self.blocks);
        Ok(())
    }
}

impl HashLog {
    pub fn read_all(source: &dyn Source, seed: u64, resources: &Resources) -> Result<Self> {
        Self::read(source, seed, Strata::for_distinct(), &Taken::new(resources), resources, &|_| ())
    }

    pub(super) fn read(
        source: &dyn Source,
        seed: u64,
        strata: Strata,
        taken: &Taken,
        resources: &Resources,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<Self> {
        let spools =
            Vec::from_iter((0..resources.threads().min(MAX_SPOOLS)).map(|_| Mutex::new(Spool::new(&resources.budget))));
        let empty =
            Self { spools: Vec::new(), blocks: Vec::new(), seed, digest: Digest::default(), strata: strata.clone() };
        let (log, workers) = (Mutex::new(empty), AtomicUsize::new(0));
        let logger = || {
            let number = workers.fetch_add(1, Ordering::Relaxed) % spools.len();
            let (spool, strata) = ((number, &spools[number]), strata.clone());
            Logger { log: &log, taken, spool, blocks: Vec::new(), keys: Vec::new(), digest: Digest::default(), strata }
        };
        source.scan(&Scan { resources, seed, keep_records: false, progress, consumer: &|| Box::new(logger()) })?;
        let mut log = Self { spools: spools.into_iter().map(Mutex::into_inner).collect(), ..log.into_inner() };
        log.blocks.sort_unstable_by_key(|block| block.0);
        if log.blocks.windows(2).any(|pair| pair[0].0 == pair[1].0) {
            return Err(Error::Data("a source gave two blocks the same number".into()));
        }
        Ok(log)
    }

    /// An estimate.
    pub fn distinct(&self) -> u64 {
        self.strata.distinct().min(self.digest.records())
    }

    pub(super) fn block_count(&self) -> usize {
        self.blocks.len()
    }

    /// The keys of one block, if the log has it.
    pub(super) fn keys_of<'a>(&'a self, block: u64, buffer: &'a mut Vec<u64>) -> Result<Option<&'a [Key]>> {
        let index = self.blocks.binary_search_by_key(&block, |block| block.0).ok();
        index.map(|index| self.keys(self.blocks[index].1, buffer)).transpose()
    }

    /// Calls `visit` with the keys of every block, on the calling thread.
    pub(super) fn for_each(&self, resources: &Resources, mut visit: impl FnMut(&[Key])) -> Result<()> {
        let mut buffer = Vec::new();
        self.blocks.iter().try_for_each(|&(_, keys)| {
            visit(self.keys(keys, &mut buffer)?);
            resources.checkpoint()
        })
    }

    fn keys<'a>(&'a self, (spool, extent): Keys, buffer: &'a mut Vec<u64>) -> Result<&'a [Key]> {
        Ok(bytemuck::cast_slice(self.spools[spool].read(extent, buffer)?))
    }

    /// Inserts every key, `batch` at a time, and calls `inserted` with the size of each batch.
    pub fn fill(&self, filter: &mut Filter, batch: Option<usize>, inserted: &dyn Fn(&Filter, u64)) -> Result<()> {
        let resources = filter.resources().clone();
        let size = batch.unwrap_or_else(|| Batch::good_size(filter)).min(self.digest.records() as usize).max(1);
        let mut room = Batch::new(size, size_of::<Key>(), &resources)?;
        let mut parts = self.blocks.iter().map(|block| block.1).filter(|(_, extent)| extent.len > 0);
        let mut unused = parts.next();
        while unused.is_some() {
            let (mut pieces, mut keys) = (Vec::<(Vec<Keys>, usize)>::new(), 0);
            while let Some((spool, extent)) = unused.filter(|_| keys < size) {
                let len = (extent.len / 8).min(size - keys).min(PIECE);
                let (part, rest) = extent.split_at(len * 8);
                match pieces.last_mut().filter(|piece| piece.1 + len <= PIECE) {
                    Some((parts, keys)) => {
                        parts.push((spool, part));
                        *keys += len;
                    }
                    None => pieces.push((vec![(spool, part)], len)),
                }
                keys += len;
                unused = if rest.len > 0 { Some((spool, rest)) } else { parts.next() };
            }
            let load = |parts: &Vec<Keys>, keys: &mut Vec<Key>| {
                let mut buffer = Vec::new();
                parts.iter().try_for_each(|&part| self.keys(part, &mut buffer).map(|part| keys.extend_from_slice(part)))
            };
            if let Some(&(_, refusal)) = room.insert(filter, &pieces, load, true)?.first() {
                return Err(refusal.into());
            }
            inserted(filter, keys as u64);
            resources.control.step()?;
        }
        Ok(())
    }
}
