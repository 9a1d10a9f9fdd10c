//! What a side's records and cells can express. Code above the formats asks this, and never which format it has.

/// What one record is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RecordKind {
    /// Any bytes but the one that ends them.
    Line { end: u8 },
    /// Four bytes, big-endian, so that records sort by value.
    Integer,
    /// Cells, as [`record`](super::record) joins them.
    Row,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DataModel {
    pub record: RecordKind,
    /// Whether null is something other than an empty text.
    pub has_nulls: bool,
    /// Whether each column declares the type of its values.
    pub is_typed: bool,
    /// Whether the names of the columns are a row of text, which may have been guessed, and may end in a delimiter.
    pub has_header_row: bool,
    /// Whether each row names its own cells, exactly, and may lack any of the others.
    pub has_keys_in_rows: bool,
    /// Whether each cell is a JSON value, and so tells a string from a number or a document.
    pub has_json_values: bool,
}

impl DataModel {
    /// Rows of text, with nulls. Other models are this with changes.
    pub const ROWS: Self = Self {
        record: RecordKind::Row,
        has_nulls: true,
        is_typed: false,
        has_header_row: false,
        has_keys_in_rows: false,
        has_json_values: false,
    };
    pub const TYPED: Self = Self { is_typed: true, ..Self::ROWS };

    pub const fn without_columns(record: RecordKind) -> Self {
        Self { record, ..Self::ROWS }
    }

    pub fn is_table(self) -> bool {
        self.record == RecordKind::Row
    }
}
