//! Comparing records with a saved filter, when the records behind that filter are not at hand.

use super::collect::Candidates;
use super::query::QueryPicker;
use crate::key_log::KeyLog;
use crate::tally::Tally;
use crate::{Differences, Event, Filter, Key, Method, Outcome, Report, Result, SavedFilter, Side, Source};

impl SavedFilter {
    /// The records of `source`, as `side`, whose count in this filter is not their own.
    ///
    /// The list is approximate: for each distinct record, the filter's count is too high with the
    /// chance [`Stats::false_positive_rate`](crate::Stats::false_positive_rate). Records that only
    /// the filter has are not in it, because a filter cannot name them.
    pub fn compare(&self, source: &dyn Source, side: Side) -> Result<Outcome> {
        self.verify()?;
        let resources = self.resources();
        let log = KeyLog::read_all(source, self.seed(), resources)?;
        // Wide enough that this filter adds no error of its own.
        let ours = Filter::builder()
            .fingerprint_bits(48)
            .counter_bits(16)
            .seed(self.seed())
            .resources(resources.clone())
            .build_from_log(&log)?;
        let mut candidates = Candidates::new(side, self.seed(), resources);
        let picker =
            QueryPicker { ours: &ours, theirs: |keys: &[Key], counts: &mut [u64]| self.query_serially(keys, counts) };
        candidates.collect(source, &log, &picker, resources, &|_| ())?;

        let (unsure, counted) = (candidates.unsure.finish()?, Tally::new(resources));
        let (mut unsure, mut writer) = (unsure.merge(), counted.writer());
        while let Some((named, counts)) = unsure.next()? {
            let key: Key = bytemuck::pod_read_unaligned(&named[..8]);
            writer.add(key.0, &[], &named[16..], side.order(counts[side.index()], self.query(&key)?))?;
        }
        writer.flush()?;
        let all = candidates.absent.finish()?.joined(&counted.finish()?);
        let (mut report, saved) = (Report::default(), self.stats());
        for event in [
            Event::Round { round: 1, seed: self.seed() },
            Event::Method(Method::Query),
            Event::Counted { side, records: log.digest.records(), distinct: log.distinct(), size: source.size() },
            Event::Filter { side, stats: ours.stats(), regions: Vec::new() },
            Event::Counted { side: side.other(), records: saved.records(), distinct: saved.occupied(), size: 0 },
            Event::Filter { side: side.other(), stats: saved, regions: Vec::new() },
        ] {
            report.apply(&event);
        }
        Ok(Outcome { differences: Differences::new(&all, None, resources)?, report, unshared: Default::default() })
    }
}
