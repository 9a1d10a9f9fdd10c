//! The threads and memory that work may use, how it is spread over those threads, and how it is stopped.

mod control;
mod cores;
mod parallel;
mod resources;

pub use control::Control;
pub(crate) use parallel::pass_on_panic;
pub use resources::Resources;
