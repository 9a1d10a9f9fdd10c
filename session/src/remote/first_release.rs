//! What a server of the first release gets wrong, as far as the leader can see it. That release tells what it has
//! detected only in words, so these checks read its words. `older` is the side that it serves.

use ccf_datasets::Records;
use ccf_datasets::sides::Announcement;
use ccf_engine::{Error, Plan, Result};

use crate::option_style::OptionStyle;

fn refusal(older: &Records, fault: &str) -> Error {
    Error::Setting(older.layout().upgrade_advice(fault))
}

/// Where a side has no nulls of its own, as CSV has none, it skips the rows of nulls as if they were blank.
pub fn check_blank_rows(older: &Records, leader: &Records, notes: &mut Vec<String>) -> Result<()> {
    let has_skipped_rows = notes.iter().any(|note| note.contains("blank row"));
    if !has_skipped_rows {
        return Ok(());
    }
    if !older.data_side().description().has_nulls() {
        notes.push("among which its older ccf counts a row of nulls such as \"\"".into());
    } else if !leader.data_side().description().has_nulls() {
        return Err(refusal(older, "does not count the rows of nulls that it has"));
    }
    Ok(())
}

/// Refuses what it would write or give wrongly, and returns warnings of what it may. With rules, rows that differ
/// can have one record.
pub fn check_sync(
    older: &Records,
    sync: &Announcement<'_>,
    has_rules: bool,
    style: OptionStyle,
) -> Result<Vec<String>> {
    let plan = &sync.plans[older.side().index()];
    let is_rewritten = !plan.is_empty();
    if is_rewritten && sync.policy.prefer.is_some() {
        return Err(refusal(older, &format!("does not know {}", style.name("prefer"))));
    }
    if is_rewritten && sync.policy.append {
        return Err(refusal(older, &format!("does not know {}", style.name("append"))));
    }
    if is_rewritten && sync.policy.backup {
        return Err(refusal(older, &format!("does not know {}", style.name("backup"))));
    }
    if is_rewritten && !sync.policy.tolerances.is_empty() {
        return Err(refusal(older, &format!("does not know {}", style.name("tolerance"))));
    }
    if has_rules && removes_only_some_copies(plan)? {
        return Err(refusal(older, "may remove the wrong one of several rows that compare as equal"));
    }
    let has_guessed = older.notes().iter().any(|note| note.contains("(a guess"));
    if has_guessed && sync.plans.iter().any(|plan| plan.added() > 0) {
        let fault = format!("copies text by a guessed encoding, unless {} names it", style.name("encoding"));
        return Err(refusal(older, &fault));
    }

    let mut warnings = Vec::new();
    // Parquet is the only typed format that it knows.
    if is_rewritten && older.data_side().description().is_typed() {
        let fault = "can lose the months of intervals and the order of categories in Parquet";
        warnings.push(older.layout().upgrade_advice(fault));
    }
    Ok(warnings)
}

fn removes_only_some_copies(plan: &Plan) -> Result<bool> {
    let mut found = false;
    plan.for_each_thinned(|_| found = true)?;
    Ok(found)
}
