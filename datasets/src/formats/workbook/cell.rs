//! A cell's value as text, in the one spelling of its type.

use calamine::DataRef;

use super::serial;
use crate::value::date::{DAY, Moment};
use crate::value::float::write_whole;
use crate::value::interval::{Interval, NANOS, parse_seconds};
use crate::value::iso;
use crate::value::number::write_float;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CellKind {
    /// Also an error, such as `#N/A`.
    Text,
    Number,
    Boolean,
    Date,
    Timestamp,
    Time,
    Duration,
    /// A formula without a stored result.
    Uncalculated,
}

impl CellKind {
    /// In the order of their numbers.
    pub const ALL: [Self; 8] = [
        Self::Text,
        Self::Number,
        Self::Boolean,
        Self::Date,
        Self::Timestamp,
        Self::Time,
        Self::Duration,
        Self::Uncalculated,
    ];
}

/// Appends the text of a cell that is not blank.
pub(super) fn write(value: &DataRef<'_>, out: &mut Vec<u8>) -> CellKind {
    match value {
        DataRef::Empty => CellKind::Uncalculated,
        DataRef::Int(number) => write_number(*number as f64, out),
        DataRef::Float(number) => write_number(*number, out),
        DataRef::String(text) => write_text(text, out),
        DataRef::SharedString(text) => write_text(text, out),
        DataRef::Error(error) => write_text(&error.to_string(), out),
        DataRef::Bool(truth) => {
            out.extend_from_slice(if *truth { b"true" } else { b"false" });
            CellKind::Boolean
        }
        DataRef::DateTime(days) => serial::write(*days, out).unwrap_or_else(|| write_number(days.as_f64(), out)),
        DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => write_iso(text, out),
    }
}

fn write_text(text: &str, out: &mut Vec<u8>) -> CellKind {
    out.extend_from_slice(text.as_bytes());
    CellKind::Text
}

/// The shortest decimal of a large whole float would be taken for another integer, so that gets all its digits.
fn write_number(number: f64, out: &mut Vec<u8>) -> CellKind {
    if number.fract() == 0.0 && number.abs() < 1e21 {
        write_whole(number, out);
    } else {
        write_float(number, out);
    }
    CellKind::Number
}

pub(super) fn write_moment(moment: Moment, out: &mut Vec<u8>) -> CellKind {
    moment.write(out, false);
    let is_midnight = moment.seconds % DAY == 0 && moment.nanoseconds == 0;
    if is_midnight { CellKind::Date } else { CellKind::Timestamp }
}

/// `08:05:00.25`, or `-30:00:00`.
pub(super) fn write_clock(nanoseconds: i128, out: &mut Vec<u8>) {
    Interval { nanoseconds, ..Interval::default() }.write(out);
}

/// OpenDocument spells a time of day as a duration too.
fn write_iso(text: &str, out: &mut Vec<u8>) -> CellKind {
    if let Some(moment) = iso::moment(text) {
        write_moment(moment, out)
    } else if let Some(time) = iso::time(text) {
        time.write_time(out);
        CellKind::Time
    } else if let Some(nanoseconds) = parse_duration(text) {
        write_clock(nanoseconds, out);
        if (0..i128::from(DAY) * NANOS).contains(&nanoseconds) { CellKind::Time } else { CellKind::Duration }
    } else {
        write_text(text, out)
    }
}

/// `PT30H05M00.25S` or `-P1DT6H`, in nanoseconds.
fn parse_duration(text: &str) -> Option<i128> {
    let unsigned = text.strip_prefix('-').unwrap_or(text).strip_prefix('P')?;
    let (days, clock) = unsigned.split_once('T').unwrap_or((unsigned, ""));
    let mut nanoseconds = 0;
    for (mut rest, units) in [(days, &[('D', DAY)][..]), (clock, &[('H', 3600), ('M', 60), ('S', 1)])] {
        for &(letter, seconds) in units {
            if let Some((count, after)) = rest.split_once(letter) {
                nanoseconds += parse_seconds(count)? * i128::from(seconds);
                rest = after;
            }
        }
        if !rest.is_empty() {
            return None;
        }
    }
    Some(if text.starts_with('-') { -nanoseconds } else { nanoseconds })
}

/// `B7`, for a row and a column that count from 0.
pub(super) fn name_of(row: u32, column: u32) -> String {
    let mut name = (u64::from(row) + 1).to_string();
    let mut rest = u64::from(column) + 1;
    while rest > 0 {
        name.insert(0, char::from(b'A' + ((rest - 1) % 26) as u8));
        rest = (rest - 1) / 26;
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_of_any_other_form_stays_text() {
        for (stored, shown, kind) in [
            ("PT08H05M00.25S", "08:05:00.25", CellKind::Time),
            ("-P1DT6H", "-30:00:00", CellKind::Duration),
            ("P1M", "P1M", CellKind::Text),
            ("PT1S1H", "PT1S1H", CellKind::Text),
        ] {
            let mut text = Vec::new();
            assert_eq!(write_iso(stored, &mut text), kind);
            assert_eq!(text, shown.as_bytes());
        }
    }

    #[test]
    fn cells_are_named_as_in_a_sheet() {
        assert_eq!([0, 25, 26, 16_383].map(|column| name_of(6, column)), ["A7", "Z7", "AA7", "XFD7"]);
    }
}
