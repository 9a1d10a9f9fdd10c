//! `ccfdiff.sync`.

use ccf_engine::{Control, Error, Mode, Result, Side};
use ccf_session::{Compared, Opened, SyncOptions, Synced};
use pyo3::prelude::*;

use crate::comparison::Comparison;
use crate::errors::raise;
use crate::worker::run_interruptibly;

/// `ccfdiff._comparison.SyncArguments`.
#[derive(FromPyObject)]
pub struct SyncArguments {
    mirror: bool,
    dry_run: bool,
    prefer: Option<String>,
    max_delete: Option<String>,
    backup: bool,
    append: bool,
}

impl SyncArguments {
    fn into_options(self, key: &[String]) -> Result<SyncOptions> {
        let mut options = SyncOptions::new(if self.mirror { Mode::Mirror } else { Mode::Union });
        options.dry_run = self.dry_run;
        options.key = key.into();
        options.backup = self.backup;
        options.append = self.append;
        options.prefer = match self.prefer.as_deref() {
            None => None,
            Some("a") => Some(Side::A),
            Some("b") => Some(Side::B),
            Some(other) => return Err(Error::Setting(format!("prefer must be \"a\" or \"b\", not {other:?}"))),
        };
        if let Some(limit) = self.max_delete {
            let parsed = limit.parse().map_err(|error| Error::Setting(format!("bad max_delete {limit:?}: {error}")));
            options.max_delete = Some(parsed?);
        }
        Ok(options)
    }
}

/// The fields of `ccfdiff.SyncResult`, as a dictionary.
#[derive(IntoPyObject)]
pub struct SyncFields {
    added_a: u64,
    removed_a: u64,
    added_b: u64,
    removed_b: u64,
    within_tolerance: u64,
    warnings: Vec<String>,
}

impl SyncFields {
    /// The warnings include the notes of the comparison, which has no summary here.
    fn new(synced: &Synced, compared: &Compared) -> Self {
        Self {
            added_a: synced.added(Side::A),
            removed_a: synced.removed(Side::A),
            added_b: synced.added(Side::B),
            removed_b: synced.removed(Side::B),
            within_tolerance: compared.pairs_within_tolerance(),
            warnings: [&compared.caveats(), synced.warnings()].concat(),
        }
    }
}

#[pyfunction]
pub fn sync(py: Python<'_>, comparison: Comparison, arguments: SyncArguments) -> PyResult<SyncFields> {
    let engine_options = comparison.engine_options().map_err(raise)?;
    let sync_options = arguments.into_options(&comparison.key).map_err(raise)?;
    let is_remote = comparison.is_remote();
    let open = {
        let sync_options = sync_options.clone();
        move |control: &Control| {
            comparison.session()?.open_for_sync(&comparison.session_options(control)?, &sync_options)
        }
    };
    let apply = move |opened: Opened| {
        let mut compared = opened.compare(engine_options)?;
        let synced = compared.sync(&sync_options)?;
        Ok(SyncFields::new(&synced, &compared))
    };
    run_interruptibly(py, is_remote, open, apply)
}
