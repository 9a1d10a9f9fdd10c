//! Choosing two datasets: from a directory, by typing, or the demo pair.

use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::Result;
use ccf_datasets::Generator;
use parking_lot::Mutex;
use tempfile::TempDir;

static DEMO: Mutex<Option<TempDir>> = Mutex::new(None);

pub struct Item {
    pub name: OsString,
    /// `None` for a directory.
    pub size: Option<u64>,
}

pub struct Picker {
    pub directory: PathBuf,
    pub items: Vec<Item>,
    pub selected: usize,
    pub a: Option<OsString>,
    /// A path or `host:path`, as typed so far.
    pub typed: Option<String>,
    pub error: Option<String>,
}

impl Picker {
    pub fn new(error: Option<String>) -> Self {
        let mut picker =
            Self { directory: PathBuf::new(), items: Vec::new(), selected: 0, a: None, typed: None, error: None };
        picker.enter(std::env::current_dir().unwrap_or_else(|_| "/".into()));
        picker.error = error.or(picker.error);
        picker
    }

    pub fn enter(&mut self, directory: PathBuf) {
        match std::fs::read_dir(&directory) {
            Err(cause) => self.error = Some(format!("cannot read {}: {cause}", directory.display())),
            Ok(entries) => {
                let item = |entry: std::fs::DirEntry| {
                    let size = entry.path().metadata().map_or(Some(0), |file| (!file.is_dir()).then_some(file.len()));
                    Item { name: entry.file_name(), size }
                };
                self.items = entries
                    .flatten()
                    .filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."))
                    .map(item)
                    .collect();
                self.items
                    .sort_by(|left, right| (left.size.is_some(), &left.name).cmp(&(right.size.is_some(), &right.name)));
                (self.directory, self.selected, self.error) = (directory, 0, None);
            }
        }
    }

    pub fn leave(&mut self) {
        let left = self.directory.file_name().map(OsString::from);
        if let Some(parent) = self.directory.parent() {
            self.enter(parent.into());
            self.selected = self.items.iter().position(|item| Some(&item.name) == left.as_ref()).unwrap_or(0);
        }
    }

    /// The selected path, as short as it can be, and whether it is a directory.
    pub fn selection(&self) -> Option<(PathBuf, bool)> {
        let item = self.items.get(self.selected)?;
        let (path, here) = (self.directory.join(&item.name), std::env::current_dir().unwrap_or_default());
        let short = path.strip_prefix(here).ok().filter(|short| !["", "-"].map(Path::new).contains(short));
        Some((short.unwrap_or(&path).into(), item.size.is_none()))
    }

    /// Takes `given` as A, or else as B; then it returns both.
    pub fn choose(&mut self, given: OsString) -> Option<[OsString; 2]> {
        self.error = None;
        let Some(a) = self.a.take() else {
            self.a = Some(given);
            return None;
        };
        Some([a, given])
    }
}

/// Generates a small pair in a temporary directory.
pub fn demo_pair() -> Result<[OsString; 2]> {
    let directory = tempfile::Builder::new().prefix("ccf-demo-").tempdir()?;
    let paths = ["a.log", "b.log"].map(|name| directory.path().join(name));
    let mut generator = Generator::default();
    (generator.distinct, generator.overlap) = (3400, 0.9);
    generator.write([&mut File::create(&paths[0])?, &mut File::create(&paths[1])?], None)?;
    *DEMO.lock() = Some(directory);
    Ok(paths.map(PathBuf::into_os_string))
}

pub fn remove_demo() {
    DEMO.lock().take();
}
