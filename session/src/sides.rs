//! Both sides of a run, open. From here on, nothing knows which kinds they are.

use ccf_datasets::sides::{Policy, Traffic};
use ccf_datasets::{Dataset, Layout, Lock, Records, Rules};
use ccf_engine::{Error, Options, Outcome, Result, Side};

#[derive(Debug)]
pub struct Sides {
    records: [Records; 2],
    /// The one that works out the layout and leads the comparison: B unless its rows are here, or else A.
    in_charge: Side,
    are_one_file: bool,
    locks: Vec<Lock>,
    /// Whether A and B are locked for writing; `None` until a sync is intended.
    locked_for_writing: Option<[bool; 2]>,
}

impl Sides {
    /// Has A and B agree on a layout.
    pub fn agree(datasets: [Dataset; 2], rules: &Rules, are_one_file: bool) -> Result<Self> {
        let [a, b] = datasets;
        let (in_charge, layout) = if b.data_side().abilities().has_rows_here {
            (Side::A, a.data_side().agree(Side::A, b.description(), rules)?)
        } else {
            if !a.data_side().abilities().has_rows_here {
                a.data_side().agree(Side::A, b.description(), rules)?;
            }
            (Side::B, b.data_side().agree(Side::B, a.description(), rules)?)
        };
        let records = [Records::new(a, &layout, Side::A), Records::new(b, &layout, Side::B)];
        Ok(Self { records, in_charge, are_one_file, locks: Vec::new(), locked_for_writing: None })
    }

    pub fn get(&self, side: Side) -> &Records {
        &self.records[side.index()]
    }

    pub fn layout(&self) -> &Layout {
        self.get(Side::A).layout()
    }

    /// Both, and first one whose rows are here; or else B, which leads a relayed run.
    pub fn nearest_first(&self) -> [Side; 2] {
        if self.has_rows_here(Side::A) { [Side::A, Side::B] } else { [Side::B, Side::A] }
    }

    pub fn has_rows_here(&self, side: Side) -> bool {
        self.get(side).data_side().abilities().has_rows_here
    }

    pub fn approximate_side(&self) -> Option<Side> {
        Side::BOTH.into_iter().find(|&side| !self.get(side).data_side().abilities().is_exact)
    }

    pub fn compare(&self, options: &Options) -> Result<Outcome> {
        let in_charge = self.get(self.in_charge);
        in_charge.data_side().compare(in_charge, self.get(self.in_charge.other()), options)
    }

    /// Keeps other syncs off both until they are dropped. It fails unless both are ready for the sync.
    pub fn lock(&mut self, policy: &Policy) -> Result<()> {
        self.take_locks(policy)?;
        self.records.iter().try_for_each(|records| records.check_ready_for(policy))
    }

    /// Those that suit `policy` already are kept.
    fn take_locks(&mut self, policy: &Policy) -> Result<()> {
        if let Some(side) = self.approximate_side() {
            return Err(Error::Setting(format!("{side} cannot name its rows, so it cannot be synced")));
        }
        let writes = Side::BOTH.map(|side| policy.writes(side));
        if self.locked_for_writing == Some(writes) {
            return Ok(());
        }
        self.locked_for_writing = None;
        self.locks.clear();
        // One file cannot be locked twice, and B is written whenever A is.
        let to_lock: &[Side] = if self.are_one_file { &[Side::B] } else { &Side::BOTH };
        for &side in to_lock {
            let lock = self.get(side).lock(policy.writes(side))?;
            self.locks.push(lock);
        }
        self.locked_for_writing = Some(writes);
        Ok(())
    }

    /// Of the links to other hosts, if there are any.
    pub fn traffic(&self) -> Option<Traffic> {
        let of_links = self.records.iter().filter_map(|records| records.data_side().traffic());
        of_links.reduce(|a, b| Traffic { sent: a.sent + b.sent, received: a.received + b.received })
    }

    pub fn close(&self) {
        for records in &self.records {
            records.data_side().close();
        }
    }
}
