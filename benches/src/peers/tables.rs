//! The pairs of tables, which `benches/tables.py` writes.

use anyhow::Result;

use super::Arguments;
use super::pairs::{Pair, check};

/// ccf's `ulimit -d` on a table.
pub const TABLES_LIMIT: &str = "600000";

pub struct TableShape {
    pub title: &'static str,
    /// As the script names them.
    columns: &'static str,
    rows: u64,
    /// Empty for a directory.
    ending: &'static str,
}

pub const CSV: TableShape = TableShape { title: "CSV", columns: "orders", rows: 5_000_000, ending: ".csv" };
pub const JSON_LINES: TableShape = TableShape { title: "JSON Lines", ending: ".jsonl", ..CSV };
pub const PARQUET: TableShape = TableShape { title: "Parquet", ending: ".parquet", ..CSV };

pub const TABLES: [TableShape; 6] = [
    CSV,
    TableShape { title: "CSV in gzip", ending: ".csv.gz", ..CSV },
    JSON_LINES,
    PARQUET,
    TableShape { title: "Parquet, 102 columns", columns: "wide", rows: 400_000, ..PARQUET },
    TableShape { title: "Parquet, 2,000 parts", columns: "parts", rows: 2_000_000, ending: "" },
];

impl TableShape {
    /// With `times` its rows. It is made unless it is there already.
    pub fn pair(&self, arguments: &Arguments, times: u64) -> Result<Pair> {
        let rows = self.rows * times;
        let mut pair = Pair::named(arguments, &format!("{}-{rows}{}", self.columns, self.ending));
        pair.truth.as_mut_os_string().push(".truth");
        if !pair.truth.exists() {
            let mut make = arguments.python_script("tables.py");
            check(make.args(["make", self.columns, &rows.to_string()]).args([&pair.a, &pair.b, &pair.truth]))?;
            pair.forget()?;
        }
        Ok(pair)
    }
}
