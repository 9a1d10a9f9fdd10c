//! Writing a file or a stream with fewer rows or more, in its own form, schema and compression.
//!
//! Nothing that stays passes through text. A message that does not change is copied as bytes, and a record batch
//! that loses rows as stored values. New rows go to new record batches at the end.

mod builder;
mod dictionary;
mod encoder;
mod flatbuffer;
mod message_writer;
mod new_rows;
mod survey;

use ahash::AHashMap;
use ccf_engine::Result;

use super::array_type::DictionaryType;
use super::body::Body;
use super::codec::Codec;
use super::dictionaries::{DictionaryReader, DictionaryValues};
use super::message::{Entry, Message, MessageKind};
use super::sequence::Sequence;
use super::{ArrowFile, reading};
use crate::files::Contents;
use crate::formats::Edit;
use crate::formats::panics::guarded;
use encoder::{BodyEncoder, Selection};
use message_writer::MessageWriter;
use new_rows::NewRows;
use survey::Survey;

/// Returns `false`, and has written nothing, if no row changes.
pub(super) fn rewrite(file: &ArrowFile, mut edit: Edit<'_>) -> Result<bool> {
    let contents = file.contents()?;
    let survey = Survey::take(file, &contents, &mut edit)?;
    if survey.rows_that_stay.is_empty() && !edit.adds_rows {
        return Ok(false);
    }
    check_can_change(file)?;
    let mut new_rows = NewRows::new(file, &edit, &survey.dictionaries)?;
    let dictionaries = new_rows.grow_dictionaries()?;

    let sequence = reading(&file.part, || Sequence::open(&contents))?;
    let head = reading(&file.part, || sequence.head())?;
    let mut writer = Writer {
        file,
        contents: &contents,
        edit: &edit,
        survey: &survey,
        dictionaries: &dictionaries,
        grown: grown_dictionaries(file, &survey.dictionaries, &dictionaries),
        messages: MessageWriter::begin(&file.part, edit.staged, &head)?,
    };
    writer.write_missing_dictionaries()?;
    writer.write_old_messages()?;
    writer.write_new_batches(&mut new_rows)?;
    writer.messages.finish()?;
    Ok(true)
}

fn check_can_change(file: &ArrowFile) -> Result<()> {
    let schema = &file.schema;
    match schema.types.iter().zip(&schema.nodes).find(|(array_type, _)| !array_type.can_be_decoded()) {
        Some((_, node)) => {
            Err(file.part.error(format_args!("the column {:?} has a type that ccf cannot write", node.name)))
        }
        None => Ok(()),
    }
}

fn grown_dictionaries<'a>(
    file: &'a ArrowFile,
    old: &DictionaryValues,
    new: &DictionaryValues,
) -> AHashMap<i64, &'a DictionaryType> {
    let mut dictionaries = file.schema.dictionaries();
    dictionaries.retain(|dictionary| new.get(dictionary).len() > old.get(dictionary).len());
    dictionaries.into_iter().map(|dictionary| (dictionary.id, dictionary)).collect()
}

/// Runs one step that makes arrays or their buffers.
fn encoding<T>(file: &ArrowFile, step: impl FnOnce() -> Result<T, String>) -> Result<T> {
    guarded(&file.part, "cannot write its new contents", step)
}

struct Writer<'a> {
    file: &'a ArrowFile,
    contents: &'a Contents,
    edit: &'a Edit<'a>,
    survey: &'a Survey,
    /// As the new rows need them.
    dictionaries: &'a DictionaryValues,
    /// Those of them that have gained values, by id.
    grown: AHashMap<i64, &'a DictionaryType>,
    messages: MessageWriter<'a>,
}

impl Writer<'_> {
    /// A file without rows may have no dictionaries, but readers want all of them before a record batch.
    fn write_missing_dictionaries(&mut self) -> Result<()> {
        for dictionary in self.file.schema.dictionaries() {
            if !self.survey.last_replacements.contains_key(&dictionary.id) {
                self.write_dictionary(dictionary, self.survey.codec, &[])?;
            }
        }
        Ok(())
    }

    fn write_old_messages(&mut self) -> Result<()> {
        let part = &self.file.part;
        let mut sequence = reading(part, || Sequence::open(self.contents))?;
        let mut old_dictionaries = DictionaryReader::new(self.file.schema.types.iter());
        while let Some(message) = reading(part, || sequence.next())? {
            self.edit.editor.checkpoint()?;
            if let MessageKind::Dictionary { id, .. } = message.kind {
                self.write_old_dictionary(&message, id)?;
                reading(part, || old_dictionaries.read(message, self.contents))?;
            } else if let Some(rows) = self.survey.rows_that_stay.get(&message.start) {
                self.write_some_rows(message, rows, &reading(part, || old_dictionaries.current())?)?;
            } else {
                self.messages.copy(&message, self.contents, self.edit.editor)?;
            }
        }
        Ok(())
    }

    /// A dictionary that gains values is written whole where it was last replaced, and its later deltas are left
    /// out. The old indices stay right. One more delta would be simpler, but Polars reads none.
    fn write_old_dictionary(&mut self, message: &Message, id: i64) -> Result<()> {
        let last_replacement = self.survey.last_replacements.get(&id).copied().unwrap_or(0);
        match self.grown.get(&id) {
            Some(&dictionary) if message.start == last_replacement => {
                self.write_dictionary(dictionary, message.codec, &message.custom_metadata)
            }
            Some(_) if message.start > last_replacement => Ok(()),
            _ => self.messages.copy(message, self.contents, self.edit.editor),
        }
    }

    fn write_dictionary(
        &mut self,
        dictionary: &DictionaryType,
        codec: Option<Codec>,
        metadata: &[Entry],
    ) -> Result<()> {
        let values = self.dictionaries.get(dictionary);
        let mut body = BodyEncoder::new(values.len(), codec);
        encoding(self.file, || body.push(&dictionary.values, &values, &Selection::all(values.len())))?;
        self.messages.write(MessageKind::Dictionary { id: dictionary.id, is_delta: false }, &body, metadata)
    }

    fn write_some_rows(&mut self, message: Message, rows: &Selection, dictionaries: &DictionaryValues) -> Result<()> {
        if rows.len() == 0 {
            return Ok(());
        }
        let types = &self.file.schema.types;
        let old = reading(&self.file.part, || Body::new(message, types, self.contents))?;
        let mut body = BodyEncoder::new(rows.len(), old.message.codec);
        for (column, array_type) in types.iter().enumerate() {
            self.edit.editor.checkpoint()?;
            let array = reading(&self.file.part, || old.decode(column, dictionaries))?;
            encoding(self.file, || body.push(array_type, &array, rows))?;
        }
        self.messages.write(MessageKind::RecordBatch, &body, &old.message.custom_metadata)
    }

    /// Only a record batch carries the codec, and gives pandas the categories. So one is written even with no rows.
    fn write_new_batches(&mut self, new_rows: &mut NewRows<'_>) -> Result<()> {
        new_rows.for_each_batch(|batch| {
            if batch.rows == 0 && self.messages.has_record_batch() {
                return Ok(());
            }
            let mut body = BodyEncoder::new(batch.rows, self.survey.codec);
            let rows = Selection::all(batch.rows);
            for (builder, array_type) in batch.columns.into_iter().zip(&self.file.schema.types) {
                encoding(self.file, || body.push(array_type, &builder.finish(self.dictionaries)?, &rows))?;
            }
            self.messages.write(MessageKind::RecordBatch, &body, &[])
        })
    }
}
