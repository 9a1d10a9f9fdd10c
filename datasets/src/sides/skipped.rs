//! The rows that are no records.

use std::sync::atomic::Ordering;

use ccf_engine::Padding;
use serde::{Deserialize, Serialize};

use crate::advice::counted;
use crate::schema::{BlankRows, Form, OddRows, Problem, RecordMaker};

/// The rows that a scan has passed over, or has not read as they stand. An index stores them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Skipped {
    pub(super) blank_rows: u64,
    /// Those of them that may stand for rows of nulls.
    pub(super) padding: Padding,
    pub(super) odd_rows: OddRows,
}

impl Skipped {
    /// For the summary.
    pub(super) fn notes(&self) -> Vec<String> {
        let counts = [
            ("padded", self.odd_rows.short, "short row"),
            ("dropped the empty extra fields of", self.odd_rows.long, "row"),
            ("skipped", self.odd_rows.comments, "comment line"),
            ("skipped", self.blank_rows, "blank row"),
        ];
        let found = counts.into_iter().filter(|&(_, count, _)| count > 0);
        found.map(|(verb, count, noun)| format!("{verb} {}", counted(count, noun))).collect()
    }

    pub(super) fn of_part(blank_rows: &BlankRows, odd_rows: OddRows, maker: &RecordMaker<'_>) -> Result<Self, Problem> {
        let mut padding = Padding::default();
        let padding_rows = blank_rows.padding.load(Ordering::Relaxed);
        if padding_rows > 0 && maker.layout.form > Form::FIRST {
            padding.add(&maker.null_record().map_err(Problem::of_batch)?, padding_rows);
        }
        Ok(Self { blank_rows: blank_rows.all.load(Ordering::Relaxed), padding, odd_rows })
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.blank_rows += other.blank_rows;
        self.padding.add_all(&other.padding);
        self.odd_rows.add(other.odd_rows);
    }
}
