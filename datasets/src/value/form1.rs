//! Form 1's reading of text as a value of the other side's type. Older hosts do the same, so it must not change.

use serde::{Deserialize, Serialize};

use super::json::Numbers;
use super::number::{Number, write_float};
use super::{Type, common_dates, json};

/// What form 1 knows of a column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    /// Text that may stand for anything: CSV, and JSON's scalars.
    #[default]
    Untyped,
    /// JSON with objects or arrays among its values.
    Json,
    Text,
    Boolean,
    /// Integers and decimals.
    Number,
    Float32,
    Float64,
    Date,
    Time,
    Timestamp,
    /// A timestamp with a zone.
    Instant,
    Nested,
}

impl Kind {
    pub fn of(holds: &Type) -> Self {
        match holds.bare() {
            Type::Untyped | Type::Null => Self::Untyped,
            Type::UntypedJson => Self::Json,
            Type::Boolean => Self::Boolean,
            Type::Number => Self::Number,
            Type::Float(floats) if floats.double => Self::Float64,
            Type::Float(_) => Self::Float32,
            Type::Date => Self::Date,
            Type::Time => Self::Time,
            Type::Timestamp => Self::Timestamp,
            Type::Instant => Self::Instant,
            nested if nested.is_nested() => Self::Nested,
            _ => Self::Text,
        }
    }
}

/// If `text` is one of the ways in which exports spell a value of `kind`, appends the spelling that
/// a typed column gives that value. Anything else is left to be compared as it is.
pub(crate) fn respell_as(kind: Kind, text: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let text = std::str::from_utf8(text).ok()?;
    let is_one_of = |names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(text));
    match kind {
        Kind::Untyped | Kind::Text => return None,
        Kind::Boolean if is_one_of(&["true", "t", "1"]) => out.extend(b"true"),
        Kind::Boolean if is_one_of(&["false", "f", "0"]) => out.extend(b"false"),
        Kind::Boolean => return None,
        Kind::Number => Number::parse_export(text)?.write(out),
        Kind::Float32 | Kind::Float64 if is_one_of(&["nan", "inf", "-inf", "infinity", "-infinity"]) => {
            write_float(text.parse::<f64>().ok()?, out)
        }
        Kind::Float32 => float::<f32>(text, 6, out)?,
        Kind::Float64 => float::<f64>(text, 15, out)?,
        Kind::Date => common_dates::parse_year_first(text)?.write(out, false),
        Kind::Timestamp | Kind::Instant => common_dates::parse_year_first(text)?.write(out, true),
        Kind::Time => common_dates::time(text)?.write_time(out),
        Kind::Json | Kind::Nested if !text.starts_with(['[', '{']) || json::has_bare_floats(text) => return None,
        Kind::Json => json::canonical(text, Numbers::AsWritten, out).ok()?,
        Kind::Nested => json::canonical(text, Numbers::ByValue, out).ok()?,
    }
    Some(())
}

/// A text is a float if the float, printed with as many digits, gives that text. With up to
/// `safe_digits` digits, every text is.
fn float<F: std::str::FromStr + ryu::Float + Into<f64> + Copy>(
    text: &str,
    safe_digits: usize,
    out: &mut Vec<u8>,
) -> Option<()> {
    let exact = Number::parse_export(text)?;
    let digits = exact.significant_digits();
    if (safe_digits + 1..100).contains(&digits)
        && let Ok(value) = text.parse::<F>()
        && Number::parse(&format!("{:.*e}", digits - 1, value.into())).as_ref() == Some(&exact)
    {
        write_float(value, out);
    } else {
        exact.write(out);
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exports_meet_their_values_and_changes_do_not() {
        for (kind, text, expected) in [
            (Kind::Float64, "0.10000000000000001", Some("0.1")),
            (Kind::Float64, "1.0E-5", Some("0.00001")),
            (Kind::Float64, "9007199254740993", Some("9007199254740993")),
            (Kind::Float64, "-inf", Some("-Infinity")),
            (Kind::Float32, "1.100000023841858", Some("1.1")),
            (Kind::Float32, "1.10000001", Some("1.10000001")),
            (Kind::Number, "7.0", Some("7")),
            (Kind::Number, "007", None),
            (Kind::Boolean, "True", Some("true")),
            (Kind::Timestamp, "2026-01-31T09:00:00.500+01:00", Some("2026-01-31 08:00:00.5")),
            (Kind::Date, "31/01/2026", None),
            (Kind::Nested, r#"{"b": 1.0, "a": [2]}"#, Some(r#"{"a":[2],"b":1}"#)),
        ] {
            let mut out = Vec::new();
            assert_eq!(
                respell_as(kind, text.as_bytes(), &mut out).map(|()| &out[..]),
                expected.map(str::as_bytes),
                "{text}"
            );
        }
    }
}
