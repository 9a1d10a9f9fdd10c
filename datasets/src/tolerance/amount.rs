//! Exact decimal arithmetic. In floats, 1.01 lies more than 0.01 from 1.

use std::cmp::Ordering;

use num_bigint::{BigInt, Sign};

use crate::value::number::Number;

/// A number with more digits than this, or further from the point, is compared as text.
const MAX_DIGITS: i64 = 5000;
/// So many digits always fit an `i64`.
const SHORT_DIGITS: usize = 18;
/// The digits of an [order key](Amount::order_key).
const KEY_DIGITS: u32 = 19;

const POWERS_OF_TEN: [i128; 39] = {
    let mut powers = [1; 39];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// `digits` times ten to the `exponent`.
#[derive(Clone, Debug)]
pub(crate) enum Amount {
    Short { digits: i64, exponent: i32 },
    Long { digits: Box<BigInt>, exponent: i32 },
}

/// The same in 128 bits, for the steps of a calculation.
#[derive(Clone, Copy)]
struct Wide {
    digits: i128,
    exponent: i32,
}

impl Wide {
    /// Its digits at an exponent that is not above its own, if they fit.
    #[inline(always)]
    fn digits_at(self, exponent: i32) -> Option<i128> {
        match self.exponent - exponent {
            0 => Some(self.digits),
            shift => self.digits.checked_mul(*POWERS_OF_TEN.get(shift as usize)?),
        }
    }

    #[inline(always)]
    fn compare(self, other: Self) -> Option<Ordering> {
        let exponent = self.exponent.min(other.exponent);
        Some(self.digits_at(exponent)?.cmp(&other.digits_at(exponent)?))
    }
}

impl Amount {
    pub const ONE: Self = Self::Short { digits: 1, exponent: 0 };

    /// A number as programs write it. One that is padded with zeros is a code.
    #[inline]
    pub fn parse(text: &[u8]) -> Option<Self> {
        let unsigned = text.strip_prefix(b"-").unwrap_or(text);
        match unsigned {
            [b'0', b'0'..=b'9', ..] => return None,
            [b'0'..=b'9' | b'.' | b'+', ..] => {}
            _ => return None,
        }
        let mut digits = 0u64;
        let mut point = None;
        for (position, &byte) in unsigned.iter().enumerate() {
            match byte {
                b'0'..=b'9' if position <= SHORT_DIGITS => digits = digits * 10 + u64::from(byte - b'0'),
                b'.' if point.is_none() && position > 0 => point = Some(position),
                b'0'..=b'9' | b'.' | b'e' | b'E' | b'+' => return Self::parse_any(text),
                _ => return None,
            }
        }
        let Ok(digits) = i64::try_from(digits) else {
            return Self::parse_any(text);
        };
        let exponent = point.map_or(0, |point| point as i32 + 1 - unsigned.len() as i32);
        Some(Self::Short { digits: if unsigned.len() < text.len() { -digits } else { digits }, exponent })
    }

    fn parse_any(text: &[u8]) -> Option<Self> {
        let number = Number::parse_export(std::str::from_utf8(text).ok()?)?;
        let len = number.significant_digits() as i64;
        if len > MAX_DIGITS || number.exponent().abs() > MAX_DIGITS {
            return None;
        }
        let digits = number.digits();
        let exponent = (number.exponent() - len) as i32;
        Some(match digits.parse() {
            Ok(digits) => Self::Short { digits, exponent },
            Err(_) => Self::Long { digits: Box::new(digits.parse().ok()?), exponent },
        })
    }

    pub fn whole(value: i128) -> Self {
        match value.try_into() {
            Ok(digits) => Self::Short { digits, exponent: 0 },
            Err(_) => Self::Long { digits: Box::new(value.into()), exponent: 0 },
        }
    }

    pub fn times(&self, factor: &Self) -> Self {
        let digits = self.digits_at(self.exponent()) * factor.digits_at(factor.exponent());
        let exponent = self.exponent() + factor.exponent();
        match i64::try_from(&digits) {
            Ok(digits) => Self::Short { digits, exponent },
            Err(_) => Self::Long { digits: Box::new(digits), exponent },
        }
    }

    fn exponent(&self) -> i32 {
        let (Self::Short { exponent, .. } | Self::Long { exponent, .. }) = self;
        *exponent
    }

    #[inline(always)]
    fn wide(&self) -> Option<Wide> {
        match self {
            Self::Short { digits, exponent } => Some(Wide { digits: (*digits).into(), exponent: *exponent }),
            Self::Long { digits, exponent } => Some(Wide { digits: (&**digits).try_into().ok()?, exponent: *exponent }),
        }
    }

    /// At an exponent that is not above its own.
    fn digits_at(&self, exponent: i32) -> BigInt {
        let scale = BigInt::from(10).pow(self.exponent().abs_diff(exponent));
        match self {
            Self::Short { digits, .. } => scale * digits,
            Self::Long { digits, .. } => scale * &**digits,
        }
    }

    #[inline]
    pub fn compare(&self, other: &Self) -> Ordering {
        let quickly = || self.wide()?.compare(other.wide()?);
        quickly().unwrap_or_else(|| {
            let exponent = self.exponent().min(other.exponent());
            self.digits_at(exponent).cmp(&other.digits_at(exponent))
        })
    }

    /// Whether it lies at most `limit` from `other`.
    #[inline]
    pub fn is_within(&self, other: &Self, limit: &Self) -> bool {
        let quickly = || Some(self.distance(other)?.compare(limit.wide()?)?.is_le());
        quickly().unwrap_or_else(|| self.is_within_size(other, limit))
    }

    /// Whether they lie at most that `share` of the larger apart.
    #[inline]
    pub fn is_within_share(&self, other: &Self, share: &Self) -> bool {
        [self, other].into_iter().any(|base| {
            let quickly = || {
                let (base, share) = (base.wide()?, share.wide()?);
                let digits = base.digits.checked_mul(share.digits)?.checked_abs()?;
                Some(self.distance(other)?.compare(Wide { digits, exponent: base.exponent + share.exponent })?.is_le())
            };
            quickly().unwrap_or_else(|| self.is_within_size(other, &base.times(share)))
        })
    }

    /// The slow way, which takes any amounts, and a limit of either sign.
    fn is_within_size(&self, other: &Self, limit: &Self) -> bool {
        let exponent = self.exponent().min(other.exponent()).min(limit.exponent());
        (self.digits_at(exponent) - other.digits_at(exponent)).magnitude() <= limit.digits_at(exponent).magnitude()
    }

    #[inline(always)]
    fn distance(&self, other: &Self) -> Option<Wide> {
        let (ours, theirs) = (self.wide()?, other.wide()?);
        let exponent = ours.exponent.min(theirs.exponent);
        let digits = ours.digits_at(exponent)?.checked_sub(theirs.digits_at(exponent)?)?.checked_abs()?;
        Some(Wide { digits, exponent })
    }

    /// 96 bits that sort as the amounts do. Only long ones can share them and yet differ.
    #[inline]
    pub fn order_key(&self) -> u128 {
        const MIDDLE: u128 = 1 << 95;
        let (is_negative, first_digits, len) = match self {
            Self::Short { digits: 0, .. } => return MIDDLE,
            Self::Short { digits, .. } => {
                let len = digits.unsigned_abs().ilog10() + 1;
                (*digits < 0, digits.unsigned_abs() * POWERS_OF_TEN[(KEY_DIGITS - len) as usize] as u64, len)
            }
            Self::Long { digits, .. } => {
                let text = digits.magnitude().to_string();
                let first =
                    text.bytes().take(KEY_DIGITS as usize).fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0'));
                (digits.sign() == Sign::Minus, first, text.len() as u32)
            }
        };
        let magnitude = (1 << 20) + self.exponent() + len as i32;
        let size = (magnitude as u128) << 64 | u128::from(first_digits);
        if is_negative { MIDDLE - size } else { MIDDLE + size }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each number is spelled in one of several ways, and all are moved by the same power of ten.
    #[test]
    fn it_agrees_with_integer_arithmetic() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let shift = [0, 0, 3, 25, 300][random.usize(..5)];
            let a = random.i128(..) >> random.u32(10..127);
            let limit = random.i128(0..) >> random.u32(10..127);
            let b = a + [0, limit, -limit, -a, a / 100][random.usize(..5)] + random.i128(-1..=1);
            let mut amount = |value: i128| {
                let zeros = [0, 2, 30][random.usize(..3)];
                let text = match shift {
                    3 => {
                        format!("{}{}.{:03}", if value < 0 { "-" } else { "" }, value.abs() / 1000, value.abs() % 1000)
                    }
                    0 if zeros == 0 => value.to_string(),
                    _ => format!("{value}.{}e-{shift}", "0".repeat(zeros)),
                };
                Amount::parse(text.as_bytes()).unwrap()
            };
            let (x, y) = (amount(a), amount(b));
            assert_eq!(x.compare(&y), a.cmp(&b));
            assert_eq!(x.is_within(&y, &amount(limit)), (a - b).abs() <= limit, "{a} {b} {limit}");
            let percent = Amount::parse(b"0.01").unwrap();
            assert_eq!(x.is_within_share(&y, &percent), 100 * (a - b).abs() <= a.abs().max(b.abs()), "{a} {b}");
            let by_key = x.order_key().cmp(&y.order_key());
            assert!(by_key == a.cmp(&b) || (by_key.is_eq() && a.abs().max(b.abs()) > i64::MAX.into()), "{a} {b}");
        }
        for text in ["", "-", ".", "007", "1.2.3", "1,5", "2026-01-31", "NaN", "1e5001", "--1"] {
            assert!(Amount::parse(text.as_bytes()).is_none(), "{text}");
        }
    }
}
