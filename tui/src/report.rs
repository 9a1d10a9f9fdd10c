//! The JSON report of `--report`.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use ccf_datasets::Changes;
use ccf_engine::{Accuracy, Mode, Phase, Side, process_cpu_time};
use ccf_session::{SyncOptions, Synced};
use serde_json::{Map, Value, json};

use crate::job::Run;

/// Writes the report, if one was asked for.
pub fn write(run: &Run, by_key: Option<&Changes>, sync: Option<(&SyncOptions, &Synced)>) -> Result<()> {
    let Some(path) = &run.job.arguments.report else {
        return Ok(());
    };
    let mut object = of_run(run);
    if let Some(accuracy) = &run.report().accuracy {
        add_accuracy(&mut object, accuracy);
    }
    if let Some(changes) = by_key {
        object["by_key"] = of_changes_by_key(run, changes);
    }
    if let Some((options, synced)) = sync {
        add_sync(&mut object, options, synced);
    }
    write_object(path, &object)
}

pub fn write_object(path: &Path, object: &Value) -> Result<()> {
    std::fs::write(path, format!("{object:#}\n")).with_context(|| format!("cannot write the report {}", path.display()))
}

fn field_of(side: Side) -> &'static str {
    match side {
        Side::A => "a",
        Side::B => "b",
    }
}

pub fn of_run(run: &Run) -> Value {
    let report = run.report();
    let summary = run.differences().summary();
    let usage = run.compared.usage();
    let time_of_slower_host = |phase| report.host(Side::A).time_in(phase).max(report.host(Side::B).time_in(phase));
    json!({
        "method": report.method.name(),
        "exact": report.exact,
        "rounds": report.rounds,
        "seed": report.seed,
        "only_a": summary.only_a,
        "only_b": summary.only_b,
        "more_in_a": summary.more_in_a,
        "more_in_b": summary.more_in_b,
        "within_tolerance": run.compared.pairs_within_tolerance(),
        "form": run.compared.layout().form(),
        "notes": run.compared.layout().notes(),
        "bytes_sent": run.compared.bytes_sent(),
        "bytes_received": run.compared.bytes_received(),
        "simd": ccf_engine::simd(),
        "threads": run.compared.threads(),
        "seconds": run.compared.elapsed().as_secs_f64(),
        "open_seconds": usage.opening.time.as_secs_f64(),
        "phase_seconds": seconds_by_phase(time_of_slower_host),
        "phase_busy_cores": Map::from_iter(usage.phases.iter().map(|(name, spent)| (name.to_string(), spent.busy_cores().into()))),
        "busy_cores": usage.whole.busy_cores(),
        "bound_by": usage.bound.name(),
        "cpu_seconds": process_cpu_time().as_secs_f64(),
        "parallel_cpu_seconds": run.differences().resources().parallel_cpu_time().as_secs_f64(),
        "a": of_side(run, Side::A),
        "b": of_side(run, Side::B),
    })
}

fn of_side(run: &Run, side: Side) -> Value {
    let host = run.report().host(side);
    let coverage = run.compared.coverage(side);
    json!({
        "records": host.records,
        "distinct_estimate": host.distinct,
        "bytes": host.size,
        "detected": run.compared.notes(side),
        "stopped": coverage.stopped,
        "index": coverage.index,
        "occupancy": host.filter.occupancy(),
        "slots": host.filter.slots(),
        "kicks": host.filter.kicks(),
        "spilled": host.filter.spilled(),
        "false_positive_rate": host.filter.false_positive_rate(),
        "phase_seconds": seconds_by_phase(|phase| host.time_in(phase)),
    })
}

fn seconds_by_phase(time_in: impl Fn(Phase) -> Duration) -> Map<String, Value> {
    Phase::ALL.iter().map(|&phase| (phase.name().into(), time_in(phase).as_secs_f64().into())).collect()
}

fn add_accuracy(object: &mut Value, accuracy: &Accuracy) {
    for side in Side::BOTH {
        object[field_of(side)]["collisions"] = accuracy.collisions[side.index()].into();
        object[field_of(side)]["predicted_collisions"] = accuracy.predicted_collisions[side.index()].into();
    }
    object["accuracy_before"] = accuracy.alpha.before.into();
    object["single_round_accuracy"] = accuracy.alpha.after.into();
    object["single_round_wrong"] = accuracy.alpha.wrong.into();
    object["accuracy_is_sample"] = accuracy.is_sample().into();
    object["shards_measured"] = accuracy.shards_measured.into();
    object["shards"] = accuracy.geometry.shards().into();
}

fn of_changes_by_key(run: &Run, changes: &Changes) -> Value {
    let columns = changes.columns.iter().map(|(name, pairs)| json!({ "name": name, "pairs": pairs }));
    json!({
        "changed": changes.changed_rows,
        "only_a": run.unpaired_rows(Side::A, changes),
        "only_b": run.unpaired_rows(Side::B, changes),
        "columns": Value::from_iter(columns),
    })
}

fn add_sync(object: &mut Value, options: &SyncOptions, synced: &Synced) {
    for side in Side::BOTH {
        object[field_of(side)]["added"] = synced.added(side).into();
        object[field_of(side)]["removed"] = synced.removed(side).into();
    }
    object["mirror"] = (options.mode == Mode::Mirror).into();
    object["applied"] = (!options.dry_run && !options.script).into();
    object["warnings"] = synced.warnings().into();
}
