//! The text of a float, which depends on what it is compared with.

use half::f16;
use serde::{Deserialize, Serialize};

use super::number::{Number, write_float};
use crate::defaults::is_default;

/// The widths of the floats that meet in a column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Floats {
    #[serde(skip_serializing_if = "is_default")]
    pub half: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub single: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub double: bool,
    /// Whether integers or decimals meet them too.
    #[serde(skip_serializing_if = "is_default")]
    pub integers: bool,
}

/// The nearest float of `bits` bits, widened.
pub(crate) fn parse(text: &str, bits: u8) -> Option<f64> {
    match bits {
        16 => text.parse().ok().map(|wide| f16::from_f64(wide).to_f64()),
        32 => text.parse::<f32>().ok().map(f64::from),
        _ => text.parse().ok(),
    }
}

/// The value of `nan`, `-inf` and the like.
pub(crate) fn special(text: &str) -> Option<f64> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let is_special = ["nan", "inf", "infinity"].iter().any(|name| name.eq_ignore_ascii_case(unsigned));
    if is_special { text.parse().ok() } else { None }
}

fn with_digits(value: f64, digits: usize) -> String {
    format!("{value:.*e}", digits.saturating_sub(1))
}

/// Whether some program prints `value` as `number`: rounded to as many digits, with a tie going either way.
fn is_printed_as(value: f64, number: &Number) -> bool {
    let digits = number.significant_digits();
    if digits > 800 {
        return false;
    }
    Number::parse(&with_digits(value, digits)).as_ref() == Some(number)
        || Number::parse(&with_digits(value, digits + 30)).is_some_and(|exact| exact.with_digits(digits) == *number)
}

fn write_half(value: f64, out: &mut Vec<u8>) {
    let shortest = (1..=5).map(|digits| with_digits(value, digits)).find(|text| parse(text, 16) == Some(value));
    match shortest.as_deref().and_then(Number::parse) {
        Some(number) => number.write(out),
        None => write_float(value, out),
    }
}

/// Writes every digit of a whole number.
pub(crate) fn write_whole(value: f64, out: &mut Vec<u8>) {
    if value.abs() < i64::MAX as f64 {
        out.extend_from_slice(itoa::Buffer::new().format(value as i64).as_bytes());
    } else {
        out.extend_from_slice(format!("{value:.0}").as_bytes());
    }
}

impl Floats {
    pub fn of(bits: u8) -> Self {
        Self { half: bits == 16, single: bits == 32, double: bits == 64, integers: false }
    }

    pub fn with(self, other: Self) -> Self {
        Self {
            half: self.half || other.half,
            single: self.single || other.single,
            double: self.double || other.double,
            integers: self.integers || other.integers,
        }
    }

    pub fn widest(self) -> u8 {
        match self {
            Self { double: true, .. } => 64,
            Self { single: true, .. } => 32,
            _ => 16,
        }
    }

    /// The widths under which a text tells a float of any of these widths exactly.
    pub fn exact(self) -> Self {
        let is_one_width = Self { integers: false, ..self } == Self::of(self.widest());
        if is_one_width { self } else { Self { integers: self.integers, ..Self::of(64) } }
    }

    /// Writes the shortest decimal of the narrowest width that holds `value`. So a float meets its exact
    /// widening, and the wider float of the same shortest decimal. Among integers, a whole number has
    /// all its digits: the shortest decimal of 2^60 is another integer.
    #[inline]
    pub fn write(self, value: f64, out: &mut Vec<u8>) {
        if self.integers && value.fract() == 0.0 {
            write_whole(value, out);
        } else if self.half && value.is_finite() && f16::from_f64(value).to_f64() == value {
            write_half(value, out);
        } else if self.single && f64::from(value as f32) == value {
            write_float(value as f32, out);
        } else {
            write_float(value, out);
        }
    }

    /// Writes an exported float as [`write`](Self::write) would. A number that no float prints as
    /// keeps its own digits, and so equals none.
    pub fn respell(self, text: &str, out: &mut Vec<u8>) -> Option<()> {
        if let Some(value) = special(text) {
            write_float(value, out);
            return Some(());
        }
        let number = Number::parse_export(text)?;
        let is_integer = self.integers && !text.contains(['.', 'e', 'E']);
        if is_integer || self.is_shortest(&number) {
            number.write(out);
            return Some(());
        }
        let start = out.len();
        let value = parse(text, self.widest()).filter(|value| value.is_finite());
        if let Some(value) = value {
            self.write(value, out);
            if out[start..] == *text.as_bytes() || is_printed_as(value, &number) {
                return Some(());
            }
        }
        out.truncate(start);
        number.write(out);
        Some(())
    }

    /// Whether a number has so few digits that it is the shortest decimal of its nearest float.
    fn is_shortest(self, number: &Number) -> bool {
        let (digits, exponent) = match self {
            Self { half: true, .. } | Self { integers: true, .. } => return false,
            Self { single: true, .. } => (6, 35),
            _ => (15, 300),
        };
        number.significant_digits() <= digits && number.exponent().abs() <= exponent
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(floats: Floats, value: f64) -> String {
        let mut out = Vec::new();
        floats.write(value, &mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn every_half_has_a_text_of_its_own() {
        for value in (0..0x7C00).map(|bits| f16::from_bits(bits).to_f64()) {
            assert_eq!(parse(&written(Floats::of(16), value), 16), Some(value));
        }
        assert_eq!(written(Floats::of(16), f16::from_f64(0.1).to_f64()), "0.1");
    }

    #[test]
    fn a_float_meets_its_widening_and_its_decimal_but_no_neighbour() {
        let both = Floats::of(32).with(Floats::of(64));
        let mut random = fastrand::Rng::with_seed(1);
        for narrow in (0..20_000).map(|_| f32::from_bits(random.u32(..))).filter(|value| value.is_normal()) {
            let (widened, text) = (f64::from(narrow), written(both, narrow.into()));
            assert_eq!(text.parse(), Ok(narrow));
            assert_eq!(written(both, text.parse().unwrap()), text);
            for neighbour in [widened.next_up(), narrow.next_up().into()] {
                assert_ne!(written(both, neighbour), text);
            }
            for export in [format!("{narrow:e}"), format!("{narrow:.8e}"), format!("{widened:e}")] {
                let mut out = Vec::new();
                Floats::of(32).respell(&export, &mut out);
                assert_eq!(out, text.as_bytes(), "{export}");
            }
        }
    }

    #[test]
    fn among_integers_a_whole_float_is_the_number_that_it_is() {
        let among_integers = |bits| Floats { integers: true, ..Floats::of(bits) };
        assert_eq!(written(among_integers(32), 123_456_792.0), "123456792");
        assert_eq!(written(among_integers(64), 2f64.powi(60)), (1u64 << 60).to_string());
        assert_eq!(written(among_integers(64), 2f64.powi(100)), (1u128 << 100).to_string());
        assert_eq!(written(among_integers(64), -0.0), "0");
    }
}
