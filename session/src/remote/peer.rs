//! A server, with what it has told since the engine's run.

use std::sync::Arc;

use ccf_datasets::Layout;
use ccf_datasets::sides::Originals;
use ccf_engine::{Error, Link, Result, Side};
use parking_lot::{Mutex, MutexGuard};

use super::connection::SharedConnection;
use super::messages::{self, Findings, Reply};

/// Its clones stand for the same server.
#[derive(Clone, Debug)]
pub struct Peer {
    pub connection: SharedConnection,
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
        Self { connection, told: Arc::default() }
    }

    pub fn talk<T>(&self, exchange: impl FnOnce(&mut Link) -> Result<T>) -> Result<T> {
        self.connection.lock().talk(exchange)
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
