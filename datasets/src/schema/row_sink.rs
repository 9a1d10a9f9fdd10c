//! Where the records of a batch go: to the engine in a scan, or to whatever rewrites a file.

use std::sync::atomic::{AtomicU64, Ordering};

use ccf_engine::Sink;
use parking_lot::Mutex;

/// A fault in a batch.
#[derive(Debug)]
pub(crate) struct Problem {
    /// The offset of a byte in text, or the index of a typed row. `None` if no one row is at fault.
    pub position: Option<usize>,
    pub message: String,
}

impl Problem {
    #[cold]
    pub fn at(position: usize, message: impl Into<String>) -> Self {
        Self { position: Some(position), message: message.into() }
    }

    pub fn of_batch(message: impl Into<String>) -> Self {
        Self { position: None, message: message.into() }
    }

    /// The same problem, with its position counted from elsewhere.
    pub fn moved(self, new_position: impl FnOnce(usize) -> usize) -> Self {
        Self { position: self.position.map(new_position), ..self }
    }

    /// The message for a typed batch that has `rows_before` rows of its table before it.
    pub fn with_row_number(self, rows_before: u64) -> String {
        match self.position {
            Some(index) => format!("row {}: {}", rows_before.wrapping_add(index as u64 + 1), self.message),
            None => self.message,
        }
    }
}

/// Takes the rows of a batch, in order. `stored` is a row as a text has it, with its line end; a typed row has none.
pub(crate) trait RowSink {
    /// Whether the next record is wanted. If not, it counts as passed.
    fn wants_next(&mut self) -> bool {
        true
    }

    /// Whether it is faster to make only the wanted records, one by one, than all of them at once.
    fn wants_few(&self) -> bool {
        false
    }

    fn record(&mut self, record: &[u8], stored: &[u8]);

    /// A row that is no record.
    fn blank(&mut self, stored: &[u8]);

    /// A blank row that may stand for a row of nulls.
    fn padding(&mut self, stored: &[u8]) {
        self.blank(stored);
    }

    /// A line that is no row. It is counted among the [odd rows](Self::count).
    fn comment(&mut self, _stored: &[u8]) {}

    /// Those of a batch, among the rows that were wanted.
    fn count(&mut self, _odd_rows: OddRows) {}
}

/// Rows that were not read as they stand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct OddRows {
    /// Padded with empty fields.
    pub short: u64,
    /// With empty fields past the last column.
    pub long: u64,
    pub comments: u64,
}

impl OddRows {
    pub fn add(&mut self, other: Self) {
        self.short += other.short;
        self.long += other.long;
        self.comments += other.comments;
    }
}

/// The rows that the workers of a scan pass over.
#[derive(Debug, Default)]
pub(crate) struct BlankRows {
    pub all: AtomicU64,
    /// Those of them that may stand for rows of nulls.
    pub padding: AtomicU64,
}

/// Gives rows to the engine.
pub(crate) struct Feed<'a, 's> {
    pub sink: &'a mut Sink<'s>,
    pub blank_rows: &'a BlankRows,
    pub odd_rows: &'a Mutex<OddRows>,
}

impl RowSink for Feed<'_, '_> {
    #[inline(always)]
    fn wants_next(&mut self) -> bool {
        let is_wanted = self.sink.gap() == Some(0);
        self.sink.skip(usize::from(!is_wanted));
        is_wanted
    }

    /// A chunk of text has some thousands of rows.
    fn wants_few(&self) -> bool {
        self.sink.wanted().is_some_and(|wanted| wanted.len() < 256)
    }

    #[inline(always)]
    fn record(&mut self, record: &[u8], _stored: &[u8]) {
        self.sink.push(record);
    }

    fn blank(&mut self, _stored: &[u8]) {
        self.blank_rows.all.fetch_add(1, Ordering::Relaxed);
    }

    fn padding(&mut self, stored: &[u8]) {
        self.blank(stored);
        self.blank_rows.padding.fetch_add(1, Ordering::Relaxed);
    }

    fn count(&mut self, odd_rows: OddRows) {
        self.odd_rows.lock().add(odd_rows);
    }
}
