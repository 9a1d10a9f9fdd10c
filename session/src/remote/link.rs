//! The engine's link, as both ends set it up.

use std::io::{Read, Write};
use std::time::Duration;

use ccf_engine::{Compressor, Link, Result};

/// Less than this does not shrink.
const SMALLEST_COMPRESSED_BYTES: usize = 64;
const ZSTD_LEVEL: i32 = 3;

pub fn start_link(
    input: impl Read + Send + 'static,
    output: impl Write + Send + 'static,
    timeout_seconds: u32,
) -> Result<Link> {
    Link::new(input, output, Zstd, Duration::from_secs(timeout_seconds.into()))
}

struct Zstd;

impl Compressor for Zstd {
    fn compress(&self, plain: &[u8]) -> Option<Vec<u8>> {
        if plain.len() < SMALLEST_COMPRESSED_BYTES {
            return None;
        }
        zstd::bulk::compress(plain, ZSTD_LEVEL).ok()
    }

    fn decompress(&self, packed: &[u8], limit: usize) -> Option<Vec<u8>> {
        zstd::bulk::decompress(packed, limit).ok()
    }
}
