//! Finding the programs that have a file open for writing. They would go on writing to it after it is replaced.

use std::fs::{self, File};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;
use std::time::{Duration, Instant};

use ccf_engine::{Error, Result};

/// Waits until no other program has one of `paths` open for writing. After `patience`, gives the index of one
/// that is still open.
pub(super) fn wait_for_writers(paths: &[&Path], patience: Duration) -> Option<usize> {
    let deadline = Instant::now() + patience;
    loop {
        let open = first_with_writer(paths)?;
        if Instant::now() >= deadline {
            return Some(open);
        }
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub(super) fn check_no_writer(paths: &[&Path]) -> Result<()> {
    // A process that has just forked holds its parent's files for a moment.
    let Some(open) = wait_for_writers(paths, Duration::from_millis(200)) else {
        return Ok(());
    };
    let path = paths[open];
    let writer = in_proc(&[path]).map_or("a process".into(), |writer| format!("process {}", writer.process));
    Err(Error::Data(format!(
        "{} is live: {writer} has it open for writing, and what it writes after a sync would be lost; stop it or rotate the file first",
        path.display()
    )))
}

fn first_with_writer(paths: &[&Path]) -> Option<usize> {
    let mut unknown = Vec::new();
    for (index, path) in paths.iter().enumerate() {
        match File::open(path).ok().and_then(|file| by_lease(&file)) {
            Some(true) => return Some(index),
            Some(false) => {}
            None => unknown.push(index),
        }
    }
    let writer = in_proc(&unknown.iter().map(|&index| paths[index]).collect::<Vec<_>>())?;
    Some(unknown[writer.file])
}

/// The kernel grants a read lease only if nobody has the file open for writing, under any name and as any
/// user. `None` if it will not say.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn by_lease(file: &File) -> Option<bool> {
    use std::os::fd::AsRawFd;
    // These refuse a lease whenever their server has not delegated the file: NFS, CIFS and SMB 2.
    const NETWORK: [u32; 3] = [0x6969, 0xFF53_4D42, 0xFE53_4D42];
    const F_SETSIG: i32 = 10;
    if NETWORK.contains(&(rustix::fs::fstatfs(file).ok()?.f_type as u32)) {
        return None;
    }
    let control = |command: i32, argument: i32| {
        // SAFETY: the descriptor is open, and each command given here takes one integer.
        let status = unsafe { libc::fcntl(file.as_raw_fd(), command, argument) };
        if status == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
    };
    // A writer that comes while the lease is held raises a signal. SIGIO would end this process; SIGURG is ignored.
    control(F_SETSIG, libc::SIGURG).ok()?;
    match control(libc::F_SETLEASE, libc::F_RDLCK).and_then(|()| control(libc::F_SETLEASE, libc::F_UNLCK)) {
        Ok(()) => Some(false),
        Err(error) => (error.kind() == std::io::ErrorKind::WouldBlock).then_some(true),
    }
}

#[cfg(not(target_os = "linux"))]
fn by_lease(_file: &File) -> Option<bool> {
    None
}

struct Writer {
    process: u32,
    /// The index of the path that it has open.
    file: usize,
}

/// Looks through the descriptors of the processes that this user may inspect.
fn in_proc(paths: &[&Path]) -> Option<Writer> {
    let targets: Vec<_> =
        paths.iter().map(|path| Some((fs::canonicalize(path).ok()?, fs::metadata(path).ok()?))).collect();
    let entries = |directory: &Path| fs::read_dir(directory).into_iter().flatten().flatten();
    let others = entries(Path::new("/proc")).filter_map(|entry| entry.file_name().to_str()?.parse::<u32>().ok());
    for process in others.filter(|&process| process != std::process::id() && !targets.is_empty()) {
        // The link of a descriptor has the write bit if it was opened for writing.
        let writing = entries(Path::new(&format!("/proc/{process}/fd")))
            .filter(|link| link.metadata().is_ok_and(|link| link.permissions().mode() & 0o200 != 0));
        for link in writing.map(|link| link.path()) {
            // Looking at a file on a dead mount would hang, so only one that may have the name is looked at.
            let name = fs::read_link(&link).unwrap_or_default();
            let is_target = |(path, target): &(std::path::PathBuf, fs::Metadata)| {
                (path.file_name() == name.file_name() || target.nlink() > 1)
                    && fs::metadata(&link).is_ok_and(|open| (open.dev(), open.ino()) == (target.dev(), target.ino()))
            };
            if let Some(file) = targets.iter().position(|target| target.as_ref().is_some_and(is_target)) {
                return Some(Writer { process, file });
            }
        }
    }
    None
}
