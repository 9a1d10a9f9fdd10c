//! The server's steps of a sync: plan, write aside, and commit when the leader says so.

use ccf_datasets::sides::{Originals, Policy, WriteRequest};
use ccf_datasets::{Lock, Records, Rewrite, Splitter};
use ccf_engine::{Error, Follower, Link, Mode, Padding, Plan, Result, Side, Source};

use crate::remote::messages::{self, Reply, Request, SyncRequest};
use crate::remote::pieces::{receive_originals, send_bytes};

pub struct ServedSync<'a> {
    records: &'a Records,
    side: Side,
    is_read_only: bool,
    lock: Option<Lock>,
    is_locked_for_writing: bool,
}

impl<'a> ServedSync<'a> {
    pub fn new(records: &'a Records, side: Side, is_read_only: bool) -> Self {
        Self { records, side, is_read_only, lock: None, is_locked_for_writing: false }
    }

    /// Locks this side, unless its lock suits `policy` already.
    pub fn lock(&mut self, policy: &Policy) -> Result<()> {
        let writes = policy.writes(self.side) && !self.is_read_only;
        if self.lock.is_none() || self.is_locked_for_writing != writes {
            // The old lock would be in the way of the new one.
            self.lock = None;
            self.lock = Some(self.records.lock(writes)?);
            self.is_locked_for_writing = writes;
        }
        Ok(())
    }

    /// Carries out the sync that `first` begins, as far as the leader takes it.
    pub fn answer(&mut self, link: &mut Link, first: Request, follower: Follower) -> Result<()> {
        match first {
            Request::Plan(request) => self.answer_plan(link, &request, follower),
            Request::Prepare { mode, records_follow } => {
                self.answer_first_release(link, mode, records_follow, follower)
            }
            _ => Err(messages::out_of_turn()),
        }
    }

    fn answer_plan(&mut self, link: &mut Link, request: &SyncRequest, follower: Follower) -> Result<()> {
        self.lock(&request.policy)?;
        let mut plan = None;
        if request.records_follow {
            let [ours, theirs] = self.receive_plans(link, follower, &request.policy, &request.padding)?;
            if request.wants_originals {
                send_bytes(link, &self.records.data_side().supply(self.records, &theirs)?.bytes)?;
            }
            plan = Some(ours);
        }

        let (replaced_by_leader, originals_follow) = match messages::receive(link)? {
            Request::Stage { replaced, originals_follow } => (replaced, originals_follow),
            Request::Close => return Ok(()),
            _ => return Err(messages::out_of_turn()),
        };
        let originals = if originals_follow { Some(receive_originals(link)?) } else { None };
        self.records.check_no_shared_file(&replaced_by_leader)?;
        let mut rewrite = self.write_aside(plan, originals, &request.policy)?;
        let replaced = rewrite.as_ref().map(Rewrite::replaced_files).unwrap_or_default();
        let script = rewrite.as_mut().and_then(Rewrite::take_script);
        messages::send(link, &Reply::Staged { replaced, script_follows: script.is_some() })?;
        if let Some(script) = &script {
            send_bytes(link, script)?;
        }
        self.commit_when_told(link, rewrite)
    }

    fn answer_first_release(
        &mut self,
        link: &mut Link,
        mode: Mode,
        records_follow: bool,
        follower: Follower,
    ) -> Result<()> {
        let policy = Policy::new(mode);
        self.lock(&policy)?;
        let mut plan = None;
        if records_follow {
            let [ours, theirs] = self.receive_plans(link, follower, &policy, &Padding::default())?;
            // That leader asks for no originals, but must still hear of a refusal to give them.
            self.records.supply(&theirs)?;
            plan = Some(ours);
        }
        let rewrite = self.write_aside(plan, None, &policy)?;
        messages::send(link, &Reply::Prepared)?;
        self.commit_when_told(link, rewrite)
    }

    /// Learns all differences, and works out the same plans as the leader: this side's, and then the leader's own.
    fn receive_plans(
        &self,
        link: &mut Link,
        follower: Follower,
        policy: &Policy,
        leaders_padding: &Padding,
    ) -> Result<[Plan; 2]> {
        let mut differences = follower
            .receive_differences(link)?
            .padded(self.side, &self.records.padding())?
            .padded(self.side.other(), leaders_padding)?;
        if let Some(tolerances) = Splitter::new(self.records.layout(), &policy.tolerances)? {
            differences = tolerances.pair(&differences)?;
        }
        let [of_a, of_b] = policy.plans(self.records, &differences)?.of_sides;
        Ok(match self.side {
            Side::A => [of_a, of_b],
            Side::B => [of_b, of_a],
        })
    }

    /// `None` if this side stays as it is.
    fn write_aside(
        &self,
        plan: Option<Plan>,
        originals: Option<Originals>,
        policy: &Policy,
    ) -> Result<Option<Rewrite<'a>>> {
        let mut rewrite = None;
        if let Some(plan) = plan
            && !plan.is_empty()
        {
            let only_writes_a_script = policy.script && !policy.dry_run;
            if self.is_read_only && !only_writes_a_script {
                return Err(Error::Setting("this server was started read-only".into()));
            }
            let request = WriteRequest { plan, originals, options: policy.write_options(), replaced_by_other: &[] };
            rewrite = Some(self.records.prepare(request)?);
        }
        self.records.check_unchanged()?;
        Ok(rewrite)
    }

    fn commit_when_told(&self, link: &mut Link, rewrite: Option<Rewrite<'_>>) -> Result<()> {
        match messages::receive(link)? {
            Request::Commit => {}
            Request::Close => return Ok(()),
            _ => return Err(messages::out_of_turn()),
        }
        match rewrite {
            Some(rewrite) => {
                rewrite.check()?;
                rewrite.commit()?;
            }
            None => self.records.check_unchanged()?,
        }
        messages::send(link, &Reply::Committed)?;
        // The lock is held until the leader, too, has committed and closes.
        let _close: Request = messages::receive(link)?;
        Ok(())
    }
}
