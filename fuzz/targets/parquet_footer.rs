//! No bytes make the reader of Parquet's footers panic, and what it has cut down stays as it is.

#![no_main]

use ccf_datasets::fuzzing::essential_footer;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(essential) = essential_footer(bytes) {
        assert_eq!(essential_footer(&essential), Some(essential));
    }
});
