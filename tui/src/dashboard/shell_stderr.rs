//! A remote shell's standard error, which would garble the screen. The status line shows its latest
//! line, and the rest is printed once the terminal has been given back.

use std::io::Write;

use crossbeam::channel::Sender;
use parking_lot::Mutex;

use super::message::{Message, Notice};

const KEPT_BYTES: usize = 8192;

static KEPT: Mutex<String> = Mutex::new(String::new());

pub fn to_status_line(sender: Sender<Message>) -> impl Fn(&str) + Send + Sync {
    move |text| {
        let mut kept = KEPT.lock();
        kept.push_str(text);
        drop_oldest(&mut kept);
        if let Some(line) = kept.lines().rfind(|line| says_something(line)) {
            let _ = sender.send(Message::Notice(Notice::Info(line.into())));
        }
    }
}

fn drop_oldest(kept: &mut String) {
    let mut excess = kept.len().saturating_sub(KEPT_BYTES);
    while !kept.is_char_boundary(excess) {
        excess += 1;
    }
    kept.drain(..excess);
}

/// An empty line is only the host's name and a colon.
fn says_something(line: &str) -> bool {
    line.split_once(": ").is_some_and(|(_host, said)| !said.is_empty())
}

pub fn print_kept() {
    let kept = std::mem::take(&mut *KEPT.lock());
    for line in kept.lines() {
        let _ = writeln!(std::io::stderr(), "{line}");
    }
}
