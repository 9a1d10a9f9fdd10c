//! Excel's dates, times and durations, which are all floats that count days.

use calamine::{ExcelDateTime, ExcelDateTimeType};

use super::cell::{CellKind, write_clock, write_moment};
use crate::value::date::{DAY, Moment};

const MICROSECONDS_IN_A_SECOND: i64 = 1_000_000;
const MICROSECONDS_IN_A_DAY: i64 = DAY * MICROSECONDS_IN_A_SECOND;
/// The days from each epoch to 1970. That of 1900 is 1899-12-30, since Excel counts a 29 February 1900.
const DAYS_FROM_1900: i64 = 25_569;
const DAYS_FROM_1904: i64 = 24_107;
const FALSE_LEAP_DAY: i64 = 60;
/// Just past the year 9999. Excel shows no date for more.
const MAX_DAYS: f64 = 2_958_466.0;

/// Appends the text. `None`, with nothing appended, if no date or time has such a number.
pub(super) fn write(serial: ExcelDateTime, out: &mut Vec<u8>) -> Option<CellKind> {
    let microseconds = microseconds_of(serial.as_f64())?;
    let day = microseconds.div_euclid(MICROSECONDS_IN_A_DAY);
    if serial.is_duration() || day == 0 {
        write_clock(i128::from(microseconds) * 1000, out);
        return Some(if serial.is_duration() { CellKind::Duration } else { CellKind::Time });
    }
    // `calamine` does not tell a cell's epoch, but compares it.
    let is_from_1904 = serial == ExcelDateTime::new(serial.as_f64(), ExcelDateTimeType::DateTime, true);
    let days_to_1970 = match day {
        _ if is_from_1904 => DAYS_FROM_1904,
        1..FALSE_LEAP_DAY => DAYS_FROM_1900 - 1,
        FALSE_LEAP_DAY => {
            let time = microseconds % MICROSECONDS_IN_A_DAY;
            out.extend_from_slice(b"1900-02-29");
            if time > 0 {
                out.push(b' ');
                write_clock(i128::from(time) * 1000, out);
            }
            return Some(CellKind::Text);
        }
        _ => DAYS_FROM_1900,
    };
    let since_1970 = microseconds - days_to_1970 * MICROSECONDS_IN_A_DAY;
    Some(write_moment(Moment::from_units(since_1970, MICROSECONDS_IN_A_SECOND), out))
}

/// Writers keep as few as 15 digits, which for a day of our time leaves 9 microseconds between two floats.
/// So a whole second or millisecond is meant wherever those digits allow it.
fn microseconds_of(days: f64) -> Option<i64> {
    if days.is_nan() || days.abs() >= MAX_DAYS {
        return None;
    }
    let in_day = (days - days.floor()) * MICROSECONDS_IN_A_DAY as f64;
    let last_digit = 10f64.powi(days.abs().max(1.0).log10() as i32 - 14);
    let noise = (last_digit / 2.0 + days.abs() * f64::EPSILON) * MICROSECONDS_IN_A_DAY as f64;
    let mut rounded = [1e6, 1e3].into_iter().map(|unit| (in_day / unit).round() * unit);
    let meant = rounded.find(|rounded| (rounded - in_day).abs() <= noise).unwrap_or(in_day.round());
    Some(days.floor() as i64 * MICROSECONDS_IN_A_DAY + meant as i64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text_of(days: f64, is_from_1904: bool) -> Option<String> {
        let mut text = Vec::new();
        write(ExcelDateTime::new(days, ExcelDateTimeType::DateTime, is_from_1904), &mut text)?;
        String::from_utf8(text).ok()
    }

    #[test]
    fn the_days_around_each_epoch_are_those_that_excel_shows() {
        for (days, is_from_1904, shown) in [
            (0.5, false, "12:00:00"),
            (1.0, false, "1900-01-01"),
            (59.0, false, "1900-02-28"),
            (60.25, false, "1900-02-29 06:00:00"),
            (61.0, false, "1900-03-01"),
            (-1.0, false, "1899-12-29"),
            (46_052.999_999_999_99, false, "2026-01-31"),
            (2_958_465.0, false, "9999-12-31"),
            (1.0, true, "1904-01-02"),
            (60.0, true, "1904-03-01"),
        ] {
            assert_eq!(text_of(days, is_from_1904).unwrap(), shown);
        }
        for days in [f64::NAN, f64::INFINITY, -1e300, MAX_DAYS] {
            assert_eq!(text_of(days, false), None);
        }
    }

    #[test]
    fn every_millisecond_survives_fifteen_digits() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..20_000 {
            let milliseconds = random.i64(0..99_000 * DAY * 1000) >> (round % 30);
            let days = milliseconds as f64 / (DAY * 1000) as f64;
            for stored in [days, format!("{days:.14e}").parse().unwrap()] {
                assert_eq!(microseconds_of(stored), Some(milliseconds * 1000), "{stored}");
            }
        }
    }
}
