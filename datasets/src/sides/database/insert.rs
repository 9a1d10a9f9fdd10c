//! Gathering new rows into statements.

use ccf_engine::Result;

use super::repair::{Emit, Repair};
use crate::databases::Statement;

const MAX_INSERTED_ROWS: usize = 1000;
const MAX_INSERTED_BYTES: usize = 256 << 10;

pub(super) struct Insert {
    start: String,
    /// The positions of the columns that are not generated.
    settable: Vec<usize>,
    values: Vec<String>,
    bytes: usize,
}

impl Insert {
    pub fn new(repair: &Repair<'_>) -> Self {
        let columns = &repair.conditions.columns;
        let settable = Vec::from_iter((0..columns.len()).filter(|&position| !columns[position].is_generated));
        let names = Vec::from_iter(settable.iter().map(|&position| columns[position].sql_name.as_str())).join(", ");
        let start = format!(
            "INSERT{} INTO {} ({names}){} VALUES",
            repair.rules.conflict_clause,
            repair.table(),
            repair.dialect.insert_override()
        );
        Self { start, settable, values: Vec::new(), bytes: 0 }
    }

    pub fn add(&mut self, row: &[String], emit: Emit<'_>) -> Result<()> {
        let values = Vec::from_iter(self.settable.iter().map(|&position| row[position].as_str())).join(", ");
        if self.values.len() == MAX_INSERTED_ROWS || self.bytes + values.len() > MAX_INSERTED_BYTES {
            self.finish(emit)?;
        }
        self.bytes += values.len();
        self.values.push(format!("\n  ({values})"));
        Ok(())
    }

    pub fn finish(&mut self, emit: Emit<'_>) -> Result<()> {
        let values = std::mem::take(&mut self.values);
        self.bytes = 0;
        if values.is_empty() {
            return Ok(());
        }
        emit(Statement { sql: format!("{}{}", self.start, values.join(",")), rows: values.len() as u64 })
    }
}
