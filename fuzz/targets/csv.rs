//! No bytes make the CSV reader panic, and what it accepts has the rows that the `csv` crate finds.

#![no_main]

mod table;

use ccf_datasets::{Format, ReadOptions, Rules};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut options = ReadOptions::default();
    options.format = Some(Format::Csv);
    let mut rules = Rules::default();
    rules.numbers = true;
    let _ = table::read(bytes, &options, &rules);

    options.delimiter = Some(b',');
    options.encoding = Some("utf-8".into());
    options.no_header = true;
    options.multiline = true;
    let Some((_, ours)) = table::read(bytes, &options, &Rules::default()).ok().filter(|_| table::is_plain(bytes))
    else {
        return;
    };
    // The two differ on purpose in which rows are blank.
    let has_content = |row: &Vec<Vec<u8>>| row.iter().any(|field| !field.trim_ascii().is_empty());
    let ours = ours.into_iter().map(|row| row.into_iter().flatten().collect());
    let reader = csv::ReaderBuilder::new().has_headers(false).flexible(true).from_reader(bytes);
    let theirs = reader.into_byte_records().map(|row| row.unwrap().iter().map(Vec::from).collect());
    assert_eq!(ours.filter(has_content).collect::<Vec<_>>(), theirs.filter(has_content).collect::<Vec<_>>());
});
