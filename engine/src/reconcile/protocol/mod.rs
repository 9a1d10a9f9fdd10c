//! What two hosts say to each other, and when. `docs/protocol.md` has the bytes.
//!
//! The `leader` starts a run and gets its result; the `follower` answers. In between, both run the same
//! code, and know each other only through the `link`:
//!
//! 1. Read the records, and exchange digests (`rounds`).
//! 2. Find candidates by the method: the records that may differ (`filter_exchange`, `sketch_exchange`).
//! 3. Fetch the candidates and count them exactly.
//! 4. Exchange the digests of all other records. If these differ, a collision hid something: go
//!    round again on those records, with a fresh seed.
//! 5. Settle the candidates by full hash (`settle`).
//!
//! The proof is step 4 alone. A record is wholly a candidate or wholly in the rest, so once the
//! rests agree, every record that differs is a candidate on each host that has it. A method can
//! therefore cost time or bytes by a wrong candidate, but never change the result.
//!
//! `indexed` builds on such a run to compare only what has changed, and `relay` carries one through a third host.

mod choose_method;
mod chunks;
mod filter_exchange;
mod follower;
mod host;
mod indexed;
mod leader;
mod link;
mod measure;
mod message;
mod records;
mod relay;
mod rounds;
mod settle;
mod sketch_exchange;

pub use follower::Follower;
pub use indexed::{Indexed, Refusable};
pub use link::Link;
pub use relay::Relayed;
