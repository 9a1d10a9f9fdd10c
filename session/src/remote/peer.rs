//! A server, with what it has told since the engine's run.

use std::sync::Arc;

use ccf_datasets::Layout;
use ccf_datasets::sides::Originals;
use ccf_engine::{Error, Link, Result, Side};
use parking_lot::{Mutex, MutexGuard};

use super::connection::SharedConnection;
use super::messages::{self, Findings, Reply, Request};

/// Its clones stand for the same server.
#[derive(Clone, Debug)]
pub struct Peer {
    pub connection: SharedConnection,
    agreement: Arc<Mutex<Option<Request>>>,
    told: Arc<Mutex<Told>>,
}

#[derive(Debug, Default)]
pub struct Told {
    pub findings: Findings,
    pub originals: Option<Originals>,
    /// Whether it has written its side aside.
    pub has_staged: bool,
}

impl Peer {
    pub fn new(connection: SharedConnection) -> Self {
        Self { connection, agreement: Arc::default(), told: Arc::default() }
    }

    pub fn talk<T>(&self, exchange: impl FnOnce(&mut Link) -> Result<T>) -> Result<T> {
        self.connection.lock().talk(exchange)
    }

    /// After this request the server takes nothing but the engine's run. So it is held back until that begins, and a run
    /// that is given up before can still be closed.
    pub fn hold_agreement(&self, request: Request) {
        *self.agreement.lock() = Some(request);
    }

    pub fn send_agreement(&self) -> Result<()> {
        let request = self.agreement.lock().take().ok_or_else(messages::out_of_turn)?;
        self.talk(|link| messages::send(link, &request))
    }

    pub fn told(&self) -> MutexGuard<'_, Told> {
        self.told.lock()
    }

    /// Takes the reply that follows the engine's run.
    pub fn take_findings(&self, reply: Reply, side: Side, layout: &Layout) -> Result<()> {
        match reply {
            Reply::Found(findings) => {
                layout.recall_met_paths(side, &findings.met_paths);
                self.told().findings = findings;
                Ok(())
            }
            Reply::Refused(reason) => Err(self.connection.lock().with_host(Error::Peer(reason))),
            _ => self.talk(|_| Err(messages::out_of_turn())),
        }
    }
}
