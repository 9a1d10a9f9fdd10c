//! The transaction in which a sync changes the tables of one database.

use std::sync::{Arc, Weak};

use ccf_engine::{Control, Error, Result, Side};
use parking_lot::Mutex;

use crate::databases::{Connection, DatabaseAddress, Statement, Table};
use crate::value::quoted_start;

/// Statements travel together until they have this many bytes.
const ROUND_TRIP_BYTES: usize = 256 << 10;

/// Two tables of one database that are given clones of this are changed in one transaction. SQLite has only one writer,
/// and a server then commits both or neither.
#[derive(Clone, Debug, Default)]
pub struct SharedTransaction(Arc<Mutex<Weak<Mutex<Transaction>>>>);

impl SharedTransaction {
    /// It is rolled back when the last that has joined it lets go.
    pub(super) fn join(&self, address: &DatabaseAddress, control: &Control) -> Result<Arc<Mutex<Transaction>>> {
        let mut shared = self.0.lock();
        if let Some(begun) = shared.upgrade() {
            return Ok(begun);
        }
        let mut connection = address.connect(control)?;
        for statement in connection.dialect().begin_writing() {
            connection.execute(&[&statement])?;
        }
        let transaction = Arc::new(Mutex::new(Transaction {
            connection,
            last_statements: Vec::new(),
            repairs: Default::default(),
            is_committed: false,
        }));
        *shared = Arc::downgrade(&transaction);
        Ok(transaction)
    }

    pub(super) fn if_begun(&self) -> Option<Arc<Mutex<Transaction>>> {
        self.0.lock().upgrade()
    }
}

pub(super) struct Transaction {
    pub connection: Box<dyn Connection>,
    /// They run just before the commit, since no rollback undoes them.
    pub last_statements: Vec<String>,
    /// By side.
    pub repairs: [RepairDone; 2],
    is_committed: bool,
}

/// What the statements of one side have done.
#[derive(Clone, Copy, Default)]
pub(super) struct RepairDone {
    pub changed_rows: u64,
    /// Its table has triggers, or the count of changes suggests hidden ones.
    pub may_have_triggers: bool,
}

impl Transaction {
    /// Whether a trigger of the other side may have changed `table`, which is that of `side`.
    pub fn other_side_may_have_changed(&mut self, side: Side, table: &Table) -> Result<bool> {
        let own = self.repairs[side.index()];
        let other = self.repairs[side.other().index()];
        if !other.may_have_triggers {
            return Ok(false);
        }
        let mut planned = own.changed_rows;
        if !self.connection.counts_changes_by_table() {
            planned += other.changed_rows;
        }
        Ok(self.connection.count_of_changes(table)? != Some(planned))
    }

    /// Fails if the connection is lost.
    pub fn check(&mut self) -> Result<()> {
        self.connection.query("SELECT 1").map(drop)
    }

    /// Only the first call does anything.
    pub fn commit(&mut self) -> Result<()> {
        if !self.is_committed {
            for statement in &self.last_statements {
                self.connection.query(statement)?;
            }
            self.connection.commit()?;
            self.is_committed = true;
        }
        Ok(())
    }
}

/// Runs statements, several at a time, and fails unless each changes the rows that it is meant to.
pub(super) struct Runner<'a> {
    connection: &'a mut dyn Connection,
    waiting: Vec<Statement>,
    waiting_bytes: usize,
    changed_rows: u64,
}

impl<'a> Runner<'a> {
    pub fn new(connection: &'a mut dyn Connection) -> Self {
        Self { connection, waiting: Vec::new(), waiting_bytes: 0, changed_rows: 0 }
    }

    pub fn add(&mut self, statement: Statement) -> Result<()> {
        if self.waiting_bytes + statement.sql.len() > ROUND_TRIP_BYTES {
            self.run_waiting()?;
        }
        self.waiting_bytes += statement.sql.len();
        self.waiting.push(statement);
        Ok(())
    }

    /// Returns the rows that all have changed.
    pub fn finish(mut self) -> Result<u64> {
        self.run_waiting()?;
        Ok(self.changed_rows)
    }

    fn run_waiting(&mut self) -> Result<()> {
        let statements = std::mem::take(&mut self.waiting);
        self.waiting_bytes = 0;
        if statements.is_empty() {
            return Ok(());
        }
        let counts =
            self.connection.execute(&Vec::from_iter(statements.iter().map(|statement| statement.sql.as_str())))?;
        for (index, statement) in statements.iter().enumerate() {
            let changed = counts.get(index).copied().unwrap_or(0);
            if changed != statement.rows {
                return Err(Error::Data(format!(
                    "the statement that starts {} has changed {changed} rows, and not {}, so all was rolled back; \
                     another program has changed those rows since the table was read, or a trigger is in the way",
                    quoted_start(statement.sql.as_bytes()),
                    statement.rows
                )));
            }
            self.changed_rows += changed;
        }
        Ok(())
    }
}
