//! What `diff` and `sync` both take, as a session and its options.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use arrow_array::RecordBatch;
use arrow_pyarrow::PyArrowType;
use arrow_schema::Schema;
use ccf_datasets::sides::DatabaseUrl;
use ccf_datasets::{Dataset, Tolerance, Tolerances};
use ccf_engine::{Control, Error, Options, Result};
use ccf_session::{Location, Operand, RemoteShell, Session, SessionOptions};
use pyo3::prelude::*;

/// `ENOENT`, which Python raises as `FileNotFoundError`.
const NO_SUCH_FILE: i32 = 2;

/// `ccfdiff._comparison.Comparison`.
#[derive(FromPyObject)]
pub struct Comparison {
    a: Data,
    b: Data,
    /// The `ReadOptions` of A and B, as JSON.
    reading: [String; 2],
    /// `Rules`, as JSON.
    rules: String,
    /// Each with the name of its column, unless it is for all.
    tolerances: Vec<(Option<String>, String)>,
    pub key: Vec<String>,
    method: String,
    seed: Option<u64>,
    threads: Option<usize>,
    memory: Option<u64>,
    rsh: Option<String>,
    remote_program: Option<String>,
    timeout: Option<f64>,
}

#[derive(FromPyObject)]
enum Data {
    Path { path: PathBuf, may_name_host: bool },
    Table { schema: PyArrowType<Schema>, batches: Vec<PyArrowType<RecordBatch>> },
}

impl Data {
    /// `None` unless it is on another host. What is no valid `host:path` is a local path, if only a missing one.
    fn remote_location(&self) -> Option<Location> {
        let Self::Path { path, may_name_host: true } = self else {
            return None;
        };
        let location = Location::parse(path).ok()?;
        location.host().is_some().then_some(location)
    }

    fn to_operand(&self) -> Result<Operand> {
        match self {
            Self::Path { path, may_name_host: true } if self.remote_location().is_none() => {
                // A malformed URL is a bad option. For all else that is no side, callers expect a missing file.
                DatabaseUrl::parse(path.as_os_str().as_encoded_bytes())?;
                let is_missing = |error| Error::io(error, std::io::Error::from_raw_os_error(NO_SUCH_FILE));
                Ok(Location::here(path).map_err(is_missing)?.into())
            }
            Self::Path { path, .. } => Ok(self.remote_location().unwrap_or_else(|| Location::local(path)).into()),
            Self::Table { schema, batches } => {
                let batches: Vec<RecordBatch> = batches.iter().map(|batch| batch.0.clone()).collect();
                Ok(Dataset::from_batches(schema.0.clone().into(), &batches)?.into())
            }
        }
    }
}

impl Comparison {
    pub fn is_remote(&self) -> bool {
        self.a.remote_location().is_some() || self.b.remote_location().is_some()
    }

    pub fn session(&self) -> Result<Session> {
        Session::new(self.a.to_operand()?, self.b.to_operand()?)
    }

    pub fn session_options(&self, control: &Control) -> Result<SessionOptions> {
        let bad_option = |error: serde_json::Error| Error::Setting(format!("bad option: {error}"));
        let mut options = SessionOptions::default();
        options.rules = serde_json::from_str(&self.rules).map_err(bad_option)?;
        for (reading, json) in options.reading.iter_mut().zip(&self.reading) {
            *reading = serde_json::from_str(json).map_err(bad_option)?;
        }
        options.tolerances = self.tolerances()?;
        options.remote_shell = self.remote_shell()?;
        options.threads = self.threads;
        options.memory = self.memory;
        options.control = control.clone();
        Ok(options)
    }

    pub fn engine_options(&self) -> Result<Options> {
        let options = Options::default().method(self.method.parse()?);
        Ok(match self.seed {
            Some(seed) => options.seed(seed),
            None => options,
        })
    }

    fn tolerances(&self) -> Result<Tolerances> {
        let mut list = Vec::new();
        for (name, limit) in &self.tolerances {
            let tolerance: Tolerance = limit.parse()?;
            list.push(if name.is_some() { tolerance.for_columns(name) } else { tolerance });
        }
        Ok(Tolerances::new(list).key(&self.key))
    }

    fn remote_shell(&self) -> Result<RemoteShell> {
        let mut shell = RemoteShell::default().ignore_interrupts(true).on_stderr(|text| {
            let _ = std::io::stderr().write_all(text.as_bytes());
        });
        if let Some(command) = &self.rsh {
            shell = shell.command(command);
        }
        if let Some(program) = &self.remote_program {
            shell = shell.program(program);
        }
        if let Some(seconds) = self.timeout {
            let timeout = Duration::try_from_secs_f64(seconds)
                .map_err(|_| Error::Setting(format!("the timeout must be 0 or more seconds, not {seconds}")))?;
            shell = shell.timeout(timeout);
        }
        Ok(shell)
    }
}
