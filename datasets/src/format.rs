//! The formats, and telling them apart.

use std::path::Path;

use ccf_engine::{Error, Result};
use serde::{Deserialize, Serialize};

/// What a record is in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// A line, as its bytes.
    Lines,
    /// The bytes up to a NUL.
    Nul,
    /// A little-endian 32-bit integer, as in the paper.
    U32,
    /// A row of delimited text; the delimiter is detected.
    Csv,
    /// A row of text delimited by tabs.
    Tsv,
    /// One JSON value on each line.
    Jsonl,
    /// A row of a Parquet file.
    Parquet,
}

impl Format {
    /// Every format.
    pub const ALL: &[Self] = &[Self::Lines, Self::Nul, Self::U32, Self::Csv, Self::Tsv, Self::Jsonl, Self::Parquet];

    /// The name in lower case, which [`str::parse`] accepts.
    pub fn name(self) -> &'static str {
        ["lines", "nul", "u32", "csv", "tsv", "jsonl", "parquet"][self as usize]
    }

    /// Whether its records have columns.
    pub fn is_table(self) -> bool {
        !matches!(self, Self::Lines | Self::Nul | Self::U32)
    }

    pub(crate) fn is_csv(self) -> bool {
        matches!(self, Self::Csv | Self::Tsv)
    }

    /// The format that a file's extension stands for, under that of any compression.
    pub fn of_name(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "gz" | "gzip" | "zst" | "zstd" => Self::of_name(Path::new(path.file_stem()?)),
            "csv" | "psv" => Some(Self::Csv),
            "tsv" | "tab" => Some(Self::Tsv),
            "jsonl" | "ndjson" | "json" => Some(Self::Jsonl),
            "parquet" | "pq" | "parq" => Some(Self::Parquet),
            "u32" => Some(Self::U32),
            _ => None,
        }
    }
}

impl std::fmt::Display for Format {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.name())
    }
}

impl std::str::FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.iter().find(|format| format.name() == name).copied().ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|format| format.name()).collect();
            Error::Setting(format!("the format must be one of {}, not {name:?}", names.join(", ")))
        })
    }
}
