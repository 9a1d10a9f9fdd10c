//! What every driver can be asked.

use ccf_engine::{Error, Result};

use super::{Dialect, Table, TableList, TableName, WriteRules};

/// How long a statement waits for a row or a table that another program has locked.
pub(super) const LOCK_WAIT_SECONDS: u64 = 30;

/// One session of a database. Dropping it rolls back what is not committed. Its errors do not say where it is.
pub(crate) trait Connection: Send {
    fn dialect(&self) -> &'static dyn Dialect;

    /// From here on it sees one snapshot, and can change nothing.
    fn begin_snapshot(&mut self) -> Result<()>;

    /// Between two tables of a snapshot: lets go of the last one, and recovers from any error in it.
    fn release_table(&mut self) -> Result<()> {
        Ok(())
    }

    /// Those of the user, without views, and without the partitions of another.
    fn tables(&mut self) -> Result<TableList>;

    /// `None` if there is no such table or view.
    fn describe(&mut self, name: &TableName) -> Result<Option<Table>>;

    /// Fails unless `select` is one valid statement. It reads no row.
    fn check_select(&mut self, select: &str) -> Result<()>;

    /// The same for one with the user's condition, in which a misspelled name must not pass for a text.
    fn check_select_of_user(&mut self, select: &str) -> Result<()> {
        self.check_select(select)
    }

    /// Calls `take` with each row, in the form that [`SplitRows`](super::SplitRows) reads.
    fn read(&mut self, select: &str, take: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>;

    /// The rows of a small result.
    fn query(&mut self, sql: &str) -> Result<Vec<TextRow>>;

    /// What a change to the table must heed.
    fn write_rules(&mut self, table: &Table) -> Result<WriteRules>;

    /// Waits until no other sync is changing the table, and keeps others off until this session ends.
    fn lock_out_syncs(&mut self, table: &Table) -> Result<()>;

    /// Returns the rows that each statement has changed.
    fn execute(&mut self, statements: &[&str]) -> Result<Vec<u64>>;

    /// A count that grows by one for each row that [`execute`](Self::execute) changes in the table, and by more if a
    /// trigger changes any. It starts at 0 or above. `None` if there is none.
    fn count_of_changes(&mut self, table: &Table) -> Result<Option<u64>>;

    /// If not, that count grows in the same way for changes to any other table.
    fn counts_changes_by_table(&self) -> bool {
        false
    }

    /// Before the first change: notes what [`finish_deferred_work`](Self::finish_deferred_work) needs.
    fn begin_deferred_work(&mut self) -> Result<()> {
        Ok(())
    }

    /// Runs the checks and triggers that would wait for the commit.
    fn finish_deferred_work(&mut self) -> Result<()>;

    /// It cannot be cancelled.
    fn commit(&mut self) -> Result<()>;
}

/// A row of a catalog.
#[derive(Clone, Debug)]
pub(crate) struct TextRow(pub Vec<Option<String>>);

impl TextRow {
    /// Empty for null.
    pub fn text(&self, column: usize) -> &str {
        self.0.get(column).and_then(Option::as_deref).unwrap_or_default()
    }

    pub fn is_true(&self, column: usize) -> bool {
        matches!(self.text(column), "t" | "1")
    }

    pub fn number<T: std::str::FromStr>(&self, column: usize) -> Option<T> {
        self.text(column).parse().ok()
    }
}

/// The server's `message` about a key that a new row would repeat, with the likely way out.
pub(super) fn repeated_key(message: &str) -> Error {
    Error::Data(format!(
        "{message}; where a union would keep two rows under one key, choose between them with --key and --prefer; \
         rows that exchange unique values need a deferrable constraint"
    ))
}

/// For a failure of the connection, and not of a statement.
pub(super) fn broken(context: &str, cause: impl ToString) -> Error {
    Error::io(context, std::io::Error::other(cause.to_string()))
}
