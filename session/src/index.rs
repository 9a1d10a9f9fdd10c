//! Where the index of a side lies.

use std::path::{Component, Path, PathBuf};

use ccf_datasets::Input;
use ccf_datasets::sides::{Growth, SharedIndex};
use ccf_engine::{Error, Index, Rebuild, Result, Side};

/// Opens the index of `side` within `directory`, or else a temporary one.
pub fn open_index(directory: Option<&Path>, side: Side, reread: bool, growth: Growth) -> Result<SharedIndex> {
    let name = match side {
        Side::A => "a.ccf-index",
        Side::B => "b.ccf-index",
    };
    let mut index = match directory {
        Some(directory) => Index::open(&directory.join(name))?,
        None => Index::temporary(),
    };
    if reread {
        index.forget(Rebuild::Asked);
    }
    if growth == Growth::Watched {
        index.merge_in_background();
    }
    Ok(index.into())
}

/// Within a directory of parts, the files of an index would be compared as data.
pub fn check_is_outside(directory: &Path, data: &Path) -> Result<()> {
    let Ok(real_data) = Input::file_of(data).canonicalize() else {
        return Ok(());
    };
    let from_here = Path::new(".").join(directory);
    let mut real = PathBuf::new();
    for component in from_here.components() {
        match real.join(component).canonicalize() {
            Ok(existing) => real = existing,
            // It is yet to be made, and so is no link.
            Err(_) if component == Component::ParentDir => real = real.parent().unwrap_or(&real).into(),
            Err(_) => real.push(component),
        }
    }
    if real.starts_with(real_data) {
        return Err(Error::Setting(format!(
            "the index {} would lie in {}, where the data is; name a directory outside it",
            directory.display(),
            data.display()
        )));
    }
    Ok(())
}
