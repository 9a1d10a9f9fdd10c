//! What one side tells the other, and what a saved filter remembers.

use serde::{Deserialize, Serialize};

use crate::Format;
use crate::csv::HeaderGuess;
use crate::form::Form;
use crate::options::unset;
use crate::values::{Kind, Type};

/// What the other side must know of a dataset to agree on a [`Layout`](crate::Layout).
///
/// The first release reads `format`, `columns` with their `name` and `kind`, and `headerless`, and passes
/// over the rest. So those must stay what that release would have said.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Description {
    pub(crate) format: Format,
    #[serde(default, skip_serializing_if = "unset")]
    pub(crate) columns: Vec<Column>,
    #[serde(default, skip_serializing_if = "unset")]
    pub(crate) headerless: bool,
    /// The newest that its maker knows.
    #[serde(default, skip_serializing_if = "unset")]
    pub(crate) form: Form,
    /// Of CSV, unless flags say where its data starts.
    #[serde(default, skip_serializing_if = "unset")]
    pub(crate) header: Option<HeaderGuess>,
    /// The partitions of records that have no columns.
    #[serde(default, skip_serializing_if = "unset")]
    pub(crate) folders: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Column {
    pub name: String,
    /// As form 1 has it: that of the first part.
    #[serde(default, skip_serializing_if = "unset")]
    pub kind: Kind,
    #[serde(default, skip_serializing_if = "unset")]
    pub holds: Type,
    /// Whether form 1 misreads its values.
    #[serde(default, skip_serializing_if = "unset")]
    pub needs_form_2: bool,
    /// The names of its folders that are not in their value's one spelling. A sync writes them as they are.
    #[serde(default, skip_serializing_if = "unset")]
    pub spellings: Vec<String>,
}

impl Column {
    pub fn untyped(name: &str) -> Self {
        Self {
            name: name.into(),
            kind: Kind::Untyped,
            holds: Type::Untyped,
            needs_form_2: false,
            spellings: Vec::new(),
        }
    }
}

impl Description {
    pub(crate) fn new(format: Format, columns: Vec<Column>) -> Self {
        Self { format, columns, headerless: false, form: Form::NEWEST, header: None, folders: Vec::new() }
    }

    /// The format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The version of the newest form of a row that this side can be read in.
    pub fn form(&self) -> u32 {
        self.form.0
    }

    /// What a saved filter keeps: all that decides its records, and nothing else of the files. Lines are the
    /// same in every form.
    #[must_use]
    pub fn to_saved(&self) -> Self {
        let form = if self.format.is_table() { self.form } else { Form::FIRST };
        let columns = self.columns.iter().map(|column| Column { spellings: Vec::new(), ..column.clone() }).collect();
        Self { form, columns, header: None, folders: Vec::new(), ..self.clone() }
    }

    /// The same in form 1, if that form gives every row that it reads the same record.
    pub fn to_first_form(&self) -> Option<Self> {
        let is_spelled_alike = |column: &Column| match &column.holds {
            _ if column.needs_form_2 || column.name == crate::json::WHOLE_LINE => false,
            Type::Folder(inner) => **inner == Type::Text && self.format != Format::Jsonl,
            // Form 2 names the infinite ones.
            holds => !holds.contains(|inner| matches!(inner, Type::Date | Type::Timestamp | Type::Instant)),
        };
        let may_have_gaps = self.format == Format::Jsonl && self.columns.len() > crate::record::SHORT_GAP;
        if self.form > Form::FIRST && (may_have_gaps || !self.columns.iter().all(is_spelled_alike)) {
            return None;
        }
        let columns = self.columns.iter().map(|column| Column { kind: column.kind, ..Column::untyped(&column.name) });
        Some(Self { columns: columns.collect(), form: Form::FIRST, ..self.to_saved() })
    }
}
