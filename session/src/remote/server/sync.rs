//! The server's steps of a sync: plan, write aside, and commit when the leader says so.

use ccf_datasets::sides::{Originals, Policy, WriteRequest};
use ccf_datasets::{Lock, Records, Rewrite, Splitter};
use ccf_engine::{Error, Follower, Link, Mode, Outcome, Padding, Plan, Result, Side, Source};

use crate::remote::messages::{self, Reply, Request, SyncRequest};
use crate::remote::pieces::{receive_originals, receive_slice, send_bytes, send_slice};

/// What the server has of the engine's run.
pub enum EngineRun {
    Followed(Box<Follower>),
    Led(Box<Outcome>),
}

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

    /// Carries out a sync, as far as the leader takes it.
    pub fn answer(&mut self, link: &mut Link, run: EngineRun) -> Result<()> {
        let is_other_side = matches!(&run, EngineRun::Followed(follower) if follower.side() != self.side);
        loop {
            match messages::receive(link)? {
                Request::Close => return Ok(()),
                _ if is_other_side => return Err(messages::out_of_turn()),
                Request::Keys(columns) => self.count_keys(link, &columns)?,
                Request::Plan(request) => return self.answer_plan(link, &request, run),
                Request::Prepare { mode, records_follow } => {
                    return self.answer_first_release(link, mode, records_follow, run);
                }
                _ => return Err(messages::out_of_turn()),
            }
        }
    }

    fn count_keys(&self, link: &mut Link, columns: &[String]) -> Result<()> {
        let keys = Vec::from_iter(receive_slice(link)?.into_iter().map(u128::from_le_bytes));
        let counts = self.records.data_side().count_keys(self.records, columns, &keys)?;
        send_slice(link, &Vec::from_iter(counts.into_iter().flat_map(u64::to_le_bytes)))
    }

    fn check_side(&self, policy: &Policy) -> Result<()> {
        self.records.check_unchanged()?;
        self.records.check_ready_for(policy)
    }

    fn answer_plan(&mut self, link: &mut Link, request: &SyncRequest, run: EngineRun) -> Result<()> {
        self.lock(&request.policy)?;
        let mut plan = None;
        if request.records_follow {
            let [ours, theirs] = self.receive_plans(link, run, &request.policy, &request.padding)?;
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
        self.commit_when_told(link, rewrite, &request.policy)
    }

    fn answer_first_release(
        &mut self,
        link: &mut Link,
        mode: Mode,
        records_follow: bool,
        run: EngineRun,
    ) -> Result<()> {
        let policy = Policy::new(mode);
        self.lock(&policy)?;
        let mut plan = None;
        if records_follow {
            let [ours, theirs] = self.receive_plans(link, run, &policy, &Padding::default())?;
            // That leader asks for no originals, but must still hear of a refusal to give them.
            self.records.supply(&theirs)?;
            plan = Some(ours);
        }
        let rewrite = self.write_aside(plan, None, &policy)?;
        messages::send(link, &Reply::Prepared)?;
        self.commit_when_told(link, rewrite, &policy)
    }

    /// Learns all differences, and works out the same plans as the leader: this side's, and then the other's.
    fn receive_plans(
        &self,
        link: &mut Link,
        run: EngineRun,
        policy: &Policy,
        others_padding: &Padding,
    ) -> Result<[Plan; 2]> {
        let exact = match run {
            EngineRun::Followed(follower) => follower.receive_differences(link)?,
            EngineRun::Led(outcome) => outcome.differences().clone(),
        };
        let mut differences =
            exact.padded(self.side, &self.records.padding())?.padded(self.side.other(), others_padding)?;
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
        self.check_side(policy)?;
        Ok(rewrite)
    }

    fn commit_when_told(&self, link: &mut Link, rewrite: Option<Rewrite<'_>>, policy: &Policy) -> Result<()> {
        loop {
            match messages::receive(link)? {
                Request::Check(replaced) => self.records.check_no_shared_file(&replaced)?,
                Request::Commit => break,
                Request::Close => return Ok(()),
                _ => return Err(messages::out_of_turn()),
            }
            messages::send(link, &Reply::Checked)?;
        }
        match rewrite {
            Some(rewrite) => {
                rewrite.check()?;
                rewrite.commit()?;
            }
            None => self.check_side(policy)?,
        }
        messages::send(link, &Reply::Committed)?;
        // The lock is held until the leader, too, has committed and closes.
        let _close: Request = messages::receive(link)?;
        Ok(())
    }
}
