//! The text of a date, a time or a length of time, whatever its unit or calendar.

use std::io::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::{IntervalDayTime, IntervalDayTimeType, IntervalMonthDayNanoType};
use arrow_array::{Array, IntervalDayTimeArray, IntervalYearMonthArray};
use arrow_buffer::ScalarBuffer;
use arrow_cast::display::array_value_to_string;

use super::node::{Calendar, Scalar};
use super::renderer::{Rendering, TextOfRow};
use super::scalars::{fixed_bytes, primitive};
use crate::value::date::{DAY, Moment};
use crate::value::interval::Interval;
use crate::value::number::write_scaled;
use crate::value::{Type, calendar};

pub(crate) const NANOS: i64 = 1_000_000_000;
pub(crate) const JULIAN_DAY_OF_1970: i64 = 2_440_588;
/// From 1900 on, the old calendar's zones are today's.
const FIRST_DAY_OF_1900: i64 = -25_567;

/// The stored value that DuckDB and PostgreSQL take for `infinity`; its negative is `-infinity`. In
/// nanoseconds the same value is an ordinary time in 2262, and pandas' latest.
pub(crate) fn stored_infinity(scalar: Scalar) -> Option<i64> {
    match scalar {
        Scalar::Date { per_day: 1, .. } => Some(i32::MAX.into()),
        Scalar::Timestamp { per_second, .. } if per_second < NANOS => Some(i64::MAX),
        _ => None,
    }
}

impl Calendar {
    /// The same moment with its day moved from one calendar to the other by `convert`.
    pub(crate) fn shift(self, moment: Moment, convert: fn(i64) -> Option<i64>) -> Option<Moment> {
        let days = moment.seconds.div_euclid(DAY);
        let shifted = match self {
            Self::Gregorian => days,
            Self::Hybrid => convert(days)?,
            Self::HybridInZone if days >= FIRST_DAY_OF_1900 => days,
            Self::HybridInZone => return None,
        };
        Some(Moment { seconds: moment.seconds.checked_add((shifted - days).checked_mul(DAY)?)?, ..moment })
    }
}

/// The values of any array of 32 or 64 bits.
pub(crate) enum Integers {
    Narrow(ScalarBuffer<i32>),
    Wide(ScalarBuffer<i64>),
}

impl Integers {
    pub fn of(array: &dyn Array) -> Option<Self> {
        let data = array.to_data();
        let buffer = data.buffers().first()?.clone();
        match array.data_type().primitive_width()? {
            4 => Some(Self::Narrow(ScalarBuffer::new(buffer, data.offset(), data.len()))),
            8 => Some(Self::Wide(ScalarBuffer::new(buffer, data.offset(), data.len()))),
            _ => None,
        }
    }

    #[inline(always)]
    fn get(&self, row: usize) -> i64 {
        match self {
            Self::Narrow(values) => values[row].into(),
            Self::Wide(values) => values[row],
        }
    }
}

fn each_integer<'a>(array: &dyn Array, write: impl Fn(i64, &mut Vec<u8>) + 'a) -> Option<TextOfRow<'a>> {
    let values = Integers::of(array)?;
    Some(Box::new(move |row, out| write(values.get(row), out)))
}

/// Each unit is a constant in its arm, so that the divisions become multiplications.
#[inline(always)]
fn moment_of(units: i64, per_second: i64) -> Moment {
    match per_second {
        1 => Moment::from_units(units, 1),
        1000 => Moment::from_units(units, 1000),
        1_000_000 => Moment::from_units(units, 1_000_000),
        _ => Moment::from_units(units, NANOS),
    }
}

pub(crate) fn int96(bytes: [u8; 12], wraps: bool) -> Moment {
    let [nanoseconds @ .., d0, d1, d2, d3] = bytes;
    let nanoseconds = i64::from_le_bytes(nanoseconds);
    let seconds = (i64::from(i32::from_le_bytes([d0, d1, d2, d3])) - JULIAN_DAY_OF_1970) * DAY;
    if wraps {
        return Moment::from_units(seconds.wrapping_mul(NANOS).wrapping_add(nanoseconds), NANOS);
    }
    let time = Moment::from_units(nanoseconds, NANOS);
    Moment { seconds: seconds + time.seconds, ..time }
}

/// `None` if the array is not how `scalar` is stored.
pub(crate) fn writer<'a>(
    array: &'a dyn Array,
    scalar: Scalar,
    agreed: &Type,
    rendering: Rendering,
) -> Result<Option<TextOfRow<'a>>, String> {
    let is_date = matches!(scalar, Scalar::Date { .. });
    let spelling = MomentSpelling {
        shows_midnight: matches!(agreed, Type::Timestamp | Type::Instant) || (!is_date && *agreed != Type::Date),
        infinity: stored_infinity(scalar).filter(|_| rendering != Rendering::Form1),
    };
    Ok(match scalar {
        Scalar::Date { per_day: 1, calendar } => {
            return spelling.of_integers(array, calendar, |days| Moment::from_units(days.saturating_mul(DAY), 1));
        }
        Scalar::Date { calendar, .. } => return spelling.of_integers(array, calendar, |units| moment_of(units, 1000)),
        Scalar::Timestamp { per_second, calendar, .. } => {
            return spelling.of_integers(array, calendar, move |units| moment_of(units, per_second));
        }
        Scalar::Int96 { calendar, .. } => return spelling.of_int96(array, calendar, false),
        Scalar::WrappedInt96 => return spelling.of_int96(array, Calendar::Gregorian, true),
        Scalar::Time { per_second } => {
            each_integer(array, move |units, out| moment_of(units, per_second).write_time(out))
        }
        Scalar::Duration { per_second } => each_integer(array, move |units, out| {
            write_scaled(itoa::Buffer::new().format(units), per_second.ilog10() as i8, out)
        }),
        Scalar::Months => each_integer(array, |months, out| Interval { months, ..Interval::default() }.write(out)),
        Scalar::Period { per_year } => each_integer(array, move |ordinal, out| write_period(ordinal, per_year, out)),
        Scalar::Interval { signed } => interval(array, signed),
        Scalar::PartOfInterval { months } => part_of_interval(array, months),
        _ => None,
    })
}

#[derive(Clone, Copy)]
struct MomentSpelling {
    shows_midnight: bool,
    infinity: Option<i64>,
}

impl MomentSpelling {
    #[inline(always)]
    fn infinite(self, stored: i64) -> Option<&'static [u8]> {
        let infinity = self.infinity?;
        if stored == infinity { Some(b"infinity") } else { (stored == -infinity).then_some(b"-infinity") }
    }

    fn of_integers<'a>(
        self,
        array: &dyn Array,
        calendar: Calendar,
        moment: impl Fn(i64) -> Moment + 'a,
    ) -> Result<Option<TextOfRow<'a>>, String> {
        let Some(values) = Integers::of(array) else {
            return Ok(None);
        };
        let finite = |row| self.infinite(values.get(row)).is_none().then(|| moment(values.get(row)));
        let rebased = rebase(array, calendar, finite)?;
        Ok(Some(Box::new(move |row, out| match self.infinite(values.get(row)) {
            Some(name) => out.extend_from_slice(name),
            None => {
                rebased.get(row).copied().unwrap_or_else(|| moment(values.get(row))).write(out, self.shows_midnight)
            }
        })))
    }

    fn of_int96(self, array: &dyn Array, calendar: Calendar, wraps: bool) -> Result<Option<TextOfRow<'_>>, String> {
        let Some(values) = fixed_bytes::<12>(array) else {
            return Ok(None);
        };
        let rebased = rebase(array, calendar, |row| Some(int96(values[row], wraps)))?;
        Ok(Some(Box::new(move |row, out| {
            rebased.get(row).copied().unwrap_or_else(|| int96(values[row], wraps)).write(out, self.shows_midnight)
        })))
    }
}

/// The moments of all rows in the Gregorian calendar; or none, if they are stored in that.
fn rebase(
    array: &dyn Array,
    stored: Calendar,
    moment: impl Fn(usize) -> Option<Moment>,
) -> Result<Vec<Moment>, String> {
    if stored == Calendar::Gregorian {
        return Ok(Vec::new());
    }
    let rebased = |row| match moment(row).filter(|_| array.is_valid(row)) {
        Some(moment) => stored.shift(moment, calendar::from_hybrid),
        None => Some(Moment::from_units(0, 1)),
    };
    (0..array.len()).map(rebased).collect::<Option<_>>().ok_or_else(|| {
        "it has a time before 1900 in Spark's legacy calendar, which only its writer can convert; \
         write it again with the rebase modes set to CORRECTED"
            .into()
    })
}

/// As pandas prints them: `2026`, `2026Q1` and `2026-01`.
fn write_period(ordinal: i64, per_year: i64, out: &mut Vec<u8>) {
    let year = 1970 + i128::from(ordinal.div_euclid(per_year));
    let part = 1 + ordinal.rem_euclid(per_year);
    // Writing to a vector cannot fail.
    let _ = match per_year {
        12 => write!(out, "{year}-{part:02}"),
        4 => write!(out, "{year}Q{part}"),
        _ => write!(out, "{year}"),
    };
}

/// Parquet's months, days and milliseconds.
fn interval_counts(bytes: &[u8; 12]) -> [u32; 3] {
    std::array::from_fn(|part| u32::from_le_bytes(bytes.as_chunks().0[part]))
}

fn interval(array: &dyn Array, signed: bool) -> Option<TextOfRow<'_>> {
    let with_millis =
        |months, days, millis: i64| Interval { months, days, nanoseconds: i128::from(millis) * 1_000_000 };
    if let Some(values) = fixed_bytes::<12>(array) {
        return Some(Box::new(move |row, out| {
            let [months, days, millis] =
                interval_counts(&values[row]).map(|part| if signed { (part as i32).into() } else { part.into() });
            with_millis(months, days, millis).write(out)
        }));
    }
    if array.as_primitive_opt::<IntervalDayTimeType>().is_some() {
        return primitive::<IntervalDayTimeType>(array, move |value, out| {
            with_millis(0, value.days.into(), value.milliseconds.into()).write(out)
        });
    }
    primitive::<IntervalMonthDayNanoType>(array, |value, out| {
        Interval { months: value.months.into(), days: value.days.into(), nanoseconds: value.nanoseconds.into() }
            .write(out)
    })
}

fn part_of_interval(array: &dyn Array, only_months: bool) -> Option<TextOfRow<'_>> {
    let values = fixed_bytes::<12>(array)?;
    Some(Box::new(move |row, out| {
        let [months, days, millis] = interval_counts(&values[row]).map(|part| part as i32);
        let text = if only_months {
            array_value_to_string(&IntervalYearMonthArray::from(vec![months]), 0)
        } else {
            array_value_to_string(&IntervalDayTimeArray::from(vec![IntervalDayTime::new(days, millis)]), 0)
        };
        out.extend(text.unwrap_or_default().bytes());
    }))
}
