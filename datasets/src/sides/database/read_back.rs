//! Checking a repaired table against its plan, inside the transaction.

use std::sync::Arc;

use ahash::AHashMap;
use ccf_engine::{Error, Plan, RecordHash, Result, Scan, Source};

use super::conditions::{Clue, per_statement};
use super::repair::Repair;
use super::rows::TableRows;
use super::scan;
use super::spool::Spool;
use crate::databases::Connection;
use crate::schema::record::hash_of;
use crate::value::quoted_start;

/// A row that has a changed record: an old one or a new one.
struct Probe {
    hash: u128,
    clue: Clue,
}

/// Counts the copies of each changed record. Only rows that are like them cross the connection.
pub(super) fn check_changed_rows(repair: &Repair<'_>, connection: &mut dyn Connection) -> Result<()> {
    let probes = probes_of(repair)?;
    let mut by_record = Vec::from_iter(probes.chunk_by(|one, next| one.hash == next.hash));
    // Then no two runs ask for the same values of the first column.
    by_record.sort_unstable_by(|one, other| one[0].clue.cmp(&other[0].clue));
    let bytes_of = |probes: &&[Probe]| probes.iter().map(|probe| 2 * probe.clue.bytes()).sum();
    for run in per_statement(&by_record, repair.conditions.max_rows(), bytes_of) {
        let condition = repair.conditions.narrow_to(run.iter().copied().flatten().map(|probe| &probe.clue));
        let spool = read(repair.rows, Some(&condition), connection)?;
        let mut copies: AHashMap<u128, u64> = run.iter().map(|probes| (probes[0].hash, 0)).collect();
        repair.rows.for_each_spooled(&spool, repair.editor.plan.resources().control(), |record, _| {
            copies.entry(hash_of(record)).and_modify(|copies| *copies += 1);
            Ok(())
        })?;
        copies.retain(|hash, copies| repair.changes.targets.get(hash) != Some(copies));
        if !copies.is_empty() {
            return Err(mismatch(repair, &copies, &spool)?);
        }
    }
    Ok(())
}

/// In the order of their hashes.
fn probes_of(repair: &Repair<'_>) -> Result<Vec<Probe>> {
    let mut probes = Vec::new();
    for old_row in &repair.changes.old_rows {
        let clue = repair.conditions.clue(&repair.rows.literals_of_stored(&old_row.stored)?);
        probes.push(Probe { hash: old_row.hash, clue });
    }
    repair.editor.for_each_addition_with_hash(|hash, row, copies| {
        if copies > 0 {
            probes.push(Probe { hash, clue: repair.conditions.clue(&repair.rows.literals_of_new(row)?) });
        }
        Ok(())
    })?;
    probes.sort_unstable_by_key(|probe| probe.hash);
    Ok(probes)
}

fn read(rows: &TableRows<'_>, condition: Option<&str>, connection: &mut dyn Connection) -> Result<Spool> {
    let select = rows.selection.select(condition) + connection.dialect().newest_rows_clause();
    let spool = Spool::new()?;
    spool.fill(|take| connection.read(&select, take));
    Ok(spool)
}

/// `found` has the copies of some records that are not as planned. The error names the first.
fn mismatch(repair: &Repair<'_>, found: &AHashMap<u128, u64>, read_back: &Spool) -> Result<Error> {
    let mut finding = String::new();
    repair.editor.plan.for_each_change(|record, _, target| {
        if let Some(copies) = found.get(&hash_of(record)).filter(|_| finding.is_empty()) {
            let values = repair.rows.maker.layout.values(record).into_iter().map(Option::unwrap_or_default);
            let row = quoted_start(&Vec::from_iter(values).join(&b','));
            finding = format!("the row {row} would have a count of {copies}, and not {target}");
            if *copies < target
                && let Some(cell) = altered_cell(repair, record, read_back)?
            {
                finding = format!("in the row {row}, {cell}");
            }
        }
        Ok(())
    })?;
    let outside = if repair.rows.selection.scope.is_some() { "it lies outside the condition, or " } else { "" };
    Ok(Error::Data(format!(
        "{finding}, so all was rolled back; {outside}a trigger or the type of a column has changed it, \
         or another program has since the table was read"
    )))
}

/// Of the unplanned rows that were read back, the one most like `record`: how its first other cell differs.
fn altered_cell(repair: &Repair<'_>, record: &[u8], read_back: &Spool) -> Result<Option<String>> {
    let layout = repair.rows.maker.layout;
    let wanted = layout.values(record);
    let shown = |value: &Option<Vec<u8>>| value.as_deref().map_or("null".into(), quoted_start);
    let mut fewest = wanted.len().div_ceil(2) + 1;
    let mut finding = None;
    repair.rows.for_each_spooled(read_back, repair.editor.plan.resources().control(), |other, _| {
        let found = layout.values(other);
        let altered = Vec::from_iter((0..wanted.len()).filter(|&column| found[column] != wanted[column]));
        if let Some(&column) =
            altered.first().filter(|_| altered.len() < fewest && !repair.changes.targets.contains_key(&hash_of(other)))
        {
            fewest = altered.len();
            let name = &layout.columns[column].name;
            finding = Some(format!(
                "the column {name:?} would be {}, and not {}",
                shown(&found[column]),
                shown(&wanted[column])
            ));
        }
        Ok(())
    })?;
    Ok(finding)
}

/// After a trigger that may have changed any row: reads the whole side again, and compares its digest with the plan's.
/// `suspicion` starts the message if they differ.
pub(super) fn check_all_rows(
    rows: &TableRows<'_>,
    plan: &Plan,
    connection: &mut dyn Connection,
    suspicion: &str,
) -> Result<()> {
    let finding = if rows.selection.scope.is_some() {
        "a trigger may have changed rows outside the condition, which were never read".into()
    } else if plan.verify(&Repaired { rows, spool: read(rows, None, connection)? })? {
        return Ok(());
    } else {
        format!("{suspicion}, or another program has since it was read")
    };
    Err(Error::Data(format!(
        "{finding}, so all was rolled back; if the triggers do no harm, print the repair with --output sql and \
         without --dry-run, and run that"
    )))
}

struct Repaired<'a> {
    rows: &'a TableRows<'a>,
    spool: Spool,
}

impl Source for Repaired<'_> {
    fn scan(&self, scan: &Scan<'_>) -> Result<()> {
        scan::scan(self.rows, &self.spool, scan)
    }

    fn custom_hash(&self) -> Option<Arc<dyn RecordHash>> {
        self.rows.records.custom_hash()
    }
}
