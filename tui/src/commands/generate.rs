//! `ccf generate`.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, ensure};
use ccf_engine::StagedFile;

use crate::cli::GenerateArgs;

pub fn run(arguments: &GenerateArgs) -> Result<()> {
    let generator = arguments.generator();
    generator.check()?;

    let a = stage(&arguments.a, arguments.force)?;
    let b = stage(&arguments.b, arguments.force)?;
    let truth = match &arguments.truth {
        Some(path) => Some(stage(path, arguments.force)?),
        None => None,
    };
    let mut truth_file = truth.as_ref().map(StagedFile::file);
    generator.write([&mut a.file(), &mut b.file()], truth_file.as_mut().map(|file| file as &mut dyn Write))?;

    a.commit()?;
    b.commit()?;
    if let Some(truth) = truth {
        truth.commit()?;
    }
    Ok(())
}

fn stage(path: &Path, may_replace: bool) -> Result<StagedFile> {
    ensure!(may_replace || !path.exists(), "{} exists; pass --force to replace it", path.display());
    let is_compressed = path.extension().is_some_and(|extension| extension == "gz" || extension == "zst");
    ensure!(!is_compressed, "the generator does not compress");
    Ok(StagedFile::try_begin(path)?)
}
