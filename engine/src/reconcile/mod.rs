//! Exact reconciliation: two hosts that exchange messages until they have proven their differences.
//!
//! Each of these uses only those below it:
//!
//! - `protocol`: the messages, and what the leader and the follower do. It has the outline of a run.
//! - `result`: the differences, the plans that follow from them, and the events of a run.
//! - `passes`: the scans of a source that fetch candidates and check what was written.
//! - `methods`: the three ways to find candidates.

mod local;
mod methods;
mod offline;
mod options;
mod passes;
mod protocol;
mod result;
mod settings;
mod side;

pub use local::{reconcile, reconcile_indexed};
pub use methods::Method;
pub use options::Options;
pub use protocol::{Follower, Indexed, Link, Refusable, Relayed};
pub use result::{
    Accuracy, Differences, Event, HostReport, Mode, Outcome, Phase, Plan, Report, Row, Rows, Section, Summary,
};
pub use side::Side;
