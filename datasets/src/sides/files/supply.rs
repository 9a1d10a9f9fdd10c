//! What files must check and find before the other side adds their rows.

use ccf_engine::{Plan, Result};

use super::FileSide;
use crate::formats::{PassOptions, guessed_encoding};
use crate::sides::supply::{OriginalsSearch, has_originals};
use crate::sides::{Originals, Records};
use crate::value::Type;

/// Whether [`originals`] may give any, or fail.
pub(super) fn may_give_or_refuse(files: &FileSide, records: &Records) -> bool {
    has_originals(records.layout())
        || files
            .readers
            .iter()
            .any(|reader| reader.guessed_encoding().is_some() || reader.check_can_give_rows(records.side()).is_err())
}

/// `plan` is the other side's.
pub(super) fn originals(files: &FileSide, records: &Records, plan: &Plan) -> Result<Originals> {
    if plan.added() == 0 {
        return Originals::new();
    }
    for reader in &files.readers {
        reader.check_can_give_rows(records.side())?;
    }
    if let Some((part, guess)) = files.parts().find_map(|open| Some((open.part, open.reader.guessed_encoding()?)))
        && !gives_only_ascii(records, plan)?
    {
        return Err(part.error(guessed_encoding(records.side(), guess)));
    }
    let mut search = OriginalsSearch::new(records.layout(), plan)?;
    for open in files.parts() {
        if search.is_done() {
            break;
        }
        let maker = files.maker(open, records.layout(), records.side());
        search.look_through(open.batches(&maker, PassOptions::SEARCH)?, &maker)?;
    }
    search.finish()
}

/// In its rows, and in the names of the columns that are new to the other side.
fn gives_only_ascii(records: &Records, plan: &Plan) -> Result<bool> {
    let layout = records.layout();
    let other = records.side().other();
    let mut new_columns = layout.columns.iter().filter(|column| column.types[other.index()] == Type::Null);
    let mut is_ascii = new_columns.all(|column| column.name.is_ascii());
    plan.for_each_addition(|record, _| {
        is_ascii &= layout.present_cells(record).all(|(_, cell)| cell.text.is_ascii());
        Ok(())
    })?;
    Ok(is_ascii)
}
