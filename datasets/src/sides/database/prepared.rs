//! A table between its own repair and the commit. Meanwhile the other side is repaired, perhaps in the same
//! transaction.

use std::sync::Arc;

use ccf_engine::{Error, Plan, Result};
use parking_lot::Mutex;

use super::rows::TableRows;
use super::transaction::Transaction;
use super::{DatabaseSide, located, read_back};
use crate::sides::{Prepared, Records};

pub(super) struct PreparedTable<'a> {
    pub side: &'a DatabaseSide,
    pub records: &'a Records,
    pub plan: Plan,
    /// The one that has changed the table. `None` if the plan is empty.
    pub transaction: Option<Arc<Mutex<Transaction>>>,
    pub is_dry_run: bool,
}

impl PreparedTable<'_> {
    fn check_within(&self, transaction: &mut Transaction) -> Result<()> {
        transaction.check()?;
        if !transaction.other_side_may_have_changed(self.records.side(), &self.side.table)? {
            return Ok(());
        }
        let download = self.side.download(self.records)?;
        let rows = TableRows::new(self.side, &download.selection, self.records);
        let suspicion = "a trigger of the other side has changed this table";
        read_back::check_all_rows(&rows, &self.plan, &mut *transaction.connection, suspicion)
    }
}

impl Prepared for PreparedTable<'_> {
    fn replaced_files(&self) -> Vec<u64> {
        Vec::new()
    }

    /// Also with an empty plan, since the other side may have begun the transaction.
    fn check(&self) -> Result<()> {
        match self.side.transaction.if_begun() {
            Some(transaction) => located(&self.side.address, self.check_within(&mut transaction.lock())),
            None => Ok(()),
        }
    }

    fn commit(self: Box<Self>) -> Result<()> {
        match &self.transaction {
            None => Ok(()),
            Some(_) if self.is_dry_run => Err(Error::Setting("a dry run cannot be committed".into())),
            Some(transaction) => located(&self.side.address, transaction.lock().commit()),
        }
    }
}

impl std::fmt::Debug for PreparedTable<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PreparedTable").field("address", &self.side.address).finish_non_exhaustive()
    }
}
