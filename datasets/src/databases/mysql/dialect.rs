//! The SQL that MySQL and MariaDB share.

use ccf_engine::Result;

use crate::advice::disturbs_a_terminal;
use crate::databases::connection::LOCK_WAIT_SECONDS;
use crate::databases::dialect::in_quotes;
use crate::databases::{Dialect, Statement, SurplusRow, SurplusRows, is_row};
use crate::value::hex;

/// They decide how a value is printed and read. The mode refuses a value that would be cut, and takes the zero dates
/// and the id 0 that another server may hold.
pub(super) const SETTINGS: [&str; 3] = [
    "SET NAMES utf8mb4",
    "SET time_zone = '+00:00', sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES'",
    "SET sql_select_limit = 18446744073709551615, sql_safe_updates = 0, sql_auto_is_null = 0",
];

/// Each row that keeps some copies takes a statement, which reads a table without an index from its start. With more
/// such rows than this, all their copies go and the kept ones are inserted again.
const MAX_THINNED_ONE_BY_ONE: usize = 20;
/// A row that keeps more copies than this is never inserted again, so that a statement stays small.
const MAX_COPIES_INSERTED_AGAIN: u64 = 4;

pub(super) fn quote_name(name: &str) -> String {
    in_quotes(name, '`')
}

/// A quote is doubled, so it stays in the text whatever a backslash means to the session.
pub(super) fn quote_text(text: &str) -> String {
    let escaped = text.replace('\\', r"\\").replace('\n', r"\n").replace('\r', r"\r").replace('\t', r"\t");
    if escaped.contains(disturbs_a_terminal) {
        return format!("_utf8mb4 x'{}'", hex(text.as_bytes()));
    }
    in_quotes(&escaped, '\'')
}

pub(super) struct MysqlDialect;

impl Dialect for MysqlDialect {
    fn script_usage(&self) -> &'static str {
        "mysql < FILE"
    }

    fn begin_writing(&self) -> Vec<String> {
        let mut statements = Vec::from(SETTINGS.map(String::from));
        statements
            .push(format!("SET foreign_key_checks = 1, unique_checks = 1, lock_wait_timeout = {LOCK_WAIT_SECONDS}"));
        statements.push("START TRANSACTION".into());
        statements
    }

    fn newest_rows_clause(&self) -> &'static str {
        " LOCK IN SHARE MODE"
    }

    /// A row without a key has no name here, so only `LIMIT` can spare some of its copies.
    fn delete_surplus(&self, surplus: &SurplusRows<'_>) -> Result<Vec<Statement>> {
        let has_many_thinned = surplus.rows.iter().filter(|row| row.kept > 0).count() > MAX_THINNED_ONE_BY_ONE;
        let most_inserted_again = if has_many_thinned { MAX_COPIES_INSERTED_AGAIN } else { 0 };
        let (removed, thinned): (Vec<_>, Vec<_>) = surplus.rows.iter().partition(|row| row.kept <= most_inserted_again);
        let mut statements = Vec::from_iter(thinned.into_iter().map(|row| delete_some_copies(surplus, row)));
        statements.extend([delete_all_copies(surplus, &removed), insert_kept_copies(surplus, &removed)]);
        statements.retain(|statement| statement.rows > 0);
        Ok(statements)
    }
}

fn delete_all_copies(surplus: &SurplusRows<'_>, rows: &[&SurplusRow]) -> Statement {
    // The optimizer would search a long `OR` for ranges.
    let cases =
        String::from_iter(rows.iter().map(|row| format!("\n  WHEN {} THEN 1", is_row(surplus.columns, &row.literals))));
    Statement {
        sql: format!(
            "DELETE FROM {} WHERE {} AND CASE{cases}\nEND",
            surplus.table.sql_name,
            surplus.within(surplus.narrowing)
        ),
        rows: rows.iter().map(|row| row.copies).sum(),
    }
}

fn delete_some_copies(surplus: &SurplusRows<'_>, row: &SurplusRow) -> Statement {
    let copies =
        format!("FROM {} WHERE {}", surplus.table.sql_name, surplus.within(&is_row(surplus.columns, &row.literals)));
    let rows = row.copies - row.kept;
    let count = format!("(SELECT * FROM (SELECT COUNT(*) {copies}) AS counted)");
    Statement { sql: format!("DELETE {copies}\n  AND {count} = {} LIMIT {rows}", row.copies), rows }
}

fn insert_kept_copies(surplus: &SurplusRows<'_>, rows: &[&SurplusRow]) -> Statement {
    let settable = || surplus.columns.iter().enumerate().filter(|(_, column)| !column.is_generated);
    let names = Vec::from_iter(settable().map(|(_, column)| column.sql_name.as_str())).join(", ");
    let mut values = Vec::new();
    for row in rows {
        let literals = Vec::from_iter(settable().map(|(index, _)| row.literals[index].as_str())).join(", ");
        values.extend(std::iter::repeat_n(format!("  ({literals})"), row.kept as usize));
    }
    let sql = format!("INSERT INTO {} ({names}) VALUES\n{}", surplus.table.sql_name, values.join(",\n"));
    Statement { sql, rows: values.len() as u64 }
}
