//! An input whose format and columns are known.

use std::collections::BTreeSet;

use ahash::AHashMap;
use ccf_engine::{Resources, Result, Side};

use crate::arrow::{InMemory, ParquetFile};
use crate::csv::{Header, HeaderGuess};
use crate::description::Column;
use crate::input::{Folder, Part, Text, partition_type};
use crate::json::Keys;
use crate::layout::loose_keys_of;
use crate::shaper::Shaper;
use crate::values::{Habits, Type, name_key};
use crate::{Description, Format, Input, Layout, Records, Rules};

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
        let description = Description {
            headerless: format.is_csv() && files.input.options.no_header,
            header: files.header_guess(),
            folders: files.folders_of_lines(),
            ..Description::new(format, files.common_columns()?)
        };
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
    Ok(Records::pair([a, b], &layout))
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

    /// The columns that one part holds; none if it is empty, or not a table.
    fn own_columns(&self, index: usize) -> Vec<Column> {
        match &self.contents[index] {
            Content::Text(_) => self.json.columns.clone(),
            Content::Csv(_, header) => header.names.iter().map(|name| Column::untyped(name)).collect(),
            Content::Parquet(file) => file.columns(),
        }
    }

    /// The columns of one part, and the folders that give the last of them.
    fn columns_of(&self, index: usize) -> (Vec<Column>, Vec<&Folder>) {
        let mut columns = self.own_columns(index);
        let mut folders: Vec<_> = self.input.parts[index].partition.iter().collect();
        if self.format.is_table() {
            let has_rows = !columns.is_empty() || self.json.most_rows > 0;
            folders.retain(|folder| has_rows && !self.has_column(&columns, &folder.name));
            columns.extend(folders.iter().map(|folder| Column::untyped(&folder.name)));
        }
        (columns, folders)
    }

    /// Some writers keep a partition's column in the files too.
    fn has_column(&self, own: &[Column], name: &str) -> bool {
        if self.format == Format::Jsonl {
            return own.iter().any(|column| column.name == name);
        }
        let name = name_key(name);
        own.iter().any(|column| name_key(&column.name) == name)
    }

    /// The folders of a part that are not compared, because it has their columns itself.
    pub fn overridden_folders(&self, index: usize) -> impl Iterator<Item = &Folder> {
        let folders = &self.input.parts[index].partition;
        let own = if folders.is_empty() { Vec::new() } else { self.own_columns(index) };
        folders.iter().filter(move |folder| self.has_column(&own, &folder.name))
    }

    /// The columns in the first part's order, each with the type that all parts give it together.
    fn common_columns(&self) -> Result<Vec<Column>> {
        let mut parts = (0..self.contents.len()).map(|index| (index, self.columns_of(index)));
        let Some((first, (mut common, _))) = parts.clone().find(|(_, (columns, _))| !columns.is_empty()) else {
            return Ok(Vec::new());
        };
        let positions: AHashMap<_, _> = loose_keys_of(&common).into_iter().zip(0usize..).collect();
        let mut folder_values = vec![None::<Vec<&[u8]>>; common.len()];
        common.iter_mut().for_each(|column| column.holds = Type::Null);
        parts.try_for_each(|(index, (columns, folders))| {
            let keys = loose_keys_of(&columns);
            let found: Vec<usize> = keys.iter().filter_map(|key| positions.get(key).copied()).collect();
            if !columns.is_empty() && (found.len() != keys.len() || found.len() != common.len()) {
                let advice = if self.format.is_csv() { "; if the parts have no header, pass --no-header" } else { "" };
                let first = self.input.parts[first].path.display();
                return Err(self.input.parts[index].error(format_args!("its columns are not those of {first}{advice}")));
            }
            let (own, named) = found.split_at(columns.len() - folders.len().min(columns.len()));
            for (&position, column) in own.iter().zip(&columns) {
                let common = &mut common[position];
                common.needs_form_2 |= column.needs_form_2 || common.kind != column.kind;
                common.holds = common.holds.merge(&column.holds);
            }
            for (&position, folder) in named.iter().zip(folders) {
                folder_values[position].get_or_insert_default().extend(folder.value.as_deref());
            }
            Ok(())
        })?;
        for (column, values) in common.iter_mut().zip(folder_values) {
            if let Some(values) = values {
                column.needs_form_2 |= values.iter().any(|value| std::str::from_utf8(value).is_err());
                let (guessed, spellings) = partition_type(&values);
                column.holds = column.holds.merge(&guessed);
                column.spellings = spellings;
            }
        }
        Ok(common)
    }

    fn folders_of_lines(&self) -> Vec<String> {
        let folders = self.input.parts.iter().flat_map(|part| &part.partition).filter(|_| !self.format.is_table());
        folders.map(|folder| folder.name.clone()).collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn header_guess(&self) -> Option<HeaderGuess> {
        let mut sum = HeaderGuess::default();
        for content in &self.contents {
            let Content::Csv(_, header) = content else {
                return None;
            };
            sum.add(header.guess.as_ref()?);
        }
        Some(sum)
    }

    /// How the rows of one part become records of `layout`.
    pub fn shaper<'a>(&self, index: usize, layout: &'a Layout, side: Side, is_headerless: bool) -> Shaper<'a> {
        let (columns, folders) = self.columns_of(index);
        let agreed = &layout.keys[side.index()];
        let keys =
            if is_headerless && agreed.len() == columns.len() { agreed.clone() } else { layout.keys_of(&columns) };
        let options = &self.input.options;
        let semicolons = matches!(&self.contents[index], Content::Csv(_, header) if header.dialect.delimiter == b';');
        let habits = Habits {
            date_order: options.date_order,
            decimal_mark: options.decimal_mark,
            semicolons,
            holds_json: false,
        };
        Shaper::new(layout, side, &keys, &folders).with_habits(habits)
    }

    /// What a part that is read as text seems to be instead, unless an option names the format.
    pub fn binary_kind(&self, index: usize) -> Option<&'static str> {
        let is_text = self.input.options.format.is_none() && !matches!(self.format, Format::Nul | Format::U32);
        self.contents[index].text().filter(|_| is_text)?.binary_kind
    }

    /// Whether a part that is read as JSON Lines seems to be one JSON document, unless an option names the format.
    pub fn is_json_document(&self, index: usize) -> bool {
        let name = self.input.parts[index].path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let name = ["gz", "gzip", "zst", "zstd"]
            .iter()
            .find_map(|ending| name.strip_suffix(ending)?.strip_suffix('.'))
            .unwrap_or(&name);
        // Spark's parts are JSON Lines under this ending, however few rows they have.
        let has_the_name = name.ends_with("json") && !name.ends_with(".ndjson") && !name.starts_with("part-");
        has_the_name
            && self.input.options.format.is_none()
            && self.json.rows_by_part.get(index) == Some(&1)
            && self.json.most_rows == 1
    }
}

impl Content {
    pub fn text(&self) -> Option<&Text> {
        match self {
            Self::Text(text) | Self::Csv(text, _) => Some(text),
            Self::Parquet(_) => None,
        }
    }
}
