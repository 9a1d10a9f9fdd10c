//! A stand-in for ssh: it runs the command on this host, and counts and delays what passes.

use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

static BYTES: AtomicU64 = AtomicU64::new(0);

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Where to write the bytes of both directions together
    count: PathBuf,
    /// Milliseconds in each direction
    delay: u64,
    _host: String,
    #[arg(trailing_var_arg = true, allow_hyphen_values = true, required = true)]
    command: Vec<String>,
}

/// Bytes travel side by side as on a long wire, so the delay does not limit the bandwidth.
fn pass(mut from: impl Read + Send + 'static, mut to: impl Write, delay: Duration) {
    let (sender, in_flight) = mpsc::sync_channel(4096);
    std::thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(read @ 1..) = from.read(&mut buffer) {
            BYTES.fetch_add(read as u64, Ordering::Relaxed);
            if sender.send((Instant::now() + delay, buffer[..read].to_vec())).is_err() {
                break;
            }
        }
    });
    let _ = in_flight.iter().try_for_each(|(due, bytes)| {
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        to.write_all(&bytes)
    });
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut child = Command::new(&arguments.command[0])
        .args(&arguments.command[1..])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let ((to_child, from_child), delay) =
        (child.stdin.take().zip(child.stdout.take()).context("no pipes")?, Duration::from_millis(arguments.delay));
    std::thread::spawn(move || pass(io::stdin(), to_child, delay));
    pass(from_child, std::fs::File::from(io::stdout().as_fd().try_clone_to_owned()?), delay);
    std::fs::write(&arguments.count, BYTES.load(Ordering::Relaxed).to_string())?;
    std::process::exit(child.wait()?.code().unwrap_or(1))
}
