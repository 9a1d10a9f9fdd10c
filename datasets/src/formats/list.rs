//! The list of formats.

use std::path::Path;

use ccf_engine::{Error, Result};
use serde::{Deserialize, Serialize};

use super::FileFormat;
use crate::files::without_compression;
use crate::schema::DataModel;

macro_rules! formats {
    ($($variant:ident => $implementation:path, $record:literal;)*) => {
        /// What a record is in a file.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(rename_all = "lowercase")]
        #[non_exhaustive]
        pub enum Format {
            $(#[doc = $record] $variant,)*
        }

        impl Format {
            /// Every format.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub(crate) fn implementation(self) -> &'static dyn FileFormat {
                match self {
                    $(Self::$variant => &$implementation,)*
                }
            }
        }
    };
}

// A variant's name is stored and sent, and its position is public. A new one goes last.
formats! {
    Lines => super::lines::FORMAT, "A line, as its bytes.";
    Nul => super::lines::NUL_FORMAT, "The bytes up to a NUL.";
    U32 => super::integers::FORMAT, "A little-endian 32-bit integer, as in the paper.";
    Csv => super::csv::FORMAT, "A row of delimited text; the delimiter is detected.";
    Tsv => super::csv::TAB_FORMAT, "A row of text delimited by tabs.";
    Jsonl => super::json::FORMAT, "One JSON value on each line, or an object of an array.";
    Parquet => super::parquet::FORMAT, "A row of a Parquet file.";
    Arrow => super::arrow::FORMAT, "A row of an Arrow IPC file, which is Feather 2, or of such a stream.";
    Workbook => super::workbook::FORMAT, "A row of one sheet of an Excel or OpenDocument workbook.";
}

impl Format {
    /// The name in lower case, which [`str::parse`] accepts.
    pub fn name(self) -> &'static str {
        self.implementation().name()
    }

    /// Whether its records have columns.
    pub fn is_table(self) -> bool {
        self.model().is_table()
    }

    /// Whether `#Sheet` after a file's name chooses a table in it.
    pub fn has_sheets(self) -> bool {
        self.implementation().has_sheets()
    }

    pub(crate) fn model(self) -> DataModel {
        self.implementation().model()
    }

    /// The format that a file's extension stands for, under that of any compression.
    pub fn of_name(path: &Path) -> Option<Self> {
        let extension = without_compression(path).extension()?.to_str()?.to_ascii_lowercase();
        Self::ALL.iter().copied().find(|format| format.implementation().extensions().contains(&extension.as_str()))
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
