//! Carrying out a plan: write aside, read back and verify, and only then rename.

mod guard;
mod rows;
mod text;

pub use guard::Lock;

use std::path::Path;

use ccf_engine::{Error, Plan, Resources, Result, StagedFile};

use crate::dataset::{Content, Files, Store};
use crate::input::Part;
use crate::{Dataset, Format, Input, Layout, Records};

/// The verified new contents of one side, not yet in place. Dropping it changes nothing.
#[derive(Debug)]
#[must_use = "nothing changes until it is committed"]
pub struct Rewrite<'a> {
    records: &'a Records,
    staged: Vec<(&'a Part, StagedFile)>,
}

impl Records {
    fn files(&self) -> Result<&Files> {
        match &self.dataset.store {
            Store::Files(files) => Ok(files),
            Store::Memory(_) => Err(Error::Setting("a table in memory cannot be synced".into())),
        }
    }

    /// Keeps other syncs off this dataset, or fails at once if one is at work. With `write`, also
    /// removes what a killed one left; without, only those that write are kept off.
    pub fn lock(&self, write: bool) -> Result<Lock> {
        Lock::take(&self.files()?.input, write)
    }

    /// Writes this side as the plan has it beside the files, and checks the result by its digest.
    pub fn rewrite(&self, mut plan: Plan) -> Result<Rewrite<'_>> {
        let (files, mut staged) = (self.files()?, Vec::new());
        if plan.added() > 0 {
            check_additions(files, &self.layout)?;
        }
        // New rows go to the last part that has any content, and so a header.
        let last = files.input.parts.iter().rposition(|part| part.len > 0).unwrap_or(0);
        let mut parts = files.input.parts.clone();
        for (index, part) in files.input.parts.iter().enumerate() {
            let append = index == last && plan.added() > 0;
            if !append && plan.removed() == 0 {
                continue;
            }
            if !part.is_named() {
                return Err(part.error("only a regular file can be written to; a pipe can be the A of --mirror"));
            }
            let file = StagedFile::try_begin(&part.path)?;
            let removed = match &files.contents[index] {
                Content::Parquet(parquet) => {
                    parquet.rewrite(part, &self.shaper(files, index), &mut plan, append, &file)?
                }
                Content::Text(text) | Content::Csv(text, _) => {
                    text::rewrite(files, index, text, self.shaper(files, index), &mut plan, append, &file)?
                }
            };
            if append || removed {
                file.flush()?;
                parts[index] = Part::private(
                    &part.path,
                    file.file().try_clone().map_err(|cause| file.error(cause))?,
                    part.partition.clone(),
                )?;
                staged.push((part, file));
            }
        }
        if !staged.is_empty() {
            let unfaithful = |detail: String| {
                Error::Data(format!("{} cannot hold the new rows faithfully: {detail}", files.input.path.display()))
            };
            let verified = self.reopened(files, parts, plan.resources()).and_then(|written| plan.verify(&written));
            match self.check_unchanged().map(|()| verified)? {
                Ok(true) => {}
                Ok(false) => return Err(unfaithful("they would read back as other records".into())),
                Err(Error::Data(problem)) => return Err(unfaithful(format!("they would not read back ({problem})"))),
                Err(error) => return Err(error),
            }
        }
        let rewrite = Rewrite { records: self, staged };
        rewrite.check()?;
        Ok(rewrite)
    }

    /// These parts, detected anew as the next run would detect them.
    fn reopened(&self, files: &Files, parts: Vec<Part>, resources: &Resources) -> Result<Self> {
        let mut dataset = Dataset::open(Input::of_parts(&files.input, parts, files.format), None, resources)?;
        dataset.description.headerless = self.dataset.description.headerless;
        let mut layout = self.layout.clone();
        if self.dataset.description.columns.is_empty() {
            layout.keys[self.side.index()] = layout.columns.iter().map(|column| column.key.clone()).collect();
        }
        Ok(Self::new(dataset, &layout, self.side))
    }
}

/// A record has only what was compared, so a row can be made of it only if that was everything.
fn check_additions(files: &Files, layout: &Layout) -> Result<()> {
    let refuse = |why: &str| Err(Error::Data(format!("cannot add rows to {}: {why}", files.input.path.display())));
    if layout.drops_columns {
        refuse("--columns or --ignore-columns dropped columns, whose values a new row would lack")
    } else if layout.rules.change_values() {
        refuse(
            "an option such as --trim, --round or --ignore-case rewrote the values, so new rows would not be faithful; sync without it",
        )
    } else if files.input.parts.iter().any(|part| !part.partition.is_empty()) {
        refuse("it is partitioned into directories; sync each partition by itself")
    } else {
        Ok(())
    }
}

impl Rewrite<'_> {
    /// Fails if the side has changed since it was read, or if a program is writing to it.
    pub fn check(&self) -> Result<()> {
        self.records.check_unchanged()?;
        guard::check_no_writer(&self.staged.iter().map(|staged| &staged.0.path as &Path).collect::<Vec<_>>())
    }

    /// Puts each file in place, unless it has changed by the last moment.
    pub fn commit(self) -> Result<()> {
        self.records.check_unchanged()?;
        self.staged.into_iter().try_for_each(|(part, file)| file.commit_if(|| part.check_unchanged()))
    }
}

impl Input {
    fn of_parts(like: &Self, parts: Vec<Part>, format: Format) -> Self {
        Self {
            path: like.path.clone(),
            parts,
            is_directory: false,
            options: like.options.clone(),
            format: Some(format),
        }
    }
}
