//! No bytes make the JSON reader panic, and what it accepts has the values that `serde_json` finds.

#![no_main]

mod table;

use ccf_datasets::{Format, ReadOptions, Rules};
use serde_json::Value;

fn is_same(ours: Option<&[u8]>, theirs: &Value) -> bool {
    match theirs {
        Value::Null => ours.is_none(),
        Value::String(text) => ours == Some(text.as_bytes()),
        other => ours.and_then(|text| serde_json::from_slice::<Value>(text).ok()).as_ref() == Some(other),
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut options = ReadOptions::default();
    options.format = Some(Format::Jsonl);
    let mut rules = Rules::default();
    rules.round = Some(1);
    let _ = table::read(bytes, &options, &rules);

    options.encoding = Some("utf-8".into());
    let Some((names, rows)) = table::read(bytes, &options, &Rules::default()).ok().filter(|_| table::is_plain(bytes))
    else {
        return;
    };
    let lines: Vec<_> = bytes.split(|&byte| byte == b'\n').filter(|line| !line.trim_ascii().is_empty()).collect();
    assert_eq!(rows.len(), lines.len());
    for (row, line) in rows.iter().zip(lines) {
        // `serde_json` refuses numbers that no float holds.
        let Ok(value) = serde_json::from_slice::<Value>(line) else {
            continue;
        };
        let is_bare = value.as_object().is_none_or(|object| object.keys().eq(["(value)"]));
        for (name, cell) in names.iter().zip(row) {
            let expected = if is_bare && name == "(value)" { &value } else { &value[name] };
            assert!(is_same(cell.as_deref(), expected), "{name:?} in {value}");
        }
    }
});
