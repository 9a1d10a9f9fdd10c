//! The JSON report of `--report`.

use anyhow::{Context, Result};
use ccf_datasets::Changes;
use ccf_engine::{Mode, Phase, Side};
use serde_json::{Map, Value, json};

use crate::job::Compared;
use crate::summary::unpaired_rows;
use crate::sync::Synced;

/// Writes the report, if one was asked for.
pub fn write(run: &Compared, by_key: Option<&Changes>, sync: Option<&Synced>) -> Result<()> {
    let Some(path) = &run.job.arguments.report else {
        return Ok(());
    };
    std::fs::write(path, format!("{:#}\n", build(run, by_key, sync)))
        .with_context(|| format!("cannot write the report {}", path.display()))
}

fn build(run: &Compared, by_key: Option<&Changes>, sync: Option<&Synced>) -> Value {
    let (report, summary, (sent, received)) =
        (run.outcome.report(), run.outcome.differences().summary(), run.traffic());
    let phase_times = |time: &dyn Fn(Phase) -> std::time::Duration| -> Map<_, _> {
        Phase::ALL.iter().map(|&phase| (phase.name().into(), time(phase).as_secs_f64().into())).collect()
    };
    let mut object = json!({
        "method": report.method.name(),
        "exact": report.exact,
        "rounds": report.rounds,
        "seed": report.seed,
        "only_a": summary.only_a,
        "only_b": summary.only_b,
        "more_in_a": summary.more_in_a,
        "more_in_b": summary.more_in_b,
        "form": run.layout.form(),
        "notes": run.layout.notes(),
        "bytes_sent": sent,
        "bytes_received": received,
        "simd": ccf_engine::simd(),
        "threads": run.threads,
        "seconds": run.time.as_secs_f64(),
        "phase_seconds": phase_times(&|phase| report.host(Side::A).time_in(phase).max(report.host(Side::B).time_in(phase))),
    });
    for (side, name) in Side::BOTH.into_iter().zip(["a", "b"]) {
        let host = report.host(side);
        object[name] = json!({
            "records": host.records,
            "distinct_estimate": host.distinct,
            "bytes": host.size,
            "detected": run.notes[side.index()],
            "occupancy": host.filter.occupancy(),
            "slots": host.filter.slots(),
            "kicks": host.filter.kicks(),
            "spilled": host.filter.spilled(),
            "false_positive_rate": host.filter.false_positive_rate(),
            "phase_seconds": phase_times(&|phase| host.time_in(phase)),
        });
        if let Some(accuracy) = report.accuracy {
            object[name]["collisions"] = accuracy.collisions[side.index()].into();
            object[name]["predicted_collisions"] = accuracy.predicted_collisions[side.index()].into();
        }
        if let Some(change) = sync.map(|synced| synced.changes[side.index()]) {
            object[name]["added"] = change.added.into();
            object[name]["removed"] = change.removed.into();
        }
    }
    if let Some(accuracy) = report.accuracy {
        object["accuracy_before"] = accuracy.alpha.before.into();
        object["single_round_accuracy"] = accuracy.alpha.after.into();
        object["single_round_wrong"] = accuracy.alpha.wrong.into();
        object["accuracy_is_sample"] = accuracy.is_sample().into();
        (object["shards_measured"], object["shards"]) =
            (accuracy.shards_measured.into(), accuracy.geometry.shards().into());
    }
    if let Some(changes) = by_key {
        let [only_a, only_b] = unpaired_rows(run, changes);
        let columns = changes.columns.iter().map(|(name, pairs)| json!({ "name": name, "pairs": pairs }));
        object["by_key"] = json!({
            "changed": changes.changed_rows,
            "only_a": only_a,
            "only_b": only_b,
            "columns": columns.collect::<Value>(),
        });
    }
    if let Some(synced) = sync {
        object["mirror"] = (synced.policy.mode == Mode::Mirror).into();
        object["applied"] = (!synced.policy.dry_run).into();
        object["warnings"] = synced.warnings.clone().into();
    }
    object
}
