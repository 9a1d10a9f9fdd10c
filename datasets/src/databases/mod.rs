//! The kinds of database. Each has a folder here with a [`Connection`], a [`Dialect`] of SQL, and a [`Codec`] for each
//! of its types. No kind knows another, and nothing above this module asks which one it has.

// A build without some driver has no use for all that the drivers share.
#![cfg_attr(not(all(feature = "postgres", feature = "mysql", feature = "sqlite")), allow(dead_code))]

mod address;

#[cfg(feature = "mysql")]
mod mysql;
#[cfg(feature = "postgres")]
mod postgres;
#[cfg(feature = "sqlite")]
mod sqlite;

mod arrays;
mod codec;
mod connection;
mod dialect;
mod rows;
#[cfg(any(feature = "postgres", feature = "mysql"))]
mod runtime;
mod sqlite_file;
mod table;
mod table_name;
mod url;

pub use address::DatabaseAddress;
pub(crate) use arrays::{Decoded, texts};
pub(crate) use codec::{Codec, Purpose, Spelling};
pub(crate) use connection::Connection;
pub(crate) use dialect::{Dialect, NULL, Statement, SurplusRow, SurplusRows, is_row, within};
pub(crate) use rows::SplitRows;
pub(crate) use table::{Reference, Sequence, Table, TableColumn, WriteRules};
pub(crate) use table_name::TableName;
pub use table_name::{ListedTable, TableList};
pub use url::{DatabaseUrl, hide_passwords};
