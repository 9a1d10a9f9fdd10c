//! Cutting sorted runs at the same strings, so that workers can merge the ranges side by side.

use std::sync::Arc;

use super::RunWriter;
use super::merge::Sorted;
use super::page::{Run, damaged};
use crate::Result;
use crate::storage::{Extent, Spool};

/// Runs with fewer pages than this for each part are merged before a worker could start.
const LEAST_PAGES: usize = 8;

impl Sorted {
    /// Up to `parts` ranges of the strings, in order.
    pub fn split(&self, parts: usize) -> Result<Vec<Self>> {
        let Some((spool, longest)) = self.0.iter().max_by_key(|(_, run)| run.len()) else {
            return Ok(Vec::new());
        };
        let parts = parts.min(longest.len() / LEAST_PAGES).max(1);
        let (mut rest, mut ranges, mut buffer) = (self.clone(), Vec::new(), Vec::new());
        for part in 1..parts {
            let bound = first_of(spool, longest[part * longest.len() / parts], &mut buffer)?;
            let mut below = Self::default();
            for (spool, run) in &mut rest.0 {
                let [low, high] = cut(spool, run, bound)?.map(Arc::new);
                below.0.push((Arc::clone(spool), low));
                *run = high;
            }
            ranges.push(below);
        }
        ranges.push(rest);
        Ok(ranges)
    }
}

fn first_of<'a>(spool: &'a Spool, page: Extent, buffer: &'a mut Vec<u64>) -> Result<&'a [u8]> {
    Ok(RunWriter::decode(&mut spool.read(page, buffer)?).ok_or_else(damaged)?.0)
}

/// The pages of the strings below `bound`, and of the others.
fn cut(spool: &Spool, run: &[Extent], bound: &[u8]) -> Result<[Run; 2]> {
    let (mut low, mut high, mut buffer) = (0, run.len(), Vec::new());
    while low < high {
        let middle = (low + high) / 2;
        if first_of(spool, run[middle], &mut buffer)? < bound { low = middle + 1 } else { high = middle }
    }
    let (mut below, mut above) = (run[..low].to_vec(), run[low..].to_vec());
    if let Some(last) = below.last_mut() {
        let mut entries = spool.read(*last, &mut buffer)?;
        while !entries.is_empty() {
            let offset = last.len - entries.len();
            if RunWriter::decode(&mut entries).ok_or_else(damaged)?.0 >= bound {
                let tail;
                (*last, tail) = last.split_at(offset);
                above.insert(0, tail);
                break;
            }
        }
    }
    Ok([below, above])
}
