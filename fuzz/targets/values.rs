//! No text makes a value parser panic, or gives a value two spellings.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some((choices, text)) = bytes.split_first_chunk() {
        ccf_datasets::fuzzing::respell_as_every_type(text);
        ccf_datasets::fuzzing::apply_rules(text, u16::from_le_bytes(*choices));
    }
});
