//! How the sides of a session are opened.

use std::path::PathBuf;

use ccf_datasets::{ReadOptions, Rules, Tolerances};
use ccf_engine::{Control, Resources};

use crate::option_style::OptionStyle;
use crate::shell::RemoteShell;

/// How the sides are reached, read and matched, and what a run may use.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SessionOptions {
    /// For A and for B: overrides for what is detected in their files.
    pub reading: [ReadOptions; 2],
    /// What does not count as a difference.
    pub rules: Rules,
    /// How far apart values may lie. They are applied once the exact differences are proven.
    pub tolerances: Tolerances,
    /// How a side on another host is reached.
    pub remote_shell: RemoteShell,
    /// A directory that keeps what a run has read, so that the next reads only what is new. That run trusts the old
    /// bytes of a file which has grown. Some files there are mapped, so one that shrinks meanwhile raises `SIGBUS`.
    pub index: Option<PathBuf>,
    /// The directory of the index on another host. By default it has the same path as here.
    pub remote_index: Option<PathBuf>,
    /// Trusts nothing that the index has, and builds it again.
    pub reread: bool,
    /// The cores to keep busy, by default all. It also caps another host.
    pub threads: Option<usize>,
    /// The bytes of filters and differences to hold in memory. It also caps another host.
    pub memory: Option<u64>,
    /// Pauses or cancels the run from another thread. A sync that has begun to commit goes on to its end.
    pub control: Control,
    /// How the session's own advice names an option.
    pub option_style: OptionStyle,
}

impl SessionOptions {
    /// The machine's, within these limits.
    #[doc(hidden)]
    pub fn resources(&self) -> Resources {
        let machine = Resources::default();
        let threads = self.threads.unwrap_or(machine.threads());
        let memory = self.memory.unwrap_or(machine.memory());
        machine.with_threads(threads).with_memory(memory).with_control(self.control.clone())
    }
}
