//! SQLite, which is built in.

mod catalog;
mod dialect;
mod values;

use std::path::Path;
use std::time::Duration;

use ccf_engine::{Control, Error, Result};
use rusqlite::config::DbConfig;
use rusqlite::types::ValueRef;
use rusqlite::{OpenFlags, ffi};

use super::connection::{LOCK_WAIT_SECONDS, TextRow, repeated_key};
use super::rows::write_row;
use super::sqlite_file::{Registration, SqliteFile};
use super::{Connection, Dialect, Table, TableList, TableName, WriteRules};
use dialect::SqliteDialect;
use values::Stored;

struct Sqlite {
    session: rusqlite::Connection,
    control: Control,
    /// The rows that broke a foreign key before anything was changed, if some such key is checked only at the commit.
    old_violations: Option<usize>,
    /// It is dropped after the session.
    _registration: Registration,
}

pub(super) fn connect(file: &SqliteFile, control: &Control) -> Result<Box<dyn Connection>> {
    let registration = file.register();
    // A reader, too, must be able to roll back what a killed writer has left. A file that is write-protected still
    // opens.
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    // `./` keeps a name such as `file:x` or `:memory:` a name.
    let path = Path::new(".").join(&file.path);
    let session = rusqlite::Connection::open_with_flags(path, flags).map_err(failure)?;
    session.busy_timeout(Duration::from_secs(LOCK_WAIT_SECONDS)).map_err(failure)?;
    Ok(Box::new(Sqlite { session, control: control.clone(), old_violations: None, _registration: registration }))
}

fn failure(error: rusqlite::Error) -> Error {
    let message = match &error {
        // It would repeat the whole statement.
        rusqlite::Error::SqlInputError { msg, .. } => msg.clone(),
        other => other.to_string(),
    };
    match error.sqlite_error().map(|cause| cause.extended_code.get()) {
        Some(ffi::SQLITE_CONSTRAINT_PRIMARYKEY | ffi::SQLITE_CONSTRAINT_UNIQUE) => repeated_key(&message),
        _ => Error::Data(message),
    }
}

impl Sqlite {
    fn for_each_row(&self, sql: &str, mut visit: impl FnMut(&[ValueRef<'_>]) -> Result<()>) -> Result<()> {
        let mut statement = self.session.prepare(sql).map_err(failure)?;
        let width = statement.column_count();
        let mut rows = statement.query([]).map_err(failure)?;
        while let Some(row) = rows.next().map_err(failure)? {
            let values: rusqlite::Result<Vec<_>> = (0..width).map(|column| row.get_ref(column)).collect();
            visit(&values.map_err(failure)?)?;
        }
        Ok(())
    }

    fn count_violations(&mut self) -> Result<usize> {
        Ok(self
            .query("SELECT count(*) FROM pragma_foreign_key_check")?
            .first()
            .and_then(|row| row.number(0))
            .unwrap_or(0))
    }
}

impl Connection for Sqlite {
    fn dialect(&self) -> &'static dyn Dialect {
        &SqliteDialect
    }

    fn begin_snapshot(&mut self) -> Result<()> {
        // The first read takes the snapshot.
        self.execute(&["PRAGMA query_only = ON", "BEGIN", "SELECT count(*) FROM sqlite_schema"]).map(drop)
    }

    fn tables(&mut self) -> Result<TableList> {
        Ok(TableList { tables: catalog::tables(self)?, may_lack_some: false })
    }

    fn describe(&mut self, name: &TableName) -> Result<Option<Table>> {
        catalog::describe(self, &name.table.text)
    }

    fn check_select(&mut self, select: &str) -> Result<()> {
        self.session.prepare(select).map(drop).map_err(failure)
    }

    /// SQLite takes a name in double quotes that it does not know for a text. Old views and triggers rely on that.
    fn check_select_of_user(&mut self, select: &str) -> Result<()> {
        self.session.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false).map_err(failure)?;
        let checked = self.check_select(select);
        self.session.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, true).map_err(failure)?;
        checked
    }

    fn read(&mut self, select: &str, take: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut framed = Vec::new();
        self.for_each_row(select, |values| {
            let stored = Vec::from_iter(values.iter().map(|&value| Stored::of(value)));
            write_row(stored.iter().map(|stored| Some(stored.as_ref()?.pieces())), &mut framed);
            take(&framed)
        })
    }

    fn query(&mut self, sql: &str) -> Result<Vec<TextRow>> {
        let text = |value: &ValueRef<'_>| match *value {
            ValueRef::Null => None,
            ValueRef::Integer(number) => Some(number.to_string()),
            ValueRef::Real(number) => Some(number.to_string()),
            ValueRef::Text(bytes) | ValueRef::Blob(bytes) => Some(String::from_utf8_lossy(bytes).into_owned()),
        };
        let mut rows = Vec::new();
        self.for_each_row(sql, |values| {
            rows.push(TextRow(values.iter().map(text).collect()));
            Ok(())
        })?;
        Ok(rows)
    }

    fn write_rules(&mut self, table: &Table) -> Result<WriteRules> {
        catalog::write_rules(self, table)
    }

    /// The transaction has the whole file to itself.
    fn lock_out_syncs(&mut self, _table: &Table) -> Result<()> {
        Ok(())
    }

    fn begin_deferred_work(&mut self) -> Result<()> {
        if self.old_violations.is_none()
            && !self.query("SELECT 1 FROM sqlite_schema WHERE sql LIKE '%deferred%'")?.is_empty()
        {
            self.old_violations = Some(self.count_violations()?);
        }
        Ok(())
    }

    fn execute(&mut self, statements: &[&str]) -> Result<Vec<u64>> {
        let mut counts = Vec::new();
        for sql in statements {
            if self.control.is_cancelled() {
                return Err(Error::Cancelled);
            }
            self.for_each_row(sql, |_| Ok(()))?;
            counts.push(self.session.changes());
        }
        Ok(counts)
    }

    fn count_of_changes(&mut self, _table: &Table) -> Result<Option<u64>> {
        Ok(Some(self.session.total_changes()))
    }

    fn finish_deferred_work(&mut self) -> Result<()> {
        if let Some(before) = self.old_violations
            && self.count_violations()? > before
        {
            return Err(Error::Data("FOREIGN KEY constraint failed".into()));
        }
        Ok(())
    }

    fn commit(&mut self) -> Result<()> {
        self.session.execute_batch("COMMIT").map_err(failure)
    }
}
