//! Arrow files that are cut off, damaged or irregular. What is whole is judged by other libraries, in Python.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use arrow_array::types::{Int8Type, Int16Type, Int32Type};
use arrow_array::*;
use arrow_ipc::CompressionType;
use arrow_ipc::writer::{FileWriter, IpcWriteOptions, StreamWriter};
use ccf_datasets::{Input, ReadOptions, Rules, open_pair};
use ccf_engine::{Error, Mode, Resources, Result, for_each_block};

use crate::{differences, sync};

const CODECS: [CompressionType; 2] = [CompressionType::LZ4_FRAME, CompressionType::ZSTD];

fn table() -> RecordBatch {
    let rows = || 0..40;
    let texts = || rows().map(|row| (row % 7 != 0).then_some("a text of more than twelve bytes"));
    let lists = rows().map(|row| (row % 5 != 0).then_some([Some(1), None]));
    let columns: [(&str, ArrayRef); 7] = [
        ("number", Arc::new(Int64Array::from_iter_values(rows()))),
        ("text", Arc::new(StringArray::from_iter(texts()))),
        ("view", Arc::new(StringViewArray::from_iter(texts()))),
        ("category", Arc::new(DictionaryArray::<Int8Type>::from_iter(texts()))),
        ("runs", Arc::new(RunArray::<Int16Type>::from_iter(texts()))),
        ("list", Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(lists))),
        ("nothing", Arc::new(NullArray::new(rows().count()))),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

/// A file and a stream, of two record batches each.
fn both_forms(table: &RecordBatch, codec: Option<CompressionType>) -> [Vec<u8>; 2] {
    let options = IpcWriteOptions::try_new(8, false, arrow_ipc::MetadataVersion::V5).unwrap();
    let options = options.try_with_compression(codec).unwrap();
    let mut file = FileWriter::try_new_with_options(Vec::new(), &table.schema(), options.clone()).unwrap();
    let mut stream = StreamWriter::try_new_with_options(Vec::new(), &table.schema(), options).unwrap();
    for _ in 0..2 {
        file.write(table).unwrap();
        stream.write(table).unwrap();
    }
    [file.into_inner().unwrap(), stream.into_inner().unwrap()]
}

/// The same rows in a file and a stream with this codec. As it is built here, `arrow-ipc` can name a codec but
/// compress only empty buffers, so a sync fills a table without rows. No column may have offsets.
fn compressed(table: &RecordBatch, codec: CompressionType, directory: &Path) -> [Vec<u8>; 2] {
    let source = directory.join("source.arrow");
    let target = directory.join("target.arrow");
    fs::write(&source, &both_forms(table, None)[0]).unwrap();
    both_forms(&RecordBatch::new_empty(table.schema()), Some(codec)).map(|empty| {
        fs::write(&target, empty).unwrap();
        sync(&source, &target, Mode::Union).unwrap();
        fs::read(&target).unwrap()
    })
}

/// Reads every value of these bytes.
fn read(bytes: &[u8], directory: &Path) -> Result<()> {
    let path = directory.join("table.arrow");
    fs::write(&path, bytes).unwrap();
    let input = Input::open(&path, &ReadOptions::default())?;
    let resources = Resources::default().with_threads(1);
    let [records, _] = open_pair([input.clone(), input], &Rules::default(), &resources)?;
    for_each_block(&records, |_| Ok(()))
}

#[test]
fn a_file_or_a_stream_that_is_cut_off_at_any_length_is_refused() {
    let directory = tempfile::tempdir().unwrap();
    for whole in both_forms(&table().project(&[3]).unwrap(), None) {
        read(&whole, directory.path()).unwrap();
        for len in 0..whole.len() {
            let outcome = read(&whole[..len], directory.path());
            assert!(matches!(outcome, Err(Error::Data(_))), "{len} of {} bytes: {outcome:?}", whole.len());
        }
    }
}

/// Polars 1.22 wrote the file. Its metadata is not aligned as the verifier wants it.
#[test]
fn a_file_of_an_older_polars_is_read_and_synced() {
    let directory = tempfile::tempdir().unwrap();
    let old = directory.path().join("old.arrow");
    let csv = directory.path().join("new.csv");
    fs::write(&old, include_bytes!("../files/polars-1.22.arrow")).unwrap();
    fs::write(&csv, "text,category\n,x\na text of more than twelve bytes,y\nnew,z\n").unwrap();
    let row = |text: &str, category: &str| vec![text.to_string(), category.to_string()];
    assert_eq!(differences(&old, &csv), [(row("new", "z"), 0, 1), (row("short", "x"), 1, 0)]);

    sync(&csv, &old, Mode::Mirror).unwrap();
    assert_eq!(differences(&old, &csv), []);
}

/// Arrow has no checksums, so a damaged value may be read as another.
#[test]
fn damaged_bytes_give_rows_or_an_error() {
    let directory = tempfile::tempdir().unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let without_offsets = table().project(&[0, 2]).unwrap();
    let mut files = Vec::from(both_forms(&table(), None));
    files.extend(CODECS.into_iter().flat_map(|codec| compressed(&without_offsets, codec, directory.path())));
    for whole in files {
        read(&whole, directory.path()).unwrap();
        for _ in 0..250 {
            let mut damaged = whole.clone();
            let offset = random.usize(..whole.len());
            damaged[offset] = [0, 0x7F, 0xFF, random.u8(..)][random.usize(..4)];
            if let Err(error) = read(&damaged, directory.path()) {
                assert!(matches!(error, Error::Data(_)), "{:#x} at {offset}: {error:?}", damaged[offset]);
            }
        }
    }
}

#[test]
fn a_huge_stated_length_of_a_compressed_buffer_is_not_allocated() {
    let directory = tempfile::tempdir().unwrap();
    let zeros: ArrayRef = Arc::new(Int64Array::from(vec![0; 1001]));
    let table = RecordBatch::try_from_iter([("v", zeros)]).unwrap();
    for mut bytes in CODECS.into_iter().flat_map(|codec| compressed(&table, codec, directory.path())) {
        let plain_len = (2 * table.num_rows() * size_of::<i64>()) as u64;
        let stated = memchr::memmem::find(&bytes, &plain_len.to_le_bytes()).unwrap();
        bytes[stated..stated + 8].copy_from_slice(&(1u64 << 60).to_le_bytes());
        let message = read(&bytes, directory.path()).unwrap_err().to_string();
        assert!(message.contains("another length than it states"), "{message}");
    }
}
