//! Typed rows that a format stores by column, such as a row group, before they are decoded.

use arrow_array::ArrayRef;
use ccf_engine::{Error, Result};

use crate::schema::{Problem, RecordMaker, TypedBatch};
use crate::value::typed::node::Node;

/// Up to this many rows, a stripe can be read a few columns at a time. It takes 16 bytes for each row.
pub(crate) const MAX_ROWS_BY_COLUMN: usize = 1 << 20;

/// Some columns of some rows.
pub(crate) struct Decoded {
    pub arrays: Vec<ArrayRef>,
    pub rows: usize,
}

pub(crate) type Decoder<'s> = Box<dyn Iterator<Item = Result<Decoded>> + 's>;

/// What to decode of a stripe.
#[derive(Clone, Copy)]
pub(crate) struct Wanted<'w> {
    /// In order.
    pub cells: &'w [usize],
    /// In order, counted from the first of the stripe. `None` for all.
    pub rows: Option<&'w [usize]>,
    /// The rows to give at a time. Only the last time may have fewer.
    pub step: usize,
}

pub(crate) trait Stripe {
    /// For each column, what its values mean.
    fn nodes(&self) -> &[Node];

    fn rows(&self) -> usize;

    /// The rows of each batch but the last. They are the same however a pass cuts its stripes.
    fn batch_rows(&self) -> usize;

    /// About the bytes of one column, without compression.
    fn bytes_of(&self, cell: usize) -> u64;

    /// It gives exactly the wanted rows, or else an error.
    fn decode<'s>(&'s self, wanted: Wanted<'s>) -> Result<Decoder<'s>>;

    /// Names the file, and the row, of a problem whose position is counted from the first row of the stripe.
    fn locate(&self, problem: Problem) -> Error;
}

impl dyn Stripe + '_ {
    pub fn needed_cells(&self, maker: &RecordMaker<'_>) -> Vec<usize> {
        (0..self.nodes().len()).filter(|&cell| maker.needs(cell)).collect()
    }

    /// Decodes all the `cells` side by side, a batch at a time.
    pub fn batches<'s>(
        &'s self,
        cells: &'s [usize],
        rows: Option<&'s [usize]>,
    ) -> Result<impl Iterator<Item = Result<TypedBatch<'s>>>> {
        let decoder = self.decode(Wanted { cells, rows, step: self.batch_rows() })?;
        Ok(decoder.map(|decoded| {
            let Decoded { arrays, rows } = decoded?;
            let mut batch = TypedBatch::without_columns(self.nodes(), rows);
            batch.put(cells, arrays);
            Ok(batch)
        }))
    }
}
