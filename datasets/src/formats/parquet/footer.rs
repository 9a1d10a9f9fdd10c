//! What the key-value metadata in a Parquet footer says about the columns.

use arrow_ipc as ipc;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use flatbuffers::InvalidFlatbuffer;
use parquet::file::metadata::KeyValue;
use serde_json::Value;

use crate::limits::MAX_COLUMNS;
use crate::value::typed::node::{Calendar, Scalar};

pub(super) const ARROW_SCHEMA: &str = "ARROW:schema";
const SPARK: &str = "org.apache.spark";

/// The marks of Arrow, pandas, Spark, Hive and GeoParquet.
pub(super) struct Footer<'a> {
    entries: &'a [KeyValue],
    /// Empty if there is none.
    pub arrow_schema: Vec<u8>,
}

impl<'a> Footer<'a> {
    pub fn new(entries: Option<&'a Vec<KeyValue>>) -> Result<Self, String> {
        let mut footer = Self { entries: entries.map_or(&[], Vec::as_slice), arrow_schema: Vec::new() };
        footer.arrow_schema = BASE64_STANDARD
            .decode(footer.text(ARROW_SCHEMA).unwrap_or_default())
            .map_err(|cause| format!("its Arrow schema is damaged: {cause}"))?;
        Ok(footer)
    }

    /// For reading only. Metadata may be any bytes, but a flatbuffer's strings must be UTF-8 to pass its check.
    pub fn with_text_only(mut self) -> Self {
        let start = self.message_start();
        let message = &mut self.arrow_schema[start..];
        // Each check goes over the whole schema, so their number is limited.
        for _ in 0..MAX_COLUMNS {
            let Err(InvalidFlatbuffer::Utf8Error { range, .. }) = ipc::root_as_message(message) else {
                break;
            };
            message[range].fill(b'?');
        }
        self
    }

    fn entry(&self, key: &str) -> Option<&'a KeyValue> {
        self.entries.iter().find(|entry| entry.key == key)
    }

    pub fn text(&self, key: &str) -> Option<&'a str> {
        self.entry(key)?.value.as_deref()
    }

    /// Null if there is no such JSON.
    pub fn json(&self, key: &str) -> Value {
        self.text(key).and_then(|text| text.parse().ok()).unwrap_or_default()
    }

    pub fn spark_schema(&self) -> Value {
        self.json(&format!("{SPARK}.sql.parquet.row.metadata"))
    }

    /// The message follows a marker and its length, except in old files.
    pub fn message_start(&self) -> usize {
        if self.arrow_schema.len() > 8 && self.arrow_schema.starts_with(&[0xFF; 4]) { 8 } else { 0 }
    }

    /// The fields of the stored Arrow schema. They are read as they lie, because the `arrow` crates
    /// refuse a whole schema for one type that they lack.
    pub fn arrow_fields(&self) -> Result<Vec<ipc::Field<'_>>, String> {
        if self.arrow_schema.is_empty() {
            return Ok(Vec::new());
        }
        let message = ipc::root_as_message(&self.arrow_schema[self.message_start()..]).ok();
        let schema = message.and_then(|message| message.header_as_schema()).ok_or("its Arrow schema is damaged")?;
        Ok(schema.fields().into_iter().flatten().collect())
    }

    /// Spark before 3.0, and later ones when asked to, wrote the old calendar; for INT96, before 3.1.
    fn spark_is_hybrid(&self, is_int96: bool) -> bool {
        let legacy_key = if is_int96 { "legacyINT96" } else { "legacyDateTime" };
        if self.entry(&format!("{SPARK}.{legacy_key}")).is_some() {
            return true;
        }
        let Some(version) = self.text(&format!("{SPARK}.version")) else {
            return false;
        };
        let major_and_minor = version.split('.').take(2).map(|number| number.parse().unwrap_or(0));
        let first_gregorian_version = if is_int96 { [3, 1] } else { [3, 0] };
        major_and_minor.lt(first_gregorian_version)
    }

    /// `scalar` in the calendar that its writer used.
    pub fn in_calendar(&self, mut scalar: Scalar) -> Scalar {
        let is_hybrid = self.spark_is_hybrid(matches!(scalar, Scalar::Int96 { .. }))
            || self.text("writer.date.proleptic") == Some("false");
        let zone = self.text(&format!("{SPARK}.timeZone")).or(self.text("writer.time.zone"));
        let is_utc = matches!(zone, Some("UTC" | "Etc/UTC" | "GMT" | "Z"));
        match &mut scalar {
            Scalar::Date { calendar, .. } if is_hybrid => *calendar = Calendar::Hybrid,
            Scalar::Timestamp { zoned: true, calendar, .. } | Scalar::Int96 { calendar, .. } if is_hybrid => {
                *calendar = if is_utc { Calendar::Hybrid } else { Calendar::HybridInZone };
            }
            _ => {}
        }
        scalar
    }
}

/// What a stored Arrow type adds to a Parquet type, which has no duration and no unit of seconds.
pub(super) fn with_arrow_type(scalar: Scalar, field: ipc::Field<'_>) -> Option<Scalar> {
    let per_second = |unit: ipc::TimeUnit| [1, 1000, 1_000_000, 1_000_000_000].get(unit.0 as usize).copied();
    let calendar = Calendar::Gregorian;
    let zoned = field.type_as_timestamp().is_some_and(|timestamp| timestamp.timezone().is_some());
    Some(match (scalar, field.type_type()) {
        (Scalar::Integer { bits: 64, signed: true }, ipc::Type::Duration) => {
            Scalar::Duration { per_second: per_second(field.type_as_duration()?.unit())? }
        }
        (Scalar::Integer { bits: 64, signed: true }, ipc::Type::Date) => Scalar::Date { per_day: 86_400_000, calendar },
        (Scalar::Integer { bits: 32 | 64, signed: true }, ipc::Type::Time) => {
            Scalar::Time { per_second: per_second(field.type_as_time()?.unit())? }
        }
        (Scalar::Integer { bits: 32 | 64, signed: true }, ipc::Type::Timestamp) => {
            Scalar::Timestamp { per_second: per_second(field.type_as_timestamp()?.unit())?, zoned, calendar }
        }
        (Scalar::Timestamp { per_second, .. }, _) if zoned => Scalar::Timestamp { per_second, zoned, calendar },
        (Scalar::Int96 { .. }, _) => Scalar::Int96 { zoned, calendar },
        (Scalar::Interval { .. }, ipc::Type::Interval) => Scalar::Interval { signed: true },
        (Scalar::Binary, ipc::Type::Utf8 | ipc::Type::LargeUtf8 | ipc::Type::Utf8View) => Scalar::Text,
        (Scalar::Binary, ipc::Type::Int) => {
            let integer = field.type_as_int().filter(|integer| integer.bitWidth() == 128)?;
            Scalar::Integer { bits: 128, signed: integer.is_signed() }
        }
        _ => return None,
    })
}

/// Spark stores an interval as a plain integer, and names its type only in its own schema.
pub(super) fn with_spark_type(scalar: Scalar, spark_type: &Value) -> Option<Scalar> {
    match (scalar, spark_type.as_str()?.strip_prefix("interval ")?) {
        (Scalar::Integer { bits: 32, .. }, _) => Some(Scalar::Months),
        (Scalar::Integer { bits: 64, .. }, _) => Some(Scalar::Duration { per_second: 1_000_000 }),
        _ => None,
    }
}
