//! The statements that carry out a plan. A sync runs them, and a script has the very same.

use ahash::AHashSet;
use ccf_engine::{Error, Result};

use super::changes::{Changes, OldRow, Update};
use super::conditions::{Conditions, per_statement};
use super::insert::Insert;
use super::order::{OwnReference, parents_first};
use super::rows::TableRows;
use crate::databases::{Dialect, Reference, Sequence, Statement, SurplusRow, SurplusRows, WriteRules};
use crate::formats::Editor;

/// How many of the old rows, and of the new ones, decide which columns narrow a search.
const SAMPLED_ROWS: usize = 1000;

/// Takes each statement in turn.
pub(super) type Emit<'e> = &'e mut dyn FnMut(Statement) -> Result<()>;

pub(super) struct Repair<'a> {
    pub rows: &'a TableRows<'a>,
    pub rules: WriteRules,
    pub dialect: &'static dyn Dialect,
    pub editor: Editor,
    pub changes: Changes,
    pub conditions: Conditions<'a>,
}

impl<'a> Repair<'a> {
    pub fn new(
        rows: &'a TableRows<'a>,
        rules: WriteRules,
        dialect: &'static dyn Dialect,
        editor: Editor,
        changes: Changes,
    ) -> Result<Self> {
        let mut sample = Vec::new();
        for old_row in changes.old_rows.iter().take(SAMPLED_ROWS) {
            sample.push(rows.literals_of_stored(&old_row.stored)?);
        }
        let most_sampled = sample.len() + SAMPLED_ROWS;
        editor.for_each_addition(|row, copies| {
            if copies > 0 && sample.len() < most_sampled {
                sample.push(rows.literals_of_new(row)?);
            }
            Ok(())
        })?;
        // A few rows say little about which columns tell rows apart.
        let width = if sample.len() < SAMPLED_ROWS { 8 } else { 3 };
        let conditions = Conditions::new(rows.selection.columns().collect(), rows.selection.key(), &sample, width);
        Ok(Self { rows, rules, dialect, editor, changes, conditions })
    }

    pub fn table(&self) -> &str {
        &self.rows.selection.table.sql_name
    }

    /// Rows go first, so that new ones can take their unique values. But where rows point at each other, a row must be
    /// there before the first that points at it, and until the last.
    pub fn for_each_statement(&self, emit: Emit<'_>) -> Result<()> {
        let own_references =
            Vec::from_iter(self.rules.references.iter().filter_map(|reference| self.as_own_reference(reference)));
        if own_references.is_empty() {
            self.delete(self.deleted_rows(), emit)?;
            self.update(emit)?;
            let mut insert = Insert::new(self);
            self.for_each_inserted(|row| insert.add(&row, emit))?;
            return insert.finish(emit);
        }

        let mut new_rows = Vec::new();
        self.for_each_inserted(|row| {
            new_rows.push(row);
            Ok(())
        })?;
        let mut insert = Insert::new(self);
        for row in parents_first(&new_rows, &own_references) {
            insert.add(&new_rows[row], emit)?;
        }
        insert.finish(emit)?;
        self.update(emit)?;
        let deleted = self.deleted_rows();
        let order = parents_first(&self.literals_of(&deleted)?, &own_references);
        self.delete(order.into_iter().rev().map(|row| deleted[row]).collect(), emit)
    }

    /// `None` unless it goes from this table to itself, and all its columns are read.
    pub fn as_own_reference(&self, reference: &Reference) -> Option<OwnReference> {
        if reference.from_table != self.table() {
            return None;
        }
        let columns = &self.conditions.columns;
        let position_of = |name: &String| columns.iter().position(|column| column.sql_name == *name);
        let from = reference.from_columns.iter().map(position_of).collect::<Option<_>>()?;
        Some(OwnReference { from, to: self.rows.selection.positions_of(&reference.columns)? })
    }

    pub fn deleted_rows(&self) -> Vec<&OldRow> {
        self.changes.old_rows.iter().filter(|old_row| old_row.is_deleted()).collect()
    }

    pub fn literals_of(&self, old_rows: &[&OldRow]) -> Result<Vec<Vec<String>>> {
        old_rows.iter().map(|old_row| self.rows.literals_of_stored(&old_row.stored)).collect()
    }

    /// As many at a time as a condition can name.
    pub fn in_runs<'r>(&self, old_rows: &'r [&'r OldRow]) -> impl Iterator<Item = &'r [&'r OldRow]> + use<'r> {
        // A value may be hexadecimal, and stands up to twice. Each column also adds its name and some casts.
        let bytes_of_names: usize = self.conditions.columns.iter().map(|column| column.sql_name.len() + 50).sum();
        per_statement(old_rows, self.conditions.max_rows(), move |old_row| 3 * old_row.stored.len() + bytes_of_names)
    }

    fn delete(&self, old_rows: Vec<&OldRow>, emit: Emit<'_>) -> Result<()> {
        let (keyed, keyless): (Vec<_>, Vec<_>) = old_rows.into_iter().partition(|old_row| old_row.has_key());
        for run in self.in_runs(&keyless) {
            let with_counts = |(literals, old_row): (_, &&OldRow)| SurplusRow {
                literals,
                copies: old_row.copies,
                kept: old_row.kept,
            };
            let rows = Vec::from_iter(self.literals_of(run)?.into_iter().zip(run).map(with_counts));
            let surplus = SurplusRows {
                table: &self.rows.selection.table,
                columns: &self.conditions.columns,
                narrowing: &self.conditions.narrow_to_rows(rows.iter().map(|row| &row.literals)),
                scope: self.rows.selection.scope.as_deref(),
                rows: &rows,
            };
            self.dialect.delete_surplus(&surplus)?.into_iter().try_for_each(&mut *emit)?;
        }
        for old_row in keyed {
            let condition = self.conditions.is_keyed_row(&self.rows.literals_of_stored(&old_row.stored)?);
            emit(Statement { sql: format!("DELETE FROM {} WHERE {condition}", self.table()), rows: 1 })?;
        }
        Ok(())
    }

    /// Calls `visit` with each new row, its copies, and the hash of its record if one of the copies is an update.
    fn for_each_new_row(&self, mut visit: impl FnMut(&[u8], u64, Option<u128>) -> Result<()>) -> Result<()> {
        let mut updated = AHashSet::new();
        self.editor.for_each_addition_with_hash(|hash, row, copies| {
            let is_update = copies > 0 && self.changes.updates.contains_key(&hash) && updated.insert(hash);
            visit(row, copies, is_update.then_some(hash))
        })
    }

    /// A row that gives up a unique value goes before the one that takes it.
    fn update(&self, emit: Emit<'_>) -> Result<()> {
        let is_changed =
            |position: &usize| self.changes.updates.values().any(|update| update.columns.contains(position));
        let unique_keys = self.rules.unique_keys.iter().filter_map(|cells| self.rows.selection.positions_of(cells));
        let width = self.conditions.columns.len();
        // In a row of the old values and then the new ones, the new point at the old of another.
        let handovers = Vec::from_iter(
            unique_keys
                .filter(|key| key.iter().any(is_changed))
                .map(|key| OwnReference { from: key.iter().map(|position| width + position).collect(), to: key }),
        );

        let mut waiting = Vec::new();
        let mut old_and_new = Vec::new();
        self.for_each_new_row(|row, _, updated| {
            let Some(update) = updated.and_then(|hash| self.changes.updates.get(&hash)) else {
                return Ok(());
            };
            let old = self.rows.literals_of_stored(&self.changes.old_rows[update.old_row].stored)?;
            let new = self.rows.literals_of_new(row)?;
            if handovers.is_empty() {
                return emit(self.update_statement(update, &old, &new)?);
            }
            waiting.push(update);
            old_and_new.push([old, new].concat());
            Ok(())
        })?;
        for row in parents_first(&old_and_new, &handovers) {
            let (old, new) = old_and_new[row].split_at(width);
            emit(self.update_statement(waiting[row], old, new)?)?;
        }
        Ok(())
    }

    fn update_statement(&self, update: &Update, old: &[String], new: &[String]) -> Result<Statement> {
        let mut assignments = Vec::new();
        for (position, column) in self.conditions.columns.iter().enumerate() {
            if !column.is_generated && (column.changes_on_update || update.columns.contains(&position)) {
                assignments.push(format!("{} = {}", column.sql_name, new[position]));
            }
        }
        if assignments.is_empty() {
            let name = update.columns.first().map(|&position| &self.conditions.columns[position].name);
            return Err(Error::Data(format!(
                "a row differs only in the generated column {:?}, which no statement can set",
                name.cloned().unwrap_or_default()
            )));
        }
        let sql = format!(
            "UPDATE{} {} SET {} WHERE {}",
            self.rules.conflict_clause,
            self.table(),
            assignments.join(", "),
            self.conditions.is_keyed_row(old)
        );
        Ok(Statement { sql, rows: 1 })
    }

    /// Calls `insert` with the literals of each copy.
    fn for_each_inserted(&self, mut insert: impl FnMut(Vec<String>) -> Result<()>) -> Result<()> {
        self.for_each_new_row(|row, copies, updated| {
            let copies = copies - u64::from(updated.is_some());
            if copies == 0 {
                return Ok(());
            }
            std::iter::repeat_n(self.rows.literals_of_new(row)?, copies as usize).try_for_each(&mut insert)
        })
    }

    /// Those that new values may have overtaken.
    pub fn sequences(&self) -> &[Sequence] {
        if self.editor.plan.added() > 0 { &self.rules.sequences } else { &[] }
    }
}
