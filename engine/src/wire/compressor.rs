//! The compression of frames, which the application supplies.

/// Compresses frames for a [`Link`](crate::Link). Both hosts must use the same format.
pub trait Compressor: Send + Sync {
    /// The compressed bytes, or `None` to send them as they are.
    fn compress(&self, plain: &[u8]) -> Option<Vec<u8>>;

    /// The plain bytes, or `None` if `compressed` is malformed or holds more than `limit` bytes.
    fn decompress(&self, compressed: &[u8], limit: usize) -> Option<Vec<u8>>;
}

/// No compression.
impl Compressor for () {
    fn compress(&self, _plain: &[u8]) -> Option<Vec<u8>> {
        None
    }

    fn decompress(&self, _compressed: &[u8], _limit: usize) -> Option<Vec<u8>> {
        None
    }
}
