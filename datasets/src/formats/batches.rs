//! How a format hands over its cells: in batches, which workers take side by side.

use std::sync::Arc;

use ccf_engine::{Error, Result};

use super::Stripe;
use crate::schema::{Feed, Problem, RecordMaker, Scratch, TypedBatch};

/// The bits of a batch's [number](BatchPlace::number).
pub(crate) const BATCH_NUMBER_BITS: u32 = ccf_engine::PLACE_BITS;

/// What a format may want to know of a pass. None of it changes the batches that the engine gets.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PassOptions {
    pub workers: usize,
    /// Whether another may follow, so that it can pay to keep what was costly to read.
    pub may_be_repeated: bool,
}

impl PassOptions {
    /// For one cursor that looks for something.
    pub const SEARCH: Self = Self { workers: 1, may_be_repeated: false };
}

/// One pass over one part. Every pass must cut the same rows into the same batches.
pub(crate) trait Batches: Send + Sync {
    /// One for each worker. Together the cursors come to each batch once; a lone cursor does so in order.
    fn cursor<'a>(self: Arc<Self>) -> Box<dyn Cursor + 'a>
    where
        Self: 'a;

    /// After the last batch, if none has failed: fails for what only the whole part shows.
    fn finish(&self) -> Result<()> {
        Ok(())
    }
}

/// One worker's way through the batches.
pub(crate) trait Cursor: Send {
    /// Moves to the next batch that no other cursor has taken.
    fn advance(&mut self) -> Result<Option<BatchPlace>>;

    /// The cells of that batch. A later pass wants few batches, and does not ask for the others, so as much of
    /// the reading as can wait belongs here.
    fn cells(&mut self) -> Result<Cells<'_>>;

    /// Names the file, and the line or row, of a problem with those cells.
    fn locate(&self, problem: Problem) -> Error;
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct BatchPlace {
    /// Numbers rise in the order of the rows, may have gaps, and fit [`BATCH_NUMBER_BITS`].
    pub number: u64,
    /// Its share of the file's length, for the progress bar.
    pub size: u64,
    /// Whether it stands for several batches, whose cells are a [`Stripe`]. Its number is then that of its first row.
    pub is_stripe: bool,
}

pub(crate) enum Cells<'a> {
    /// Up to about a megabyte of values with their types, by column. Nothing has been printed yet.
    Typed(TypedBatch<'a>),
    /// More such rows, which have yet to be decoded.
    Stripe(Box<dyn Stripe + 'a>),
    /// Up to about a megabyte of text, which has no types. Rows are split into cells only where they are wanted.
    Text(&'a dyn TextRows),
}

pub(crate) trait TextRows {
    /// Gives the engine the records that it wants.
    fn feed(&self, maker: &RecordMaker<'_>, scratch: &mut Scratch, feed: &mut Feed<'_, '_>) -> Result<(), Problem>;

    /// Calls `visit` with the position in its row and the text of each cell, as far as the rows are well formed.
    fn for_each_cell(&self, _visit: &mut dyn FnMut(usize, &[u8])) {}
}
