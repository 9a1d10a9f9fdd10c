//! A side on another host, as the leader sees it. Each step of a run is an exchange with the server there.

use std::sync::Arc;

use ccf_datasets::sides::{
    Abilities, Announcement, DataSide, Originals, Prepared, SpooledBytes, Traffic, WriteRequest,
};
use ccf_datasets::{Description, Layout, Records, Rewrite, Rules};
use ccf_engine::{Control, Link, Options, Outcome, Plan, Result, Side, Source};
use parking_lot::Mutex;

use super::connection::Connection;
use super::first_release;
use super::messages::{self, Reply, Request, SyncRequest};
use super::pieces::{receive_originals, receive_script, send_bytes};
use super::shell::RemoteShell;
use super::target::RemoteTarget;
use crate::option_style::OptionStyle;

#[derive(Debug)]
pub struct RemoteSide {
    connection: Arc<Mutex<Connection>>,
    /// If it is one table of a database, whose link outlasts it.
    turn: Option<Mutex<Turn>>,
    description: Description,
    has_rules: bool,
    option_style: OptionStyle,
    reported: Mutex<ServerReport>,
}

/// One table's use of a link.
#[derive(Debug)]
struct Turn {
    traffic_before: Traffic,
    has_ended: bool,
}

/// What the server has told since the comparison.
#[derive(Debug, Default)]
struct ServerReport {
    notes: Vec<String>,
    /// Whether it has a say before its rows are added here.
    supplies: bool,
    originals: Option<Originals>,
}

impl RemoteSide {
    pub fn open(target: &RemoteTarget<'_>, shell: &RemoteShell, control: &Control) -> Result<Self> {
        let mut connection = Connection::start(target.host, shell, control, target.option_style)?;
        let opened = connection.talk(|link| {
            messages::send(link, &Request::Open(target.request(shell)))?;
            match messages::receive(link)? {
                Reply::Opened(description) => Ok(description),
                _ => Err(messages::out_of_turn()),
            }
        });
        let description = opened.map_err(|error| target.with_host_in_advice(error))?;
        connection.end_prompt();
        Ok(Self::new(Arc::new(Mutex::new(connection)), description, target.rules, target.option_style))
    }

    /// A table that the server has opened, as one of those of a database.
    pub(super) fn one_of_many(
        connection: Arc<Mutex<Connection>>,
        description: Description,
        rules: &Rules,
        option_style: OptionStyle,
    ) -> Self {
        let traffic_before = connection.lock().traffic();
        let mut side = Self::new(connection, description, rules, option_style);
        side.turn = Some(Mutex::new(Turn { traffic_before, has_ended: false }));
        side
    }

    fn new(
        connection: Arc<Mutex<Connection>>,
        description: Description,
        rules: &Rules,
        option_style: OptionStyle,
    ) -> Self {
        let has_rules = *rules != Rules::default();
        Self { connection, turn: None, description, has_rules, option_style, reported: Mutex::default() }
    }

    fn talk<T>(&self, exchange: impl FnOnce(&mut Link) -> Result<T>) -> Result<T> {
        self.connection.lock().talk(exchange)
    }

    /// If so, it knows only the messages and the form of that release.
    fn has_first_release(&self) -> bool {
        self.description.form() == 1
    }

    /// Tells the server what it needs to work out the same plans, and takes the originals that it then gives.
    fn send_plan(&self, side: Side, sync: &Announcement<'_>) -> Result<()> {
        let wants_originals = self.reported.lock().supplies && sync.plans[side.other().index()].added() > 0;
        let records_follow = !sync.plans[side.index()].is_empty() || wants_originals;
        let request =
            SyncRequest { policy: sync.policy.clone(), padding: sync.other.padding(), records_follow, wants_originals };
        self.talk(|link| {
            messages::send(link, &Request::Plan(request))?;
            if records_follow {
                link.share(sync.outcome)?;
            }
            if wants_originals {
                self.reported.lock().originals = Some(receive_originals(link)?);
            }
            Ok(())
        })
    }

    /// The first release plans and writes aside in one step, and knows only a mode. It drops what it has written
    /// at the close: after a dry run, or if the side here then refuses.
    fn send_prepare(&self, side: Side, sync: &Announcement<'_>) -> Result<()> {
        let records_follow = !sync.plans[side.index()].is_empty();
        self.talk(|link| {
            messages::send(link, &Request::Prepare { mode: sync.policy.mode, records_follow })?;
            if records_follow {
                link.share(sync.outcome)?;
            }
            match messages::receive(link)? {
                Reply::Prepared => Ok(()),
                _ => Err(messages::out_of_turn()),
            }
        })
    }

    /// Has the server write aside. Returns the files that it is about to replace, and any script.
    fn send_stage(&self, request: &WriteRequest<'_>) -> Result<(Vec<u64>, Option<SpooledBytes>)> {
        let replaced = request.replaced_by_other.to_vec();
        self.talk(|link| {
            messages::send(link, &Request::Stage { replaced, originals_follow: request.originals.is_some() })?;
            if let Some(originals) = &request.originals {
                send_bytes(link, &originals.bytes)?;
            }
            match messages::receive(link)? {
                Reply::Staged { replaced, script_follows } => {
                    Ok((replaced, script_follows.then(|| receive_script(link)).transpose()?))
                }
                _ => Err(messages::out_of_turn()),
            }
        })
    }
}

impl DataSide for RemoteSide {
    fn description(&self) -> &Description {
        &self.description
    }

    fn abilities(&self) -> Abilities {
        Abilities { has_rows_here: false, is_exact: true, can_be_written: true }
    }

    fn notes(&self) -> Vec<String> {
        self.reported.lock().notes.clone()
    }

    fn agree(&self, side: Side, other: &Description, rules: &Rules) -> Result<Layout> {
        let layout = Layout::between_hosts(side.order(&self.description, other), rules)?;
        let request = if self.has_first_release() {
            Request::Compare(other.clone())
        } else {
            Request::Agree { dataset: other.clone(), layout: layout.hash() }
        };
        self.talk(|link| messages::send(link, &request))?;
        Ok(layout)
    }

    fn compare(&self, records: &Records, other: &Records, options: &Options) -> Result<Outcome> {
        let mut outcome = self.talk(|link| {
            link.set_custom_hash(other.custom_hash());
            link.lead(other, other.side(), options)
        })?;
        match self.talk(messages::receive)? {
            Reply::Found { notes, padding, supplies } => {
                outcome.pad(other.side(), &other.padding())?;
                outcome.pad(records.side(), &padding)?;
                *self.reported.lock() = ServerReport { notes, supplies, originals: None };
            }
            Reply::Compared(mut notes) if self.has_first_release() => {
                first_release::check_blank_rows(records, other, &mut notes)?;
                self.reported.lock().notes = notes;
            }
            _ => return self.talk(|_| Err(messages::out_of_turn())),
        }
        Ok(outcome)
    }

    fn announce(&self, records: &Records, sync: &Announcement<'_>) -> Result<Vec<String>> {
        if !self.has_first_release() {
            self.send_plan(records.side(), sync)?;
            return Ok(Vec::new());
        }
        let warnings = first_release::check_sync(records, sync, self.has_rules, self.option_style)?;
        self.send_prepare(records.side(), sync)?;
        Ok(warnings)
    }

    fn supplies(&self, _records: &Records) -> bool {
        self.reported.lock().supplies
    }

    fn supply(&self, _records: &Records, _plan: &Plan) -> Result<Originals> {
        match self.reported.lock().originals.take() {
            Some(originals) => Ok(originals),
            None => Originals::new(),
        }
    }

    /// The server refuses by itself if it cannot.
    fn writes_scripts(&self) -> bool {
        !self.has_first_release()
    }

    fn prepare<'a>(&'a self, _records: &'a Records, request: WriteRequest<'_>) -> Result<Rewrite<'a>> {
        let (replaced, script) = if self.has_first_release() { (Vec::new(), None) } else { self.send_stage(&request)? };
        Ok(Rewrite::new(PreparedRemotely { side: self, replaced }).with_script(script))
    }

    fn traffic(&self) -> Option<Traffic> {
        let before = self.turn.as_ref().map(|turn| turn.lock().traffic_before).unwrap_or_default();
        let now = self.connection.lock().traffic();
        Some(Traffic { sent: now.sent - before.sent, received: now.received - before.received })
    }

    fn close(&self) {
        let Some(turn) = &self.turn else {
            return self.connection.lock().close();
        };
        if !std::mem::replace(&mut turn.lock().has_ended, true) {
            // The next table hears of any failure.
            let _ = self.talk(|link| messages::send(link, &Request::Close));
        }
    }
}

impl Drop for RemoteSide {
    fn drop(&mut self) {
        if self.turn.is_some() {
            self.close();
        }
    }
}

/// What the server has written aside. It drops that when the link closes.
#[derive(Debug)]
struct PreparedRemotely<'a> {
    side: &'a RemoteSide,
    replaced: Vec<u64>,
}

impl Prepared for PreparedRemotely<'_> {
    fn replaced_files(&self) -> Vec<u64> {
        self.replaced.clone()
    }

    /// The server checks by itself before it commits.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    fn commit(self: Box<Self>) -> Result<()> {
        self.side.talk(|link| {
            // The server commits whether or not the leader waits, so a cancel must not end the wait.
            link.set_control(Control::default());
            messages::send(link, &Request::Commit)?;
            match messages::receive(link)? {
                Reply::Committed => Ok(()),
                _ => Err(messages::out_of_turn()),
            }
        })
    }
}
