//! Matching the columns of two tables.

use ahash::AHashMap;
use ccf_engine::{Error, Result, Side};

use super::{AgreedColumn, Layout, listed};
use crate::advice::shell_word;
use crate::schema::{Column, Form, Schema, loose_name};
use crate::value::{Kind, Type};

/// A column of either side or of both.
struct Match {
    column: AgreedColumn,
    /// Its name on each side that has it.
    names: [Option<String>; 2],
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

        let mut matches = self.pair_by_key(&columns);
        self.keep_chosen(&mut matches)?;
        self.drop_trailing_unnamed(&mut matches);
        // JSON has no header: a key that one file never uses is missing from each of its rows.
        if !self.keeps_json_types() && columns.iter().all(|columns| !columns.is_empty()) {
            check_none_is_lone(&matches)?;
        }
        self.note_loose_names(&matches);
        self.columns = matches.into_iter().map(|found| found.column).collect();
        self.agree_on_types()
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

    /// Applies `--columns` and `--ignore-columns`.
    fn keep_chosen(&mut self, matches: &mut Vec<Match>) -> Result<()> {
        if matches.is_empty() {
            return Ok(());
        }
        let wanted = self.named(&self.rules.columns, matches)?;
        let ignored = self.named(&self.rules.ignore_columns, matches)?;
        let wants_all = self.rules.columns.is_empty();
        for (index, found) in std::mem::take(matches).into_iter().enumerate() {
            if (wants_all || wanted[index]) && !ignored[index] {
                matches.push(found);
            } else {
                self.drops_columns = true;
            }
        }
        if matches.is_empty() {
            return Err(Error::Setting("no column is left to compare".into()));
        }
        Ok(())
    }

    /// For each column, whether one of `names` means it. From form 2 on, a name that some column has exactly
    /// means no other.
    fn named(&self, names: &[String], matches: &[Match]) -> Result<Vec<bool>> {
        let mut is_named = vec![false; matches.len()];
        if names.is_empty() {
            return Ok(is_named);
        }
        let loose_names: Vec<_> = matches.iter().map(|found| loose_name(&found.column.name)).collect();
        for name in names {
            let is_exact = |index: &usize| {
                self.form > Form::FIRST && matches[*index].names.iter().flatten().any(|own| own == name)
            };
            let mut meant: Vec<_> = (0..matches.len()).filter(is_exact).collect();
            if meant.is_empty() || name.trim().is_empty() {
                let loose = loose_name(name);
                meant = (0..matches.len()).filter(|&index| loose_names[index] == loose).collect();
            }
            if meant.is_empty() {
                let known = listed(matches.iter().map(|found| found.column.name.as_str()));
                return Err(Error::Setting(format!("there is no column {name:?}; the columns are {known}")));
            }
            for index in meant {
                is_named[index] = true;
            }
        }
        Ok(is_named)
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
                    "the column {:?} {problem}; to compare the others, pass --ignore-columns {}",
                    column.name,
                    shell_word(&column.name)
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

fn check_none_is_lone(matches: &[Match]) -> Result<()> {
    let mut findings = Vec::new();
    let mut all_lone = Vec::new();
    for side in Side::BOTH {
        let lone = matches.iter().filter(|found| !found.is_on(side.other()));
        let names: Vec<_> = lone.map(|found| found.column.name.trim()).collect();
        if !names.is_empty() {
            findings.push(format!("only {side} has {}", listed(names.iter().copied())));
            all_lone.extend(names);
        }
    }
    if all_lone.is_empty() {
        return Ok(());
    }
    let advice = if all_lone.len() == matches.len() {
        "no column is shared, so check --delimiter, --skip-rows and --no-header".into()
    } else {
        format!("to compare the others, pass --ignore-columns {}", shell_word(&all_lone.join(",")))
    };
    Err(Error::Setting(format!("the columns differ: {}; {advice}", findings.join(", and "))))
}
