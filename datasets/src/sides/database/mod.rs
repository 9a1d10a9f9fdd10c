//! A table or a view of a database as a side.
//!
//! Its rows cross the connection once, into a temporary file that every pass then reads. A sync opens a second
//! connection, finds the rows to change by their values, and reads back only those.

mod arrow_types;
mod cascades;
mod changes;
mod conditions;
mod examples;
mod insert;
mod order;
mod prepare;
mod prepared;
mod read_back;
mod repair;
mod rows;
mod scan;
mod selection;
mod snapshot;
mod spool;
mod transaction;

use std::sync::Arc;

use ccf_engine::{Error, Plan, Result, Scan};
use parking_lot::Mutex;

use super::supply::OriginalsSearch;
use super::{Abilities, DataSide, Description, Originals, Records, Rewrite, Skipped, WriteRequest};
use crate::databases::{DatabaseAddress, Table};
use rows::TableRows;
use selection::Selection;
pub use snapshot::Snapshot;
use spool::Spool;
pub use transaction::SharedTransaction;

#[derive(Debug)]
struct DatabaseSide {
    address: DatabaseAddress,
    table: Arc<Table>,
    /// The user's condition.
    scope: Option<String>,
    description: Description,
    reading: Mutex<Reading>,
    transaction: SharedTransaction,
}

#[derive(Debug)]
enum Reading {
    /// Which columns are needed is known only once both sides have agreed.
    NotBegun(Snapshot),
    Begun(Arc<Download>),
}

#[derive(Debug)]
struct Download {
    selection: Selection,
    spool: Arc<Spool>,
}

impl Drop for Download {
    fn drop(&mut self) {
        self.spool.abandon();
    }
}

impl DatabaseSide {
    fn download(&self, records: &Records) -> Result<Arc<Download>> {
        let mut reading = self.reading.lock();
        let snapshot = match &*reading {
            Reading::Begun(download) => return Ok(Arc::clone(download)),
            Reading::NotBegun(snapshot) => snapshot.clone(),
        };
        let selection = Selection::for_records(self, records)?;
        let spool = Spool::fill_in_background(snapshot, selection.select(None))?;
        let download = Arc::new(Download { selection, spool });
        *reading = Reading::Begun(Arc::clone(&download));
        Ok(download)
    }

    /// Whether a record tells the key of its row and the new values of whole columns, though it may lack others.
    fn can_update_alone(&self, records: &Records) -> bool {
        let maker = selection::maker_of(self, records);
        let key = &self.table.key;
        !key.is_empty() && key.iter().all(|&cell| maker.column_of(cell).is_some()) && !records.layout().changes_values()
    }
}

fn check_can_insert(records: &Records) -> Result<()> {
    match records.layout().why_no_new_rows(records.side()) {
        Some(why) => Err(Error::Data(format!("cannot add rows: {why}"))),
        None => Ok(()),
    }
}

/// Puts the address before the message.
fn located<T>(address: &DatabaseAddress, result: Result<T>) -> Result<T> {
    result.map_err(|error| error.with_context(&address.to_string()))
}

impl DataSide for DatabaseSide {
    fn description(&self) -> &Description {
        &self.description
    }

    fn abilities(&self) -> Abilities {
        Abilities { has_rows_here: true, is_exact: true, can_be_written: self.table.why_never_written.is_none() }
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = vec![self.table.kind.clone()];
        if self.table.is_outside_snapshot {
            notes.push("read outside the snapshot".into());
        }
        notes.extend(self.scope.as_ref().map(|scope| format!("where {scope}")));
        notes
    }

    fn scan(&self, records: &Records, scan: &Scan<'_>) -> Result<Skipped> {
        let download = self.download(records)?;
        located(&self.address, scan::scan(&TableRows::new(self, &download.selection, records), &download.spool, scan))?;
        Ok(Skipped::default())
    }

    /// The bytes of its rows, which a server only estimates until they have come.
    fn size(&self) -> u64 {
        match &*self.reading.lock() {
            Reading::Begun(download) => download.spool.len().unwrap_or(self.table.estimated_bytes),
            Reading::NotBegun(_) => self.table.estimated_bytes,
        }
    }

    fn arrow_schema(&self) -> Option<arrow_schema::Schema> {
        Some(arrow_types::schema_of(&self.table))
    }

    fn check_plan(&self, records: &Records, plan: &Plan) -> Result<()> {
        if let Some(why) = self.table.why_never_written.as_ref().filter(|_| !plan.is_empty()) {
            return Err(Error::Data(format!("{} {why}; it can be the A of --mirror", self.address)));
        }
        // Which new rows are updates is known only once the old ones have been found.
        if plan.added() > 0 && !self.can_update_alone(records) {
            located(&self.address, check_can_insert(records))?;
        }
        Ok(())
    }

    fn supplies(&self, records: &Records) -> bool {
        let layout = records.layout();
        layout.model(records.side().other()).is_typed && !layout.is_lossy()
    }

    fn supply(&self, records: &Records, plan: &Plan) -> Result<Originals> {
        let mut search = OriginalsSearch::of_all_additions(plan)?;
        if !search.is_done() {
            let download = self.download(records)?;
            let rows = TableRows::new(self, &download.selection, records);
            let offer = |record: &[u8], stored: &[u8]| search.offer(record, || rows.supplied(stored));
            located(&self.address, rows.for_each_spooled(&download.spool, plan.resources().control(), offer))?;
        }
        search.finish()
    }

    fn writes_scripts(&self) -> bool {
        true
    }

    fn prepare<'a>(&'a self, records: &'a Records, request: WriteRequest<'_>) -> Result<Rewrite<'a>> {
        self.check_plan(records, &request.plan)?;
        located(&self.address, prepare::prepare(self, records, request))
    }
}
