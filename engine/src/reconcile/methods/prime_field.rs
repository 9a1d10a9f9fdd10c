//! Arithmetic modulo the Mersenne prime 2^61 - 1. Every count below it has an inverse, which even counts
//! would lack modulo 2^64.

pub(super) const PRIME: u64 = (1 << 61) - 1;

#[inline(always)]
pub(super) fn add(left: u64, right: u64) -> u64 {
    let sum = left + right;
    // Below the prime the subtraction wraps to a huge number, so this reduces without a branch.
    sum.min(sum.wrapping_sub(PRIME))
}

#[inline]
pub(super) fn multiply(left: u64, right: u64) -> u64 {
    let product = u128::from(left) * u128::from(right);
    // 2^61 is 1 modulo the prime, so the high bits add to the low ones.
    add(product as u64 & PRIME, (product >> 61) as u64) % PRIME
}

#[inline]
pub(super) fn from_signed(value: i64) -> u64 {
    value.rem_euclid(PRIME as i64) as u64
}

/// By Fermat's little theorem it is `value` to the power of `PRIME - 2`, found by squaring and multiplying.
pub(super) fn inverse(value: u64) -> u64 {
    let exponent = PRIME - 2;
    let mut power = 1;
    for bit in (0..61).rev() {
        power = multiply(power, power);
        if (exponent >> bit) & 1 == 1 {
            power = multiply(power, value);
        }
    }
    power
}
