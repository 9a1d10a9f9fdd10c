//! Varints (LEB128): seven bits a byte, the lowest first, with the high bit set on all but the last byte.

#[inline(always)]
pub(crate) fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Takes a varint off the front of `input`; `None` if it is cut off or too long.
#[inline(always)]
pub(crate) fn take_varint(input: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = *input.split_off_first()?;
        value |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

/// Zigzag encoding: 0, -1, 1, -2 ... become 0, 1, 2, 3 ..., so that a small negative number is short too.
#[inline]
pub(crate) fn put_signed_varint(out: &mut Vec<u8>, value: i64) {
    put_varint(out, ((value << 1) ^ (value >> 63)) as u64);
}

#[inline]
pub(crate) fn take_signed_varint(input: &mut &[u8]) -> Option<i64> {
    let zigzag = take_varint(input)?;
    Some((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
}
