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
    point: MarkEvidence,
    comma: MarkEvidence,
}

#[derive(Debug, Default)]
struct MarkEvidence {
    /// A number that can only have this as its decimal mark.
    certain: OnceLock<String>,
    /// A number that was read with this as its decimal mark, though it may set thousands apart.
    guessed: OnceLock<String>,
}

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

/// Whether `text` is a number that has `mark` once, as its decimal mark.
fn is_decimal_with(text: &[u8], mark: u8) -> bool {
    let decimal_mark = if mark == b',' { DecimalMark::Comma } else { DecimalMark::Point };
    let conventions = Conventions { decimal_mark: Some(decimal_mark), ..Conventions::default() };
    let is_number = |text| matches!(Number::parse_loosely(text, conventions), Ok(Some(_)));
    text.iter().filter(|&&byte| byte == mark).count() == 1 && std::str::from_utf8(text).is_ok_and(is_number)
}

impl DecimalEvidence {
    fn all(&self) -> [&OnceLock<String>; 4] {
        [&self.point.certain, &self.point.guessed, &self.comma.certain, &self.comma.guessed]
    }

    /// For an index to keep.
    pub fn examples(&self) -> [Option<String>; 4] {
        self.all().map(|example| example.get().cloned())
    }

    /// Takes in those of rows that an earlier run has read.
    pub fn recall(&self, examples: [Option<String>; 4]) {
        for (place, example) in self.all().into_iter().zip(examples) {
            if let Some(example) = example {
                place.get_or_init(|| example);
            }
        }
    }

    /// Takes in a cell. `is_read` tells whether it is read as a number, and not only seen.
    pub fn add(&self, text: &[u8], is_read: bool, semicolons: bool) -> Result<(), String> {
        let text = text.trim_ascii();
        let Some(&mark) = text.iter().rfind(|&&byte| byte == b'.' || byte == b',') else {
            return Ok(());
        };
        let evidence = if mark == b',' { &self.comma } else { &self.point };
        let (example, is_first) = if may_set_thousands_apart(text, mark) {
            // Elsewhere than among semicolons, `1,500` is not guessed at.
            let is_guessed = is_read && (mark == b'.' || semicolons);
            (&evidence.guessed, is_guessed && evidence.guessed.get().is_none())
        } else {
            (&evidence.certain, evidence.certain.get().is_none() && is_decimal_with(text, mark))
        };
        if !is_first {
            return Ok(());
        }
        example.get_or_init(|| String::from_utf8_lossy(text).into_owned());
        check(&self.point, &self.comma, "comma")?;
        check(&self.comma, &self.point, "point")
    }
}

fn check(one: &MarkEvidence, other: &MarkEvidence, other_name: &str) -> Result<(), String> {
    match (one.guessed.get(), other.certain.get()) {
        (Some(guessed), Some(certain)) => Err(format!(
            "{guessed:?} may be a fraction or set thousands apart, since {certain:?} has a decimal {other_name}"
        )),
        _ => Ok(()),
    }
}
