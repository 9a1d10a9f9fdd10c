//! A database at one moment, whose tables become sides.

use std::sync::Arc;

use ccf_engine::{Error, Resources, Result};
use parking_lot::Mutex;

use super::{DatabaseSide, Reading, SharedTransaction, located};
use crate::databases::{Connection, DatabaseAddress, ListedTable, Table, TableList, TableName};
use crate::formats::{Format, ReadOptions};
use crate::schema::{Column, Schema};
use crate::sides::{Dataset, Description};
use crate::value::Kind;

/// The most tables that an error offers.
const NAMED_TABLES: usize = 12;

/// One connection in one read-only transaction. It ends when this, its clones and its unread tables are dropped.
#[derive(Clone)]
pub struct Snapshot {
    address: DatabaseAddress,
    connection: Arc<Mutex<Box<dyn Connection>>>,
}

impl Snapshot {
    /// A table compares as its Parquet export would, and every host knows that name.
    pub const FORMAT: Format = Format::Parquet;

    /// Connects.
    pub fn take(address: &DatabaseAddress, resources: &Resources) -> Result<Self> {
        let mut connection = located(address, address.connect(resources.control()))?;
        located(address, connection.begin_snapshot())?;
        Ok(Self { address: address.clone(), connection: Arc::new(Mutex::new(connection)) })
    }

    /// In order. Views are not among them.
    pub fn tables(&self) -> Result<TableList> {
        let mut list = located(&self.address, self.connection.lock().tables())?;
        list.tables.sort();
        Ok(list)
    }

    /// The table that its address names. A sync changes it in `transaction`.
    pub fn into_named_table(self, reading: &ReadOptions, transaction: SharedTransaction) -> Result<Dataset> {
        let Some(name) = self.address.table_name()? else {
            return Err(self.choice_of_tables(format!("{} is a whole database", self.address)));
        };
        self.open(self.address.clone(), &name, reading, transaction)
    }

    /// One of its [`tables`](Self::tables). The one before must have been dropped.
    pub fn table(&self, table: &ListedTable, reading: &ReadOptions) -> Result<Dataset> {
        let address = self.address.with_table(table);
        located(&address, self.connection.lock().release_table())?;
        self.open(address, &table.into(), reading, SharedTransaction::default())
    }

    fn open(
        &self,
        address: DatabaseAddress,
        name: &TableName,
        reading: &ReadOptions,
        transaction: SharedTransaction,
    ) -> Result<Dataset> {
        let Some(table) = located(&address, self.connection.lock().describe(name))? else {
            return Err(self.choice_of_tables(format!("there is no table {address}")));
        };
        located(&address, self.check_can_read(&table, reading.condition.as_deref()))?;
        Ok(Dataset::new(DatabaseSide {
            address,
            description: description_of(&table),
            table: Arc::new(table),
            scope: reading.condition.clone(),
            reading: Mutex::new(Reading::NotBegun(self.clone())),
            transaction,
        }))
    }

    fn check_can_read(&self, table: &Table, scope: Option<&str>) -> Result<()> {
        if table.columns.is_empty() {
            return Err(Error::Data("it has no columns".into()));
        }
        let mut connection = self.connection.lock();
        let select = format!("SELECT 1 FROM {}", table.sql_name);
        connection.check_select(&select)?;
        let Some(scope) = scope else {
            return Ok(());
        };
        // What is valid both with and without parentheses is one whole condition, and cannot reach outside them.
        for condition in [format!("({scope}\n)"), scope.into()] {
            let checked = connection.check_select_of_user(&format!("{select} WHERE {condition}"));
            checked.map_err(|error| error.with_context(&format!("in the condition {scope:?}")))?;
        }
        Ok(())
    }

    fn choice_of_tables(&self, problem: String) -> Error {
        let tables = match self.tables().map(|list| list.tables) {
            Ok(tables) if tables.is_empty() => return Error::Setting(format!("{problem}; the database has no tables")),
            Ok(tables) => tables,
            Err(error) => return error,
        };
        let mut names = Vec::from_iter(tables.iter().take(NAMED_TABLES).map(ListedTable::to_string));
        if tables.len() > NAMED_TABLES {
            names.push(format!("and {} more", tables.len() - NAMED_TABLES));
        }
        let example = self.address.with_table(&tables[0]).word();
        Error::Setting(format!("{problem}; name one of its tables ({}), as in {example}", names.join(", ")))
    }

    pub(super) fn read(&self, select: &str, take: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.connection.lock().read(select, take)
    }
}

fn description_of(table: &Table) -> Description {
    let columns = table.columns.iter().map(|column| {
        let holds = column.codec.holds();
        let printed_type = column.codec.is_compared_as_printed().then(|| column.type_name.clone());
        Column { kind: Kind::of(&holds), holds, printed_type, needs_form_2: true, ..Column::untyped(&column.name) }
    });
    Description { format: Snapshot::FORMAT, schema: Schema::new(columns.collect()) }
}

impl std::fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Snapshot").field("address", &self.address).finish_non_exhaustive()
    }
}
