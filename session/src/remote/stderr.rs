//! Passing on what a remote shell writes to its standard error.

use std::io::Read;
use std::process::ChildStderr;

use ccf_datasets::escape;
use parking_lot::Mutex;

use crate::shell::ShowStderr;

/// How many of the last bytes a failure quotes.
const QUOTED_BYTES: usize = 1024;

/// Reads the pipe to its end.
pub fn relay(mut pipe: ChildStderr, stderr: &Mutex<StderrRelay>) {
    let mut buffer = [0; 4096];
    while let Ok(length) = pipe.read(&mut buffer)
        && length > 0
    {
        stderr.lock().receive(&buffer[..length]);
    }
    stderr.lock().finish();
}

/// Turns the bytes of a shell's standard error into harmless text, with the host before each line.
pub struct StderrRelay {
    prefix: String,
    show: ShowStderr,
    /// The last bytes received, for a failure to quote.
    tail: Vec<u8>,
    /// The start of a character or of a CRLF, whose rest has yet to come.
    unfinished: Vec<u8>,
    is_mid_line: bool,
}

impl StderrRelay {
    pub fn new(host: &str, show: ShowStderr) -> Self {
        let prefix = format!("{}: ", escape(host.as_bytes()));
        Self { prefix, show, tail: Vec::new(), unfinished: Vec::new(), is_mid_line: false }
    }

    fn receive(&mut self, bytes: &[u8]) {
        self.tail.extend_from_slice(bytes);
        let excess = self.tail.len().saturating_sub(QUOTED_BYTES);
        self.tail.drain(..excess);

        let mut ready = std::mem::take(&mut self.unfinished);
        ready.extend_from_slice(bytes);
        self.unfinished = ready.split_off(ready.len() - unfinished_length(&ready));
        self.pass_on(&ready);
    }

    fn finish(&mut self) {
        let rest = std::mem::take(&mut self.unfinished);
        self.pass_on(&rest);
        self.end_line();
    }

    /// The end of what was received, on one line.
    pub fn last_words(&self) -> String {
        let text = String::from_utf8_lossy(&self.tail);
        let lines: Vec<&str> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
        lines.join(" / ")
    }

    pub fn end_line(&mut self) {
        if self.is_mid_line {
            self.pass_on(b"\n");
        }
    }

    fn pass_on(&mut self, bytes: &[u8]) {
        let mut text = String::new();
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            if !self.is_mid_line {
                text += &self.prefix;
            }
            // ssh ends its own messages with CRLF.
            let whole_line = piece.strip_suffix(b"\r\n").or(piece.strip_suffix(b"\n"));
            text += &escape(whole_line.unwrap_or(piece));
            if whole_line.is_some() {
                text.push('\n');
            }
            self.is_mid_line = whole_line.is_none();
        }
        if !text.is_empty() {
            (self.show)(&text);
        }
    }
}

/// How many bytes at the end may be the start of a CRLF or of a UTF-8 character.
fn unfinished_length(bytes: &[u8]) -> usize {
    if bytes.ends_with(b"\r") {
        return 1;
    }
    bytes.utf8_chunks().last().map_or(0, |chunk| chunk.invalid().len())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn the_text_is_the_same_wherever_the_reads_end() {
        let bytes = b"caf\xc3\xa9\r\n\x1b[2J\rx\xff\nCode: \xe2";
        for length in 1..=bytes.len() {
            let shown = Arc::new(Mutex::new(String::new()));
            let screen = Arc::clone(&shown);
            let mut stderr = StderrRelay::new("db", Arc::new(move |text| screen.lock().push_str(text)));
            for read in bytes.chunks(length) {
                stderr.receive(read);
            }
            assert!(shown.lock().ends_with("db: Code: "));
            stderr.finish();
            assert_eq!(*shown.lock(), "db: café\ndb: \\x1B[2J\\rx\\xFF\ndb: Code: \\xE2\n");
        }
    }
}
