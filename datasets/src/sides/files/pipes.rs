//! Opening both sides, which one producer may feed.

use std::fs::Metadata;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;
use std::sync::mpsc;

use ccf_engine::{Error, Resources, Result};

use super::Input;
use crate::formats::ReadOptions;

fn pipe_at(path: &Path) -> Option<Metadata> {
    let path = if path == Path::new("-") { Path::new("/dev/stdin") } else { Input::file_of(path) };
    path.metadata().ok().filter(|file| file.file_type().is_fifo() || file.file_type().is_socket())
}

impl Input {
    /// Opens A and B. Two pipes are read at the same time: a program that writes to both, such as `tee`,
    /// would wait for ever on the second while the first is read to its end.
    pub fn open_both(paths: [&Path; 2], options: [&ReadOptions; 2], resources: &Resources) -> Result<[Self; 2]> {
        let [Some(a), Some(b)] = paths.map(pipe_at) else {
            let open = |side: usize| Self::open_with(paths[side], options[side], resources);
            return Ok([open(0)?, open(1)?]);
        };
        if (a.dev(), a.ino()) == (b.dev(), b.ino()) {
            return Err(Error::Setting("A and B are the same pipe, which can be read only once".into()));
        }
        let (sender, results) = mpsc::channel();
        for side in 0..2 {
            let sender = sender.clone();
            let path = paths[side].to_owned();
            let options = options[side].clone();
            // Not joined: after a failure on one side, the other may never end.
            std::thread::Builder::new()
                .spawn(move || sender.send((side, Self::open(path, &options))).is_ok())
                .map_err(|cause| Error::io("cannot start a thread", cause))?;
        }
        drop(sender);
        let mut inputs = [None, None];
        for (side, input) in results {
            inputs[side] = Some(input?);
        }
        match inputs {
            [Some(a), Some(b)] => Ok([a, b]),
            _ => Err(Error::Data("a pipe could not be read".into())),
        }
    }
}
