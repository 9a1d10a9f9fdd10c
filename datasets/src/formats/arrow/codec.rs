//! The compression of the buffers in a message. Each is its plain length in eight bytes, and then one frame.

use std::io::{self, Read, Write};

use arrow_buffer::Buffer;
use arrow_ipc as ipc;

use crate::files::reserve;

/// In place of the length: the bytes follow as they are.
const NOT_COMPRESSED: i64 = -1;
/// A stated length is believed up to here. Past it, memory is taken as the bytes come.
const TRUSTED_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, Debug)]
pub(super) enum Codec {
    Lz4,
    Zstd,
}

impl Codec {
    pub fn of(compression: ipc::BodyCompression<'_>) -> Result<Self, String> {
        match (compression.method(), compression.codec()) {
            (ipc::BodyCompressionMethod::BUFFER, ipc::CompressionType::LZ4_FRAME) => Ok(Self::Lz4),
            (ipc::BodyCompressionMethod::BUFFER, ipc::CompressionType::ZSTD) => Ok(Self::Zstd),
            _ => Err("its compression is neither lz4 nor zstd".into()),
        }
    }

    pub fn to_ipc(self) -> ipc::BodyCompressionArgs {
        let codec = match self {
            Self::Lz4 => ipc::CompressionType::LZ4_FRAME,
            Self::Zstd => ipc::CompressionType::ZSTD,
        };
        ipc::BodyCompressionArgs { codec, method: ipc::BodyCompressionMethod::BUFFER }
    }

    pub fn decompress(self, stored: Buffer) -> Result<Buffer, String> {
        if stored.is_empty() {
            return Ok(stored);
        }
        let (stated, frame) = stored.split_first_chunk::<8>().ok_or("a compressed buffer lacks its length")?;
        let len = match i64::from_le_bytes(*stated) {
            NOT_COMPRESSED => return Ok(stored.slice(stated.len())),
            0 => return Ok(Buffer::default()),
            len => usize::try_from(len).map_err(|_| "a compressed buffer has a negative length")?,
        };
        let plain = match self {
            Self::Lz4 => read_up_to(lz4_flex::frame::FrameDecoder::new(frame), len)?,
            Self::Zstd if len <= TRUSTED_BYTES => zstd::bulk::decompress(frame, len).map_err(undecodable)?,
            Self::Zstd => read_up_to(zstd::Decoder::with_buffer(frame).map_err(undecodable)?, len)?,
        };
        if plain.len() != len {
            return Err("a compressed buffer has another length than it states".into());
        }
        Ok(Buffer::from_vec(plain))
    }

    /// Appends the stored form. It is a frame even where that is longer, since some readers know nothing else.
    pub fn compress(self, plain: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        out.extend((plain.len() as i64).to_le_bytes());
        match self {
            Self::Lz4 => {
                let mut encoder = lz4_flex::frame::FrameEncoder::new(out);
                encoder.write_all(plain)?;
                encoder.finish()?;
            }
            Self::Zstd => out.extend(zstd::bulk::compress(plain, 0)?),
        }
        Ok(())
    }
}

fn undecodable(cause: io::Error) -> String {
    format!("a buffer cannot be decompressed: {cause}")
}

/// Reads to the end, but at most one byte more than `len`.
fn read_up_to(decoder: impl Read, len: usize) -> Result<Vec<u8>, String> {
    let mut decoder = decoder.take(len as u64 + 1);
    let mut plain = Vec::new();
    loop {
        let doubling = plain.len().max(TRUSTED_BYTES);
        let step = doubling.min(decoder.limit() as usize);
        reserve(&mut plain, step)?;
        let read = decoder.by_ref().take(step as u64).read_to_end(&mut plain).map_err(undecodable)?;
        if read < step || decoder.limit() == 0 {
            return Ok(plain);
        }
    }
}
