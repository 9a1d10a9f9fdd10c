//! A loose column keeps times and UUIDs as text, which its programs search and sort. So a new value is spelled as the
//! old ones are.

use ccf_engine::Side;

use crate::schema::{Layout, Spellings};
use crate::value::respell::uuid;
use crate::value::{Type, iso};

pub(super) struct Examples<'a> {
    layout: &'a Layout,
    times: Spellings,
    /// For each column of the layout, the first of its old values that is one of the agreed type.
    texts: Vec<Option<String>>,
}

impl<'a> Examples<'a> {
    pub fn none(layout: &'a Layout, side: Side) -> Self {
        Self { layout, times: Spellings::new(layout, side), texts: vec![None; layout.columns.len()] }
    }

    pub fn learn(&mut self, column: usize, text: &str) {
        let is_example = match self.layout.columns[column].agreed {
            Type::Uuid => uuid(text).is_some(),
            Type::Date | Type::Timestamp | Type::Instant => iso::moment(text).is_some(),
            _ => false,
        };
        if is_example && self.texts[column].is_none() {
            self.times.learn(column, text.as_bytes());
            self.texts[column] = Some(text.into());
        }
    }

    /// `None` if the record's own spelling stays.
    pub fn spell(&self, column: usize, text: &[u8]) -> Option<String> {
        let example = self.texts[column].as_ref()?;
        if self.layout.columns[column].agreed != Type::Uuid {
            return self.times.spell(column, text);
        }
        let mut spelled = std::str::from_utf8(text).ok().filter(|text| uuid(text).is_some())?.to_owned();
        if !example.contains('-') {
            spelled.retain(|letter| letter != '-');
        }
        if example.contains(char::is_uppercase) {
            spelled.make_ascii_uppercase();
        }
        Some(spelled)
    }
}
