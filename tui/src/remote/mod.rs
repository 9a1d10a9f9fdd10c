//! A dataset on another host: the notes that go round the engine's run, and both ends of them.

mod client;
mod notes;
mod prepare;
mod server;
mod shell;

pub use client::Remote;
pub use server::serve;
pub use shell::{ShowStderr, end_all_shells};

use std::time::Duration;

use ccf_engine::Compressor;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

struct Zstd;

impl Compressor for Zstd {
    fn compress(&self, plain: &[u8]) -> Option<Vec<u8>> {
        (plain.len() >= 64).then(|| zstd::bulk::compress(plain, 3).ok())?
    }

    fn decompress(&self, packed: &[u8], limit: usize) -> Option<Vec<u8>> {
        zstd::bulk::decompress(packed, limit).ok()
    }
}
