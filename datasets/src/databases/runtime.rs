//! Waiting for an asynchronous driver, on the calling thread.

use std::pin::pin;
use std::time::Duration;

use ccf_engine::{Control, Error, Result};
use tokio::time::timeout;

/// How long a server has to accept a connection, unless a setting says otherwise.
pub(super) const CONNECT_SECONDS: u64 = 30;
/// After this much silence, TCP asks whether the server is still there.
pub(super) const KEEPALIVE: Duration = Duration::from_secs(30);
const BETWEEN_LOOKS_AT_CONTROL: Duration = Duration::from_millis(50);
const LONGEST_GOODBYE: Duration = Duration::from_secs(1);

pub(super) struct Runtime {
    pub tokio: tokio::runtime::Runtime,
    control: Control,
}

impl Runtime {
    pub fn new(control: &Control) -> Result<Self> {
        let built = tokio::runtime::Builder::new_current_thread().enable_all().build();
        Ok(Self {
            tokio: built.map_err(|cause| Error::io("cannot set up a connection", cause))?,
            control: control.clone(),
        })
    }

    /// Gives up if the run is cancelled.
    pub fn run<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        self.tokio.block_on(async {
            let mut work = pin!(work);
            while !self.control.is_cancelled() {
                if let Ok(result) = timeout(BETWEEN_LOOKS_AT_CONTROL, &mut work).await {
                    return result;
                }
            }
            Err(Error::Cancelled)
        })
    }

    /// The same, within `seconds`, of which 0 is no limit.
    pub fn connect<T>(&self, seconds: u64, work: impl Future<Output = Result<T>>) -> Result<T> {
        if seconds == 0 {
            return self.run(work);
        }
        self.run(async {
            let too_slow = |_| super::connection::broken("cannot connect", format!("no answer within {seconds} s"));
            timeout(Duration::from_secs(seconds), work).await.map_err(too_slow)?
        })
    }

    /// A server that is still busy learns from the closed socket instead.
    pub fn say_goodbye(&self, goodbye: impl Future) {
        let _ = self.tokio.block_on(async { timeout(LONGEST_GOODBYE, goodbye).await });
    }
}
