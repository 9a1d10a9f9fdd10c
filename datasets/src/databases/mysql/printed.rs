//! Rows as text, also where the server has sent numbers and times in binary. It prints them far more slowly than this.

use ccf_engine::Result;
use mysql_async::prelude::Protocol;
use mysql_async::{QueryResult, Value};

use super::failure;
use crate::databases::rows::write_row;
use crate::value::date::{DAY, Moment, two_digits};
use crate::value::interval::Interval;

pub(super) async fn take_rows<P: Protocol>(
    mut rows: QueryResult<'_, '_, P>,
    take: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let mut framed = Vec::new();
    let mut buffers = Vec::new();
    while let Some(row) = rows.next().await.map_err(failure)? {
        buffers.resize_with(row.len(), Vec::new);
        let cells = buffers.iter_mut().enumerate().map(|(column, buffer)| printed(row.as_ref(column)?, buffer));
        write_row(cells.map(|cell| Some([cell?, &[]])), &mut framed);
        take(&framed)?;
    }
    rows.drop_result().await.map_err(failure)
}

/// `None` for null.
pub(super) fn printed<'a>(value: &'a Value, out: &'a mut Vec<u8>) -> Option<&'a [u8]> {
    out.clear();
    match *value {
        Value::NULL => return None,
        Value::Bytes(ref bytes) => return Some(bytes),
        Value::Int(number) => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
        Value::UInt(number) => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
        Value::Float(number) => out.extend_from_slice(ryu::Buffer::new().format(f64::from(number)).as_bytes()),
        Value::Double(number) => out.extend_from_slice(ryu::Buffer::new().format(number).as_bytes()),
        // It may be a day that no calendar has.
        Value::Date(year, month, day, hour, minute, second, microsecond) => {
            out.extend(two_digits(u32::from(year) / 100));
            for (part, separator) in [(u32::from(year) % 100, b'-'), (month.into(), b'-'), (day.into(), b' ')] {
                out.extend(two_digits(part));
                out.push(separator);
            }
            since_midnight(0, hour, minute, second, microsecond).write_time(out);
        }
        Value::Time(is_negative, days, hour, minute, second, microsecond) => {
            let size = since_midnight(days, hour, minute, second, microsecond).in_nanoseconds();
            Interval { nanoseconds: if is_negative { -size } else { size }, ..Interval::default() }.write(out);
        }
    }
    Some(out)
}

fn since_midnight(days: u32, hour: u8, minute: u8, second: u8, microsecond: u32) -> Moment {
    let seconds = i64::from(days) * DAY + i64::from(hour) * 3600 + i64::from(minute) * 60 + i64::from(second);
    Moment { seconds, nanoseconds: microsecond.saturating_mul(1000) }
}
