//! The columns and the rows of a table that a run reads.

use std::sync::Arc;

use ccf_engine::{Error, Result};

use super::DatabaseSide;
use crate::databases::{Table, TableColumn, within};
use crate::schema::{Form, RecordMaker};
use crate::sides::Records;

#[derive(Debug)]
pub(super) struct Selection {
    pub table: Arc<Table>,
    /// The positions in the table of those that are compared or in the key, in order. There is at least one.
    pub cells: Vec<usize>,
    /// The user's condition.
    pub scope: Option<String>,
}

impl Selection {
    pub fn for_records(side: &DatabaseSide, records: &Records) -> Result<Self> {
        if records.layout().form == Form::FIRST {
            return Err(Error::Setting(format!(
                "{} cannot be compared with a host or a filter of the first release; \
                 upgrade that ccf, or build the filter again",
                side.address
            )));
        }
        let maker = maker_of(side, records);
        let table = Arc::clone(&side.table);
        let mut cells =
            Vec::from_iter((0..table.columns.len()).filter(|cell| maker.needs(*cell) || table.key.contains(cell)));
        if cells.is_empty() {
            cells.push(0);
        }
        Ok(Self { table, cells, scope: side.scope.clone() })
    }

    pub fn columns(&self) -> impl Iterator<Item = &TableColumn> {
        self.cells.iter().map(|&cell| &self.table.columns[cell])
    }

    pub fn has_all_columns(&self) -> bool {
        self.cells.len() == self.table.columns.len()
    }

    /// Where some columns of the table are among those that are read. `None` unless all are.
    pub fn positions_of(&self, cells: &[usize]) -> Option<Vec<usize>> {
        cells.iter().map(|cell| self.cells.binary_search(cell).ok()).collect()
    }

    /// The positions of the primary key among the columns that are read.
    pub fn key(&self) -> Vec<usize> {
        self.positions_of(&self.table.key).unwrap_or_default()
    }

    /// Of the rows that also meet `condition`, if there is one.
    pub fn select(&self, condition: Option<&str>) -> String {
        let columns = Vec::from_iter(self.columns().map(|column| column.codec.selected(&column.sql_name)));
        let condition = within(self.scope.as_deref(), condition.unwrap_or("1 = 1"));
        format!("SELECT {} FROM {} WHERE {condition}", columns.join(", "), self.table.sql_name)
    }
}

pub(super) fn maker_of<'a>(side: &DatabaseSide, records: &'a Records) -> RecordMaker<'a> {
    let layout = records.layout();
    let keys = layout.keys_of(&side.description.schema.columns);
    RecordMaker::new(layout, records.side(), &keys, &[]).with_evidence(&records.decimal_evidence)
}
