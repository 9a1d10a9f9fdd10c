//! The 16 bytes that each host sends before its frames.

use std::io::{self, Read, Write};
use std::time::Duration;

use bytemuck::{Pod, Zeroable};

use super::frame::read_exactly;
use super::state::Failure;
use crate::hash::checksum;

const MAGIC: [u8; 8] = *b"\0ccfwire";
const OLDEST_VERSION: u16 = 1;
const NEWEST_VERSION: u16 = 1;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Greeting {
    magic: [u8; 8],
    oldest_version: u16,
    newest_version: u16,
    /// 0 if the host waits for ever.
    timeout_milliseconds: u32,
}

impl Greeting {
    pub fn new(timeout: Duration) -> Self {
        let timeout_milliseconds = u32::try_from(timeout.as_millis()).unwrap_or(0);
        Self { magic: MAGIC, oldest_version: OLDEST_VERSION, newest_version: NEWEST_VERSION, timeout_milliseconds }
    }

    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(bytemuck::bytes_of(self))?;
        out.flush()
    }

    /// Reads the other host's, and fails unless it has a version in common with this one.
    pub fn read(input: &mut impl Read) -> Result<Self, Failure> {
        read_magic(input)?;
        let mut greeting = Self { magic: MAGIC, ..Self::zeroed() };
        read_exactly(input, &mut bytemuck::bytes_of_mut(&mut greeting)[MAGIC.len()..])?;
        let Self { oldest_version: oldest, newest_version: newest, .. } = greeting;
        if oldest > NEWEST_VERSION || newest < OLDEST_VERSION {
            return Err(Failure::Stream(format!(
                "the other host speaks protocol versions {oldest} to {newest}, and this ccf {OLDEST_VERSION} to {NEWEST_VERSION}; upgrade the older ccf"
            )));
        }
        Ok(greeting)
    }

    pub fn timeout(&self) -> Duration {
        Duration::from_millis(self.timeout_milliseconds.into())
    }

    /// It seeds the checks of the frames, and so they guard the greeting too.
    pub fn checksum(&self) -> u64 {
        checksum(bytemuck::bytes_of(self), 0)
    }
}

/// Reads byte by byte, so that other text is noticed even if it is shorter than a greeting.
fn read_magic(input: &mut impl Read) -> Result<(), Failure> {
    let mut received = [0; MAGIC.len()];
    for index in 0..MAGIC.len() {
        let read = read_exactly(input, &mut received[index..=index]);
        if read.is_err() && index == 0 {
            return Err(Failure::Stream("the other host closed the connection before it said anything".into()));
        }
        read?;
        if received[index] != MAGIC[index] {
            return Err(quote_stray_text(&received[..=index], input));
        }
    }
    Ok(())
}

/// Quotes what came in place of a greeting: `start`, and what follows it up to the real greeting's zero byte.
fn quote_stray_text(start: &[u8], input: &mut impl Read) -> Failure {
    let mut rest = [0; 80];
    let read = input.read(&mut rest).unwrap_or(0);
    let received = [start, &rest[..read]].concat();
    let first_text = received.split(|&byte| byte == 0).find(|text| !text.is_empty());
    let text = first_text.unwrap_or(&received).escape_ascii();
    Failure::Stream(format!(
        "the other host sent \"{text}\" in place of ccf's greeting; if a login script (such as .bashrc) prints that, keep it quiet in shells that are not interactive"
    ))
}
