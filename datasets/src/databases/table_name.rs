//! The name of a table, as it is written after a `#`.

use ccf_engine::{Error, Result};
use serde::{Deserialize, Serialize};

use super::dialect::in_quotes;

/// As a user wrote it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct TableName {
    /// In MySQL, the database.
    pub schema: Option<Identifier>,
    pub table: Identifier,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Identifier {
    pub text: String,
    pub is_quoted: bool,
}

/// The tables of a database.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TableList {
    /// Without views.
    pub tables: Vec<ListedTable>,
    /// Whether the database may hide others from this user.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub may_lack_some: bool,
}

/// A table that a database has.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ListedTable {
    /// `None` where a database has no schemas.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub schema: Option<String>,
    /// Without quotes.
    pub name: String,
    /// Whether its name alone does not find it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub needs_schema: bool,
}

impl ListedTable {
    pub(super) fn named(name: &str) -> Self {
        Self { schema: None, name: name.into(), needs_schema: false }
    }

    /// Its schema, unless that goes without saying.
    pub fn needed_schema(&self) -> Option<&String> {
        self.schema.as_ref().filter(|_| self.needs_schema)
    }
}

impl TableName {
    /// `table` or `schema.table`, each with or without SQL's double quotes.
    pub fn parse(text: &str) -> Result<Self> {
        let malformed = || {
            Error::Setting(format!(
                "{text:?} is not the name of a table; write #table or #schema.table, \
                 with double quotes around a name that has a dot, and two for each in it"
            ))
        };
        let (first, rest) = identifier(text).ok_or_else(malformed)?;
        if rest.is_empty() {
            return Ok(Self { schema: None, table: first });
        }
        match rest.strip_prefix('.').and_then(identifier) {
            Some((table, "")) => Ok(Self { schema: Some(first), table }),
            _ => Err(malformed()),
        }
    }
}

/// The first one, and what follows it.
fn identifier(text: &str) -> Option<(Identifier, &str)> {
    let Some(mut rest) = text.strip_prefix('"') else {
        let (name, rest) = text.split_at(text.find(['.', '"']).unwrap_or(text.len()));
        return (!name.is_empty()).then(|| (Identifier { text: name.into(), is_quoted: false }, rest));
    };
    let mut name = String::new();
    loop {
        let (piece, after_quote) = rest.split_once('"')?;
        name += piece;
        let Some(after_second) = after_quote.strip_prefix('"') else {
            return (!name.is_empty()).then_some((Identifier { text: name, is_quoted: true }, after_quote));
        };
        name.push('"');
        rest = after_second;
    }
}

impl From<&ListedTable> for TableName {
    fn from(listed: &ListedTable) -> Self {
        let quoted = |text: &String| Identifier { text: text.clone(), is_quoted: true };
        Self { schema: listed.schema.as_ref().map(quoted), table: quoted(&listed.name) }
    }
}

/// As SQL has it: with quotes wherever they may matter.
impl std::fmt::Display for ListedTable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let written = |name: &String| {
            let is_plain =
                name.chars().all(|letter| letter.is_ascii_lowercase() || letter.is_ascii_digit() || letter == '_');
            if is_plain { name.clone() } else { in_quotes(name, '"') }
        };
        f.pad(&Vec::from_iter(self.needed_schema().into_iter().chain([&self.name]).map(written)).join("."))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_listed_name_reads_back() {
        for name in ["orders", "Orders", "a.b", "\"", "\"\".\"", " ", "é#%"] {
            for schema in [None, Some(name.to_string())] {
                let listed = ListedTable { schema, name: name.into(), needs_schema: true };
                let parsed = TableName::parse(&listed.to_string()).unwrap();
                assert_eq!((parsed.schema.map(|schema| schema.text), parsed.table.text), (listed.schema, listed.name));
            }
        }
        for malformed in ["", ".", "a.", "a.b.c", "\"a", "a\"b\"", "\"a\"b", "\"\""] {
            assert!(TableName::parse(malformed).is_err(), "{malformed}");
        }
    }
}
