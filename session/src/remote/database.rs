//! A whole database on another host. Its tables are compared one after another, over one link and in one snapshot.

use std::sync::Arc;

use ccf_datasets::Rules;
use ccf_datasets::sides::{ListedTable, TableList};
use ccf_engine::{Control, Error, Result};
use parking_lot::Mutex;

use super::connection::Connection;
use super::messages::{self, Reply, Request};
use super::shell::RemoteShell;
use super::side::RemoteSide;
use super::target::RemoteTarget;
use crate::option_style::OptionStyle;

#[derive(Debug)]
pub struct RemoteDatabase {
    connection: Arc<Mutex<Connection>>,
    option_style: OptionStyle,
    pub tables: TableList,
}

impl RemoteDatabase {
    pub fn open(target: &RemoteTarget<'_>, shell: &RemoteShell, control: &Control) -> Result<Self> {
        let mut connection = Connection::start(target.host, shell, control, target.option_style)?;
        let tables = connection.talk(|link| {
            messages::send(link, &Request::Tables(target.request(shell)))?;
            match messages::receive(link)? {
                Reply::Tables(tables) => Ok(tables),
                _ => Err(messages::out_of_turn()),
            }
        })?;
        connection.end_prompt();
        Ok(Self { connection: Arc::new(Mutex::new(connection)), option_style: target.option_style, tables })
    }

    /// The one before must have been dropped.
    pub fn table(&self, table: &ListedTable, rules: &Rules) -> Result<RemoteSide> {
        let reply = self.connection.lock().talk(|link| {
            messages::send(link, &Request::Table { table: table.clone(), rules: Box::new(rules.clone()) })?;
            messages::receive(link)
        })?;
        match reply {
            Reply::Opened(description) => {
                Ok(RemoteSide::one_of_many(Arc::clone(&self.connection), description, rules, self.option_style))
            }
            Reply::Refused(reason) => Err(Error::Peer(reason)),
            _ => self.connection.lock().talk(|_| Err(messages::out_of_turn())),
        }
    }
}
