//! A whole database on another host. Its tables are compared one after another, over one link and in one snapshot.

use ccf_datasets::Rules;
use ccf_datasets::sides::{ListedTable, TableList};
use ccf_engine::Result;

use super::connection::SharedConnection;
use super::messages::{Reply, Request};
use super::side::RemoteSide;
use super::target::RemoteTarget;
use crate::option_style::OptionStyle;

#[derive(Debug)]
pub struct RemoteDatabase {
    connection: SharedConnection,
    option_style: OptionStyle,
    pub tables: TableList,
}

impl RemoteDatabase {
    pub fn open(target: &RemoteTarget<'_>) -> Result<Self> {
        let connection = SharedConnection::start(target)?;
        let tables = connection.lock().ask(&Request::Tables(target.request()), |reply| match reply {
            Reply::Tables(tables) => Some(tables),
            _ => None,
        })?;
        Ok(Self { connection, option_style: target.options.option_style, tables })
    }

    /// The one before must have been dropped.
    pub fn table(&self, table: &ListedTable, rules: &Rules) -> Result<RemoteSide> {
        let request = Request::Table { table: table.clone(), rules: Box::new(rules.clone()) };
        RemoteSide::in_turn(&self.connection, &request, rules, self.option_style)
    }
}
