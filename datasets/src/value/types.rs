//! What a column holds, and what two columns hold together.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::float::Floats;

/// What decides the text of a column's values. The parts of a directory and then the two sides
/// [`merge`](Self::merge) their types, and all spell their values by the result.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Type {
    /// Text that may stand for anything: CSV, and JSON's scalars.
    #[default]
    Untyped,
    /// The same, with JSON's objects or arrays among the values.
    UntypedJson,
    /// The names of a partition's folders, which all look like values of this type.
    Folder(Box<Type>),
    /// Mostly values of this type, which may stand for those of another: any column of SQLite, and MySQL's flags.
    Loose(Box<Type>),
    /// No value at all, so any type fits.
    Null,
    Text,
    Binary,
    /// Text that is declared to be JSON.
    Json,
    Uuid,
    Boolean,
    /// Integers, decimals, and durations in seconds.
    Number,
    Float(Floats),
    Date,
    Time,
    Timestamp,
    /// A timestamp with a zone.
    Instant,
    /// Months, days and a time, which do not convert to each other.
    Interval,
    List(Box<Type>),
    Struct(BTreeMap<String, Type>),
    Map(Box<Type>, Box<Type>),
    /// Stored values whose meaning depends on a mark, such as an extension type that is not known here.
    Marked(String, Box<Type>),
    /// Types with nothing in common. Each value keeps the text of its own.
    Mixed,
    /// Why the values cannot be compared, as the end of a sentence about the column.
    Unreadable(String),
}

impl Type {
    pub fn merge(&self, other: &Self) -> Self {
        match (self, other) {
            _ if self == other => return self.clone(),
            (Self::Loose(_), Self::Loose(_)) => return Self::Loose(Box::new(Self::Mixed)),
            (Self::Loose(usual), strict) | (strict, Self::Loose(usual)) => return usual.give_way_to(strict),
            _ => {}
        }
        if let Some(merged) = self.absorb(other).or_else(|| other.absorb(self)) {
            return merged;
        }
        match (self.mark(), other.mark()) {
            (Some(one), Some(another)) => Self::Unreadable(format!("is {one} in one file and {another} in another")),
            (Some(mark), None) | (None, Some(mark)) => {
                Self::Unreadable(format!("is {mark} in one file and not in another, so its values mean other things"))
            }
            (None, None) => Self::Mixed,
        }
    }

    /// For the usual type of a loose column: the other type, unless the two have more in common.
    fn give_way_to(&self, strict: &Self) -> Self {
        match (self.merge(strict), strict) {
            // Integers among the values must not be spelled as floats.
            (Self::Mixed, Self::Float(_)) => Self::Number.merge(strict),
            (Self::Mixed, Self::Untyped | Self::UntypedJson | Self::Null | Self::Folder(_)) => Self::Mixed,
            (Self::Mixed, _) => strict.clone(),
            (merged, _) => merged,
        }
    }

    /// The merged type, for the pairs in this order that have one.
    fn absorb(&self, other: &Self) -> Option<Self> {
        let boxed = |ours: &Self, theirs: &Self| Box::new(ours.merge(theirs));
        Some(match (self, other) {
            (Self::Unreadable(_), _) | (_, Self::Null) => self.clone(),
            (_, Self::Unreadable(_)) | (Self::Null, _) => return None,
            (Self::Marked(mark, ours), Self::Marked(same, theirs)) if mark == same => {
                Self::Marked(mark.clone(), boxed(ours, theirs))
            }
            (Self::Marked(..), _) | (_, Self::Marked(..)) => return None,
            (Self::Folder(ours), Self::Folder(theirs)) => Self::Folder(boxed(ours, theirs)),
            (_, Self::Untyped) => self.clone(),
            (Self::Untyped, _) => return None,
            (_, Self::UntypedJson) => self.clone(),
            (Self::UntypedJson, _) => return None,
            (_, Self::Folder(_)) => self.clone(),
            (Self::Float(ours), Self::Float(theirs)) => Self::Float(ours.with(*theirs)),
            (Self::Float(floats), Self::Number) => Self::Float(Floats { integers: true, ..*floats }),
            (Self::Timestamp, Self::Date)
            | (Self::Instant, Self::Date | Self::Timestamp)
            | (Self::Text | Self::Uuid, Self::Binary)
            | (Self::Json, Self::Text | Self::Binary) => self.clone(),
            (Self::List(ours), Self::List(theirs)) => Self::List(boxed(ours, theirs)),
            (Self::Map(keys, values), Self::Map(their_keys, their_values)) => {
                Self::Map(boxed(keys, their_keys), boxed(values, their_values))
            }
            (Self::Struct(ours), Self::Struct(theirs)) => {
                let mut members = ours.clone();
                for (name, theirs) in theirs {
                    let member = members.entry(name.clone()).or_insert(Self::Null);
                    *member = member.merge(theirs);
                }
                Self::Struct(members)
            }
            _ => return None,
        })
    }

    fn mark(&self) -> Option<&str> {
        match self {
            Self::Marked(mark, _) => Some(mark),
            _ => None,
        }
    }

    /// The type without what only matters to a merge.
    pub fn bare(&self) -> &Self {
        match self {
            Self::Folder(inner) | Self::Loose(inner) | Self::Marked(_, inner) => inner.bare(),
            other => other,
        }
    }

    /// The type of a list's items. Like the next two, it is `Mixed` where the sides do not share the shape.
    pub fn item(&self) -> &Self {
        if let Self::List(item) = self.bare() { item } else { &Self::Mixed }
    }

    pub fn member(&self, name: &str) -> &Self {
        if let Self::Struct(members) = self.bare() { members.get(name).unwrap_or(&Self::Mixed) } else { &Self::Mixed }
    }

    /// The types of a map's keys and values.
    pub fn entry(&self) -> [&Self; 2] {
        if let Self::Map(keys, values) = self.bare() { [keys, values] } else { [&Self::Mixed; 2] }
    }

    /// The type of the member that these keys lead to, in each item of any list on the way. `None` if there can be
    /// none.
    pub fn at(&self, path: &[String]) -> Option<Self> {
        let Some((key, rest)) = path.split_first() else {
            return Some(self.clone());
        };
        match self.bare() {
            Self::Struct(members) => members.get(key)?.at(rest),
            Self::Map(_, values) => values.at(rest),
            Self::List(item) => Some(Self::List(Box::new(item.at(path)?))),
            // Any text may hold JSON.
            Self::Untyped | Self::UntypedJson | Self::Text | Self::Binary | Self::Json | Self::Mixed | Self::Null => {
                Some(Self::UntypedJson)
            }
            _ => None,
        }
    }

    /// The first of this type and those inside it for which `pick` gives something.
    pub fn find<'a, T>(&'a self, pick: &impl Fn(&'a Self) -> Option<T>) -> Option<T> {
        pick(self).or_else(|| match self {
            Self::Folder(inner) | Self::Loose(inner) | Self::Marked(_, inner) | Self::List(inner) => inner.find(pick),
            Self::Map(keys, values) => keys.find(pick).or_else(|| values.find(pick)),
            Self::Struct(members) => members.values().find_map(|member| member.find(pick)),
            _ => None,
        })
    }

    pub fn contains(&self, test: impl Fn(&Self) -> bool) -> bool {
        self.find(&|inner| test(inner).then_some(())).is_some()
    }

    /// Why the values cannot be compared, if they cannot.
    pub fn problem(&self) -> Option<&str> {
        self.find(&|inner| match inner {
            Self::Unreadable(problem) => Some(problem.as_str()),
            _ => None,
        })
    }

    pub fn is_nested(&self) -> bool {
        matches!(self.bare(), Self::List(_) | Self::Struct(_) | Self::Map(..))
    }

    /// Whether a text in brackets is a nested value here.
    pub fn holds_json(&self) -> bool {
        self.is_nested() || matches!(self, Self::Json | Self::UntypedJson)
    }

    pub fn is_numeric(&self) -> bool {
        matches!(self.bare(), Self::Number | Self::Float(_))
    }

    /// Whether the floats inside `own` have the same texts under this type, which was merged from it.
    pub fn spells_floats_as(&self, own: &Self) -> bool {
        match (self.bare(), own.bare()) {
            _ if matches!(own, Self::Folder(_)) => true,
            (Self::Float(merged), Self::Float(own)) => Floats { double: own.double, ..*merged } == *own,
            (Self::List(merged), Self::List(own)) => merged.spells_floats_as(own),
            (Self::Map(..), Self::Map(keys, values)) => {
                self.entry()[0].spells_floats_as(keys) && self.entry()[1].spells_floats_as(values)
            }
            (Self::Struct(_), Self::Struct(own)) => {
                own.iter().all(|(name, own)| self.member(name).spells_floats_as(own))
            }
            _ => true,
        }
    }

    /// Whether any text is a value as it stands.
    pub fn takes_any_text(&self) -> bool {
        matches!(self.bare(), Self::Untyped | Self::Null | Self::Text | Self::Binary | Self::Mixed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two hosts merge the same types, but a directory merges its parts in the order of their names.
    #[test]
    fn the_order_of_a_merge_does_not_matter() {
        let folder = |inner| Type::Folder(Box::new(inner));
        let list = |inner| Type::List(Box::new(inner));
        let types = [
            Type::Untyped,
            Type::UntypedJson,
            Type::Null,
            Type::Text,
            Type::Binary,
            Type::Json,
            Type::Uuid,
            Type::Number,
            Type::Float(Floats::of(32)),
            Type::Float(Floats::of(64)),
            Type::Date,
            Type::Timestamp,
            Type::Instant,
            Type::Mixed,
            folder(Type::Number),
            folder(Type::Text),
            Type::Loose(Box::new(Type::Number)),
            Type::Loose(Box::new(Type::Mixed)),
            list(Type::Null),
            list(Type::Number),
            Type::Marked("m".into(), Box::new(Type::Number)),
            Type::Unreadable("u".into()),
        ];
        for left in &types {
            for right in &types {
                assert_eq!(left.merge(right), right.merge(left), "{left:?} and {right:?}");
            }
        }
    }
}
