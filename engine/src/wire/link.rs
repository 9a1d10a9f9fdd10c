//! One host's end of a connection.

use std::io::{Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError, SendTimeoutError, Sender, bounded};
use parking_lot::Mutex;

use super::{Compressor, Message, Stream, stream};
use crate::reconcile::Observer;
use crate::tally::PAGE_BYTES;
use crate::{Control, Error, Event, Result};

/// Messages that may wait in each direction.
const QUEUE: usize = 8;
/// How often a waiting host looks for a cancellation or a time-out.
const POLL: Duration = Duration::from_millis(50);
/// How long a last message, or the reason for a broken stream, is waited for.
const GRACE: Duration = Duration::from_millis(500);

/// A connection to another host, over any pair of byte streams.
///
/// One end calls [`lead`](Self::lead) and the other [`follow`](Self::follow). Before and after, the
/// application can exchange notes of its own.
///
/// ```
/// use std::{os::unix::net::UnixStream, time::Duration};
/// use ccf_engine::{Link, Options, Resources, Side};
///
/// let link = |socket: UnixStream| Link::new(socket.try_clone().unwrap(), socket, (), Duration::from_secs(30));
/// let (near, far) = UnixStream::pair().unwrap();
/// std::thread::spawn(move || link(far)?.follow(&vec!["fig", "kiwi"], &Resources::default()).map(drop));
///
/// let outcome = link(near)?.lead(&vec!["fig"], Side::A, &Options::default())?;
/// assert_eq!(outcome.differences().summary().only_b, 1);
/// # Ok::<(), ccf_engine::Error>(())
/// ```
#[derive(Debug)]
pub struct Link {
    outgoing: Sender<Message>,
    incoming: Receiver<Message>,
    pub(crate) shared: Arc<Shared>,
    /// The other end, if it is in this process.
    pub(crate) neighbour: Option<Arc<Shared>>,
    /// Disconnects when the writing thread has ended.
    written: Option<Receiver<()>>,
    timeout: Duration,
    control: Control,
}

/// What a link shares with its threads.
pub(crate) struct Shared {
    pub sent: AtomicU64,
    pub received: AtomicU64,
    pub(super) last_heard: Mutex<Instant>,
    pub(super) their_timeout: Mutex<Duration>,
    pub observer: Mutex<Option<Observer>>,
    pub broken: Arc<AtomicBool>,
    failure: Mutex<Option<(ErrorKind, String)>>,
}

type ErrorKind = fn(String) -> Error;

impl std::fmt::Debug for Shared {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Shared").field("sent", &self.sent).field("received", &self.received).finish_non_exhaustive()
    }
}

impl Shared {
    fn new() -> Arc<Self> {
        Arc::new(Self {
            sent: AtomicU64::new(0),
            received: AtomicU64::new(0),
            last_heard: Mutex::new(Instant::now()),
            their_timeout: Mutex::default(),
            observer: Mutex::default(),
            broken: Arc::default(),
            failure: Mutex::default(),
        })
    }

    pub fn deliver(&self, event: &Event) {
        let observer = self.observer.lock().clone();
        if let Some(observer) = observer {
            observer(event);
        }
    }

    pub(super) fn fail(&self, kind: ErrorKind, reason: String) {
        self.failure.lock().get_or_insert((kind, reason));
        self.broken.store(true, Ordering::Relaxed);
    }

    pub fn failure(&self) -> Option<Error> {
        self.failure.lock().clone().map(|(kind, reason)| kind(reason))
    }
}

impl Link {
    /// Starts a link. It fails when nothing at all has come for `timeout` while this host waits;
    /// a zero time-out waits for ever. A busy host keeps its link alive by itself.
    pub fn new(
        input: impl Read + Send + 'static,
        output: impl Write + Send + 'static,
        compressor: impl Compressor + 'static,
        timeout: Duration,
    ) -> Result<Self> {
        let ((outgoing, to_write), (was_read, incoming), (writing, written)) =
            (bounded(QUEUE), bounded(QUEUE), bounded(0));
        let (shared, compressor) = (Shared::new(), Arc::new(compressor) as Arc<dyn Compressor>);
        let (for_reader, for_writer) = ((shared.clone(), compressor.clone()), (shared.clone(), compressor));
        let spawn = |work: Box<dyn FnOnce() + Send>| {
            std::thread::Builder::new().spawn(work).map_err(|cause| Error::io("cannot start a thread", cause))
        };
        spawn(Box::new(move || stream::read_all(input, was_read, &for_reader.0, &for_reader.1)))?;
        spawn(Box::new(move || {
            let _ = stream::write_all(output, &to_write, &for_writer.0, &for_writer.1, timeout);
            drop(writing);
        }))?;
        Ok(Self {
            outgoing,
            incoming,
            shared,
            neighbour: None,
            written: Some(written),
            timeout,
            control: Control::default(),
        })
    }

    /// Both ends of a link within one process.
    pub(crate) fn pair() -> [Self; 2] {
        let (channels, shared) = ([bounded(QUEUE), bounded(QUEUE)], [Shared::new(), Shared::new()]);
        [0, 1].map(|end| Self {
            outgoing: channels[end].0.clone(),
            incoming: channels[1 - end].1.clone(),
            shared: shared[end].clone(),
            neighbour: Some(shared[1 - end].clone()),
            written: None,
            timeout: Duration::ZERO,
            control: Control::default(),
        })
    }

    /// Lets `control` cancel any wait on this link. A run sets it to that of its resources.
    pub fn set_control(&mut self, control: Control) {
        self.control = control;
    }

    /// Waits longer for a silent host; for ever, with zero. It cannot be shortened, because the other
    /// host shows that it is alive only as often as the first time-out needs.
    pub fn extend_timeout(&mut self, timeout: Duration) {
        self.timeout =
            if timeout.is_zero() || self.timeout.is_zero() { Duration::ZERO } else { timeout.max(self.timeout) };
    }

    /// Ends the link once its last messages have left. Returns the bytes sent and received.
    pub fn close(self) -> (u64, u64) {
        let shared = Arc::clone(&self.shared);
        drop(self);
        (shared.sent.load(Ordering::Relaxed), shared.received.load(Ordering::Relaxed))
    }

    /// The bytes written to the stream so far.
    pub fn bytes_sent(&self) -> u64 {
        self.shared.sent.load(Ordering::Relaxed)
    }

    /// The bytes read from the stream so far.
    pub fn bytes_received(&self) -> u64 {
        self.shared.received.load(Ordering::Relaxed)
    }

    /// Sends bytes of the application, up to 256 MiB.
    pub fn send_note(&mut self, note: Vec<u8>) -> Result<()> {
        self.send(Message::Note(note))
    }

    /// Waits for the other host's next note.
    pub fn receive_note(&mut self) -> Result<Vec<u8>> {
        match self.receive()? {
            Message::Note(note) => Ok(note),
            _ => Err(Error::protocol("expected a note")),
        }
    }

    /// Tells the other host that this one has failed. It gets `reason` as [`Error::Peer`].
    pub fn abort(&mut self, reason: &str) {
        match &self.neighbour {
            Some(neighbour) => neighbour.fail(Error::Peer, reason.into()),
            None => drop(self.outgoing.send_timeout(Message::Abort(reason.into()), GRACE)),
        }
    }

    /// Passes events to the other host, from any thread. Progress is dropped if the link is busy.
    pub(crate) fn event_forwarder(&self) -> Observer {
        let (outgoing, neighbour) = (self.outgoing.clone(), self.neighbour.clone());
        Arc::new(move |event| match (&neighbour, event) {
            (Some(neighbour), _) => neighbour.deliver(event),
            (None, Event::Progress { .. }) => drop(outgoing.try_send(Message::Event(event.clone()))),
            (None, _) => drop(outgoing.send_timeout(Message::Event(event.clone()), 10 * GRACE)),
        })
    }

    /// Within one process, counts bytes that a stream would have carried.
    pub(crate) fn count_as_sent(&self, bytes: u64) {
        if let Some(neighbour) = &self.neighbour {
            self.shared.sent.fetch_add(bytes, Ordering::Relaxed);
            neighbour.received.fetch_add(bytes, Ordering::Relaxed);
        }
    }

    pub(crate) fn send(&self, mut message: Message) -> Result<()> {
        match &message {
            // They serve the measurement, not the reconciliation that it is about.
            Message::Chunk(Stream::Roots, _) => {}
            Message::Chunk(_, bytes) => self.count_as_sent(bytes.len() as u64),
            small => self.count_as_sent(postcard::to_stdvec(small).map_or(0, |bytes| bytes.len() as u64)),
        }
        let since = Instant::now();
        loop {
            match self.outgoing.send_timeout(message, POLL) {
                Ok(()) => return Ok(()),
                Err(SendTimeoutError::Timeout(unsent)) => message = unsent,
                Err(SendTimeoutError::Disconnected(_)) => {
                    let deadline = Instant::now() + GRACE;
                    while self.incoming.recv_deadline(deadline).is_ok() {}
                    return Err(self.closed());
                }
            }
            self.keep_waiting(since)?;
        }
    }

    pub(crate) fn receive(&self) -> Result<Message> {
        let since = Instant::now();
        loop {
            match self.incoming.recv_timeout(POLL) {
                Ok(message) => return Ok(message),
                Err(RecvTimeoutError::Timeout) => self.keep_waiting(since)?,
                Err(RecvTimeoutError::Disconnected) => return Err(self.closed()),
            }
        }
    }

    /// The next chunk of a stream, or `None` at its end.
    pub(crate) fn receive_chunk(&self, stream: Stream) -> Result<Option<Vec<u8>>> {
        match self.receive()? {
            Message::Chunk(kind, bytes) if kind == stream => Ok(Some(bytes)),
            Message::End => Ok(None),
            _ => Err(Error::protocol(&format!("expected {stream:?}"))),
        }
    }

    pub(crate) fn receive_verdict(&self) -> Result<bool> {
        match self.receive()? {
            Message::Verdict(verdict) => Ok(verdict),
            _ => Err(Error::protocol("expected a verdict")),
        }
    }

    fn keep_waiting(&self, since: Instant) -> Result<()> {
        if self.control.is_cancelled() {
            return Err(Error::Cancelled);
        }
        if let Some(failure) = self.shared.failure().filter(|_| self.incoming.is_empty()) {
            return Err(failure);
        }
        if !self.timeout.is_zero() && since.max(*self.shared.last_heard.lock()).elapsed() > self.timeout {
            return Err(Error::Link(format!("timed out: the other host has been silent for {:?}", self.timeout)));
        }
        Ok(())
    }

    fn closed(&self) -> Error {
        self.shared.failure().unwrap_or_else(|| Error::Link("the other host closed the connection".into()))
    }
}

/// Gives the last messages a moment to leave.
impl Drop for Link {
    fn drop(&mut self) {
        self.outgoing = bounded(0).0;
        if let Some(written) = &self.written {
            let _ = written.recv_timeout(GRACE);
        }
    }
}

/// Sends a stream of small items in chunks. An item is never split.
pub(crate) struct ChunkWriter<'a> {
    link: &'a Link,
    stream: Stream,
    chunk: Vec<u8>,
}

impl<'a> ChunkWriter<'a> {
    pub fn new(link: &'a Link, stream: Stream) -> Self {
        Self { link, stream, chunk: Vec::new() }
    }

    /// The buffer to append one item to.
    #[inline]
    pub fn item(&mut self) -> Result<&mut Vec<u8>> {
        if self.chunk.len() >= PAGE_BYTES {
            self.link.control.checkpoint()?;
            let full = std::mem::replace(&mut self.chunk, Vec::with_capacity(PAGE_BYTES + 1024));
            self.link.send(Message::Chunk(self.stream, full))?;
        }
        Ok(&mut self.chunk)
    }

    pub fn finish(self) -> Result<()> {
        if !self.chunk.is_empty() {
            self.link.send(Message::Chunk(self.stream, self.chunk))?;
        }
        self.link.send(Message::End)
    }
}
