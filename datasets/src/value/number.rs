//! Decimal numbers of any length. No digit is ever lost to a float.

use arrow_buffer::i256;

use super::{Conventions, DecimalMark};

/// Past this many zeros, a number is written with an exponent.
const MAX_ZEROS: i64 = 40;

/// What sets thousands apart besides the mark that is not the decimal one: spaces of three widths, and apostrophes.
const GROUP_SEPARATORS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}'];

/// 0.`digits` times ten to the `point`. The digits have no zero at either end, so zero has none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Number {
    negative: bool,
    digits: Vec<u8>,
    point: i64,
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// As `1,234,567` is.
fn is_in_threes(whole: &str, separator: char) -> bool {
    let mut groups = whole.split(separator);
    let first = groups.next().unwrap_or_default();
    let starts_well = (1..=3).contains(&first.len()) && !first.starts_with('0') && all_digits(first);
    starts_well && groups.all(|group| group.len() == 3 && all_digits(group))
}

impl Number {
    /// As programs write numbers: a sign, digits with a point, and an exponent.
    pub fn parse(text: &str) -> Option<Self> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, exponent.parse::<i32>().ok()?),
            None => (unsigned, 0),
        };
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        if !all_digits(whole) || !all_digits(fraction) || whole.len() + fraction.len() == 0 {
            return None;
        }
        let digits: Vec<u8> = whole.bytes().chain(fraction.bytes()).skip_while(|&digit| digit == b'0').collect();
        let point = digits.len() as i64 - fraction.len() as i64 + i64::from(exponent);
        Some(Self { negative: text.starts_with('-'), digits, point }.trimmed())
    }

    /// No export pads a number with zeros, so `007` is a code whose zeros were lost, not the number 7.
    pub fn parse_export(text: &str) -> Option<Self> {
        let is_padded = matches!(text.trim_start_matches(['-', '+']).as_bytes(), [b'0', b'0'..=b'9', ..]);
        if is_padded { None } else { Self::parse(text) }
    }

    /// As people write numbers: also with a decimal comma, and with thousands set apart.
    pub fn parse_loosely(text: &str, conventions: Conventions) -> Result<Option<Self>, String> {
        let text = text.trim();
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        if !unsigned.starts_with(|first: char| first.is_ascii_digit() || first == '.' || first == ',') {
            return Ok(None);
        }
        let with_point = Self::parse_with_marks(text, '.', ',');
        let point_settles_it = match conventions.decimal_mark {
            Some(mark) => mark == DecimalMark::Point,
            None => !text.contains(','),
        };
        if with_point.is_some() && point_settles_it {
            return Ok(with_point);
        }
        let with_comma = Self::parse_with_marks(text, ',', '.');
        let may_be_either = with_point.is_some() && with_comma.is_some();
        if may_be_either && conventions.decimal_mark.is_none() && !conventions.semicolons {
            return Err(format!(
                "{text:?} may have a decimal comma or set thousands apart; pass --decimal-mark comma or point"
            ));
        }
        Ok(with_comma.or(with_point))
    }

    fn parse_with_marks(text: &str, decimal: char, thousands: char) -> Option<Self> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let sign = &text[..text.len() - unsigned.len()];
        let (whole, fraction) = unsigned.split_once(decimal).unwrap_or((unsigned, "0"));
        match whole.chars().find(|mark| *mark == thousands || GROUP_SEPARATORS.contains(mark)) {
            Some(separator) if is_in_threes(whole, separator) => {
                Self::parse(&format!("{sign}{}.{fraction}", whole.replace(separator, "")))
            }
            None if !text.contains(thousands) => Self::parse(&text.replacen(decimal, ".", 1)),
            _ => None,
        }
    }

    /// Its sign and its significant digits, as an integer.
    pub fn digits(&self) -> String {
        let digits = if self.digits.is_empty() { "0".into() } else { String::from_utf8_lossy(&self.digits) };
        format!("{}{digits}", if self.negative { "-" } else { "" })
    }

    pub fn significant_digits(&self) -> usize {
        self.digits.len()
    }

    /// The number of digits before the point, or minus that of the zeros after it.
    pub fn exponent(&self) -> i64 {
        self.point
    }

    /// This number times ten to the `scale`, if that is an integer of at most `precision` digits.
    pub fn scaled(&self, scale: i8, precision: u8) -> Option<i256> {
        if self.digits.is_empty() {
            return Some(i256::ZERO);
        }
        let len = self.point + i64::from(scale);
        if len < self.digits.len() as i64 || len > i64::from(precision) {
            return None;
        }
        let sign = if self.negative { "-" } else { "" };
        i256::from_string(&format!("{sign}{:0<1$}", String::from_utf8_lossy(&self.digits), len as usize))
    }

    /// To `decimals` places, halves away from zero.
    pub fn rounded(self, decimals: Option<u32>) -> Self {
        match decimals.map(|decimals| self.point + i64::from(decimals)) {
            Some(kept) => self.keeping(kept),
            None => self,
        }
    }

    /// To this many significant digits, halves away from zero.
    pub fn with_digits(self, digits: usize) -> Self {
        self.keeping(digits as i64)
    }

    fn keeping(mut self, kept: i64) -> Self {
        if kept >= self.digits.len() as i64 {
            return self;
        }
        let rounds_up = kept >= 0 && self.digits[kept as usize] >= b'5';
        self.digits.truncate(kept.max(0) as usize);
        if rounds_up {
            while self.digits.pop_if(|digit| *digit == b'9').is_some() {}
            match self.digits.last_mut() {
                Some(digit) => *digit += 1,
                None => {
                    self.digits.push(b'1');
                    self.point += 1;
                }
            }
        }
        self.trimmed()
    }

    fn trimmed(mut self) -> Self {
        while self.digits.pop_if(|digit| *digit == b'0').is_some() {}
        if self.digits.is_empty() {
            self.negative = false;
            self.point = 0;
        }
        self
    }

    /// The one spelling of this number.
    pub fn write(&self, out: &mut Vec<u8>) {
        let Some((&first, rest)) = self.digits.split_first() else {
            out.push(b'0');
            return;
        };
        if self.negative {
            out.push(b'-');
        }
        let len = self.digits.len() as i64;
        let push_zeros = |count: i64, out: &mut Vec<u8>| out.resize(out.len() + count as usize, b'0');
        if self.point < -MAX_ZEROS || self.point > len + MAX_ZEROS {
            out.push(first);
            if !rest.is_empty() {
                out.push(b'.');
                out.extend_from_slice(rest);
            }
            out.extend(format!("e{}", self.point - 1).bytes());
        } else if self.point <= 0 {
            out.extend_from_slice(b"0.");
            push_zeros(-self.point, out);
            out.extend_from_slice(&self.digits);
        } else if self.point >= len {
            out.extend_from_slice(&self.digits);
            push_zeros(self.point - len, out);
        } else {
            let (whole, fraction) = self.digits.split_at(self.point as usize);
            out.extend_from_slice(whole);
            out.push(b'.');
            out.extend_from_slice(fraction);
        }
    }
}

/// Writes a float with the fewest digits that tell it from its neighbours, spelled as a [`Number`].
#[inline]
pub(crate) fn write_float<F: ryu::Float + Into<f64> + Copy>(value: F, out: &mut Vec<u8>) {
    let wide: f64 = value.into();
    let mut buffer = ryu::Buffer::new();
    let text = match wide {
        0.0 => "0",
        f64::INFINITY => "Infinity",
        f64::NEG_INFINITY => "-Infinity",
        _ if wide.is_nan() => "NaN",
        _ => buffer.format_finite(value),
    };
    if text.as_bytes().contains(&b'e')
        && let Some(number) = Number::parse(text)
    {
        number.write(out);
    } else {
        out.extend_from_slice(text.strip_suffix(".0").unwrap_or(text).as_bytes());
    }
}

/// Writes the integer `digits` divided by ten to the `scale`, spelled as a [`Number`].
#[inline]
pub(crate) fn write_scaled(digits: &str, scale: i8, out: &mut Vec<u8>) {
    let unsigned = digits.trim_start_matches('-');
    if scale < 0 || unsigned.len() <= scale as usize {
        let number = Number {
            negative: digits.starts_with('-'),
            digits: unsigned.into(),
            point: unsigned.len() as i64 - i64::from(scale),
        };
        return number.trimmed().write(out);
    }
    let (whole, fraction) = digits.split_at(digits.len() - scale as usize);
    out.extend_from_slice(whole.as_bytes());
    let fraction = fraction.trim_end_matches('0');
    if !fraction.is_empty() {
        out.push(b'.');
        out.extend_from_slice(fraction.as_bytes());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spelled(text: &str, conventions: Conventions, decimals: Option<u32>) -> Option<String> {
        let mut out = Vec::new();
        Number::parse_loosely(text, conventions).unwrap()?.rounded(decimals).write(&mut out);
        String::from_utf8(out).ok()
    }

    #[test]
    fn spellings_of_one_value_meet() {
        for (text, value) in [
            ("1.0", "1"),
            ("+1e0", "1"),
            ("-0.00", "0"),
            (".5", "0.5"),
            ("12,5", "12.5"),
            ("0,125", "0.125"),
            ("1,234.50", "1234.5"),
            ("-1.234,5", "-1234.5"),
            ("1\u{a0}234,5", "1234.5"),
            ("1,234,567", "1234567"),
            ("1.234", "1.234"),
            ("15E-4", "0.0015"),
            ("1e999999999", "1e999999999"),
            ("70000000000000000001", "70000000000000000001"),
        ] {
            assert_eq!(spelled(text, Conventions::default(), None).as_deref(), Some(value), "{text}");
        }
        for text in ["", "-", ".", "e5", "1e", "1.2.3", "12,34,5", "1 2", "10.0.0.1", "0x10", "1e99999999999"] {
            assert_eq!(spelled(text, Conventions::default(), None), None, "{text}");
        }
    }

    #[test]
    fn an_ambiguous_comma_needs_a_convention() {
        assert!(Number::parse_loosely("1,234", Conventions::default()).is_err());
        let mark = |mark| Conventions { decimal_mark: Some(mark), ..Conventions::default() };
        assert_eq!(spelled("1,234", mark(DecimalMark::Point), None).unwrap(), "1234");
        assert_eq!(spelled("1.234", mark(DecimalMark::Comma), None).unwrap(), "1234");
        assert_eq!(
            spelled("1,234", Conventions { semicolons: true, ..Conventions::default() }, None).unwrap(),
            "1.234"
        );
    }

    #[test]
    fn rounding_and_scaling_agree_with_integer_arithmetic() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let size = 10i64.pow(random.u32(1..7));
            let value = random.i64(-size..size);
            let mut expected = Vec::new();
            write_scaled(&((value + 50 * value.signum()) / 100).to_string(), 2, &mut expected);
            assert_eq!(
                spelled(&format!("{value}e-4"), Conventions::default(), Some(2)).unwrap().as_bytes(),
                expected,
                "{value}"
            );
        }
    }
}
