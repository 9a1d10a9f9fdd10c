//! The two threads that move messages over byte streams. Because they do all the blocking, a host
//! can time out, be cancelled, and show that it is alive while it is busy.

use std::io::{self, BufReader, Read, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender};

use super::frame::{FrameReader, FrameWriter, corrupt};
use super::greeting::Greeting;
use super::state::{EndpointState, Failure};
use super::{Arrival, Compressor, Payload};

/// How often the writer looks whether the other host has told its time-out.
const TICK: Duration = Duration::from_millis(50);

#[derive(Clone)]
pub(super) struct ThreadContext {
    pub state: Arc<EndpointState>,
    pub compressor: Arc<dyn Compressor>,
}

impl ThreadContext {
    /// Reads until the endpoint is dropped, or the stream ends or fails; the state then has the reason.
    pub fn read_all<M: Payload>(&self, input: impl Read, queue: &Sender<M>, on_arrival: impl Fn(M) -> Arrival<M>) {
        if let Err(failure) = self.read_until_failure(input, queue, on_arrival) {
            self.state.fail(failure);
        }
    }

    fn read_until_failure<M: Payload>(
        &self,
        input: impl Read,
        queue: &Sender<M>,
        on_arrival: impl Fn(M) -> Arrival<M>,
    ) -> Result<(), Failure> {
        let mut input = BufReader::new(Metered { stream: input, state: &self.state });
        let greeting = Greeting::read(&mut input)?;
        *self.state.their_timeout.lock() = greeting.timeout();
        let mut frames = FrameReader::new(input, greeting.checksum());
        loop {
            let bytes = frames.read_message(self.compressor.as_ref())?;
            let message = postcard::from_bytes(&bytes).map_err(|_| corrupt())?;
            // A message may be very large, and the queue may be full for a long time.
            drop(bytes);
            match on_arrival(message) {
                Arrival::Handled => {}
                Arrival::Aborted(reason) => return Err(Failure::Peer(reason)),
                Arrival::Queued(message) => {
                    if queue.send(message).is_err() {
                        return Ok(());
                    }
                }
            }
        }
    }

    /// Writes until the endpoint is dropped.
    pub fn write_all<M: Payload>(&self, output: impl Write, queue: &Receiver<M>, timeout: Duration) -> io::Result<()> {
        let mut output = Metered { stream: output, state: &self.state };
        let greeting = Greeting::new(timeout);
        greeting.write(&mut output)?;
        let mut frames = FrameWriter::new(output, greeting.checksum());
        let mut last_written = Instant::now();
        loop {
            match queue.recv_timeout(self.time_to_ping(last_written).unwrap_or(TICK)) {
                Ok(message) => {
                    let bytes = postcard::to_stdvec(&message).map_err(io::Error::other)?;
                    frames.write_message(&bytes, message.is_compressible().then_some(self.compressor.as_ref()))?;
                }
                Err(RecvTimeoutError::Timeout) if self.time_to_ping(last_written) == Some(Duration::ZERO) => {
                    frames.ping()?
                }
                Err(RecvTimeoutError::Timeout) => continue,
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            last_written = Instant::now();
        }
    }

    /// `None` if the other host needs none, as far as is known.
    fn time_to_ping(&self, last_written: Instant) -> Option<Duration> {
        let their_timeout = *self.state.their_timeout.lock();
        (!their_timeout.is_zero()).then(|| (their_timeout / 4).saturating_sub(last_written.elapsed()))
    }
}

/// Counts the bytes that pass, and keeps the time when the last came in.
struct Metered<'a, T> {
    stream: T,
    state: &'a EndpointState,
}

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.stream.read(buffer)?;
        self.state.bytes_received.fetch_add(read as u64, Ordering::Relaxed);
        *self.state.last_heard.lock() = Instant::now();
        Ok(read)
    }
}

impl<W: Write> Write for Metered<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.stream.write(bytes)?;
        self.state.bytes_sent.fetch_add(written as u64, Ordering::Relaxed);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}
