//! The columns of a dataset, from those of its parts and the folders above them.

use std::collections::BTreeSet;

use ahash::AHashMap;
use ccf_engine::{Error, Result};

use super::{FileSide, OpenPart};
use crate::files::Part;
use crate::limits::MAX_COLUMNS;
use crate::schema::{Column, ColumnKey, Folder, HeaderGuess, Schema, loose_keys, loose_name, partition_type};
use crate::value::Type;

/// The columns of one part.
pub(super) struct PartColumns<'a> {
    pub columns: Vec<Column>,
    /// In a table, these give the last of the columns.
    pub folders: Vec<&'a Folder>,
    /// The folders that are not compared, because the part has their columns itself, as some writers leave them.
    pub overridden: Vec<&'a Folder>,
}

impl FileSide {
    /// Also returns the names of the columns that only some parts have.
    pub(super) fn schema_of_all_parts(&self) -> Result<(Schema, Vec<String>)> {
        let model = self.description.model();
        if !model.is_table() {
            let folders = self.input.parts.iter().flat_map(|part| &part.partition);
            let names: BTreeSet<_> = folders.map(|folder| folder.name.clone()).collect();
            return Ok((Schema { folders: names.into_iter().collect(), ..Schema::new(Vec::new()) }, Vec::new()));
        }
        let all = self.all_columns()?;
        let partial_columns = all.partial_columns();
        let columns = all.finish();
        let schema = Schema {
            range_index: self.common_range_index(&columns),
            headerless: model.has_header_row && self.input.options.no_header,
            header: self.header_guess(),
            ..Schema::new(columns)
        };
        Ok((schema, partial_columns))
    }

    pub(super) fn columns_of<'a>(&self, open: OpenPart<'a>) -> PartColumns<'a> {
        let model = self.description.model();
        let mut columns = open.reader.columns();
        let is_same = |a: &str, b: &str| if model.has_keys_in_rows { a == b } else { loose_name(a) == loose_name(b) };
        let is_overridden = |folder: &&Folder| columns.iter().any(|column| is_same(&column.name, &folder.name));
        let (overridden, mut folders): (Vec<_>, Vec<_>) = open.part.partition.iter().partition(is_overridden);
        if model.is_table() {
            // A part with nothing in it has no columns at all.
            if columns.is_empty() && !open.reader.has_empty_rows() {
                folders.clear();
            }
            columns.extend(folders.iter().map(|folder| Column::untyped(&folder.name)));
        }
        PartColumns { columns, folders, overridden }
    }

    fn all_columns(&self) -> Result<AllColumns<'_>> {
        let mut all = AllColumns::default();
        let mut first = None;
        let mut are_headers_certain = true;
        for open in self.parts() {
            let own = self.columns_of(open);
            if own.columns.is_empty() {
                continue;
            }
            let first = *first.get_or_insert(open.part);
            are_headers_certain &= open.reader.header_guess().is_none_or(|guess| guess.is_certain);
            let keys = loose_keys(&own.columns);
            if all.parts > 0 && !self.may_join(all.overlap_with(&keys, own.folders.len()), are_headers_certain) {
                return Err(self.other_columns(open, first));
            }
            all.add(&own, keys);
            if all.columns.len() > MAX_COLUMNS + own.folders.len() {
                let problem = format_args!("with it, the parts have more than the limit of {MAX_COLUMNS} columns");
                return Err(open.part.error(problem));
            }
        }
        Ok(all)
    }

    /// Whether a part belongs to the same table as those before it. Parts without a header have first rows that
    /// differ, and may share a value, so a guessed header must leave no doubt.
    fn may_join(&self, overlap: Overlap, are_headers_certain: bool) -> bool {
        let options = &self.input.options;
        let has_header_row = self.description.model().has_header_row;
        match overlap {
            Overlap::Same => true,
            Overlap::None => false,
            _ if !has_header_row => true,
            _ if options.no_header => false,
            _ if options.skip_rows.is_some() => true,
            Overlap::Nested => are_headers_certain,
            Overlap::Some => false,
        }
    }

    fn other_columns(&self, open: OpenPart<'_>, first: &Part) -> Error {
        let advice = match open.reader.header_guess() {
            Some(guess) if guess.titles == 0 => {
                "; if the parts have no header, pass --no-header, and if each has its own, --skip-rows 0"
            }
            Some(_) => "; if each part has its own header, pass --skip-rows with the lines above it",
            None => "",
        };
        open.part.error(format_args!("its columns are not those of {}{advice}", first.path.display()))
    }

    /// `None` unless every part has guessed.
    fn header_guess(&self) -> Option<HeaderGuess> {
        let mut sum = HeaderGuess::default();
        for reader in &self.readers {
            sum.add(reader.header_guess()?);
        }
        Some(sum)
    }
}

/// How the columns of a part meet those of the parts before it.
#[derive(Clone, Copy)]
enum Overlap {
    Same,
    /// One has all that the other has, and more.
    Nested,
    Some,
    /// Folders aside.
    None,
}

/// The columns of the parts so far, in the order in which they first appear.
#[derive(Default)]
struct AllColumns<'a> {
    parts: usize,
    columns: Vec<Column>,
    positions: AHashMap<ColumnKey, usize>,
    /// For each column, how many parts have it.
    parts_with: Vec<usize>,
    /// For each column that a folder gives in any part: the values of those folders.
    folder_values: Vec<Option<Vec<&'a [u8]>>>,
}

impl<'a> AllColumns<'a> {
    /// The last of the `keys` are those of the part's `folders`.
    fn overlap_with(&self, keys: &[ColumnKey], folders: usize) -> Overlap {
        let is_known = |key: &ColumnKey| self.positions.contains_key(key);
        let shared = keys.iter().filter(|key| is_known(key)).count();
        if shared == keys.len() && shared == self.columns.len() {
            Overlap::Same
        } else if !keys[..keys.len() - folders].iter().any(is_known) {
            Overlap::None
        } else if shared == keys.len() || shared == self.columns.len() {
            Overlap::Nested
        } else {
            Overlap::Some
        }
    }

    fn add(&mut self, part: &PartColumns<'a>, keys: Vec<ColumnKey>) {
        self.parts += 1;
        let cells = keys.len() - part.folders.len();
        for (index, (key, column)) in keys.into_iter().zip(&part.columns).enumerate() {
            let position = self.position_of(key, column);
            self.parts_with[position] += 1;
            if index < cells {
                let common = &mut self.columns[position];
                common.needs_form_2 |= column.needs_form_2 || common.kind != column.kind;
                common.holds = common.holds.merge(&column.holds);
            } else {
                self.folder_values[position]
                    .get_or_insert_default()
                    .extend(part.folders[index - cells].value.as_deref());
            }
        }
    }

    fn position_of(&mut self, key: ColumnKey, column: &Column) -> usize {
        let position = *self.positions.entry(key).or_insert(self.columns.len());
        if position == self.columns.len() {
            self.columns.push(Column { holds: Type::Null, ..column.clone() });
            self.parts_with.push(0);
            self.folder_values.push(None);
        }
        position
    }

    fn partial_columns(&self) -> Vec<String> {
        let partial = self.columns.iter().zip(&self.parts_with).filter(|&(_, &parts)| parts < self.parts);
        partial.map(|(column, _)| column.name.clone()).collect()
    }

    /// Each with the type that all parts give it together.
    fn finish(mut self) -> Vec<Column> {
        for (column, values) in self.columns.iter_mut().zip(self.folder_values) {
            if let Some(values) = values {
                let guessed = partition_type(&values);
                column.needs_form_2 |= values.iter().any(|value| std::str::from_utf8(value).is_err());
                column.holds = column.holds.merge(&guessed.holds);
                column.odd_folder_names = guessed.odd_folder_names;
            }
        }
        self.columns
    }
}
