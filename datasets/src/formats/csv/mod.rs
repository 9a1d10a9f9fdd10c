//! CSV and its relatives.

mod detect;
mod evidence;
mod header;
mod marks;
mod read;
mod regular_rows;
mod rows;
mod sample;
#[cfg(test)]
mod tests;
mod write;

use std::sync::Arc;

use ccf_engine::{Resources, Result};

use super::interner::Interner;
use super::text::TextFile;
use super::{FileFormat, PartReader, ReadOptions};
use crate::files::Part;
use crate::schema::DataModel;
use header::Header;

pub(super) const FORMAT: Csv = Csv { name: "csv", extensions: &["csv", "psv"], usual_delimiter: b',' };
pub(super) const TAB_FORMAT: Csv = Csv { name: "tsv", extensions: &["tsv", "tab"], usual_delimiter: b'\t' };

pub(super) struct Csv {
    name: &'static str,
    extensions: &'static [&'static str],
    /// The delimiter where the text speaks for no other.
    usual_delimiter: u8,
}

impl FileFormat for Csv {
    fn name(&self) -> &'static str {
        self.name
    }

    fn extensions(&self) -> &'static [&'static str] {
        self.extensions
    }

    fn model(&self) -> DataModel {
        DataModel { has_nulls: false, has_header_row: true, ..DataModel::ROWS }
    }

    fn open(&self, parts: &[Part], options: &ReadOptions, resources: &Resources) -> Result<Vec<Box<dyn PartReader>>> {
        let known_names = Interner::new();
        let open = |part| {
            let file = TextFile::open::<Header>(part, self.name, options)?;
            let mut header = detect::header_of(&file, self.usual_delimiter, options)?;
            header.names = known_names.intern(Arc::unwrap_or_clone(header.names));
            Ok(file.with_syntax(header))
        };
        resources.map(parts.iter(), open)
    }
}
