//! The server's steps of one run, once its side is open: agree, compare, and perhaps sync.

use ccf_datasets::sides::Policy;
use ccf_datasets::{Dataset, Layout, Records, Rules};
use ccf_engine::{Error, Link, Mode, Refusable, Resources, Result, Side, Source};

use super::sync::{EngineRun, ServedSync};
use crate::coverage::notes_on_stops;
use crate::remote::messages::{self, Findings, Reply, Request};

pub struct ServedRun {
    pub dataset: Dataset,
    pub side: Side,
    pub rules: Rules,
    /// The sync to lock for.
    pub mode: Option<Mode>,
    pub resources: Resources,
    pub is_read_only: bool,
}

/// The server's part in the engine's run.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    FollowsFirstRelease,
    Follows,
    /// For a relay.
    Leads,
}

impl ServedRun {
    pub fn answer(self, link: &mut Link) -> Result<()> {
        messages::send(link, &Reply::Opened(self.dataset.description().clone()))?;
        let Some((layout, role)) = self.agree(link)? else {
            return Ok(());
        };
        let records = Records::new(self.dataset, &layout, self.side);
        let mut sync = ServedSync::new(&records, self.side, self.is_read_only);
        if let Some(mode) = self.mode {
            sync.lock(&Policy::new(mode))?;
        }

        link.set_custom_hash(records.custom_hash());
        let compared = match compare(link, &records, role, &self.resources)? {
            Ok(compared) => compared,
            Err(refusal) => return refuse(link, &refusal),
        };
        messages::send(link, &reply_after_comparing(role, &records))?;
        if let EngineRun::Led(outcome) = &compared {
            link.send_outcome(outcome, records.coverage().index.is_some())?;
        }
        sync.answer(link, compared)
    }

    /// Works out the layout, and makes sure that it is the leader's. `None` if the leader has closed instead.
    fn agree(&self, link: &mut Link) -> Result<Option<(Layout, Role)>> {
        let (theirs, their_hash, role) = match messages::receive(link)? {
            Request::Agree { dataset, layout } => (dataset, Some(layout), Role::Follows),
            Request::Lead { dataset, layout } => (dataset, Some(layout), Role::Leads),
            Request::Compare(dataset) if dataset.form() == 1 => (dataset, None, Role::FollowsFirstRelease),
            Request::Close => return Ok(None),
            _ => return Err(messages::out_of_turn()),
        };
        let layout = Layout::between_hosts(self.side.order(self.dataset.description(), &theirs), &self.rules)?;
        if their_hash.is_some_and(|hash| hash != layout.hash()) {
            return Err(Error::Setting(format!(
                "the two hosts would not make the same records of a row; this one has ccf {}, so upgrade the older one",
                env!("CARGO_PKG_VERSION")
            )));
        }
        Ok(Some((layout, role)))
    }
}

fn compare(link: &mut Link, records: &Records, role: Role, resources: &Resources) -> Refusable<EngineRun> {
    let mut index = records.lock_index();
    if role == Role::Leads {
        let (side, options) = link.receive_options(resources)?;
        if side != records.side() {
            return Err(messages::out_of_turn());
        }
        let led = match &mut index {
            Some(index) => link.lead_indexed(index.indexed(), side, &options)?,
            None => Ok(link.lead(records, side, &options)?),
        };
        return Ok(led.map(|outcome| EngineRun::Led(outcome.into())));
    }
    let followed = match &mut index {
        Some(index) => link.follow_indexed(index.indexed(), resources)?,
        None => Ok(link.follow(records, resources)?),
    };
    Ok(followed.map(|follower| EngineRun::Followed(follower.into())))
}

/// After a run with an index in which one side could not be read. The reason is left to the host of that side.
fn refuse(link: &mut Link, refusal: &Error) -> Result<()> {
    let reply =
        if matches!(refusal, Error::Peer(_)) { Reply::OtherSideFailed } else { Reply::Refused(refusal.to_string()) };
    messages::send(link, &reply)?;
    match messages::receive(link)? {
        Request::Close => Ok(()),
        _ => Err(messages::out_of_turn()),
    }
}

fn reply_after_comparing(role: Role, records: &Records) -> Reply {
    let (notes, coverage) = (records.notes(), records.coverage());
    if role == Role::FollowsFirstRelease {
        return Reply::Compared([notes, notes_on_stops(&coverage)].concat());
    }
    Reply::Found(Findings {
        notes,
        padding: records.padding(),
        supplies: records.data_side().supplies(records),
        coverage,
        met_paths: records.layout().met_paths(records.side()),
    })
}
