//! What a format is given to write a part anew: which rows stay, and which are new.

use ahash::AHashMap;
use ccf_engine::{Plan, Result, StagedFile};

use super::Originals;
use crate::files::NewRecords;
use crate::schema::record::hash_of;
use crate::schema::{Layout, RecordMaker, Scratch, Spellings, TypedBatch, TypedRows};
use crate::value::quoted_start;

/// The rewrite of one part.
pub(crate) struct Edit<'a> {
    pub maker: &'a RecordMaker<'a>,
    /// Makes records of all that a typed row has, if the editor [needs them](Editor::needs_whole_rows).
    pub whole_maker: Option<&'a RecordMaker<'a>>,
    pub editor: &'a mut Editor,
    /// Whether the [new rows](Editor::for_each_addition) go to the end of this part.
    pub adds_rows: bool,
    /// How a text spells their values.
    pub spellings: &'a Spellings,
    pub staged: &'a StagedFile,
}

/// The new rows of one part, without those that it has.
#[derive(Clone, Copy)]
pub(crate) struct Addition<'a> {
    pub maker: &'a RecordMaker<'a>,
    pub editor: &'a Editor,
    pub spellings: &'a Spellings,
}

/// Rows that are to be appended in place.
pub(crate) struct Appendix<'a> {
    pub new: NewRecords<'a>,
    /// Their file starts with so many bytes of the part. So it can be read back as the part will be.
    pub head_len: u64,
}

impl<'a> Edit<'a> {
    pub fn addition(&self) -> Addition<'_> {
        Addition { maker: self.maker, editor: self.editor, spellings: self.spellings }
    }

    /// The maker whose cells [`rows_to_keep`](Self::rows_to_keep) needs.
    pub fn widest_maker(&self) -> &'a RecordMaker<'a> {
        self.whole_maker.unwrap_or(self.maker)
    }

    /// For each row of the next batch of a typed part, whether it stays. The error is a problem with the part.
    pub fn rows_to_keep(&mut self, batch: &TypedBatch<'_>) -> Result<Vec<bool>, String> {
        let whole_rows = self.whole_maker.map(|maker| TypedRows::new(batch, maker)).transpose()?;
        let mut scratch = Scratch::default();
        let mut kept = vec![true; batch.rows];
        TypedRows::new(batch, self.maker)?.for_each_record(|row, record| {
            let whole_row = || {
                whole_rows.as_ref()?.make(row, &mut scratch).ok()?;
                Some(scratch.record.clone())
            };
            kept[row] = self.editor.keeps(record, whole_row);
        })?;
        self.editor.check()?;
        Ok(kept)
    }
}

/// The choices of one side's rewrite, through all its parts.
pub(crate) struct Editor {
    pub plan: Plan,
    originals: Option<Originals>,
    /// Under rules that make different rows one record: each record that loses only some copies, with the
    /// hash of the first whole row that had it.
    thinned: AHashMap<u128, Option<u128>>,
    /// Such a record whose rows turned out to differ.
    conflict: Option<Vec<u8>>,
    layout: Layout,
}

impl Editor {
    pub fn new(plan: Plan, originals: Option<Originals>, layout: &Layout) -> Result<Self> {
        let mut thinned = AHashMap::new();
        if layout.is_lossy() || layout.drops_row_numbers.contains(&true) {
            plan.for_each_thinned(|record| {
                thinned.insert(hash_of(record), None);
            })?;
        }
        Ok(Self { plan, originals, thinned, conflict: None, layout: layout.clone() })
    }

    /// If not, the old rows need not be looked at.
    pub fn removes_rows(&self) -> bool {
        self.plan.removed() > 0
    }

    pub fn needs_whole_rows(&self) -> bool {
        !self.thinned.is_empty()
    }

    /// Fails if the run has been cancelled. Call it for each batch.
    pub fn checkpoint(&self) -> Result<()> {
        self.plan.resources().control().checkpoint()
    }

    /// Whether the next row stays. `whole_row` gives it with all that is not compared, if that can be read.
    /// Call [`check`](Self::check) afterwards.
    pub fn keeps(&mut self, record: &[u8], whole_row: impl FnOnce() -> Option<Vec<u8>>) -> bool {
        if self.needs_whole_rows()
            && let Some(first) = self.thinned.get_mut(&hash_of(record))
        {
            let row = whole_row().map(|row| hash_of(&row));
            let is_like_the_first = row.is_some_and(|row| *first.get_or_insert(row) == row);
            if !is_like_the_first && self.conflict.is_none() {
                self.conflict = Some(record.into());
            }
        }
        self.plan.keeps(record)
    }

    /// Fails if the choice of which copies stay has mattered.
    pub fn check(&self) -> Result<(), String> {
        let Some(record) = &self.conflict else {
            return Ok(());
        };
        let values: Vec<_> = self.layout.values(record).into_iter().map(Option::unwrap_or_default).collect();
        let shown = quoted_start(&values.join(&b','));
        Err(format!(
            "only some of the rows that compare as {shown} are to go, but they differ in what is not compared, \
             so there is no telling which; sync without --columns, --trim and the like, or one partition at a time"
        ))
    }

    /// Calls `add` with each new row and its copies: as the other side has it, or else as its record.
    pub fn for_each_addition(&self, mut add: impl FnMut(&[u8], u64) -> Result<()>) -> Result<()> {
        self.for_each_addition_with_hash(|_, row, copies| add(row, copies))
    }

    /// The same, with the hash of each row's record first.
    pub fn for_each_addition_with_hash(&self, mut add: impl FnMut(u128, &[u8], u64) -> Result<()>) -> Result<()> {
        let mut supplied = AHashMap::<u128, u64>::new();
        if let Some(originals) = &self.originals {
            originals.for_each(|hash, row| {
                *supplied.entry(hash).or_default() += 1;
                add(hash, row, 1)
            })?;
        }
        self.plan.for_each_addition(|record, copies| {
            let hash = hash_of(record);
            add(hash, record, copies.saturating_sub(supplied.get(&hash).copied().unwrap_or(0)))
        })
    }
}
