//! The engine through its public interface, against plain maps and golden files.

mod filter;
mod growth;
mod index;
mod paper;
mod queue;
mod reconcile;
mod saved;
mod shared;
mod wire;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use ccf_engine::{Differences, Filter, Key, SavedFilter};
use proptest::test_runner::{Config, RngSeed};

/// A record whose counts differ.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Difference {
    record: Vec<u8>,
    count_a: u64,
    count_b: u64,
}

type Listing = Vec<Difference>;

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}

fn random_keys(count: usize, seed: u64) -> Vec<Key> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| Key::from_bits(random.u64(..))).collect()
}

fn saved_bytes(filter: &Filter) -> Vec<u8> {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("filter.ccf");
    filter.save(&path).unwrap();
    std::fs::read(&path).unwrap()
}

/// The filter after it has been saved and loaded.
fn reloaded(filter: &Filter) -> Filter {
    let file = tempfile::NamedTempFile::new().unwrap();
    filter.save(file.path()).unwrap();
    SavedFilter::open(file.path()).unwrap().load().unwrap()
}

/// The independent model of a diff.
fn expected<T: AsRef<[u8]>>(a: &[T], b: &[T]) -> Listing {
    let mut counts = BTreeMap::<&[u8], [u64; 2]>::new();
    for (side, records) in [a, b].into_iter().enumerate() {
        for record in records {
            counts.entry(record.as_ref()).or_default()[side] += 1;
        }
    }
    let all =
        counts.into_iter().map(|(record, [count_a, count_b])| Difference { record: record.to_vec(), count_a, count_b });
    all.filter(|row| row.count_a != row.count_b).collect()
}

fn listing(differences: &Differences) -> Listing {
    let mut rows = differences.rows();
    let mut listing = Listing::new();
    while let Some(row) = rows.next_row().unwrap() {
        listing.push(Difference { record: row.record.to_vec(), count_a: row.count_a, count_b: row.count_b });
    }
    listing
}

/// `distinct` records with up to three copies, of which one in `every` differs.
fn pair(distinct: usize, every: usize) -> [Vec<String>; 2] {
    let mut sides = [Vec::new(), Vec::new()];
    for record in 0..distinct {
        let mut counts = [1 + record % 3; 2];
        if record % every == 0 {
            // In turn: missing from A, missing from B, more in A, more in B.
            let turn = record / every % 4;
            counts[turn % 2] = if turn < 2 { 0 } else { 4 };
        }
        for (side, count) in sides.iter_mut().zip(counts) {
            side.extend(vec![format!("record number {record}"); count]);
        }
    }
    fastrand::Rng::with_seed(1).shuffle(&mut sides[1]);
    sides
}

/// Compares `bytes` with a golden file, or writes a missing one if `CCF_NEW_GOLDEN` is set.
/// Golden files stand for what users have stored, so an existing one is never replaced.
fn golden(name: &str, bytes: &[u8]) -> PathBuf {
    let path = golden_made_by(name, |path| std::fs::write(path, bytes).unwrap());
    assert!(std::fs::read(&path).unwrap() == bytes, "{name} differs from its golden file");
    path
}

/// The same for what has random numbers in it, and so can only be read back.
fn golden_made_by(name: &str, make: impl FnOnce(&Path)) -> PathBuf {
    let path = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(name);
    if !path.exists() && std::env::var_os("CCF_NEW_GOLDEN").is_some() {
        make(&path);
    }
    path
}
