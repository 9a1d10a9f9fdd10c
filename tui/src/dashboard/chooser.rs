//! Choosing two datasets, from a directory or by typing.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

pub struct Item {
    pub name: OsString,
    /// `None` for a directory.
    pub size: Option<u64>,
}

#[derive(Default)]
pub struct FileChooser {
    pub directory: PathBuf,
    pub items: Vec<Item>,
    pub selected: usize,
    pub chosen_a: Option<OsString>,
    /// A path or `host:path`, as typed so far.
    pub typed: Option<String>,
    pub error: Option<String>,
}

impl FileChooser {
    /// Starts in the working directory.
    pub fn new() -> Self {
        let mut chooser = Self::default();
        chooser.enter(std::env::current_dir().unwrap_or_else(|_| "/".into()));
        chooser
    }

    /// The same, and says why the last choice was of no use.
    pub fn after_error(error: String) -> Self {
        Self { error: Some(error), ..Self::new() }
    }

    pub fn enter(&mut self, directory: PathBuf) {
        match list(&directory) {
            Ok(items) => {
                self.directory = directory;
                self.items = items;
                self.selected = 0;
                self.error = None;
            }
            Err(cause) => self.error = Some(format!("cannot read {}: {cause}", directory.display())),
        }
    }

    /// Goes up, and selects the directory that it has left.
    pub fn leave(&mut self) {
        let left = self.directory.clone();
        if let Some(parent) = left.parent() {
            self.enter(parent.into());
            self.selected = self.items.iter().position(|item| left.file_name() == Some(&item.name)).unwrap_or(0);
        }
    }

    pub fn selected_directory(&self) -> Option<PathBuf> {
        let item = self.items.get(self.selected)?;
        item.size.is_none().then(|| self.directory.join(&item.name))
    }

    /// From the working directory, if it lies under that.
    pub fn selected_path(&self) -> Option<PathBuf> {
        let path = self.directory.join(&self.items.get(self.selected)?.name);
        let here = std::env::current_dir().unwrap_or_default();
        match path.strip_prefix(here) {
            // A bare `-` would be standard input.
            Ok(relative) if relative != Path::new("") && relative != Path::new("-") => Some(relative.into()),
            _ => Some(path),
        }
    }

    /// Takes `given` as A, or else as B; then it returns both.
    pub fn choose(&mut self, given: OsString) -> Option<[OsString; 2]> {
        self.error = None;
        let Some(a) = self.chosen_a.take() else {
            self.chosen_a = Some(given);
            return None;
        };
        Some([a, given])
    }
}

/// What is not hidden: the directories, and then the files.
fn list(directory: &Path) -> io::Result<Vec<Item>> {
    let mut items = Vec::new();
    for entry in std::fs::read_dir(directory)?.flatten() {
        let name = entry.file_name();
        if name.as_encoded_bytes().starts_with(b".") {
            continue;
        }
        let size = match entry.path().metadata() {
            Ok(metadata) if metadata.is_dir() => None,
            Ok(metadata) => Some(metadata.len()),
            Err(_) => Some(0),
        };
        items.push(Item { name, size });
    }
    items.sort_by_cached_key(|item| (item.size.is_some(), item.name.clone()));
    Ok(items)
}
