//! Finding the columns that a user has named.

use ahash::AHashMap;
use ccf_engine::{Error, Result};

use super::{Layout, listed};
use crate::schema::names::{ColumnIndex, Named};
use crate::schema::{Form, loose_name};
use crate::value::Type;

/// Some columns by their names.
#[derive(Default)]
pub(super) struct Lookup<'a> {
    names: Vec<&'a str>,
    types: Vec<Type>,
    exact: AHashMap<&'a str, Vec<usize>>,
    loose: AHashMap<String, Vec<usize>>,
}

impl<'a> Lookup<'a> {
    /// Adds the next column. A text that is one of its `exact_names` means no column that only resembles it.
    pub fn add(&mut self, name: &'a str, exact_names: impl IntoIterator<Item = &'a str>, holds: Type) {
        let column = self.names.len();
        self.names.push(name);
        self.types.push(holds);
        self.loose.entry(loose_name(name)).or_default().push(column);
        for name in exact_names {
            let columns = self.exact.entry(name).or_default();
            if columns.last() != Some(&column) {
                columns.push(column);
            }
        }
    }

    /// The error starts with `lacking`, as in "there is no column".
    pub fn named(&self, names: &[String], lacking: &str) -> Result<Vec<Named>> {
        self.resolve_all(names).map_err(|name| {
            Error::Setting(format!("{lacking} {name:?}; the columns are {}", listed(self.names.iter().copied())))
        })
    }
}

impl ColumnIndex for Lookup<'_> {
    fn find(&self, name: &str) -> Vec<usize> {
        let exact = self.exact.get(name).filter(|_| !name.trim().is_empty());
        exact.or_else(|| self.loose.get(&loose_name(name))).cloned().unwrap_or_default()
    }

    fn type_of(&self, column: usize) -> &Type {
        &self.types[column]
    }
}

impl Layout {
    /// The compared columns that a user named, and the paths as their records have them.
    pub(crate) fn named(&self, names: &[String]) -> Result<Vec<Named>> {
        if names.is_empty() || (self.is_table() && self.columns.is_empty()) {
            return Ok(Vec::new());
        }
        if !self.is_table() {
            return Err(self.no_columns());
        }
        let mut lookup = Lookup::default();
        for column in &self.columns {
            // Form 1 does not say what its columns hold.
            let holds = if self.form == Form::FIRST { Type::Mixed } else { column.agreed.clone() };
            lookup.add(&column.name, [&column.name[..]], holds);
        }
        let mut found = lookup.named(names, "there is no compared column")?;
        for named in &mut found {
            named.path = self.treatment(named.columns[0]).path_in_record(&named.path);
        }
        Ok(found)
    }
}
