//! MySQL and MariaDB. Rows are kept as text, which is exact once a float is asked for as a double.

mod catalog;
mod dialect;
mod legacy_text;
mod option_file;
mod printed;
mod settings;
mod values;
mod visibility;

use ccf_engine::{Control, Error, Result};
use mysql_async::prelude::Queryable;
use mysql_async::{Conn, DriverError, Row, Value};

use super::connection::{LOCK_WAIT_SECONDS, TextRow, broken, repeated_key};
use super::runtime::Runtime;
use super::{Connection, DatabaseUrl, Dialect, Table, TableList, TableName, WriteRules};
use dialect::{MysqlDialect, SETTINGS, quote_text};
use printed::{printed, take_rows};
use settings::Settings;

/// No server is likely to have a lower limit.
const SMALL_PACKET_BYTES: usize = 1 << 20;
const DUPLICATE_ENTRY: u16 = 1062;
/// How many statements that change rows the session has run, those in triggers too.
const COUNTS_OF_WRITES: &str = "SHOW SESSION STATUS WHERE Variable_name IN ('Com_insert', 'Com_insert_select',
    'Com_replace', 'Com_replace_select', 'Com_update', 'Com_update_multi', 'Com_delete', 'Com_delete_multi')";

struct Mysql {
    /// `None` only while it is dropped.
    session: Option<Conn>,
    runtime: Runtime,
    /// How many statements of [`Connection::execute`] have changed rows.
    own_statements: u64,
    /// How many rows they have changed.
    own_changed_rows: u64,
}

pub(super) fn connect(url: &DatabaseUrl, control: &Control) -> Result<Box<dyn Connection>> {
    let settings = Settings::of(url, &|name| std::env::var(name).ok())?;
    let runtime = Runtime::new(control)?;
    let session = runtime.connect(settings.connect_seconds()?, open_session(&settings))?;
    Ok(Box::new(Mysql { session: Some(session), runtime, own_statements: 0, own_changed_rows: 0 }))
}

async fn open_session(settings: &Settings) -> Result<Conn> {
    let options = settings.options()?;
    let mut connected = Conn::new(options.clone().ssl_opts(settings.tls()?)).await;
    let has_no_tls = matches!(connected, Err(mysql_async::Error::Driver(DriverError::NoClientSslFlagFromServer)));
    if has_no_tls && settings.may_do_without_tls()? {
        connected = Conn::new(options).await;
    }
    connected.map_err(|error| broken("cannot connect", message_of(&error)))
}

fn message_of(error: &mysql_async::Error) -> String {
    match error {
        mysql_async::Error::Server(refusal) => refusal.message.clone(),
        mysql_async::Error::Driver(DriverError::NoClientSslFlagFromServer) => "the server has no TLS".into(),
        mysql_async::Error::Driver(cause) => cause.to_string(),
        mysql_async::Error::Io(cause) => cause.to_string(),
        other => other.to_string(),
    }
}

fn failure(error: mysql_async::Error) -> Error {
    match &error {
        mysql_async::Error::Server(refusal) if refusal.code == DUPLICATE_ENTRY => repeated_key(&refusal.message),
        mysql_async::Error::Server(refusal) => Error::Data(refusal.message.clone()),
        _ => broken("the connection failed", message_of(&error)),
    }
}

/// When the driver prepares a statement, it turns `:name` into `?`. It does so within quotes too, if it has missed
/// their start, as it does after a minus.
fn may_seem_to_have_parameters(sql: &str) -> bool {
    sql.as_bytes().windows(2).any(|pair| matches!(pair, [b':', b'a'..=b'z' | b'_']))
}

impl Mysql {
    fn talk<T>(&mut self, exchange: impl AsyncFnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        self.runtime.run(exchange(self.session.as_mut().ok_or(Error::Cancelled)?))
    }

    fn send(&mut self, sql: &str) -> Result<()> {
        self.talk(async |session| session.query_drop(sql).await.map_err(failure))
    }

    /// The server would just close the connection.
    fn check_fits_a_packet(&mut self, sql: &str) -> Result<()> {
        if sql.len() < SMALL_PACKET_BYTES {
            return Ok(());
        }
        let limit = self.query("SELECT @@max_allowed_packet")?.first().and_then(|row| row.number::<usize>(0));
        match limit.filter(|&limit| sql.len() + 1 >= limit) {
            Some(limit) => Err(Error::Data(format!(
                "a statement takes {} bytes, and the server's max_allowed_packet is {limit}; raise that",
                sql.len()
            ))),
            None => Ok(()),
        }
    }

    /// The rows, or the code with which the server refuses.
    fn query_or_refusal(&mut self, sql: &str) -> Result<Result<Vec<TextRow>, u16>> {
        self.talk(async |session| match session.query(sql).await {
            Ok(rows) => Ok(Ok(as_text(&rows))),
            Err(mysql_async::Error::Server(refusal)) => Ok(Err(refusal.code)),
            Err(other) => Err(failure(other)),
        })
    }
}

fn as_text(rows: &[Row]) -> Vec<TextRow> {
    let text = |cell: Option<&Value>| Some(String::from_utf8_lossy(printed(cell?, &mut Vec::new())?).into_owned());
    rows.iter().map(|row| TextRow((0..row.len()).map(|column| text(row.as_ref(column))).collect())).collect()
}

impl Connection for Mysql {
    fn dialect(&self) -> &'static dyn Dialect {
        &MysqlDialect
    }

    fn begin_snapshot(&mut self) -> Result<()> {
        let begin = [
            "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ",
            "START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY",
        ];
        SETTINGS.iter().chain(&begin).try_for_each(|statement| self.send(statement))
    }

    fn tables(&mut self) -> Result<TableList> {
        catalog::tables(self)
    }

    fn describe(&mut self, name: &TableName) -> Result<Option<Table>> {
        catalog::describe(self, name)
    }

    fn check_select(&mut self, select: &str) -> Result<()> {
        self.talk(async |session| {
            let statement = session.prep(select).await.map_err(failure)?;
            session.close(statement).await.map_err(failure)
        })
    }

    fn read(&mut self, select: &str, take: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.talk(async |session| {
            if may_seem_to_have_parameters(select) {
                return take_rows(session.query_iter(select).await.map_err(failure)?, take).await;
            }
            // Only a prepared statement is answered in binary.
            let statement = session.prep(select).await.map_err(failure)?;
            take_rows(session.exec_iter(&statement, ()).await.map_err(failure)?, take).await?;
            session.close(statement).await.map_err(failure)
        })
    }

    fn query(&mut self, sql: &str) -> Result<Vec<TextRow>> {
        self.talk(async |session| session.query(sql).await.map(|rows| as_text(&rows)).map_err(failure))
    }

    fn write_rules(&mut self, table: &Table) -> Result<WriteRules> {
        catalog::write_rules(self, table)
    }

    fn lock_out_syncs(&mut self, table: &Table) -> Result<()> {
        // The name of a lock has at most 64 characters.
        let name = format!("ccf {:032x}", ccf_engine::hash_record(table.sql_name.as_bytes(), 0));
        let answer = self.query(&format!("SELECT GET_LOCK({}, {LOCK_WAIT_SECONDS})", quote_text(&name)))?;
        if answer.first().is_some_and(|row| row.is_true(0)) {
            return Ok(());
        }
        Err(Error::Data("another sync is changing the table; run again when that has ended".into()))
    }

    fn execute(&mut self, statements: &[&str]) -> Result<Vec<u64>> {
        let sql = statements.join(";\n");
        self.check_fits_a_packet(&sql)?;
        let counts = self.talk(async |session| {
            let mut results = session.query_iter(&sql).await.map_err(failure)?;
            let mut counts = Vec::new();
            // Each statement has a result set. Reading past its end moves to the next, or to the error of that.
            for _ in statements {
                counts.push(results.affected_rows());
                while results.next().await.map_err(failure)?.is_some() {}
            }
            results.drop_result().await.map_err(failure)?;
            Ok(counts)
        })?;
        self.own_statements += counts.iter().filter(|&&rows| rows > 0).count() as u64;
        self.own_changed_rows += counts.iter().sum::<u64>();
        Ok(counts)
    }

    /// The server counts no rows for a table. So each statement by which a trigger writes, to any table, counts as one.
    fn count_of_changes(&mut self, _table: &Table) -> Result<Option<u64>> {
        let counts = self.query_or_refusal(COUNTS_OF_WRITES)?.unwrap_or_default();
        let statements: u64 = counts.iter().filter_map(|row| row.number::<u64>(1)).sum();
        // There are too few only if a proxy has answered for the server.
        let statements_of_triggers = statements.checked_sub(self.own_statements);
        Ok(statements_of_triggers.map(|of_triggers| self.own_changed_rows + of_triggers))
    }

    /// It defers nothing.
    fn finish_deferred_work(&mut self) -> Result<()> {
        Ok(())
    }

    fn commit(&mut self) -> Result<()> {
        let session = self.session.as_mut().ok_or(Error::Cancelled)?;
        self.runtime.tokio.block_on(session.query_drop("COMMIT")).map_err(failure)
    }
}

impl Drop for Mysql {
    fn drop(&mut self) {
        if let Some(session) = self.session.take() {
            self.runtime.say_goodbye(session.disconnect());
        }
    }
}
