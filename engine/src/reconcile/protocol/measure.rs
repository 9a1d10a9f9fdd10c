//! Measuring collisions and the paper's α against exact root sets, on the first shards.

use ahash::AHashMap;

use super::chunks::ChunkWriter;
use super::host::{Host, Role, Round};
use super::message::Stream;
use crate::filter::DEFAULT_KICK_LIMIT;
use crate::paper::{self, Alpha};
use crate::varint::{put_varint, take_varint};
use crate::{Accuracy, Error, Event, Filter, Geometry, Key, Method, Phase, Result};

/// About the most distinct records of each host that are measured.
const IN_PROCESS_SAMPLE: u64 = 200_000;
/// The same over a stream, where the follower's have to be sent.
const REMOTE_SAMPLE: u64 = 50_000;

/// The key and the count of a distinct record.
type Root = (Key, u64);

/// The first shards of a geometry.
#[derive(Clone, Copy)]
struct Sample {
    geometry: Geometry,
    shards: usize,
}

impl Sample {
    fn contains(&self, key: Key) -> bool {
        self.geometry.place(key).shard < self.shards
    }

    /// The collisions that theory expects among this many distinct records of the sample.
    fn predicted_collisions(&self, distinct: u64) -> f64 {
        let scale = self.geometry.shards() as f64 / self.shards as f64;
        paper::predicted_collisions(distinct as f64 * scale, self.geometry) / scale
    }
}

impl Host<'_> {
    /// `geometry` is that of the round's filters, if it had any.
    pub fn measure(&self, round: &Round, method: Method, geometry: Option<Geometry>) -> Result<()> {
        self.enter(Phase::Measure, 0)?;
        let geometry = match geometry {
            Some(geometry) => geometry,
            None => self.filter_geometry(round, 0)?,
        };
        let sample = self.sample_of(geometry, round);
        let ours = self.own_roots(round, sample)?;
        if self.role == Role::Follower {
            return self.send_roots(&ours);
        }
        let theirs = self.receive_roots(sample)?;
        let roots = self.side.order(&ours[..], &theirs[..]);
        let distinct = roots.map(|roots| roots.len() as u64);
        self.tell(&Event::Accuracy(Accuracy {
            alpha: self.play_single_round(roots, method, sample)?,
            distinct,
            collisions: roots.map(|roots| paper::collisions(roots, geometry)),
            predicted_collisions: distinct.map(|distinct| sample.predicted_collisions(distinct)),
            shards_measured: sample.shards as u64,
            geometry,
        }));
        Ok(())
    }

    fn sample_of(&self, geometry: Geometry, round: &Round) -> Sample {
        let records = if self.link.is_in_process() { IN_PROCESS_SAMPLE } else { REMOTE_SAMPLE };
        let shards = geometry.shards() * records / round.max_distinct().max(1);
        Sample { geometry, shards: shards.clamp(1, geometry.shards()) as usize }
    }

    /// In the order of their keys.
    fn own_roots(&self, round: &Round, sample: Sample) -> Result<Vec<Root>> {
        let mut counts = AHashMap::<Key, u64>::new();
        round.log.for_each(&self.resources, |keys| {
            for &key in keys {
                if sample.contains(key) {
                    *counts.entry(key).or_default() += 1;
                }
            }
        })?;
        let mut roots: Vec<Root> = counts.into_iter().collect();
        roots.sort_unstable();
        Ok(roots)
    }

    fn send_roots(&self, roots: &[Root]) -> Result<()> {
        let mut chunks = ChunkWriter::new(self.link, Stream::Roots);
        for &(key, count) in roots {
            let item = chunks.item()?;
            item.extend(key.0.to_le_bytes());
            put_varint(item, count);
        }
        chunks.finish()
    }

    fn receive_roots(&self, sample: Sample) -> Result<Vec<Root>> {
        let mut roots = Vec::new();
        while let Some(chunk) = self.link.receive_chunk(Stream::Roots)? {
            let mut items = &chunk[..];
            while !items.is_empty() {
                match take_root(&mut items) {
                    Some((key, count)) if sample.contains(key) => roots.push((key, count)),
                    _ => return Err(Error::protocol("a malformed root set")),
                }
            }
        }
        Ok(roots)
    }

    /// The sampled shards are built again from the root sets. They hold the same classes as the
    /// run's own, so every query has the same answer.
    fn play_single_round(&self, roots: [&[Root]; 2], method: Method, sample: Sample) -> Result<Alpha> {
        let filters = [self.filter_of_roots(roots[0], sample)?, self.filter_of_roots(roots[1], sample)?];
        let findings = |host: usize| match method {
            Method::Decode => paper::decode_method(roots[host], &filters[host], &filters[1 - host]),
            _ => Ok(paper::query_method(roots[host], &filters[1 - host])),
        };
        Ok(paper::alpha(roots, [&findings(0)?, &findings(1)?]))
    }

    fn filter_of_roots(&self, roots: &[Root], Sample { geometry, shards }: Sample) -> Result<Filter> {
        let kick_limit = 20 * DEFAULT_KICK_LIMIT;
        let mut filter =
            Filter::with_first_shards(geometry, shards, self.settings.seed, kick_limit, self.resources.clone())?;
        for (key, count) in roots {
            // A sketch run never tried this geometry. As in the paper, what does not fit is left out.
            let _ = filter.insert(key, *count);
        }
        Ok(filter)
    }
}

fn take_root(items: &mut &[u8]) -> Option<Root> {
    let key = bytemuck::pod_read_unaligned(items.split_off(..size_of::<Key>())?);
    let count = take_varint(items)?;
    Some((key, count))
}
