//! Ending cleanly on a signal.

use std::path::Path;

use anyhow::{Context, Result};
use ccf_engine::{StagedFile, system};
use signal_hook::consts::{SIGBUS, SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use crate::words;

/// Small, since a limit on memory counts every stack.
const WATCHER_STACK_BYTES: usize = 256 << 10;

/// `clean_up` runs last, before the signal ends the process.
pub fn install(clean_up: fn()) -> Result<()> {
    // Caught, SIGXFSZ becomes an ordinary error of the write that went past the limit.
    let wanted = [SIGINT, SIGTERM, SIGHUP, SIGXFSZ].into_iter().filter(|&signal| !is_ignored(signal));
    let mut signals = Signals::new(wanted).context("cannot catch signals")?;
    let watch = move || {
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            let _shells_stay_ended = ccf_session::end_all_shells();
            StagedFile::discard_all();
            clean_up();
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    };
    std::thread::Builder::new().stack_size(WATCHER_STACK_BYTES).spawn(watch).context("cannot start a thread")?;
    Ok(())
}

/// A signal that `nohup` or a shell has turned off must stay off.
fn is_ignored(signal: i32) -> bool {
    match system::ignored_signals() {
        Some(mask) => mask & (1 << (signal - 1)) != 0,
        // If the system does not tell, take SIGHUP for ignored: ending a run under `nohup` is the worse mistake.
        None => signal == SIGHUP,
    }
}

/// A saved filter, or one of an index, is mapped, so one that another program truncates raises SIGBUS. This makes that
/// an error like any other.
#[allow(unsafe_code)]
pub fn guard_mapping(filter: &Path) -> Result<()> {
    let name = words::path(filter);
    let message = format!("ccf: {name} changed while it was being read: it shrank, or its disk failed\n");
    let report = move || {
        let _ = rustix::io::write(rustix::stdio::stderr(), message.as_bytes());
        signal_hook::low_level::exit(2);
    };
    // SAFETY: the handler calls only `write` and `_exit`, which are async-signal-safe.
    unsafe { signal_hook::low_level::register(SIGBUS, report) }.context("cannot catch signals")?;
    Ok(())
}
