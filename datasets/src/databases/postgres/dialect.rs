//! PostgreSQL's SQL.

use ccf_engine::Result;

use crate::advice::disturbs_a_terminal;
use crate::databases::connection::LOCK_WAIT_SECONDS;
use crate::databases::dialect::in_quotes;
use crate::databases::{Dialect, Statement, SurplusRow, SurplusRows, TableColumn};

/// They decide how a value is printed and read. Each lasts for one transaction, which a pooler keeps on one session.
const SETTINGS: [&str; 10] = [
    "client_encoding = 'UTF8'",
    "standard_conforming_strings = on",
    "array_nulls = on",
    "TimeZone = 'UTC'",
    "DateStyle = 'ISO, MDY'",
    "IntervalStyle = 'postgres'",
    "extra_float_digits = 3",
    "bytea_output = 'hex'",
    "lc_monetary = 'C'",
    // A policy that would hide rows is then an error.
    "row_security = off",
];

pub(super) fn settings_statements() -> Vec<String> {
    SETTINGS.iter().map(|setting| format!("SET LOCAL {setting}")).collect()
}

pub(super) fn quote_name(name: &str) -> String {
    if name.contains(disturbs_a_terminal) {
        return format!("U&{}", in_quotes(&escaped(name, ""), '"'));
    }
    in_quotes(name, '"')
}

/// The object of this name, for a function or a catalog. Such a name has no escapes.
pub(super) fn regclass(schema: &str, name: &str) -> String {
    format!("{}::regclass", quote_text(&format!("{}.{}", in_quotes(schema, '"'), in_quotes(name, '"'))))
}

/// It means the same under every setting.
pub(super) fn quote_text(text: &str) -> String {
    if text.contains(|letter| letter == '\\' || disturbs_a_terminal(letter)) {
        return format!("E{}", in_quotes(&escaped(text, "u"), '\''));
    }
    in_quotes(text, '\'')
}

/// With a backslash, `mark` and four digits for each character that cannot be shown.
fn escaped(text: &str, mark: &str) -> String {
    let mut escaped = String::new();
    for letter in text.chars() {
        match letter {
            '\\' => escaped += r"\\",
            _ if disturbs_a_terminal(letter) => escaped += &format!("\\{mark}{:04X}", u32::from(letter)),
            _ => escaped.push(letter),
        }
    }
    escaped
}

pub(super) struct PostgresDialect;

impl Dialect for PostgresDialect {
    fn script_usage(&self) -> &'static str {
        "psql -v ON_ERROR_STOP=1 -f FILE"
    }

    fn begin_writing(&self) -> Vec<String> {
        // At this level, what is read back includes all that others have committed meanwhile.
        let mut statements = vec!["BEGIN ISOLATION LEVEL READ COMMITTED".into()];
        statements.extend(settings_statements());
        statements.push(format!("SET LOCAL lock_timeout = '{LOCK_WAIT_SECONDS}s'"));
        // Compiling a list of thousands of rows takes far longer than running it.
        statements.push("SET LOCAL jit = off".into());
        statements.push("SET CONSTRAINTS ALL DEFERRED".into());
        statements
    }

    fn insert_override(&self) -> &'static str {
        " OVERRIDING SYSTEM VALUE"
    }

    /// Rows are told apart by their text, since not every type has an equality. Sorting them in among the listed ones
    /// takes no join, for which the planner may choose a nested loop.
    fn delete_surplus(&self, surplus: &SurplusRows<'_>) -> Result<Vec<Statement>> {
        let listed = |row: &SurplusRow| {
            let cast = |(column, literal): (&&TableColumn, _)| format!("CAST({literal} AS {})", column.type_name);
            format!(
                "      ({}, ROW({})::text)",
                row.kept,
                Vec::from_iter(surplus.columns.iter().zip(&row.literals).map(cast)).join(", ")
            )
        };
        let listed = Vec::from_iter(surplus.rows.iter().map(listed)).join(",\n");
        let columns = Vec::from_iter(surplus.columns.iter().map(|column| column.sql_name.as_str())).join(", ");
        let table = &surplus.table.sql_name;
        let narrowing = surplus.within(surplus.narrowing);
        let sql = format!(
            "DELETE FROM {table} WHERE (tableoid, ctid) IN (
  SELECT part, place FROM (
    SELECT part, place, min(copies_to_keep) OVER same AS copies_to_keep,
      row_number() OVER (same ORDER BY part, place) AS copy
    FROM (SELECT NULL::oid, NULL::tid, * FROM (VALUES
{listed}
      ) AS listed
      UNION ALL SELECT tableoid, ctid, NULL, ROW({columns})::text COLLATE \"C\" FROM {table} WHERE {narrowing}
    ) AS candidates (part, place, copies_to_keep, whole_row) WINDOW same AS (PARTITION BY whole_row)
  ) AS numbered WHERE copy > copies_to_keep)"
        );
        Ok(vec![Statement { sql, rows: surplus.deleted() }])
    }
}
