//! What one side declares before a row is read.

use serde::{Deserialize, Serialize};

use super::record::SHORT_GAP;
use super::{Column, DataModel, Form, HeaderGuess};
use crate::defaults::is_default;
use crate::value::Type;
use crate::value::json::WHOLE_LINE;

/// The columns of a side, and how they were found. It is stored and sent.
///
/// The first release reads `columns` with their `name` and `kind`, and `headerless`, and passes over the rest.
/// So those must stay what that release would have said.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Schema {
    #[serde(default, skip_serializing_if = "is_default")]
    pub columns: Vec<Column>,
    /// Whether the columns have only numbers, and take the other side's names.
    #[serde(default, skip_serializing_if = "is_default")]
    pub headerless: bool,
    /// The newest that its maker knows.
    #[serde(default, skip_serializing_if = "is_default")]
    pub form: Form,
    /// Of a side with a header row, unless flags say where its data starts.
    #[serde(default, skip_serializing_if = "is_default")]
    pub header: Option<HeaderGuess>,
    /// The partitions of records that have no columns.
    #[serde(default, skip_serializing_if = "is_default")]
    pub folders: Vec<String>,
    /// A pandas index that is in no column. It is compared as one if the other side has it too, in either way.
    #[serde(default, skip_serializing_if = "is_default")]
    pub range_index: Option<Column>,
}

/// A schema, with what its format adds to it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Declaration<'a> {
    /// Only for messages, and for the hash of a layout.
    pub format_name: &'static str,
    pub model: DataModel,
    pub schema: &'a Schema,
}

impl Schema {
    pub fn new(columns: Vec<Column>) -> Self {
        Self { columns, headerless: false, form: Form::NEWEST, header: None, folders: Vec::new(), range_index: None }
    }
}

impl Declaration<'_> {
    /// What a saved filter keeps: all that decides its records, and nothing else of the files.
    pub fn to_saved(self) -> Schema {
        // Lines are the same in every form.
        let form = if self.model.is_table() { self.schema.form.min(Form::NEWEST_SAVED) } else { Form::FIRST };
        let without_spellings = |column: &Column| Column { odd_folder_names: Vec::new(), ..column.clone() };
        let columns = self.schema.columns.iter().map(without_spellings).collect();
        Schema { form, headerless: self.schema.headerless, ..Schema::new(columns) }
    }

    /// The same in form 1, if that form gives every row that it reads the same record.
    pub fn to_first_form(self) -> Option<Schema> {
        let columns = &self.schema.columns;
        let may_have_gaps = self.model.has_keys_in_rows && columns.len() > SHORT_GAP;
        let has_same_records = !may_have_gaps && columns.iter().all(|column| self.both_forms_spell_alike(column));
        if self.schema.form > Form::FIRST && !has_same_records {
            return None;
        }
        let in_form_1 = |column: &Column| Column { kind: column.kind, ..Column::untyped(&column.name) };
        Some(Schema { columns: columns.iter().map(in_form_1).collect(), form: Form::FIRST, ..self.to_saved() })
    }

    fn both_forms_spell_alike(self, column: &Column) -> bool {
        if column.needs_form_2 || column.name == WHOLE_LINE {
            return false;
        }
        match &column.holds {
            Type::Folder(inner) => **inner == Type::Text && !self.model.has_json_values,
            // Form 2 names the infinite ones.
            holds => !holds.contains(|inner| matches!(inner, Type::Date | Type::Timestamp | Type::Instant)),
        }
    }
}
