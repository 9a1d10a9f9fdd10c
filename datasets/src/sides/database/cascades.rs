//! Refusing a repair that would change other rows through a foreign key.

use ahash::AHashSet;
use ccf_engine::{Error, Result};

use super::changes::OldRow;
use super::repair::Repair;
use crate::databases::{Connection, NULL, Reference, TableColumn};

/// What a connection's transaction may do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Write,
}

pub(super) fn check(repair: &Repair<'_>, connection: &mut dyn Connection, access: Access) -> Result<()> {
    let deleted = repair.deleted_rows();
    for hidden in &repair.rules.hidden_references {
        if !deleted.is_empty() || !maybe_updated_in(repair, &hidden.columns).is_empty() {
            return Err(Error::Data(format!("there is no telling whether a change would cascade: {}", hidden.why)));
        }
    }
    for reference in &repair.rules.references {
        let mut pointing_at = |old_rows: &[&OldRow]| {
            let context = format!("cannot tell whether a change would cascade to {}", reference.from_table);
            count_pointing(repair, reference, old_rows, connection, access)
                .map_err(|error| error.with_context(&context))
        };
        if reference.acts_on_delete && pointing_at(&deleted)? > count_leaving_first(repair, reference, &deleted)? {
            return Err(would_cascade("deleting", reference));
        }
        if reference.acts_on_update && pointing_at(&maybe_updated_in(repair, &reference.columns))? > 0 {
            return Err(match first_unread(repair, &reference.columns) {
                Some(column) => could_cascade_unseen(column, reference),
                None => would_cascade("updating", reference),
            });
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

fn could_cascade_unseen(column: &TableColumn, reference: &Reference) -> Error {
    Error::Data(format!(
        "updating its rows could change the column {:?}, which is not compared, and so cascade to rows of {}; \
         compare that column too",
        column.name, reference.from_table
    ))
}

fn first_unread<'r>(repair: &'r Repair<'_>, cells: &[usize]) -> Option<&'r TableColumn> {
    let selection = repair.rows.selection;
    cells.iter().find(|cell| !selection.cells.contains(cell)).map(|&cell| &selection.table.columns[cell])
}

/// A column that is not read may change with any update: the database may generate or stamp it.
fn maybe_updated_in<'r>(repair: &'r Repair<'_>, cells: &[usize]) -> Vec<&'r OldRow> {
    match first_unread(repair, cells) {
        Some(_) => repair.changes.old_rows.iter().filter(|old_row| old_row.is_updated).collect(),
        None => updated_in(repair, cells),
    }
}

/// The rows that change in any of these columns of the table.
fn updated_in<'r>(repair: &'r Repair<'_>, cells: &[usize]) -> Vec<&'r OldRow> {
    let is_among_them = |&position: &usize| cells.contains(&repair.rows.selection.cells[position]);
    let updates = repair.changes.updates.values().filter(|update| update.columns.iter().any(is_among_them));
    updates.map(|update| &repair.changes.old_rows[update.old_row]).collect()
}

/// With the access to write it first locks the old rows, so that none can come to point at them afterwards.
fn count_pointing(
    repair: &Repair<'_>,
    reference: &Reference,
    old_rows: &[&OldRow],
    connection: &mut dyn Connection,
    access: Access,
) -> Result<u64> {
    let table = &repair.rows.selection.table;
    let targets = Vec::from_iter(reference.columns.iter().map(|&cell| table.columns[cell].sql_name.as_str()));
    let newest = if access == Access::Write { repair.dialect.newest_rows_clause() } else { "" };
    let mut pointing = 0;
    for run in repair.in_runs(old_rows) {
        let is_old_row = repair.conditions.is_any_of(&repair.literals_of(run)?);
        let parents = format!("SELECT {} FROM {} WHERE {is_old_row}", targets.join(", "), table.sql_name);
        if let Some(locking) = repair.dialect.locking_clause().filter(|_| access == Access::Write) {
            connection.query(&format!("{parents}{locking}"))?;
        }
        let mut most = 0;
        for prefix in repair.dialect.prefixes_of_parent_key() {
            // The parent is on the left, where SQLite takes the collation from.
            let pairs = targets
                .iter()
                .zip(&reference.from_columns)
                .map(|(to, from)| format!("{prefix}parent.{to} = child.{from}"));
            let count = format!(
                "SELECT count(*) FROM ({parents}) AS parent JOIN {} AS child ON {}{newest}",
                reference.from_table,
                Vec::from_iter(pairs).join(" AND ")
            );
            most = most.max(connection.query(&count)?.first().and_then(|row| row.number(0)).unwrap_or(0));
        }
        pointing += most;
    }
    Ok(pointing)
}

/// Where a table points at itself: the rows that point at a deleted one, and that the repair deletes or points
/// elsewhere before that.
fn count_leaving_first(repair: &Repair<'_>, reference: &Reference, deleted: &[&OldRow]) -> Result<u64> {
    let Some(own) = repair.as_own_reference(reference) else {
        return Ok(0);
    };
    let values =
        |row: &[String], positions: &[usize]| Vec::from_iter(positions.iter().map(|&position| row[position].clone()));
    let keyed = Vec::from_iter(deleted.iter().copied().filter(|old_row| old_row.has_key()));
    let mut leaving = repair.literals_of(&keyed)?;
    let parents = AHashSet::from_iter(leaving.iter().map(|row| values(row, &own.to)));
    let pointing_cells = Vec::from_iter(own.from.iter().map(|&position| repair.rows.selection.cells[position]));
    leaving.extend(repair.literals_of(&updated_in(repair, &pointing_cells))?);
    let pointers = leaving.iter().map(|row| values(row, &own.from));
    Ok(pointers.filter(|pointer| parents.contains(pointer) && pointer.iter().all(|literal| literal != NULL)).count()
        as u64)
}
