//! The readers and writers through the public interface.

mod arrow;
mod dialects;
mod parquet;

use std::path::Path;

use ccf_datasets::{Input, ReadOptions, Records, Rules, open_pair};
use ccf_engine::{Mode, Options, Outcome, Resources, Result, Side, reconcile};

fn compare(a: &Path, b: &Path) -> Result<([Records; 2], Outcome)> {
    let (open, resources) = (|path| Input::open(path, &ReadOptions::default()), Resources::default().with_threads(3));
    let pair = open_pair([open(a)?, open(b)?], &Rules::default(), &resources)?;
    let outcome = reconcile(&pair[0], &pair[1], &Options::default().resources(resources))?;
    Ok((pair, outcome))
}

/// Each row that differs: its values, with `NULL` for null, and its counts.
fn differences(a: &Path, b: &Path) -> Vec<(Vec<String>, u64, u64)> {
    let (pair, outcome) = compare(a, b).unwrap();
    let (mut rows, mut found) = (outcome.differences().rows(), Vec::new());
    while let Some(row) = rows.next_row().unwrap() {
        let values = pair[0].layout().values(row.record).into_iter();
        found.push((
            values.map(|value| value.map_or("NULL".into(), |value| String::from_utf8(value).unwrap())).collect(),
            row.count_a,
            row.count_b,
        ));
    }
    found
}

fn sync(a: &Path, b: &Path, mode: Mode) -> Result<()> {
    let (pair, outcome) = compare(a, b)?;
    let rewrite = |side: Side| pair[side.index()].rewrite(outcome.differences().plan(side, mode)?);
    [rewrite(Side::A)?, rewrite(Side::B)?].into_iter().try_for_each(|rewrite| rewrite.commit())
}
