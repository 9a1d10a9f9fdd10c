//! What was detected and skipped on one side, in words.

use crate::dataset::{Content, Files};
use crate::input::Compression;

/// The most notes about a side's parts.
const MAX_NOTES: usize = 12;

impl Files {
    pub fn notes(&self) -> Vec<String> {
        let mut notes = vec![self.format.to_string()];
        if self.input.is_directory {
            notes.push(format!("directory of {} files", self.contents.len()));
        }
        match &self.input.skipped[..] {
            [] => {}
            [only] => notes.push(format!("skipped the hidden {}", only.display())),
            [first, others @ ..] => {
                notes.push(format!("skipped the hidden {} and {} more", first.display(), others.len()))
            }
        }
        for index in 0..self.contents.len() {
            for note in self.notes_of_part(index) {
                if notes.len() < MAX_NOTES && !notes.contains(&note) {
                    notes.push(note);
                }
            }
        }
        notes
    }

    fn notes_of_part(&self, index: usize) -> Vec<String> {
        let mut notes = Vec::new();
        match self.input.parts[index].compression {
            Compression::None => {}
            Compression::Gzip => notes.push("gzip".into()),
            Compression::Zstd => notes.push("zstd".into()),
        }
        if let Some(text) = self.contents[index].text() {
            match text.encoding {
                Some(encoding) if text.mark.is_empty() => notes.push(encoding.name().into()),
                Some(encoding) => notes.push(format!("{} with a byte-order mark", encoding.name())),
                None if text.is_guessed() => notes.push("Windows-1252 (a guess; see --encoding)".into()),
                None => {}
            }
        }
        let overridden = self.overridden_folders(index);
        notes.extend(
            overridden.map(|folder| format!("read {:?} from the files and not from their folders", folder.name)),
        );
        notes.extend(self.binary_kind(index).map(|kind| format!("but it looks like {kind}, not text")));
        notes.extend(self.is_json_document(index).then(|| "one JSON document, read as one row".into()));
        match &self.contents[index] {
            Content::Csv(_, header) => {
                notes.push(match header.dialect.delimiter {
                    b',' => "commas".into(),
                    b';' => "semicolons".into(),
                    b'\t' => "tabs".into(),
                    b'|' => "bars".into(),
                    other => format!("delimiter {:?}", char::from(other)),
                });
                let start_of = |line: &str| line.chars().take(40).collect::<String>();
                notes.extend(header.title.iter().map(|line| format!("skipped the title {:?}", start_of(line))));
            }
            Content::Parquet(file) => {
                let unread = |name| format!("its pandas index {name:?} is in no column, and is not compared");
                notes.extend(file.range_index().map(unread));
            }
            Content::Text(_) => {}
        }
        notes
    }
}
