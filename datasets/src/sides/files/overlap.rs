//! Sides that share a file, by any path or link, and also through a remote shell to the same machine.

use ahash::AHashSet;
use ccf_engine::{Result, Side};

use crate::files::{Part, file_id};

/// The parts whose [`file_id`] is among `replaced`, each with that.
fn parts_among<'a>(parts: &'a [Part], replaced: &[u64]) -> Vec<(&'a Part, u64)> {
    if replaced.is_empty() {
        return Vec::new();
    }
    let replaced: AHashSet<u64> = replaced.iter().copied().collect();
    let with_id = |part: &'a Part| Some((part, file_id(&part.path.canonicalize().ok()?)?));
    parts.iter().filter(|part| part.is_named()).filter_map(with_id).filter(|(_, id)| replaced.contains(id)).collect()
}

/// A file that a directory has under two names cannot lose a row under only one.
pub(super) fn check_each_is_once(parts: &[Part], replaced: &[u64]) -> Result<()> {
    let mut seen = AHashSet::new();
    for (part, id) in parts_among(parts, replaced) {
        if !seen.insert(id) {
            return Err(part.error("it is another name of an earlier part, so neither can be rewritten"));
        }
    }
    Ok(())
}

pub(super) fn check_no_shared_file(parts: &[Part], side: Side, replaced_by_other: &[u64]) -> Result<()> {
    let Some(&(part, _)) = parts_among(parts, replaced_by_other).first() else {
        return Ok(());
    };
    Err(part.error(format_args!("the sides overlap in this file, so writing {} would change {side} too", side.other())))
}
