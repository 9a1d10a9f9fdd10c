//! What a sync is asked to do, and the plans that follow from it.

use ccf_engine::{Differences, Mode, Plan, Result, Side};
use serde::{Deserialize, Serialize};

use super::Records;
use super::keyed_union::KeyedUnion;
use crate::defaults::is_default;
use crate::tolerance::Tolerances;

/// What the sides are to become, and how they are written. It crosses the link.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Policy {
    /// A union or a mirror.
    pub mode: Mode,
    /// The columns by which a union tells that two rows are versions of one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub key: Vec<String>,
    /// In a union, the side whose rows a key gets if both have it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub prefer: Option<Side>,
    /// See [`WriteOptions::backup`].
    #[serde(default, skip_serializing_if = "is_default")]
    pub backup: bool,
    /// See [`WriteOptions::dry_run`].
    #[serde(default, skip_serializing_if = "is_default")]
    pub dry_run: bool,
    /// See [`WriteOptions::script`]. It has only the changes to B.
    #[serde(default, skip_serializing_if = "is_default")]
    pub script: bool,
    /// See [`WriteOptions::append`].
    #[serde(default, skip_serializing_if = "is_default")]
    pub append: bool,
    /// Rows that these pair stay as they are.
    #[serde(default, skip_serializing_if = "is_default")]
    pub tolerances: Tolerances,
}

/// How a side is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct WriteOptions {
    /// Keep each file that is replaced, as `NAME~`; or as `.NAME~` in a directory of parts.
    pub backup: bool,
    /// Do and refuse all that a real run would, but in the temporary directory or in a transaction that is rolled back.
    /// It cannot be committed.
    pub dry_run: bool,
    /// Give the changes in SQL, and make none. Only a dry run also tries them.
    pub script: bool,
    /// Add the rows to the end of a text, in place. The plan must remove none.
    pub append: bool,
}

/// The changes to both sides.
#[derive(Debug)]
pub struct Plans {
    /// For A and for B.
    pub of_sides: [Plan; 2],
    /// The keys that a union leaves on more than one row.
    pub repeated_keys: u64,
    /// Whether A would change too, were it not for a script.
    pub leaves_out_a: bool,
}

impl Policy {
    /// With no key and no backup.
    pub fn new(mode: Mode) -> Self {
        Self {
            mode,
            key: Vec::new(),
            prefer: None,
            backup: false,
            dry_run: false,
            script: false,
            append: false,
            tolerances: Tolerances::default(),
        }
    }

    /// Whether `side` must be locked for writing.
    pub fn writes(&self, side: Side) -> bool {
        !self.dry_run && !self.script && (self.mode != Mode::Mirror || side == Side::B)
    }

    /// What each side needs of it.
    pub fn write_options(&self) -> WriteOptions {
        WriteOptions { backup: self.backup, dry_run: self.dry_run, script: self.script, append: self.append }
    }

    /// Both hosts come to the same plans, each from its own `records`. The tolerances have been applied to
    /// `differences`.
    pub fn plans(&self, records: &Records, differences: &Differences) -> Result<Plans> {
        let mut plans = self.plans_of_both(records, differences)?;
        let of_a = &mut plans.of_sides[Side::A.index()];
        if self.script && !of_a.is_empty() {
            *of_a = differences.plan(Side::A, Mode::Mirror)?;
            plans.leaves_out_a = true;
        }
        Ok(plans)
    }

    fn plans_of_both(&self, records: &Records, differences: &Differences) -> Result<Plans> {
        if self.mode == Mode::Mirror || self.key.is_empty() {
            let of_sides = [differences.plan(Side::A, self.mode)?, differences.plan(Side::B, self.mode)?];
            return Ok(Plans { of_sides, repeated_keys: 0, leaves_out_a: false });
        }
        let union = KeyedUnion::new(records, differences, &self.key, self.prefer)?;
        let of_sides = [union.plan(differences, Side::A)?, union.plan(differences, Side::B)?];
        Ok(Plans { of_sides, repeated_keys: union.repeated_keys(), leaves_out_a: false })
    }
}
