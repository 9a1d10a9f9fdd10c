//! The columns of a dataset, from those of its parts and the folders above them.

use std::collections::BTreeSet;

use ahash::AHashMap;
use ccf_engine::{Error, Result};

use super::{FileSide, OpenPart};
use crate::files::Part;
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
    pub(super) fn schema_of_all_parts(&self) -> Result<Schema> {
        let model = self.description.model();
        if !model.is_table() {
            let folders = self.input.parts.iter().flat_map(|part| &part.partition);
            let names: BTreeSet<_> = folders.map(|folder| folder.name.clone()).collect();
            return Ok(Schema { folders: names.into_iter().collect(), ..Schema::new(Vec::new()) });
        }
        let columns = self.common_columns()?;
        Ok(Schema {
            range_index: self.common_range_index(&columns),
            headerless: model.has_header_row && self.input.options.no_header,
            header: self.header_guess(),
            ..Schema::new(columns)
        })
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

    /// The columns in the first part's order, each with the type that all parts give it together.
    fn common_columns(&self) -> Result<Vec<Column>> {
        let mut common = None;
        for open in self.parts() {
            let own = self.columns_of(open);
            if own.columns.is_empty() {
                continue;
            }
            let common = common.get_or_insert_with(|| CommonColumns::like(open.part, &own.columns));
            let positions =
                common.positions_of(&own.columns).ok_or_else(|| self.other_columns(open.part, common.first))?;
            common.add(&own, &positions);
        }
        Ok(common.map(CommonColumns::finish).unwrap_or_default())
    }

    fn other_columns(&self, part: &Part, first: &Part) -> Error {
        let has_header_row = self.description.model().has_header_row;
        let advice = if has_header_row { "; if the parts have no header, pass --no-header" } else { "" };
        part.error(format_args!("its columns are not those of {}{advice}", first.path.display()))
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

/// The columns of the parts so far.
struct CommonColumns<'a> {
    first: &'a Part,
    columns: Vec<Column>,
    positions: AHashMap<ColumnKey, usize>,
    /// For each column that a folder gives in any part: the values of those folders.
    folder_values: Vec<Option<Vec<&'a [u8]>>>,
}

impl<'a> CommonColumns<'a> {
    fn like(first: &'a Part, columns: &[Column]) -> Self {
        Self {
            first,
            columns: columns.iter().map(|column| Column { holds: Type::Null, ..column.clone() }).collect(),
            positions: loose_keys(columns).into_iter().zip(0..).collect(),
            folder_values: vec![None; columns.len()],
        }
    }

    /// Where each column of a part is among these; `None` if it has others.
    fn positions_of(&self, columns: &[Column]) -> Option<Vec<usize>> {
        if columns.len() != self.columns.len() {
            return None;
        }
        loose_keys(columns).iter().map(|key| self.positions.get(key).copied()).collect()
    }

    fn add(&mut self, part: &PartColumns<'a>, positions: &[usize]) {
        let (of_cells, of_folders) = positions.split_at(positions.len() - part.folders.len());
        for (&position, column) in of_cells.iter().zip(&part.columns) {
            let common = &mut self.columns[position];
            common.needs_form_2 |= column.needs_form_2 || common.kind != column.kind;
            common.holds = common.holds.merge(&column.holds);
        }
        for (&position, folder) in of_folders.iter().zip(&part.folders) {
            self.folder_values[position].get_or_insert_default().extend(folder.value.as_deref());
        }
    }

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
