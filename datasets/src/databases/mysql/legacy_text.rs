//! Text in a character set that Unicode does not mirror. `sjis` has two codes for a backslash, and a byte that a set
//! lacks turns into `?`. So a value that would not convert back is compared and copied by its bytes, as `⟦sjis 5C⟧`.

use super::values::Kind;
use crate::databases::rows::ColumnCells;
use crate::databases::{Codec, Decoded, Spelling};
use crate::value::{Type, from_hex};

const MIRRORED: [&str; 9] = ["", "latin1", "ucs2", "utf16", "utf16le", "utf32", "utf8", "utf8mb3", "utf8mb4"];

#[derive(Debug)]
pub(super) struct LegacyText {
    character_set: String,
}

impl LegacyText {
    /// `None` if every text of the set converts back. The name goes into statements, so it must be a plain word.
    pub fn of(character_set: &str) -> Option<Self> {
        let is_legacy =
            !MIRRORED.contains(&character_set) && character_set.bytes().all(|byte| byte.is_ascii_alphanumeric());
        is_legacy.then(|| Self { character_set: character_set.into() })
    }

    fn digits_in<'t>(&self, text: &'t [u8]) -> Option<&'t str> {
        let inside = std::str::from_utf8(text).ok()?.strip_prefix('⟦')?.strip_suffix('⟧')?;
        inside.strip_prefix(&self.character_set)?.strip_prefix(' ').filter(|digits| from_hex(digits).is_some())
    }
}

impl Codec for LegacyText {
    fn holds(&self) -> Type {
        Type::Text
    }

    fn selected(&self, column: &str) -> String {
        let in_unicode = format!("CONVERT({column} USING utf8mb4)");
        let converts_back = self.is_exactly(column, &in_unicode);
        format!("IF({converts_back}, {in_unicode}, CONCAT('⟦{} ', HEX(CONCAT({column})), '⟧'))", self.character_set)
    }

    fn write(&self, stored: &[u8], spelling: Spelling<'_>, out: &mut Vec<u8>) -> Option<()> {
        Kind::Text.write(stored, spelling, out)
    }

    fn decode(&self, cells: ColumnCells<'_>, spelling: Spelling<'_>) -> Option<Decoded> {
        Kind::Text.decode(cells, spelling)
    }

    fn literal(&self, text: &[u8], spelling: Spelling<'_>) -> Option<String> {
        match self.digits_in(text) {
            Some(digits) => Some(format!("_{} x'{digits}'", self.character_set)),
            None => Kind::Text.literal(text, spelling),
        }
    }

    fn is_exactly(&self, column: &str, literal: &str) -> String {
        format!("CAST({column} AS BINARY) = CAST(CONVERT({literal} USING {}) AS BINARY)", self.character_set)
    }

    fn is_among(&self, column: &str, literals: &[&str]) -> String {
        Kind::Text.is_among(column, literals)
    }
}
