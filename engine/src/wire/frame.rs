//! The checked frames that carry messages over a byte stream.
//!
//! A frame is a header of length and flags, a check of that header, the payload, and a check of the payload.
//! The header has a check of its own, so that a damaged length is not waited for.

use std::io::{self, Read, Write};

use super::Compressor;
use super::state::Failure;
use crate::hash::checksum;

/// A message that has grown past this size takes no more frames.
pub(crate) const MAX_MESSAGE_BYTES: usize = 257 << 20;
/// The most that a frame holds, before and after compression.
const MAX_PAYLOAD_BYTES: usize = 256 << 10;
const HEADER_CHECK_BYTES: usize = 2;

// The fields of a header.
const LENGTH_MASK: u32 = (1 << 24) - 1;
const MESSAGE_GOES_ON: u32 = 1 << 24;
const COMPRESSED: u32 = 1 << 25;
/// The header of an empty frame, which only says that its sender is alive.
const PING: u32 = 0;

pub(super) fn corrupt() -> Failure {
    Failure::Stream("the stream from the other host is corrupt".into())
}

pub(super) fn read_exactly(input: &mut impl Read, buffer: &mut [u8]) -> Result<(), Failure> {
    input.read_exact(buffer).map_err(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            Failure::Stream("the connection closed early: the stream from the other host is truncated".into())
        }
        _ => Failure::Stream(format!("cannot read from the other host: {error}")),
    })
}

pub(super) struct FrameWriter<W> {
    out: W,
    /// Seeds the checks of the next frame, so that a lost or repeated frame is noticed too.
    sequence: u64,
}

impl<W: Write> FrameWriter<W> {
    pub fn new(out: W, first_sequence: u64) -> Self {
        Self { out, sequence: first_sequence }
    }

    pub fn write_message(&mut self, bytes: &[u8], compressor: Option<&dyn Compressor>) -> io::Result<()> {
        let mut payloads = bytes.chunks(MAX_PAYLOAD_BYTES).peekable();
        while let Some(plain) = payloads.next() {
            let flags = if payloads.peek().is_some() { MESSAGE_GOES_ON } else { 0 };
            if let Some(compressor) = compressor
                && let Some(compressed) = compressor.compress(plain)
                && (1..plain.len()).contains(&compressed.len())
            {
                self.write_frame(flags | COMPRESSED, &compressed)?;
            } else {
                self.write_frame(flags, plain)?;
            }
        }
        Ok(())
    }

    pub fn ping(&mut self) -> io::Result<()> {
        self.write_frame(PING, &[])
    }

    fn write_frame(&mut self, flags: u32, payload: &[u8]) -> io::Result<()> {
        let header = (flags | payload.len() as u32).to_le_bytes();
        let header_check = checksum(&header, self.sequence);
        let mut frame = [&header[..], &header_check.to_le_bytes()[..HEADER_CHECK_BYTES], payload].concat();
        if !payload.is_empty() {
            frame.extend(checksum(payload, header_check).to_le_bytes());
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
    pub fn new(input: R, first_sequence: u64) -> Self {
        Self { input, sequence: first_sequence }
    }

    /// The next message. Its buffer grows only by frames that have arrived and passed their checks.
    pub fn read_message(&mut self, compressor: &dyn Compressor) -> Result<Vec<u8>, Failure> {
        let mut message = Vec::new();
        loop {
            let (header, header_check) = self.read_header()?;
            if header == PING {
                continue;
            }
            let mut payload = self.read_payload((header & LENGTH_MASK) as usize, header_check)?;
            if message.len() > MAX_MESSAGE_BYTES {
                return Err(corrupt());
            }
            if header & COMPRESSED != 0 {
                payload = compressor.decompress(&payload, MAX_PAYLOAD_BYTES).ok_or_else(corrupt)?;
            }
            message.extend_from_slice(&payload);
            if header & MESSAGE_GOES_ON == 0 {
                return Ok(message);
            }
        }
    }

    /// A header that is sound, and its whole check.
    fn read_header(&mut self) -> Result<(u32, u64), Failure> {
        let mut bytes = [0; size_of::<u32>() + HEADER_CHECK_BYTES];
        read_exactly(&mut self.input, &mut bytes)?;
        let (header_bytes, received_check) = bytes.split_at(size_of::<u32>());
        let check = checksum(header_bytes, self.sequence);
        self.sequence = self.sequence.wrapping_add(1);

        let header: u32 = bytemuck::pod_read_unaligned(header_bytes);
        let passes_check = *received_check == check.to_le_bytes()[..HEADER_CHECK_BYTES];
        let is_too_long = (header & LENGTH_MASK) as usize > MAX_PAYLOAD_BYTES;
        let has_unknown_flags = header & !(LENGTH_MASK | MESSAGE_GOES_ON | COMPRESSED) != 0;
        if !passes_check || is_too_long || has_unknown_flags {
            return Err(corrupt());
        }
        Ok((header, check))
    }

    fn read_payload(&mut self, len: usize, header_check: u64) -> Result<Vec<u8>, Failure> {
        let mut bytes = vec![0; len + size_of::<u64>()];
        read_exactly(&mut self.input, &mut bytes)?;
        let (payload, received_check) = bytes.split_at(len);
        if received_check != checksum(payload, header_check).to_le_bytes() {
            return Err(corrupt());
        }
        bytes.truncate(len);
        Ok(bytes)
    }
}
