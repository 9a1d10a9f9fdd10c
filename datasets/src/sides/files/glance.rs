//! Telling whether the files of a dataset have changed, without opening any.

use std::path::Path;

use ccf_engine::{Error, Key, Resources, Result};
use serde::{Deserialize, Serialize};

use crate::files::{Stamp, directory, file_of};

/// It changes whenever a file does. It is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Glance {
    /// How many there are, and so what a glance costs.
    pub files: u64,
    /// Of their names, sizes and times.
    hash: u64,
}

impl Glance {
    /// At a file, or at those of a directory that it `may_see`.
    pub fn at(path: &Path, may_see: &dyn Fn(&Path) -> bool, resources: &Resources) -> Result<Self> {
        let path = file_of(path);
        let cannot_open = |file: &Path, cause| Error::io(format!("cannot open {}", file.display()), cause);
        let kind = path.metadata().map_err(|cause| cannot_open(path, cause))?.file_type();
        if !kind.is_dir() && !kind.is_file() {
            return Err(Error::Setting(format!("{} is no file or directory, so it cannot be watched", path.display())));
        }
        let mut files = if kind.is_dir() { directory::list(path, resources)?.files } else { vec![path.into()] };
        files.retain(|file| may_see(file));
        let mut hash = 0;
        for file in &files {
            let stamp = Stamp::at(file).map_err(|cause| cannot_open(file, cause))?;
            // While a write could hide, the next glance must differ too.
            let seen = (file.as_os_str().as_encoded_bytes(), stamp, stamp.may_hide_a_write());
            hash = Key::new(&postcard::to_stdvec(&seen).unwrap_or_default(), hash).to_bits();
        }
        Ok(Self { files: files.len() as u64, hash })
    }
}
