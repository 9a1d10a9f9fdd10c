//! A point in time, and its one spelling.

use chrono::DateTime;

use super::interval::NANOS;

/// In seconds.
pub(crate) const DAY: i64 = 86_400;
/// In days since 1970.
const FOUR_DIGIT_YEARS: std::ops::Range<i64> = -719_528..2_932_897;

/// A time in UTC; one without a zone is taken as UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Moment {
    pub seconds: i64,
    pub nanoseconds: u32,
}

impl Moment {
    /// The start of 1970, and of any day.
    pub const ZERO: Self = Self { seconds: 0, nanoseconds: 0 };

    /// From a count of units since 1970, of which `per_second` make a second.
    #[inline(always)]
    pub fn from_units(units: i64, per_second: i64) -> Self {
        Self {
            seconds: units.div_euclid(per_second),
            nanoseconds: (units.rem_euclid(per_second) * (1_000_000_000 / per_second)) as u32,
        }
    }

    /// `None` if it is too far from 1970.
    pub fn from_nanoseconds(nanoseconds: i128) -> Option<Self> {
        let seconds = nanoseconds.div_euclid(NANOS).try_into().ok()?;
        Some(Self { seconds, nanoseconds: nanoseconds.rem_euclid(NANOS) as u32 })
    }

    pub fn in_nanoseconds(self) -> i128 {
        i128::from(self.seconds) * NANOS + i128::from(self.nanoseconds)
    }

    /// `2026-01-31 08:05:00.25`. Midnight is left out unless `always_time`.
    #[inline]
    pub fn write(self, out: &mut Vec<u8>, always_time: bool) {
        let days = self.seconds.div_euclid(DAY);
        if FOUR_DIGIT_YEARS.contains(&days) {
            let (year, month, day) = calendar_date(days);
            let mut text = *b"YYYY-MM-DD";
            text[0..2].copy_from_slice(&two_digits(year / 100));
            text[2..4].copy_from_slice(&two_digits(year % 100));
            text[5..7].copy_from_slice(&two_digits(month));
            text[8..10].copy_from_slice(&two_digits(day));
            out.extend_from_slice(&text);
        } else {
            let date = DateTime::from_timestamp(self.seconds, 0).map(|moment| moment.date_naive().to_string());
            out.extend(date.unwrap_or_else(|| format!("day {days}")).bytes());
        }
        let time = Self { seconds: self.seconds.rem_euclid(DAY), ..self };
        if always_time || time.seconds != 0 || time.nanoseconds != 0 {
            out.push(b' ');
            time.write_time(out);
        }
    }

    /// `08:05:00.25`, for a time since midnight.
    #[inline]
    pub fn write_time(self, out: &mut Vec<u8>) {
        if (0..=DAY).contains(&self.seconds) {
            let seconds = self.seconds as u32;
            let mut text = *b"hh:mm:ss";
            text[0..2].copy_from_slice(&two_digits(seconds / 3600));
            text[3..5].copy_from_slice(&two_digits(seconds / 60 % 60));
            text[6..8].copy_from_slice(&two_digits(seconds % 60));
            out.extend_from_slice(&text);
        } else {
            out.extend(format!("second {}", self.seconds).bytes());
        }
        if self.nanoseconds != 0 {
            // A leading 1, which is cut off, keeps the zeros after the point.
            let mut buffer = itoa::Buffer::new();
            out.push(b'.');
            out.extend_from_slice(
                buffer.format(1_000_000_000 + self.nanoseconds)[1..].trim_end_matches('0').as_bytes(),
            );
        }
    }
}

/// The year, month and day, by arithmetic alone: this runs for every row of a table. Years are counted
/// from the March of 400 years before year 0, which puts each leap day at the end of one.
#[inline(always)]
fn calendar_date(days: i64) -> (u32, u32, u32) {
    const DAYS_IN_400_YEARS: u32 = 146_097;
    const DAYS_IN_4_YEARS: u32 = 1461;
    const FROM_MARCH_OF_YEAR_0_TO_1970: i64 = 719_468;
    // In quarter days, a century and a year have whole lengths.
    let quarter_days = 4 * (days + FROM_MARCH_OF_YEAR_0_TO_1970 + i64::from(DAYS_IN_400_YEARS)) as u32 + 3;
    let century = quarter_days / DAYS_IN_400_YEARS;
    let in_century = (quarter_days % DAYS_IN_400_YEARS) | 3;
    let year_from_march = 100 * century + in_century / DAYS_IN_4_YEARS;
    let day_of_year = in_century % DAYS_IN_4_YEARS / 4;
    // From March on, every five months have 153 days.
    let months_after_march = (5 * day_of_year + 2) / 153;
    let day = day_of_year - (153 * months_after_march + 2) / 5 + 1;
    let month = (months_after_march + 2) % 12 + 1;
    let year = year_from_march + u32::from(month <= 2) - 400;
    (year, month, day)
}

#[inline(always)]
pub(crate) fn two_digits(number: u32) -> [u8; 2] {
    [b'0' + (number / 10) as u8, b'0' + (number % 10) as u8]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_written_as_chrono_writes_them() {
        let (first, end) = (FOUR_DIGIT_YEARS.start, FOUR_DIGIT_YEARS.end);
        for days in
            (first..end).step_by(97).chain([first, 11_000, end].into_iter().flat_map(|days| days - 800..days + 800))
        {
            let mut out = Vec::new();
            Moment::from_units(days * DAY, 1).write(&mut out, false);
            assert_eq!(out, DateTime::from_timestamp(days * DAY, 0).unwrap().date_naive().to_string().as_bytes());
        }
    }
}
