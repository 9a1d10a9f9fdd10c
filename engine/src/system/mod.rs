//! All calls and files that only Linux has. `other_unix` has the same functions, and does without them.

#[cfg(target_os = "linux")]
mod linux;
#[cfg(not(target_os = "linux"))]
mod other_unix;

#[cfg(target_os = "linux")]
pub use linux::*;
#[cfg(not(target_os = "linux"))]
pub use other_unix::*;

/// The programs that have a file open for writing.
#[derive(Debug)]
pub enum Writers {
    /// Those that this user may inspect.
    Seen(Vec<Writer>),
    /// There is one, but it is another user's or in another container, or it has just closed the file.
    Hidden,
    /// None is seen, but the system tells only the owner of a file that there is none.
    Unknown,
}

/// How one program has opened a file.
#[derive(Clone, Copy, Debug)]
pub struct Writer {
    /// Its id.
    pub process: u32,
    /// With `O_APPEND`.
    pub appends: bool,
    /// With `O_RDWR`.
    pub also_reads: bool,
}
