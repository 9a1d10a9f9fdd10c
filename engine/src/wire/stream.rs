//! The two threads that move messages over a byte stream. Because they do all the blocking, a host
//! can time out, be cancelled, and show that it is alive while it is busy.

use std::io::{self, BufReader, Read, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender};

use super::Message;
use super::frame::{Compressor, Failure, FrameReader, FrameWriter, corrupt};
use super::link::Shared;

/// How often the writer looks whether a ping is due.
const TICK: Duration = Duration::from_millis(50);

/// Counts the bytes that pass, and notes when the last came in.
struct Metered<'a, T>(T, &'a Shared);

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(buffer)?;
        self.1.received.fetch_add(read as u64, Ordering::Relaxed);
        *self.1.last_heard.lock() = Instant::now();
        Ok(read)
    }
}

impl<W: Write> Write for Metered<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.0.write(bytes)?;
        self.1.sent.fetch_add(written as u64, Ordering::Relaxed);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Reads until the stream ends or fails; `shared` then has the reason.
pub(super) fn read_all(input: impl Read, incoming: Sender<Message>, shared: &Shared, compressor: &Arc<dyn Compressor>) {
    let read = || -> Result<(), Failure> {
        let (mut frames, their_timeout) = FrameReader::greeted(BufReader::new(Metered(input, shared)))?;
        *shared.their_timeout.lock() = their_timeout;
        loop {
            match postcard::from_bytes(&frames.message(compressor.as_ref())?).map_err(|_| corrupt())? {
                Message::Event(event) => shared.deliver(&event),
                Message::Abort(reason) => {
                    shared.fail(crate::Error::Peer, reason);
                    return Ok(());
                }
                message => {
                    if incoming.send(message).is_err() {
                        return Ok(());
                    }
                }
            }
        }
    };
    if let Err(failure) = read() {
        shared.fail(crate::Error::Link, failure);
    }
}

/// Writes until the link is dropped. A failure is left to the reader, which knows more about it.
pub(super) fn write_all(
    output: impl Write,
    outgoing: &Receiver<Message>,
    shared: &Shared,
    compressor: &Arc<dyn Compressor>,
    timeout: Duration,
) -> io::Result<()> {
    let mut frames = FrameWriter::greet(Metered(output, shared), timeout)?;
    let mut last_written = Instant::now();
    loop {
        match outgoing.recv_timeout(TICK) {
            Ok(message) => {
                let bytes = postcard::to_stdvec(&message).map_err(io::Error::other)?;
                frames.message(&bytes, message.is_compressible().then_some(compressor.as_ref()))?;
            }
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
            Err(RecvTimeoutError::Timeout) => {
                let patience = *shared.their_timeout.lock();
                if patience.is_zero() || last_written.elapsed() < patience / 4 {
                    continue;
                }
                frames.ping()?;
            }
        }
        last_written = Instant::now();
    }
}
