//! The protocol's messages on a wire, and how a failure of one host stops the other.

use std::io::{Read, Write};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::message::Message;
use crate::reconcile::result::Observer;
use crate::tally::SortedRuns;
use crate::wire::{Arrival, Endpoint, GRACE};
use crate::{Compressor, Control, Error, Event, RecordHash, Resources, Result};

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
    endpoint: Endpoint<Message>,
    /// Takes the other host's events.
    inbox: EventInbox,
    /// That of the other end, if it is in this process.
    their_inbox: Option<EventInbox>,
    custom_hash: Option<Arc<dyn RecordHash>>,
    /// The differences that have last been sent to a relay, or received by one.
    pub(super) last_relayed: SortedRuns,
}

/// Passes events to an observer while there is one. They do not wait in line with the other messages.
#[derive(Clone, Default)]
struct EventInbox {
    observer: Arc<Mutex<Option<Observer>>>,
}

impl EventInbox {
    fn deliver(&self, event: &Event) {
        // The lock is not held during the call, which may take long.
        let observer = self.observer.lock().clone();
        if let Some(observer) = observer {
            observer(event);
        }
    }

    fn on_arrival(&self, message: Message) -> Arrival<Message> {
        match message {
            Message::Event(event) => {
                self.deliver(&event);
                Arrival::Handled
            }
            Message::Abort(reason) => Arrival::Aborted(reason),
            message => Arrival::Queued(message),
        }
    }
}

impl std::fmt::Debug for EventInbox {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("EventInbox").finish_non_exhaustive()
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
        let inbox = EventInbox::default();
        let readers_inbox = inbox.clone();
        let on_arrival = move |message| readers_inbox.on_arrival(message);
        let endpoint = Endpoint::over_streams(input, output, compressor, timeout, on_arrival)?;
        Ok(Self { endpoint, inbox, their_inbox: None, custom_hash: None, last_relayed: SortedRuns::default() })
    }

    /// Lets `control` cancel any wait on this link. A run sets it to that of its resources.
    pub fn set_control(&mut self, control: Control) {
        self.endpoint.control = control;
    }

    /// Waits longer for a silent host; for ever, with zero. It cannot be shortened, because the other
    /// host shows that it is alive only as often as the first time-out needs.
    pub fn extend_timeout(&mut self, timeout: Duration) {
        self.endpoint.extend_timeout(timeout);
    }

    /// Ends the link once its last messages have left. Returns the bytes sent and received.
    pub fn close(self) -> (u64, u64) {
        self.endpoint.close()
    }

    /// The bytes written to the stream so far.
    pub fn bytes_sent(&self) -> u64 {
        self.endpoint.bytes_sent()
    }

    /// The bytes read from the stream so far.
    pub fn bytes_received(&self) -> u64 {
        self.endpoint.bytes_received()
    }

    /// Sends bytes of the application, up to 256 MiB.
    pub fn send_note(&mut self, note: Vec<u8>) -> Result<()> {
        self.send(Message::Note(note))
    }

    /// Waits for the other host's next note.
    pub fn receive_note(&mut self) -> Result<Vec<u8>> {
        note_of(self.receive()?)
    }

    /// The same for a host that spends most of its time so. A cancel may take a second.
    #[doc(hidden)]
    pub fn receive_note_idly(&mut self) -> Result<Vec<u8>> {
        note_of(self.endpoint.receive_idly()?)
    }

    /// Tells the other host that this one has failed. It gets `reason` as [`Error::Peer`].
    pub fn abort(&mut self, reason: &str) {
        self.send_abort(reason);
    }

    pub(super) fn send_abort(&self, reason: &str) {
        self.endpoint.abort(reason.into());
    }

    /// Both ends of a link within one process.
    pub(crate) fn in_process_pair() -> (Self, Self) {
        let (first, second) = Endpoint::in_process_pair();
        let first_inbox = EventInbox::default();
        let second_inbox = EventInbox::default();
        let end = |endpoint, inbox: &EventInbox, theirs: &EventInbox| Self {
            endpoint,
            inbox: inbox.clone(),
            their_inbox: Some(theirs.clone()),
            custom_hash: None,
            last_relayed: SortedRuns::default(),
        };
        (end(first, &first_inbox, &second_inbox), end(second, &second_inbox, &first_inbox))
    }

    /// Identifies the records of later runs by this hash, and not by that of their bytes. Both hosts must set the same.
    #[doc(hidden)]
    pub fn set_custom_hash(&mut self, hash: Option<Arc<dyn RecordHash>>) {
        self.custom_hash = hash;
    }

    pub(super) fn custom_hash(&self) -> Option<Arc<dyn RecordHash>> {
        self.custom_hash.clone()
    }

    pub(super) fn is_in_process(&self) -> bool {
        self.endpoint.is_in_process()
    }

    pub(super) fn control(&self) -> &Control {
        &self.endpoint.control
    }

    /// Sets who is told the other host's events.
    pub(super) fn set_observer(&self, observer: Option<Observer>) {
        *self.inbox.observer.lock() = observer;
    }

    /// Passes events to the other host, from any thread. Progress is dropped if the link is busy.
    pub(super) fn event_forwarder(&self) -> Observer {
        if let Some(their_inbox) = self.their_inbox.clone() {
            return Arc::new(move |event| their_inbox.deliver(event));
        }
        let outgoing = self.endpoint.sender();
        Arc::new(move |event| {
            let message = Message::Event(event.clone());
            if matches!(event, Event::Progress { .. }) {
                let _ = outgoing.try_send(message);
            } else {
                let _ = outgoing.send_timeout(message, 10 * GRACE);
            }
        })
    }

    /// Within one process, counts bytes that a stream would have carried.
    pub(super) fn count_as_sent(&self, bytes: u64) {
        self.endpoint.count_as_sent(bytes);
    }

    /// The same for the other direction.
    pub(super) fn count_as_received(&self, bytes: u64) {
        self.endpoint.count_as_received(bytes);
    }

    pub(super) fn send(&self, message: Message) -> Result<()> {
        if self.is_in_process() {
            self.count_as_sent(message.counted_bytes() as u64);
        }
        self.endpoint.send(message)
    }

    pub(super) fn receive(&self) -> Result<Message> {
        self.endpoint.receive()
    }

    pub(super) fn receive_verdict(&self) -> Result<bool> {
        match self.receive()? {
            Message::Verdict(verdict) => Ok(verdict),
            _ => Err(Error::protocol("expected a verdict")),
        }
    }

    /// Does one host's work so that a failure of either host soon stops the other. `work` gets
    /// resources whose workers stop when the link breaks.
    pub(super) fn abort_together<T>(
        &mut self,
        resources: &Resources,
        work: impl FnOnce(&Self, Resources) -> Result<T>,
    ) -> Result<T> {
        let tied_to_link = self.tie(resources);
        work(self, tied_to_link).map_err(|error| self.abort_for(error))
    }

    /// The same resources, with workers that stop when the link breaks. Their control cancels its waits.
    pub(super) fn tie(&mut self, resources: &Resources) -> Resources {
        self.set_control(resources.control.clone());
        resources.clone().with_own_cpu_time().abandoned_when(self.endpoint.failure_flag())
    }

    /// Tells the other host of a failure of [tied](Self::tie) work, and returns its cause.
    pub(super) fn abort_for(&self, error: Error) -> Error {
        let error = match error {
            // Workers that the link has stopped know no reason, but the link does.
            Error::Cancelled if !self.control().is_cancelled() => self.endpoint.failure().unwrap_or(Error::Cancelled),
            error => error,
        };
        self.send_abort(&error.to_string());
        error
    }
}

fn note_of(message: Message) -> Result<Vec<u8>> {
    match message {
        Message::Note(note) => Ok(note),
        _ => Err(Error::protocol("expected a note")),
    }
}
