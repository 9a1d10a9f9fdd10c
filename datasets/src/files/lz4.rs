//! Reading lz4 frames as the `lz4` command does. The `lz4_flex` crate stops after the first frame, and takes a file
//! that is cut off between two blocks for whole.

use std::io::{self, BufRead, Chain, Cursor, Read};

use lz4_flex::frame::FrameDecoder;

pub(super) const MAGIC: [u8; 4] = [0x04, 0x22, 0x4D, 0x18];

/// Whether these bytes start a frame that holds no data. zstd has the same.
pub(super) fn is_skippable(magic: [u8; 4]) -> bool {
    matches!(magic, [0x50..=0x5F, 0x2A, 0x4D, 0x18])
}

/// A frame, with the magic number put back that was read to find it.
type Frame<R> = FrameDecoder<Chain<Cursor<[u8; 4]>, NoEnd<R>>>;

/// The text of all frames of an archive.
pub(super) struct Lz4Frames<R: Read> {
    /// `None` after the last.
    frame: Option<Frame<R>>,
}

impl<R: BufRead> Lz4Frames<R> {
    pub fn new(archive: R) -> io::Result<Self> {
        Ok(Self { frame: next_frame(archive)? })
    }
}

impl<R: BufRead> Read for Lz4Frames<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(frame) = &mut self.frame {
            let len = frame.read(buffer).map_err(|cause| match cause.kind() {
                ENDED_IN_A_FRAME => io::ErrorKind::UnexpectedEof.into(),
                _ => cause,
            })?;
            if len > 0 || buffer.is_empty() {
                return Ok(len);
            }
            if let Some(ended) = self.frame.take() {
                let (_, NoEnd(rest)) = ended.into_inner().into_inner();
                self.frame = next_frame(rest)?;
            }
        }
        Ok(0)
    }
}

fn next_frame<R: BufRead>(mut rest: R) -> io::Result<Option<Frame<R>>> {
    let mut word = [0; 4];
    while !rest.fill_buf()?.is_empty() {
        rest.read_exact(&mut word)?;
        if word == MAGIC {
            return Ok(Some(FrameDecoder::new(Cursor::new(MAGIC).chain(NoEnd(rest)))));
        }
        if !is_skippable(word) {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "other bytes follow a frame"));
        }
        rest.read_exact(&mut word)?;
        let len = u64::from(u32::from_le_bytes(word));
        if io::copy(&mut rest.by_ref().take(len), &mut io::sink())? < len {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    Ok(None)
}

/// A kind of error that the decoder passes on, as it does not pass on `UnexpectedEof`.
const ENDED_IN_A_FRAME: io::ErrorKind = io::ErrorKind::BrokenPipe;

/// Bytes whose end is an error.
struct NoEnd<R>(R);

impl<R: Read> Read for NoEnd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() => Err(ENDED_IN_A_FRAME.into()),
            len => Ok(len),
        }
    }
}
