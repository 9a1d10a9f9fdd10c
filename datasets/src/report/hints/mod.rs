//! Saying why: which flags would make most of the differences vanish, and which column would pair the rows.

mod field;
mod remedies;
mod sample;
mod search;

use ccf_engine::{Differences, Result, Side};

use super::Pairing;
use crate::advice::flag_with;
use crate::schema::{Layout, RecordKind, loose_name};
use field::Field;
use sample::Sample;

/// A hint must explain more than this share of the differences.
const MOST: f64 = 0.5;

/// Options that would make most of the differences vanish.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hint {
    /// What the differences are in, such as `letter case`.
    pub cause: String,
    /// The options to add, ready for a shell.
    pub flag: String,
    /// The share of the differing rows that would vanish; of a sample, if there are many.
    pub share: f64,
    /// If so, the option is a key: that share of the rows would be paired by `cause`, and none would vanish.
    #[doc(hidden)]
    pub is_key: bool,
}

/// The best options for values, and then the best that also ignore columns, if they explain most differences.
pub fn hints(layout: &Layout, differences: &Differences) -> Result<Vec<Hint>> {
    let mut hints = all_hints(layout, &Pairing::default(), differences)?;
    hints.retain(|hint| !hint.is_key);
    Ok(hints)
}

/// The same for a run that may have a key and tolerances. If it has no key, one may be offered before ignoring.
pub fn all_hints(layout: &Layout, pairing: &Pairing, differences: &Differences) -> Result<Vec<Hint>> {
    let summary = differences.summary();
    if layout.record_kind() == RecordKind::Integer || Side::BOTH.iter().any(|&side| summary.surplus(side) == 0) {
        return Ok(Vec::new());
    }
    // Rows that nearly match sort together, unless their first cell is the one that differs.
    let first = Sample::of_first_rows(layout, pairing, differences)?;
    let hints = explain(&first, pairing);
    if !hints.is_empty() {
        return Ok(hints);
    }
    Ok(first.by_another_cell(pairing, differences)?.map(|second| explain(&second, pairing)).unwrap_or_default())
}

fn explain(sample: &Sample<'_>, pairing: &Pairing) -> Vec<Hint> {
    let search::Found { by_values, by_ignoring } = search::search(sample);
    let is_explained = by_values.as_ref().is_some_and(|hint| hint.share >= 1.0);
    let key = if pairing.has_key() || is_explained { None } else { best_key(sample) };
    by_values.into_iter().chain(key).chain(by_ignoring).collect()
}

/// Of the fields that tell each side's rows apart, the one that pairs the most.
fn best_key(sample: &Sample<'_>) -> Option<Hint> {
    if sample.fields.len() < 2 {
        return None;
    }
    let is_named_as_one = |field: &Field| {
        let name = loose_name(&field.word);
        matches!(name.rsplit(['_', ' ', '.']).next(), Some("id" | "key" | "uuid" | "sku"))
    };
    let pairs_most = |field: &&Field| sample.share_without(field.mismatch) > MOST;
    let keys = sample.fields.iter().filter(pairs_most).filter(|field| field.is_unique(sample.surpluses.len()));
    let best = keys.filter(|field| !field.is_tolerant).min_by_key(|field| (field.mismatch, !is_named_as_one(field)))?;
    Some(Hint {
        cause: format!("the column {:?}", best.label),
        flag: flag_with("--key", &best.word),
        share: sample.share_without(best.mismatch),
        is_key: true,
    })
}
