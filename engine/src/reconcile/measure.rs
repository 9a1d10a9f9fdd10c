//! Measuring collisions and the paper's α against exact root sets, on the first shards.

use ahash::AHashMap;

use super::host::{Host, Round};
use crate::filter::DEFAULT_KICK_LIMIT;
use crate::paper::{self, Alpha};
use crate::varint::{put_varint, take_varint};
use crate::wire::{ChunkWriter, Stream};
use crate::{Error, Event, Filter, Geometry, Key, Method, Phase, Result};

/// About the most distinct records of each host that are measured: within one process, and over a
/// link, where the follower's have to be sent.
const SAMPLE: [u64; 2] = [200_000, 50_000];

/// How well the paper's single round would have done with the first round's filters.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Accuracy {
    /// α around that round, by the run's method; for a sketch, by the query method.
    pub alpha: Alpha,
    /// The distinct records of A and of B that were measured.
    pub distinct: [u64; 2],
    /// Those of them that share a fingerprint and buckets with another of the same host.
    pub collisions: [u64; 2],
    /// What theory expects for `collisions`.
    pub predicted_collisions: [f64; 2],
    /// The shards that were measured. If they are not all, every figure is about that sample.
    pub shards_measured: u64,
    /// The geometry of the filters.
    pub geometry: Geometry,
}

impl Accuracy {
    /// Whether only some of the shards were measured.
    pub fn is_sample(&self) -> bool {
        self.shards_measured < self.geometry.shards()
    }
}

impl Host<'_> {
    /// `geometry` is that of the round's filters, if it had any.
    pub fn measure(&self, round: &Round, method: Method, geometry: Option<Geometry>) -> Result<()> {
        self.enter(Phase::Measure, 0)?;
        let geometry = geometry.map_or_else(|| self.filter_builder(round, 0).map(|sized| sized.1), Ok)?;
        let sample = SAMPLE[usize::from(self.link.neighbour.is_none())];
        let shards = (geometry.shards() * sample / round.distinct[0].max(round.distinct[1]).max(1))
            .clamp(1, geometry.shards()) as usize;
        let in_sample = |key: Key| geometry.place(key).shard < shards;

        let mut roots = AHashMap::<Key, u64>::new();
        round.log.for_each(&self.resources, |keys| {
            keys.iter().filter(|&&key| in_sample(key)).for_each(|&key| *roots.entry(key).or_default() += 1)
        })?;
        let mut ours: Vec<(Key, u64)> = roots.into_iter().collect();
        ours.sort_unstable();
        if !self.leads {
            let mut chunks = ChunkWriter::new(self.link, Stream::Roots);
            for (key, count) in ours {
                let root = chunks.item()?;
                root.extend(key.0.to_le_bytes());
                put_varint(root, count);
            }
            return chunks.finish();
        }
        let mut theirs = Vec::new();
        while let Some(chunk) = self.link.receive_chunk(Stream::Roots)? {
            let mut roots = &chunk[..];
            while !roots.is_empty() {
                let root = roots.split_off(..8).map(bytemuck::pod_read_unaligned).zip(take_varint(&mut roots));
                theirs.push(
                    root.filter(|root| in_sample(root.0)).ok_or_else(|| Error::protocol("a malformed root set"))?,
                );
            }
        }
        let roots = self.side.order(&ours[..], &theirs[..]);
        let distinct = roots.map(|roots| roots.len() as u64);
        let scale = geometry.shards() as f64 / shards as f64;
        self.tell(&Event::Accuracy(Accuracy {
            alpha: self.single_round(roots, method, geometry, shards)?,
            distinct,
            collisions: roots.map(|roots| paper::collisions(roots, geometry)),
            predicted_collisions: distinct
                .map(|distinct| paper::predicted_collisions(distinct as f64 * scale, geometry) / scale),
            shards_measured: shards as u64,
            geometry,
        }));
        Ok(())
    }

    /// The sampled shards are built again from the root sets. They hold the same classes as the
    /// run's own, so every query has the same answer.
    fn single_round(
        &self,
        roots: [&[(Key, u64)]; 2],
        method: Method,
        geometry: Geometry,
        shards: usize,
    ) -> Result<Alpha> {
        let filter = |roots: &[(Key, u64)]| {
            let mut filter = Filter::with_first_shards(
                geometry,
                shards,
                self.settings.seed,
                20 * DEFAULT_KICK_LIMIT,
                self.resources.clone(),
            )?;
            // A sketch run never tried this geometry. As in the paper, what does not fit is left out.
            roots.iter().for_each(|(key, count)| drop(filter.insert(key, *count)));
            Ok::<_, Error>(filter)
        };
        let filters = [filter(roots[0])?, filter(roots[1])?];
        let findings = |host: usize| match method {
            Method::Decode => paper::decode_method(roots[host], &filters[host], &filters[1 - host]),
            _ => Ok(paper::query_method(roots[host], &filters[1 - host])),
        };
        Ok(paper::alpha(roots, [&findings(0)?, &findings(1)?]))
    }
}
