//! How much of the catalog a user sees. The server leaves out the rest without a word.

use ccf_engine::Result;

use super::Mysql;
use super::dialect::quote_name;
use crate::databases::Connection;

const NO_SUCH_TABLE: u16 = 1146;
/// The answer of a server that runs with `--skip-grant-tables`, and so hides nothing.
const HAS_NO_GRANTS: u16 = 1290;
/// Each shows the foreign keys of the tables that it is for.
const REVEALING_PRIVILEGES: [&str; 2] = ["SELECT", "REFERENCES"];

/// If the user may not see a foreign key that points into `database`: why, and what to do about it.
pub(super) fn why_foreign_keys_may_be_hidden(connection: &mut Mysql, database: &str) -> Result<Option<String>> {
    if sees_all_databases(connection)? {
        return Ok(None);
    }
    if !connection.has_foreign_keys_in_one_database {
        return Ok(Some(
            "this user cannot see all databases, nor their foreign keys; grant REFERENCES on *.*, or if no other \
             database points at this table, add foreign-keys=same-database to the parameters of its URL"
                .into(),
        ));
    }
    if sees_all_tables(connection, database)? {
        return Ok(None);
    }
    let database = quote_name(database);
    Ok(Some(format!(
        "this user cannot see all tables of {database}, nor their foreign keys; grant SELECT on {database}.*"
    )))
}

/// Only to a user who may select from every table of the database does the server admit that one does not exist.
pub(super) fn sees_all_tables(connection: &mut Mysql, database: &str) -> Result<bool> {
    let probe = format!("SELECT 1 FROM {}.`ccf: no such table`", quote_name(database));
    Ok(connection.code_of_refusal(&probe)? == Some(NO_SUCH_TABLE))
}

fn sees_all_databases(connection: &mut Mysql) -> Result<bool> {
    // Unlike the catalog, this has the privileges of the active roles too.
    const SHOW_GRANTS: &str = "SHOW GRANTS";
    if let Some(code) = connection.code_of_refusal(SHOW_GRANTS)? {
        return Ok(code == HAS_NO_GRANTS);
    }
    let rows = connection.query(SHOW_GRANTS)?;
    let grants = Vec::from_iter(rows.iter().filter_map(|row| Grant::parse(row.text(0))));
    Ok(REVEALING_PRIVILEGES.iter().any(|privilege| holds_everywhere(&grants, privilege)))
}

/// MySQL can take a global privilege back for one database.
fn holds_everywhere(grants: &[Grant<'_>], privilege: &str) -> bool {
    let mut naming_it = grants.iter().filter(|grant| grant.includes(privilege));
    naming_it.clone().any(|grant| grant.is_global) && naming_it.all(|grant| !grant.is_revoked)
}

/// A line of `SHOW GRANTS`: `GRANT SELECT, INSERT ON *.* TO …`, or the same with `REVOKE` and `FROM`.
struct Grant<'a> {
    is_revoked: bool,
    privileges: &'a str,
    is_global: bool,
}

impl<'a> Grant<'a> {
    /// `None` for one about a role.
    fn parse(line: &'a str) -> Option<Self> {
        let (verb, rest) = line.split_once(' ')?;
        let (privileges, target) = rest.split_once(" ON ")?;
        Some(Self { is_revoked: verb != "GRANT", privileges, is_global: target.starts_with("*.* ") })
    }

    fn includes(&self, privilege: &str) -> bool {
        self.privileges.split(", ").any(|named| named == privilege || named == "ALL PRIVILEGES")
    }
}
