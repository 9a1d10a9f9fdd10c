//! How well a run has used the cores of this host, and what kept it from being faster.

use std::num::NonZero;
use std::time::{Duration, Instant};

use ccf_engine::{Phase, Report, Resources, Side, process_cpu_time};

use crate::sides::Sides;

/// A run that keeps this share of its cores busy is bound by them.
const BUSY_SHARE: f64 = 0.8;
/// A run that keeps fewer cores busy spends most of its time waiting, since serial work keeps one busy.
const MIN_WORKING_CORES: f64 = 0.5;

/// The time of some work, on the clock and on all cores of this host together.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spent {
    /// On the clock.
    pub time: Duration,
    /// On the cores.
    pub cpu_time: Duration,
}

impl Spent {
    /// On average.
    pub fn busy_cores(self) -> f64 {
        if self.time.is_zero() { 0.0 } else { self.cpu_time.div_duration_f64(self.time) }
    }
}

/// Measures all threads of the process.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stopwatch {
    began: Instant,
    cpu_time_before: Duration,
}

impl Stopwatch {
    pub fn start() -> Self {
        Self { began: Instant::now(), cpu_time_before: process_cpu_time() }
    }

    pub fn read(self) -> Spent {
        Spent { time: self.began.elapsed(), cpu_time: process_cpu_time().saturating_sub(self.cpu_time_before) }
    }
}

/// What more of would make a run faster.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    /// All of the machine's were busy.
    Cores,
    /// All that it was allowed were busy, and the machine has more cores.
    Threads,
    /// There were fewer compressed texts than cores.
    Decompression,
    /// It waited: for reads and writes, for a pipe, or for cores that other programs had.
    Storage,
    /// The link, or the host at its other end.
    OtherHost,
    /// Work that one thread does, or that comes in too few pieces.
    SerialWork,
}

impl Bound {
    /// As the report has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cores => "cores",
            Self::Threads => "threads",
            Self::Decompression => "decompression",
            Self::Storage => "storage",
            Self::OtherHost => "other_host",
            Self::SerialWork => "serial_work",
        }
    }
}

/// That of one run.
#[derive(Clone, Debug)]
pub struct Usage {
    /// Opening and comparing.
    pub whole: Spent,
    /// Opening alone.
    pub opening: Spent,
    /// `open`, and then each [`Phase`] by its name.
    pub phases: Vec<(&'static str, Spent)>,
    /// What kept it from being faster.
    pub bound: Bound,
}

impl Usage {
    pub(crate) fn of(sides: &Sides, report: &Report, resources: &Resources, opening: Spent, whole: Spent) -> Self {
        let hosts_here: Vec<_> = Side::BOTH.into_iter().filter(|&side| sides.has_rows_here(side)).collect();
        let hosts = || hosts_here.iter().map(|&side| report.host(side));
        let machine_cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let mut phases = vec![("open", opening)];
        for &phase in Phase::ALL {
            let slower_host = hosts().map(|host| host.time_in(phase)).max().unwrap_or_default();
            let cpu_time: Duration = hosts().map(|host| host.cpu_time_in(phase)).sum();
            // The hosts may have gone through it one after the other.
            let time = slower_host.max(cpu_time / resources.threads().min(machine_cores) as u32);
            phases.push((phase.name(), Spent { time, cpu_time }));
        }
        let evidence = Evidence {
            threads: resources.threads(),
            machine_cores,
            streams: hosts_here.iter().filter_map(|&side| sides.get(side).data_side().streams()).min(),
            has_link: sides.traffic().is_some(),
            seconds: whole.time.as_secs_f64(),
            cpu_seconds: whole.cpu_time.as_secs_f64(),
            parallel_seconds: resources.parallel_cpu_time().as_secs_f64(),
            waiting_seconds: resources.waiting_time().as_secs_f64(),
        };
        Self { whole, opening, phases, bound: evidence.bound() }
    }
}

#[derive(Clone, Copy)]
struct Evidence {
    threads: usize,
    machine_cores: usize,
    /// The compressed texts of the side that has fewer, if all of its files are such.
    streams: Option<usize>,
    has_link: bool,
    seconds: f64,
    /// These three are sums over all threads.
    cpu_seconds: f64,
    parallel_seconds: f64,
    waiting_seconds: f64,
}

impl Evidence {
    fn bound(self) -> Bound {
        let cores = self.threads.min(self.machine_cores);
        if self.cpu_seconds >= BUSY_SHARE * cores as f64 * self.seconds {
            return if self.threads < self.machine_cores { Bound::Threads } else { Bound::Cores };
        }
        // The time on the clock that went to each thing but parallel work.
        let serial = self.cpu_seconds - self.parallel_seconds;
        let waiting = self.waiting_seconds / self.threads as f64;
        let idle = self.seconds - serial - waiting - self.parallel_seconds / cores as f64;
        let streams_were_busy =
            self.streams.is_some_and(|streams| streams < cores && self.parallel_seconds >= BUSY_SHARE * self.seconds);
        if self.has_link && idle > serial.max(waiting) {
            Bound::OtherHost
        } else if streams_were_busy {
            Bound::Decompression
        } else if waiting > serial.max(idle) || self.cpu_seconds < MIN_WORKING_CORES * self.seconds {
            Bound::Storage
        } else {
            Bound::SerialWork
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bound_is_where_most_time_was_lost() {
        let busy = Evidence {
            threads: 8,
            machine_cores: 8,
            streams: None,
            has_link: false,
            seconds: 10.0,
            cpu_seconds: 75.0,
            parallel_seconds: 74.0,
            waiting_seconds: 1.0,
        };
        let idle = Evidence { cpu_seconds: 21.0, parallel_seconds: 20.0, ..busy };
        let waiting = Evidence { waiting_seconds: 50.0, ..idle };
        let cases = [
            (busy, Bound::Cores),
            (Evidence { threads: 32, waiting_seconds: 240.0, ..busy }, Bound::Cores),
            (Evidence { machine_cores: 16, ..busy }, Bound::Threads),
            (Evidence { streams: Some(1), ..busy }, Bound::Cores),
            (idle, Bound::SerialWork),
            (Evidence { has_link: true, ..idle }, Bound::OtherHost),
            (Evidence { has_link: true, parallel_seconds: 14.0, ..idle }, Bound::SerialWork),
            (waiting, Bound::Storage),
            (Evidence { cpu_seconds: 0.2, parallel_seconds: 0.1, ..idle }, Bound::Storage),
            (Evidence { has_link: true, ..waiting }, Bound::Storage),
            (Evidence { streams: Some(1), ..waiting }, Bound::Decompression),
            (Evidence { streams: Some(100), ..waiting }, Bound::Storage),
            (
                Evidence { streams: Some(1), cpu_seconds: 2.0, parallel_seconds: 1.9, waiting_seconds: 75.0, ..busy },
                Bound::Storage,
            ),
        ];
        for (index, (evidence, bound)) in cases.into_iter().enumerate() {
            assert_eq!(evidence.bound(), bound, "case {index}");
        }
    }
}
