//! Building filters of one geometry on both hosts, and exchanging them.

use std::sync::Arc;

use super::host::{Host, Round};
use super::message::{Message, Stream};
use crate::filter::{KeyBatch, MAX_ATTEMPTS, grown_capacity};
use crate::storage::{Extent, Spool};
use crate::{Error, Event, Filter, FilterBuilder, Geometry, Phase, Result};

/// Regions in the heat map of a filter.
const REGIONS: usize = 1024;
/// The fewest batches that fill a filter for those who watch, since a snapshot needs one to end.
const MIN_WATCHED_BATCHES: u64 = 16;
/// The most snapshots of a filter while it fills. Slow motion has a batch for each.
const MAX_SNAPSHOTS: u64 = 100;

pub(super) struct Filters {
    pub ours: Arc<Filter>,
    pub theirs: Arc<Filter>,
}

/// The other host's filter, before any memory is spent on its table.
enum Received {
    InProcess(Arc<Filter>),
    Serialized { spool: Spool, shards: Vec<Extent> },
}

impl Received {
    fn into_filter(self, builder: &FilterBuilder) -> Result<Arc<Filter>> {
        match self {
            Self::InProcess(filter) => Ok(filter),
            Self::Serialized { spool, shards } => {
                let mut filter = builder.build()?;
                filter.deserialize(&spool, &shards, || Error::protocol("a malformed filter"))?;
                Ok(Arc::new(filter))
            }
        }
    }
}

impl Host<'_> {
    /// The geometry of this round's filters after `failures` that filled up.
    pub fn filter_geometry(&self, round: &Round, failures: u32) -> Result<Geometry> {
        self.settings.builder(round.number, failures).fitting(grown_capacity(round.max_distinct(), failures))
    }

    /// If either filter fills up, both hosts start again with larger ones.
    pub fn exchange_filters(&self, round: &Round) -> Result<Filters> {
        for failures in 0..MAX_ATTEMPTS {
            let geometry = self.filter_geometry(round, failures)?;
            let builder = self.settings.builder(round.number, failures);
            let builder = builder.geometry(geometry).seed(round.log.hasher.seed).resources(self.resources.clone());
            let exchanged = if round.is_larger {
                self.send_then_receive(round, &builder, geometry)?
            } else {
                self.receive_then_send(round, &builder, geometry)?
            };
            if let Some((ours, theirs)) = exchanged {
                return Ok(Filters { ours, theirs: theirs.into_filter(&builder)? });
            }
        }
        Err(Error::Full)
    }

    /// The larger host's attempt; `None` if either filter fills up.
    fn send_then_receive(
        &self,
        round: &Round,
        builder: &FilterBuilder,
        geometry: Geometry,
    ) -> Result<Option<(Arc<Filter>, Received)>> {
        let ours = self.build_filter(round, builder)?;
        self.send_filter(ours.as_ref())?;
        if ours.is_none() {
            return Ok(None);
        }
        let theirs = self.receive_filter(geometry)?;
        Ok(ours.zip(theirs))
    }

    /// The smaller host's attempt; `None` if either filter fills up.
    fn receive_then_send(
        &self,
        round: &Round,
        builder: &FilterBuilder,
        geometry: Geometry,
    ) -> Result<Option<(Arc<Filter>, Received)>> {
        // A geometry far beyond this host's needs rests on the other's word alone. Then its
        // filter must arrive, and so prove that size, before this one is built.
        let trusts_geometry = self.link.is_in_process() || round.theirs.distinct / 2 <= round.ours.distinct;
        let mut ours = None;
        if trusts_geometry {
            ours = self.build_filter(round, builder)?;
        }
        let theirs = self.receive_filter(geometry)?;
        if theirs.is_none() {
            return Ok(None);
        }
        if !trusts_geometry {
            ours = self.build_filter(round, builder)?;
        }
        self.send_filter(ours.as_ref())?;
        Ok(ours.zip(theirs))
    }

    /// `None` if the filter fills up.
    fn build_filter(&self, round: &Round, builder: &FilterBuilder) -> Result<Option<Arc<Filter>>> {
        let records = round.ours.digest.records();
        let meter = self.enter(Phase::Fill, records)?;
        let mut filter = builder.build()?;
        let is_watched = round.is_first() && self.settings.detail;
        let batch_keys = self.batch_keys(&filter, records, is_watched);
        let keys_per_snapshot = records.div_ceil(MAX_SNAPSHOTS).max(1);
        let mut inserted = 0;
        let result = filter.insert_log(&round.log, Some(batch_keys), &mut |filter, keys| {
            meter.add(keys);
            let before = inserted;
            inserted += keys;
            let crossed_a_step = before / keys_per_snapshot != inserted / keys_per_snapshot;
            if is_watched && crossed_a_step {
                self.tell_snapshot(filter);
            }
        });
        if round.is_first() {
            self.tell_snapshot(&filter);
        }
        self.enter(Phase::Exchange, 0)?;
        match result {
            Ok(()) => Ok(Some(Arc::new(filter))),
            Err(Error::Full) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn batch_keys(&self, filter: &Filter, records: u64, is_watched: bool) -> usize {
        let mut keys = self.settings.batch.unwrap_or_else(|| KeyBatch::good_size(filter) as u64);
        if self.resources.control.is_slow() {
            keys = keys.min(records.div_ceil(MAX_SNAPSHOTS));
        } else if is_watched && self.settings.batch.is_none() {
            keys = keys.min(records.div_ceil(MIN_WATCHED_BATCHES));
        }
        keys as usize
    }

    fn tell_snapshot(&self, filter: &Filter) {
        let occupancies = filter.occupancy_by_region(if self.settings.detail { REGIONS } else { 0 });
        let regions = occupancies.into_iter().map(|share| (share * 255.0).round() as u8).collect();
        self.tell(&Event::Filter { side: self.side, stats: filter.stats(), regions });
    }

    /// `None` tells the other host that the filter has filled up.
    fn send_filter(&self, filter: Option<&Arc<Filter>>) -> Result<()> {
        self.link.send(Message::Verdict(filter.is_some()))?;
        let Some(filter) = filter else {
            return Ok(());
        };
        if self.link.is_in_process() {
            self.link.send(Message::InProcessFilter(Arc::clone(filter)))?;
            self.link.count_as_sent(filter.serialized_bytes()?);
            return Ok(());
        }
        for shard in 0..filter.geometry().shards {
            self.resources.checkpoint()?;
            self.link.send(Message::Chunk(Stream::Filter, filter.serialize_shard(shard)))?;
            self.tell_traffic();
        }
        Ok(())
    }

    /// `None` if the other host's filter has filled up.
    fn receive_filter(&self, geometry: Geometry) -> Result<Option<Received>> {
        let has_filter = self.link.receive_verdict()?;
        if !has_filter {
            return Ok(None);
        }
        let mut spool = Spool::new(&self.resources.budget);
        let mut shards = Vec::new();
        while shards.len() < geometry.shards {
            match self.link.receive()? {
                Message::InProcessFilter(filter) => return Ok(Some(Received::InProcess(filter))),
                Message::Chunk(Stream::Filter, bytes) if bytes.len() >= geometry.min_serialized_shard_bytes() => {
                    shards.push(spool.append(&bytes)?);
                }
                _ => return Err(Error::protocol("expected a shard of its filter")),
            }
            self.tell_traffic();
        }
        Ok(Some(Received::Serialized { spool, shards }))
    }
}
