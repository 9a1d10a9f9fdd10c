//! Comparing records with a saved filter, when the records behind that filter are not at hand.

use super::methods::QueryFinder;
use super::passes::{CandidateRecords, UnsureRecord};
use crate::key_log::KeyLog;
use crate::source::Purpose;
use crate::tally::{SortedRuns, Tally};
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
        let log = KeyLog::read_all(source, self.seed(), Purpose::HashesFirst, resources)?;
        // Wide enough that this filter adds no error of its own.
        let ours = Filter::builder()
            .fingerprint_bits(48)
            .counter_bits(16)
            .seed(self.seed())
            .resources(resources.clone())
            .build_from_log(&log)?;
        let query_theirs = |keys: &[Key], counts: &mut [u64]| self.query_serially(keys, counts);
        let mut candidates = CandidateRecords::new(side, Some(self.seed()), resources);
        candidates.collect(source, &log, &QueryFinder { ours: &ours, query_theirs }, resources, &|_| ())?;

        let on_both = self.with_saved_counts(&candidates.unsure.finish()?, side)?;
        let all = SortedRuns::joined([candidates.sure.finish()?, on_both], resources)?;
        let report = self.report_of_comparison(source, side, &log, &ours);
        Ok(Outcome { differences: Differences::new(all, None, resources)?, report, unshared: SortedRuns::default() })
    }

    /// The unsure records of `side`, with this filter's counts as those of the other side.
    fn with_saved_counts(&self, unsure: &SortedRuns, side: Side) -> Result<SortedRuns> {
        let tally = Tally::new(self.resources());
        let mut writer = tally.writer();
        let mut unsure = unsure.merge();
        while let Some((string, counts)) = unsure.next()? {
            let candidate = UnsureRecord::parse(string);
            let counts = side.order(counts[side.index()], self.query(&candidate.key())?);
            writer.add(candidate.key().0, &[], candidate.record, counts)?;
        }
        writer.flush()?;
        tally.finish()
    }

    /// The report that one round of the query method would have given.
    fn report_of_comparison(&self, source: &dyn Source, side: Side, log: &KeyLog, ours: &Filter) -> Report {
        let saved = self.stats();
        let mut report = Report::default();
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
        report
    }
}
