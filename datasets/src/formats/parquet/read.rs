//! A pass over a Parquet file. A worker takes a row group, or a share of a large one.

use std::sync::Arc;

use ccf_engine::{Error, Result};
use parking_lot::Mutex;

use super::ParquetFile;
use super::stripe::{GroupStripe, batch_rows_of};
use crate::formats::{BATCH_NUMBER_BITS, BatchPlace, Batches, Cells, Cursor, MAX_ROWS_BY_COLUMN, PassOptions, Stripe};
use crate::schema::Problem;

/// Each share of a row group decompresses its dictionaries, and the pages at its ends, again. So none is smaller.
const MIN_STRIPE_ROWS: usize = 1 << 17;

pub(super) struct RowGroups<'a> {
    file: ParquetFile<'a>,
    max_stripe_rows: usize,
    bytes_per_row: f64,
    next: Mutex<NextStripe>,
}

#[derive(Default)]
struct NextStripe {
    group: usize,
    row_in_group: usize,
    /// Those of the file that come before the group.
    rows_before: u64,
}

impl<'a> RowGroups<'a> {
    pub fn new(file: ParquetFile<'a>, options: PassOptions) -> Result<Self> {
        // A corrupt footer may state any number.
        let rows = file.row_groups().iter().map(|group| group.num_rows() as u64).fold(0, u64::saturating_add);
        if rows >= 1 << BATCH_NUMBER_BITS {
            return Err(file.part.error("it is corrupt: its row groups state an impossible number of rows"));
        }
        // The pages of a list need not say how many rows they have, so they cannot be passed over unread.
        let has_lists = file.columns.stored.columns().iter().any(|column| column.max_rep_level() > 0);
        let even_share = (rows as usize).div_ceil(options.workers);
        let max_stripe_rows =
            if has_lists { usize::MAX } else { even_share.clamp(MIN_STRIPE_ROWS, MAX_ROWS_BY_COLUMN) };
        let bytes_per_row = file.part.len as f64 / rows.max(1) as f64;
        Ok(Self { file, max_stripe_rows, bytes_per_row, next: Mutex::default() })
    }

    fn next_stripe(&self) -> Option<GroupStripe<'a>> {
        let mut next = self.next.lock();
        let group = self.file.row_groups().get(next.group)?;
        let group_rows = group.num_rows() as usize;
        let start = next.row_in_group;
        let end = start + self.stripe_rows(group_rows - start, batch_rows_of(group));
        let stripe = GroupStripe::new(self.file.clone(), next.group, start..end, next.rows_before);
        next.row_in_group = end;
        if end == group_rows {
            *next = NextStripe { group: next.group + 1, row_in_group: 0, rows_before: next.rows_before + end as u64 };
        }
        Some(stripe)
    }

    /// Equal shares of the rows that are left in a group, in whole batches.
    fn stripe_rows(&self, rows_left: usize, batch_rows: usize) -> usize {
        if rows_left <= self.max_stripe_rows {
            return rows_left;
        }
        let share = rows_left / rows_left.div_ceil(self.max_stripe_rows);
        share / batch_rows * batch_rows
    }
}

impl Batches for RowGroups<'_> {
    fn cursor<'a>(self: Arc<Self>) -> Box<dyn Cursor + 'a>
    where
        Self: 'a,
    {
        Box::new(GroupCursor { groups: self, stripe: None })
    }
}

struct GroupCursor<'a> {
    groups: Arc<RowGroups<'a>>,
    stripe: Option<GroupStripe<'a>>,
}

impl Cursor for GroupCursor<'_> {
    fn advance(&mut self) -> Result<Option<BatchPlace>> {
        self.stripe = self.groups.next_stripe();
        Ok(self.stripe.as_ref().map(|stripe| {
            let size = (stripe.rows() as f64 * self.groups.bytes_per_row) as u64;
            BatchPlace { number: stripe.first_row(), size, is_stripe: true }
        }))
    }

    fn cells(&mut self) -> Result<Cells<'_>> {
        match &self.stripe {
            Some(stripe) => Ok(Cells::Stripe(Box::new(stripe.clone()))),
            None => Err(self.groups.file.part.error("it was read past its end")),
        }
    }

    fn locate(&self, problem: Problem) -> Error {
        match &self.stripe {
            Some(stripe) => stripe.locate(problem),
            None => self.groups.file.part.error(problem.message),
        }
    }
}
