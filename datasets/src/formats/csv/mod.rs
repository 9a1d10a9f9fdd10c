//! CSV and its relatives.

mod detect;
mod dialect;
mod escaped_rows;
mod evidence;
mod header;
mod marks;
mod quoting;
mod ragged;
mod read;
mod regular_rows;
mod rows;
mod sample;
#[cfg(test)]
mod tests;
mod title;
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

    fn line_end(&self, _: &Part, options: &ReadOptions) -> Option<u8> {
        (options.skip_footer.unwrap_or(0) == 0).then_some(b'\n')
    }

    fn open(&self, parts: &[Part], options: &ReadOptions, resources: &Resources) -> Result<Vec<Box<dyn PartReader>>> {
        let known_names = Interner::new();
        let open = |part, options: &ReadOptions| {
            let mut file = TextFile::open::<Header>(part, self.name, options)?;
            let mut header = detect::header_of(&mut file, self.usual_delimiter, options)?;
            header.names = known_names.intern(Arc::unwrap_or_clone(header.names));
            Ok((file, header))
        };
        let mut opened = resources.map(parts.iter(), |part| open(part, options))?;
        // The parts have one writer, although few of them may have a quote that shows its escape.
        let escape = opened.iter().find_map(|(_, header)| header.dialect.escape);
        if opened.iter().any(|(_, header)| header.dialect.escape != escape) {
            let options = ReadOptions { escape, ..options.clone() };
            opened = resources.map(parts.iter(), |part| open(part, &options))?;
        }
        Ok(opened.into_iter().map(|(file, header)| file.with_syntax(header)).collect())
    }
}
