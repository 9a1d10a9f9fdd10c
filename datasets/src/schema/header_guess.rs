//! What a side guessed about the lines above its data. Two guesses together must not hide a difference.

use ccf_engine::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::defaults::is_default;

/// The lines that were taken for a title and a header with no flag to say so, summed over a side's parts.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct HeaderGuess {
    /// A sum of hashes of the titles, and one of the headers.
    #[serde(skip_serializing_if = "is_default")]
    pub titles: u64,
    pub headers: u64,
    /// The greatest hash of a title, which more parts under the same title do not change.
    #[serde(skip_serializing_if = "is_default")]
    pub title: u64,
    /// The first row has names that rows of data would not have.
    #[serde(skip_serializing_if = "is_default")]
    pub is_certain: bool,
    /// The title is as wide as a row, and nothing sets it apart.
    #[serde(skip_serializing_if = "is_default")]
    pub title_may_be_data: bool,
    /// The lines above the header, if they may be another table, or short rows of this one.
    #[serde(skip_serializing_if = "is_default")]
    pub lines_like_a_table: u64,
    /// A name is of its column's type, or is among its column's values.
    #[serde(skip_serializing_if = "is_default")]
    pub header_may_be_data: bool,
}

impl HeaderGuess {
    /// Takes in the guess about another part of the same side.
    pub fn add(&mut self, other: &Self) {
        self.titles = self.titles.wrapping_add(other.titles);
        self.headers = self.headers.wrapping_add(other.headers);
        self.title = self.title.max(other.title);
        self.is_certain |= other.is_certain;
        self.title_may_be_data |= other.title_may_be_data;
        self.lines_like_a_table = self.lines_like_a_table.max(other.lines_like_a_table);
        self.header_may_be_data |= other.header_may_be_data;
    }

    /// Fails if the sides lose different lines that could be data. Otherwise says, in words, how they differ.
    pub fn compare([a, b]: [&Self; 2], is_reordered: bool) -> Result<Vec<String>> {
        let titles_differ = a.titles != b.titles;
        let headers_differ = a.headers != b.headers;
        let is_certain = a.is_certain || b.is_certain;
        if !is_certain && a.title_may_be_data && b.title_may_be_data && (titles_differ || headers_differ) {
            return Err(Error::Setting(
                "the first lines may be a title and a header or may be data, and A and B would not lose the same lines; \
                 pass --skip-rows 1 if the first line is a title, --skip-rows 0 if it is the header, or else --no-header"
                    .into(),
            ));
        }
        if !is_certain && (a.header_may_be_data || b.header_may_be_data) && headers_differ {
            let skipped = if a.titles == 0 && b.titles == 0 { "0" } else { "with the lines above it" };
            return Err(Error::Setting(format!(
                "the first row of each file was taken for its header but looks like data, and A and B would not lose the same rows; \
                 pass --no-header, or --skip-rows {skipped} if each file has a header"
            )));
        }
        let mut notes = Vec::new();
        if a.title != b.title && a.title != 0 && b.title != 0 {
            let guesses = [("a", a), ("b", b)].into_iter().filter(|(_, guess)| guess.lines_like_a_table > 0);
            let flags: Vec<_> =
                guesses.map(|(side, guess)| format!("--skip-rows {side}={}", guess.lines_like_a_table)).collect();
            if !flags.is_empty() {
                return Err(Error::Setting(format!(
                    "the lines above the headers of A and B differ, and may be data; to leave them out, pass {}",
                    flags.join(" ")
                )));
            }
            notes.push("the titles of A and B differ, and are not compared".into());
        }
        if !is_certain && is_reordered {
            notes.push("the first rows were taken for the same column names in another order; if they are data, pass --no-header".into());
        }
        Ok(notes)
    }
}
