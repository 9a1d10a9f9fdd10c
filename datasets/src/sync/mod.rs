//! Carrying out a plan: write aside, read back and verify, and only then rename.

mod commit;
mod editor;
mod keyed;
mod lock;
mod overlap;
mod refusals;
mod rows;
mod spelling;
mod supply;
mod text;
mod writers;

pub use commit::Rewrite;
pub(crate) use editor::Editor;
pub use keyed::KeyedUnion;
pub use lock::Lock;
pub use supply::Originals;
pub(crate) use supply::Wanted;

use std::sync::Arc;

use ccf_engine::{Error, Plan, Resources, Result, Side, StagedFile};

use crate::dataset::{Content, Files, Store};
use crate::input::Part;
use crate::{Dataset, Input, Layout, Records, Rules};
use commit::Replacement;
use spelling::Examples;

/// How a side is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WriteOptions {
    /// Keep each file that is replaced, as `NAME~`; or as `.NAME~` in a directory of parts.
    pub backup: bool,
    /// Do and refuse all that a real run would, but in the temporary directory. It cannot be committed.
    pub dry_run: bool,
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
    pub fn rewrite(&self, plan: Plan) -> Result<Rewrite<'_>> {
        self.rewrite_with(plan, None, WriteOptions::default())
    }

    /// The same, with options. The sides of [`open_pair`](crate::open_pair) know each other. Otherwise pass
    /// what the other side [`supply`](Self::supply)s, and call its [`check_apart`](Self::check_apart).
    pub fn rewrite_with(&self, plan: Plan, originals: Option<Originals>, options: WriteOptions) -> Result<Rewrite<'_>> {
        let files = self.files()?;
        if plan.added() > 0 {
            refusals::check_additions(files, &self.layout)?;
        }
        let other = self.other.as_ref().map(|other| Self::sharing(Arc::clone(other), &self.layout, self.side.other()));
        let originals = match (&other, originals) {
            (Some(other), None) if other.supplies() => Some(other.supply(&plan)?),
            (_, given) => given,
        };
        let mut editor = Editor::new(plan, originals, &self.layout)?;
        // New rows go to the last part that has any content, and so a header.
        let last = files.input.parts.iter().rposition(|part| part.len > 0).unwrap_or(0);
        let mut parts = files.input.parts.clone();
        let mut replacements = Vec::new();
        for (index, part) in files.input.parts.iter().enumerate() {
            let append = index == last && editor.plan.added() > 0;
            if !append && editor.plan.removed() == 0 {
                continue;
            }
            if !part.is_named() {
                return Err(part.error("only a regular file can be written to; a pipe can be the A of --mirror"));
            }
            let staged = if options.dry_run { StagedFile::rehearse } else { StagedFile::try_begin }(&part.path)?;
            if self.write_part(files, index, &mut editor, append, &staged)? {
                refusals::check_target(files, index, self.side)?;
                let replacement = Replacement::new(part, staged.seal()?, files.input.is_directory, options)?;
                parts[index] = part.with_contents_at(replacement.sealed.path())?;
                replacements.push(replacement);
            }
        }
        let rewrite = Rewrite::new(self, replacements, options);
        overlap::check_each_is_once(files, &rewrite)?;
        other.iter().try_for_each(|other| other.check_apart(&rewrite.replaced_files()))?;
        if !rewrite.is_empty() {
            self.verify(files, parts, &editor.plan)?;
        }
        rewrite.check()?;
        Ok(rewrite)
    }

    /// Returns whether the part changes. If not, what was staged is of no use.
    fn write_part(
        &self,
        files: &Files,
        index: usize,
        editor: &mut Editor,
        append: bool,
        staged: &StagedFile,
    ) -> Result<bool> {
        let shaper = self.shaper(files, index);
        match &files.contents[index] {
            Content::Parquet(parquet) => {
                // If some column cannot be read, no two rows are known to be alike.
                let whole_layout = Layout::agree([&self.dataset.description; 2], &Rules::default()).ok();
                let whole_layout = whole_layout.filter(|_| editor.needs_whole_rows());
                let whole = whole_layout.as_ref().map(|layout| files.shaper(index, layout, Side::A, false));
                parquet.rewrite(&files.input.parts[index], &shaper, whole.as_ref(), editor, append, staged)
            }
            Content::Text(text) | Content::Csv(text, _) => {
                let examples = append.then(|| Examples::find(self, files)).transpose()?;
                text::rewrite(files, index, text, shaper, editor, examples.as_ref(), staged)
            }
        }
    }

    fn verify(&self, files: &Files, parts: Vec<Part>, plan: &Plan) -> Result<()> {
        let verified = self.reopened(files, parts, plan.resources()).and_then(|written| plan.verify(&written));
        self.check_unchanged()?;
        let detail = match verified {
            Ok(true) => return Ok(()),
            Ok(false) => "they would read back as other records".into(),
            Err(Error::Data(problem)) => format!("they would not read back ({problem})"),
            Err(error) => return Err(error),
        };
        Err(Error::Data(format!("{} cannot hold the new rows faithfully: {detail}", files.input.path.display())))
    }

    /// These parts, detected anew as the next run would detect them.
    fn reopened(&self, files: &Files, parts: Vec<Part>, resources: &Resources) -> Result<Self> {
        let input = Input {
            path: files.input.path.clone(),
            parts,
            is_directory: false,
            skipped: Vec::new(),
            options: files.input.options.clone(),
            format: Some(files.format),
        };
        let mut dataset = Dataset::open(input, None, resources)?;
        dataset.description.headerless = self.dataset.description.headerless;
        let mut layout = self.layout.clone();
        if self.dataset.description.columns.is_empty() {
            layout.keys[self.side.index()] = layout.columns.iter().map(|column| column.key.clone()).collect();
        }
        Ok(Self::new(dataset, &layout, self.side))
    }
}
