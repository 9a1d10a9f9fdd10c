//! For each format, a writer and a reader that are not ours.

use std::io::{Cursor, Read, Write};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use arrow_array::{ArrayRef, RecordBatch, StringArray, UInt32Array};
use calamine::Reader;
use ccf_datasets::Format;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use crate::rows::Row;

/// So that a file has several row groups or record batches.
const ROWS_PER_BATCH: usize = 700;

#[derive(Clone, Copy)]
pub struct Fixture {
    pub name: &'static str,
    pub format: Format,
    /// `None` if no name tells the format, so that an option must.
    pub extension: Option<&'static str>,
    pub has_names: bool,
    /// Whether a file that lacks its last bytes is malformed. If not, it is cut off inside gzip.
    pub shows_a_cut: bool,
    /// If not, the other side of a check is CSV.
    pub can_be_written: bool,
    pub write: fn(&[Row]) -> Vec<u8>,
    pub read: fn(Vec<u8>) -> Vec<Row>,
}

pub const FIXTURES: &[Fixture] = &[
    LINES,
    NUL,
    U32,
    CSV,
    TSV,
    JSONL,
    JSON_ARRAY,
    INDENTED_JSON,
    PARQUET,
    ARROW,
    ARROW_STREAM,
    WORKBOOK,
    ZIPPED_CSV,
    ZIPPED_PARQUET,
];

const LINES: Fixture = Fixture {
    name: "lines",
    format: Format::Lines,
    extension: Some("log"),
    has_names: true,
    shows_a_cut: false,
    can_be_written: true,
    write: |rows| write_terminated(rows, '\n'),
    read: |bytes| read_terminated(bytes, '\n'),
};

const NUL: Fixture = Fixture {
    name: "nul",
    format: Format::Nul,
    extension: None,
    write: |rows| write_terminated(rows, '\0'),
    read: |bytes| read_terminated(bytes, '\0'),
    ..LINES
};

const U32: Fixture = Fixture {
    name: "u32",
    format: Format::U32,
    extension: Some("u32"),
    has_names: false,
    shows_a_cut: true,
    can_be_written: true,
    write: |rows| rows.iter().flat_map(|row| row.id.to_le_bytes()).collect(),
    read: read_integers,
};

pub const CSV: Fixture = Fixture {
    name: "csv",
    format: Format::Csv,
    extension: Some("csv"),
    has_names: true,
    shows_a_cut: true,
    can_be_written: true,
    write: |rows| write_delimited(rows, b','),
    read: |bytes| read_delimited(&bytes, b','),
};

const TSV: Fixture = Fixture {
    name: "tsv",
    format: Format::Tsv,
    extension: Some("tsv"),
    write: |rows| write_delimited(rows, b'\t'),
    read: |bytes| read_delimited(&bytes, b'\t'),
    ..CSV
};

const JSONL: Fixture = Fixture {
    name: "jsonl",
    format: Format::Jsonl,
    extension: Some("jsonl"),
    write: write_json,
    read: read_json,
    ..CSV
};

const JSON_ARRAY: Fixture = Fixture {
    name: "json_array",
    extension: Some("json"),
    write: |rows| serde_json::to_vec(&to_json_objects(rows)).unwrap(),
    read: |bytes| serde_json::from_slice::<Vec<_>>(&bytes).unwrap().iter().map(row_of_json).collect(),
    ..JSONL
};

const INDENTED_JSON: Fixture = Fixture {
    name: "indented_json",
    write: |rows| serde_json::to_vec_pretty(&to_json_objects(rows)).unwrap(),
    ..JSON_ARRAY
};

const PARQUET: Fixture = Fixture {
    name: "parquet",
    format: Format::Parquet,
    extension: Some("parquet"),
    write: write_parquet,
    read: read_parquet,
    ..CSV
};

pub const ARROW: Fixture = Fixture {
    name: "arrow",
    format: Format::Arrow,
    extension: Some("arrow"),
    write: write_arrow,
    read: read_arrow,
    ..CSV
};

const ARROW_STREAM: Fixture = Fixture {
    name: "arrow_stream",
    extension: Some("arrows"),
    write: write_arrow_stream,
    read: read_arrow_stream,
    ..ARROW
};

const WORKBOOK: Fixture = Fixture {
    name: "workbook",
    format: Format::Workbook,
    extension: Some("xlsx"),
    can_be_written: false,
    write: write_workbook,
    read: read_workbook,
    ..CSV
};

const ZIPPED_CSV: Fixture = Fixture {
    name: "zipped_csv",
    extension: Some("zip"),
    can_be_written: false,
    write: |rows| write_zip(CSV, rows),
    read: |bytes| read_zip(CSV, bytes),
    ..CSV
};

const ZIPPED_PARQUET: Fixture = Fixture {
    name: "zipped_parquet",
    format: Format::Parquet,
    write: |rows| write_zip(PARQUET, rows),
    read: |bytes| read_zip(PARQUET, bytes),
    ..ZIPPED_CSV
};

fn write_terminated(rows: &[Row], end: char) -> Vec<u8> {
    rows.iter().map(|row| format!("{row}{end}")).collect::<String>().into_bytes()
}

fn read_terminated(bytes: Vec<u8>, end: char) -> Vec<Row> {
    String::from_utf8(bytes).unwrap().split_terminator(end).map(Row::parse).collect()
}

fn read_integers(bytes: Vec<u8>) -> Vec<Row> {
    let row_of = |integer: &[u8]| Row { id: u32::from_le_bytes(integer.try_into().unwrap()), name: String::new() };
    bytes.chunks(4).map(row_of).collect()
}

/// Every name is quoted, so that a cut leaves a quote open.
fn write_delimited(rows: &[Row], delimiter: u8) -> Vec<u8> {
    let mut writer =
        csv::WriterBuilder::new().delimiter(delimiter).quote_style(csv::QuoteStyle::NonNumeric).from_writer(Vec::new());
    writer.write_record(["id", "name"]).unwrap();
    for row in rows {
        writer.write_record([&row.id.to_string(), &row.name]).unwrap();
    }
    writer.into_inner().unwrap()
}

fn read_delimited(bytes: &[u8], delimiter: u8) -> Vec<Row> {
    let mut reader = csv::ReaderBuilder::new().delimiter(delimiter).from_reader(bytes);
    assert_eq!(reader.headers().unwrap(), vec!["id", "name"]);
    let row_of = |cells: csv::StringRecord| Row { id: cells[0].parse().unwrap(), name: cells[1].into() };
    reader.records().map(Result::unwrap).map(row_of).collect()
}

fn to_json_objects(rows: &[Row]) -> Vec<serde_json::Value> {
    rows.iter().map(|row| serde_json::json!({"id": row.id, "name": row.name})).collect()
}

fn row_of_json(object: &serde_json::Value) -> Row {
    Row { id: object["id"].as_u64().unwrap() as u32, name: object["name"].as_str().unwrap().into() }
}

fn write_json(rows: &[Row]) -> Vec<u8> {
    to_json_objects(rows).iter().map(|object| format!("{object}\n")).collect::<String>().into_bytes()
}

fn read_json(bytes: Vec<u8>) -> Vec<Row> {
    String::from_utf8(bytes).unwrap().lines().map(|line| row_of_json(&line.parse().unwrap())).collect()
}

/// At least one batch.
pub fn to_batches(rows: &[Row]) -> Vec<RecordBatch> {
    let batch_of = |rows: &[Row]| {
        let ids: ArrayRef = Arc::new(UInt32Array::from_iter_values(rows.iter().map(|row| row.id)));
        let names: ArrayRef = Arc::new(StringArray::from_iter_values(rows.iter().map(|row| &row.name)));
        RecordBatch::try_from_iter([("id", ids), ("name", names)]).unwrap()
    };
    if rows.is_empty() { vec![batch_of(rows)] } else { rows.chunks(ROWS_PER_BATCH).map(batch_of).collect() }
}

fn rows_of(batches: impl Iterator<Item = RecordBatch>) -> Vec<Row> {
    let mut rows = Vec::new();
    for batch in batches {
        let ids = batch["id"].as_primitive::<UInt32Type>();
        let names = batch["name"].as_string::<i32>();
        rows.extend(ids.iter().zip(names).map(|(id, name)| Row { id: id.unwrap(), name: name.unwrap().into() }));
    }
    rows
}

fn write_parquet(rows: &[Row]) -> Vec<u8> {
    let batches = to_batches(rows);
    let mut writer = ArrowWriter::try_new(Vec::new(), batches[0].schema(), None).unwrap();
    for batch in &batches {
        writer.write(batch).unwrap();
        writer.flush().unwrap();
    }
    writer.into_inner().unwrap()
}

fn read_parquet(bytes: Vec<u8>) -> Vec<Row> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(bytes::Bytes::from(bytes)).unwrap().build().unwrap();
    rows_of(reader.map(Result::unwrap))
}

fn write_arrow(rows: &[Row]) -> Vec<u8> {
    let batches = to_batches(rows);
    let mut writer = arrow_ipc::writer::FileWriter::try_new(Vec::new(), &batches[0].schema()).unwrap();
    for batch in &batches {
        writer.write(batch).unwrap();
    }
    writer.into_inner().unwrap()
}

fn read_arrow(bytes: Vec<u8>) -> Vec<Row> {
    let reader = arrow_ipc::reader::FileReader::try_new(Cursor::new(bytes), None).unwrap();
    rows_of(reader.map(Result::unwrap))
}

fn write_arrow_stream(rows: &[Row]) -> Vec<u8> {
    let batches = to_batches(rows);
    let mut writer = arrow_ipc::writer::StreamWriter::try_new(Vec::new(), &batches[0].schema()).unwrap();
    for batch in &batches {
        writer.write(batch).unwrap();
    }
    writer.into_inner().unwrap()
}

fn read_arrow_stream(bytes: Vec<u8>) -> Vec<Row> {
    let reader = arrow_ipc::reader::StreamReader::try_new(Cursor::new(bytes), None).unwrap();
    rows_of(reader.map(Result::unwrap))
}

fn write_workbook(rows: &[Row]) -> Vec<u8> {
    let mut book = rust_xlsxwriter::Workbook::new();
    let sheet = book.add_worksheet().write_row(0, 0, ["id", "name"]).unwrap();
    for (row, number) in rows.iter().zip(1..) {
        sheet.write(number, 0, row.id).unwrap().write(number, 1, &row.name).unwrap();
    }
    book.save_to_buffer().unwrap()
}

fn read_workbook(bytes: Vec<u8>) -> Vec<Row> {
    let sheet = calamine::Xlsx::new(Cursor::new(bytes)).unwrap().worksheet_range("Sheet1").unwrap();
    sheet.rows().skip(1).map(|cells| Row::parse(&format!("{} {}", cells[0], cells[1]))).collect()
}

/// In two parts.
fn write_zip(inner: Fixture, rows: &[Row]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let (first, second) = rows.split_at(rows.len() / 2);
    for (stem, rows) in [("first", first), ("second", second)] {
        let name = format!("{stem}.{}", inner.extension.unwrap());
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(&(inner.write)(rows)).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn read_zip(inner: Fixture, bytes: Vec<u8>) -> Vec<Row> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).unwrap();
    let mut rows = Vec::new();
    for index in 0..archive.len() {
        let mut part = Vec::new();
        archive.by_index(index).unwrap().read_to_end(&mut part).unwrap();
        rows.extend((inner.read)(part));
    }
    rows
}
