//! The hash of one cell. Its value is first made a *word* of 128 bits, which is quick from the stored value and
//! possible from the text.

use ccf_engine::hash_record;

use crate::value::date::Moment;
use crate::value::float::{self, Floats};
use crate::value::number::write_scaled;
use crate::value::{Type, iso};

/// The word of a number counts units of ten to the minus this.
pub(super) const DECIMALS: i8 = 18;
/// A text of up to this many bytes is its own word, with its length in the last byte.
const SHORT_TEXT_BYTES: usize = 15;

/// Which texts of a column stand for a value with a word. All others count as texts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ValueClass {
    None,
    /// Those that fit a word, in units of [`DECIMALS`].
    Number,
    /// Floats of one width, as the bits of a double.
    Float {
        bits: u8,
    },
    /// Nanoseconds since 1970.
    Moment {
        shows_midnight: bool,
    },
}

impl ValueClass {
    pub fn of(agreed: &Type) -> Self {
        match agreed.bare() {
            Type::Number => Self::Number,
            Type::Float(floats) if *floats == Floats::of(32) => Self::Float { bits: 32 },
            Type::Float(floats) if *floats == Floats::of(64) => Self::Float { bits: 64 },
            Type::Date => Self::Moment { shows_midnight: false },
            Type::Timestamp | Type::Instant => Self::Moment { shows_midnight: true },
            _ => Self::None,
        }
    }

    /// The word of the value whose one spelling is `text`. So no two texts have the same.
    fn word_of(self, text: &[u8]) -> Option<u128> {
        let given = || std::str::from_utf8(text).ok();
        let mut spelled = Vec::new();
        let word = match self {
            Self::None => return None,
            Self::Number => {
                let units = units_of_number(given()?)?;
                write_scaled(itoa::Buffer::new().format(units), DECIMALS, &mut spelled);
                units as u128
            }
            Self::Float { bits } => {
                let value = float::parse(given()?, bits)?;
                Floats::of(bits).write(value, &mut spelled);
                word_of_float(value)
            }
            Self::Moment { shows_midnight } => {
                let moment = iso::moment(given()?)?;
                moment.write(&mut spelled, shows_midnight);
                word_of_moment(moment)
            }
        };
        (spelled == text).then_some(word)
    }
}

fn units_of_number(text: &str) -> Option<i128> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let missing_decimals = (DECIMALS as usize).checked_sub(fraction.len())?;
    [whole, fraction].concat().parse::<i128>().ok()?.checked_mul(10i128.pow(missing_decimals as u32))
}

/// Both zeros are one value, and so are all NaNs.
#[inline(always)]
pub(super) fn word_of_float(value: f64) -> u128 {
    const USUAL_NAN: u64 = 0x7FF8 << 48;
    if value.is_nan() { USUAL_NAN.into() } else { (value + 0.0).to_bits().into() }
}

#[inline(always)]
pub(super) fn word_of_moment(moment: Moment) -> u128 {
    (i128::from(moment.seconds) * 1_000_000_000 + i128::from(moment.nanoseconds)) as u128
}

/// Hashes the cells of one column under one seed.
#[derive(Clone, Copy)]
pub(super) struct CellHash {
    pub class: ValueClass,
    seed: u64,
    /// They keep the words of different columns, seeds and kinds apart.
    value_salt: u128,
    short_text_salt: u128,
    long_text_salt: u128,
}

impl CellHash {
    pub fn new(class: ValueClass, column: usize, seed: u64) -> Self {
        let salt = |kind: u64| hash_record(&(u128::from(kind) << 64 | column as u128).to_le_bytes(), seed);
        Self { class, seed, value_salt: salt(0), short_text_salt: salt(1), long_text_salt: salt(2) }
    }

    pub fn of_text(&self, text: &[u8]) -> u128 {
        match self.class.word_of(text) {
            Some(word) => self.of_word(word),
            None => self.of_bytes(text, text.len()),
        }
    }

    #[inline(always)]
    pub fn of_word(&self, word: u128) -> u128 {
        hash_of_word(word ^ self.value_salt)
    }

    /// For a text that is no value: the first `len` of `bytes`. It is faster if more bytes follow.
    #[inline(always)]
    pub fn of_bytes(&self, bytes: &[u8], len: usize) -> u128 {
        if len > SHORT_TEXT_BYTES {
            return hash_of_word(hash_record(&bytes[..len], self.seed) ^ self.long_text_salt);
        }
        let padded = match bytes.first_chunk() {
            Some(&loaded) => u128::from_le_bytes(loaded) & LOW_BYTES[len],
            None => bytes[..len].iter().rev().fold(0, |word, &byte| word << 8 | u128::from(byte)),
        };
        hash_of_word((padded | (len as u128) << 120) ^ self.short_text_salt)
    }
}

/// The mask of that many bytes.
const LOW_BYTES: [u128; SHORT_TEXT_BYTES + 1] = {
    let mut masks = [0; SHORT_TEXT_BYTES + 1];
    let mut len = 0;
    while len < masks.len() {
        masks[len] = (1 << (8 * len)) - 1;
        len += 1;
    }
    masks
};

#[inline(always)]
fn hash_of_word(salted: u128) -> u128 {
    hash_record(&salted.to_le_bytes(), 0)
}
