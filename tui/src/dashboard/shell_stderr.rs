//! A remote shell's standard error, which would garble the screen. The status line shows its latest
//! line, and the rest is printed once the terminal has been given back.

use std::io::Write;

use crossbeam::channel::Sender;
use parking_lot::Mutex;

use super::state::Message;
use crate::remote::ShowStderr;

const KEPT_BYTES: usize = 8192;

static KEPT: Mutex<String> = Mutex::new(String::new());

pub fn to_status_line(sender: Sender<Message>) -> ShowStderr {
    Box::new(move |text| {
        let mut kept = KEPT.lock();
        kept.push_str(text);
        let mut excess = kept.len().saturating_sub(KEPT_BYTES);
        while !kept.is_char_boundary(excess) {
            excess += 1;
        }
        kept.drain(..excess);
        // An empty line is only the host's name and a colon.
        if let Some(line) = kept.lines().rfind(|line| line.split_once(": ").is_some_and(|(_, said)| !said.is_empty())) {
            let _ = sender.send(Message::Notice(Ok(line.into())));
        }
    })
}

pub fn print_kept() {
    let kept = std::mem::take(&mut *KEPT.lock());
    for line in kept.lines() {
        let _ = writeln!(std::io::stderr(), "{line}");
    }
}
