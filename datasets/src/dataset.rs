//! An input whose format and columns are known.

use ccf_engine::{Resources, Result, Side};
use serde::{Deserialize, Serialize};

use crate::arrow::{InMemory, ParquetFile};
use crate::csv::Header;
use crate::input::{Compression, Part, Text};
use crate::json::Keys;
use crate::layout::keys_of;
use crate::options::unset;
use crate::values::Kind;
use crate::{Format, Input, Layout, Records, Rules};

/// What the other side must know of a dataset to agree on a [`Layout`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Description {
    pub(crate) format: Format,
    #[serde(default, skip_serializing_if = "unset")]
    pub(crate) columns: Vec<Column>,
    #[serde(default, skip_serializing_if = "unset")]
    pub(crate) headerless: bool,
}

impl Description {
    /// The format.
    pub fn format(&self) -> Format {
        self.format
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Column {
    pub name: String,
    #[serde(default, skip_serializing_if = "unset")]
    pub kind: Kind,
}

/// How one file is read.
#[derive(Clone, Debug)]
pub(crate) enum Content {
    /// Lines, NUL-separated records, integers or JSON Lines.
    Text(Text),
    Csv(Text, Header),
    Parquet(ParquetFile),
}

/// A dataset, ready to be read once both sides have agreed on a [`Layout`].
#[derive(Debug)]
pub struct Dataset {
    pub(crate) store: Store,
    pub(crate) description: Description,
}

#[derive(Debug)]
pub(crate) enum Store {
    Files(Box<Files>),
    Memory(InMemory),
}

#[derive(Debug)]
pub(crate) struct Files {
    pub input: Input,
    pub format: Format,
    /// One for each part of the input.
    pub contents: Vec<Content>,
    /// Empty unless the format is JSON Lines.
    pub json: Keys,
}

impl Dataset {
    /// Reads what stands above the records. An input of unknown format follows `other`, the format
    /// of the other side, or else is lines. JSON Lines is read whole, to find its keys.
    pub fn open(input: Input, other: Option<Format>, resources: &Resources) -> Result<Self> {
        let format = match (input.format(), other) {
            (Some(format), _) => format,
            (None, Some(other)) if other.is_table() => table_format_by_content(&input, other)?,
            (None, other) => other.unwrap_or(Format::Lines),
        };
        let mut files = Files { format, contents: Vec::new(), json: Keys::default(), input };
        for part in files.input.parts.clone() {
            let content = files.open_part(&part, resources)?;
            files.contents.push(content);
        }
        let headerless = format.is_csv() && files.input.options.no_header;
        let description = Description { format, columns: files.common_columns()?, headerless };
        Ok(Self { store: Store::Files(Box::new(files)), description })
    }

    /// What the other side needs to know.
    pub fn description(&self) -> &Description {
        &self.description
    }
}

/// Opens two local inputs as A and B, with the layout that they agree on.
pub fn open_pair([a, b]: [Input; 2], rules: &Rules, resources: &Resources) -> Result<[Records; 2]> {
    let formats = (a.format(), b.format());
    let (a, b) = (Dataset::open(a, formats.1, resources)?, Dataset::open(b, formats.0, resources)?);
    let layout = Layout::agree([a.description(), b.description()], rules)?;
    Ok([Records::new(a, &layout, Side::A), Records::new(b, &layout, Side::B)])
}

fn table_format_by_content(input: &Input, other: Format) -> Result<Format> {
    let (part, mut start) = (input.parts.iter().find(|part| part.len > 0).unwrap_or(&input.parts[0]), Vec::new());
    let stream = Text::detect(part, input.options.encoding.as_deref(), true)?.stream(part)?.0;
    std::io::Read::read_to_end(&mut std::io::Read::take(stream, 4096), &mut start)
        .map_err(|cause| part.read_error(cause))?;
    Ok(match start.trim_ascii_start().first() {
        Some(b'{') => Format::Jsonl,
        None | Some(b'[') if other == Format::Jsonl => Format::Jsonl,
        _ => Format::Csv,
    })
}

impl Files {
    fn open_part(&mut self, part: &Part, resources: &Resources) -> Result<Content> {
        let options = &self.input.options;
        let text = || Text::detect(part, options.encoding.as_deref(), self.format.is_table());
        Ok(match self.format {
            Format::Parquet => Content::Parquet(ParquetFile::open(part)?),
            Format::Nul | Format::U32 => Content::Text(Text::binary()),
            Format::Lines => Content::Text(text()?),
            Format::Jsonl => {
                let text = text()?;
                self.json.add_file(part, &text, resources)?;
                Content::Text(text)
            }
            Format::Csv | Format::Tsv => {
                let text = text()?;
                let header = Header::detect(part, &text, self.format, options)?;
                Content::Csv(text, header)
            }
        })
    }

    /// The columns of one part, and then those that its directories name; none if it is empty.
    pub fn columns_of(&self, index: usize) -> Vec<Column> {
        let untyped = |name: &String| Column { name: name.clone(), kind: Kind::Untyped };
        let mut columns: Vec<Column> = match &self.contents[index] {
            Content::Text(_) => self.json.columns.clone(),
            Content::Csv(_, header) => header.names.iter().map(untyped).collect(),
            Content::Parquet(file) => file.columns(),
        };
        if !columns.is_empty() {
            // Some writers keep a partition's column in the files too.
            let own = keys_of(&columns);
            let named = self.input.parts[index]
                .partition
                .iter()
                .filter(|(name, _)| !own.contains(&(crate::values::name_key(name), 0)));
            columns.extend(named.map(|(name, _)| untyped(name)));
        }
        columns
    }

    fn common_columns(&self) -> Result<Vec<Column>> {
        let mut parts =
            (0..self.contents.len()).map(|index| (index, self.columns_of(index))).filter(|part| !part.1.is_empty());
        let Some((first, columns)) = parts.next() else {
            return Ok(Vec::new());
        };
        let set_of = |columns: &[Column]| keys_of(columns).into_iter().collect::<std::collections::BTreeSet<_>>();
        let expected = set_of(&columns);
        match parts.find(|part| set_of(&part.1) != expected) {
            Some((odd, _)) => Err(self.input.parts[odd].error(format_args!(
                "its columns are not those of {}; if the parts have no header, pass --no-header",
                self.input.parts[first].path.display()
            ))),
            None => Ok(columns),
        }
    }

    /// What was detected, in words.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = vec![self.format.to_string()];
        if self.input.is_directory {
            notes.push(format!("directory of {} files", self.contents.len()));
        }
        for (part, content) in self.input.parts.iter().zip(&self.contents) {
            let mut found = Vec::new();
            match part.compression {
                Compression::None => {}
                Compression::Gzip => found.push("gzip".into()),
                Compression::Zstd => found.push("zstd".into()),
            }
            if let Content::Text(text) | Content::Csv(text, _) = content {
                match text.encoding {
                    Some(encoding) => found.push(format!(
                        "{}{}",
                        encoding.name(),
                        if text.mark.is_empty() { "" } else { " with a byte-order mark" }
                    )),
                    None if text.resolved() != encoding_rs::UTF_8 => {
                        found.push("Windows-1252 (a guess; see --encoding)".into())
                    }
                    None => {}
                }
            }
            if let Content::Csv(_, header) = content {
                found.push(match header.dialect.delimiter {
                    b',' => "commas".into(),
                    b';' => "semicolons".into(),
                    b'\t' => "tabs".into(),
                    b'|' => "bars".into(),
                    other => format!("delimiter {:?}", char::from(other)),
                });
                found.extend(
                    header
                        .title
                        .iter()
                        .map(|line| format!("skipped the title {:?}", line.chars().take(40).collect::<String>())),
                );
            }
            if let Content::Parquet(file) = content {
                found.extend(
                    file.range_index()
                        .map(|name| format!("its pandas index {name:?} is in no column, and is not compared")),
                );
            }
            found.retain(|note| !notes.contains(note));
            notes.extend(found.into_iter().take(12usize.saturating_sub(notes.len())));
        }
        notes
    }
}
