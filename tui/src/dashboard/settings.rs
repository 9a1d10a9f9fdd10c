//! The settings that the Tune tab edits. Each steps through values that a run accepts.

use ccf_engine::Method;

use super::cycle::{Direction, cycle, step};
use crate::cli::CompareArgs;
use crate::words;

const LOADS: [f64; 12] = [0.25, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.92, 0.94, 0.95, 0.96, 0.97];
const KICK_LIMITS: [u32; 9] = [0, 1, 5, 20, 100, 500, 2000, 10_000, 100_000];
/// A fingerprint and its counter together.
const MOST_SLOT_BITS: u32 = 64;
const LOCAL_COUNTER_BITS: u32 = 8;

/// The values that a run would have, given or not.
pub struct EffectiveTuning {
    pub fingerprint_bits: u32,
    pub counter_bits: u32,
    pub slots: u32,
    pub load: f64,
    pub kick_limit: u32,
}

impl EffectiveTuning {
    pub fn of(arguments: &CompareArgs, is_remote: bool) -> Self {
        let tuning = &arguments.tuning;
        // Between hosts the engine narrows the fingerprints, to send less, and gives the bits to the counters.
        let is_narrowed = is_remote && tuning.fingerprint_bits.is_none();
        let slots = tuning.slots.unwrap_or(4);
        let default_load = match slots {
            2 => 0.7,
            4 => 0.85,
            _ => 0.9,
        };
        Self {
            fingerprint_bits: tuning.fingerprint_bits.unwrap_or(if is_narrowed { 20 } else { 24 }),
            counter_bits: tuning.counter_bits.unwrap_or(if is_narrowed { 12 } else { LOCAL_COUNTER_BITS }),
            slots,
            load: tuning.load.unwrap_or(default_load),
            kick_limit: tuning.kick_limit.unwrap_or(500),
        }
    }
}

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

    pub fn name_and_effect(self) -> (&'static str, &'static str) {
        match self {
            Self::Method => ("Method", "how differences are found; same result"),
            Self::FingerprintBits => ("Fingerprint bits", "each one halves collisions and costs a bit"),
            Self::CounterBits => ("Counter bits", "larger counts spill to a side table"),
            Self::Slots => ("Slots", "more fill a bucket array further"),
            Self::Load => ("Target load", "fuller is smaller, with more kicks"),
            Self::KickLimit => ("Kick limit", "past it, the filter is built again larger"),
            Self::Threads => ("Threads", "cores for both hosts together"),
            Self::Batch => ("Batch size", "keys partitioned by shard at a time"),
        }
    }

    pub fn value(self, arguments: &CompareArgs, is_remote: bool) -> String {
        let now = EffectiveTuning::of(arguments, is_remote);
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

    pub fn change(self, arguments: &mut CompareArgs, is_remote: bool, direction: Direction) {
        let now = EffectiveTuning::of(arguments, is_remote);
        let tuning = &mut arguments.tuning;
        match self {
            Self::Method => arguments.method = cycle(Method::ALL, arguments.method, direction),
            Self::FingerprintBits => {
                let room = MOST_SLOT_BITS - tuning.counter_bits.unwrap_or(LOCAL_COUNTER_BITS);
                tuning.fingerprint_bits = Some(step(4..=room.min(56), now.fingerprint_bits, direction));
            }
            Self::CounterBits => {
                let room = MOST_SLOT_BITS - now.fingerprint_bits;
                tuning.counter_bits = Some(step(4..=room.min(32), now.counter_bits, direction));
            }
            Self::Slots => tuning.slots = Some(step([2, 4, 8], now.slots, direction)),
            Self::Load => tuning.load = Some(step(LOADS, now.load, direction)),
            Self::KickLimit => tuning.kick_limit = Some(step(KICK_LIMITS, now.kick_limit, direction)),
            Self::Threads => {
                let threads = arguments.resources.resources().threads() as u16;
                arguments.resources.threads = Some(step(1..=1024, threads, direction));
            }
            Self::Batch => arguments.batch = step(batch_sizes(), arguments.batch, direction),
        }
    }
}

/// `None`, which is "auto", and then powers of two.
fn batch_sizes() -> impl Iterator<Item = Option<u64>> {
    std::iter::once(None).chain((10..=24).map(|power| Some(1 << power)))
}
