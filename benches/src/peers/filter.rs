//! The filter against other structures, against the limit, and against its own variants.

use std::hash::Hasher;

use anyhow::{Result, ensure};
use ccf_engine::{Filter, FilterBuilder, Key, Resources, SavedFilter, ToKey};

use super::{Arguments, cores, limit};
use crate::bloom::CountingBloom;
use crate::page::{Table, rate};
use crate::{median, timed};

const LOAD: f64 = 0.94;
const FAR: usize = 30_000_000;
const NEAR: usize = 123_000;

type Record = [u8; 8];

/// Distinct 8-byte records, the same again in another order, and as many others.
struct Workload {
    stored: Vec<Record>,
    asked: Vec<Record>,
    absent: Vec<Record>,
}

impl Workload {
    fn new(len: usize) -> Self {
        let record = |number: usize| (number as u64).wrapping_mul(0xD6E8_FEB8_6659_FD93).to_le_bytes();
        let (stored, mut asked): (Vec<_>, Vec<_>) = (0..len).map(|number| (record(number), record(number))).unzip();
        fastrand::Rng::with_seed(1).shuffle(&mut asked);
        Self { stored, asked, absent: (len..len + len.clamp(2_000_000, 10_000_000)).map(record).collect() }
    }
}

/// One trial of one structure. The times are in nanoseconds for each key.
#[derive(Clone, Copy)]
struct Trial {
    insert: f64,
    query: f64,
    bytes: f64,
    false_positives: f64,
}

type Query<'a> = dyn Fn(&[Key], &mut [u64]) -> Result<()> + 'a;
type Contender<'a> = (String, Box<dyn Fn() -> Result<Trial> + 'a>);

/// `build` makes the structure from nothing, so its time includes getting the memory.
fn trial<R, S>(
    [stored, asked, absent]: [&[R]; 3],
    build: impl FnOnce(&[R]) -> Result<S>,
    query: impl Fn(&S, &[R], &mut [u64]) -> Result<()>,
    bytes: impl FnOnce(&S) -> usize,
) -> Result<Trial> {
    let (structure, insert) = timed(|| build(stored));
    let (structure, mut counts) = (structure?, vec![1; asked.len().max(absent.len())]);
    counts.fill(0);
    let (queried, query_time) = timed(|| query(&structure, asked, &mut counts[..asked.len()]));
    queried?;
    ensure!(counts[..asked.len()].iter().all(|&count| count >= 1), "a stored key was not found");
    query(&structure, absent, &mut counts[..absent.len()])?;
    let false_positives =
        counts[..absent.len()].iter().filter(|&&count| count > 0).count() as f64 / absent.len() as f64;
    let each = 1.0 / stored.len() as f64;
    Ok(Trial {
        insert: insert * 1e9 * each,
        query: query_time * 1e9 * each,
        bytes: bytes(&structure) as f64 * each,
        false_positives,
    })
}

fn one_by_one<S>(query: impl Fn(&S, u64) -> u64) -> impl Fn(&S, &[Record], &mut [u64]) -> Result<()> {
    move |structure, records, counts| {
        records.iter().zip(counts).for_each(|(record, count)| *count = query(structure, u64::from_le_bytes(*record)));
        Ok(())
    }
}

fn builder(len: usize, threads: usize) -> FilterBuilder {
    Filter::builder().capacity(len as u64).load(LOAD).resources(Resources::default().with_threads(threads))
}

fn filled<R: ToKey + Sync>(builder: &FilterBuilder, records: &[R]) -> Result<Filter> {
    let mut filter = builder.build()?;
    ensure!(filter.insert_batch(records)?.is_empty(), "the filter refused a key");
    Ok(filter)
}

fn ours<'a, R: ToKey + Sync>(name: &str, builder: FilterBuilder, records: [&'a [R]; 3]) -> Contender<'a> {
    let query = |filter: &Filter, records: &[R], counts: &mut [u64]| Ok(filter.query_batch(records, counts)?);
    (
        name.into(),
        Box::new(move || {
            trial(records, |stored| filled(&builder, stored), query, |filter| filter.geometry().table_bytes() as usize)
        }),
    )
}

/// `ahash` with fixed keys, as `cuckoofilter` wants its hasher.
#[derive(Default)]
struct FastHasher(ahash::AHasher);

impl Hasher for FastHasher {
    fn write(&mut self, bytes: &[u8]) {
        self.0.write(bytes);
    }

    fn write_u64(&mut self, number: u64) {
        self.0.write_u64(number);
    }

    fn finish(&self) -> u64 {
        self.0.finish()
    }
}

fn peers(records: [&[Record]; 3]) -> Vec<Contender<'_>> {
    fn each(stored: &[Record]) -> impl Iterator<Item = u64> {
        stored.iter().copied().map(u64::from_le_bytes)
    }
    let map = |stored: &[Record]| {
        let mut map =
            hashbrown::HashMap::<u64, u32, _>::with_capacity_and_hasher(stored.len(), ahash::RandomState::new());
        each(stored).for_each(|key| *map.entry(key).or_default() += 1);
        Ok(map)
    };
    let quotient = |stored: &[Record]| {
        // The false-positive rate of ours, and duplicates counted.
        let mut filter = qfilter::Filter::new(stored.len() as u64, 4.5e-7)?;
        each(stored).try_for_each(|key| filter.insert_duplicated(key))?;
        Ok(filter)
    };
    let cuckoo = |stored: &[Record]| {
        let mut filter = cuckoofilter::CuckooFilter::<FastHasher>::with_capacity(stored.len());
        each(stored).try_for_each(|key| filter.add(&key))?;
        Ok(filter)
    };
    let bloom = |stored: &[Record]| {
        let mut filter = CountingBloom::new(stored.len(), 34);
        stored.iter().for_each(|record| filter.insert(Key::new(record, 0), 1));
        Ok(filter)
    };
    type Map = hashbrown::HashMap<u64, u32, ahash::RandomState>;
    type Cuckoo = cuckoofilter::CuckooFilter<FastHasher>;
    vec![
        (
            "`hashbrown` with `ahash`".into(),
            Box::new(move || {
                trial(
                    records,
                    map,
                    one_by_one(|map: &Map, key| map.get(&key).map_or(0, |&count| count.into())),
                    Map::allocation_size,
                )
            }),
        ),
        (
            "`qfilter`".into(),
            Box::new(move || {
                trial(
                    records,
                    quotient,
                    one_by_one(|filter: &qfilter::Filter, key| filter.count(key)),
                    qfilter::Filter::memory_usage,
                )
            }),
        ),
        (
            "`cuckoofilter` (no counts)".into(),
            Box::new(move || {
                trial(
                    records,
                    cuckoo,
                    one_by_one(|filter: &Cuckoo, key| filter.contains(&key).into()),
                    Cuckoo::memory_usage,
                )
            }),
        ),
        (
            "Counting Bloom filter".into(),
            Box::new(move || {
                trial(
                    records,
                    bloom,
                    one_by_one(|filter: &CountingBloom, key| filter.query(Key::new(&key.to_le_bytes(), 0))),
                    CountingBloom::bytes,
                )
            }),
        ),
    ]
}

/// Contenders take turns, so that a slow spell of the machine hits all. Their order is shuffled, because
/// memory comes quicker just after another has freed some. Ratios are to the first.
fn race(name: &str, contenders: &[Contender<'_>], rounds: usize) -> Result<()> {
    let mut trials = vec![Vec::new(); contenders.len()];
    let (mut order, mut random) = (Vec::from_iter(0..contenders.len()), fastrand::Rng::with_seed(1));
    for _ in 0..rounds {
        random.shuffle(&mut order);
        for &contender in &order {
            trials[contender].push(contenders[contender].1()?);
        }
    }
    let times = |trials: &[Trial]| {
        [
            median(trials.iter().map(|trial| trial.insert).collect()),
            median(trials.iter().map(|trial| trial.query).collect()),
        ]
    };
    let mut table = Table::new(&["", "Insert, ns", "Ratio", "Query, ns", "Ratio", "Bytes a key", "False positives"]);
    for (contender, own) in contenders.iter().zip(&trials) {
        let cells = times(own).into_iter().zip(times(&trials[0])).flat_map(|(time, first)| match time.is_nan() {
            true => [String::new(), String::new()],
            false => [format!("{time:.1}"), format!("{:.2}", time / first)],
        });
        let errors = if own[0].false_positives.is_nan() { String::new() } else { rate(own[0].false_positives) };
        table.row([contender.0.clone()].into_iter().chain(cells).chain([format!("{:.1}", own[0].bytes), errors]));
    }
    table.publish("benchmarks", name)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    for (name, len, rounds) in [("filter-in-cache", NEAR, 21), ("filter-out-of-cache", FAR, 5)] {
        let workload = Workload::new(len);
        let records = [&workload.stored[..], &workload.asked, &workload.absent];
        let single = move || {
            let build = |stored: &[Record]| {
                stored
                    .iter()
                    .try_fold(builder(len, 1).build()?, |mut filter, record| filter.insert(record, 1).map(|()| filter))
            };
            trial(
                records,
                |stored| Ok(build(stored)?),
                one_by_one(|filter: &Filter, key| filter.query(&key.to_le_bytes())),
                |filter| filter.geometry().table_bytes() as usize,
            )
        };
        let mut contenders =
            vec![ours("ccf, batches", builder(len, 1), records), ("ccf, key by key".into(), Box::new(single))];
        contenders.extend(peers(records));
        race(name, &contenders, rounds)?;
    }
    variants(arguments)
}

/// All on keys that are hashed already, as in a run.
fn variants(arguments: &Arguments) -> Result<()> {
    let Workload { stored, asked, absent } = Workload::new(FAR);
    let keys =
        [stored, asked, absent].map(|records| records.iter().map(|record| Key::new(record, 0)).collect::<Vec<_>>());
    let (keys, base, path) = (keys.each_ref().map(Vec::as_slice), builder(FAR, 1), arguments.data.join("filter.ccf"));
    let filter = filled(&base, keys[0])?;
    filter.save(&path)?;
    let geometry = filter.geometry();
    let (bytes, shard_buckets) = (geometry.table_bytes() as usize, (geometry.buckets() / geometry.shards()) as usize);
    let table = limit::table(&std::fs::read(&path)?[4096..][..bytes])?;
    let open = || -> Result<SavedFilter> {
        let mut saved = SavedFilter::open(&path)?;
        saved.set_resources(Resources::default().with_threads(1));
        saved.verify()?;
        Ok(saved)
    };
    let (table, saved) = (&table[..bytes], (0..cores()).map(|_| open()).collect::<Result<Vec<_>>>()?);

    let query_only = |query: &Query<'_>| {
        Ok(Trial { insert: f64::NAN, ..trial(keys, |_| Ok(()), |(), keys, counts| query(keys, counts), |()| bytes)? })
    };
    let scalar = |keys: &[Key], counts: &mut [u64]| {
        limit::scalar_query(table, shard_buckets, keys, counts);
        Ok(())
    };
    let apart = |keys: &[Key], counts: &mut [u64]| {
        let share = keys.len().div_ceil(cores());
        std::thread::scope(|scope| {
            let work = saved.iter().zip(keys.chunks(share).zip(counts.chunks_mut(share)));
            let threads =
                Vec::from_iter(work.map(|(saved, (keys, counts))| scope.spawn(|| saved.query_batch(keys, counts))));
            threads.into_iter().try_for_each(|thread| Ok(thread.join().expect("a query panicked")?))
        })
    };
    let floor = || {
        let mut out = vec![1; FAR];
        let query = timed(|| limit::two_lines(table, keys[1], &mut out)).1 * 1e9 / FAR as f64;
        std::hint::black_box(out);
        Ok(Trial { insert: f64::NAN, query, bytes: bytes as f64 / FAR as f64, false_positives: f64::NAN })
    };
    let widths = |bits, counter_bits, slots| {
        ours(
            &format!("{bits} + {counter_bits} bits, {slots} slots"),
            base.clone().fingerprint_bits(bits).counter_bits(counter_bits).slots(slots),
            keys,
        )
    };
    let contenders: [Contender<'_>; 12] = [
        ours("24 + 8 bits, 4 slots, one thread", base.clone(), keys),
        ("The limit: two random lines".into(), Box::new(floor)),
        ("The same table, slot by slot".into(), Box::new(|| query_only(&scalar))),
        ours(&format!("{} threads", cores()), builder(FAR, cores()), keys),
        (format!("The limit: {} threads that share no work", cores()), Box::new(|| query_only(&apart))),
        ours(
            "Mapped from a temporary file",
            base.clone().resources(Resources::default().with_threads(1).with_memory(100 << 20)),
            keys,
        ),
        (
            "Saved, and mapped for reading".into(),
            Box::new(|| query_only(&|keys, counts| Ok(saved[0].query_batch(keys, counts)?))),
        ),
        widths(13, 6, 4),
        widths(17, 8, 4),
        widths(21, 8, 4),
        widths(33, 8, 4),
        widths(17, 8, 8),
    ];
    race("filter-variants", &contenders, 15)
}
