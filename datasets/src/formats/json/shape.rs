//! Where a file of JSON has its rows.

use ccf_engine::{Resources, Result};

use super::array::Array;
use super::columns::{self, Against};
use crate::files::{Part, RecordEnds, RecordText, without_compression};
use crate::formats::text::{Terminator, TextFile};
use crate::formats::{Format, ReadOptions};

#[derive(Debug)]
pub(super) enum Shape {
    /// One on each line.
    Lines,
    Array(Box<Array>),
    /// The text is a copy in lines of an object of [`columns`].
    Columns,
}

impl Shape {
    /// It may give `file` another text.
    pub fn detect(file: &mut TextFile, options: &ReadOptions, resources: &Resources) -> Result<Self> {
        // The other shapes of one line can be one row as well, as the first release read them.
        let may_be_a_row = is_named_as_lines(&file.part) || options.occasion.is_for_first_release;
        if let Some(array) = Array::detect(file)? {
            return Ok(if array.is_empty && may_be_a_row { Self::Lines } else { Self::Array(array.into()) });
        }
        if may_be_a_row || options.format.is_some() || is_named_as_part(&file.part) {
            return Ok(Self::Lines);
        }
        let is_against_a_table =
            options.occasion.other_format.is_some_and(|other| other.is_table() && other != Format::Jsonl);
        let against = if is_against_a_table { Against::Table } else { Against::MaybeADocument };
        let Some(lines) = columns::as_lines(file, against, resources)? else {
            return Ok(Self::Lines);
        };
        *file = TextFile::of_bytes(&lines, super::NAME);
        Ok(Self::Columns)
    }

    pub fn array(&self) -> Option<&Array> {
        match self {
            Self::Array(array) => Some(array),
            Self::Lines | Self::Columns => None,
        }
    }

    pub fn ends(&self) -> &dyn RecordEnds {
        self.array().map_or(&Terminator::LINE_FEED, |array| array)
    }

    pub fn header_len(&self) -> usize {
        self.array().map_or(0, |array| array.header_len)
    }

    pub fn text_of<'a>(&'a self, file: &'a TextFile) -> RecordText<'a> {
        file.text(self.ends(), self.header_len())
    }
}

fn name_of(part: &Part) -> String {
    without_compression(&part.path).to_string_lossy().to_lowercase()
}

fn is_named_as_lines(part: &Part) -> bool {
    let name = name_of(part);
    name.ends_with(".jsonl") || name.ends_with(".ndjson")
}

/// Spark's parts are JSON Lines under the ending `.json`, however few rows they have.
fn is_named_as_part(part: &Part) -> bool {
    name_of(part).starts_with("part-")
}

/// As `config.json` and `map.geojson` are.
pub(super) fn is_named_as_document(part: &Part) -> bool {
    name_of(part).ends_with("json") && !is_named_as_lines(part) && !is_named_as_part(part)
}
