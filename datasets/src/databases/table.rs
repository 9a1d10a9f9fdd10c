//! What a database says of one table.

use super::Codec;
use super::connection::TextRow;

#[derive(Debug)]
pub(crate) struct Table {
    /// As a statement names it.
    pub sql_name: String,
    /// The schema, or in MySQL the database; and its own name. Both without quotes.
    pub schema: String,
    pub name: String,
    /// As a summary has it: `PostgreSQL view`.
    pub kind: String,
    /// Whether it is read as it is then, and not as it was when the snapshot began.
    pub is_outside_snapshot: bool,
    pub columns: Vec<TableColumn>,
    /// The columns of its primary key.
    pub key: Vec<usize>,
    pub estimated_bytes: u64,
    /// If no sync can change it: the end of a sentence about it.
    pub why_never_written: Option<String>,
}

#[derive(Debug)]
pub(crate) struct TableColumn {
    pub name: String,
    pub sql_name: String,
    /// As the database spells it.
    pub type_name: String,
    pub is_nullable: bool,
    /// Whether the database computes it, so that no statement can set it.
    pub is_generated: bool,
    /// Whether an update changes it unless it sets it.
    pub changes_on_update: bool,
    pub codec: Box<dyn Codec>,
}

impl Table {
    pub fn column_named(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// From rows that each have the name of an index and then that of one of its columns, sorted by the first.
    pub(super) fn columns_of_indexes(&self, rows: &[TextRow]) -> Vec<Vec<usize>> {
        let indexes = rows.chunk_by(|one, next| one.text(0) == next.text(0));
        indexes.map(|index| index.iter().filter_map(|row| self.column_named(row.text(1))).collect()).collect()
    }
}

/// What a change to a table must heed.
#[derive(Debug, Default)]
pub(crate) struct WriteRules {
    /// The foreign keys that point at it.
    pub references: Vec<Reference>,
    pub hidden_references: Vec<HiddenReferences>,
    /// The columns of each unique index.
    pub unique_keys: Vec<Vec<usize>>,
    pub sequences: Vec<Sequence>,
    /// Or rules. One that the catalog hides from the user shows only in the count of changes.
    pub has_triggers: bool,
    /// Whether a trigger or a rule may change other rows of it than a statement names.
    pub may_change_itself: bool,
    /// What starts an insert and an update, where they must override what the table does by default.
    pub conflict_clause: &'static str,
}

/// Foreign keys that may point at a table, and that the user cannot see.
#[derive(Debug)]
pub(crate) struct HiddenReferences {
    /// Those that they could point at.
    pub columns: Vec<usize>,
    pub are_in_other_databases: bool,
    /// Why they are hidden, and what to do about it.
    pub why: String,
}

/// A foreign key.
#[derive(Debug)]
pub(crate) struct Reference {
    /// The table that has it, and its columns there, as a statement names them.
    pub from_table: String,
    pub from_columns: Vec<String>,
    /// The columns that it points at.
    pub columns: Vec<usize>,
    /// Whether deleting a row that it points at, or updating those columns, changes the rows that point there.
    pub acts_on_delete: bool,
    pub acts_on_update: bool,
}

/// What numbers the new rows of a column. It must not later give out a number that a sync has inserted.
#[derive(Debug)]
pub(crate) struct Sequence {
    pub name: String,
    /// Moves it past the column's values, if it is behind them. No rollback undoes that.
    pub advance: String,
    /// Has a row if that is needed and not permitted.
    pub cannot_advance: String,
}
