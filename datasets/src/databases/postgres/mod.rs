//! PostgreSQL, from version 12 on. Rows come by binary `COPY`.

mod array;
mod catalog;
mod dialect;
mod numeric;
mod password_file;
mod settings;
mod tls;
mod values;

use std::pin::pin;

use ccf_engine::{Control, Error, Result};
use futures_util::TryStreamExt;
use tokio::task::JoinHandle;
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, SimpleQueryMessage};

use super::connection::{TextRow, broken, repeated_key};
use super::runtime::Runtime;
use super::{Connection, DatabaseUrl, Dialect, Table, TableList, TableName, WriteRules};
use dialect::{PostgresDialect, regclass, settings_statements};
use settings::Settings;

/// What starts a binary `COPY`: a signature, flags, and the length of an extension that is empty.
const COPY_HEADER: &[u8] = b"PGCOPY\n\xFF\r\n\0\0\0\0\0\0\0\0\0";
const COPY_TRAILER: &[u8] = b"\xFF\xFF";
/// The first half of the key of a sync's advisory lock: `ccf` in ASCII. The second is the table.
const LOCK_CLASS: u32 = 0x63_63_66;

struct Postgres {
    /// `None` only while it is dropped.
    session: Option<Session>,
    runtime: Runtime,
}

struct Session {
    client: Client,
    /// It reads and writes the socket, and ends once the client is dropped.
    socket_task: JoinHandle<()>,
}

pub(super) fn connect(url: &DatabaseUrl, control: &Control) -> Result<Box<dyn Connection>> {
    let settings = Settings::of(url, &|name| std::env::var(name).ok())?;
    let runtime = Runtime::new(control)?;
    let session = runtime.connect(settings.connect_seconds()?, open_session(&settings))?;
    Ok(Box::new(Postgres { session: Some(session), runtime }))
}

/// As libpq does, it tries again with or without TLS where `sslmode` allows both.
async fn open_session(settings: &Settings) -> Result<Session> {
    let mut config = settings.config()?;
    let mut problems = Vec::new();
    for mode in tls::attempts(settings)? {
        match config.ssl_mode(mode).connect(tls::connector(settings, mode)?).await {
            Ok((client, socket)) => {
                // The client hears of any failure.
                let socket_task = tokio::spawn(async { drop(socket.await) });
                return Ok(Session { client, socket_task });
            }
            Err(error) => {
                let is_rejected = error.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION);
                let problem = message_of(&error);
                let may_depend_on_tls = is_rejected || problem.contains("TLS");
                problems.push(settings.with_advice(problem));
                if !may_depend_on_tls {
                    break;
                }
            }
        }
    }
    problems.dedup();
    Err(broken("cannot connect", problems.join("; and then: ")))
}

fn message_of(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), std::error::Error::source(error)) {
        (Some(refusal), _) => match refusal.detail() {
            Some(detail) => format!("{} ({})", refusal.message(), detail.trim_end_matches('.')),
            None => refusal.message().into(),
        },
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}

fn failure(error: tokio_postgres::Error) -> Error {
    let message = message_of(&error);
    match error.code() {
        None => broken("the connection failed", message),
        Some(&SqlState::UNIQUE_VIOLATION) => repeated_key(&message),
        Some(_) => Error::Data(message),
    }
}

impl Postgres {
    fn client(&self) -> Result<&Client> {
        self.session.as_ref().map(|session| &session.client).ok_or(Error::Cancelled)
    }

    fn send(&self, sql: &str) -> Result<Vec<SimpleQueryMessage>> {
        self.runtime.run(async { self.client()?.simple_query(sql).await.map_err(failure) })
    }
}

impl Connection for Postgres {
    fn dialect(&self) -> &'static dyn Dialect {
        &PostgresDialect
    }

    fn begin_snapshot(&mut self) -> Result<()> {
        // The first select takes the snapshot, which a rollback to the savepoint keeps.
        let settings = settings_statements().join("; ");
        self.send(&format!("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; {settings}; SELECT; SAVEPOINT ccf"))
            .map(drop)
    }

    fn release_table(&mut self) -> Result<()> {
        self.send("ROLLBACK TO SAVEPOINT ccf").map(drop)
    }

    fn tables(&mut self) -> Result<TableList> {
        Ok(TableList { tables: catalog::tables(self)?, may_lack_some: false })
    }

    fn describe(&mut self, name: &TableName) -> Result<Option<Table>> {
        catalog::describe(self, name)
    }

    fn check_select(&mut self, select: &str) -> Result<()> {
        // Unlike a statement that is only prepared, this checks the right to select, and locks what it would read.
        let explain = format!("EXPLAIN {select}");
        self.runtime.run(async { self.client()?.query_typed(&explain, &[]).await.map_err(failure) })?;
        catalog::check_none_was_rewritten(self)
    }

    fn read(&mut self, select: &str, take: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let copy = format!("COPY ({select}) TO STDOUT (FORMAT binary)");
        self.runtime.run(async {
            // Each message is one row. The first also has the header.
            let mut messages = pin!(self.client()?.copy_out(&copy).await.map_err(failure)?);
            let mut take_row = |row: &[u8]| if row.is_empty() || row == COPY_TRAILER { Ok(()) } else { take(row) };
            let first = messages.try_next().await.map_err(failure)?.unwrap_or_default();
            let first_row = first.strip_prefix(COPY_HEADER);
            take_row(first_row.ok_or_else(|| Error::Data("the server's COPY has an unknown header".into()))?)?;
            while let Some(row) = messages.try_next().await.map_err(failure)? {
                take_row(&row)?;
            }
            Ok(())
        })
    }

    fn query(&mut self, sql: &str) -> Result<Vec<TextRow>> {
        let mut rows = Vec::new();
        for message in self.send(sql)? {
            if let SimpleQueryMessage::Row(row) = message {
                let cell = |column| Ok(row.try_get(column).map_err(failure)?.map(String::from));
                rows.push(TextRow((0..row.len()).map(cell).collect::<Result<_>>()?));
            }
        }
        Ok(rows)
    }

    fn write_rules(&mut self, table: &Table) -> Result<WriteRules> {
        catalog::write_rules(self, table)
    }

    fn lock_out_syncs(&mut self, table: &Table) -> Result<()> {
        let table = regclass(&table.schema, &table.name);
        self.send(&format!("SELECT pg_advisory_xact_lock({LOCK_CLASS}, {table}::oid::int4)")).map(drop)
    }

    fn execute(&mut self, statements: &[&str]) -> Result<Vec<u64>> {
        let count = |message| match message {
            SimpleQueryMessage::CommandComplete(rows) => Some(rows),
            _ => None,
        };
        Ok(self.send(&statements.join(";\n"))?.into_iter().filter_map(count).collect())
    }

    fn counts_changes_by_table(&self) -> bool {
        true
    }

    fn count_of_changes(&mut self, table: &Table) -> Result<Option<u64>> {
        catalog::count_of_changes(self, table)
    }

    /// A trigger that it fires can defer others anew, so it goes on until a round has changed nothing.
    fn finish_deferred_work(&mut self) -> Result<()> {
        let mut before = catalog::count_of_all_changes(self)?;
        loop {
            self.send("SET CONSTRAINTS ALL IMMEDIATE")?;
            let after = catalog::count_of_all_changes(self)?;
            if after == before {
                return Ok(());
            }
            before = after;
        }
    }

    fn commit(&mut self) -> Result<()> {
        self.runtime.tokio.block_on(self.client()?.batch_execute("COMMIT")).map_err(failure)
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        if let Some(Session { client, socket_task }) = self.session.take() {
            drop(client);
            self.runtime.say_goodbye(socket_task);
        }
    }
}
