//! A `numeric` as the server sends it: its count of digits, the weight of the first, its sign, the decimals that it
//! shows, and then digits to the base 10,000. Each is two bytes.

use std::fmt::Write;

use crate::databases::arrays::DECIMAL_SCALE;

const POSITIVE: u16 = 0;
const NEGATIVE: u16 = 0x4000;
const SPECIAL: [(u16, &str); 3] = [(0xC000, "NaN"), (0xD000, "Infinity"), (0xF000, "-Infinity")];

pub(super) struct Numeric<'a> {
    /// The first digit counts 10,000 to the power of this.
    weight: i32,
    sign: u16,
    shown_decimals: usize,
    digits: &'a [[u8; 2]],
}

impl<'a> Numeric<'a> {
    #[inline(always)]
    pub fn of(stored: &'a [u8]) -> Option<Self> {
        let ([_count, weight, sign, shown_decimals, digits @ ..], []) = stored.as_chunks::<2>() else {
            return None;
        };
        Some(Self {
            weight: i16::from_be_bytes(*weight).into(),
            sign: u16::from_be_bytes(*sign),
            shown_decimals: u16::from_be_bytes(*shown_decimals).into(),
            digits,
        })
    }

    /// The name of a value that is no number.
    pub fn special(&self) -> Option<&'static str> {
        SPECIAL.into_iter().find(|(sign, _)| *sign == self.sign).map(|(_, name)| name)
    }

    /// In units of [`DECIMAL_SCALE`]. `None` for a number that is too large or too fine for that.
    #[inline(always)]
    pub fn units(&self) -> Option<i128> {
        let last_weight = self.weight + 1 - self.digits.len() as i32;
        let zeros = u32::try_from(DECIMAL_SCALE as i32 + 4 * last_weight).ok()?;
        if self.weight > 4 || !matches!(self.sign, POSITIVE | NEGATIVE) {
            return None;
        }
        let whole = self.digits.iter().fold(0, |whole, digit| whole * 10_000 + i128::from(u16::from_be_bytes(*digit)));
        let units = whole.checked_mul(10i128.checked_pow(zeros)?)?;
        Some(if self.sign == NEGATIVE { -units } else { units })
    }

    /// As the server prints a number.
    pub fn printed(&self) -> String {
        let digit_of_weight = |weight: i32| {
            let digit = usize::try_from(self.weight - weight).ok().and_then(|index| self.digits.get(index));
            digit.map_or(0, |digit| u16::from_be_bytes(*digit))
        };
        let first_weight = self.weight.max(0);
        let sign = if self.sign == NEGATIVE { "-" } else { "" };
        let mut text = format!("{sign}{}", digit_of_weight(first_weight));
        // Writing to a string cannot fail.
        for weight in (0..first_weight).rev() {
            let _ = write!(text, "{:04}", digit_of_weight(weight));
        }
        if self.shown_decimals > 0 {
            text.push('.');
            let len = text.len() + self.shown_decimals;
            for place in 1..=self.shown_decimals.div_ceil(4) {
                let _ = write!(text, "{:04}", digit_of_weight(-(place as i32)));
            }
            text.truncate(len);
        }
        text
    }
}
