//! Reading bytes as a table, for the targets of CSV and JSON.

use std::sync::LazyLock;

use ccf_datasets::{Dataset, Format, Input, Layout, ReadOptions, Records, Rules};
use ccf_engine::{Resources, Result, Side, for_each_block};

/// Each row's values, with `None` for null.
pub type Rows = Vec<Vec<Option<Vec<u8>>>>;

/// The names of the columns, and the rows. Unless the options name a format, it is told as against a table.
pub fn read(bytes: &[u8], options: &ReadOptions, rules: &Rules) -> Result<(Vec<String>, Rows)> {
    static FILE: LazyLock<tempfile::NamedTempFile> = LazyLock::new(|| tempfile::NamedTempFile::new().unwrap());
    static RESOURCES: LazyLock<Resources> = LazyLock::new(|| Resources::default().with_threads(1));
    std::fs::write(FILE.path(), bytes).unwrap();
    let dataset = Dataset::open(Input::open(FILE.path(), options)?, Some(Format::Parquet), &RESOURCES)?;
    let layout = Layout::agree([dataset.description(); 2], rules)?;
    let mut rows = Vec::new();
    for_each_block(&Records::new(dataset, &layout, Side::A), |block| {
        rows.extend(block.iter().map(|record| layout.values(record)));
        Ok(())
    })?;
    Ok((layout.columns().map(String::from).collect(), rows))
}

/// Whether the bytes are read as they are: not unpacked, and with no mark or line of Excel's taken off.
pub fn is_plain(bytes: &[u8]) -> bool {
    bytes.first().is_none_or(|first| b"\"[{,abcdefgh0123456789 \n".contains(first)) && !bytes.starts_with(b"\"sep=")
}
