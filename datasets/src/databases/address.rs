//! Where a database is, and which driver reaches it.

use std::path::Path;

use ccf_engine::{Control, Error, Result};

use super::sqlite_file::SqliteFile;
use super::url::Server;
use super::{Connection, DatabaseUrl, ListedTable, TableName};
use crate::advice::shell_word;
use crate::files::Address;

/// A database on a server or in a file, and perhaps one of its tables. It displays without a password.
#[derive(Clone, Debug)]
pub struct DatabaseAddress {
    place: Place,
    /// Without the table.
    shown: String,
    table: Option<String>,
}

#[derive(Clone, Debug)]
enum Place {
    Server(DatabaseUrl),
    File(SqliteFile),
}

impl From<DatabaseUrl> for DatabaseAddress {
    fn from(url: DatabaseUrl) -> Self {
        Self { shown: url.shown_database.clone(), table: url.table.clone(), place: Place::Server(url) }
    }
}

impl DatabaseAddress {
    /// That of `app.db` or `app.db#orders`. `None` unless the file is one of SQLite.
    pub fn of_path(path: &Path) -> Result<Option<Self>> {
        let Address { path, sheet: table } = Address::of(path);
        let shown = path.display().to_string();
        Ok(SqliteFile::at(&path)?.map(|file| Self { place: Place::File(file), shown, table }))
    }

    /// Messages name its file by this path, in place of the one that it was found by.
    #[must_use]
    pub fn known_as(self, path: &Path) -> Self {
        Self { shown: path.display().to_string(), ..self }
    }

    /// Whether it names a table, and not the whole database.
    pub fn has_table(&self) -> bool {
        self.table.is_some()
    }

    /// Whether one transaction can change the tables of both.
    pub fn is_in_same_database(&self, other: &Self) -> bool {
        match (&self.place, &other.place) {
            (Place::File(ours), Place::File(theirs)) => ours.id == theirs.id,
            (Place::Server(ours), Place::Server(theirs)) => {
                ours.server == theirs.server && ours.parameters == theirs.parameters
            }
            _ => false,
        }
    }

    /// Whether the user has said that no foreign key of another database points at the table.
    pub(crate) fn vouches_for_other_databases(&self) -> bool {
        matches!(&self.place, Place::Server(url) if url.vouches_for_other_databases)
    }

    pub(crate) fn table_name(&self) -> Result<Option<TableName>> {
        let Some(table) = &self.table else {
            return Ok(None);
        };
        match self.place {
            Place::Server(_) => TableName::parse(table).map(Some),
            Place::File(_) => Ok(Some(TableName::from(&ListedTable::named(table)))),
        }
    }

    /// The same database, and this table of it.
    pub(crate) fn with_table(&self, table: &ListedTable) -> Self {
        let table = match self.place {
            Place::Server(_) => table.to_string(),
            Place::File(_) => table.name.clone(),
        };
        Self { table: Some(table), ..self.clone() }
    }

    /// As one word of a shell command.
    pub(crate) fn word(&self) -> String {
        shell_word(&self.to_string())
    }

    #[cfg_attr(not(all(feature = "postgres", feature = "mysql", feature = "sqlite")), allow(unused_variables))]
    pub(crate) fn connect(&self, control: &Control) -> Result<Box<dyn Connection>> {
        let without = |feature| Err(Error::Setting(format!("this program was built without the feature {feature:?}")));
        #[allow(unreachable_patterns, reason = "the last three are for builds that lack a driver")]
        match &self.place {
            #[cfg(feature = "postgres")]
            Place::Server(url) if url.server == Server::Postgres => super::postgres::connect(url, control),
            #[cfg(feature = "mysql")]
            Place::Server(url) if url.server == Server::Mysql => super::mysql::connect(url, control),
            #[cfg(feature = "sqlite")]
            Place::File(file) => super::sqlite::connect(file, control),
            Place::Server(url) if url.server == Server::Postgres => without("postgres"),
            Place::Server(_) => without("mysql"),
            Place::File(_) => without("sqlite"),
        }
    }
}

impl std::fmt::Display for DatabaseAddress {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (&self.table, &self.place) {
            (None, _) => f.write_str(&self.shown),
            (Some(table), Place::Server(_)) => write!(f, "{}#{}", self.shown, table.replace('%', "%25")),
            (Some(table), Place::File(_)) => write!(f, "{}#{table}", self.shown),
        }
    }
}
