//! The type of a column, from the kinds of its cells.

use super::cell::CellKind;
use crate::schema::Column;
use crate::value::float::{self, Floats};
use crate::value::respell::respell;
use crate::value::{Kind, Type};

/// What the cells under a header hold.
#[derive(Clone)]
pub(super) struct ColumnSurvey {
    pub is_used: bool,
    /// Of the cells that are not text.
    holds: Type,
    has_text: bool,
    /// The types of which no text in the column spells a value.
    unspelled: Vec<Type>,
}

impl Default for ColumnSurvey {
    fn default() -> Self {
        let unspelled = vec![Type::Float(Floats::of(64)), Type::Boolean, Type::Timestamp, Type::Time];
        Self { is_used: false, holds: Type::Null, has_text: false, unspelled }
    }
}

impl ColumnSurvey {
    pub fn add(&mut self, kind: CellKind, text: &[u8]) {
        self.is_used = true;
        let own = match kind {
            CellKind::Uncalculated => return,
            CellKind::Text => return self.add_text(text),
            CellKind::Number => Type::Float(Floats::of(64)),
            CellKind::Boolean => Type::Boolean,
            CellKind::Date => Type::Date,
            CellKind::Timestamp => Type::Timestamp,
            CellKind::Time => Type::Time,
            // It meets a number of seconds as well as an interval, which no one type does.
            CellKind::Duration => Type::Mixed,
        };
        if own != self.holds {
            self.holds = self.holds.merge(&own);
        }
    }

    fn add_text(&mut self, text: &[u8]) {
        self.has_text = true;
        // No cell can hold an infinite number, so exports write it as text.
        if str::from_utf8(text).is_ok_and(|text| float::special(text).is_none()) {
            self.unspelled.retain(|as_type| respell(as_type, text, &mut Vec::new()).is_none());
        }
    }

    /// Text among numbers, such as `n/a`, leaves them numbers. But the texts `1.1` and `1.10` must stay apart, so a
    /// column with such a text has no type, like one of CSV.
    pub fn column(&self, name: &str) -> Column {
        let holds = match &self.holds {
            Type::Null if !self.has_text => Type::Null,
            Type::Date if self.unspelled.contains(&Type::Timestamp) => Type::Date,
            typed if self.unspelled.contains(typed) => typed.clone(),
            _ => Type::Untyped,
        };
        Column { kind: Kind::of(&holds), holds, needs_form_2: true, ..Column::untyped(name) }
    }
}
