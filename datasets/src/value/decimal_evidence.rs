//! Noticing a file whose numbers contradict the decimal mark that they are read with.

use std::sync::OnceLock;

use super::Conventions;
use super::DecimalMark;
use super::number::Number;

/// The first numbers of one side that speak for a decimal mark, and that depend on it.
///
/// Unless a flag says otherwise, `1.500` is one and a half, and so is `1,500` among semicolons. Beside
/// a number that can only have the other mark, that guess is too weak to stand.
#[derive(Debug, Default)]
pub(crate) struct DecimalEvidence {
    /// For the point and then the comma: a number that can only have it as its decimal mark.
    certain: [OnceLock<String>; 2],
    /// Likewise: a number that was read with it as its decimal mark, though it may set thousands apart.
    guessed: [OnceLock<String>; 2],
}

const MARKS: [(u8, DecimalMark); 2] = [(b'.', DecimalMark::Point), (b',', DecimalMark::Comma)];

/// `1.500`, but not `0.500`, `1500.000` or `1.50`.
fn may_set_thousands_apart(text: &[u8], mark: u8) -> bool {
    let unsigned = text.strip_prefix(b"-").or(text.strip_prefix(b"+")).unwrap_or(text);
    match unsigned {
        [thousands @ .., separator, a, b, c] if *separator == mark && (1..=3).contains(&thousands.len()) => {
            thousands[0] != b'0' && thousands.iter().chain([a, b, c]).all(u8::is_ascii_digit)
        }
        _ => false,
    }
}

impl DecimalEvidence {
    /// Takes in a cell. `is_read` tells whether it is read as a number, and not only seen.
    pub fn add(&self, text: &[u8], is_read: bool, semicolons: bool) -> Result<(), String> {
        let text = text.trim_ascii();
        let Some(&last_mark) = text.iter().rfind(|&&byte| byte == b'.' || byte == b',') else {
            return Ok(());
        };
        let index = usize::from(last_mark == b',');
        let (mark, decimal_mark) = MARKS[index];
        let remember = |slot: &OnceLock<String>| slot.set(String::from_utf8_lossy(text).into_owned()).is_ok();
        let is_new = if may_set_thousands_apart(text, mark) {
            // Elsewhere than among semicolons, `1,500` is not guessed at.
            is_read
                && (mark == b'.' || semicolons)
                && self.guessed[index].get().is_none()
                && remember(&self.guessed[index])
        } else if self.certain[index].get().is_none() && text.iter().filter(|&&byte| byte == mark).count() == 1 {
            let conventions = Conventions { decimal_mark: Some(decimal_mark), ..Conventions::default() };
            let number =
                std::str::from_utf8(text).ok().and_then(|text| Number::parse_loosely(text, conventions).ok()?);
            number.is_some() && remember(&self.certain[index])
        } else {
            false
        };
        if is_new { self.check() } else { Ok(()) }
    }

    fn check(&self) -> Result<(), String> {
        for (index, other_mark) in [(0, "comma"), (1, "point")] {
            if let (Some(guessed), Some(certain)) = (self.guessed[index].get(), self.certain[1 - index].get()) {
                return Err(format!(
                    "{guessed:?} may be a fraction or set thousands apart, since {certain:?} has a decimal {other_mark}"
                ));
            }
        }
        Ok(())
    }
}
