//! Parting a record into the values that a tolerance applies to, and the rest, which must match exactly.

use std::collections::BTreeMap;

use ccf_engine::{Error, Result};

use super::limit::{Measure, Tolerance};
use super::{Amount, Limit, Tolerances};
use crate::limits::MAX_DEPTH;
use crate::schema::{Layout, RecordKind, RowKey, path_word};
use crate::value::json::View;
use crate::value::member::nested_value;
use crate::value::{Cell, Tag, Type, iso};

/// The tolerances of a run, for the records of one layout.
#[derive(Clone, Debug)]
pub struct Splitter {
    layout: Layout,
    /// One for each column; or for the line.
    places: Vec<Place>,
    limits: Vec<Limit>,
}

/// A column, or a member of its values. Its limits are positions in the splitter's list.
#[derive(Clone, Debug, Default)]
struct Place {
    of_numbers: Option<u32>,
    of_times: Option<u32>,
    /// Whether its limit for numbers was given for it, and not for something around it.
    has_own_for_numbers: bool,
    members: BTreeMap<String, Place>,
}

impl Place {
    /// A member begins with the limits of what it lies in.
    fn at(&mut self, path: &[String]) -> &mut Self {
        path.iter().fold(self, |outer, key| {
            let inherited = outer.of_unnamed_members();
            outer.members.entry(key.clone()).or_insert(inherited)
        })
    }

    fn of_unnamed_members(&self) -> Self {
        Self { of_numbers: self.of_numbers, of_times: self.of_times, ..Self::default() }
    }

    fn is_exact(&self) -> bool {
        self.of_numbers.is_none() && self.of_times.is_none() && self.members.is_empty()
    }
}

/// Some records, or some cells, once they are parted.
#[derive(Default)]
pub(super) struct Parted {
    /// All but the values, with a mark in the place of each. Only equal contents have equal rests.
    pub rest: Vec<u8>,
    pub values: Vec<Amount>,
    /// For each value, its [limit](Splitter::limit).
    pub limits: Vec<u32>,
}

/// What comes next in a rest.
enum Mark {
    Bytes,
    Number,
    Moment,
    TimeOfDay,
    Array,
    Object,
    End,
}

impl Parted {
    #[inline]
    fn push_bytes(&mut self, bytes: &[u8]) {
        self.rest.push(Mark::Bytes as u8);
        self.rest.extend((bytes.len() as u32).to_le_bytes());
        self.rest.extend_from_slice(bytes);
    }

    #[inline]
    fn push_scalar(&mut self, text: &[u8], tag: Tag, place: &Place) {
        self.rest.push(tag as u8);
        let number = place.of_numbers.and_then(|limit| Some((Mark::Number, Amount::parse(text)?, limit)));
        match number.or_else(|| time_of(text, place.of_times?)) {
            Some((mark, value, limit)) => {
                self.rest.push(mark as u8);
                self.values.push(value);
                self.limits.push(limit);
            }
            None => self.push_bytes(text),
        }
    }

    /// Of the strings inside it, only those that a path names can be numbers.
    fn push_json(&mut self, value: &str, place: &Place, depth: usize) {
        // No tag has this value.
        const NESTED: u8 = u8::MAX;
        match View::of(value).filter(|_| depth < MAX_DEPTH && !place.is_exact()) {
            Some(View::Literal(text)) => self.push_scalar(text.as_bytes(), Tag::Literal, place),
            Some(View::String(text)) if place.has_own_for_numbers => {
                self.push_scalar(text.as_bytes(), Tag::Text, place)
            }
            Some(View::String(text)) => {
                self.push_scalar(text.as_bytes(), Tag::Text, &Place { of_times: place.of_times, ..Place::default() });
            }
            Some(View::Array(items)) => {
                self.rest.extend([NESTED, Mark::Array as u8]);
                items.into_iter().for_each(|item| self.push_json(item, place, depth + 1));
                self.rest.extend([NESTED, Mark::End as u8]);
            }
            Some(View::Object(members)) => {
                self.rest.extend([NESTED, Mark::Object as u8]);
                let unnamed = place.of_unnamed_members();
                for (key, member) in members {
                    self.push_bytes(key.as_bytes());
                    self.push_json(member, place.members.get(&*key).unwrap_or(&unnamed), depth + 1);
                }
                self.rest.extend([NESTED, Mark::End as u8]);
            }
            Some(View::Null) | None => {
                self.rest.push(NESTED);
                self.push_bytes(value.as_bytes());
            }
        }
    }
}

/// In nanoseconds.
fn time_of(text: &[u8], limit: u32) -> Option<(Mark, Amount, u32)> {
    let text = std::str::from_utf8(text).ok().filter(|text| text.contains(['-', ':']))?;
    let (mark, time) = match iso::moment(text) {
        Some(moment) => (Mark::Moment, moment),
        None => (Mark::TimeOfDay, iso::time(text)?),
    };
    Some((mark, Amount::whole(time.in_nanoseconds()), limit))
}

impl Splitter {
    /// `None` without a tolerance. It fails if one names no column, or cannot apply to its column.
    pub fn new(layout: &Layout, tolerances: &Tolerances) -> Result<Option<Self>> {
        if tolerances.is_empty() {
            return Ok(None);
        }
        if layout.record_kind() == RecordKind::Integer {
            return Err(Error::Setting("32-bit integers can only be compared exactly".into()));
        }
        let mut splitter = Self { layout: layout.clone(), places: Vec::new(), limits: Vec::new() };
        let mut common = Place::default();
        for tolerance in tolerances.list.iter().filter(|tolerance| tolerance.columns.is_empty()) {
            give(&mut splitter.limits, &mut common, tolerance);
        }
        // A column that is declared to be text has codes, and no numbers.
        let place_of = |holds: &Type| match holds.bare() {
            Type::Text | Type::Binary | Type::Uuid => Place { of_times: common.of_times, ..Place::default() },
            _ => common.of_unnamed_members(),
        };
        splitter.places = layout.columns.iter().map(|column| place_of(&column.agreed)).collect();
        if !layout.is_table() {
            splitter.places.push(common);
        }
        let key = RowKey::new(layout, &tolerances.key)?;
        splitter.give_named(tolerances, &key)?;
        for part in &key.parts {
            *splitter.places[part.column].at(&part.path) = Place::default();
        }
        Ok(Some(splitter))
    }

    fn give_named(&mut self, tolerances: &Tolerances, key: &RowKey) -> Result<()> {
        let mut uses = Vec::new();
        for tolerance in &tolerances.list {
            for named in self.layout.named(&tolerance.columns)? {
                uses.extend(named.columns.iter().map(|&column| (column, named.path.clone(), tolerance)));
            }
        }
        // The narrower comes later, and so counts.
        uses.sort_by_key(|(_, path, _)| path.len());
        for (column, path, tolerance) in uses {
            let name = path_word(&self.layout.columns[column].name, &path);
            if key.parts.iter().any(|part| part.column == column && path.starts_with(&part.path)) {
                return Err(Error::Setting(format!(
                    "{name} is in the key, which must match exactly; it has a tolerance"
                )));
            }
            if let Some(advice) = self.misfit(column, &path, tolerance.distance.measure) {
                return Err(Error::Setting(format!(
                    "the tolerance {} cannot apply to {name}, {advice}",
                    tolerance.distance
                )));
            }
            give(&mut self.limits, self.places[column].at(&path), tolerance);
        }
        Ok(())
    }

    /// Why a tolerance would have no effect, as far as the types tell.
    fn misfit(&self, column: usize, path: &[String], measure: Measure) -> Option<&'static str> {
        let holds = self.layout.columns[column].agreed.at(path)?;
        let is_time = matches!(holds.bare(), Type::Date | Type::Time | Type::Timestamp | Type::Instant);
        if measure == Measure::Duration && holds.is_numeric() && !self.layout.treatment(column).changes_values() {
            Some("which holds numbers; leave out the unit, or pass --epoch if they are times")
        } else if measure != Measure::Duration && is_time {
            Some("which holds times; give a duration such as 1ms")
        } else {
            None
        }
    }

    pub(super) fn limit(&self, position: u32) -> &Limit {
        &self.limits[position as usize]
    }

    /// Adds the values and the rest of a record to `parted`.
    #[inline]
    pub(super) fn split(&self, record: &[u8], parted: &mut Parted) {
        if !self.layout.is_table() {
            return parted.push_scalar(record, Tag::Text, &self.places[0]);
        }
        for (column, cell) in self.layout.present_cells(record) {
            parted.rest.extend((column as u16).to_le_bytes());
            self.split_cell(column, &cell, parted);
        }
    }

    #[inline]
    fn split_cell(&self, column: usize, cell: &Cell<'_>, parted: &mut Parted) {
        let place = &self.places[column];
        if !place.is_exact()
            && let Some(nested) = nested_value(&cell.text)
            && (!place.members.is_empty() || self.holds_json(column))
        {
            parted.rest.push(cell.tag as u8 | 0x80);
            parted.push_json(nested, place, 0);
        } else {
            parted.push_scalar(&cell.text, cell.tag, place);
        }
    }

    fn holds_json(&self, column: usize) -> bool {
        self.layout.columns[column].agreed.holds_json() || self.layout.treatment(column).rules.json
    }

    /// The amount of a column's or a member's text, and its limit, if one applies to it.
    pub(crate) fn measure(&self, column: usize, path: &[String], text: &[u8]) -> Option<(Amount, &Limit)> {
        let mut parted = Parted::default();
        parted.push_scalar(text, Tag::Text, self.places[column].clone().at(path));
        Some((parted.values.pop()?, self.limit(parted.limits.pop()?)))
    }

    /// Whether two cells of a column lie within its tolerance.
    pub(crate) fn admits(&self, column: usize, cells: [&Cell<'_>; 2]) -> bool {
        let [a, b] = cells.map(|cell| {
            let mut parted = Parted::default();
            self.split_cell(column, cell, &mut parted);
            parted
        });
        let mut values = a.limits.iter().zip(a.values.iter().zip(&b.values));
        a.rest == b.rest && values.all(|(&limit, (a, b))| self.limit(limit).admits(a, b))
    }
}

fn give(limits: &mut Vec<Limit>, place: &mut Place, tolerance: &Tolerance) {
    let amount = Some(tolerance.distance.amount.clone());
    let own = place.of_numbers.filter(|_| place.has_own_for_numbers);
    let own = own.map(|position| limits[position as usize].clone()).unwrap_or_default();
    let position = Some(limits.len() as u32);
    limits.push(match tolerance.distance.measure {
        Measure::Number => Limit { distance: amount, ..own },
        Measure::Share => Limit { share: amount, ..own },
        Measure::Duration => Limit { distance: amount, share: None },
    });
    if tolerance.distance.measure == Measure::Duration {
        place.of_times = position;
    } else {
        place.of_numbers = position;
        place.has_own_for_numbers = true;
    }
}
