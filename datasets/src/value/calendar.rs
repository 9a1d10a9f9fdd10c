//! Days since 1970 and their names, for any year, in the Gregorian calendar and in the Julian.

/// 1582-10-15. Spark 2 and Hive name the days before it by the Julian calendar.
const FIRST_GREGORIAN_DAY: i64 = -141_427;
/// From 0000-03-01 of each calendar to 1970-01-01. Years counted from March end with their leap day.
const GREGORIAN_EPOCH: i64 = 719_468;
const JULIAN_EPOCH: i64 = 719_470;

/// A year that starts in March, and a day of it from 0.
#[derive(Clone, Copy, PartialEq, Eq)]
struct MarchDate {
    year: i64,
    day: i64,
}

impl MarchDate {
    fn gregorian_days(self) -> i64 {
        let leap_days = self.year.div_euclid(4) - self.year.div_euclid(100) + self.year.div_euclid(400);
        365 * self.year + leap_days + self.day - GREGORIAN_EPOCH
    }

    fn julian_days(self) -> i64 {
        365 * self.year + self.year.div_euclid(4) + self.day - JULIAN_EPOCH
    }

    /// The date that `count` gives `days` for.
    fn of(days: i64, count: fn(Self) -> i64) -> Self {
        let start = |year| count(Self { year, day: 0 });
        // A year has 365 or 366 days, so each step comes closer and the last ones are single years.
        let mut year = 1970;
        while !(start(year)..start(year + 1)).contains(&days) {
            let ahead = days - start(year);
            year += if ahead < 0 { (ahead / 366).min(-1) } else { (ahead / 366).max(1) };
        }
        Self { year, day: days - start(year) }
    }
}

/// The day of a Gregorian date, if there is such a date.
pub(crate) fn days_of(year: i64, month: u32, day: u32) -> Option<i64> {
    if !(1..=12).contains(&month) || day == 0 || year.unsigned_abs() > 1 << 40 {
        return None;
    }
    let first_of = |months: i64| {
        let date = MarchDate { year: months.div_euclid(12), day: (153 * months.rem_euclid(12) + 2) / 5 };
        date.gregorian_days()
    };
    let months = year * 12 + i64::from(month) - 3;
    let days = first_of(months) + i64::from(day) - 1;
    (days < first_of(months + 1)).then_some(days)
}

/// The Gregorian day with the name that this day has in the old hybrid calendar. There is none for a
/// leap day that only the Julian calendar has.
pub(crate) fn from_hybrid(days: i64) -> Option<i64> {
    if days >= FIRST_GREGORIAN_DAY {
        return Some(days);
    }
    let date = MarchDate::of(days, MarchDate::julian_days);
    let gregorian = date.gregorian_days();
    let has_that_name = MarchDate::of(gregorian, MarchDate::gregorian_days) == date;
    has_that_name.then_some(gregorian)
}

/// The inverse of [`from_hybrid`]. The hybrid calendar lacks ten days of October 1582.
pub(crate) fn to_hybrid(days: i64) -> Option<i64> {
    if days >= FIRST_GREGORIAN_DAY {
        return Some(days);
    }
    let julian = MarchDate::of(days, MarchDate::gregorian_days).julian_days();
    (julian < FIRST_GREGORIAN_DAY).then_some(julian)
}

#[cfg(test)]
mod tests {
    use chrono::{DateTime, Datelike};

    use super::*;

    #[test]
    fn gregorian_dates_agree_with_chrono() {
        for days in (-90_000_000..90_000_000).step_by(9973).chain(-800..800) {
            let date = DateTime::from_timestamp(days * 86_400, 0).unwrap();
            assert_eq!(days_of(date.year().into(), date.month(), date.day()), Some(days));
        }
        assert_eq!([days_of(1900, 2, 29), days_of(2026, 4, 31), days_of(2026, 13, 1)], [None; 3]);
    }

    #[test]
    fn hybrid_days_keep_their_names() {
        // Thursday, 4 October 1582, was followed by Friday, 15 October. The Julian 0001-01-01 is Julian day 1,721,424.
        assert_eq!(from_hybrid(FIRST_GREGORIAN_DAY - 1), days_of(1582, 10, 4));
        assert_eq!(from_hybrid(1_721_424 - 2_440_588), days_of(1, 1, 1));
        assert_eq!(to_hybrid(days_of(1582, 10, 10).unwrap()), None);
        let first_of_march = to_hybrid(days_of(1500, 3, 1).unwrap()).unwrap();
        assert_eq!(from_hybrid(first_of_march - 1), None);
        for days in (-2_000_000..0).step_by(997) {
            assert!(from_hybrid(days).is_none_or(|named| to_hybrid(named) == Some(days)));
        }
    }
}
