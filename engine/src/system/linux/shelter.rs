//! Work that a kill must not cut off in the middle of a step. SIGKILL ends even one `write` between two pages.

use std::io::{self, Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use rustix::process::{Pid, WaitOptions, getpid, getppid, setsid, waitpid};

/// Runs `work` in a child process with a session of its own, and returns its answer. No signal to this process or its
/// group reaches that. `work` is given a function that tells whether this process still lives, and must stop soon once
/// it does not.
///
/// The child has only this thread, so `work` must take no lock but the allocator's.
#[allow(unsafe_code)]
pub fn run_sheltered(work: impl FnOnce(&dyn Fn() -> bool) -> Vec<u8>) -> io::Result<Vec<u8>> {
    let (mut from_child, mut to_parent) = io::pipe()?;
    let parent = getpid();
    // SAFETY: the child never returns from this function. It runs only `work`, which takes no lock that another thread
    // could have held, and the C library makes its allocator safe across a fork.
    let child = unsafe { libc::fork() };
    if child < 0 {
        return Err(io::Error::last_os_error());
    }
    let Some(child) = Pid::from_raw(child) else {
        let _ = setsid();
        // SAFETY: `all` is filled before it is read, and the name ends with a NUL.
        unsafe {
            let mut all = std::mem::zeroed();
            libc::sigfillset(&mut all);
            libc::sigprocmask(libc::SIG_BLOCK, &all, std::ptr::null_mut());
            // `pkill ccf` then passes it by.
            libc::prctl(libc::PR_SET_NAME, c"appender".as_ptr());
        }
        if let Ok(answer) = catch_unwind(AssertUnwindSafe(|| work(&|| getppid() == Some(parent)))) {
            let _ =
                to_parent.write_all(&(answer.len() as u64).to_le_bytes()).and_then(|()| to_parent.write_all(&answer));
        }
        // SAFETY: it ends the process without running anything of the parent's.
        unsafe { libc::_exit(0) }
    };
    drop(to_parent);
    let mut len = [0; 8];
    let answer = from_child.read_exact(&mut len).and_then(|()| {
        let mut answer = vec![0; u64::from_le_bytes(len) as usize];
        from_child.read_exact(&mut answer).map(|()| answer)
    });
    let _ = waitpid(Some(child), WaitOptions::empty());
    answer.map_err(|_| io::Error::other("the process that appends was killed"))
}
