//! Tools that take turns on a pair, and the figures of their runs.

use std::fs;

use anyhow::{Context, Result};

use super::Arguments;
use super::pairs::{Listing, Measured, Pair, measure};
use crate::median;
use crate::page::count;

/// The least seconds of a turn. A quick tool runs several times in it, because in a virtual machine the
/// first run is slowed by the memory that the tool before freed.
const TURN: f64 = 4.0;
/// After this many seconds a plan gets no more turns.
const ENOUGH: f64 = 30.0;
/// Nor does one whose best run took this much longer than that of another plan.
const HOPELESS: f64 = 1.3;

/// One way in which a tool does the job.
struct Plan {
    name: &'static str,
    /// It gets A, B and the file for its output.
    script: String,
}

pub struct Tool {
    pub name: String,
    plans: Vec<Plan>,
    listing: Listing,
    /// A peer's best run counts, against ccf's median.
    is_peer: bool,
}

impl Tool {
    /// `limit` is its `ulimit -d`.
    pub fn ccf(name: &str, limit: &str, options: &str) -> Self {
        let script = format!(r#"ulimit -d {limit}; "$CCF" diff "$1" "$2" {options} > "$3" || [ $? = 1 ]"#);
        Self { name: name.into(), plans: vec![Plan { name: "", script }], listing: Listing::Counts, is_peer: false }
    }

    pub fn without_avx2(mut self) -> Self {
        for plan in &mut self.plans {
            plan.script.insert_str(0, "export CCF_NO_AVX2=1; ");
        }
        self
    }

    /// One of `benches/peers.py`, with each plan that suits the pair.
    pub fn in_python(arguments: &Arguments, name: &str, pair: &Pair) -> Self {
        let mut plans = vec!["hash-first", "group"];
        if pair.is_csv() {
            plans.extend(["hash-first-typed", "group-typed"]);
        }
        let program =
            format!("'{}' '{}'", arguments.python.display(), crate::in_repository("benches/peers.py").display());
        let plan = |plan| Plan { name: plan, script: format!(r#"{program} {} {plan} "$@""#, name.to_lowercase()) };
        Self {
            name: name.into(),
            plans: plans.into_iter().map(plan).collect(),
            listing: Listing::Counts,
            is_peer: true,
        }
    }

    pub fn sort_and_comm() -> Self {
        let script = r#"export LC_ALL=C; comm -3 <(sort -S 2G "$1") <(sort -S 2G "$2") > "$3"; wait"#.into();
        Self {
            name: "`sort` and `comm`".into(),
            plans: vec![Plan { name: "", script }],
            listing: Listing::Copies,
            is_peer: true,
        }
    }
}

/// The runs of one tool on one pair.
pub struct Runs<'a> {
    tool: &'a Tool,
    pair: &'a Pair,
    by_plan: Vec<Vec<Measured>>,
    /// How many runs in a row count as one, with their mean time.
    streak: u32,
}

fn least_seconds(runs: &[Measured]) -> f64 {
    runs.iter().map(|run| run.seconds).fold(f64::INFINITY, f64::min)
}

/// The mean time and the highest peak of `count` runs.
fn mean_of(count: u32, mut run: impl FnMut() -> Result<Measured>) -> Result<Measured> {
    let mut mean = Measured { seconds: 0.0, peak_megabytes: 0.0 };
    for _ in 0..count {
        let Measured { seconds, peak_megabytes } = run()?;
        mean.seconds += seconds / f64::from(count);
        mean.peak_megabytes = mean.peak_megabytes.max(peak_megabytes);
    }
    Ok(mean)
}

impl<'a> Runs<'a> {
    pub fn new(tool: &'a Tool, pair: &'a Pair) -> Self {
        Self { tool, pair, by_plan: vec![Vec::new(); tool.plans.len()], streak: 1 }
    }

    pub fn in_streaks_of(self, streak: u32) -> Self {
        Self { streak, ..self }
    }

    fn best_plan(&self) -> usize {
        let seconds = |plan: &usize| least_seconds(&self.by_plan[*plan]);
        (0..self.by_plan.len()).min_by(|a, b| seconds(a).total_cmp(&seconds(b))).unwrap_or(0)
    }

    pub fn plan_name(&self) -> &'static str {
        self.tool.plans[self.best_plan()].name
    }

    pub fn seconds(&self) -> f64 {
        let runs = &self.by_plan[self.best_plan()];
        if self.tool.is_peer { least_seconds(runs) } else { median(runs.iter().map(|run| run.seconds).collect()) }
    }

    /// In megabytes.
    pub fn peak(&self) -> String {
        count(self.by_plan[self.best_plan()].iter().map(|run| run.peak_megabytes).fold(0.0, f64::max))
    }

    fn gets_a_turn(&self, plan: usize) -> bool {
        let runs = &self.by_plan[plan];
        let spent: f64 = runs.iter().map(|run| run.seconds * f64::from(self.streak)).sum();
        let is_hopeless = least_seconds(runs) > HOPELESS * least_seconds(&self.by_plan[self.best_plan()]);
        // A median needs three runs, however long they take.
        let needs_more = runs.len() < if self.tool.is_peer { 1 } else { 3 };
        needs_more || (spent < ENOUGH && !is_hopeless)
    }

    /// Runs each plan again and again for one [`TURN`]. The result of its first run of all is checked.
    fn take_turn(&mut self, arguments: &Arguments) -> Result<()> {
        let Self { tool, pair, streak, .. } = *self;
        let out = arguments.data.join("out");
        for (index, plan) in tool.plans.iter().enumerate() {
            if !self.gets_a_turn(index) {
                continue;
            }
            pair.read_once()?;
            let mut is_unchecked = self.by_plan[index].is_empty();
            let mut run = || -> Result<Measured> {
                let measured = measure(&plan.script, &[&pair.a, &pair.b, &out])?;
                if std::mem::take(&mut is_unchecked) {
                    let checked = pair.check_answer(arguments, &out, tool.listing);
                    checked.with_context(|| format!("{} {} on {}", tool.name, plan.name, pair.a.display()))?;
                }
                fs::remove_file(&out)?;
                Ok(measured)
            };
            // A mean would keep the slow first run, which a median drops.
            if streak > 1 {
                run()?;
            }
            let mut spent = 0.0;
            while spent < TURN {
                let mean = mean_of(streak, &mut run)?;
                self.by_plan[index].push(mean);
                spent += mean.seconds * f64::from(streak);
            }
        }
        Ok(())
    }
}

/// They take turns, so that a slow spell of the machine hits all.
pub fn race(arguments: &Arguments, contenders: &mut [Runs<'_>], turns: usize) -> Result<()> {
    for _ in 0..turns {
        contenders.iter_mut().try_for_each(|runs| runs.take_turn(arguments))?;
    }
    Ok(())
}
