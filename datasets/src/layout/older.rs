//! Comparing with a host that knows only form 1. Where that form cannot be right, the run is refused.

use ccf_engine::{Error, Result, Side};

use super::{Layout, Shared};
use crate::form::Form;
use crate::values::{Kind, Type};
use crate::{Description, Rules};

impl Layout {
    /// Like [`agree`](Self::agree), for sides on two hosts that may run different releases.
    pub fn between_hosts(descriptions: [&Description; 2], rules: &Rules) -> Result<Self> {
        let mut layout = Self::agree(descriptions, rules)?;
        layout.older_side = Side::BOTH.into_iter().find(|side| descriptions[side.index()].form == Form::FIRST);
        if let Some(older) = layout.older_side
            && let Some(fault) =
                layout.fault_of_form_1(older, descriptions[older.other().index()], descriptions[older.index()])
        {
            return Err(Error::Setting(layout.upgrade_advice(&fault)));
        }
        Ok(layout)
    }

    /// The message for something that the older host would get wrong. `fault` follows `which`.
    pub fn upgrade_advice(&self, fault: &str) -> String {
        let host = self.older_side.map_or("the other host".into(), |side| format!("the host of {side}"));
        format!("{host} has an older ccf, which {fault}; upgrade ccf there")
    }

    fn fault_of_form_1(&self, older: Side, ours: &Description, theirs: &Description) -> Option<String> {
        if !ours.folders.is_empty() {
            return Some("does not compare the partitions of lines".into());
        }
        let has_same_names =
            ours.columns.iter().map(|column| &column.name).eq(theirs.columns.iter().map(|column| &column.name));
        if let Some(header) = ours.header.as_ref().filter(|_| theirs.format.is_csv() && !theirs.headerless)
            && !header.is_certain
            && (header.title_may_be_data || (header.header_may_be_data && !has_same_names))
        {
            return Some("cannot tell whether both sides skip the same first rows, unless --skip-rows says so".into());
        }
        let own_keys = &self.keys[older.other().index()];
        let their_keys = &self.keys[older.index()];
        let own: ahash::AHashMap<_, _> = own_keys.iter().zip(&ours.columns).collect();
        let their_names: ahash::AHashMap<_, _> = their_keys.iter().zip(&theirs.columns).collect();
        self.columns.iter().find_map(|column| {
            let own = own.get(&column.key)?;
            let their_name = &their_names.get(&column.key)?.name;
            if self.keeps_json_types() && own.name != *their_name {
                Some(format!("takes the keys {:?} and {their_name:?} for one", own.name))
            } else if own.needs_form_2 || spells_apart(column, older) {
                Some(format!("cannot compare the types of the column {:?} exactly", column.name))
            } else {
                None
            }
        })
    }
}

/// Whether form 1 may give one value two texts, or two values one. Only the kind of the older side is known.
fn spells_apart(column: &Shared, older: Side) -> bool {
    let ours = &column.types[older.other().index()];
    let theirs = column.kinds[older.index()];
    let is_untyped = matches!(theirs, Kind::Untyped | Kind::Json);
    let has_many_spellings = |inner: &Type| {
        matches!(inner, Type::Float(_) | Type::Date | Type::Time | Type::Timestamp | Type::Instant)
            || (is_untyped && matches!(inner, Type::Struct(_)))
    };
    match (Kind::of(ours), theirs) {
        _ if matches!(ours, Type::Folder(_)) && column.keeps_json_types => true,
        (own, _) if matches!(ours, Type::Folder(_)) => {
            is_untyped && !matches!(own, Kind::Text | Kind::Number | Kind::Date)
        }
        (Kind::Nested, _) => ours.contains(has_many_spellings),
        (Kind::Untyped | Kind::Json, Kind::Nested) => true,
        (own, _) if own == theirs => false,
        (Kind::Number | Kind::Float32 | Kind::Float64, Kind::Number | Kind::Float32 | Kind::Float64) => true,
        (Kind::Date, Kind::Timestamp | Kind::Instant) | (Kind::Timestamp | Kind::Instant, Kind::Date) => true,
        _ => false,
    }
}
