//! How much of the catalog a user sees. The server leaves out the rest without a word.

use ccf_engine::Result;

use super::Mysql;
use super::dialect::quote_name;
use crate::databases::Table;

const NO_SUCH_TABLE: u16 = 1146;
/// The refusal of a server that runs with `--skip-grant-tables`, and so hides nothing.
const SKIPS_GRANT_TABLES: u16 = 1290;
/// Each shows the foreign keys of the tables that it is for.
const REVEALING_PRIVILEGES: [&str; 2] = ["SELECT", "REFERENCES"];

/// Its `CREATE TABLE`. `None` for a user with rights only to its columns, who may not see all its keys either.
pub(super) fn definition(connection: &mut Mysql, table: &Table) -> Result<Option<String>> {
    let answer = connection.query_or_refusal(&format!("SHOW CREATE TABLE {}", table.sql_name))?;
    Ok(answer.unwrap_or_default().first().map(|row| row.text(1).into()))
}

/// Only to a user who may select from every table of the database does the server admit that one does not exist.
pub(super) fn sees_all_tables(connection: &mut Mysql, database: &str) -> Result<bool> {
    let probe = format!("SELECT 1 FROM {}.`ccf: no such table`", quote_name(database));
    Ok(matches!(connection.query_or_refusal(&probe)?, Err(NO_SUCH_TABLE)))
}

pub(super) fn sees_all_databases(connection: &mut Mysql) -> Result<bool> {
    // Unlike the catalog, this has the privileges of the active roles too.
    Ok(match connection.query_or_refusal("SHOW GRANTS")? {
        Ok(rows) => reveal_all_databases(rows.iter().map(|row| row.text(0))),
        Err(code) => code == SKIPS_GRANT_TABLES,
    })
}

fn reveal_all_databases<'a>(lines: impl Iterator<Item = &'a str>) -> bool {
    let grants = Vec::from_iter(lines.filter_map(Grant::parse));
    REVEALING_PRIVILEGES.iter().any(|privilege| {
        let mut naming_it = grants.iter().filter(|grant| grant.includes(privilege));
        // MySQL can take a global privilege back for one database.
        naming_it.clone().any(|grant| grant.is_global) && naming_it.all(|grant| !grant.is_revoked)
    })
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_global_privilege_that_is_nowhere_revoked_reveals_all() {
        for (lines, reveals) in [
            ("GRANT ALL PRIVILEGES ON *.* TO `root`@`localhost` WITH GRANT OPTION", true),
            ("GRANT `reader` TO `u`@`%`\nGRANT INSERT, REFERENCES ON *.* TO `reader`", true),
            ("GRANT PROCESS ON *.* TO `u`@`%`\nGRANT ALL PRIVILEGES ON `d`.* TO `u`@`%`", false),
            ("GRANT SELECT ON `*.* `.* TO `u`@`%`", false),
            ("GRANT SELECT, INSERT ON *.* TO `u`@`%`\nREVOKE SELECT, INSERT ON `h`.* FROM `u`@`%`", false),
            ("GRANT SELECT, INSERT ON *.* TO `u`@`%`\nREVOKE INSERT ON `h`.* FROM `u`@`%`", true),
        ] {
            assert_eq!(reveal_all_databases(lines.lines()), reveals, "{lines}");
        }
    }
}
