//! No bytes make the CSV reader panic, and what it accepts has the rows that the `csv` crate finds.

#![no_main]

mod table;

use ccf_datasets::{Format, ReadOptions, Rules};

/// The `csv` crate drops an escape before any byte, and we only before these.
fn escapes_alike(bytes: &[u8], quote: u8) -> bool {
    let is_escapable = |byte: &u8| *byte == quote || b"\\,\n\r".contains(byte);
    bytes.windows(2).all(|pair| pair[0] != b'\\' || is_escapable(&pair[1]))
}

/// Without the empty fields at their ends, and the blank rows, in which the two readers differ on purpose.
fn contents(rows: impl Iterator<Item = Vec<Vec<u8>>>) -> Vec<Vec<Vec<u8>>> {
    let mut rows: Vec<_> = rows.filter(|row| row.iter().any(|field| !field.trim_ascii().is_empty())).collect();
    for row in &mut rows {
        while row.pop_if(|field| field.is_empty()).is_some() {}
    }
    rows
}

fn compare(bytes: &[u8], quote: u8, escape: Option<u8>, comment: Option<u8>) {
    // A named quote may have spaces around it. The crate ends a comment only at an LF.
    let has_spaced_quote = bytes.windows(2).any(|pair| pair == [b' ', quote] || pair == [quote, b' ']);
    let has_comment_and_return = comment.is_some_and(|mark| bytes.contains(&mark) && bytes.contains(&b'\r'));
    if has_spaced_quote || has_comment_and_return || (escape.is_some() && !escapes_alike(bytes, quote)) {
        return;
    }
    let mut options = ReadOptions::default();
    options.format = Some(Format::Csv);
    options.delimiter = Some(b',');
    options.encoding = Some("utf-8".into());
    options.no_header = true;
    options.multiline = true;
    options.quote = Some(quote);
    // A quote as the escape is none, and keeps one from being detected.
    options.escape = escape.or(Some(quote));
    options.comment = comment;
    let Ok((_, ours)) = table::read(bytes, &options, &Rules::default()) else {
        return;
    };
    let ours = ours.into_iter().map(|row| row.into_iter().flatten().collect());
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).quote(quote).escape(escape).comment(comment);
    let theirs = builder.from_reader(bytes).into_byte_records().map(|row| row.unwrap().iter().map(Vec::from).collect());
    assert_eq!(contents(ours), contents(theirs));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let is_on = |bit: usize| bytes.len() >> bit & 1 == 1;
    let mut options = ReadOptions::default();
    options.format = Some(Format::Csv);
    let mut rules = Rules::default();
    rules.numbers = true;
    let _ = table::read(bytes, &options, &rules);

    options.no_quotes = is_on(0);
    options.escape = is_on(1).then_some(b'\\');
    options.skip_footer = is_on(2).then_some(2);
    let _ = table::read(bytes, &options, &Rules::default());

    if table::is_plain(bytes) {
        compare(bytes, if is_on(0) { b'\'' } else { b'"' }, is_on(1).then_some(b'\\'), is_on(2).then_some(b'#'));
    }
});
