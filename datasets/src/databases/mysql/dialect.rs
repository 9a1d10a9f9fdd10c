//! The SQL that MySQL and MariaDB share.

use ccf_engine::Result;

use crate::advice::disturbs_a_terminal;
use crate::databases::connection::LOCK_WAIT_SECONDS;
use crate::databases::dialect::in_quotes;
use crate::databases::{Dialect, Statement, SurplusRows, is_row};
use crate::value::hex;

/// They decide how a value is printed and read. The mode refuses a value that would be cut, and takes the zero dates
/// and the id 0 that another server may hold. A name in double quotes is a name, as on the other side of a condition.
pub(super) const SETTINGS: [&str; 3] = [
    "SET NAMES utf8mb4",
    "SET time_zone = '+00:00', sql_mode = 'ANSI_QUOTES,STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES'",
    "SET sql_select_limit = 18446744073709551615, sql_safe_updates = 0, sql_auto_is_null = 0",
];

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

    /// A row without a key has no name here, and a `LIMIT` for each would read the table once for each. So variables
    /// count the copies as they pass.
    fn delete_surplus(&self, surplus: &SurplusRows<'_>) -> Result<Vec<Statement>> {
        let mut counters = Vec::new();
        // The scope comes first, so that no row outside it is counted.
        let mut cases =
            surplus.scope.map_or(String::new(), |scope| format!("\n  WHEN ({scope}\n) IS NOT TRUE THEN FALSE"));
        for row in surplus.rows {
            let mut is_deleted = String::from("TRUE");
            if row.kept > 0 {
                let counter = format!("@copies_{}", counters.len() + 1);
                is_deleted = format!("({counter} := {counter} + 1) > {}", row.kept);
                counters.push(format!("{counter} = 0"));
            }
            cases += &format!("\n  WHEN {} THEN {is_deleted}", is_row(surplus.columns, &row.literals));
        }
        let mut statements = Vec::new();
        if !counters.is_empty() {
            statements.push(Statement { sql: format!("SET {}", counters.join(", ")), rows: 0 });
        }
        let sql = format!("DELETE FROM {} WHERE {} AND CASE{cases}\nEND", surplus.table.sql_name, surplus.narrowing);
        statements.push(Statement { sql, rows: surplus.deleted() });
        Ok(statements)
    }
}
