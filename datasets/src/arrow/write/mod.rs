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

use ccf_engine::{Result, StagedFile};

use super::ParquetFile;
use super::batch::{Batch, RowMaker};
use super::cells::Style;
use crate::input::Part;
use crate::records::Visit;
use crate::shaper::{Scratch, Shaper};
use crate::sync::{Editor, Originals, Wanted};
#[cfg(fuzzing)]
pub(crate) use encode::encode_as_every_type;
use file::FileWriter;
use shred::Shredder;

/// The most rows and bytes of a new row group, which is gathered in memory.
const GROUP_ROWS: usize = 1 << 20;
const GROUP_BYTES: usize = 32 << 20;

/// Calls a function with the index and the record of each row of a batch.
struct EachRow<F> {
    next_row: usize,
    visit: F,
}

impl<F: FnMut(usize, &[u8])> Visit for EachRow<F> {
    fn wants_next(&mut self) -> bool {
        true
    }

    fn record(&mut self, record: &[u8], _stored: &[u8]) {
        (self.visit)(self.next_row, record);
        self.next_row += 1;
    }

    fn blank(&mut self, _stored: &[u8]) {
        self.next_row += 1;
    }
}

impl ParquetFile {
    fn each_row(&self, batch: &Batch, shaper: &Shaper<'_>, visit: impl FnMut(usize, &[u8])) -> Result<(), String> {
        let maker = RowMaker::new(batch, &self.nodes, shaper)?;
        maker.read(&mut Scratch::default(), &mut EachRow { next_row: 0, visit }).map_err(|(_, problem)| problem)
    }

    /// Writes the rows that stay and, if `append`, the new ones. Returns `false`, and may have written
    /// nothing, if that changes no row. `whole` reads every column, if the editor must see whole rows.
    pub fn rewrite(
        &self,
        part: &Part,
        shaper: &Shaper<'_>,
        whole: Option<&Shaper<'_>>,
        editor: &mut Editor,
        append: bool,
        staged: &StagedFile,
    ) -> Result<bool> {
        let mut writer = FileWriter::new(self, part, staged)?;
        // Row groups are copied only once it is known that the file changes.
        let mut written = 0;
        for group in (0..self.row_groups()).filter(|_| editor.plan.removed() > 0).collect::<Vec<_>>() {
            let kept = self.rows_to_keep(part, group, shaper, whole, editor)?;
            if kept.contains(&false) {
                (written..group).try_for_each(|untouched| writer.copy_group(untouched))?;
                writer.filter_group(group, &kept)?;
                written = group + 1;
            }
        }
        if written == 0 && !append {
            return Ok(false);
        }
        if let Some(name) = self.range_index() {
            return Err(part.error(format_args!(
                "its pandas index {name:?} is stored as a range, which other rows would break; save it with index=True"
            )));
        }
        (written..self.row_groups()).try_for_each(|untouched| writer.copy_group(untouched))?;
        if append {
            self.append(part, shaper, editor, &mut writer)?;
        }
        writer.finish()?;
        Ok(true)
    }

    fn rows_to_keep(
        &self,
        part: &Part,
        group: usize,
        shaper: &Shaper<'_>,
        whole: Option<&Shaper<'_>>,
        editor: &mut Editor,
    ) -> Result<Vec<bool>> {
        let mut kept = Vec::new();
        let mut scratch = Scratch::default();
        let mut batches = self.batches(part, group, whole.unwrap_or(shaper))?;
        while let Some(batch) = batches.next()? {
            editor.plan.resources().control().checkpoint()?;
            let first = kept.len();
            kept.resize(first + batch.rows, true);
            let whole_rows = whole.map(|whole| RowMaker::new(&batch, &self.nodes, whole)).transpose();
            let whole_rows = whole_rows.map_err(|problem| part.error(problem))?;
            let ask = |row, record: &[u8]| {
                let whole_row = || {
                    whole_rows.as_ref()?.make(row, &mut scratch).ok()?;
                    Some(scratch.record.clone())
                };
                kept[first + row] = editor.keeps(record, whole_row);
            };
            self.each_row(&batch, shaper, ask).and_then(|()| editor.check()).map_err(|problem| part.error(problem))?;
        }
        Ok(kept)
    }

    fn append(&self, part: &Part, shaper: &Shaper<'_>, editor: &Editor, writer: &mut FileWriter<'_>) -> Result<()> {
        let mut shredder =
            Shredder::new(&self.nodes, writer.schema(), shaper).map_err(|problem| part.error(problem))?;
        editor.for_each_addition(|record, copies| {
            for _ in 0..copies {
                shredder.push(record).map_err(|problem| part.error(problem))?;
                if shredder.rows() >= GROUP_ROWS || shredder.bytes() >= GROUP_BYTES {
                    writer.add_group(&shredder.take())?;
                }
            }
            Ok(())
        })?;
        if shredder.rows() > 0 { writer.add_group(&shredder.take()) } else { Ok(()) }
    }

    /// Gives `originals` the rows that the other side wants, where their records leave something out.
    pub fn supply(
        &self,
        part: &Part,
        shaper: &Shaper<'_>,
        wanted: &mut Wanted,
        originals: &mut Originals,
    ) -> Result<()> {
        let mut scratch = Scratch::default();
        for group in 0..self.row_groups() {
            let mut batches = self.batches(part, group, shaper)?;
            while !wanted.is_empty()
                && let Some(batch) = batches.next()?
            {
                let mut taken = Vec::new();
                let take = |row, record: &[u8]| taken.extend(wanted.take(record).map(|hash| (row, hash)));
                let verbatim = self
                    .each_row(&batch, shaper, take)
                    .and_then(|()| RowMaker::with_style(&batch, &self.nodes, shaper, Style::Verbatim))
                    .map_err(|problem| part.error(problem))?;
                for (row, hash) in taken {
                    verbatim.make(row, &mut scratch).map_err(|problem| part.error(problem))?;
                    originals.add(hash, &scratch.record)?;
                }
            }
        }
        Ok(())
    }
}
