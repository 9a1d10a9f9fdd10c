//! The conditions by which a sync finds given rows of a table.

use ahash::AHashSet;

use crate::databases::{NULL, TableColumn, is_row};

/// Of one statement. MySQL's smallest default for a packet is twice that many bytes.
const MAX_STATEMENT_BYTES: usize = 2 << 20;
const MAX_STATEMENT_ROWS: usize = 5000;
/// Each key of several columns makes an `OR` deeper, and SQLite stops at 1,000.
const MAX_COMPOSITE_KEYS: usize = 500;
/// A column with longer literals narrows a search only if there is no other.
const SHORT_LITERAL_BYTES: usize = 200;

/// Cuts `items` into runs that fit a statement.
pub(super) fn per_statement<T>(
    mut items: &[T],
    max_rows: usize,
    bytes_of: impl Fn(&T) -> usize,
) -> impl Iterator<Item = &[T]> {
    std::iter::from_fn(move || {
        let mut bytes = 0;
        let fits = |item: &&T| {
            bytes += bytes_of(item);
            bytes <= MAX_STATEMENT_BYTES
        };
        let len = items.iter().take(max_rows).take_while(fits).count();
        items.split_off(..len.max(1))
    })
}

/// Every row that it is given has one literal for each of the columns.
pub(super) struct Conditions<'a> {
    pub columns: Vec<&'a TableColumn>,
    /// The positions of the primary key.
    pub key: Vec<usize>,
    /// The positions of the columns that narrow a search: the key, or else those whose values differ most.
    narrowing: Vec<usize>,
}

impl<'a> Conditions<'a> {
    /// `sample` has some of the rows that will be looked for. Each of at most `width` columns narrows the search
    /// further, and makes the statement longer.
    pub fn new(columns: Vec<&'a TableColumn>, key: Vec<usize>, sample: &[Vec<String>], width: usize) -> Self {
        if !key.is_empty() {
            return Self { columns, narrowing: key.clone(), key };
        }
        let literals = |position: usize| sample.iter().map(move |row| &row[position]);
        let is_long = |position| literals(position).any(|literal| literal.len() > SHORT_LITERAL_BYTES);
        let mut narrowing = Vec::from_iter(0..columns.len());
        if !narrowing.iter().all(|&position| is_long(position)) {
            narrowing.retain(|&position| !is_long(position));
        }
        narrowing.sort_by_cached_key(|&position| std::cmp::Reverse(AHashSet::from_iter(literals(position)).len()));
        narrowing.truncate(width);
        Self { columns, key, narrowing }
    }

    /// The most records that one condition may look for.
    pub fn max_rows(&self) -> usize {
        if self.key.len() > 1 { MAX_COMPOSITE_KEYS } else { MAX_STATEMENT_ROWS }
    }

    /// The literals of a row that [`narrow_to`](Self::narrow_to) needs.
    pub fn clue(&self, row: &[String]) -> Clue {
        Clue(Vec::from_iter(self.narrowing.iter().map(|&position| row[position].as_str())).join("\0").into())
    }

    /// It holds for those rows, and for few others. One pass over the table, or an index, finds them all.
    pub fn narrow_to<'c>(&self, clues: impl Iterator<Item = &'c Clue>) -> String {
        if self.key.len() > 1 {
            // A list for each column would find every combination of their values.
            let mut keys =
                Vec::from_iter(clues.map(|clue| format!("({})", self.has_listed_values(std::iter::once(clue)))));
            keys.dedup();
            return format!("({})", keys.join(" OR "));
        }
        self.has_listed_values(clues)
    }

    fn has_listed_values<'c>(&self, clues: impl Iterator<Item = &'c Clue>) -> String {
        let mut by_column = vec![Vec::new(); self.narrowing.len()];
        for Clue(joined) in clues {
            by_column.iter_mut().zip(joined.split('\0')).for_each(|(literals, literal)| literals.push(literal));
        }
        let terms = self.narrowing.iter().zip(by_column).map(|(&position, mut literals)| {
            let column = self.columns[position];
            let name = &column.sql_name;
            literals.sort_unstable();
            literals.dedup();
            let has_null = literals.contains(&NULL);
            literals.retain(|literal| *literal != NULL);
            if literals.is_empty() {
                return format!("{name} IS NULL");
            }
            let is_among = if self.key.is_empty() {
                column.codec.is_among(name, &literals)
            } else {
                format!("{name} IN ({})", literals.join(", "))
            };
            if has_null { format!("({is_among} OR {name} IS NULL)") } else { is_among }
        });
        Vec::from_iter(terms).join(" AND ")
    }

    /// The same, for whole rows.
    pub fn narrow_to_rows<'r>(&self, rows: impl Iterator<Item = &'r Vec<String>>) -> String {
        self.narrow_to(Vec::from_iter(rows.map(|row| self.clue(row))).iter())
    }

    /// It holds for the row that has this key, unless any of its values has changed.
    pub fn is_keyed_row(&self, row: &[String]) -> String {
        let by_key =
            self.key.iter().map(|&position| format!("{} = {}", self.columns[position].sql_name, row[position]));
        let mut terms = Vec::from_iter(by_key);
        for position in 0..self.columns.len() {
            let term = is_row(&self.columns[position..=position], &row[position..=position]);
            if !terms[..self.key.len()].contains(&term) {
                terms.push(term);
            }
        }
        terms.join(" AND ")
    }

    /// It holds for every copy of these rows, and for no other unless a key has nulls.
    pub fn is_any_of(&self, rows: &[Vec<String>]) -> String {
        let narrowed = self.narrow_to_rows(rows.iter());
        if !self.key.is_empty() {
            return narrowed;
        }
        let cases = String::from_iter(rows.iter().map(|row| format!(" WHEN {} THEN 1", is_row(&self.columns, row))));
        format!("{narrowed} AND CASE{cases} END = 1")
    }
}

/// Some literals, with a NUL between them, which no literal has.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Clue(Box<str>);

impl Clue {
    pub fn bytes(&self) -> usize {
        self.0.len()
    }
}
