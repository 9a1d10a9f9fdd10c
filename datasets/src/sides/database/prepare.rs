//! Carrying out a plan on a table, up to the commit; or writing it down as a script.

use std::sync::Arc;

use ccf_engine::{Error, Result};
use parking_lot::Mutex;

use super::cascades::Access;
use super::changes::Changes;
use super::repair::Repair;
use super::rows::TableRows;
use super::transaction::{Runner, Transaction};
use super::{DatabaseSide, cascades, check_can_insert, located, read_back};
use crate::advice::counted;
use crate::databases::{Connection, DatabaseAddress, Table};
use crate::files::SpooledBytes;
use crate::formats::Editor;
use crate::sides::{Prepared, Records, Rewrite, WriteRequest};

pub(super) fn prepare<'a>(side: &'a DatabaseSide, records: &Records, request: WriteRequest<'_>) -> Result<Rewrite<'a>> {
    let WriteRequest { plan, originals, options, .. } = request;
    if options.backup {
        return Err(Error::Setting("--backup keeps only files; dump the table first, and sync without it".into()));
    }
    let control = plan.resources().control().clone();
    let download = side.download(records)?;
    let mut rows = TableRows::new(side, &download.selection, records);
    rows.learn_examples(&download.spool)?;
    let mut editor = Editor::new(plan, originals, records.layout())?;
    let changes = Changes::find(&rows, &download.spool, &mut editor)?;
    if editor.plan.added() > changes.updates.len() as u64 {
        check_can_insert(records)?;
    }
    let repair_through = |connection: &mut dyn Connection| {
        check_is_unchanged(side, connection)?;
        Repair::new(&rows, connection.write_rules(&side.table)?, connection.dialect(), editor, changes)
    };

    // A script alone needs only the right to select.
    if options.script && !options.dry_run {
        let mut connection = side.address.connect(&control)?;
        connection.begin_snapshot()?;
        let repair = repair_through(&mut *connection)?;
        cascades::check(&repair, &mut *connection, Access::Read)?;
        return Ok(Rewrite::of_nothing().with_script(Some(script_of(&repair)?)));
    }

    let shared = side.transaction.join(&side.address, &control)?;
    let mut transaction = shared.lock();
    let follows_other_side = std::mem::replace(&mut transaction.has_changed_a_table, true);
    let connection = &mut *transaction.connection;
    connection.lock_out_syncs(&side.table)?;
    let repair = repair_through(connection)?;
    if follows_other_side && repair.rules.has_triggers {
        return Err(could_change_other_side());
    }
    cascades::check(&repair, connection, Access::Write)?;
    let may_have_changed_more = run(&repair, connection)?;
    if follows_other_side && repair.rules.may_hide_triggers && may_have_changed_more {
        return Err(could_change_other_side());
    }
    read_back::check_changed_rows(&repair, connection)?;
    if repair.rules.may_change_itself && may_have_changed_more {
        read_back::check_all_rows(&repair, connection)?;
    }
    let advances = advances_of_sequences(&repair, connection)?;
    transaction.last_statements.extend(advances);
    drop(transaction);

    let script = options.script.then(|| script_of(&repair)).transpose()?;
    let prepared = PreparedTable { address: &side.address, transaction: shared, is_dry_run: options.dry_run };
    Ok(Rewrite::new(prepared).with_script(script))
}

fn could_change_other_side() -> Error {
    Error::Data(
        "its triggers could change the other side, which is in the same database and is checked already; \
         sync one side at a time, with --mirror or --output sql"
            .into(),
    )
}

/// The statements are made for the table as the snapshot had it.
fn check_is_unchanged(side: &DatabaseSide, connection: &mut dyn Connection) -> Result<()> {
    let shape = |table: &Table| {
        let columns = table.columns.iter().map(|column| (column.name.clone(), column.type_name.clone()));
        (table.sql_name.clone(), table.why_never_written.clone(), table.key.clone(), Vec::from_iter(columns))
    };
    let now = match side.address.table_name()? {
        Some(name) => connection.describe(&name)?,
        None => None,
    };
    if now.as_ref().map(shape) == Some(shape(&side.table)) {
        return Ok(());
    }
    Err(Error::Data("the table has been altered since it was read; run again".into()))
}

/// Runs the statements. Returns whether more may have changed than the rows that they name.
fn run(repair: &Repair<'_>, connection: &mut dyn Connection) -> Result<bool> {
    let table = &repair.rows.selection.table;
    let changes_before = connection.count_of_changes(table)?;
    connection.begin_deferred_work()?;
    let mut runner = Runner::new(connection);
    repair.for_each_statement(&mut |statement| runner.add(statement))?;
    let own_changes = runner.finish()?;
    connection.finish_deferred_work()?;

    let changes_after = connection.count_of_changes(table)?;
    let nothing_else_changed = changes_before.is_some_and(|before| changes_after == Some(before + own_changes));
    Ok(!nothing_else_changed)
}

/// It fails if one is needed and not permitted.
fn advances_of_sequences(repair: &Repair<'_>, connection: &mut dyn Connection) -> Result<Vec<String>> {
    let mut advances = Vec::new();
    for sequence in repair.sequences() {
        let about = format!("the sequence {} must move past the new rows", sequence.name);
        if !connection.query(&sequence.cannot_advance).map_err(|error| error.with_context(&about))?.is_empty() {
            return Err(Error::Data(format!("{about}, which needs the right to UPDATE it")));
        }
        advances.push(sequence.advance.clone());
    }
    Ok(advances)
}

fn script_of(repair: &Repair<'_>) -> Result<SpooledBytes> {
    let plan = &repair.editor.plan;
    let updated = repair.changes.updates.len() as u64;
    let mut script = SpooledBytes::new("the script")?;
    let heading = format!(
        "-- Deletes {}, updates {updated} and inserts {}.\n\
         -- It is for the table as it was read, and checks nothing: run it once, and then compare again.\n\
         -- {}\n",
        counted(plan.removed() - updated, "row"),
        plan.added() - updated,
        repair.dialect.script_usage()
    );
    script.append(heading.as_bytes())?;
    let mut add = |sql: &str| script.append(format!("{sql};\n").as_bytes());
    repair.dialect.begin_writing().iter().try_for_each(|sql| add(sql))?;
    repair.for_each_statement(&mut |statement| add(&statement.sql))?;
    repair.sequences().iter().try_for_each(|sequence| add(&sequence.advance))?;
    add("COMMIT")?;
    script.flush()?;
    Ok(script)
}

struct PreparedTable<'a> {
    address: &'a DatabaseAddress,
    transaction: Arc<Mutex<Transaction>>,
    is_dry_run: bool,
}

impl Prepared for PreparedTable<'_> {
    fn replaced_files(&self) -> Vec<u64> {
        Vec::new()
    }

    fn check(&self) -> Result<()> {
        located(self.address, self.transaction.lock().check())
    }

    fn commit(self: Box<Self>) -> Result<()> {
        if self.is_dry_run {
            return Err(Error::Setting("a dry run cannot be committed".into()));
        }
        located(self.address, self.transaction.lock().commit())
    }
}

impl std::fmt::Debug for PreparedTable<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PreparedTable").field("address", self.address).finish_non_exhaustive()
    }
}
