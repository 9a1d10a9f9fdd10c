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
    /// Whether each row names its own cells, and each cell is a JSON value.
    pub is_json: bool,
}

impl DataModel {
    /// Rows of typed columns, with nulls.
    pub const TYPED: Self =
        Self { record: RecordKind::Row, has_nulls: true, is_typed: true, has_header_row: false, is_json: false };

    pub const fn without_columns(record: RecordKind) -> Self {
        Self { record, has_nulls: true, is_typed: false, has_header_row: false, is_json: false }
    }

    pub fn is_table(self) -> bool {
        self.record == RecordKind::Row
    }
}
