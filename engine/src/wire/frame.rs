//! The greeting, and the checked frames that carry messages over a byte stream.

use std::io::{self, Read, Write};
use std::time::Duration;

use crate::hash::checksum;
use crate::source::MAX_RECORD_BYTES;

const MAGIC: &[u8; 8] = b"\0ccfwire";
const OLDEST_VERSION: u16 = 1;
const NEWEST_VERSION: u16 = 1;
const GREETING_BYTES: usize = 16;

/// The most that a frame holds, before and after compression.
const FRAME_BYTES: usize = 256 << 10;
const MAX_MESSAGE_BYTES: usize = MAX_RECORD_BYTES + (1 << 20);
const LENGTH_MASK: u32 = (1 << 24) - 1;
const MORE: u32 = 1 << 24;
const COMPRESSED: u32 = 1 << 25;

/// Compresses frames for a [`Link`](crate::Link). Both hosts must use the same format.
pub trait Compressor: Send + Sync {
    /// The compressed bytes, or `None` to send them as they are.
    fn compress(&self, plain: &[u8]) -> Option<Vec<u8>>;

    /// The plain bytes, or `None` if `packed` is malformed or holds more than `limit` bytes.
    fn decompress(&self, packed: &[u8], limit: usize) -> Option<Vec<u8>>;
}

/// No compression.
impl Compressor for () {
    fn compress(&self, _plain: &[u8]) -> Option<Vec<u8>> {
        None
    }

    fn decompress(&self, _packed: &[u8], _limit: usize) -> Option<Vec<u8>> {
        None
    }
}

/// Why nothing more can be read, in words for a person.
pub(super) type Failure = String;

pub(super) fn corrupt() -> Failure {
    "the stream from the other host is corrupt".into()
}

pub(super) struct FrameWriter<W> {
    out: W,
    /// Seeds the checks of the next frame, so that a lost or repeated frame is noticed too.
    sequence: u64,
}

impl<W: Write> FrameWriter<W> {
    pub fn greet(mut out: W, timeout: Duration) -> io::Result<Self> {
        let milliseconds = u32::try_from(timeout.as_millis()).unwrap_or(0);
        let greeting =
            [&MAGIC[..], &OLDEST_VERSION.to_le_bytes(), &NEWEST_VERSION.to_le_bytes(), &milliseconds.to_le_bytes()]
                .concat();
        out.write_all(&greeting)?;
        out.flush()?;
        Ok(Self { out, sequence: checksum(&greeting, 0) })
    }

    pub fn message(&mut self, bytes: &[u8], compressor: Option<&dyn Compressor>) -> io::Result<()> {
        let mut parts = bytes.chunks(FRAME_BYTES).peekable();
        while let Some(part) = parts.next() {
            let more = if parts.peek().is_some() { MORE } else { 0 };
            match compressor
                .and_then(|compressor| compressor.compress(part))
                .filter(|packed| (1..part.len()).contains(&packed.len()))
            {
                Some(packed) => self.frame(more | COMPRESSED, &packed)?,
                None => self.frame(more, part)?,
            }
        }
        Ok(())
    }

    /// An empty frame says that this host is alive.
    pub fn ping(&mut self) -> io::Result<()> {
        self.frame(0, &[])
    }

    fn frame(&mut self, flags: u32, payload: &[u8]) -> io::Result<()> {
        let head = (flags | payload.len() as u32).to_le_bytes();
        let head_check = checksum(&head, self.sequence);
        let mut frame = [&head[..], &head_check.to_le_bytes()[..2], payload].concat();
        if !payload.is_empty() {
            frame.extend(checksum(payload, head_check).to_le_bytes());
        }
        self.sequence = self.sequence.wrapping_add(1);
        self.out.write_all(&frame)?;
        self.out.flush()
    }
}

pub(super) struct FrameReader<R> {
    input: R,
    sequence: u64,
}

impl<R: Read> FrameReader<R> {
    /// Reads the other host's greeting, and returns its time-out too.
    pub fn greeted(input: R) -> Result<(Self, Duration), Failure> {
        let mut reader = Self { input, sequence: 0 };
        let mut greeting = [0; GREETING_BYTES];
        for index in 0..MAGIC.len() {
            match reader.fill(&mut greeting[index..=index]) {
                Err(_) if index == 0 => {
                    return Err("the other host closed the connection before it said anything".into());
                }
                read => read?,
            }
            if greeting[index] != MAGIC[index] {
                return Err(reader.pollution(&greeting[..=index]));
            }
        }
        reader.fill(&mut greeting[MAGIC.len()..])?;
        let [oldest, newest] = bytemuck::pod_read_unaligned::<[u16; 2]>(&greeting[8..12]);
        if oldest > NEWEST_VERSION || newest < OLDEST_VERSION {
            return Err(format!(
                "the other host speaks protocol versions {oldest} to {newest}, and this ccf {OLDEST_VERSION} to {NEWEST_VERSION}; upgrade the older ccf"
            ));
        }
        reader.sequence = checksum(&greeting, 0);
        Ok((reader, Duration::from_millis(bytemuck::pod_read_unaligned::<u32>(&greeting[12..]).into())))
    }

    fn pollution(&mut self, start: &[u8]) -> Failure {
        let mut rest = [0; 80];
        let read = self.input.read(&mut rest).unwrap_or(0);
        let text = [start, &rest[..read]].concat();
        let text = text.split(|&byte| byte == 0).find(|part| !part.is_empty()).unwrap_or(&text).escape_ascii();
        format!(
            "the other host sent \"{text}\" in place of ccf's greeting; if a login script (such as .bashrc) prints that, keep it quiet in shells that are not interactive"
        )
    }

    /// The next message. Its buffer grows only by frames that have arrived and passed their checks.
    pub fn message(&mut self, compressor: &dyn Compressor) -> Result<Vec<u8>, Failure> {
        let mut message = Vec::new();
        loop {
            let mut head = [0; 6];
            self.fill(&mut head)?;
            let head_check = checksum(&head[..4], self.sequence);
            self.sequence = self.sequence.wrapping_add(1);
            let word: u32 = bytemuck::pod_read_unaligned(&head[..4]);
            let len = (word & LENGTH_MASK) as usize;
            if head[4..] != head_check.to_le_bytes()[..2]
                || len > FRAME_BYTES
                || word & !(LENGTH_MASK | MORE | COMPRESSED) != 0
            {
                return Err(corrupt());
            }
            if word == 0 {
                continue;
            }
            let mut body = vec![0; len + 8];
            self.fill(&mut body)?;
            let (payload, check) = body.split_at(len);
            if check != checksum(payload, head_check).to_le_bytes() || message.len() > MAX_MESSAGE_BYTES {
                return Err(corrupt());
            }
            match word & COMPRESSED {
                0 => message.extend_from_slice(payload),
                _ => message.extend(compressor.decompress(payload, FRAME_BYTES).ok_or_else(corrupt)?),
            }
            if word & MORE == 0 {
                return Ok(message);
            }
        }
    }

    fn fill(&mut self, buffer: &mut [u8]) -> Result<(), Failure> {
        self.input.read_exact(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                "the connection closed early: the stream from the other host is truncated".into()
            }
            _ => format!("cannot read from the other host: {error}"),
        })
    }
}
