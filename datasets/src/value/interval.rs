//! Intervals, spelled as DuckDB spells them: `1 year 2 months 3 days 04:05:06.5`.

use std::io::Write;

pub(crate) const NANOS: i128 = 1_000_000_000;

/// A month has no fixed number of days, nor a day of hours, so the three parts stay apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Interval {
    pub months: i64,
    pub days: i64,
    pub nanoseconds: i128,
}

/// Seconds with up to nine decimals, in nanoseconds.
pub(crate) fn parse_seconds(text: &str) -> Option<i128> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    if !(1..=9).contains(&fraction.len()) || !fraction.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let fraction = fraction.parse::<i128>().ok()? * 10i128.pow(9 - fraction.len() as u32);
    Some(i128::from(whole.parse::<i64>().ok()?) * NANOS + fraction)
}

/// `-600:05:06.5`, in nanoseconds.
pub(crate) fn parse_clock(text: &str) -> Option<i128> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (hours, rest) = unsigned.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':')?;
    let minutes = minutes.parse::<u8>().ok().filter(|&minutes| minutes < 60)?;
    if seconds.starts_with(['-', '+']) {
        return None;
    }
    let seconds = parse_seconds(seconds)?;
    let size = (i128::from(hours.parse::<u64>().ok()?) * 60 + i128::from(minutes)) * 60 * NANOS + seconds;
    (seconds < 60 * NANOS).then_some(if text.starts_with('-') { -size } else { size })
}

impl Interval {
    /// Also reads PostgreSQL's `mons`.
    pub fn parse(text: &str) -> Option<Self> {
        let mut interval = Self::default();
        let mut words = text.split(' ');
        while let Some(word) = words.next() {
            if word.contains(':') {
                interval.nanoseconds = parse_clock(word)?;
                let is_last = words.next().is_none();
                return is_last.then_some(interval);
            }
            let count: i64 = word.parse().ok()?;
            match words.next()? {
                "year" | "years" => interval.months = interval.months.checked_add(count.checked_mul(12)?)?,
                "month" | "months" | "mon" | "mons" => interval.months = interval.months.checked_add(count)?,
                "day" | "days" => interval.days = interval.days.checked_add(count)?,
                _ => return None,
            }
        }
        Some(interval)
    }

    pub fn write(self, out: &mut Vec<u8>) {
        let start = out.len();
        // Writing to a vector cannot fail.
        for (count, unit) in [(self.months / 12, "year"), (self.months % 12, "month"), (self.days, "day")] {
            if count != 0 {
                let _ = write!(out, "{count} {unit}{} ", if count.unsigned_abs() == 1 { "" } else { "s" });
            }
        }
        if self.nanoseconds == 0 && out.len() > start {
            out.pop();
            return;
        }
        let sign = if self.nanoseconds < 0 { "-" } else { "" };
        let seconds = self.nanoseconds.abs() / NANOS;
        let _ = write!(out, "{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
        let fraction = self.nanoseconds.abs() % NANOS;
        if fraction != 0 {
            let _ = write!(out, ".{}", format!("{fraction:09}").trim_end_matches('0'));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_are_spelled_as_duckdb_spells_them() {
        for (months, days, nanoseconds, text) in [
            (0, 0, 0, "00:00:00"),
            (14, 1, 0, "1 year 2 months 1 day"),
            (0, 0, 600 * 3600 * NANOS, "600:00:00"),
            (-1, -3, -14_706_500_000_000, "-1 month -3 days -04:05:06.5"),
        ] {
            let (interval, mut out) = (Interval { months, days, nanoseconds }, Vec::new());
            interval.write(&mut out);
            assert_eq!((&out[..], Interval::parse(text)), (text.as_bytes(), Some(interval)));
        }
        for text in ["", "1", "1 week", "00:60:00", "00:00:-1", "00:00:00 1 day"] {
            assert_eq!(Interval::parse(text), None, "{text}");
        }
    }
}
