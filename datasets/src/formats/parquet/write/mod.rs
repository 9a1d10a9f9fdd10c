//! Writing a Parquet file with fewer rows or more, in its own schema and compression.
//!
//! Nothing that stays passes through text or Arrow. A row group that loses no row is copied as bytes,
//! and one that does as stored values. New rows are turned from text straight into stored values.

mod dictionary;
mod encode;
mod file;
mod key_values;
mod shred;
mod values;

use ccf_engine::Result;

use super::ParquetFile;
use super::stripe::GroupStripe;
use crate::formats::{Edit, Stripe};
#[cfg(fuzzing)]
pub(crate) use encode::encode_as_every_type;
use file::FileWriter;
use shred::Shredder;

/// The most rows and bytes of a new row group, which is gathered in memory.
const GROUP_ROWS: usize = 1 << 20;
const GROUP_BYTES: usize = 32 << 20;

/// Returns `false`, and may have written nothing, if no row changes.
pub(super) fn rewrite(file: &ParquetFile<'_>, mut edit: Edit<'_>) -> Result<bool> {
    let mut writer = FileWriter::new(file, edit.staged)?;
    let groups = file.row_groups().len();
    // Row groups are copied only once it is known that the file changes.
    let mut written = 0;
    if edit.editor.removes_rows() {
        for group in 0..groups {
            let kept = rows_to_keep(file, group, &mut edit)?;
            if kept.contains(&false) {
                (written..group).try_for_each(|untouched| writer.copy_group(untouched))?;
                writer.filter_group(group, &kept)?;
                written = group + 1;
            }
        }
    }
    if written == 0 && !edit.adds_rows {
        return Ok(false);
    }
    (written..groups).try_for_each(|untouched| writer.copy_group(untouched))?;
    if edit.adds_rows {
        append(file, &edit, &mut writer)?;
    }
    writer.finish()?;
    Ok(true)
}

fn rows_to_keep(file: &ParquetFile<'_>, group: usize, edit: &mut Edit<'_>) -> Result<Vec<bool>> {
    let mut kept = Vec::new();
    let rows = file.row_groups()[group].num_rows() as usize;
    let stripe: &dyn Stripe = &GroupStripe::new(file.clone(), group, 0..rows, 0);
    let cells = stripe.needed_cells(edit.widest_maker());
    for batch in stripe.batches(&cells, None)? {
        edit.editor.checkpoint()?;
        kept.extend(edit.rows_to_keep(&batch?).map_err(|problem| file.part.error(problem))?);
    }
    Ok(kept)
}

fn append(file: &ParquetFile<'_>, edit: &Edit<'_>, writer: &mut FileWriter<'_>) -> Result<()> {
    let unfit = |problem| file.part.error(problem);
    let mut shredder = Shredder::new(&file.columns.nodes, writer.schema(), edit.maker).map_err(unfit)?;
    edit.editor.for_each_addition(|record, copies| {
        for _ in 0..copies {
            shredder.push(record).map_err(unfit)?;
            if shredder.rows() >= GROUP_ROWS || shredder.bytes() >= GROUP_BYTES {
                writer.add_group(&shredder.take())?;
            }
        }
        Ok(())
    })?;
    if shredder.rows() > 0 {
        writer.add_group(&shredder.take())?;
    }
    Ok(())
}
