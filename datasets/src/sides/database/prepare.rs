//! Carrying out a plan on a table, up to the commit; or writing it down as a script.

use ccf_engine::{Error, Result};

use super::cascades::Access;
use super::changes::Changes;
use super::prepared::PreparedTable;
use super::repair::Repair;
use super::rows::TableRows;
use super::transaction::{RepairDone, Runner};
use super::{DatabaseSide, cascades, check_can_insert, read_back};
use crate::advice::counted;
use crate::databases::{Connection, Table};
use crate::files::SpooledBytes;
use crate::formats::Editor;
use crate::sides::{Records, Rewrite, WriteRequest};

pub(super) fn prepare<'a>(
    side: &'a DatabaseSide,
    records: &'a Records,
    request: WriteRequest<'_>,
) -> Result<Rewrite<'a>> {
    let WriteRequest { plan, originals, options, .. } = request;
    let is_dry_run = options.dry_run;
    if plan.is_empty() {
        return Ok(Rewrite::new(PreparedTable { side, records, plan, transaction: None, is_dry_run }));
    }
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
        let mut rules = connection.write_rules(&side.table)?;
        if side.address.vouches_for_other_databases() {
            rules.hidden_references.retain(|hidden| !hidden.are_in_other_databases);
        }
        Repair::new(&rows, rules, connection.dialect(), editor, changes)
    };

    // A script alone needs no right to write.
    if options.script && !options.dry_run {
        let mut connection = side.address.connect(&control)?;
        connection.begin_snapshot()?;
        let repair = repair_through(&mut *connection)?;
        cascades::check(&repair, &mut *connection, Access::Read)?;
        return Ok(Rewrite::of_nothing().with_script(Some(script_of(&repair)?)));
    }

    let shared = side.transaction.join(&side.address, &control)?;
    let mut transaction = shared.lock();
    let connection = &mut *transaction.connection;
    connection.lock_out_syncs(&side.table)?;
    let repair = repair_through(connection)?;
    cascades::check(&repair, connection, Access::Write)?;
    let Effect { changed_rows, may_have_changed_more } = run(&repair, connection)?;
    read_back::check_changed_rows(&repair, connection)?;
    if may_have_changed_more && repair.rules.may_change_itself {
        read_back::check_all_rows(
            &rows,
            &repair.editor.plan,
            connection,
            "a trigger has changed other rows of the table too",
        )?;
    }
    let advances = advances_of_sequences(&repair, connection)?;
    transaction.last_statements.extend(advances);
    let may_have_triggers = repair.rules.has_triggers || may_have_changed_more;
    transaction.repairs[records.side().index()] = RepairDone { changed_rows, may_have_triggers };
    drop(transaction);

    let script = options.script.then(|| script_of(&repair)).transpose()?;
    let prepared = PreparedTable { side, records, plan: repair.editor.plan, transaction: Some(shared), is_dry_run };
    Ok(Rewrite::new(prepared).with_script(script))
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

/// What the statements of a repair have changed.
struct Effect {
    /// Those that they name.
    changed_rows: u64,
    /// By [`Connection::count_of_changes`].
    may_have_changed_more: bool,
}

fn run(repair: &Repair<'_>, connection: &mut dyn Connection) -> Result<Effect> {
    let table = &repair.rows.selection.table;
    let changes_before = connection.count_of_changes(table)?;
    connection.begin_deferred_work()?;
    let mut runner = Runner::new(connection);
    repair.for_each_statement(&mut |statement| runner.add(statement))?;
    let changed_rows = runner.finish()?;
    connection.finish_deferred_work()?;

    let changes_after = connection.count_of_changes(table)?;
    let nothing_else_changed = changes_before.is_some_and(|before| changes_after == Some(before + changed_rows));
    Ok(Effect { changed_rows, may_have_changed_more: !nothing_else_changed })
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
