//! The readers and writers through the public interface.

mod arrow;
mod dialects;
mod parquet;
mod workers;

use std::path::Path;

use ccf_datasets::{Input, ReadOptions, Records, Rules, open_pair};
use ccf_engine::{Mode, Options, Outcome, Resources, Result, Side, reconcile};

fn open(a: &Path, b: &Path, resources: &Resources) -> Result<[Records; 2]> {
    let options = ReadOptions::default();
    open_pair([Input::open(a, &options)?, Input::open(b, &options)?], &Rules::default(), resources)
}

fn compare(a: &Path, b: &Path) -> Result<([Records; 2], Outcome)> {
    let resources = Resources::default().with_threads(3);
    let pair = open(a, b, &resources)?;
    let outcome = reconcile(&pair[0], &pair[1], &Options::default().resources(resources))?;
    Ok((pair, outcome))
}

/// Each row that differs: its values, with `NULL` for null, and its counts.
fn differences(a: &Path, b: &Path) -> Vec<(Vec<String>, u64, u64)> {
    let text_of = |value: Option<Vec<u8>>| match value {
        Some(bytes) => String::from_utf8(bytes).unwrap(),
        None => "NULL".into(),
    };
    let (pair, outcome) = compare(a, b).unwrap();
    let mut rows = outcome.differences().rows();
    let mut found = Vec::new();
    while let Some(row) = rows.next_row().unwrap() {
        let values = pair[0].layout().values(row.record).into_iter().map(text_of).collect();
        found.push((values, row.count_a, row.count_b));
    }
    found
}

fn sync(a: &Path, b: &Path, mode: Mode) -> Result<()> {
    let ([a, b], outcome) = compare(a, b)?;
    let rewrite_of_a = a.rewrite(outcome.differences().plan(Side::A, mode)?)?;
    let rewrite_of_b = b.rewrite(outcome.differences().plan(Side::B, mode)?)?;
    rewrite_of_a.commit()?;
    rewrite_of_b.commit()
}
