//! The threads and memory that work may use, how it is spread over those threads, and how it is stopped.

mod control;
mod cpu_time;
mod parallel;
mod pool;
mod resources;

pub use control::Control;
pub use cpu_time::process_cpu_time;
pub use resources::Resources;
