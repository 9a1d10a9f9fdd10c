//! Where one column of the layout gets its value on one side, and how that is spelled.

use ccf_engine::Side;

use super::layout::LiftedMember;
use super::partition::SPELLED_NULL;
use super::treatment::{Fate, Treatment};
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
    /// `None` if no rule changes its values.
    pub(super) treatment: Option<&'a Treatment>,
    /// If it is a member of the cell's value, and not all of that.
    pub(super) lifted: Option<&'a LiftedMember>,
    /// Takes the members that are lifted out of its values.
    pub(super) without_lifted: Option<Box<Treatment>>,
    /// Whether none of the above applies, so that the cell's text goes into the record as it is.
    pub(super) is_verbatim: bool,
}

impl<'a> ColumnReading<'a> {
    /// For the layout's column at `index`.
    pub(super) fn new(layout: &'a Layout, side: Side, index: usize, origin: Origin) -> Self {
        let column = &layout.columns[index];
        let tags = if column.keeps_json_types {
            [Tag::Text, Tag::Null, Tag::Literal, Tag::Missing]
        } else if layout.nulls_are_empty() {
            [Tag::Text; 4]
        } else {
            [Tag::Text, Tag::Null, Tag::Text, Tag::Null]
        };
        let treatment = layout.treatment(index);
        let mut reading = Self {
            origin,
            respelling: Respelling::None,
            tags,
            is_typed_number: false,
            treatment: treatment.changes_values().then_some(treatment),
            lifted: layout.renamings[side.index()].lifted_as(&column.key),
            without_lifted: without_lifted(layout, side, column),
            is_verbatim: false,
        };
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
        } else if layout.model(side).is_typed && reading.lifted.is_none() {
            reading.is_typed_number = column.types[side.index()].is_numeric();
        } else if !column.keeps_json_types && !column.agreed.takes_any_text() {
            reading.respelling = Respelling::As(&column.agreed);
        }
        let is_moved = reading.lifted.is_some() || reading.without_lifted.is_some();
        reading.is_verbatim = reading.treatment.is_none() && !reading.is_respelled() && !is_moved;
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

    /// Whether a rule compares any text that looks like a number as one.
    pub(super) fn has_rule_for_numbers(&self) -> bool {
        self.treatment.is_some_and(|treatment| treatment.rules.read_numbers())
    }

    pub(super) fn reads_a_number(&self) -> bool {
        match self.respelling {
            Respelling::None => false,
            Respelling::Form1(kind) => matches!(kind, Kind::Number | Kind::Float32 | Kind::Float64),
            Respelling::As(agreed) => agreed.is_numeric(),
        }
    }
}

/// A typed column gives each side's values the members of both, as nulls. So those of the other side go too.
fn without_lifted(layout: &Layout, side: Side, column: &AgreedColumn) -> Option<Box<Treatment>> {
    let mut treatment: Option<Box<Treatment>> = None;
    for (owner, fate) in [(side.other(), Fate::LeftOutIfNull), (side, Fate::LeftOut)] {
        for member in layout.renamings[owner.index()].lifted.iter().filter(|member| member.parent == column.key) {
            let treatment = treatment.get_or_insert_default();
            for depth in 1..member.path.len() {
                treatment.at(&member.path[..depth]).goes_if_emptied = true;
            }
            treatment.at(&member.path).fate = fate;
        }
    }
    treatment
}
