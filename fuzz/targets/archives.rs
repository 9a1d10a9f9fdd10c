//! No bytes make the reading of lz4's frames or of a zip archive panic, nor the look at an OpenDocument spreadsheet.

#![no_main]

#[expect(dead_code, reason = "the other targets use the rest")]
mod table;

use ccf_datasets::{Format, ReadOptions, Rules};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if bytes.starts_with(b"<") {
        ccf_datasets::fuzzing::survey_open_document(bytes);
    } else {
        let mut options = ReadOptions::default();
        options.format = Some(Format::Lines);
        let _ = table::read(bytes, &options, &Rules::default());
    }
});
