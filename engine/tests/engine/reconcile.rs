use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use ccf_engine::{
    Control, Error, Event, Filter, Method, Mode, Options, Resources, Result, Scan, Side, Source, reconcile,
};
use proptest::prelude::*;

use crate::{expected, listing, pair};

#[test]
fn small_cases_that_break_other_tools() {
    type Records<'a> = &'a [&'a [u8]];
    let cases: [(Records<'_>, Records<'_>); 6] = [
        (&[&b"r"[..]; 5], &[&b"r"[..]; 2]),
        (&[b"u", b"v", b"v", b"u"], &[b"v", b"u", b"u", b"v"]),
        (&[b"z", b"z"], &[b"w", b"w"]),
        (&[b"caf\xE9"], &[b"caf\xE8"]),
        (&[], &[b""]),
        (&[], &[]),
    ];
    for (a, b) in cases {
        for &method in Method::ALL {
            let outcome = reconcile(&a.to_vec(), &b.to_vec(), &Options::default().method(method)).unwrap();
            assert_eq!(listing(outcome.differences()), expected(a, b));
            assert!(outcome.report().exact);
        }
    }
}

#[test]
fn a_collision_that_hides_a_difference_takes_another_round() {
    let filter = Filter::builder().fingerprint_bits(4).seed(1).build_from(&vec!["p"]).unwrap();
    let q = (0..).map(|number| format!("q{number}")).find(|q| filter.query(q) > 0).unwrap();
    for method in [Method::Query, Method::Decode] {
        let options = Options::default().method(method).fingerprint_bits(4).seed(1).accuracy(true);
        let outcome = reconcile(&vec!["p"], &vec![&q], &options).unwrap();
        assert_eq!(listing(outcome.differences()), expected(&["p"], &[&q]));
        assert!(outcome.report().rounds > 1);
        assert_eq!(outcome.report().accuracy.unwrap().alpha.wrong, 2);
    }
}

#[test]
fn large_inputs_agree_in_memory_and_on_disk() {
    for (every, memory, bits) in [(50, 1 << 30, 24), (1, 0, 24), (3, 1 << 20, 4)] {
        let [a, b] = pair(40_000, every);
        for method in [Method::Query, Method::Decode, Method::Sketch] {
            let resources = Resources::default().with_memory(memory).with_threads(3);
            let options = Options::default().method(method).fingerprint_bits(bits).seed(3).resources(resources);
            assert!(listing(reconcile(&a, &b, &options).unwrap().differences()) == expected(&a, &b), "{method}");
        }
    }
}

#[test]
fn only_sides_that_share_next_to_nothing_do_without_filters() {
    for (shared, has_filters) in [(1000, false), (60_000, true)] {
        let side = |first: u32| Vec::from_iter((first..first + 120_000).chain(0..100).map(|record| record.to_string()));
        let a = side(0);
        let b = side(120_000 - shared);
        let outcome = reconcile(&a, &b, &Options::default().seed(1)).unwrap();
        assert!(listing(outcome.differences()) == expected(&a, &b));
        assert_eq!(outcome.report().host(Side::A).filter.slots() > 0, has_filters);
    }
}

/// Has a record for each of four workers, which only that one gives.
struct OneRecordPerWorker;

impl Source for OneRecordPerWorker {
    fn scan(&self, scan: &Scan<'_>) -> Result<()> {
        let next_worker = AtomicUsize::new(0);
        scan.run(
            || next_worker.fetch_add(1, Ordering::Relaxed),
            |worker, sink| {
                sink.begin(*worker as u64, 1)?;
                sink.push(worker.to_string().as_bytes());
                Ok(false)
            },
        )
    }
}

#[test]
fn every_worker_of_a_scan_gets_a_step() {
    let options = Options::default().resources(Resources::default().with_threads(4));
    assert!(reconcile(&OneRecordPerWorker, &vec!["0", "1", "2", "3"], &options).unwrap().differences().is_empty());
}

#[test]
fn a_filter_that_fills_up_is_built_again() {
    let [a, b] = pair(20_000, 9);
    let outcome = reconcile(&a, &b, &Options::default().load(1.0).slots(2).kick_limit(0).batch(999).seed(1)).unwrap();
    assert_eq!(listing(outcome.differences()), expected(&a, &b));
    assert!(outcome.report().host(Side::A).filter.occupancy() < 0.7);
}

#[test]
fn a_sketch_grows_when_its_estimate_is_blind() {
    // The estimator works modulo 251, so it sees none of these differences.
    let a: Vec<String> = (0..500).flat_map(|record| vec![record.to_string(); 251]).collect();
    let outcome = reconcile(&a, &Vec::<String>::new(), &Options::default().method(Method::Sketch).seed(1)).unwrap();
    assert_eq!((outcome.differences().summary().only_a, outcome.report().rounds), (500, 1));
}

/// Gives other records on every scan.
struct Changing(AtomicUsize);

impl Source for Changing {
    fn scan(&self, scan: &Scan<'_>) -> Result<()> {
        vec![self.0.fetch_add(1, Ordering::Relaxed).to_string()].scan(scan)
    }
}

#[test]
fn a_source_that_changes_between_passes_is_an_error() {
    let changing = Changing(AtomicUsize::new(0));
    let steady = vec!["x"];
    for sources in [[&changing as &dyn Source, &steady], [&steady, &changing]] {
        let error = reconcile(sources[0], sources[1], &Options::default()).unwrap_err();
        assert!(matches!(&error, Error::Data(message) if message.contains("changed")), "{error}");
    }
}

/// Its blocks come into doubt after so many scans, and it has other records from then on.
struct Doubted {
    before: Vec<String>,
    after: Vec<String>,
    scans_left: AtomicUsize,
}

impl Source for Doubted {
    fn scan(&self, scan: &Scan<'_>) -> Result<()> {
        match self.scans_left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1)) {
            Ok(_) => self.before.scan(scan),
            Err(_) => self.after.scan(scan),
        }
    }

    fn doubted_blocks(&self) -> Vec<Range<u64>> {
        Vec::from_iter((self.scans_left.load(Ordering::Relaxed) == 0).then_some(0..u64::MAX))
    }
}

#[test]
fn doubted_blocks_are_read_again_after_the_last_round() {
    let records = |numbers: Range<u32>| Vec::from_iter(numbers.map(|number| number.to_string()));
    let [a, b] = [records(0..5000), records(300..5300)];
    for bits in [32, 6] {
        let options = Options::default().method(Method::Query).fingerprint_bits(bits).seed(1);
        let run = |scans: usize, after: &[String]| {
            let doubted = Doubted { before: a.clone(), after: after.into(), scans_left: scans.into() };
            reconcile(&doubted, &b, &options).map(|outcome| (outcome, doubted.scans_left.into_inner()))
        };
        let (outcome, scans_left) = run(usize::MAX, &a).unwrap();
        assert_eq!(outcome.report().rounds > 1, bits == 6);
        let scans = usize::MAX - scans_left;
        assert_eq!(listing(run(scans, &a).unwrap().0.differences()), expected(&a, &b));
        let error = run(scans, &[&a[..4999], &["edited".into()]].concat()).unwrap_err();
        assert!(matches!(&error, Error::Data(message) if message.contains("changed")), "{error}");
    }
}

#[test]
fn a_run_can_be_cancelled_at_any_phase() {
    let [a, b] = pair(3000, 5);
    for phases in 0..12 {
        let control = Control::default();
        let seen = AtomicUsize::new(0);
        let options =
            Options::default().resources(Resources::default().with_control(control.clone())).observer(move |event| {
                if matches!(event, Event::Phase { .. }) && seen.fetch_add(1, Ordering::Relaxed) == phases {
                    control.cancel();
                }
            });
        assert!(matches!(reconcile(&a, &b, &options), Err(Error::Cancelled)));
    }
}

/// Short records of few letters, so that many repeat.
fn any_side() -> impl Strategy<Value = Vec<Vec<u8>>> {
    prop::collection::vec(prop::collection::vec(0u8..6, 0..4), 0..300)
}

proptest! {
    #![proptest_config(crate::seeded(400))]

    #[test]
    fn every_method_agrees_with_a_map_and_its_plans_make_the_sides_equal(
        sides in [any_side(), any_side()],
        method in prop::sample::select(Method::ALL),
        bits in prop::sample::select(vec![4, 4, 5, 13, 24]),
        slots in prop::sample::select(vec![2, 4, 8]),
        mode in prop::sample::select(vec![Mode::Union, Mode::Mirror]),
        seed: u64,
    ) {
        let options = Options::default().method(method).fingerprint_bits(bits).counter_bits(4).slots(slots).seed(seed);
        let outcome = reconcile(&sides[0], &sides[1], &options).unwrap();
        let rows = expected(&sides[0], &sides[1]);
        prop_assert_eq!(listing(outcome.differences()), rows.clone());
        let summary = outcome.differences().summary();
        prop_assert_eq!(summary.only_a as usize, rows.iter().filter(|row| row.count_b == 0).count());
        let more_in_b = rows.iter().filter(|row| 0 < row.count_a && row.count_a < row.count_b).count();
        prop_assert_eq!(summary.more_in_b as usize, more_in_b);

        let synced = Side::BOTH.map(|side| {
            let mut plan = outcome.differences().plan(side, mode).unwrap();
            let mut records = sides[side.index()].clone();
            assert_eq!(plan.verify(&records).unwrap(), plan.added() + plan.removed() == 0);
            records.retain(|record| plan.keeps(record));
            plan.for_each_addition(|record, copies| {
                records.extend(vec![record.to_vec(); copies as usize]);
                Ok(())
            }).unwrap();
            assert!(plan.verify(&records).unwrap());
            records
        });
        prop_assert_eq!(expected(&synced[0], &synced[1]), []);
        let a_lacks: u64 = rows.iter().map(|row| row.count_b.saturating_sub(row.count_a)).sum();
        let a_gains = if mode == Mode::Union { a_lacks as usize } else { 0 };
        prop_assert_eq!(synced[0].len(), sides[0].len() + a_gains);
    }
}
