use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::*;
use ccf_datasets::{Description, Layout, Rules};
use ccf_engine::Mode;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::data_type::{Int96, Int96Type};
use parquet::file::properties::WriterProperties;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::file::writer::SerializedFileWriter;

use crate::{compare, differences, sync};

fn save(directory: &Path, name: &str, columns: Vec<(&str, ArrayRef)>) -> PathBuf {
    let (path, batch) = (directory.join(name), RecordBatch::try_from_iter(columns).unwrap());
    let properties =
        WriterProperties::builder().set_compression(Compression::SNAPPY).set_max_row_group_row_count(Some(2));
    let mut writer =
        ArrowWriter::try_new(File::create(&path).unwrap(), batch.schema(), Some(properties.build())).unwrap();
    writer.write(&batch).and_then(|()| writer.close()).unwrap();
    path
}

fn text(directory: &Path, name: &str, text: &str) -> PathBuf {
    fs::write(directory.join(name), text).unwrap();
    directory.join(name)
}

fn typed_table(directory: &Path) -> PathBuf {
    let list = ListArray::from_iter_primitive::<Int32Type, _, _>([Some(vec![Some(1), None]), None, Some(vec![])]);
    let columns: Vec<(&str, ArrayRef)> = vec![
        ("id", Arc::new(Int16Array::from(vec![1, 2, 3]))),
        ("ratio", Arc::new(Float64Array::from(vec![Some(1.0), Some(f64::NAN), None]))),
        ("price", Arc::new(Decimal128Array::from(vec![150, -5, 0]).with_precision_and_scale(6, 2).unwrap())),
        ("ok", Arc::new(BooleanArray::from(vec![Some(true), Some(false), None]))),
        ("day", Arc::new(Date32Array::from(vec![0, 20_454, -1]))),
        ("at", Arc::new(TimestampMillisecondArray::from(vec![1500, 0, -1]).with_timezone("Europe/Berlin"))),
        ("name", Arc::new([Some("Zoë"), Some("a\u{1}"), None].into_iter().collect::<DictionaryArray<Int32Type>>())),
        ("tags", Arc::new(list)),
    ];
    save(directory, "typed.parquet", columns)
}

const EXPORT: &str = "id,ratio,price,ok,day,at,name,tags
1,1.0,1.50,True,1970-01-01,1970-01-01T01:00:01.500+01:00,Zoë,\"[1, null]\"
2,nan,-0.05,False,2026-01-01,1970-01-01 00:00:00,a\u{1},
3,,0.00,,1969-12-31,1969-12-31 23:59:59.999000,,[]
";

#[test]
fn timestamps_compare_by_value_in_any_unit() {
    let directory = tempfile::tempdir().unwrap();
    let micros =
        |name, value| save(directory.path(), name, vec![("t", Arc::new(TimestampMicrosecondArray::from(vec![value])))]);
    let millis =
        save(directory.path(), "ms.parquet", vec![("t", Arc::new(TimestampMillisecondArray::from(vec![1500])))]);
    assert_eq!(differences(&millis, &micros("same.parquet", 1_500_000)), []);
    let expected = [(vec!["1970-01-01 00:00:01.5".into()], 1, 0), (vec!["1970-01-01 00:00:01.500001".into()], 0, 1)];
    assert_eq!(differences(&millis, &micros("later.parquet", 1_500_001)), expected);
}

/// Hosts of two releases refuse each other if these differ.
#[test]
fn a_layout_keeps_its_hash() {
    let directory = tempfile::tempdir().unwrap();
    let typed = typed_table(directory.path());
    let export = text(directory.path(), "export.csv", EXPORT);
    let json = text(directory.path(), "rows.jsonl", "{\"id\": 1, \"tags\": [\"a\"]}\n");
    let lines = text(directory.path(), "rows.log", "a\n");
    let pairs = [[&typed, &typed], [&typed, &export], [&json, &json], [&lines, &lines]];
    let hashes_in = |form: u32| {
        pairs.map(|[a, b]| {
            let descriptions = crate::open(a, b, &Default::default()).unwrap().map(|records| {
                let sent = serde_json::to_string(records.data_side().description()).unwrap();
                serde_json::from_str::<Description>(&sent.replace(r#""form":3"#, &format!(r#""form":{form}"#))).unwrap()
            });
            Layout::between_hosts(descriptions.each_ref(), &Rules::default()).unwrap().hash()
        })
    };
    assert_eq!(hashes_in(2), [17158266661274961826, 10327755183064937544, 10650818697904865994, 11348959834255314917]);
    assert_eq!(hashes_in(3), [3589693296164972500, 1659541676478692141, 15851796294838753319, 6531728793042491072]);
}

#[test]
fn a_file_equals_its_export_and_no_altered_one() {
    let directory = tempfile::tempdir().unwrap();
    let table = typed_table(directory.path());
    assert_eq!(differences(&table, &text(directory.path(), "export.csv", EXPORT)), []);
    for (old, new) in [
        ("1.50", "1.501"),
        ("\n2,", "\n02,"),
        ("True", "no"),
        (".500+", ".501+"),
        ("1.0,", "1.0000000000000001,"),
        ("null", "0"),
    ] {
        assert_eq!(
            differences(&table, &text(directory.path(), "altered.csv", &EXPORT.replace(old, new))).len(),
            2,
            "{new}"
        );
    }
}

#[test]
fn null_is_not_an_empty_text_unless_one_side_is_csv() {
    let directory = tempfile::tempdir().unwrap();
    let table = |name, value| {
        save(
            directory.path(),
            name,
            vec![("id", Arc::new(Int8Array::from(vec![1]))), ("v", Arc::new(StringArray::from(vec![value])))],
        )
    };
    let (null, empty) = (table("null.parquet", None), table("empty.parquet", Some("")));
    let (json, csv) =
        (text(directory.path(), "t.jsonl", r#"{"id":1,"v":null}"#), text(directory.path(), "t.csv", "id,v\n1,\n"));
    assert_eq!(
        [(&null, &empty), (&null, &json), (&empty, &json), (&null, &csv), (&empty, &csv)]
            .map(|(a, b)| differences(a, b).len()),
        [2, 0, 2, 0, 0]
    );
}

#[test]
fn a_sync_writes_the_files_own_schema_or_refuses() {
    let directory = tempfile::tempdir().unwrap();
    let table = typed_table(directory.path());
    let stored = || {
        let reader = SerializedFileReader::new(File::open(&table).unwrap()).unwrap();
        let metadata = reader.metadata();
        (
            metadata.file_metadata().schema().clone(),
            metadata.file_metadata().key_value_metadata().cloned(),
            metadata.row_groups().last().unwrap().column(0).compression(),
        )
    };
    let (before, bytes) = (stored(), fs::read(&table).unwrap());
    let new_row = "4,-inf,9999.99,true,9999-12-31,2026-07-01 12:00:00.25,new,[7]\n";
    for (old, new) in [("4,", "40000,"), ("9999.99", "0.001"), ("00.25", "00.0001"), ("true", "maybe"), ("4,", ",")] {
        let error = sync(
            &text(directory.path(), "bad.csv", &(EXPORT.to_owned() + &new_row.replacen(old, new, 1))),
            &table,
            Mode::Union,
        )
        .unwrap_err();
        assert!(error.to_string().contains("cannot hold"), "{error}");
        assert_eq!(fs::read(&table).unwrap(), bytes);
    }
    let lines: Vec<&str> = EXPORT.split_inclusive('\n').collect();
    let changed = text(directory.path(), "changed.csv", &[lines[0], lines[3], lines[3], new_row, lines[2]].concat());
    sync(&changed, &table, Mode::Mirror).unwrap();
    assert_eq!((differences(&changed, &table), stored()), (vec![], before));
}

#[test]
fn int96_timestamps_keep_far_dates_and_nanoseconds() {
    let directory = tempfile::tempdir().unwrap();
    let (path, schema) = (
        directory.path().join("spark.parquet"),
        parquet::schema::parser::parse_message_type("message m { required int96 t; }").unwrap(),
    );
    let mut writer =
        SerializedFileWriter::new(File::create(&path).unwrap(), schema.into(), Default::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    // Nanoseconds of the day, then the Julian day.
    column
        .typed::<Int96Type>()
        .write_batch(&[vec![1, 0, 5_373_484], vec![0, 0, 1_721_426]].map(Int96::from), None, None)
        .unwrap();
    column.close().and_then(|()| group.close()).and_then(|_| writer.close()).unwrap();
    assert_eq!(
        differences(&path, &text(directory.path(), "t.csv", "t\n9999-12-31 00:00:00.000000001\n0001-01-01\n")),
        []
    );
    let first_day = TimestampSecondArray::from(vec![-62_135_596_800]);
    let typed = save(directory.path(), "seconds.parquet", vec![("t", Arc::new(first_day))]);
    let (_, outcome) = compare(&path, &typed).unwrap();
    assert_eq!((outcome.differences().summary().total(), outcome.report().rounds), (1, 1));
    let other = text(directory.path(), "u.csv", "t\n0001-01-01\n9000-01-01 00:00:00.000000007\n");
    sync(&other, &path, Mode::Mirror).unwrap();
    let reader = SerializedFileReader::new(File::open(&path).unwrap()).unwrap();
    assert_eq!(reader.metadata().row_group(1).column(0).column_type(), parquet::basic::Type::INT96);
    assert_eq!(differences(&path, &other), []);
}

#[test]
fn a_damaged_file_never_panics() {
    let directory = tempfile::tempdir().unwrap();
    let (whole, path) = (fs::read(typed_table(directory.path())).unwrap(), directory.path().join("damaged.parquet"));
    let empty = text(directory.path(), "empty.csv", "");
    let refused = (0..whole.len()).step_by(7).filter(|&position| {
        let mut damaged = whole.clone();
        damaged[position] ^= 0x55;
        fs::write(&path, damaged).unwrap();
        compare(&path, &empty)
            .inspect_err(|error| assert!(error.to_string().contains("damaged.parquet"), "{error}"))
            .is_err()
    });
    assert!(refused.count() > 100);
}

#[test]
fn uuids_are_their_text() {
    let (directory, id) = (tempfile::tempdir().unwrap(), 0x550e8400_e29b_41d4_a716_446655440000u128);
    let field = arrow_schema::Field::new("u", arrow_schema::DataType::FixedSizeBinary(16), true)
        .with_metadata([("ARROW:extension:name", "arrow.uuid")]);
    let values = FixedSizeBinaryArray::try_from_iter([id.to_be_bytes()].into_iter()).unwrap();
    let (batch, path) = (
        RecordBatch::try_new(arrow_schema::Schema::new(vec![field]).into(), vec![Arc::new(values)]).unwrap(),
        directory.path().join("u.parquet"),
    );
    let mut writer = ArrowWriter::try_new(File::create(&path).unwrap(), batch.schema(), None).unwrap();
    writer.write(&batch).and_then(|()| writer.close()).unwrap();
    let export = text(
        directory.path(),
        "u.csv",
        "u\n550e8400-e29b-41d4-a716-446655440000\n00000000-0000-0000-0000-0000000000ff\n",
    );
    assert_eq!(differences(&path, &export), [(vec!["00000000-0000-0000-0000-0000000000ff".into()], 0, 1)]);
    sync(&path, &export, Mode::Union).unwrap();
    assert_eq!(differences(&path, &export), []);
}

#[test]
fn new_text_rows_keep_a_zone_and_a_string() {
    let directory = tempfile::tempdir().unwrap();
    let at = TimestampMillisecondArray::from(vec![1500]).with_timezone("Europe/Paris");
    let table =
        save(directory.path(), "t.parquet", vec![("at", Arc::new(at)), ("v", Arc::new(StringArray::from(vec!["10"])))]);
    let target = text(directory.path(), "t.jsonl", "{\"at\":null,\"v\":5}\n");
    sync(&table, &target, Mode::Mirror).unwrap();
    assert_eq!(fs::read_to_string(target).unwrap(), "{\"at\":\"1970-01-01 00:00:01.5Z\",\"v\":\"10\"}\n");
}
