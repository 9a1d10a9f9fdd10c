//! Masks, and streams of numbers that are not whole bytes. The lowest bit comes first.

/// The indexes of the set bits of a mask.
#[inline(always)]
pub(crate) fn set_bits(mask: impl Into<u64>) -> impl Iterator<Item = usize> {
    let mut mask = mask.into();
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}

/// The first `N` bytes, with zeros for any that are missing.
#[inline(always)]
pub(crate) fn zero_padded<const N: usize>(bytes: &[u8]) -> [u8; N] {
    if let Some(first) = bytes.first_chunk() {
        return *first;
    }
    let mut padded = [0; N];
    padded[..bytes.len()].copy_from_slice(bytes);
    padded
}

#[derive(Default)]
pub(crate) struct BitWriter {
    bytes: Vec<u8>,
    pending: u128,
    pending_bits: u32,
}

impl BitWriter {
    #[inline(always)]
    pub fn put(&mut self, value: u64, bits: u32) {
        self.pending |= u128::from(value) << self.pending_bits;
        self.pending_bits += bits;
        if self.pending_bits >= 64 {
            self.bytes.extend_from_slice(&(self.pending as u64).to_le_bytes());
            self.pending >>= 64;
            self.pending_bits -= 64;
        }
    }

    /// Elias gamma code: a value of n + 1 significant bits is n zeros, a one, and its low n bits.
    /// It has no 0, which is written as 1.
    #[inline(always)]
    pub fn put_elias_gamma(&mut self, value: u64) {
        let low_bits = value.max(1).ilog2();
        self.put(1 << low_bits, low_bits + 1);
        self.put(value & !(1 << low_bits), low_bits);
    }

    pub fn finish(mut self) -> Vec<u8> {
        let pending_bytes = self.pending_bits.div_ceil(8) as usize;
        self.bytes.extend_from_slice(&self.pending.to_le_bytes()[..pending_bytes]);
        self.bytes
    }
}

/// Reads zeros past the end, so ask [`is_at_end`](Self::is_at_end) after the last number.
pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    #[inline(always)]
    fn peek(&self) -> u64 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        (u128::from_le_bytes(zero_padded(rest)) >> (self.position % 8)) as u64
    }

    #[inline(always)]
    pub fn take(&mut self, bits: u32) -> u64 {
        let value = self.peek() & ((1u128 << bits) - 1) as u64;
        self.position += bits as usize;
        value
    }

    /// `None` if the value would not fit 64 bits.
    #[inline(always)]
    pub fn take_elias_gamma(&mut self) -> Option<u64> {
        let low_bits = self.peek().trailing_zeros();
        if low_bits >= 64 {
            return None;
        }
        self.take(low_bits + 1);
        Some((1 << low_bits) | self.take(low_bits))
    }

    /// Whether it has read into the last byte, and no further.
    pub fn is_at_end(&self) -> bool {
        self.position.div_ceil(8) == self.bytes.len()
    }
}
