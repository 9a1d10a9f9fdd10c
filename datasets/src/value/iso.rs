//! Dates and times as programs export them, and as a typed column prints them.

use super::calendar::days_of;
use super::common_dates;
use super::date::{DAY, Moment};
use super::interval::{NANOS, parse_clock, parse_seconds};

/// A date that starts with its year, of any size, with or without a time.
pub(crate) fn moment(text: &str) -> Option<Moment> {
    // PostgreSQL has the era last, and DuckDB after the day.
    if let Some(without_era) = text.strip_suffix(" BC") {
        let (day, time) = without_era.split_at(without_era.find(' ').unwrap_or(without_era.len()));
        return moment_without_last_era(&format!("{day} (BC){time}"));
    }
    moment_without_last_era(text)
}

fn moment_without_last_era(text: &str) -> Option<Moment> {
    let (days, rest) = match text.strip_prefix("day ") {
        Some(counted) => {
            let (days, rest) = counted.split_at(counted.find(' ').unwrap_or(counted.len()));
            (days.parse().ok()?, rest)
        }
        None => day(text).or_else(|| loose_day(text))?,
    };
    let time = match rest {
        "" => Moment::ZERO,
        _ => time_with_zone(rest.strip_prefix(['T', ' '])?)?,
    };
    let seconds = i128::from(days) * i128::from(DAY) + i128::from(time.seconds);
    Some(Moment { seconds: seconds.try_into().ok()?, ..time })
}

/// `2026-01-31`, `+12026-01-31`, `-0044-03-15` or `0045-03-15 (BC)`, and the text after it.
fn day(text: &str) -> Option<(i64, &str)> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (year, rest) = unsigned.split_at(unsigned.bytes().take_while(u8::is_ascii_digit).count());
    let (month_and_day, rest) = rest.split_at_checked("-01-31".len())?;
    let (month, day) = month_and_day.strip_prefix('-')?.split_once('-')?;
    let is_two_digits = |number: &str| number.len() == 2 && number.bytes().all(|digit| digit.is_ascii_digit());
    if year.len() < 4 || !is_two_digits(month) || !is_two_digits(day) {
        return None;
    }
    let year: i64 = year.parse().ok()?;
    let (year, rest) = match rest.strip_prefix(" (BC)") {
        // 1 BC is the year 0.
        Some(rest) if text == unsigned => (1 - year, rest),
        _ if text.starts_with('-') => (-year, rest),
        _ => (year, rest),
    };
    Some((days_of(year, month.parse().ok()?, day.parse().ok()?)?, rest))
}

/// `2026-1-31` or `2026-Jan-31`, and the text after it.
fn loose_day(text: &str) -> Option<(i64, &str)> {
    let (day, rest) = text.split_at(text.find([' ', 'T']).unwrap_or(text.len()));
    let moment = common_dates::parse_year_first(day)?;
    let is_midnight = moment.seconds % DAY == 0 && moment.nanoseconds == 0;
    is_midnight.then_some((moment.seconds.div_euclid(DAY), rest))
}

/// Zones before 1900 were local mean times, whose offsets have seconds: `+00:53:28`.
fn time_with_zone(text: &str) -> Option<Moment> {
    if let Some(time) = common_dates::time(text) {
        return Some(time);
    }
    let (local, offset) = text.split_at(text.rfind(['+', '-'])?);
    let east = parse_clock(offset)?;
    let is_a_zone = east % NANOS == 0 && east.abs() < i128::from(DAY) * NANOS;
    if !is_a_zone || local.contains(['+', '-']) {
        return None;
    }
    let local = common_dates::time(local)?;
    Some(Moment { seconds: local.seconds - (east / NANOS) as i64, ..local })
}

/// A time of day. A typed column may also hold `24:00:00`, or one outside the day.
pub(crate) fn time(text: &str) -> Option<Moment> {
    if let Some(time) = common_dates::time(text) {
        // A zone can move it into the day before or after.
        return Some(Moment { seconds: time.seconds.rem_euclid(DAY), ..time });
    }
    let nanoseconds = match text.strip_prefix("second ") {
        Some(seconds) => parse_seconds(seconds)?,
        None => parse_clock(text).filter(|nanoseconds| nanoseconds / NANOS == i128::from(DAY))?,
    };
    Moment::from_nanoseconds(nanoseconds)
}

/// 1 for `infinity` and -1 for `-infinity`, the dates that lie past all others.
pub(crate) fn infinity(text: &str) -> Option<i64> {
    let sign = if text.starts_with('-') { -1 } else { 1 };
    text.strip_prefix('-').unwrap_or(text).eq_ignore_ascii_case("infinity").then_some(sign)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_moment_reads_back_from_its_text() {
        let mut random = fastrand::Rng::with_seed(1);
        let extremes = [i64::MIN, i64::MAX, 0, DAY, -1];
        for seconds in (0..20_000).map(|round| random.i64(..) >> (round % 64)).chain(extremes) {
            let original = Moment { seconds, nanoseconds: (seconds as u32 % 1000) * 999_983 };
            let (mut as_moment, mut as_time) = (Vec::new(), Vec::new());
            original.write(&mut as_moment, seconds % 2 == 0);
            original.write_time(&mut as_time);
            assert_eq!(moment(str::from_utf8(&as_moment).unwrap()), Some(original));
            assert_eq!(time(str::from_utf8(&as_time).unwrap()), Some(original));
        }
    }

    #[test]
    fn other_writers_spellings_meet() {
        for (theirs, ours) in [
            ("0001-12-27 (BC) 01:00:00+00", "0000-12-27 01:00:00"),
            ("12000-01-01", "+12000-01-01"),
            ("1890-01-01T00:53:28+00:53:28", "1890-01-01"),
            ("2026-1-31 8:05", "2026-01-31 08:05:00"),
        ] {
            assert_eq!(moment(theirs).unwrap(), moment(ours).unwrap());
        }
        for text in ["31/01/2026", "2026-02-30", "2026-01-311", " 2026-01-31", "2026-01-31 ", "day x"] {
            assert_eq!(moment(text), None, "{text}");
        }
    }
}
