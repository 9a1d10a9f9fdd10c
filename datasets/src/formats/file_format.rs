//! What every format can do: recognise its files, read them, and write them anew.

use std::path::Path;
use std::sync::Arc;

use ccf_engine::{Resources, Result, Side};

use super::{Addition, Appendix, Batches, Edit, Format, PassOptions, ReadOptions};
use crate::files::{FirstBytes, Learned, Part, PartExtent, table_logs};
use crate::schema::{Column, DataModel, HeaderGuess, RecordMaker};
use crate::value::typed::table_metadata::RangeIndex;

/// One kind of file.
pub(crate) trait FileFormat: Sync {
    /// For `--format` and the summary: the name of its variant of [`Format`], in lower case.
    fn name(&self) -> &'static str;

    /// In lower case, without the dot.
    fn extensions(&self) -> &'static [&'static str];

    fn model(&self) -> DataModel;

    /// Whether the file's own bytes prove it to be of this format, whatever its name.
    fn has_signature(&self, _part: &Part) -> bool {
        false
    }

    /// Whether a file that has its extension and lacks its signature is rather of some other format than damaged.
    fn is_misnamed(&self, _part: &Part) -> bool {
        false
    }

    /// Whether `#name` after a path chooses one of the tables in its file.
    fn has_sheets(&self) -> bool {
        false
    }

    /// Whether a file without bytes is one without rows. If not, it is passed over among other parts.
    fn may_be_empty(&self) -> bool {
        true
    }

    /// Why no sync changes its files, if none does.
    fn why_never_written(&self) -> Option<&'static str> {
        None
    }

    /// Whether a file with its extension that starts as an archive does is one.
    fn first_bytes(&self) -> FirstBytes {
        FirstBytes::MayBeMagic
    }

    /// Whether Delta, Hudi and Iceberg tables keep their rows in such files.
    fn is_used_by_lakehouses(&self) -> bool {
        false
    }

    /// The byte that ends the records of this plain file, if more of them can be appended to it.
    fn line_end(&self, _part: &Part, _options: &ReadOptions) -> Option<u8> {
        None
    }

    /// Reads what stands before the rows, and gives a reader for each part. They are all of one dataset.
    fn open(&self, parts: &[Part], options: &ReadOptions, resources: &Resources) -> Result<Vec<Box<dyn PartReader>>>;
}

/// One file whose columns are known.
pub(crate) trait PartReader: std::fmt::Debug + Send + Sync {
    /// None if it is empty, or not a table.
    fn columns(&self) -> Vec<Column>;

    /// Starts a pass. Only the cells that `maker` [`needs`](RecordMaker::needs) have to be read.
    fn batches<'a>(&'a self, maker: &RecordMaker<'_>, options: PassOptions) -> Result<Arc<dyn Batches + 'a>>;

    /// A pass for an index, which wants only `extent`. It may give more. Its numbers must hold in later runs too.
    fn batches_within<'a>(
        &'a self,
        maker: &RecordMaker<'_>,
        options: PassOptions,
        _extent: PartExtent,
    ) -> Result<Arc<dyn Batches + 'a>> {
        self.batches(maker, options)
    }

    /// All that was detected from the start of the file and decides its records, in any words.
    /// It may change as the file grows.
    fn detected(&self) -> String {
        String::new()
    }

    /// What a pass has found out that a later run needs, if that is not to read the same bytes.
    fn learned(&self) -> Learned {
        Learned::default()
    }

    /// Whether what is appended to it can be read alone. It is asked after a pass.
    fn can_be_resumed(&self) -> bool {
        false
    }

    /// Writes the new rows to a temporary file, as they would stand at its end. `None` if they cannot just follow it.
    fn appendix(&self, _addition: Addition<'_>) -> Result<Option<Appendix<'_>>> {
        Ok(None)
    }

    /// Writes the rows that stay, and the new ones, to the staged file. All else stays as it is for other
    /// programs, or this fails. Returns `false`, and may have written nothing, if no row changes.
    ///
    /// The caller reads the result back, and checks it against the plan.
    fn rewrite(&self, edit: Edit<'_>) -> Result<bool>;

    /// What was detected or left out, in words. It is asked after a pass.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }

    /// Whether only one worker at a time can get at its rows, as with a compressed text.
    fn is_stream(&self) -> bool {
        false
    }

    /// Whether the dataset has rows although it has no columns, as `{}` is one.
    fn has_empty_rows(&self) -> bool {
        false
    }

    /// What was taken for a title and a header with no flag to say so.
    fn header_guess(&self) -> Option<&HeaderGuess> {
        None
    }

    /// Whether semicolons delimit it, which speaks for decimal commas.
    fn has_semicolons(&self) -> bool {
        false
    }

    /// The types in which a result in memory shows its columns. Only the first part is asked, and its file may be gone.
    fn arrow_schema(&self) -> Option<arrow_schema::Schema> {
        None
    }

    /// A pandas index that only the metadata has. The batches must then be numbered by their first rows.
    fn range_index(&self) -> Option<&RangeIndex> {
        None
    }

    /// The encoding that its text was read in, if that is only a guess.
    fn guessed_encoding(&self) -> Option<&'static encoding_rs::Encoding> {
        None
    }

    /// Fails if what was read as its rows may be something else, and so must not be copied to another side.
    fn check_can_give_rows(&self, _side: Side) -> Result<()> {
        Ok(())
    }

    /// Fails if replacing the file would harm it, or a file beside it.
    fn check_can_be_replaced(&self, _side: Side) -> Result<()> {
        Ok(())
    }
}

/// Fails if `path`, which has files of this format, lies inside a table whose log decides which of them count.
pub(crate) fn check_place(path: &Path, format: Option<Format>) -> Result<()> {
    table_logs::check_above(path, format.is_some_and(|format| format.implementation().is_used_by_lakehouses()))
}
