//! Finding the programs that have a file open for writing.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use super::is_on_network;
use crate::system::{Writer, Writers};

/// The index of the first of `paths` that another program has open for writing.
pub fn first_with_writer(paths: &[&Path]) -> Option<usize> {
    let mut unknown = Vec::new();
    for (index, path) in paths.iter().enumerate() {
        match by_lease(path) {
            Ok(true) => return Some(index),
            Ok(false) => {}
            Err(_) => unknown.push(index),
        }
    }
    let writer = first_of_others(&unknown.iter().map(|&index| paths[index]).collect::<Vec<_>>())?;
    Some(unknown[writer.file])
}

/// A process that has `path` open for writing, if this user may inspect it.
pub fn writing_process(path: &Path) -> Option<u32> {
    first_of_others(&[path]).map(|writer| writer.process)
}

/// Who has `path` open for writing, with this process too.
pub fn writers_of(path: &Path) -> Writers {
    let has_writer = by_lease(path);
    if let Ok(false) = has_writer {
        return Writers::Seen(Vec::new());
    }
    let seen = Vec::from_iter(in_proc(&[path]).iter().filter_map(Descriptor::to_writer));
    match has_writer {
        Ok(true) if seen.is_empty() => Writers::Hidden,
        Err(refusal) if seen.is_empty() && refusal.kind() == io::ErrorKind::PermissionDenied => Writers::Unknown,
        _ => Writers::Seen(seen),
    }
}

/// The kernel grants a read lease only if nobody has the file open for writing, under any name and as any
/// user. It tells only the owner and who has `CAP_LEASE`, which root in a container lacks.
#[allow(unsafe_code)]
fn by_lease(path: &Path) -> io::Result<bool> {
    const F_SETSIG: i32 = 10;
    let file = File::open(path)?;
    // There a lease is refused whenever the server has not delegated the file.
    if is_on_network(&file) {
        return Err(io::ErrorKind::Unsupported.into());
    }
    let control = |command: i32, argument: i32| {
        // SAFETY: the descriptor is open, and each command given here takes one integer.
        let status = unsafe { libc::fcntl(file.as_raw_fd(), command, argument) };
        if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    };
    // A writer that comes while the lease is held raises a signal. SIGIO would end this process; SIGURG is ignored.
    control(F_SETSIG, libc::SIGURG)?;
    match control(libc::F_SETLEASE, libc::F_RDLCK).and_then(|()| control(libc::F_SETLEASE, libc::F_UNLCK)) {
        Ok(()) => Ok(false),
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(true),
        Err(error) => Err(error),
    }
}

/// One descriptor that is open for writing.
struct Descriptor {
    process: u32,
    /// The index of the path that it has open.
    file: usize,
    /// Its name in `/proc/PID/fd`.
    number: OsString,
}

impl Descriptor {
    /// `None` if it has been closed since.
    fn to_writer(&self) -> Option<Writer> {
        let info = fs::read_to_string(Path::new(&format!("/proc/{}/fdinfo", self.process)).join(&self.number)).ok()?;
        let flags = i32::from_str_radix(info.lines().find_map(|line| line.strip_prefix("flags:"))?.trim(), 8).ok()?;
        let also_reads = flags & libc::O_ACCMODE == libc::O_RDWR;
        Some(Writer { process: self.process, appends: flags & libc::O_APPEND != 0, also_reads })
    }
}

fn first_of_others(paths: &[&Path]) -> Option<Descriptor> {
    in_proc(paths).into_iter().find(|descriptor| descriptor.process != std::process::id())
}

/// Looks through the descriptors of the processes that this user may inspect.
fn in_proc(paths: &[&Path]) -> Vec<Descriptor> {
    let targets: Vec<_> =
        paths.iter().map(|path| Some((fs::canonicalize(path).ok()?, fs::metadata(path).ok()?))).collect();
    let entries = |directory: &Path| fs::read_dir(directory).into_iter().flatten().flatten();
    let processes = entries(Path::new("/proc")).filter_map(|entry| entry.file_name().to_str()?.parse::<u32>().ok());
    let mut found = Vec::new();
    for process in processes.filter(|_| !targets.is_empty()) {
        // The link of a descriptor has the write bit if it was opened for writing.
        let writing = entries(Path::new(&format!("/proc/{process}/fd")))
            .filter(|link| link.metadata().is_ok_and(|link| link.permissions().mode() & 0o200 != 0));
        for link in writing {
            // Looking at a file on a dead mount would hang, so only one that may have the name is looked at.
            let name = fs::read_link(link.path()).unwrap_or_default();
            let is_target = |(path, target): &(std::path::PathBuf, fs::Metadata)| {
                (path.file_name() == name.file_name() || target.nlink() > 1)
                    && fs::metadata(link.path())
                        .is_ok_and(|open| (open.dev(), open.ino()) == (target.dev(), target.ino()))
            };
            if let Some(file) = targets.iter().position(|target| target.as_ref().is_some_and(is_target)) {
                found.push(Descriptor { process, file, number: link.file_name() });
            }
        }
    }
    found
}
