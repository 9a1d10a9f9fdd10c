//! What a run gives: events and a report while it lasts, and then the differences and plans.

mod accuracy;
mod differences;
mod events;
mod outcome;
mod plan;
mod report;
mod summary;

pub use accuracy::Accuracy;
pub(super) use differences::Proof;
pub use differences::{Differences, Row, Rows, Section};
pub use events::{Event, Phase};
pub(super) use events::{Observer, ProgressMeter};
pub use outcome::Outcome;
pub use plan::{Mode, Plan};
pub use report::{HostReport, Report};
pub use summary::Summary;
