//! Passing buffers from the threads that fill them to the one that writes them.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;

use ccf_engine::{Error, Result};
use parking_lot::Mutex;

/// The full buffers of one passage that may wait to be written.
const WAITING_BUFFERS: usize = 4;

/// Takes a full buffer, and leaves an empty one in its place.
pub(super) type Deliver<'a> = &'a mut dyn FnMut(&mut Vec<u8>) -> Result<()>;

/// A text whose passages are filled side by side, and written in the order in which they were begun.
pub(super) struct Passages<'a> {
    begun: SyncSender<Receiver<Vec<u8>>>,
    empty_buffers: &'a Mutex<Vec<Vec<u8>>>,
}

impl Passages<'_> {
    /// Returns the next passage's [`Deliver`]. The passage ends when that is dropped.
    pub fn begin(&self) -> impl FnMut(&mut Vec<u8>) -> Result<()> {
        let (send_full, full) = mpsc::sync_channel(WAITING_BUFFERS);
        // If the writer has given up, delivering fails too.
        self.begun.send(full).ok();
        move |buffer| send_full.send(std::mem::replace(buffer, self.empty_buffer())).map_err(|_| Error::Cancelled)
    }

    /// One that has been written, if there is any.
    pub fn empty_buffer(&self) -> Vec<u8> {
        self.empty_buffers.lock().pop().unwrap_or_default()
    }

    pub fn put_back(&self, empty: Vec<u8>) {
        self.empty_buffers.lock().push(empty);
    }
}

/// Calls `fill` on another thread, and `write` on this one. Its error comes first, because `fill` then fails too.
/// `None`, with nothing done, if no thread can start.
pub(super) fn write_while_filling<T: Send>(
    waiting_passages: usize,
    fill: impl FnOnce(&Passages<'_>) -> Result<T> + Send,
    mut write: impl FnMut(&[u8]) -> Result<()>,
) -> Option<Result<T>> {
    let empty_buffers = &Mutex::default();
    let (begun, passages) = mpsc::sync_channel(waiting_passages);
    thread::scope(|scope| {
        let filler =
            thread::Builder::new().spawn_scoped(scope, move || fill(&Passages { begun, empty_buffers })).ok()?;
        let written = passages.into_iter().flatten().try_for_each(|mut buffer| {
            write(&buffer)?;
            buffer.clear();
            empty_buffers.lock().push(buffer);
            Ok(())
        });
        Some(written.and(filler.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))))
    })
}
