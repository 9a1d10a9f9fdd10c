//! Working out a layout from what two sides declare.

use ccf_engine::{Error, Result, Side};

use super::Layout;
use crate::schema::treatment::Treatment;
use crate::schema::{Declaration, Form, HeaderGuess, RecordKind, Rules};
use crate::value::Type;

impl Layout {
    /// The layout for A and B, in the newest form that both know.
    pub(crate) fn of(sides: [Declaration<'_>; 2], rules: &Rules) -> Result<Self> {
        let [a, b] = sides;
        if a.model.record != b.model.record {
            return Err(Error::Setting(format!(
                "A is read as {} and B as {}, which cannot be compared; pass --format",
                a.format_name, b.format_name
            )));
        }
        let mut layout = Self {
            form: a.schema.form.min(b.schema.form).min(Form::NEWEST),
            format_names: [a.format_name, b.format_name],
            models: [a.model, b.model],
            columns: Vec::new(),
            rules: rules.clone(),
            keys: Default::default(),
            renamings: Default::default(),
            common_treatment: Treatment::of(rules.of_all_values()),
            drops_columns: false,
            names_members: false,
            awaited_paths: Vec::new(),
            ignores_unnamed: false,
            drops_row_numbers: [false; 2],
            drops_folders: false,
            folders: Vec::new(),
            compares_range_index: [false; 2],
            older_side: None,
            notes: Vec::new(),
        };
        match layout.record_kind() {
            RecordKind::Row => {
                layout.match_columns([a.schema, b.schema])?;
                if let (Some(of_a), Some(of_b)) = (&a.schema.header, &b.schema.header) {
                    let is_reordered = layout.keys[0] != layout.keys[1];
                    layout.notes.extend(HeaderGuess::compare([of_a, of_b], is_reordered)?);
                }
            }
            _ if rules.name_columns() => return Err(layout.no_columns()),
            RecordKind::Integer if rules.change_values() => {
                return Err(Error::Setting("32-bit integers can only be compared exactly".into()));
            }
            _ => layout.match_folders([&a.schema.folders, &b.schema.folders])?,
        }
        Ok(layout)
    }

    /// The layout for data, as B, whose records must be those that a saved filter, as A, holds of other data.
    pub(crate) fn of_saved(saved: Declaration<'_>, data: Declaration<'_>, rules: &Rules) -> Result<Self> {
        if saved.schema.form > Form::NEWEST_SAVED {
            return Err(Error::Setting("the filter is from a newer ccf; upgrade this one".into()));
        }
        let mut layout = Self::of([saved, data], rules)?;
        if layout.form == Form::FIRST {
            return Ok(layout);
        }
        // The filter's records are made, so the data's types can have no say in their spelling.
        let keeps_json_types = layout.keeps_json_types();
        for column in &mut layout.columns {
            let saved_type = &column.types[Side::A.index()];
            if !column.agreed.spells_floats_as(saved_type) {
                return Err(Error::Setting(format!(
                    "the column {:?} has other floats or integers than the filter was built from; \
                     build the filter from data of this type",
                    column.name
                )));
            }
            column.keeps_json_types = keeps_json_types && !matches!(saved_type, Type::Folder(_));
            column.agreed = saved_type.clone();
        }
        Ok(layout)
    }

    /// The same records, with A in the place of B and B in that of A.
    pub(crate) fn with_sides_swapped(mut self) -> Self {
        self.format_names.reverse();
        self.models.reverse();
        self.keys.reverse();
        self.renamings.reverse();
        self.drops_row_numbers.reverse();
        self.compares_range_index.reverse();
        self.older_side = self.older_side.map(Side::other);
        for column in &mut self.columns {
            column.kinds.reverse();
            column.types.reverse();
            column.odd_folder_names.reverse();
        }
        self
    }

    /// A line has no columns, but the folders of its partition still belong to what it is.
    fn match_folders(&mut self, folders: [&[String]; 2]) -> Result<()> {
        if self.form > Form::FIRST {
            self.folders = folders[0].iter().filter(|name| folders[1].contains(name)).cloned().collect();
        }
        if self.record_kind() == RecordKind::Integer && !self.folders.is_empty() {
            return Err(Error::Setting("32-bit integers cannot tell their partition; compare each by itself".into()));
        }
        for side in Side::BOTH {
            for name in folders[side.index()].iter().filter(|name| !self.folders.contains(name)) {
                self.drops_folders = true;
                self.notes.push(format!("only {side} is partitioned by {name:?}, so that is not compared"));
            }
        }
        Ok(())
    }
}
