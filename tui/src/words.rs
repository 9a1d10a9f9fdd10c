//! Numbers and names as people read them.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::time::Duration;

use ccf_datasets::{escape, hide_passwords};
pub use ccf_session::words::{count, plural};

/// `12.3 MB`.
pub fn bytes(number: u64) -> String {
    bytesize::ByteSize(number).display().si().to_string()
}

pub fn seconds(time: Duration) -> String {
    match time.as_secs_f64() {
        short if short < 1.0 => format!("{:.0} ms", short * 1000.0),
        long if long < 100.0 => format!("{long:.2} s"),
        long => format!("{long:.0} s"),
    }
}

/// `85.3%`.
pub fn percent(share: f64) -> String {
    format!("{:.1}%", share * 100.0)
}

/// An expected number, which may be far below one.
pub fn expected(number: f64) -> String {
    match number {
        0.0 => "0".into(),
        ..0.01 => format!("{number:.1e}"),
        ..100.0 => format!("{number:.2}"),
        _ => count(number.round() as u64),
    }
}

/// A file's name, with control characters escaped.
pub fn path(path: &Path) -> String {
    escape(path.as_os_str().as_encoded_bytes()).into_owned()
}

/// A word of the command line, as it may be shown.
pub fn without_password(word: &OsStr) -> OsString {
    let text = word.to_string_lossy();
    let shown = hide_passwords(&text);
    if shown == text { word.into() } else { shown.into_owned().into() }
}

/// An error's whole message. It may quote a file's name or contents, so it is escaped.
pub fn error(error: &anyhow::Error) -> String {
    escape(format!("{error:#}").as_bytes()).into_owned()
}
