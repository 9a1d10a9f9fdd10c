//! What any number of workers give for inputs of many batches, against a plain map.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use ccf_datasets::{Output, Printer};
use ccf_engine::{Options, Resources, Result, reconcile};
use parquet::arrow::ArrowWriter;
use parquet::basic::Encoding;
use parquet::file::properties::WriterProperties;

/// Few bits, so that collisions take further rounds.
const FINGERPRINT_BITS: u32 = 8;

fn printed(a: &Path, b: &Path, threads: usize) -> Result<String> {
    let resources = Resources::default().with_threads(threads);
    let [a, b] = crate::open(a, b, &resources)?;
    let outcome =
        reconcile(&a, &b, &Options::default().resources(resources).fingerprint_bits(FINGERPRINT_BITS).seed(1))?;
    let mut text = Vec::new();
    Printer::new(a.layout(), Output::Plain).threads(threads).write(outcome.differences(), &mut text)?;
    Ok(String::from_utf8(text).unwrap())
}

/// A table's rows all follow from their ids.
fn name_of(id: i64, name_len: usize) -> String {
    format!("n{:0>name_len$}", id % 7)
}

fn expected(sides: [&[i64]; 2], name_len: usize) -> String {
    let mut counts = BTreeMap::<String, [u64; 2]>::new();
    for (side, ids) in sides.into_iter().enumerate() {
        for run in ids.chunk_by(PartialEq::eq) {
            counts.entry(format!("{},{}", run[0], name_of(run[0], name_len))).or_default()[side] += run.len() as u64;
        }
    }
    let differing = counts.into_iter().filter(|(_, [a, b])| a != b);
    differing.fold("count_a,count_b,id,name\n".into(), |text, (row, [a, b])| text + &format!("{a},{b},{row}\n"))
}

fn save_parquet(path: &Path, ids: &[i64], name_len: usize, properties: WriterProperties) {
    let columns: [(&str, ArrayRef); 2] = [
        ("id", Arc::new(Int64Array::from(ids.to_vec()))),
        ("name", Arc::new(StringArray::from_iter_values(ids.iter().map(|&id| name_of(id, name_len))))),
    ];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = ArrowWriter::try_new(File::create(path).unwrap(), batch.schema(), Some(properties)).unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();
}

/// Stretches of distinct ids, and runs of one that are long enough to fill batches.
fn random_ids(random: &mut fastrand::Rng, rows: usize) -> Vec<i64> {
    let mut ids = Vec::new();
    while ids.len() < rows {
        if random.bool() {
            ids.extend(std::iter::repeat_n(random.i64(0..3), random.usize(..25_000)));
        } else {
            ids.extend((0..random.usize(..10_000)).map(|_| random.i64(0..1_000_000)));
        }
    }
    ids
}

#[test]
fn parquet_gives_the_same_however_it_is_cut() {
    let directory = tempfile::tempdir().unwrap();
    let [a, b] = ["a.parquet", "b.parquet"].map(|name| directory.path().join(name));
    // The first has row groups that workers share, and the last more differences than one worker prints.
    let cases = [(300_000, 1 << 20, 0.001), (80_000, 30_000, 0.0001), (80_000, 20_000, 0.02), (80_000, 700, 0.9)];
    for (seed, (rows, group_rows, changed_share)) in (0..).zip(cases) {
        let mut random = fastrand::Rng::with_seed(seed);
        let ids_of_a = random_ids(&mut random, rows);
        let changed = |&id: &i64| if id > 2 && random.f64() < changed_share { id + 1 } else { id };
        let ids_of_b: Vec<_> = ids_of_a.iter().rev().map(changed).chain([0, 1, 2]).collect();
        for (path, ids) in [(&a, &ids_of_a), (&b, &ids_of_b)] {
            let properties = WriterProperties::builder()
                .set_max_row_group_row_count(Some(group_rows))
                .set_dictionary_enabled(random.bool())
                .set_data_page_row_count_limit(random.usize(500..50_000));
            save_parquet(path, ids, 20, properties.build());
        }
        let expected = expected([&ids_of_a, &ids_of_b], 20);
        for threads in [1, 5] {
            assert!(printed(&a, &b, threads).unwrap() == expected, "seed {seed}, {threads} threads");
        }
    }
}

#[test]
fn candidates_that_are_far_larger_than_their_encoding_are_found() {
    let directory = tempfile::tempdir().unwrap();
    let [a, b] = ["a.parquet", "b.parquet"].map(|name| directory.path().join(name));
    let ids: Vec<i64> = (0..12_000).map(|row| if row % 100 == 0 { 3 } else { row % 3 }).collect();
    for (path, ids) in [(&a, &ids[..]), (&b, &ids[1..ids.len() - 3])] {
        let properties = WriterProperties::builder()
            .set_dictionary_enabled(false)
            .set_column_encoding("name".into(), Encoding::DELTA_BYTE_ARRAY);
        save_parquet(path, ids, 2000, properties.build());
    }
    assert!(printed(&a, &b, 1).unwrap() == expected([&ids, &ids[1..ids.len() - 3]], 2000));
}

#[test]
fn lines_that_fill_whole_chunks_are_counted() {
    let directory = tempfile::tempdir().unwrap();
    let paths = ["a.log", "b.log"].map(|name| directory.path().join(name));
    for seed in 0..3 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut counts = BTreeMap::<String, [u64; 2]>::new();
        for (side, path) in paths.iter().enumerate() {
            let lines = random_ids(&mut random, 60_000).into_iter().map(|id| format!("{id:>40}\n"));
            let text: String = lines.inspect(|line| counts.entry(line.clone()).or_default()[side] += 1).collect();
            fs::write(path, text).unwrap();
        }
        let differing = counts.into_iter().filter(|(_, [a, b])| a != b);
        let expected: String = differing.map(|(line, [a, b])| format!("{a}\t{b}\t{line}")).collect();
        for threads in [1, 5] {
            assert!(printed(&paths[0], &paths[1], threads).unwrap() == expected, "seed {seed}, {threads} threads");
        }
    }
}

#[test]
fn the_error_is_the_first_in_the_side() {
    for (ending, header, row, bad_row) in
        [("csv", "id,name\n", "1,some name\n", "1,2,3\n"), ("jsonl", "\n", "{\"id\":1}\n", "{\n")]
    {
        let directory = tempfile::tempdir().unwrap();
        let parts = directory.path().join("parts");
        let good = directory.path().join(format!("good.{ending}"));
        fs::write(&good, [header, row].concat()).unwrap();
        fs::create_dir(&parts).unwrap();
        // The first bad row lies deep in a long part, and the later parts fail at once.
        for (part, good_rows) in [100_000, 200, 200, 200].into_iter().enumerate() {
            let text = [header, &row.repeat(good_rows), &[bad_row, row].concat().repeat(good_rows / 2)].concat();
            fs::write(parts.join(format!("{part}.{ending}")), text).unwrap();
        }
        for threads in [1, 2, 8] {
            let error = printed(&parts, &good, threads).unwrap_err().to_string();
            assert!(error.contains(&format!("0.{ending}")) && error.contains("100002"), "{threads} threads: {error}");
        }
    }
}
