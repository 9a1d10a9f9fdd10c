//! What both sides agree on before they read a row: the columns, their order and how nulls compare.

use ahash::AHashMap;
use ccf_engine::{Error, Result, Side};

use crate::dataset::Column;
use crate::values::{Kind, name_key};
use crate::{Description, Format, Rules};

/// How the records of a pair are made, and so how they are shown. Both hosts compute the same one.
#[derive(Clone, Debug)]
pub struct Layout {
    pub(crate) formats: [Format; 2],
    pub(crate) columns: Vec<Shared>,
    pub(crate) rules: Rules,
    /// For each side, the keys of its columns as the other side's names have them.
    pub(crate) keys: [Vec<ColumnKey>; 2],
    /// Whether rules leave out a column of either side.
    pub(crate) drops_columns: bool,
}

/// A name without case or padding, and which of the columns of that name is meant.
pub(crate) type ColumnKey = (String, usize);

/// A column that is compared.
#[derive(Clone, Debug)]
pub(crate) struct Shared {
    pub name: String,
    pub key: ColumnKey,
    pub kinds: [Kind; 2],
}

/// Columns whose names differ only in case are told apart by their exact names, and those of one
/// name by their order.
pub(crate) fn keys_of(columns: &[Column]) -> Vec<ColumnKey> {
    let mut order: Vec<usize> = (0..columns.len()).collect();
    order.sort_by_key(|&index| columns[index].name.trim());
    let (mut keys, mut seen) = (vec![ColumnKey::default(); columns.len()], AHashMap::<String, usize>::new());
    for index in order {
        let name = name_key(&columns[index].name);
        let earlier = seen.entry(name.clone()).and_modify(|earlier| *earlier += 1).or_default();
        keys[index] = (name, *earlier);
    }
    keys
}

fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().map(|name| format!("{name:?}")).collect::<Vec<_>>().join(", ")
}

impl Layout {
    /// The layout for comparing A with B. It fails if they cannot be compared, and says what to pass.
    pub fn agree(descriptions: [&Description; 2], rules: &Rules) -> Result<Self> {
        let formats = descriptions.map(|side| side.format);
        let mut layout =
            Self { formats, columns: Vec::new(), rules: rules.clone(), keys: Default::default(), drops_columns: false };
        if formats[0] != formats[1] && !formats.iter().all(|format| format.is_table()) {
            return Err(Error::Setting(format!(
                "A is read as {} and B as {}, which cannot be compared; pass --format",
                formats[0], formats[1]
            )));
        }
        if formats[0].is_table() {
            layout.match_columns(descriptions)?;
        } else if !rules.columns.is_empty() || !rules.ignore_columns.is_empty() {
            return Err(Error::Setting(format!(
                "records read as {} have no columns; pass --format if these are tables",
                formats[0]
            )));
        } else if formats[0] == Format::U32 && rules.change_values() {
            return Err(Error::Setting("32-bit integers can only be compared exactly".into()));
        }
        Ok(layout)
    }

    fn match_columns(&mut self, descriptions: [&Description; 2]) -> Result<()> {
        let mut columns = descriptions.map(|side| side.columns.clone());
        for side in [0, 1].into_iter().filter(|&side| descriptions[side].headerless) {
            let names = descriptions[1 - side].columns.iter().map(|column| column.name.clone());
            columns[side].iter_mut().zip(names).for_each(|(column, name)| column.name = name);
        }
        self.keys = columns.each_ref().map(|columns| keys_of(columns));

        let mut all = Vec::<(Shared, [bool; 2])>::new();
        let mut positions = AHashMap::new();
        for (side, columns) in columns.iter().enumerate() {
            for (column, key) in columns.iter().zip(&self.keys[side]) {
                let position = *positions.entry(key).or_insert(all.len());
                if position == all.len() {
                    all.push((
                        Shared { name: column.name.clone(), key: key.clone(), kinds: [Kind::Untyped; 2] },
                        [false; 2],
                    ));
                }
                (all[position].0.kinds[side], all[position].1[side]) = (column.kind, true);
            }
        }

        let [wanted, ignored] = [&self.rules.columns, &self.rules.ignore_columns]
            .map(|names| names.iter().map(|name| name_key(name)).collect::<Vec<_>>());
        let mut named = self.rules.columns.iter().chain(&self.rules.ignore_columns);
        if let Some(unknown) = named.find(|name| !all.is_empty() && !positions.contains_key(&(name_key(name), 0))) {
            let known = listed(all.iter().map(|column| column.0.name.as_str()));
            return Err(Error::Setting(format!("there is no column {unknown:?}; the columns are {known}")));
        }
        let before = all.len();
        all.retain(|(column, _)| {
            (wanted.is_empty() || wanted.contains(&column.key.0)) && !ignored.contains(&column.key.0)
        });
        self.drops_columns = all.len() < before;
        if all.is_empty() && before > 0 {
            return Err(Error::Setting("no column is left to compare".into()));
        }

        // A delimiter at the end of each row makes a last column without a name. If the other side
        // lacks it, its reader requires it to be empty.
        for side in [0, 1].into_iter().filter(|&side| self.formats[side].is_csv()) {
            let trailing: Vec<_> = self.keys[side].iter().rev().take_while(|key| key.0.is_empty()).collect();
            all.retain(|(column, present)| present[1 - side] || !trailing.contains(&&column.key));
        }

        // JSON has no header: a key that one file never uses is missing from each of its rows.
        let lone = |side: usize| {
            let lacks = !columns[1 - side].is_empty() && !self.keeps_json_types();
            all.iter()
                .filter(|(_, present)| lacks && !present[1 - side])
                .map(|(column, _)| column.name.trim())
                .collect::<Vec<_>>()
        };
        if let lone @ ([[_, ..], _] | [_, [_, ..]]) = [&lone(0)[..], &lone(1)[..]] {
            let sides = Side::BOTH.iter().zip(lone).filter(|side| !side.1.is_empty());
            let sides: Vec<_> =
                sides.map(|(side, names)| format!("only {side} has {}", listed(names.iter().copied()))).collect();
            let advice = if lone.concat().len() == all.len() {
                "no column is shared, so check --delimiter, --skip-rows and --no-header".into()
            } else {
                format!(
                    "to compare the others, pass --ignore-columns {}",
                    crate::hints::shell_word(&lone.concat().join(","))
                )
            };
            return Err(Error::Setting(format!("the columns differ: {}; {advice}", sides.join(", and "))));
        }
        self.columns = all.into_iter().map(|column| column.0).collect();
        Ok(())
    }

    /// Whether records have columns.
    pub fn is_table(&self) -> bool {
        self.formats[0].is_table()
    }

    /// The names of the compared columns, in A's order.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.name.as_str())
    }

    /// A record's values as text, one for each column, with `None` for null. A record that is not
    /// a table's row has one value.
    pub fn values(&self, record: &[u8]) -> Vec<Option<Vec<u8>>> {
        match self.formats[0] {
            Format::U32 => {
                vec![Some(record.iter().fold(0u32, |value, &byte| value << 8 | u32::from(byte)).to_string().into())]
            }
            Format::Lines | Format::Nul => vec![Some(record.into())],
            _ => self.cells(record).map(|cell| (!cell.is_null()).then(|| cell.text.into_owned())).collect(),
        }
    }

    pub(crate) fn cells<'a>(&self, record: &'a [u8]) -> impl Iterator<Item = crate::record::Cell<'a>> + use<'a> {
        crate::record::cells(record).take(self.columns.len())
    }

    /// The index of the column that a user named.
    pub(crate) fn position(&self, name: &str) -> Result<usize> {
        let key = (name_key(name), 0);
        self.columns.iter().position(|column| column.key == key).ok_or_else(|| match self.is_table() {
            true => Error::Setting(format!(
                "there is no compared column {name:?}; the columns are {}",
                listed(self.columns())
            )),
            false => Error::Setting(format!(
                "records read as {} have no columns; pass --format if these are tables",
                self.formats[0]
            )),
        })
    }

    /// CSV cannot tell null from an empty text, so against CSV no format does.
    pub(crate) fn nulls_are_empty(&self) -> bool {
        self.formats.iter().any(|format| format.is_csv())
    }

    /// Between two JSON files, `1` is not `"1"` and a missing key is not null.
    pub(crate) fn keeps_json_types(&self) -> bool {
        self.formats == [Format::Jsonl; 2]
    }
}
