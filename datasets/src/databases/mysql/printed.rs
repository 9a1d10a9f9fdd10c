//! Rows as text, also where the server has sent numbers and times in binary. It prints them far more slowly than this.

use ccf_engine::Result;
use mysql_async::prelude::Protocol;
use mysql_async::{QueryResult, Value};

use super::failure;
use crate::databases::rows::write_row;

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
fn printed<'a>(value: &'a Value, out: &'a mut Vec<u8>) -> Option<&'a [u8]> {
    out.clear();
    match *value {
        Value::NULL => return None,
        Value::Bytes(ref bytes) => return Some(bytes),
        Value::Int(number) => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
        Value::UInt(number) => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
        Value::Float(number) => out.extend_from_slice(ryu::Buffer::new().format(f64::from(number)).as_bytes()),
        Value::Double(number) => out.extend_from_slice(ryu::Buffer::new().format(number).as_bytes()),
        Value::Date(year, month, day, hour, minute, second, microsecond) => {
            write_digits::<4>(year.into(), out);
            write_pairs(b'-', [month, day], out);
            out.push(b' ');
            write_digits::<2>(hour.into(), out);
            write_rest_of_clock(minute, second, microsecond, out);
        }
        Value::Time(is_negative, days, hour, minute, second, microsecond) => {
            let hours = u64::from(days) * 24 + u64::from(hour);
            out.extend(format!("{}{hours:02}", if is_negative { "-" } else { "" }).bytes());
            write_rest_of_clock(minute, second, microsecond, out);
        }
    }
    Some(out)
}

fn write_rest_of_clock(minute: u8, second: u8, microsecond: u32, out: &mut Vec<u8>) {
    write_pairs(b':', [minute, second], out);
    if microsecond != 0 {
        out.push(b'.');
        write_digits::<6>(microsecond, out);
    }
}

fn write_pairs(separator: u8, numbers: [u8; 2], out: &mut Vec<u8>) {
    for number in numbers {
        out.push(separator);
        write_digits::<2>(number.into(), out);
    }
}

fn write_digits<const LEN: usize>(mut number: u32, out: &mut Vec<u8>) {
    let mut digits = [b'0'; LEN];
    for digit in digits.iter_mut().rev() {
        *digit += (number % 10) as u8;
        number /= 10;
    }
    out.extend_from_slice(&digits);
}
