//! Building filters of one geometry on both hosts, and exchanging them.

use std::sync::Arc;

use super::host::{Host, Round};
use crate::filter::{Batch, MAX_ATTEMPTS, grown_capacity};
use crate::key_log::KeyLog;
use crate::storage::{Extent, Spool};
use crate::wire::{Message, Stream};
use crate::{Error, Event, Filter, FilterBuilder, Geometry, Phase, Result};

/// Regions in the heat map of a filter.
const REGIONS: usize = 1024;
/// Snapshots of a filter while it fills, for those who watch; and in slow motion.
const SNAPSHOTS: [u64; 2] = [16, 100];

/// The other host's filter, before any memory is spent on its table.
enum Received {
    Shared(Arc<Filter>),
    Packed(Spool, Vec<Extent>),
}

impl Host<'_> {
    /// The settings of this round's filters after `failures` that filled up.
    pub fn filter_builder(&self, round: &Round, failures: u32) -> Result<(FilterBuilder, Geometry)> {
        let builder =
            self.settings.builder(round.number, failures).seed(round.log.seed).resources(self.resources.clone());
        let geometry = builder.fitting(grown_capacity(round.distinct[0].max(round.distinct[1]), failures))?;
        Ok((builder.geometry(geometry), geometry))
    }

    /// This host's filter and the other's. If either fills up, both start again, larger.
    pub fn exchange_filters(&self, round: &Round) -> Result<[Arc<Filter>; 2]> {
        for failures in 0..MAX_ATTEMPTS {
            let (builder, geometry) = self.filter_builder(round, failures)?;
            let build = || self.build_filter(&builder, &round.log, round.number == 1);
            // A geometry far beyond this host's needs rests on the other's word alone. Then its
            // filter must arrive, and so prove that size, before this one is built.
            let modest = self.link.neighbour.is_some() || round.distinct[1] / 2 <= round.distinct[0];
            let early = modest.then(build).transpose()?;
            let (ours, theirs);
            if round.is_larger {
                ours = early.flatten();
                self.send_filter(ours.as_ref())?;
                theirs = if ours.is_some() { self.receive_filter(geometry)? } else { None };
            } else {
                theirs = self.receive_filter(geometry)?;
                if theirs.is_none() {
                    continue;
                }
                ours = early.map_or_else(build, Ok)?;
                self.send_filter(ours.as_ref())?;
            }
            match (ours, theirs) {
                (Some(ours), Some(Received::Shared(theirs))) => return Ok([ours, theirs]),
                (Some(ours), Some(Received::Packed(spool, shards))) => {
                    let mut theirs = builder.build()?;
                    theirs.deserialize(&spool, &shards, || Error::protocol("a malformed filter"))?;
                    return Ok([ours, Arc::new(theirs)]);
                }
                _ => {}
            }
        }
        Err(Error::Full)
    }

    /// `None` if the filter fills up.
    fn build_filter(&self, builder: &FilterBuilder, log: &KeyLog, report: bool) -> Result<Option<Arc<Filter>>> {
        let progress = self.enter(Phase::Fill, log.digest.records())?;
        let mut filter = builder.build()?;
        let detail = report && self.settings.detail;
        let snapshot = |filter: &Filter| {
            let regions = filter.occupancy_by_region(if detail { REGIONS } else { 0 });
            let regions = regions.into_iter().map(|share| (share * 255.0).round() as u8).collect();
            self.tell(&Event::Filter { side: self.side, stats: filter.stats(), regions });
        };
        let slow = self.resources.control.is_slow();
        let mut batch = self.settings.batch.unwrap_or_else(|| Batch::good_size(&filter) as u64);
        if slow || (detail && self.settings.batch.is_none()) {
            batch = batch.min(log.digest.records().div_ceil(SNAPSHOTS[usize::from(slow)]));
        }
        let step = log.digest.records().div_ceil(SNAPSHOTS[1]).max(1);
        let mut filled = 0;
        let result = filter.insert_log(log, Some(batch as usize), &mut |filter, keys| {
            progress.add(keys);
            let before = filled;
            filled += keys;
            let crossed_a_step = before / step != filled / step;
            if detail && crossed_a_step {
                snapshot(filter);
            }
        });
        if report {
            snapshot(&filter);
        }
        self.enter(Phase::Exchange, 0)?;
        match result {
            Err(Error::Full) => Ok(None),
            result => result.map(|()| Some(Arc::new(filter))),
        }
    }

    fn send_filter(&self, filter: Option<&Arc<Filter>>) -> Result<()> {
        self.link.send(Message::Verdict(filter.is_some()))?;
        let Some(filter) = filter else {
            return Ok(());
        };
        if self.link.neighbour.is_some() {
            self.link.send(Message::SharedFilter(Arc::clone(filter)))?;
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

    fn receive_filter(&self, geometry: Geometry) -> Result<Option<Received>> {
        if !self.link.receive_verdict()? {
            return Ok(None);
        }
        let (mut spool, mut shards) = (Spool::new(&self.resources.budget), Vec::new());
        while shards.len() < geometry.shards {
            match self.link.receive()? {
                Message::SharedFilter(filter) => return Ok(Some(Received::Shared(filter))),
                Message::Chunk(Stream::Filter, bytes) if bytes.len() >= geometry.min_serialized_shard_bytes() => {
                    shards.push(spool.append(&bytes)?)
                }
                _ => return Err(Error::protocol("expected a shard of its filter")),
            }
            self.tell_traffic();
        }
        Ok(Some(Received::Packed(spool, shards)))
    }
}
