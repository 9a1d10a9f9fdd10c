//! Some of the rows that differ, by field.

use ahash::{AHashMap, AHashSet};
use ccf_engine::{Differences, Key, Result, Row, Side};

use super::field::{Field, Use, Value, clusters, hash_of, uncancelled};
use super::{MOST, Pairing};
use crate::schema::{Layout, path_word, record};
use crate::value::json::View;
use crate::value::member::{cell_of, nested_value};
use crate::value::{Cell, Tag};

const SAMPLE_ROWS: usize = 2048;
const SAMPLE_BYTES: usize = 1 << 20;
/// Past this many differences, a second sample would cost more than a hint is worth.
const LARGEST_SEARCH: u64 = 4_000_000;
/// Up to this many, it is drawn in several ways at once.
const LARGEST_WIDE_SEARCH: u64 = 200_000;
const WIDE_SEARCH_COLUMNS: usize = 3;
/// Members of members are fields down to this depth.
const MAX_PATH_LEN: usize = 3;

pub(super) struct Sample<'a> {
    pub layout: &'a Layout,
    /// For each row, how many more copies A has.
    pub surpluses: Vec<i128>,
    pub fields: Vec<Field>,
    /// Each field's column.
    columns: Vec<usize>,
    copies: i128,
}

/// The records of a sample, while it is drawn.
#[derive(Default)]
struct Drawn {
    rows: Vec<(Vec<u8>, i128)>,
    bytes: usize,
}

fn surplus_of(row: Row<'_>) -> i128 {
    i128::from(row.count_a) - i128::from(row.count_b)
}

impl Drawn {
    fn is_full(&self) -> bool {
        self.rows.len() >= SAMPLE_ROWS || self.bytes >= SAMPLE_BYTES
    }

    fn push(&mut self, row: Row<'_>) {
        self.rows.push((row.record.into(), surplus_of(row)));
        self.bytes += row.record.len();
    }
}

impl<'a> Sample<'a> {
    pub fn of_first_rows(layout: &'a Layout, pairing: &Pairing, differences: &Differences) -> Result<Self> {
        let mut drawn = Drawn::default();
        let mut rows = differences.rows();
        while !drawn.is_full()
            && let Some(row) = rows.next_row()?
        {
            drawn.push(row);
        }
        Ok(Self::of(layout, pairing, &drawn))
    }

    /// A sample of about half as many rows, which are drawn by the hash of a later cell or of the line. `None` if
    /// this one has all rows, or if the rows of the two sides share none of the cells that are tried.
    pub fn by_another_cell(&self, pairing: &Pairing, differences: &Differences) -> Result<Option<Self>> {
        let total = differences.summary().total();
        let sampled = self.surpluses.len() as u64;
        if total == sampled || total > LARGEST_SEARCH {
            return Ok(None);
        }
        let columns = self.most_varied_later_columns(if total > LARGEST_WIDE_SEARCH { 1 } else { WIDE_SEARCH_COLUMNS });
        let limit = u64::MAX / total * (sampled / 2);
        let mut draws = Vec::from_iter(columns.iter().map(|_| (Drawn::default(), Vec::new())));
        let mut folded = Vec::new();
        let mut rows = differences.rows();
        while let Some(row) = rows.next_row()? {
            for (&column, (drawn, hashes)) in columns.iter().zip(&mut draws) {
                let text =
                    if self.layout.is_table() { record::cell_at(row.record, column).text } else { row.record.into() };
                folded.clear();
                folded.extend(text.trim_ascii().iter().map(u8::to_ascii_lowercase));
                let hash = Key::new(&folded, 0).to_bits();
                if hash < limit && !drawn.is_full() {
                    drawn.push(row);
                    hashes.push((hash, surplus_of(row)));
                }
            }
        }
        let shares_the_cell = |(_, hashes): &&(Drawn, Vec<(u64, i128)>)| {
            let copies: i128 = hashes.iter().map(|(_, surplus)| surplus.abs()).sum();
            (uncancelled(hashes.iter().copied()) as f64) < (1.0 - MOST) * copies as f64
        };
        Ok(draws.iter().find(shares_the_cell).map(|(drawn, _)| Self::of(self.layout, pairing, drawn)))
    }

    /// Or else the first column.
    fn most_varied_later_columns(&self, most: usize) -> Vec<usize> {
        // A cell that most rows lack would put those all in or all out.
        let is_common = |field: &Field| !field.is_member && 2 * field.uses.len() > self.surpluses.len();
        let mut later = Vec::from_iter(
            self.fields.iter().zip(&self.columns).filter(|(field, column)| **column > 0 && is_common(field)),
        );
        later.sort_by_key(|(field, _)| std::cmp::Reverse(field.values.len()));
        let columns = Vec::from_iter(later.into_iter().take(most).map(|(_, &column)| column));
        if columns.is_empty() { vec![0] } else { columns }
    }

    fn of(layout: &'a Layout, pairing: &Pairing, drawn: &Drawn) -> Self {
        let mut builder = FieldBuilder {
            layout,
            fields: Vec::new(),
            places: Vec::new(),
            with_json_in_strings: AHashSet::new(),
            by_place: AHashMap::new(),
            values: AHashMap::new(),
        };
        if layout.keeps_json_types() {
            let cells = drawn.rows.iter().flat_map(|(record, _)| layout.present_cells(record));
            let in_strings = cells.filter(|(_, cell)| cell.tag == Tag::Text && nested_value(&cell.text).is_some());
            builder.with_json_in_strings = in_strings.map(|(column, _)| column).collect();
        }
        for (row, (record, surplus)) in drawn.rows.iter().enumerate() {
            if !layout.is_table() {
                builder.add(row, *surplus, 0, &mut Vec::new(), Cell { text: record.into(), tag: Tag::Text });
                continue;
            }
            for (column, cell) in layout.present_cells(record) {
                builder.add(row, *surplus, column, &mut Vec::new(), cell);
            }
        }
        let surpluses = Vec::from_iter(drawn.rows.iter().map(|(_, surplus)| *surplus));
        let total: i128 = surpluses.iter().sum();
        let mut fields = Vec::from_iter(builder.places.into_iter().zip(builder.fields));
        fields.sort_by(|(left, _), (right, _)| left.cmp(right));
        for ((column, path), field) in &mut fields {
            let overlaps = |own: &[String]| own.starts_with(path) || path.starts_with(own);
            field.is_in_key = pairing.key.parts.iter().any(|part| part.column == *column && overlaps(&part.path));
            merge_tolerated(field, pairing, *column, path);
            field.surplus_without = total - field.values.iter().map(|value| value.surplus).sum::<i128>();
            field.mismatch = field.mismatch_under(&field.plain_hashes());
        }
        let (columns, fields) = fields.into_iter().map(|((column, _), field)| (column, field)).unzip();
        Self { layout, copies: surpluses.iter().map(|surplus| surplus.abs()).sum(), surpluses, fields, columns }
    }

    /// The share of all copies that is not among so many.
    pub fn share_without(&self, copies: i128) -> f64 {
        1.0 - copies as f64 / self.copies.max(1) as f64
    }
}

/// Gives the values that the run's tolerance pairs one text.
fn merge_tolerated(field: &mut Field, pairing: &Pairing, column: usize, path: &[String]) {
    let Some(tolerances) = &pairing.tolerances else {
        return;
    };
    let measured = field.values.iter().enumerate().filter_map(|(position, value)| {
        tolerances.measure(column, path, &value.cell.text).map(|(amount, limit)| ((position, amount), limit))
    });
    let (numbers, limits): (Vec<_>, Vec<_>) = measured.unzip();
    let Some(limit) = limits.first() else {
        return;
    };
    field.is_tolerant = true;
    for cluster in clusters(numbers, limit) {
        let text = field.values[cluster[0]].cell.text.clone();
        for position in cluster {
            field.values[position].cell.text = text.clone();
        }
    }
}

/// A column, and the path of a member.
type Place = (usize, Vec<String>);

struct FieldBuilder<'a> {
    layout: &'a Layout,
    fields: Vec<Field>,
    places: Vec<Place>,
    /// These columns stay whole, so that an object can meet the string that spells it.
    with_json_in_strings: AHashSet<usize>,
    /// The position of each field, by the hash of its place.
    by_place: AHashMap<u64, usize>,
    /// That of each value in its field, by the hash of both.
    values: AHashMap<u64, usize>,
}

impl FieldBuilder<'_> {
    fn add(&mut self, row: usize, surplus: i128, column: usize, path: &mut Vec<String>, mut cell: Cell<'_>) {
        let members = self.members_of(column, path, &cell);
        let position = self.field_at(column, path);
        let field = &mut self.fields[position];
        if members.is_some() {
            field.is_outline = true;
            cell.text = b"{}".into();
        }
        let side = if surplus > 0 { Side::A } else { Side::B };
        let hash = hash_of((position, &cell.text[..], cell.tag as u8, side.index()));
        let value = *self.values.entry(hash).or_insert(field.values.len());
        if value == field.values.len() {
            field.values.push(Value {
                cell: Cell { text: cell.text.into_owned().into(), tag: cell.tag },
                side,
                surplus: 0,
            });
        }
        field.values[value].surplus += surplus;
        field.uses.push(Use { row, value });
        for (key, member) in members.unwrap_or_default() {
            path.push(key);
            self.add(row, surplus, column, path, member);
            path.pop();
        }
    }

    /// Those of a cell that is an object, where a flag could name them.
    fn members_of(&self, column: usize, path: &[String], cell: &Cell<'_>) -> Option<Vec<(String, Cell<'static>)>> {
        let agreed = self.layout.columns.get(column).filter(|_| !self.with_json_in_strings.contains(&column))?;
        let is_nested = if path.is_empty() && !agreed.keeps_json_types {
            agreed.agreed.holds_json()
        } else {
            cell.tag == Tag::Literal
        };
        if !is_nested || path.len() == MAX_PATH_LEN || self.layout.older_side.is_some() {
            return None;
        }
        let View::Object(members) = View::of(nested_value(&cell.text)?)? else {
            return None;
        };
        members.into_iter().map(|(key, value)| Some((key.into_owned(), cell_of(value)?))).collect()
    }

    fn field_at(&mut self, column: usize, path: &[String]) -> usize {
        let position = *self.by_place.entry(hash_of((column, path))).or_insert(self.fields.len());
        if position == self.fields.len() {
            let agreed = self.layout.columns.get(column);
            let name =
                agreed.map_or("", |agreed| if self.layout.is_sparse() { &agreed.name } else { agreed.name.trim() });
            let is_member = !path.is_empty();
            self.places.push((column, path.into()));
            self.fields.push(Field {
                label: path.iter().fold(name.into(), |label, key| format!("{label}.{key}")),
                word: path_word(name, path),
                is_member,
                tells_literals: is_member || agreed.is_some_and(|agreed| agreed.keeps_json_types),
                tells_nulls: is_member || !self.layout.nulls_are_empty(),
                ..Field::default()
            });
        }
        position
    }
}
