//! The settings that the Tune tab edits. Each steps through values that a run accepts.

use ccf_engine::Method;

use crate::cli::CompareArgs;
use crate::words;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setting {
    Method,
    FingerprintBits,
    CounterBits,
    Slots,
    Load,
    KickLimit,
    Threads,
    Batch,
}

const LOADS: [f64; 12] = [0.25, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.92, 0.94, 0.95, 0.96, 0.97];
const KICK_LIMITS: [u32; 9] = [0, 1, 5, 20, 100, 500, 2000, 10_000, 100_000];

/// The first of `values` past `current`, upwards or downwards.
fn step<T: PartialOrd + Copy>(values: impl IntoIterator<Item = T>, current: T, up: bool) -> Option<T> {
    let mut values = values.into_iter();
    Some(
        if up { values.find(|&value| value > current) } else { values.take_while(|&value| value < current).last() }
            .unwrap_or(current),
    )
}

/// The item after or before `current`, going round.
pub fn cycle<T: PartialEq + Copy>(items: &[T], current: T, forward: bool) -> T {
    let position = items.iter().position(|&item| item == current).unwrap_or(0);
    items[(position + if forward { 1 } else { items.len() - 1 }) % items.len()]
}

/// The values that a run would have, given or not.
pub struct Effective {
    pub fingerprint_bits: u32,
    pub counter_bits: u32,
    pub slots: u32,
    pub load: f64,
    pub kick_limit: u32,
}

impl Effective {
    pub fn of(arguments: &CompareArgs, remote: bool) -> Self {
        let tuning = &arguments.tuning;
        let (widths, slots) =
            (if remote && tuning.fingerprint_bits.is_none() { (20, 12) } else { (24, 8) }, tuning.slots.unwrap_or(4));
        Self {
            fingerprint_bits: tuning.fingerprint_bits.unwrap_or(widths.0),
            counter_bits: tuning.counter_bits.unwrap_or(widths.1),
            slots,
            load: tuning.load.unwrap_or([0.7, 0.85, 0.9][slots as usize / 4]),
            kick_limit: tuning.kick_limit.unwrap_or(500),
        }
    }
}

impl Setting {
    pub const ALL: [Self; 8] = [
        Self::Method,
        Self::FingerprintBits,
        Self::CounterBits,
        Self::Slots,
        Self::Load,
        Self::KickLimit,
        Self::Threads,
        Self::Batch,
    ];

    /// Its name, and what it does.
    pub fn words(self) -> (&'static str, &'static str) {
        [
            ("Method", "how differences are found; same result"),
            ("Fingerprint bits", "each one halves collisions and costs a bit"),
            ("Counter bits", "larger counts spill to a side table"),
            ("Slots", "more fill a bucket array further"),
            ("Target load", "fuller is smaller, with more kicks"),
            ("Kick limit", "past it, the filter is built again larger"),
            ("Threads", "cores for both hosts together"),
            ("Batch size", "keys partitioned by shard at a time"),
        ][self as usize]
    }

    pub fn value(self, arguments: &CompareArgs, remote: bool) -> String {
        let now = Effective::of(arguments, remote);
        match self {
            Self::Method => arguments.method.to_string(),
            Self::FingerprintBits => now.fingerprint_bits.to_string(),
            Self::CounterBits => now.counter_bits.to_string(),
            Self::Slots => now.slots.to_string(),
            Self::Load => now.load.to_string(),
            Self::KickLimit => words::count(now.kick_limit.into()),
            Self::Threads => arguments.resources.resources().threads().to_string(),
            Self::Batch => arguments.batch.map_or("auto".into(), words::count),
        }
    }

    pub fn change(self, arguments: &mut CompareArgs, remote: bool, up: bool) {
        let (now, threads) = (Effective::of(arguments, remote), arguments.resources.resources().threads());
        let tuning = &mut arguments.tuning;
        match self {
            Self::Method => arguments.method = cycle(Method::ALL, arguments.method, up),
            Self::FingerprintBits => {
                tuning.fingerprint_bits =
                    step(4..=56.min(64 - tuning.counter_bits.unwrap_or(8)), now.fingerprint_bits, up)
            }
            Self::CounterBits => {
                tuning.counter_bits = step(4..=32.min(64 - now.fingerprint_bits), now.counter_bits, up)
            }
            Self::Slots => tuning.slots = step([2, 4, 8], now.slots, up),
            Self::Load => tuning.load = step(LOADS, now.load, up),
            Self::KickLimit => tuning.kick_limit = step(KICK_LIMITS, now.kick_limit, up),
            Self::Threads => arguments.resources.threads = step(1..=1024, threads as u16, up),
            // Below the smallest size comes "auto".
            Self::Batch => {
                arguments.batch =
                    step([0].into_iter().chain((10..=24).map(|power| 1 << power)), arguments.batch.unwrap_or(0), up)
                        .filter(|&keys| keys > 0)
            }
        }
    }
}
