//! SQLite's SQL.

use ccf_engine::{Error, Result};

use crate::advice::disturbs_a_terminal;
use crate::databases::dialect::in_quotes;
use crate::databases::{Dialect, Statement, SurplusRow, SurplusRows};
use crate::value::hex;

/// Each names the id of a row, unless a column has that name.
const ROW_IDS: [&str; 3] = ["rowid", "_rowid_", "oid"];
/// Past this many characters that cannot be shown, a text is written in hexadecimal: each makes its expression deeper.
const MAX_JOINED_CHARACTERS: usize = 100;

pub(super) fn quote_name(name: &str) -> String {
    in_quotes(name, '"')
}

/// SQLite has no escapes.
pub(super) fn quote_text(bytes: &[u8]) -> String {
    let shown = std::str::from_utf8(bytes)
        .ok()
        .filter(|text| text.matches(disturbs_a_terminal).count() <= MAX_JOINED_CHARACTERS);
    let Some(text) = shown else {
        // Joining takes away the affinity that a cast gives.
        return format!("(CAST(x'{}' AS TEXT) || '')", hex(bytes));
    };
    let quoted = in_quotes(text, '\'');
    if !text.contains(disturbs_a_terminal) {
        return quoted;
    }
    let piece = |letter: char| {
        if disturbs_a_terminal(letter) { format!("' || char({}) || '", u32::from(letter)) } else { letter.into() }
    };
    format!("({})", String::from_iter(quoted.chars().map(piece)))
}

pub(super) struct SqliteDialect;

impl Dialect for SqliteDialect {
    fn script_usage(&self) -> &'static str {
        "sqlite3 -bail DATABASE < FILE"
    }

    /// With a lesser lock, a reader could make the commit fail.
    fn begin_writing(&self) -> Vec<String> {
        vec!["PRAGMA foreign_keys = ON".into(), "BEGIN EXCLUSIVE".into()]
    }

    fn locking_clause(&self) -> Option<&'static str> {
        None
    }

    /// A cascade converts the parent's value by the child's affinity, as after a `+`; but not that of a rowid.
    fn prefixes_of_parent_key(&self) -> &'static [&'static str] {
        &["", "+"]
    }

    /// The candidates are sorted in among the listed rows, by each value and its type.
    fn delete_surplus(&self, surplus: &SurplusRows<'_>) -> Result<Vec<Statement>> {
        let listed = |row: &SurplusRow| format!("      (NULL, {}, {})", row.kept, row.literals.join(", "));
        let listed = Vec::from_iter(surplus.rows.iter().map(listed)).join(",\n");
        // `+` takes away a column's affinity. The first two columns of the list are the row's id and the copies to
        // keep.
        let values = Vec::from_iter(surplus.columns.iter().map(|column| format!("+{}", column.sql_name))).join(", ");
        let same = (3..3 + surplus.columns.len())
            .map(|number| format!("column{number} COLLATE BINARY, typeof(column{number})"));
        let same = Vec::from_iter(same).join(", ");
        let table = &surplus.table.sql_name;
        let is_free =
            |row_id: &&str| !surplus.table.columns.iter().any(|column| column.name.eq_ignore_ascii_case(row_id));
        let all_taken = || {
            Error::Data("its columns hide every name of the rowid, and it has no key, so no row can be deleted".into())
        };
        let row_id = ROW_IDS.into_iter().find(is_free).ok_or_else(all_taken)?;
        let narrowing = surplus.within(surplus.narrowing);
        let sql = format!(
            "DELETE FROM {table} WHERE {row_id} IN (
  SELECT id FROM (
    SELECT column1 AS id, min(column2) OVER same AS copies_to_keep,
      count(column1) OVER (same ORDER BY column1) AS copy
    FROM (SELECT * FROM (VALUES
{listed}
      )
      UNION ALL SELECT {row_id}, NULL, {values} FROM {table} WHERE {narrowing}
    ) WINDOW same AS (PARTITION BY {same})
  ) WHERE copy > copies_to_keep)"
        );
        Ok(vec![Statement { sql, rows: surplus.deleted() }])
    }
}
