//! `ccf filter query` and `ccf filter remove`, which both look records up.

use std::io::{self, IsTerminal, Write};

use anyhow::Result;
use ccf_datasets::sides::FilterNote;
use ccf_datasets::{Layout, Output, Printer, Records};
use ccf_engine::{Error, SavedFilter, Side, StagedFile, for_each_block};

use super::files::{open_filter, records_like, save};
use crate::cli::LookupArgs;

/// How many characters of a record an error quotes.
const QUOTED_CHARACTERS: usize = 200;

fn open_filter_and_data(arguments: &LookupArgs) -> Result<(SavedFilter, Records)> {
    let resources = arguments.resources.resources();
    let filter = open_filter(&arguments.filter, &resources)?;
    let records =
        records_like(&FilterNote::of(&filter)?, &arguments.data, arguments.input.options(Side::B), &resources)?;
    Ok((filter, records))
}

pub fn query(arguments: &LookupArgs) -> Result<()> {
    let (filter, records) = open_filter_and_data(arguments)?;
    let printer = Printer::new(records.layout(), Output::Plain).terminal(io::stdout().is_terminal());
    let mut text = Vec::new();
    printer.counted_header(&mut text);
    io::stdout().write_all(&text)?;
    for_each_block(&records, |block| {
        let mut counts = vec![0; block.len()];
        filter.query_batch(block, &mut counts)?;
        text.clear();
        for (record, count) in block.iter().zip(counts) {
            printer.counted(count, record, &mut text);
        }
        print_now(&text).map_err(|cause| Error::io("cannot write the counts", cause))
    })?;
    Ok(())
}

fn print_now(text: &[u8]) -> io::Result<()> {
    io::stdout().write_all(text)?;
    io::stdout().flush()
}

pub fn remove(arguments: &LookupArgs, all_copies: bool) -> Result<()> {
    let staged = StagedFile::begin(&arguments.filter)?;
    let (saved, records) = open_filter_and_data(arguments)?;
    let mut filter = saved.load()?;
    for_each_block(&records, |block| {
        for record in block {
            if all_copies {
                filter.delete(record);
            } else if filter.remove(record, 1).is_err() {
                return Err(no_copy_left(records.layout(), record));
            }
        }
        Ok(())
    })?;
    save(&filter, staged, &arguments.filter)
}

fn no_copy_left(layout: &Layout, record: &[u8]) -> Error {
    let values: Vec<_> = layout.values(record).into_iter().map(Option::unwrap_or_default).collect();
    let quoted: String = String::from_utf8_lossy(&values.join(&b',')).chars().take(QUOTED_CHARACTERS).collect();
    Error::Data(format!("the filter has no copy of {quoted:?} left to remove, so nothing was removed"))
}
