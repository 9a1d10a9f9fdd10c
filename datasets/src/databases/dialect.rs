//! Where the SQL of one database differs from that of another.

use ccf_engine::Result;

use super::{Table, TableColumn};

/// The literal. No other is spelled so.
pub(crate) const NULL: &str = "NULL";

pub(crate) trait Dialect: Sync {
    /// How to run a script, for its first lines.
    fn script_usage(&self) -> &'static str;

    /// Fixes the settings by which literals are read, and begins a transaction.
    fn begin_writing(&self) -> Vec<String>;

    /// What stands between the columns of an insert and its `VALUES`.
    fn insert_override(&self) -> &'static str {
        ""
    }

    /// What makes a select lock its rows, if the transaction does not have them to itself anyway.
    fn locking_clause(&self) -> Option<&'static str> {
        Some(" FOR UPDATE")
    }

    /// What makes a select see all that others have committed since the transaction began.
    fn newest_rows_clause(&self) -> &'static str {
        ""
    }

    /// What may stand before a parent's column, when a foreign key compares it with a child's.
    fn prefixes_of_parent_key(&self) -> &'static [&'static str] {
        &[""]
    }

    /// Deletes all but the kept copies of rows that have no key. Running it again deletes no more.
    fn delete_surplus(&self, surplus: &SurplusRows<'_>) -> Result<Vec<Statement>>;
}

#[derive(Debug)]
pub(crate) struct Statement {
    pub sql: String,
    /// The rows that it must change.
    pub rows: u64,
}

/// Rows of a table that lose copies.
pub(crate) struct SurplusRows<'a> {
    pub table: &'a Table,
    pub columns: &'a [&'a TableColumn],
    /// A condition that they all meet, and few others.
    pub narrowing: &'a str,
    /// The user's condition, if the side has one.
    pub scope: Option<&'a str>,
    pub rows: &'a [SurplusRow],
}

pub(crate) struct SurplusRow {
    /// One for each of the columns.
    pub literals: Vec<String>,
    pub copies: u64,
    pub kept: u64,
}

impl SurplusRows<'_> {
    pub(super) fn deleted(&self) -> u64 {
        self.rows.iter().map(|row| row.copies - row.kept).sum()
    }

    pub(super) fn within(&self, condition: &str) -> String {
        within(self.scope, condition)
    }
}

/// `condition`, for the rows in the user's `scope`. That may end in a comment.
pub(crate) fn within(scope: Option<&str>, condition: &str) -> String {
    match scope {
        Some(scope) => format!("{condition} AND ({scope}\n)"),
        None => condition.into(),
    }
}

/// The condition that the columns hold exactly these literals, whatever their collation.
pub(crate) fn is_row(columns: &[&TableColumn], literals: &[String]) -> String {
    let term = |(column, literal): (&&TableColumn, &String)| match literal.as_str() {
        NULL => format!("{} IS NULL", column.sql_name),
        _ => column.codec.is_exactly(&column.sql_name, literal),
    };
    Vec::from_iter(columns.iter().zip(literals).map(term)).join(" AND ")
}

/// `text` between two of `quote`, with each in it doubled.
pub(super) fn in_quotes(text: &str, quote: char) -> String {
    format!("{quote}{}{quote}", text.replace(quote, &String::from_iter([quote; 2])))
}
