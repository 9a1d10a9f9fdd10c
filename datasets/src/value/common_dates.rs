//! Reading dates and times in the spellings that people commonly use.

use std::ops::RangeInclusive;

use chrono::{NaiveDate, NaiveTime, Timelike};

use super::DateOrder;
use super::date::Moment;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// `None` if `text` is not a date, with or without a time; an error if it could be two.
pub(crate) fn parse(text: &str, order: Option<DateOrder>) -> Result<Option<Moment>, String> {
    let mut scanner = Scanner { rest: text.trim() };
    let Some(Readings { day_first, month_first }) = scanner.date() else {
        return Ok(None);
    };
    let Some(time) = scanner.time_after_date() else {
        return Ok(None);
    };
    let date = match order {
        None if day_first.is_some() && month_first.is_some() && day_first != month_first => {
            return Err(format!("the date {text:?} may have its day or its month first; pass --date-order dmy or mdy"));
        }
        Some(DateOrder::MonthFirst) => month_first.or(day_first),
        _ => day_first.or(month_first),
    };
    let midnight = date.map(|date| date.and_time(NaiveTime::MIN).and_utc().timestamp());
    Ok(midnight.map(|midnight| Moment { seconds: midnight + time.seconds, ..time }))
}

/// The same for a text that starts as `2026-` does, and has no space around it.
pub(super) fn parse_year_first(text: &str) -> Option<Moment> {
    if text.get(4..5) != Some("-") || text.trim() != text {
        return None;
    }
    parse(text, None).ok()?
}

/// A time of day with any zone, as the time since midnight in UTC.
pub(super) fn time(text: &str) -> Option<Moment> {
    Scanner { rest: text }.time()
}

/// The dates that a text may mean.
struct Readings {
    day_first: Option<NaiveDate>,
    month_first: Option<NaiveDate>,
}

/// The day or the month of a date that ends with its year.
struct DayOrMonth {
    number: u32,
    is_month_name: bool,
}

/// Each method takes what it names off the start of the text, or returns `None`.
struct Scanner<'a> {
    rest: &'a str,
}

impl Scanner<'_> {
    fn date(&mut self) -> Option<Readings> {
        let date_of = |year: u32, month, day| NaiveDate::from_ymd_opt(year as i32, month, day);
        if let Some(year) = self.digits(4..=4) {
            self.date_separator()?;
            let month = self.day_or_month()?.number;
            let date = date_of(year, month, self.digits(1..=2)?);
            return Some(Readings { day_first: date, month_first: date });
        }
        let first = self.day_or_month()?;
        let second = self.day_or_month()?;
        let year = self.digits(4..=4)?;
        let reading = |month: &DayOrMonth, day: &DayOrMonth| {
            if day.is_month_name { None } else { date_of(year, month.number, day.number) }
        };
        Some(Readings { day_first: reading(&second, &first), month_first: reading(&first, &second) })
    }

    /// With the separator after it.
    fn day_or_month(&mut self) -> Option<DayOrMonth> {
        let found = match self.digits(1..=2) {
            Some(number) => DayOrMonth { number, is_month_name: false },
            None => DayOrMonth { number: self.month_name()?, is_month_name: true },
        };
        self.date_separator()?;
        Some(found)
    }

    /// Three letters of it, or more.
    fn month_name(&mut self) -> Option<u32> {
        let (word, rest) = self.rest.split_at(self.rest.bytes().take_while(u8::is_ascii_alphabetic).count());
        if word.len() < 3 {
            return None;
        }
        let starts_so = |name: &&str| name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
        let index = MONTHS.iter().position(starts_so)?;
        self.rest = rest;
        Some(index as u32 + 1)
    }

    fn date_separator(&mut self) -> Option<()> {
        self.any_of(&['-', '/', '.', ' ', ','])
    }

    /// Midnight if the text ends here.
    fn time_after_date(&mut self) -> Option<Moment> {
        if self.rest.is_empty() {
            return Some(Moment::ZERO);
        }
        self.any_of(&['T', ' ', ','])?;
        self.time()
    }

    /// Up to the end of the text.
    fn time(&mut self) -> Option<Moment> {
        let mut hour = self.digits(1..=2)?;
        self.word(":")?;
        let minute = self.digits(2..=2)?;
        let second = if self.word(":").is_some() { self.digits(2..=2)? } else { 0 };
        let nanoseconds = self.fraction()?;
        self.any_of(&[' ', '\u{202f}']);
        if let Some(hours_before) = self.half_of_day() {
            if !(1..=12).contains(&hour) {
                return None;
            }
            hour = hour % 12 + hours_before;
        }
        let local = NaiveTime::from_hms_opt(hour, minute, second)?.num_seconds_from_midnight();
        Some(Moment { seconds: i64::from(local) - self.seconds_east()?, nanoseconds })
    }

    /// In nanoseconds; 0 if there is none.
    fn fraction(&mut self) -> Option<u32> {
        let Some(decimals) = self.rest.strip_prefix(['.', ',']) else {
            return Some(0);
        };
        self.rest = decimals;
        let value = self.digits(1..=9)?;
        let places = decimals.len() - self.rest.len();
        Some(value * 10u32.pow(9 - places as u32))
    }

    /// 0 for `am` and 12 for `pm`.
    fn half_of_day(&mut self) -> Option<u32> {
        let (word, rest) = self.rest.split_at_checked(2)?;
        let (_, hours_before) =
            [("am", 0), ("pm", 12)].into_iter().find(|(name, _)| name.eq_ignore_ascii_case(word))?;
        self.rest = rest.trim_start();
        Some(hours_before)
    }

    /// Of the zone that ends the text, such as `Z`, `+01` or `GMT-05:30`; 0 if there is none.
    fn seconds_east(&mut self) -> Option<i64> {
        ["UTC", "GMT", "Z", "z"].iter().find_map(|name| self.word(name));
        let offset = self.rest.replacen(':', "", 1);
        let (sign, digits) = match offset.as_bytes() {
            [] => return Some(0),
            [b'+', digits @ ..] => (1, digits),
            [b'-', digits @ ..] => (-1, digits),
            _ => return None,
        };
        if !matches!(digits.len(), 2 | 4) || !digits.iter().all(u8::is_ascii_digit) {
            return None;
        }
        let seconds_per_digit = [36_000, 3600, 600, 60];
        let size: i64 = digits.iter().zip(seconds_per_digit).map(|(digit, unit)| i64::from(digit - b'0') * unit).sum();
        Some(sign * size)
    }

    /// A whole run of digits, if its length is in `lengths`.
    fn digits(&mut self, lengths: RangeInclusive<usize>) -> Option<u32> {
        let (digits, rest) = self.rest.split_at(self.rest.bytes().take_while(u8::is_ascii_digit).count());
        if !lengths.contains(&digits.len()) {
            return None;
        }
        self.rest = rest;
        digits.parse().ok()
    }

    /// One or more of these.
    fn any_of(&mut self, marks: &[char]) -> Option<()> {
        self.rest = self.rest.strip_prefix(marks)?.trim_start_matches(marks);
        Some(())
    }

    fn word(&mut self, word: &str) -> Option<()> {
        self.rest = self.rest.strip_prefix(word)?;
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spelled(text: &str, order: Option<DateOrder>) -> Option<String> {
        let mut out = Vec::new();
        parse(text, order).unwrap()?.write(&mut out, false);
        String::from_utf8(out).ok()
    }

    #[test]
    fn spellings_of_one_moment_meet() {
        for text in [
            "2024-01-31",
            "2024/1/31",
            "31.01.2024",
            "1/31/2024",
            "31 Jan 2024",
            "January 31, 2024",
            "2024-01-31T00:00:00.000Z",
            "31-JAN-2024 12:00 AM",
            "2024-01-30 18:30:00-05:30",
        ] {
            assert_eq!(spelled(text, None).as_deref(), Some("2024-01-31"), "{text}");
        }
        assert_eq!(spelled("1969-12-31 11:59:59.250 pm +00", None).unwrap(), "1969-12-31 23:59:59.25");
        for text in
            ["2024", "2024-02-30", "1.2.3", "2024-01-31 soon", "2024-01-31 25:00", "31 Janx 2024", "2024-01-31 1:00 é"]
        {
            assert_eq!(spelled(text, None), None, "{text}");
        }
    }

    #[test]
    fn an_ambiguous_day_and_month_need_an_order() {
        assert!(parse("01/02/2024", None).is_err());
        assert_eq!(spelled("01/02/2024", Some(DateOrder::DayFirst)).unwrap(), "2024-02-01");
        assert_eq!(spelled("01/02/2024", Some(DateOrder::MonthFirst)).unwrap(), "2024-01-02");
    }
}
