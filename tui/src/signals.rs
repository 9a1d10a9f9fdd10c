//! Ending cleanly on a signal.

use anyhow::{Context, Result};
use ccf_engine::StagedFile;
use signal_hook::consts::{SIGBUS, SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

pub fn install() -> Result<()> {
    // Caught, SIGXFSZ becomes an ordinary error of the write that went past the limit.
    let wanted = [SIGINT, SIGTERM, SIGHUP, SIGXFSZ].into_iter().filter(|&signal| !is_ignored(signal));
    let mut signals = Signals::new(wanted).context("cannot catch signals")?;
    let watch = move || {
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            let _shells_stay_ended = crate::remote::end_all_shells();
            StagedFile::discard_all();
            crate::dashboard::clean_up();
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(watch).context("cannot start a thread")?;
    Ok(())
}

/// A signal that `nohup` or a shell has turned off must stay off.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.map_or(signal == SIGHUP, |mask| mask >> (signal - 1) & 1 == 1)
}

/// A saved filter is mapped, so one that another program truncates raises SIGBUS. This makes that
/// an error like any other.
#[allow(unsafe_code)]
pub fn guard_mapping(filter: &std::path::Path) -> Result<()> {
    let name = ccf_datasets::escape(filter.as_os_str().as_encoded_bytes());
    let message = format!("ccf: {name} changed while it was being read: it shrank, or its disk failed\n");
    let report = move || {
        let _ = rustix::io::write(rustix::stdio::stderr(), message.as_bytes());
        signal_hook::low_level::exit(2);
    };
    // SAFETY: the handler calls only `write` and `_exit`, which are async-signal-safe.
    unsafe { signal_hook::low_level::register(SIGBUS, report) }.context("cannot catch signals")?;
    Ok(())
}
