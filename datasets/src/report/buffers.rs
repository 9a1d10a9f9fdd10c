//! Passing buffers from the code that fills them to the code that writes them.

use std::sync::mpsc;
use std::thread;

use ccf_engine::{Error, Result};

/// Takes a full buffer, and leaves an empty one in its place.
pub(super) type Deliver<'a> = &'a mut dyn FnMut(&mut Vec<u8>) -> Result<()>;

pub(super) fn in_turn<T>(
    fill: impl FnOnce(Deliver<'_>) -> Result<T>,
    mut write: impl FnMut(&[u8]) -> Result<()>,
) -> Result<T> {
    fill(&mut |buffer| {
        write(buffer)?;
        buffer.clear();
        Ok(())
    })
}

/// `write` runs on the calling thread. Its error comes first, because `fill` then fails too.
pub(super) fn on_two_threads<T: Send>(
    fill: impl FnOnce(Deliver<'_>) -> Result<T> + Copy + Send,
    mut write: impl FnMut(&[u8]) -> Result<()>,
) -> Result<T> {
    let (send_full, full) = mpsc::sync_channel::<Vec<u8>>(4);
    let (give_back, empty) = mpsc::channel();
    thread::scope(|scope| {
        let filler = thread::Builder::new().spawn_scoped(scope, move || {
            fill(&mut |buffer| {
                let filled = std::mem::replace(buffer, empty.try_recv().unwrap_or_default());
                send_full.send(filled).map_err(|_| Error::Cancelled)
            })
        });
        let Ok(filler) = filler else {
            return in_turn(fill, write);
        };
        let written = full.into_iter().try_for_each(|mut buffer| {
            write(&buffer)?;
            buffer.clear();
            // The filler may have ended.
            give_back.send(buffer).ok();
            Ok(())
        });
        written.and(filler.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
