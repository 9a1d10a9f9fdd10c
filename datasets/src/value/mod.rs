//! One cell: its types, its spellings, and its canonical form.

mod braced_list;
pub(crate) mod calendar;
mod cell;
pub(crate) mod common_dates;
mod conventions;
pub(crate) mod csv;
pub(crate) mod date;
mod decimal_evidence;
pub(crate) mod float;
mod form1;
mod hex;
pub(crate) mod interval;
pub(crate) mod iso;
pub(crate) mod json;
pub(crate) mod member;
pub(crate) mod number;
pub(crate) mod respell;
mod time_unit;
pub(crate) mod typed;
mod types;

pub(crate) use cell::{Cell, Tag, quoted_start};
pub(crate) use conventions::Conventions;
pub use conventions::{DateOrder, DecimalMark};
pub(crate) use decimal_evidence::DecimalEvidence;
pub(crate) use form1::{Kind, respell_as};
pub(crate) use hex::{from_hex, hex};
pub use time_unit::{Epoch, TimeUnit};
pub(crate) use types::Type;
