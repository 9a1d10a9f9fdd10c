//! Writing the differences to a new file, in the form that its name asks for.

use std::path::Path;

use anyhow::{Result, ensure};
use ccf_datasets::{Format, Output};
use ccf_engine::StagedFile;

use crate::job::Run;
use crate::{page, words};

/// Returns what to tell the user.
pub fn export(run: &Run, path: &Path) -> Result<String> {
    ensure!(!path.exists(), "{} exists; choose another name", path.display());
    let staged = StagedFile::try_begin(path)?;
    let extension = path.extension().unwrap_or_default();
    let written = if extension.eq_ignore_ascii_case("html") || extension.eq_ignore_ascii_case("htm") {
        page::write(run, &[], staged.file())?;
        "the page".into()
    } else {
        let output = if Format::of_name(path) == Some(Format::Jsonl) { Output::Jsonl } else { Output::Plain };
        run.printer(output)?.write(run.differences(), staged.file())?;
        words::plural(run.differences().summary().total(), "row")
    };
    staged.commit()?;
    Ok(format!("wrote {written} to {}", path.display()))
}
