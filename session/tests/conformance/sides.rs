//! Rows set up as each kind of side.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use ccf_datasets::sides::FilterNote;
use ccf_datasets::{Dataset, Input, ReadOptions, Records, Rules};
use ccf_engine::{Filter, Resources, Side};
use ccf_session::{Location, Operand};
use tempfile::TempDir;

use crate::formats::{Fixture, to_batches};
use crate::rows::{Row, sorted};

/// No message has this word but as a name.
const FILE_STEM: &str = "specimen";
const PARTS: usize = 3;
/// Less than one integer, and more than the line end and the closing quote of a row.
const BYTES_CUT_OFF: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    File,
    Directory,
    Pipe,
    OtherHost,
    SavedFilter,
    Memory,
}

impl Kind {
    /// Those that are made from files of any format.
    pub const OF_FILES: [Self; 5] = [Self::File, Self::Directory, Self::Pipe, Self::OtherHost, Self::SavedFilter];

    pub fn name(self) -> &'static str {
        match self {
            Self::File => "file",
            Self::Directory => "directory",
            Self::Pipe => "pipe",
            Self::OtherHost => "other_host",
            Self::SavedFilter => "saved_filter",
            Self::Memory => "memory",
        }
    }

    pub fn is_exact(self) -> bool {
        self != Self::SavedFilter
    }

    pub fn can_be_written(self) -> bool {
        matches!(self, Self::File | Self::Directory | Self::OtherHost)
    }

    pub fn is_stored(self) -> bool {
        self != Self::Memory
    }
}

pub struct TestSide {
    pub operand: Operand,
    pub reading: ReadOptions,
    fixture: Fixture,
    kind: Kind,
    /// It holds nothing but the side's files.
    directory: TempDir,
}

impl TestSide {
    pub fn new(fixture: Fixture, kind: Kind, rows: &[Row]) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let mut reading = ReadOptions::default();
        if fixture.extension.is_none() {
            reading.format = Some(fixture.format);
        }
        let write = |name: &str, rows: &[Row]| {
            let path = directory.path().join(name).with_extension(fixture.extension.unwrap_or_default());
            fs::write(&path, (fixture.write)(rows)).unwrap();
            path
        };
        let operand = match kind {
            Kind::File => Location::local(write(FILE_STEM, rows)).into(),
            Kind::Directory => {
                for part in 0..PARTS {
                    write(
                        &format!("{FILE_STEM}-{part}"),
                        &rows[rows.len() * part / PARTS..rows.len() * (part + 1) / PARTS],
                    );
                }
                Location::local(directory.path()).into()
            }
            Kind::Pipe => Location::local(pipe_from(write(FILE_STEM, rows))).into(),
            Kind::OtherHost => Location::parse(format!("there:{}", write(FILE_STEM, rows).display())).unwrap().into(),
            Kind::SavedFilter => Operand::saved_filter(replace_by_filter(&write(FILE_STEM, rows), &reading)),
            Kind::Memory => {
                let batches = to_batches(rows);
                Dataset::from_batches(batches[0].schema(), &batches).unwrap().into()
            }
        };
        Self { operand, reading, fixture, kind, directory }
    }

    /// Each file with its bytes, whatever a run may have left there too.
    pub fn files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let mut files = BTreeMap::new();
        for entry in fs::read_dir(self.directory.path()).unwrap() {
            let path = entry.unwrap().path();
            files.insert(path.clone(), fs::read(path).unwrap());
        }
        files
    }

    /// As the format's other reader finds them, sorted.
    pub fn rows(&self) -> Vec<Row> {
        let rows: Vec<Row> = self.files().into_values().flat_map(self.fixture.read).collect();
        sorted(&rows)
    }

    /// Takes the end off its last file, and returns that file's name.
    pub fn cut_off(&self) -> String {
        let (path, mut bytes) = self.files().pop_last().unwrap();
        if !self.fixture.shows_a_cut && self.kind != Kind::SavedFilter {
            bytes = gzip(&bytes);
        }
        fs::write(&path, &bytes[..bytes.len() - BYTES_CUT_OFF]).unwrap();
        path.file_name().unwrap().to_string_lossy().into()
    }
}

/// A named pipe in another directory. It gives the file once, as that is when the pipe is opened.
fn pipe_from(file: PathBuf) -> PathBuf {
    let directory = tempfile::tempdir().unwrap();
    let pipe = directory.path().join(file.file_name().unwrap());
    rustix::fs::mkfifoat(rustix::fs::CWD, &pipe, rustix::fs::Mode::RWXU).unwrap();
    let path = pipe.clone();
    std::thread::spawn(move || {
        let mut writer = fs::File::create(path).unwrap();
        writer.write_all(&fs::read(file).unwrap()).unwrap();
        directory.close().unwrap();
    });
    pipe
}

/// Does what `ccf filter build` does, and returns the filter's path.
fn replace_by_filter(data: &Path, reading: &ReadOptions) -> PathBuf {
    let dataset = Dataset::open(Input::open(data, reading).unwrap(), None, &Resources::default()).unwrap();
    let note = FilterNote::new(&dataset, Rules::default());
    let records = Records::new(dataset, &note.own_layout().unwrap(), Side::A);
    let mut filter = Filter::builder().seed(3).build_from(&records).unwrap();
    filter.set_note(note.to_note().unwrap());

    let path = data.with_extension("ccf");
    filter.save(&path).unwrap();
    fs::remove_file(data).unwrap();
    path
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
