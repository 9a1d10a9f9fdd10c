//! The rows that the checks compare, and a plain model of how they differ.

use std::collections::BTreeMap;

const ROWS: usize = 3000;
const NAMES: [&str; 6] = ["Ada", "Zoë", "a, b", "say \"hi\"", "名前", "back\\slash"];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row {
    pub id: u32,
    /// Empty in a format that holds only numbers.
    pub name: String,
}

impl Row {
    /// The reverse of `to_string`.
    pub fn parse(text: &str) -> Self {
        let (id, name) = text.split_once(' ').unwrap_or((text, ""));
        Self { id: id.parse().unwrap(), name: name.into() }
    }
}

impl std::fmt::Display for Row {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.name.is_empty() { write!(f, "{}", self.id) } else { write!(f, "{} {}", self.id, self.name) }
    }
}

/// Always the same rows, some of them several times. Every id is even.
pub fn sample(with_names: bool) -> Vec<Row> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut rows = Vec::new();
    for _ in 0..ROWS {
        let number = random.usize(..ROWS);
        let name = if with_names { NAMES[number % NAMES.len()] } else { "" };
        rows.push(Row { id: 2 * number as u32, name: name.into() });
    }
    rows
}

pub fn shuffled(rows: &[Row]) -> Vec<Row> {
    let mut rows = rows.to_vec();
    fastrand::Rng::with_seed(2).shuffle(&mut rows);
    rows
}

pub fn sorted(rows: &[Row]) -> Vec<Row> {
    let mut rows = rows.to_vec();
    rows.sort();
    rows
}

/// The copies of each row in A and in B.
pub type Counts = BTreeMap<Row, [u64; 2]>;

fn counts(a: &[Row], b: &[Row]) -> Counts {
    let mut counts = Counts::new();
    for (side, rows) in [a, b].into_iter().enumerate() {
        for row in rows {
            counts.entry(row.clone()).or_default()[side] += 1;
        }
    }
    counts
}

pub fn differences(a: &[Row], b: &[Row]) -> Counts {
    let mut counts = counts(a, b);
    counts.retain(|_, [in_a, in_b]| in_a != in_b);
    counts
}

/// Each row at the larger of its two counts, sorted.
pub fn union(a: &[Row], b: &[Row]) -> Vec<Row> {
    let mut rows = Vec::new();
    for (row, [in_a, in_b]) in counts(a, b) {
        rows.extend(std::iter::repeat_n(row, in_a.max(in_b) as usize));
    }
    rows
}
