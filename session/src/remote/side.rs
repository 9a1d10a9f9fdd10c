//! A side on another host, as the leader sees it. Each step of a run is an exchange with the server there.

use ccf_datasets::sides::{
    Abilities, Announcement, Coverage, DataSide, Originals, Prepared, SpooledBytes, Traffic, WriteRequest,
};
use ccf_datasets::{Description, Layout, Records, Rewrite, Rules};
use ccf_engine::{Control, Error, Link, Options, Outcome, Padding, Plan, Result, Side, Source};
use parking_lot::Mutex;

use super::connection::SharedConnection;
use super::messages::{self, Reply, Request, SyncRequest};
use super::peer::Peer;
use super::pieces::{receive_originals, receive_script, receive_slice, send_bytes, send_slice};
use super::target::RemoteTarget;
use super::{first_release, relay};
use crate::option_style::OptionStyle;

#[derive(Debug)]
pub struct RemoteSide {
    peer: Peer,
    /// The server of the other side, if this one leads a relayed run.
    follower: Option<Peer>,
    /// If its link outlasts it, as that of a database or of a watch does.
    turn: Option<Mutex<Turn>>,
    description: Description,
    has_rules: bool,
    option_style: OptionStyle,
}

/// One run's use of a link.
#[derive(Debug)]
struct Turn {
    traffic_before: Traffic,
    has_ended: bool,
}

impl RemoteSide {
    pub fn open(target: &RemoteTarget<'_>) -> Result<Self> {
        let request = match target.index.clone() {
            Some(index) => Request::Indexed { open: target.request(), index },
            None => Request::Open(target.request()),
        };
        let (rules, style) = (&target.options.rules, target.options.option_style);
        let opened = match target.connection {
            Some(connection) => Self::in_turn(connection, &request, rules, style),
            None => Self::ask_to_open(SharedConnection::start(target)?, &request, rules, style),
        };
        opened.map_err(|error| target.with_host_in_advice(error))
    }

    /// One of several that use a link one after another.
    pub(super) fn in_turn(
        connection: &SharedConnection,
        request: &Request,
        rules: &Rules,
        option_style: OptionStyle,
    ) -> Result<Self> {
        let traffic_before = connection.lock().traffic();
        let mut side = Self::ask_to_open(connection.clone(), request, rules, option_style)?;
        side.turn = Some(Mutex::new(Turn { traffic_before, has_ended: false }));
        Ok(side)
    }

    fn ask_to_open(
        connection: SharedConnection,
        request: &Request,
        rules: &Rules,
        option_style: OptionStyle,
    ) -> Result<Self> {
        let description = connection.lock().ask(request, |reply| match reply {
            Reply::Opened(description) => Some(description),
            _ => None,
        })?;
        let has_rules = *rules != Rules::default();
        Ok(Self { peer: Peer::new(connection), follower: None, turn: None, description, has_rules, option_style })
    }

    /// Has A and B compared with each other.
    pub fn relayed(mut sides: [Self; 2]) -> Result<[Self; 2]> {
        if let Some(older) = Side::BOTH.into_iter().find(|side| sides[side.index()].has_first_release()) {
            return Err(Error::Setting(format!(
                "the host of {older} has an older ccf, which cannot be reached through a relay; upgrade ccf there"
            )));
        }
        sides[relay::LEADER.index()].follower = Some(sides[relay::LEADER.other().index()].peer.clone());
        Ok(sides)
    }

    fn talk<T>(&self, exchange: impl FnOnce(&mut Link) -> Result<T>) -> Result<T> {
        self.peer.talk(exchange)
    }

    /// Leads the engine's run with `other`, whose rows are here.
    fn lead(&self, records: &Records, other: &Records, options: &Options) -> Result<Outcome> {
        let led = self.talk(|link| {
            link.set_custom_hash(other.custom_hash());
            match other.lock_index() {
                Some(mut index) => link.lead_indexed(index.indexed(), other.side(), options),
                None => link.lead(other, other.side(), options).map(Ok),
            }
        })?;
        let reply = self.talk(messages::receive)?;
        let outcome = led.map_err(|refusal| self.peer.connection.lock().with_host(refusal))?;
        match reply {
            Reply::Compared(mut notes) if self.has_first_release() => {
                first_release::check_blank_rows(records, other, &mut notes)?;
                self.peer.told().findings.notes = notes;
            }
            reply => self.peer.take_findings(reply, records.side(), records.layout())?,
        }
        Ok(outcome)
    }

    /// If so, it knows only the messages and the form of that release.
    fn has_first_release(&self) -> bool {
        self.description.form() == 1
    }

    /// Tells the server what it needs to work out the same plans, and takes the originals that it then gives.
    fn send_plan(&self, side: Side, sync: &Announcement<'_>) -> Result<()> {
        let wants_originals = self.peer.told().findings.supplies && sync.plans[side.other().index()].added() > 0;
        let records_follow = !sync.plans[side.index()].is_empty() || wants_originals;
        let request =
            SyncRequest { policy: sync.policy.clone(), padding: sync.other.padding(), records_follow, wants_originals };
        self.talk(|link| {
            messages::send(link, &Request::Plan(request))?;
            // A server that has led knows all differences.
            if records_follow && self.follower.is_none() {
                link.share(sync.outcome)?;
            }
            if wants_originals {
                self.peer.told().originals = Some(receive_originals(link)?);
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
                    self.peer.told().has_staged = true;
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
        self.peer.told().findings.notes.clone()
    }

    fn agree(&self, side: Side, other: &Description, rules: &Rules) -> Result<Layout> {
        let layout = Layout::between_hosts(side.order(&self.description, other), rules)?;
        let request = if self.has_first_release() {
            Request::Compare(other.clone())
        } else if self.follower.is_some() {
            Request::Lead { dataset: other.clone(), layout: layout.hash() }
        } else {
            Request::Agree { dataset: other.clone(), layout: layout.hash() }
        };
        self.peer.hold_agreement(request);
        Ok(layout)
    }

    fn compare(&self, records: &Records, other: &Records, options: &Options) -> Result<Outcome> {
        self.follower.iter().chain([&self.peer]).try_for_each(Peer::send_agreement)?;
        let mut outcome = match &self.follower {
            Some(follower) => relay::compare(relay::LEADER.order(&self.peer, follower), records, options)?,
            None => self.lead(records, other, options)?,
        };
        if !self.has_first_release() {
            outcome.pad(other.side(), &other.padding())?;
            outcome.pad(records.side(), &records.padding())?;
        }
        Ok(outcome)
    }

    fn coverage(&self) -> Coverage {
        self.peer.told().findings.coverage.clone()
    }

    fn told_padding(&self) -> Option<Padding> {
        Some(self.peer.told().findings.padding.clone())
    }

    fn count_keys(&self, _records: &Records, columns: &[String], keys: &[u128]) -> Result<Vec<u64>> {
        self.talk(|link| {
            messages::send(link, &Request::Keys(columns.into()))?;
            send_slice(link, &Vec::from_iter(keys.iter().flat_map(|key| key.to_le_bytes())))?;
            let counts = Vec::from_iter(receive_slice(link)?.into_iter().map(u64::from_le_bytes));
            if counts.len() == keys.len() { Ok(counts) } else { Err(messages::out_of_turn()) }
        })
    }

    /// As far as the server has told. It looks again when it hears of a sync.
    fn check_still(&self) -> Result<()> {
        let Some(stop) = self.coverage().stopped.into_iter().next() else {
            return Ok(());
        };
        Err(self.peer.connection.lock().with_host(Error::Peer(stop.refusal())))
    }

    fn appends(&self) -> bool {
        true
    }

    /// Before the server has staged, `Stage` passes them on.
    fn check_no_shared_file(&self, _side: Side, replaced: &[u64]) -> Result<()> {
        if !self.peer.told().has_staged {
            return Ok(());
        }
        let is_checked = |reply| matches!(reply, Reply::Checked).then_some(());
        self.peer.connection.lock().ask(&Request::Check(replaced.into()), is_checked)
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
        self.peer.told().findings.supplies
    }

    fn supply(&self, _records: &Records, _plan: &Plan) -> Result<Originals> {
        match self.peer.told().originals.take() {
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
        let now = self.peer.connection.lock().traffic();
        Some(Traffic { sent: now.sent - before.sent, received: now.received - before.received })
    }

    fn close(&self) {
        let Some(turn) = &self.turn else {
            return self.peer.connection.lock().close();
        };
        if !std::mem::replace(&mut turn.lock().has_ended, true) {
            // The next run hears of any failure.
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
