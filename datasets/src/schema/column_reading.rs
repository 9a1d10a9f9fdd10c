//! Where one column of the layout gets its value on one side, and how that is spelled.

use ccf_engine::Side;

use super::partition::SPELLED_NULL;
use super::{AgreedColumn, Form, Layout};
use crate::value::respell::respell;
use crate::value::{Kind, Tag, Type};

#[derive(Clone, Debug)]
pub(crate) enum Origin {
    /// The cell at this position of the part's row.
    Cell(usize),
    /// The name of a directory, or nothing if the part lacks the column.
    Constant(Vec<u8>, Tag),
}

/// How a text is brought to the spelling of the other side's type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Respelling<'a> {
    None,
    Form1(Kind),
    As(&'a Type),
}

#[derive(Clone, Debug)]
pub(crate) struct ColumnReading<'a> {
    pub origin: Origin,
    pub(super) respelling: Respelling<'a>,
    /// What each tag becomes, in the order of their numbers.
    tags: [Tag; 4],
    /// Whether the text is a number in its one spelling already, whatever the file's conventions.
    pub(super) is_typed_number: bool,
}

impl<'a> ColumnReading<'a> {
    pub(super) fn new(layout: &Layout, side: Side, column: &'a AgreedColumn, origin: Origin) -> Self {
        let tags = if column.keeps_json_types {
            [Tag::Text, Tag::Null, Tag::Literal, Tag::Missing]
        } else if layout.nulls_are_empty() {
            [Tag::Text; 4]
        } else {
            [Tag::Text, Tag::Null, Tag::Text, Tag::Null]
        };
        let mut reading = Self { origin, respelling: Respelling::None, tags, is_typed_number: false };
        if layout.form == Form::FIRST {
            reading.read_in_form_1(side, column);
        } else if let Origin::Constant(text, tag) = &mut reading.origin {
            let mut respelled = Vec::new();
            if text == SPELLED_NULL && !column.agreed.takes_any_text() {
                reading.origin = Origin::Constant(Vec::new(), Tag::Null);
            } else if respell(&column.agreed, text, &mut respelled).is_some() {
                reading.origin = Origin::Constant(respelled, *tag);
                reading.is_typed_number = column.agreed.is_numeric();
            }
        } else if layout.model(side).is_typed {
            reading.is_typed_number = column.types[side.index()].is_numeric();
        } else if !column.keeps_json_types && !column.agreed.takes_any_text() {
            reading.respelling = Respelling::As(&column.agreed);
        }
        reading
    }

    fn read_in_form_1(&mut self, side: Side, column: &AgreedColumn) {
        if let Origin::Constant(text, _) = &mut self.origin {
            *text = String::from_utf8_lossy(text).into_owned().into();
        }
        let ours = column.kinds[side.index()];
        let theirs = column.kinds[side.other().index()];
        self.respelling = match (ours, theirs) {
            (_, Kind::Untyped | Kind::Text) => Respelling::None,
            (Kind::Untyped, Kind::Json) if column.keeps_json_types => Respelling::None,
            (Kind::Untyped, _) | (Kind::Json, Kind::Nested) => Respelling::Form1(theirs),
            _ => Respelling::None,
        };
    }

    /// The tag in the record of a cell that has `tag` in the part.
    #[inline(always)]
    pub fn tag_for(&self, tag: Tag) -> Tag {
        self.tags[tag as usize]
    }

    #[inline(always)]
    pub fn is_respelled(&self) -> bool {
        !matches!(self.respelling, Respelling::None)
    }

    pub(super) fn reads_a_number(&self) -> bool {
        match self.respelling {
            Respelling::None => false,
            Respelling::Form1(kind) => matches!(kind, Kind::Number | Kind::Float32 | Kind::Float64),
            Respelling::As(agreed) => agreed.is_numeric(),
        }
    }
}
