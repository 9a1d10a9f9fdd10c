//! Comparing with a host that knows only form 1. Where that form cannot be right, the run is refused.

use ahash::AHashMap;
use ccf_engine::{Error, Result, Side};

use super::{AgreedColumn, Layout};
use crate::schema::{Declaration, Form, Rules};
use crate::value::{Kind, Type};

impl Layout {
    /// Like [`of`](Self::of), for sides on two hosts that may run different releases.
    pub(crate) fn of_hosts(sides: [Declaration<'_>; 2], rules: &Rules) -> Result<Self> {
        let mut layout = Self::of(sides, rules)?;
        layout.older_side = Side::BOTH.into_iter().find(|side| sides[side.index()].schema.form == Form::FIRST);
        if let Some(older) = layout.older_side
            && let Some(fault) = layout.fault_of_form_1(older, sides[older.other().index()], sides[older.index()])
        {
            return Err(Error::Setting(layout.upgrade_advice(&fault)));
        }
        Ok(layout)
    }

    /// The message for something that the older host would get wrong. `fault` follows `which`.
    #[doc(hidden)]
    pub fn upgrade_advice(&self, fault: &str) -> String {
        let host = self.older_side.map_or("the other host".into(), |side| format!("the host of {side}"));
        format!("{host} has an older ccf, which {fault}; upgrade ccf there")
    }

    fn fault_of_form_1(&self, older: Side, ours: Declaration<'_>, theirs: Declaration<'_>) -> Option<String> {
        if !ours.schema.folders.is_empty() {
            return Some("does not compare the partitions of lines".into());
        }
        if self.names_members {
            return Some("does not know the paths of nested values".into());
        }
        if may_skip_other_rows(ours, theirs) {
            return Some("cannot tell whether both sides skip the same first rows, unless --skip-rows says so".into());
        }
        let own_columns: AHashMap<_, _> = self.keys[older.other().index()].iter().zip(&ours.schema.columns).collect();
        let their_columns: AHashMap<_, _> = self.keys[older.index()].iter().zip(&theirs.schema.columns).collect();
        self.columns.iter().find_map(|column| {
            let own = own_columns.get(&column.key)?;
            let their_name = &their_columns.get(&column.key)?.name;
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

/// The older side does not say what it guessed, so a weak guess of ours cannot be checked against it.
fn may_skip_other_rows(ours: Declaration<'_>, theirs: Declaration<'_>) -> bool {
    let Some(guess) = &ours.schema.header else {
        return false;
    };
    if guess.is_certain || !theirs.model.has_header_row || theirs.schema.headerless {
        return false;
    }
    let [own_names, their_names] = [ours, theirs].map(|side| side.schema.columns.iter().map(|column| &column.name));
    guess.title_may_be_data || (guess.header_may_be_data && !own_names.eq(their_names))
}

/// Whether form 1 may give one value two texts, or two values one. Only the kind of the older side is known.
fn spells_apart(column: &AgreedColumn, older: Side) -> bool {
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
