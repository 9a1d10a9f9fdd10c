//! No bytes make the JSON reader panic, and what it accepts has the values that `serde_json` finds.

#![no_main]

mod table;

use ccf_datasets::{Format, ReadOptions, Rules};
use serde_json::Value;
use serde_json::value::RawValue;

fn is_same(ours: Option<&[u8]>, theirs: &Value) -> bool {
    match theirs {
        Value::Null => ours.is_none(),
        Value::String(text) => ours == Some(text.as_bytes()),
        other => ours.and_then(|text| serde_json::from_slice::<Value>(text).ok()).as_ref() == Some(other),
    }
}

fn check(names: &[String], row: &[Option<Vec<u8>>], value: &Value) {
    let is_bare = value.as_object().is_none_or(|object| object.keys().eq(["(value)"]));
    for (name, cell) in names.iter().zip(row) {
        let expected = if is_bare && name == "(value)" { value } else { &value[name] };
        assert!(is_same(cell.as_deref(), expected), "{name:?} in {value}");
    }
}

/// The rows of a valid text, as they are written.
fn values_of(text: &str) -> Vec<String> {
    let is_array = text.trim_start().strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with(['{', ']']));
    if is_array && let Ok(items) = serde_json::from_str::<Vec<&RawValue>>(text) {
        return items.iter().map(|item| item.get().into()).collect();
    }
    let lines = text.split('\n').filter(|line| !line.trim_ascii().is_empty());
    lines.map(|line| serde_json::from_str::<&RawValue>(line).unwrap().get().into()).collect()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // With no option, an object of columns is a table too.
    let mut options = ReadOptions::default();
    let mut rules = Rules::default();
    rules.round = Some(1);
    let _ = table::read(bytes, &options, &rules);

    options.format = Some(Format::Jsonl);
    options.encoding = Some("utf-8".into());
    let Some((names, rows)) = table::read(bytes, &options, &Rules::default()).ok().filter(|_| table::is_plain(bytes))
    else {
        return;
    };
    // A bare float may stand wherever a null may.
    let standard = String::from_utf8_lossy(bytes).replace("-Infinity", "null").replace("Infinity", "null");
    let standard = standard.replace("NaN", "null");
    let values = values_of(&standard);
    assert_eq!(rows.len(), values.len());
    for (row, value) in rows.iter().zip(values).filter(|_| standard.as_bytes() == bytes) {
        // `serde_json` refuses numbers that no float holds, and halves of surrogate pairs.
        if let Ok(value) = serde_json::from_str(&value) {
            check(&names, row, &value);
        }
    }
});
