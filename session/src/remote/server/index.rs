//! Where a server keeps the index that the leader asks for.

use std::path::PathBuf;

use ccf_datasets::Input;
use ccf_datasets::sides::{Growth, SharedIndex};
use ccf_engine::{Error, Key, Result};

use super::{Server, paths};
use crate::index::{check_is_outside, open_index};
use crate::location::Location;
use crate::remote::messages::{IndexRequest, OpenRequest, WirePlace};

impl Server {
    pub(super) fn open_index(&self, open: &OpenRequest, asked: &IndexRequest, growth: Growth) -> Result<SharedIndex> {
        let Some(directory) = &asked.directory else {
            return open_index(None, open.side, asked.reread, growth);
        };
        let data = paths::resolve(self.root.as_deref(), &open.path.to_location()?)?;
        let directory = self.index_directory(directory, &data)?;
        check_is_outside(&directory, self.root.as_deref().unwrap_or(data.path()))?;
        open_index(Some(&directory), open.side, asked.reread, growth)
    }

    fn index_directory(&self, asked: &WirePlace, data: &Location) -> Result<PathBuf> {
        match &self.index {
            // One for each URL, and for each file or directory however it is spelled.
            Some(own) => {
                let real = match data.url() {
                    Some(_) => data.path().into(),
                    None => Input::file_of(data.path())
                        .canonicalize()
                        .map_err(|cause| Error::io("cannot open the data", cause))?,
                };
                Ok(own.join(format!("{:016x}", Key::new(real.as_os_str().as_encoded_bytes(), 0).to_bits())))
            }
            None if self.root.is_some() || self.is_read_only => Err(Error::Setting(
                "this server is confined, so it keeps no index; start it with ccf serve --index DIR".into(),
            )),
            None => Ok(paths::expand_home(asked.to_location()?.path())),
        }
    }
}
