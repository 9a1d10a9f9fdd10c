//! The real binary, as users run it. Tests that need more than a Rust toolchain are ignored by
//! default and say what they need; `.ci/run` provides it and runs them.

mod aligned;
mod append;
mod archives;
mod browser;
mod comparing;
mod crash;
mod csv_dialects;
mod dashboard;
mod diff;
mod filter;
mod growing;
mod guards;
mod guesses;
mod hints;
mod index;
mod index_model;
mod json_tables;
mod legacy_encodings;
mod page;
mod public_data;
mod random_text_tables;
mod relay;
mod release;
mod remote;
mod sqlite;
mod sync;
mod tables;
mod tolerance;
mod watch;
mod workbooks;

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

const CCF: &str = env!("CARGO_BIN_EXE_ccf");
const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../datasets/samples");

/// A directory to run in.
struct Place(tempfile::TempDir);

#[derive(Debug)]
struct Ran {
    /// `None` after a signal.
    status: Option<i32>,
    bytes: Vec<u8>,
    out: String,
    err: String,
}

impl Place {
    fn with(files: &[(&str, &[u8])]) -> Self {
        let place = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, bytes)| place.write(name, bytes));
        place
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    fn append(&self, name: &str, bytes: impl AsRef<[u8]>) {
        self.appender(name).write_all(bytes.as_ref()).unwrap();
    }

    /// The file as a program that logs has it open.
    fn appender(&self, name: &str) -> fs::File {
        fs::File::options().append(true).create(true).open(self.path(name)).unwrap()
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    fn set_mode(&self, name: &str, mode: u32) {
        fs::set_permissions(self.path(name), fs::Permissions::from_mode(mode)).unwrap();
    }

    /// The files that a run staged and did not remove.
    fn leftovers(&self) -> Vec<String> {
        let names = fs::read_dir(self.0.path()).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
        names.filter(|name| name.ends_with(".ccf-new")).collect()
    }

    /// A bash command with the binary under test first on its path.
    fn command(&self, script: &str) -> Command {
        let mut command = Command::new("bash");
        let path = format!("{}:{}", PathBuf::from(CCF).parent().unwrap().display(), std::env::var("PATH").unwrap());
        command
            .args(["-c", script])
            .current_dir(self.0.path())
            .env("PATH", path)
            .env("SAMPLES", SAMPLES)
            .env_remove("CLICOLOR_FORCE");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn run(&self, script: &str) -> Ran {
        let mut child = self.command(script).spawn().unwrap();
        child.stdin.take().unwrap().flush().unwrap();
        Ran::of(child)
    }
}

impl Ran {
    fn of(child: std::process::Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let [out, err] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        assert!(!err.contains("panicked"), "{err}");
        Self { status: output.status.code(), bytes: output.stdout, out, err }
    }

    #[track_caller]
    fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.out, self.err);
        self
    }

    #[track_caller]
    fn prints(self, out: &str) -> Self {
        assert_eq!(self.out, out, "{}", self.err);
        self
    }

    #[track_caller]
    fn says(self, words: &str) -> Self {
        assert!(self.err.contains(words), "no {words:?} in: {}", self.err);
        self
    }

    #[track_caller]
    fn fails(self, words: &str) -> Self {
        self.exits(2).says(words)
    }
}
