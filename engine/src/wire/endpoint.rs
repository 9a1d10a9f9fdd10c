//! One host's end of a link.

use std::io::{Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError, SendTimeoutError, Sender, bounded};

use super::state::{EndpointState, Failure};
use super::threads::ThreadContext;
use super::{Arrival, Compressor, Payload};
use crate::{Control, Error, Result};

/// Messages that may wait in each direction.
const QUEUE: usize = 8;
/// How often a waiting host looks for a cancellation or a time-out.
const POLL: Duration = Duration::from_millis(50);
/// How long a last message, or the reason for a broken stream, is waited for.
pub(crate) const GRACE: Duration = Duration::from_millis(500);

#[derive(Debug)]
pub(crate) struct Endpoint<M> {
    outgoing: Sender<M>,
    incoming: Receiver<M>,
    state: Arc<EndpointState>,
    transport: Transport,
    /// Zero waits for ever.
    timeout: Duration,
    /// Cancels any wait.
    pub control: Control,
}

#[derive(Debug)]
enum Transport {
    /// Nothing is sent on this channel. It disconnects when the writing thread has ended.
    Streams {
        writer_ended: Receiver<()>,
    },
    InProcess {
        other_end: Arc<EndpointState>,
    },
}

impl<M: Payload> Endpoint<M> {
    /// Starts a thread for each stream. The reading one shows every message to `on_arrival`.
    pub fn over_streams(
        input: impl Read + Send + 'static,
        output: impl Write + Send + 'static,
        compressor: impl Compressor + 'static,
        timeout: Duration,
        on_arrival: impl Fn(M) -> Arrival<M> + Send + 'static,
    ) -> Result<Self> {
        let (outgoing, to_write) = bounded(QUEUE);
        let (was_read, incoming) = bounded(QUEUE);
        let (writer_alive, writer_ended) = bounded(0);
        let state = EndpointState::new();
        let reader = ThreadContext { state: Arc::clone(&state), compressor: Arc::new(compressor) };
        let writer = reader.clone();
        spawn(move || reader.read_all(input, &was_read, on_arrival))?;
        spawn(move || {
            // A failure is left to the reader, which knows more about it.
            let _ = writer.write_all(output, &to_write, timeout);
            drop(writer_alive);
        })?;
        let transport = Transport::Streams { writer_ended };
        Ok(Self { outgoing, incoming, state, transport, timeout, control: Control::default() })
    }

    /// Both ends of a link within one process. Messages cross it as they are.
    pub fn in_process_pair() -> (Self, Self) {
        let end = |outgoing, incoming, state: &Arc<_>, other_end: &Arc<_>| Self {
            outgoing,
            incoming,
            state: Arc::clone(state),
            transport: Transport::InProcess { other_end: Arc::clone(other_end) },
            timeout: Duration::ZERO,
            control: Control::default(),
        };
        let (to_second, from_first) = bounded(QUEUE);
        let (to_first, from_second) = bounded(QUEUE);
        let first = EndpointState::new();
        let second = EndpointState::new();
        (end(to_second, from_second, &first, &second), end(to_first, from_first, &second, &first))
    }

    pub fn is_in_process(&self) -> bool {
        matches!(self.transport, Transport::InProcess { .. })
    }

    pub fn extend_timeout(&mut self, timeout: Duration) {
        let waits_for_ever = timeout.is_zero() || self.timeout.is_zero();
        self.timeout = if waits_for_ever { Duration::ZERO } else { timeout.max(self.timeout) };
    }

    /// Ends the link once its last messages have left. Returns the bytes sent and received.
    pub fn close(self) -> (u64, u64) {
        let state = Arc::clone(&self.state);
        drop(self);
        (state.bytes_sent.load(Ordering::Relaxed), state.bytes_received.load(Ordering::Relaxed))
    }

    pub fn bytes_sent(&self) -> u64 {
        self.state.bytes_sent.load(Ordering::Relaxed)
    }

    pub fn bytes_received(&self) -> u64 {
        self.state.bytes_received.load(Ordering::Relaxed)
    }

    /// Within one process, counts bytes that a stream would have carried. A stream counts its own.
    pub fn count_as_sent(&self, bytes: u64) {
        if let Transport::InProcess { other_end } = &self.transport {
            self.state.bytes_sent.fetch_add(bytes, Ordering::Relaxed);
            other_end.bytes_received.fetch_add(bytes, Ordering::Relaxed);
        }
    }

    /// The same for bytes that the other end would have sent.
    pub fn count_as_received(&self, bytes: u64) {
        if let Transport::InProcess { other_end } = &self.transport {
            self.state.bytes_received.fetch_add(bytes, Ordering::Relaxed);
            other_end.bytes_sent.fetch_add(bytes, Ordering::Relaxed);
        }
    }

    /// Why the link is broken, if it is.
    pub fn failure(&self) -> Option<Error> {
        self.state.error()
    }

    /// A flag that is set once there is a [`failure`](Self::failure).
    pub fn failure_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.state.has_failed)
    }

    /// Tells the other host that this one has failed.
    pub fn abort(&self, reason: String) {
        match &self.transport {
            Transport::InProcess { other_end } => other_end.fail(Failure::Peer(reason)),
            Transport::Streams { .. } => {
                let _ = self.outgoing.send_timeout(M::abort(reason), GRACE);
            }
        }
    }

    /// The queue of messages to send, for other threads. The link stays open as long as they hold it.
    pub fn sender(&self) -> Sender<M> {
        self.outgoing.clone()
    }

    pub fn send(&self, mut message: M) -> Result<()> {
        let since = Instant::now();
        loop {
            match self.outgoing.send_timeout(message, POLL) {
                Ok(()) => return Ok(()),
                Err(SendTimeoutError::Timeout(unsent)) => message = unsent,
                Err(SendTimeoutError::Disconnected(_)) => {
                    self.wait_for_reason();
                    return Err(self.closed_error());
                }
            }
            self.keep_waiting(since)?;
        }
    }

    pub fn receive(&self) -> Result<M> {
        self.receive_polling(POLL)
    }

    /// A cancel or a time-out may take a second longer to end this wait, which costs less.
    pub fn receive_idly(&self) -> Result<M> {
        self.receive_polling(Duration::from_secs(1))
    }

    fn receive_polling(&self, poll: Duration) -> Result<M> {
        let since = Instant::now();
        loop {
            match self.incoming.recv_timeout(poll) {
                Ok(message) => return Ok(message),
                Err(RecvTimeoutError::Timeout) => self.keep_waiting(since)?,
                Err(RecvTimeoutError::Disconnected) => return Err(self.closed_error()),
            }
        }
    }

    /// The reason for a broken link may lie behind messages that are still to be read, so they are dropped.
    fn wait_for_reason(&self) {
        let deadline = Instant::now() + GRACE;
        while self.incoming.recv_deadline(deadline).is_ok() {}
    }

    /// Fails if a wait that began at `since` should end.
    fn keep_waiting(&self, since: Instant) -> Result<()> {
        if self.control.is_cancelled() {
            return Err(Error::Cancelled);
        }
        // Messages that came before the failure are still good.
        if let Some(failure) = self.failure()
            && self.incoming.is_empty()
        {
            return Err(failure);
        }
        let silence = since.max(*self.state.last_heard.lock()).elapsed();
        if !self.timeout.is_zero() && silence > self.timeout {
            return Err(Error::Link(format!("timed out: the other host has been silent for {:?}", self.timeout)));
        }
        Ok(())
    }

    fn closed_error(&self) -> Error {
        self.failure().unwrap_or_else(|| Error::Link("the other host closed the connection".into()))
    }
}

/// Gives the last messages a moment to leave.
impl<M> Drop for Endpoint<M> {
    fn drop(&mut self) {
        // Dropping the sender tells the writing thread to end once the queue is empty.
        let (placeholder, _) = bounded(0);
        self.outgoing = placeholder;
        if let Transport::Streams { writer_ended } = &self.transport {
            let _ = writer_ended.recv_timeout(GRACE);
        }
    }
}

fn spawn(work: impl FnOnce() + Send + 'static) -> Result<()> {
    std::thread::Builder::new().spawn(work).map_err(|cause| Error::io("cannot start a thread", cause))?;
    Ok(())
}
