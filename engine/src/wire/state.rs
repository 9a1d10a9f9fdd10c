//! What an endpoint shares with its threads, or with the other end in the same process.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::Error;

/// Why nothing more will come. Unlike an [`Error`], it can be handed out more than once.
#[derive(Clone, Debug)]
pub(super) enum Failure {
    /// The stream ended or is damaged.
    Stream(String),
    /// The other host gave this reason.
    Peer(String),
}

#[derive(Debug)]
pub(super) struct EndpointState {
    pub bytes_sent: AtomicU64,
    pub bytes_received: AtomicU64,
    pub last_heard: Mutex<Instant>,
    /// Zero until the other host has greeted, or if it waits for ever.
    pub their_timeout: Mutex<Duration>,
    /// Whether there is a failure, for workers that look often.
    pub has_failed: Arc<AtomicBool>,
    first_failure: Mutex<Option<Failure>>,
}

impl EndpointState {
    pub fn new() -> Arc<Self> {
        Arc::new(Self {
            bytes_sent: AtomicU64::new(0),
            bytes_received: AtomicU64::new(0),
            last_heard: Mutex::new(Instant::now()),
            their_timeout: Mutex::default(),
            has_failed: Arc::default(),
            first_failure: Mutex::default(),
        })
    }

    pub fn fail(&self, failure: Failure) {
        self.first_failure.lock().get_or_insert(failure);
        self.has_failed.store(true, Ordering::Relaxed);
    }

    pub fn error(&self) -> Option<Error> {
        match self.first_failure.lock().clone()? {
            Failure::Stream(reason) => Some(Error::Link(reason)),
            Failure::Peer(reason) => Some(Error::Peer(reason)),
        }
    }
}
