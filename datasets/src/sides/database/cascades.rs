//! Refusing a repair that would change other rows through a foreign key.

use ccf_engine::{Error, Result};

use super::changes::OldRow;
use super::repair::Repair;
use crate::databases::{Connection, Reference};

/// What a connection's transaction may do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Write,
}

/// With the access to write, it also locks the rows, so that none can come to point at them afterwards.
pub(super) fn check(repair: &Repair<'_>, connection: &mut dyn Connection, access: Access) -> Result<()> {
    let deleted = repair.deleted_rows();
    if let Some(why) = repair.rules.why_references_are_hidden.as_ref().filter(|_| !deleted.is_empty()) {
        return Err(Error::Data(format!("there is no telling whether a delete would cascade: {why}")));
    }
    for reference in &repair.rules.references {
        if reference.acts_on_delete && is_pointed_at(repair, reference, &deleted, connection, access)? {
            return Err(would_cascade("deleting", reference));
        }
        if reference.acts_on_update
            && is_pointed_at(repair, reference, &updated_rows(repair, reference), connection, access)?
        {
            return Err(would_cascade("updating", reference));
        }
    }
    Ok(())
}

fn would_cascade(doing: &str, reference: &Reference) -> Error {
    Error::Data(format!(
        "{doing} its rows would cascade to rows of {} that point at them by {}; change those rows first",
        reference.from_table,
        reference.from_columns.join(", ")
    ))
}

/// Those that change in a column at which the foreign key points.
fn updated_rows<'r>(repair: &'r Repair<'_>, reference: &Reference) -> Vec<&'r OldRow> {
    let is_pointed_at = |&position: &usize| reference.columns.contains(&repair.rows.selection.cells[position]);
    let updates = repair.changes.updates.values().filter(|update| update.columns.iter().any(is_pointed_at));
    updates.map(|update| &repair.changes.old_rows[update.old_row]).collect()
}

fn is_pointed_at(
    repair: &Repair<'_>,
    reference: &Reference,
    old_rows: &[&OldRow],
    connection: &mut dyn Connection,
    access: Access,
) -> Result<bool> {
    let table = &repair.rows.selection.table;
    let targets =
        Vec::from_iter(reference.columns.iter().map(|&cell| table.columns[cell].sql_name.as_str())).join(", ");
    let newest = if access == Access::Write { repair.dialect.newest_rows_clause() } else { "" };
    for run in repair.in_runs(old_rows) {
        let select = format!(
            "SELECT {targets} FROM {} WHERE {}",
            table.sql_name,
            repair.conditions.is_any_of(&repair.literals_of(run)?)
        );
        if let Some(locking) = repair.dialect.locking_clause().filter(|_| access == Access::Write) {
            connection.query(&format!("{select}{locking}"))?;
        }
        let pointers = reference.from_columns.join(", ");
        let pointing =
            format!("SELECT 1 FROM {} WHERE ({pointers}) IN ({select}) LIMIT 1{newest}", reference.from_table);
        if !connection.query(&pointing)?.is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}
