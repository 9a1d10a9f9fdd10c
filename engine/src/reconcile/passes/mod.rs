//! The scans of a source. The first pass of a round only fills a [`KeyLog`](crate::key_log::KeyLog).

mod collect;
mod recheck;
mod verify;

pub(super) use collect::{CandidateRecords, UnsureRecord};
pub(super) use recheck::FirstPass;
pub(super) use verify::digest_of;
