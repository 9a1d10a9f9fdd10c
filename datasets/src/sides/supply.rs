//! Finding, on the side that gives rows, the [`Originals`] of those that the other side adds.

use std::sync::Arc;

use ahash::AHashMap;
use ccf_engine::{Plan, Result, Side};

use super::Originals;
use crate::formats::{Batches, Cells};
use crate::schema::record::hash_of;
use crate::schema::{Form, Layout, Problem, RecordMaker, Scratch, TypedBatch, TypedRows};
use crate::value::Type;
use crate::value::typed::renderer::Rendering;

/// Whether one side's rows can say more than their records do, in a way that the other side can hold.
pub(super) fn has_originals(layout: &Layout) -> bool {
    let says_more = |inner: &Type| matches!(inner, Type::Float(_) | Type::Map(..) | Type::Json | Type::Mixed);
    Side::BOTH.iter().all(|&side| layout.model(side).is_typed)
        && layout.form > Form::FIRST
        && layout.columns.iter().any(|column| column.agreed.contains(says_more))
}

pub(super) struct OriginalsSearch {
    /// The copies of each record that are still to be found, by the record's hash.
    wanted: AHashMap<u128, u64>,
    found: Originals,
}

impl OriginalsSearch {
    /// `plan` is the other side's.
    pub fn new(layout: &Layout, plan: &Plan) -> Result<Self> {
        if has_originals(layout) && !layout.is_lossy() {
            return Self::of_all_additions(plan);
        }
        Ok(Self { wanted: AHashMap::new(), found: Originals::new()? })
    }

    /// For a side whose rows may say more than their records under any types.
    pub fn of_all_additions(plan: &Plan) -> Result<Self> {
        let mut wanted = AHashMap::new();
        plan.for_each_addition(|record, copies| {
            wanted.insert(hash_of(record), copies);
            Ok(())
        })?;
        Ok(Self { wanted, found: Originals::new()? })
    }

    /// Keeps all that a row says, if one more copy of its record is wanted.
    pub fn offer(&mut self, record: &[u8], whole_row: impl FnOnce() -> Result<Vec<u8>>) -> Result<()> {
        let hash = hash_of(record);
        if self.take_copy(hash) { self.found.add(hash, &whole_row()?) } else { Ok(()) }
    }

    pub fn is_done(&self) -> bool {
        self.wanted.is_empty()
    }

    pub fn look_through(&mut self, batches: Arc<dyn Batches + '_>, maker: &RecordMaker<'_>) -> Result<()> {
        let mut cursor = batches.cursor();
        while !self.is_done() && cursor.advance()?.is_some() {
            let rows = match cursor.cells()? {
                Cells::Typed(batch) => self.wanted_rows(&batch, maker),
                Cells::Stripe(stripe) => {
                    let cells = stripe.needed_cells(maker);
                    for batch in stripe.batches(&cells, None)? {
                        let rows = self.wanted_rows(&batch?, maker);
                        self.keep(rows.map_err(|problem| stripe.locate(Problem::of_batch(problem)))?)?;
                    }
                    continue;
                }
                Cells::Text(_) => break,
            };
            self.keep(rows.map_err(|problem| cursor.locate(Problem::of_batch(problem)))?)?;
        }
        Ok(())
    }

    fn keep(&mut self, rows: Vec<(u128, Vec<u8>)>) -> Result<()> {
        rows.into_iter().try_for_each(|(hash, row)| self.found.add(hash, &row))
    }

    pub fn finish(mut self) -> Result<Originals> {
        self.found.bytes.flush()?;
        Ok(self.found)
    }

    /// For each wanted row of the batch: the hash of its record, and all that the row says.
    fn wanted_rows(&mut self, batch: &TypedBatch<'_>, maker: &RecordMaker<'_>) -> Result<Vec<(u128, Vec<u8>)>, String> {
        let mut taken = Vec::new();
        TypedRows::new(batch, maker)?.for_each_record(|row, record| {
            let hash = hash_of(record);
            if self.take_copy(hash) {
                taken.push((row, hash));
            }
        })?;
        let verbatim = TypedRows::with_rendering(batch, maker, Rendering::Verbatim)?;
        let mut scratch = Scratch::default();
        let mut rows = Vec::new();
        for (row, hash) in taken {
            verbatim.make(row, &mut scratch)?;
            rows.push((hash, scratch.record.clone()));
        }
        Ok(rows)
    }

    /// Whether one more copy of this record is wanted.
    fn take_copy(&mut self, hash: u128) -> bool {
        let Some(copies) = self.wanted.get_mut(&hash) else {
            return false;
        };
        *copies -= 1;
        if *copies == 0 {
            self.wanted.remove(&hash);
        }
        true
    }
}
