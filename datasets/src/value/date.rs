//! Dates and times in their common spellings.

use chrono::{DateTime, NaiveDate, NaiveTime, Timelike};

use super::DateOrder;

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
    /// From a count of units since 1970, of which `per_second` make a second.
    #[inline(always)]
    pub fn from_units(units: i64, per_second: i64) -> Self {
        Self {
            seconds: units.div_euclid(per_second),
            nanoseconds: (units.rem_euclid(per_second) * (1_000_000_000 / per_second)) as u32,
        }
    }

    /// `2026-01-31 08:05:00.25`. Midnight is left out unless `always_time`.
    #[inline]
    pub fn write(self, out: &mut Vec<u8>, always_time: bool) {
        let days = self.seconds.div_euclid(DAY);
        if FOUR_DIGIT_YEARS.contains(&days) {
            let (year, month, day) = calendar_date(days);
            let [[a, b], [c, d], [e, f], [g, h]] = [year / 100, year % 100, month, day].map(two_digits);
            out.extend_from_slice(&[a, b, c, d, b'-', e, f, b'-', g, h]);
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
            let [[a, b], [c, d], [e, f]] =
                [self.seconds / 3600, self.seconds / 60 % 60, self.seconds % 60].map(|part| two_digits(part as u32));
            out.extend_from_slice(&[a, b, b':', c, d, b':', e, f]);
        } else {
            out.extend(format!("second {}", self.seconds).bytes());
        }
        if self.nanoseconds != 0 {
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
    let quarters = 4 * (days + 719_468 + 146_097) as u32 + 3;
    let (century, in_century) = (quarters / 146_097, (quarters % 146_097) | 3);
    let (year, in_year) = (100 * century + in_century / 1461, in_century % 1461 / 4);
    let month = (5 * in_year + 2) / 153;
    (year + u32::from(month >= 10) - 400, (month + 2) % 12 + 1, in_year - (153 * month + 2) / 5 + 1)
}

#[inline(always)]
fn two_digits(number: u32) -> [u8; 2] {
    [b'0' + (number / 10) as u8, b'0' + (number % 10) as u8]
}

/// Takes a run of digits off `text`, if its length is in `lengths`.
fn digits(text: &mut &str, lengths: std::ops::RangeInclusive<usize>) -> Option<u32> {
    let len = Some(text.bytes().take_while(u8::is_ascii_digit).count()).filter(|len| lengths.contains(len))?;
    let number = text[..len].parse().ok();
    *text = &text[len..];
    number
}

fn skip(text: &mut &str, marks: &[char]) -> bool {
    let rest = text.trim_start_matches(marks);
    std::mem::replace(text, rest).len() > rest.len()
}

fn month_name(text: &mut &str) -> Option<u32> {
    let len = Some(text.bytes().take_while(u8::is_ascii_alphabetic).count()).filter(|&len| len >= 3)?;
    let month =
        MONTHS.iter().position(|name| name.get(..len).is_some_and(|start| start.eq_ignore_ascii_case(&text[..len])))?;
    *text = &text[len..];
    Some(month as u32 + 1)
}

/// Takes a date off `text`, and gives its readings with the day first and with the month first.
fn date(text: &mut &str) -> Option<[Option<NaiveDate>; 2]> {
    let gap = |text: &mut &str| skip(text, &['-', '/', '.', ' ', ',']).then_some(());
    let day = |year: u32, month, day| NaiveDate::from_ymd_opt(year as i32, month, day);
    if let Some(year) = digits(text, 4..=4) {
        let month = gap(text).and_then(|()| digits(text, 1..=2).or_else(|| month_name(text)))?;
        return Some([day(year, month, gap(text).and_then(|()| digits(text, 1..=2))?); 2]);
    }
    let mut part = || {
        let part =
            digits(text, 1..=2).map(|number| (number, false)).or_else(|| month_name(text).map(|month| (month, true)));
        gap(text).and(part)
    };
    let ((first, first_is_name), (second, second_is_name)) = (part()?, part()?);
    let year = digits(text, 4..=4)?;
    Some([day(year, second, first).filter(|_| !first_is_name), day(year, first, second).filter(|_| !second_is_name)])
}

/// A time of day with any zone, as the time since midnight in UTC.
pub(crate) fn time(mut text: &str) -> Option<Moment> {
    let text = &mut text;
    let colon = |text: &mut &str| text.strip_prefix(':').map(|rest| *text = rest);
    let (mut hour, minute) = (digits(text, 1..=2)?, colon(text).and_then(|()| digits(text, 2..=2))?);
    let second = if colon(text).is_some() { digits(text, 2..=2)? } else { 0 };
    let mut nanoseconds = 0;
    if let Some(rest) = text.strip_prefix(['.', ',']) {
        *text = rest;
        nanoseconds = digits(text, 1..=9)? * 10u32.pow(9 - (rest.len() - text.len()) as u32);
    }
    skip(text, &[' ', '\u{202f}']);
    if let Some(half) =
        ["am", "pm"].iter().position(|half| text.get(..2).is_some_and(|start| start.eq_ignore_ascii_case(half)))
    {
        hour = Some(hour).filter(|hour| (1..=12).contains(hour))? % 12 + 12 * half as u32;
        *text = text[2..].trim_start();
    }
    let seconds = i64::from(NaiveTime::from_hms_opt(hour, minute, second)?.num_seconds_from_midnight());
    let zone = ["UTC", "GMT", "Z", "z"].iter().find_map(|name| text.strip_prefix(name)).unwrap_or(text);
    let east = match *zone.replacen(':', "", 1).as_bytes() {
        [] => 0,
        [sign @ (b'+' | b'-'), ref offset @ ..]
            if matches!(offset.len(), 2 | 4) && offset.iter().all(u8::is_ascii_digit) =>
        {
            let size: i64 =
                offset.iter().zip([36_000, 3600, 600, 60]).map(|(digit, unit)| i64::from(digit - b'0') * unit).sum();
            if sign == b'+' { size } else { -size }
        }
        _ => return None,
    };
    Some(Moment { seconds: seconds - east, nanoseconds })
}

/// `None` if `text` is not a date, with or without a time; an error if it could be two.
pub(crate) fn parse(text: &str, order: Option<DateOrder>) -> Result<Option<Moment>, String> {
    let mut rest = text.trim();
    let Some(readings) = date(&mut rest) else {
        return Ok(None);
    };
    let time = if rest.is_empty() {
        Some(Moment { seconds: 0, nanoseconds: 0 })
    } else {
        skip(&mut rest, &['T', ' ', ',']).then(|| time(rest)).flatten()
    };
    let date = match (readings, order) {
        ([Some(day_first), Some(month_first)], None) if day_first != month_first && time.is_some() => {
            return Err(format!("the date {text:?} may have its day or its month first; pass --date-order dmy or mdy"));
        }
        ([day_first, month_first], Some(DateOrder::MonthFirst)) => month_first.or(day_first),
        ([day_first, month_first], _) => day_first.or(month_first),
    };
    Ok(date.zip(time).map(|(date, time)| Moment {
        seconds: date.and_time(NaiveTime::MIN).and_utc().timestamp() + time.seconds,
        ..time
    }))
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

    #[test]
    fn an_ambiguous_day_and_month_need_an_order() {
        assert!(parse("01/02/2024", None).is_err());
        assert_eq!(spelled("01/02/2024", Some(DateOrder::DayFirst)).unwrap(), "2024-02-01");
        assert_eq!(spelled("01/02/2024", Some(DateOrder::MonthFirst)).unwrap(), "2024-01-02");
    }
}
