//! `ccf generate`.

use std::io::Write;

use anyhow::{Result, ensure};
use ccf_datasets::{Format, Generator};
use ccf_engine::StagedFile;

use crate::cli::GenerateArgs;

pub fn run(arguments: &GenerateArgs) -> Result<()> {
    let mut generator = Generator::default();
    (generator.distinct, generator.overlap, generator.seed) = (arguments.distinct, arguments.overlap, arguments.seed);
    (generator.distribution, generator.max_count, generator.width) =
        (arguments.distribution, arguments.max_count, arguments.width);
    generator.format = arguments.format.or_else(|| Format::of_name(&arguments.a)).unwrap_or(Format::Lines);
    generator.check()?;

    let mut staged = Vec::<StagedFile>::new();
    for path in [&arguments.a, &arguments.b].into_iter().chain(&arguments.truth) {
        ensure!(arguments.force || !path.exists(), "{} exists; pass --force to replace it", path.display());
        ensure!(
            !path.extension().is_some_and(|extension| extension == "gz" || extension == "zst"),
            "the generator does not compress"
        );
        staged.push(StagedFile::try_begin(path)?);
    }
    let (mut a, mut b, mut truth) = (staged[0].file(), staged[1].file(), staged.get(2).map(StagedFile::file));
    generator.write([&mut a, &mut b], truth.as_mut().map(|file| file as &mut dyn Write))?;
    Ok(staged.into_iter().try_for_each(StagedFile::commit)?)
}
