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
    pub(super) layout: Layout,
    pub(super) key: RowKey,
    /// One for each column; or for the line.
    scopes: Vec<Scope>,
    limits: Vec<Limit>,
}

/// A column, or a member of its values. Its limits are positions in the splitter's list.
#[derive(Clone, Debug, Default)]
struct Scope {
    of_numbers: Option<u32>,
    of_times: Option<u32>,
    /// Whether its limit for numbers was given for it, and not for something around it.
    has_own_for_numbers: bool,
    members: BTreeMap<String, Scope>,
}

impl Scope {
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

    fn without_numbers(&self) -> Self {
        Self { of_times: self.of_times, ..Self::default() }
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
    fn push_scalar(&mut self, text: &[u8], tag: Tag, scope: &Scope) {
        self.rest.push(tag as u8);
        let number = scope.of_numbers.and_then(|limit| Some((Mark::Number, Amount::parse(text)?, limit)));
        match number.or_else(|| time_of(text, scope.of_times?)) {
            Some((mark, value, limit)) => {
                self.rest.push(mark as u8);
                self.values.push(value);
                self.limits.push(limit);
            }
            None => self.push_bytes(text),
        }
    }

    /// A string of JSON is a number only where a tolerance names it.
    fn push_string(&mut self, text: &[u8], scope: &Scope) {
        if scope.has_own_for_numbers {
            self.push_scalar(text, Tag::Text, scope);
        } else {
            self.push_scalar(text, Tag::Text, &scope.without_numbers());
        }
    }

    fn push_json(&mut self, value: &str, scope: &Scope, depth: usize) {
        // No tag has this value.
        const NESTED: u8 = u8::MAX;
        match View::of(value).filter(|_| depth < MAX_DEPTH && !scope.is_exact()) {
            Some(View::Literal(text)) => self.push_scalar(text.as_bytes(), Tag::Literal, scope),
            Some(View::String(text)) => self.push_string(text.as_bytes(), scope),
            Some(View::Array(items)) => {
                self.rest.extend([NESTED, Mark::Array as u8]);
                items.into_iter().for_each(|item| self.push_json(item, scope, depth + 1));
                self.rest.extend([NESTED, Mark::End as u8]);
            }
            Some(View::Object(mut members)) => {
                members.sort_by(|(left, _), (right, _)| left.cmp(right));
                self.rest.extend([NESTED, Mark::Object as u8]);
                let unnamed = scope.of_unnamed_members();
                for (key, member) in members {
                    self.push_bytes(key.as_bytes());
                    self.push_json(member, scope.members.get(&*key).unwrap_or(&unnamed), depth + 1);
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
        let key = RowKey::new(layout, &tolerances.key)?;
        let mut splitter = Self { layout: layout.clone(), key, scopes: Vec::new(), limits: Vec::new() };
        splitter.give_common(tolerances)?;
        splitter.give_named(tolerances)?;
        for part in &splitter.key.parts {
            *splitter.scopes[part.column].at(&part.path) = Scope::default();
        }
        Ok(Some(splitter))
    }

    fn give_common(&mut self, tolerances: &Tolerances) -> Result<()> {
        let layout = &self.layout;
        let mut common = Scope::default();
        for tolerance in tolerances.list.iter().filter(|tolerance| tolerance.columns.is_empty()) {
            give(&mut self.limits, &mut common, tolerance);
        }
        let mut may_meet_booleans = !layout.is_table() && layout.rules.booleans;
        for (index, column) in layout.columns.iter().enumerate() {
            let treatment = layout.treatment(index);
            // A column that is declared to be text has codes, and no numbers.
            if matches!(column.agreed.bare(), Type::Text | Type::Binary | Type::Uuid | Type::Boolean)
                || (treatment.rules.booleans && !layout.rules.booleans)
            {
                self.scopes.push(common.without_numbers());
            } else {
                may_meet_booleans |= treatment.reads_booleans() && !column.agreed.is_numeric();
                self.scopes.push(common.of_unnamed_members());
            }
        }
        let spans_one = |limit| self.limit(limit).admits(&Amount::whole(0), &Amount::ONE);
        if may_meet_booleans && common.of_numbers.is_some_and(spans_one) {
            return Err(Error::Setting(
                "--booleans reads true as 1 and false as 0, which the tolerance would make equal; \
                 name the columns of the tolerance, or the whole columns of --booleans"
                    .into(),
            ));
        }
        if !layout.is_table() {
            self.scopes.push(common);
        }
        Ok(())
    }

    fn give_named(&mut self, tolerances: &Tolerances) -> Result<()> {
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
            if self.key.parts.iter().any(|part| part.column == column && path.starts_with(&part.path)) {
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
            give(&mut self.limits, self.scopes[column].at(&path), tolerance);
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
            return parted.push_scalar(record, Tag::Text, &self.scopes[0]);
        }
        for (column, cell) in self.layout.present_cells(record) {
            parted.rest.extend((column as u16).to_le_bytes());
            self.split_cell(column, &cell, parted);
        }
    }

    #[inline]
    fn split_cell(&self, column: usize, cell: &Cell<'_>, parted: &mut Parted) {
        let scope = &self.scopes[column];
        if !scope.is_exact()
            && let Some(nested) = nested_value(&cell.text)
            && (!scope.members.is_empty() || self.holds_json(column))
        {
            parted.rest.push(cell.tag as u8 | 0x80);
            parted.push_json(nested, scope, 0);
        } else if cell.tag == Tag::Text && self.layout.columns[column].keeps_json_types {
            parted.push_string(&cell.text, scope);
        } else {
            parted.push_scalar(&cell.text, cell.tag, scope);
        }
    }

    fn holds_json(&self, column: usize) -> bool {
        self.layout.columns[column].agreed.holds_json() || self.layout.treatment(column).rules.json
    }

    /// The amount of a column's or a member's text, and its limit, if one applies to it.
    pub(crate) fn measure(&self, column: usize, path: &[String], text: &[u8]) -> Option<(Amount, &Limit)> {
        let mut parted = Parted::default();
        parted.push_scalar(text, Tag::Text, self.scopes[column].clone().at(path));
        Some((parted.values.pop()?, self.limit(parted.limits.pop()?)))
    }

    /// All of a cell that must match exactly.
    pub(crate) fn rest_of(&self, column: usize, cell: &Cell<'_>) -> Vec<u8> {
        let mut parted = Parted::default();
        self.split_cell(column, cell, &mut parted);
        parted.rest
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

fn give(limits: &mut Vec<Limit>, scope: &mut Scope, tolerance: &Tolerance) {
    let amount = Some(tolerance.distance.amount.clone());
    let own = scope.of_numbers.filter(|_| scope.has_own_for_numbers);
    let own = own.map(|position| limits[position as usize].clone()).unwrap_or_default();
    let position = Some(limits.len() as u32);
    limits.push(match tolerance.distance.measure {
        Measure::Number => Limit { distance: amount, ..own },
        Measure::Share => Limit { share: amount, ..own },
        Measure::Duration => Limit { distance: amount, share: None },
    });
    if tolerance.distance.measure == Measure::Duration {
        scope.of_times = position;
    } else {
        scope.of_numbers = position;
        scope.has_own_for_numbers = true;
    }
}
