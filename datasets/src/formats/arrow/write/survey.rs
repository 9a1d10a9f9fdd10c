//! A first walk through the old file, which finds what changes.

use ahash::AHashMap;
use ccf_engine::Result;

use super::encoder::Selection;
use crate::files::Contents;
use crate::formats::Edit;
use crate::formats::arrow::body::Body;
use crate::formats::arrow::codec::Codec;
use crate::formats::arrow::dictionaries::{DictionaryReader, DictionaryValues};
use crate::formats::arrow::message::MessageKind;
use crate::formats::arrow::read::{LazyBatch, needed_columns};
use crate::formats::arrow::sequence::Sequence;
use crate::formats::arrow::{ArrowFile, reading};

/// A message is known by its offset.
#[derive(Default)]
pub(super) struct Survey {
    /// Of each record batch that loses some.
    pub rows_that_stay: AHashMap<u64, Selection>,
    /// As they are after the last message.
    pub dictionaries: DictionaryValues,
    /// For each dictionary, the message that all later ones only add to.
    pub last_replacements: AHashMap<i64, u64>,
    /// That of the last message with any rows, or else of the last that has one.
    pub codec: Option<Codec>,
}

impl Survey {
    pub fn take(file: &ArrowFile, contents: &Contents, edit: &mut Edit<'_>) -> Result<Self> {
        let part = &file.part;
        let types = &file.schema.types;
        let needed = needed_columns(file, edit.widest_maker());
        let mut survey = Self::default();
        let mut sequence = reading(part, || Sequence::open(contents))?;
        let mut dictionaries = DictionaryReader::new(types.iter().filter(|column| column.can_be_decoded()));
        while let Some(message) = reading(part, || sequence.next())? {
            edit.editor.checkpoint()?;
            let start = message.start;
            if message.rows > 0 || message.codec.is_some() {
                survey.codec = message.codec;
            }
            if let MessageKind::Dictionary { id, is_delta } = message.kind {
                if !is_delta || !survey.last_replacements.contains_key(&id) {
                    survey.last_replacements.insert(id, start);
                }
                reading(part, || dictionaries.read(message, contents))?;
            } else if edit.editor.removes_rows() {
                let rows = message.rows;
                let body = reading(part, || Body::new(message, types, contents))?;
                let batch = LazyBatch::new(file, body, reading(part, || dictionaries.current())?);
                let kept = rows_that_stay(file, &batch, &needed, edit)?;
                if kept.len() < rows {
                    survey.rows_that_stay.insert(start, kept);
                }
            }
        }
        survey.dictionaries = reading(part, || dictionaries.current())?;
        Ok(survey)
    }
}

fn rows_that_stay(file: &ArrowFile, batch: &LazyBatch<'_>, needed: &[usize], edit: &mut Edit<'_>) -> Result<Selection> {
    let mut kept = Selection::default();
    while let Some(rows) = batch.take_slice() {
        edit.editor.checkpoint()?;
        let cells = batch.cells(rows.clone(), needed)?;
        let choices = edit.rows_to_keep(&cells).map_err(|problem| file.part.error(problem))?;
        for (row, stays) in rows.zip(choices) {
            if stays {
                kept.push(row..row + 1);
            }
        }
    }
    Ok(kept)
}
