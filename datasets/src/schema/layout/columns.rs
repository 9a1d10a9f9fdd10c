//! Matching the columns of two tables.

use ahash::AHashMap;
use ccf_engine::{Error, Result, Side};

use super::renames::rename_flags;
use super::{AgreedColumn, Layout, listed};
use crate::advice::flag_with;
use crate::schema::{Column, Form, Schema, column_word, loose_name};
use crate::value::{Kind, Type};

/// Past this many columns that differ, their order says little about which belong together.
const MAX_ADVISED_RENAMES: usize = 4;
/// What pandas calls an index without a name, in Parquet and Arrow.
const PANDAS_INDEX: &str = "__index_level_0__";

/// A column of either side or of both.
pub(super) struct Match {
    pub column: AgreedColumn,
    /// Its name on each side that has it.
    pub names: [Option<String>; 2],
}

impl Match {
    fn is_on(&self, side: Side) -> bool {
        self.names[side.index()].is_some()
    }
}

impl Layout {
    pub(super) fn match_columns(&mut self, schemas: [&Schema; 2]) -> Result<()> {
        let mut columns = Side::BOTH.map(|side| named_columns(schemas[side.index()], schemas[side.other().index()]));
        for side in Side::BOTH {
            columns[side.index()].extend(self.choose_range_index(side, schemas));
        }
        self.keys = columns.each_ref().map(|columns| self.keys_of(columns));
        if !self.rules.rename.is_empty() && schemas.iter().any(|schema| schema.headerless) {
            return Err(Error::Setting("without a header, columns match by position and cannot be renamed".into()));
        }
        self.rename(&mut columns)?;

        let mut matches = self.pair_by_key(&columns);
        self.choose(&mut matches)?;
        self.drop_trailing_unnamed(&mut matches);
        if columns.iter().all(|columns| !columns.is_empty()) {
            self.drop_row_numbers(&mut matches);
            // JSON has no header: a key that one file never uses is missing from each of its rows.
            if !self.keeps_json_types() {
                check_none_is_lone(matches.iter().filter(|found| !self.is_lifted_from(found)))?;
            }
        }
        self.note_loose_names(&matches);
        self.columns = matches.into_iter().map(|found| found.column).collect();
        self.note_printed_types(&columns);
        self.agree_on_types()
    }

    /// What is left of such a column is compared with null if the other side lacks it.
    fn is_lifted_from(&self, found: &Match) -> bool {
        self.renamings.iter().flat_map(|renaming| &renaming.lifted).any(|member| member.parent == found.column.key)
    }

    /// The pandas index of `side` that is stored as a range, if the other side has something to compare it with.
    fn choose_range_index(&mut self, side: Side, schemas: [&Schema; 2]) -> Option<Column> {
        let index = schemas[side.index()].range_index.as_ref()?;
        let other = schemas[side.other().index()];
        let mut candidates = other.columns.iter().chain(&other.range_index);
        let has_partner = candidates.any(|column| loose_name(&column.name) == loose_name(&index.name));
        // An empty side takes whatever columns the other has.
        let is_wanted = has_partner || other.columns.is_empty();
        if self.form == Form::FIRST || !is_wanted {
            self.notes
                .push(format!("the pandas index {:?} of {side} is in no column, and is not compared", index.name));
            return None;
        }
        self.compares_range_index[side.index()] = true;
        Some(index.clone())
    }

    /// A delimiter at the end of each row makes a last column without a name. If the other side lacks it,
    /// its reader requires it to be empty.
    fn drop_trailing_unnamed(&self, matches: &mut Vec<Match>) {
        for side in Side::BOTH.into_iter().filter(|&side| self.model(side).has_header_row) {
            let trailing: Vec<_> = self.keys[side.index()].iter().rev().take_while(|key| key.name.is_empty()).collect();
            matches.retain(|found| found.is_on(side.other()) || !trailing.contains(&&found.column.key));
        }
    }

    /// pandas and R write the numbers of the rows as a column of their own, unless they are told not to. Where
    /// its type does not tell, the reader requires it to hold such numbers.
    fn drop_row_numbers(&mut self, matches: &mut Vec<Match>) {
        for side in Side::BOTH {
            let first_key = self.keys[side.index()].first().filter(|key| key.name.is_empty());
            let is_row_numbers = |found: &Match| {
                let holds = &found.column.types[side.index()];
                let may_be_numbers = match holds {
                    Type::Untyped => !self.keeps_json_types(),
                    // A sheet has only floats.
                    Type::Float(_) => self.model(side).has_header_row,
                    _ => *holds == Type::Number,
                };
                let is_unnamed_first = Some(&found.column.key) == first_key && may_be_numbers;
                let is_stored_index = found.column.name == PANDAS_INDEX && *holds == Type::Number;
                !found.is_on(side.other()) && (is_unnamed_first || is_stored_index)
            };
            if self.form > Form::FIRST
                && matches.len() > 1
                && let Some(position) = matches.iter().position(is_row_numbers)
            {
                let name = matches.remove(position).column.name;
                let is_unnamed = name.trim().is_empty();
                let column = if is_unnamed { "an unnamed first column".into() } else { format!("the column {name:?}") };
                self.notes.push(format!("only {side} has {column}, which is taken for row numbers and not compared"));
                self.drops_row_numbers[side.index()] = true;
            }
        }
    }

    fn pair_by_key(&self, columns: &[Vec<Column>; 2]) -> Vec<Match> {
        let mut matches = Vec::<Match>::new();
        let mut positions = AHashMap::new();
        for (side, columns) in columns.iter().enumerate() {
            for (column, key) in columns.iter().zip(&self.keys[side]) {
                let position = *positions.entry(key).or_insert(matches.len());
                if position == matches.len() {
                    let agreed = AgreedColumn {
                        name: column.name.clone(),
                        key: key.clone(),
                        kinds: [Kind::Untyped; 2],
                        types: [Type::Null, Type::Null],
                        agreed: Type::Mixed,
                        keeps_json_types: self.keeps_json_types(),
                        odd_folder_names: Default::default(),
                        treatment: None,
                    };
                    matches.push(Match { column: agreed, names: [None, None] });
                }
                let found = &mut matches[position];
                found.names[side] = Some(column.name.clone());
                found.column.kinds[side] = column.kind;
                found.column.types[side] = column.holds.clone();
                found.column.odd_folder_names[side] = column.odd_folder_names.clone();
            }
        }
        matches
    }

    fn note_loose_names(&mut self, matches: &[Match]) {
        let mut loose = matches.iter().filter_map(|found| match &found.names {
            [Some(a), Some(b)] if a != b => Some(format!("{a:?} with {b:?}")),
            _ => None,
        });
        let shown: Vec<_> = loose.by_ref().take(3).collect();
        if !shown.is_empty() {
            let more = match loose.count() {
                0 => String::new(),
                more => format!(" and {more} more"),
            };
            self.notes
                .push(format!("column names were matched without their case and padding: {}{more}", shown.join(", ")));
        }
    }

    fn note_printed_types(&mut self, columns: &[Vec<Column>; 2]) {
        for (column, key) in columns.iter().flatten().zip(self.keys.iter().flatten()) {
            let Some(name) = &column.printed_type else {
                continue;
            };
            let note = format!("the column {:?} has the type {name}, which is compared by its text", column.name);
            if self.columns.iter().any(|compared| compared.key == *key) && !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
    }

    fn agree_on_types(&mut self) -> Result<()> {
        if self.form == Form::FIRST {
            return Ok(());
        }
        for column in &mut self.columns {
            column.kinds = column.types.each_ref().map(Kind::of);
            column.agreed = column.types[0].merge(&column.types[1]);
            // A folder's name cannot tell a number from a string.
            column.keeps_json_types &= !column.types.iter().any(|holds| matches!(holds, Type::Folder(_)));
            let is_respelled = column.odd_folder_names.iter().any(|names| !names.is_empty());
            if matches!(&column.agreed, Type::Folder(guessed) if guessed.is_numeric() && is_respelled) {
                self.notes
                    .push(format!("the folders of {:?} look like numbers, and are compared as such", column.name));
            }
            let has_several_widths = |inner: &Type| matches!(inner, Type::Float(floats) if floats.exact() != *floats);
            if column.types.iter().any(|holds| holds.contains(has_several_widths)) {
                self.notes.push(format!(
                    "the parts have {:?} in floats of several widths, so all compare as the narrowest would",
                    column.name
                ));
            }
            if let Some(problem) = column.agreed.problem() {
                return Err(Error::Data(format!(
                    "the column {:?} {problem}; to compare the others, pass {}",
                    column.name,
                    flag_with("--ignore-columns", &column_word(&column.name))
                )));
            }
        }
        Ok(())
    }
}

/// The columns of a side. If it has no header, they take the other side's names.
fn named_columns(own: &Schema, other: &Schema) -> Vec<Column> {
    let mut columns = own.columns.clone();
    if own.headerless {
        for (column, theirs) in columns.iter_mut().zip(&other.columns) {
            column.name = theirs.name.clone();
        }
    }
    columns
}

fn check_none_is_lone<'a>(matches: impl Iterator<Item = &'a Match> + Clone) -> Result<()> {
    let lone = Side::BOTH.map(|side| {
        let lone = matches.clone().filter(|found| !found.is_on(side.other()));
        Vec::from_iter(lone.map(|found| found.column.name.trim()))
    });
    let mut findings = Vec::new();
    for side in Side::BOTH.into_iter().filter(|side| !lone[side.index()].is_empty()) {
        findings.push(format!("only {side} has {}", listed(lone[side.index()].iter().copied())));
    }
    if findings.is_empty() {
        return Ok(());
    }
    let [of_a, of_b] = &lone;
    let all_lone = Vec::from_iter(lone.iter().flatten().map(|name| column_word(name)));
    let mut advice = Vec::new();
    if of_a.len() == of_b.len() && of_a.len() <= MAX_ADVISED_RENAMES {
        advice.push(format!("if they are the same under other names, pass {}", rename_flags(of_a, of_b)));
    }
    advice.push(if all_lone.len() == matches.count() {
        "no column is shared, so check --delimiter, --skip-rows and --no-header".into()
    } else {
        format!("to compare the others, pass {}", flag_with("--ignore-columns", &all_lone.join(",")))
    });
    Err(Error::Setting(format!("the columns differ: {}; {}", findings.join(", and "), advice.join("; "))))
}
