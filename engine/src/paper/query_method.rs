//! Algorithm 4 as published: the query-based method.

use super::Findings;
use crate::{Filter, Key};

/// Looks each record of this host's root set up in the other host's filter.
pub fn query_method(roots: &[(Key, u64)], theirs: &Filter) -> Findings {
    let keys: Vec<Key> = roots.iter().map(|&(key, _)| key).collect();
    let mut their_counts = vec![0; keys.len()];
    theirs.query_serially(&keys, &mut their_counts);

    let mut findings = Findings::default();
    for (&(key, count), their_count) in roots.iter().zip(their_counts) {
        if their_count == 0 {
            findings.d_e.push((key, count));
        } else if count < their_count {
            findings.d_m.push((key, their_count - count));
        }
    }
    findings
}
