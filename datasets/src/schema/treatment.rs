//! What the rules do to the values of one column, down to single members of nested values.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ccf_engine::Side;

use super::Rules;
use crate::limits::MAX_DEPTH;
use crate::value::json::{self, View};
use crate::value::member::{cell_of, nested_value, write_cell, write_unchanged};
use crate::value::{Cell, Conventions, Tag};

/// For a column, or for a member of its values.
#[derive(Clone, Debug, Default)]
pub(crate) struct Treatment {
    /// With those of all that lies above it.
    pub rules: Rules,
    pub fate: Fate,
    /// Whether the members that are not named are left out.
    pub keeps_only_named: bool,
    /// Whether it is left out if it is an object with no member left.
    pub goes_if_emptied: bool,
    members: BTreeMap<String, Treatment>,
    /// Set once a row has this member.
    pub sighting: Option<Sighting>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Fate {
    #[default]
    Kept,
    LeftOutIfNull,
    LeftOut,
}

/// Whether any row has had a member. Only typed sides declare theirs, so a slip in a path shows in no other way.
/// A and B are kept apart, since the index of each must hold whatever becomes of the other.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sighting(Arc<[AtomicBool; 2]>);

impl Sighting {
    pub fn note(&self, side: Side) {
        // Workers would fight over a line of the cache that all of them write.
        if !self.is_seen_in(side) {
            self.0[side.index()].store(true, Ordering::Relaxed);
        }
    }

    pub fn is_seen_in(&self, side: Side) -> bool {
        self.0[side.index()].load(Ordering::Relaxed)
    }
}

/// Why a nested value was not written.
enum Stop {
    /// It is compared as the text that it is.
    Unreadable,
    Ambiguous(String),
}

impl Treatment {
    pub fn of(rules: Rules) -> Self {
        Self { rules, ..Self::default() }
    }

    /// That of a member, which begins with the rules of what it lies in.
    pub fn at(&mut self, path: &[String]) -> &mut Self {
        path.iter()
            .fold(self, |outer, key| outer.members.entry(key.clone()).or_insert_with(|| Self::of(outer.rules.clone())))
    }

    /// Also for the members that are named already.
    pub fn add_rules(&mut self, more: &Rules) {
        self.rules.add(more);
        self.members.values_mut().for_each(|member| member.add_rules(more));
    }

    /// Keys that the rules make equal are one member.
    fn member(&self, key: &str) -> Option<&Self> {
        self.members.get(key).or_else(|| {
            let folded = (self.rules.ignore_case || self.rules.normalize).then(|| self.rules.folded(key))?;
            self.members.iter().find(|(own, _)| self.rules.folded(own) == folded).map(|(_, member)| member)
        })
    }

    /// `path` with its keys as a record spells them.
    pub fn path_in_record(&self, path: &[String]) -> Vec<String> {
        let mut named = Some(self);
        let mut rules = &self.rules;
        let in_record = |key: &String| {
            let folded = rules.folded(key).into_owned();
            named = named.and_then(|outer| outer.member(key));
            rules = named.map_or(rules, |member| &member.rules);
            folded
        };
        path.iter().map(in_record).collect()
    }

    /// Whether it or any member has the rule for booleans.
    pub fn reads_booleans(&self) -> bool {
        self.rules.booleans || self.members.values().any(Self::reads_booleans)
    }

    pub fn changes_values(&self) -> bool {
        !self.members.is_empty() || self.rules.change_values()
    }

    /// The text and the tag of one value. The error says why the value is ambiguous.
    #[inline]
    pub fn apply<'a>(
        &self,
        side: Side,
        conventions: Conventions,
        value: &'a [u8],
        tag: Tag,
    ) -> Result<(Cow<'a, [u8]>, Tag), String> {
        if !self.members.is_empty()
            && let Some(nested) = nested_value(value)
        {
            let mut out = Vec::new();
            match self.write(nested, side, conventions, 0, &mut out) {
                Ok(()) => return Ok((out.into(), self.rules.tag_of_nested(tag))),
                Err(Stop::Ambiguous(problem)) => return Err(problem),
                Err(Stop::Unreadable) => {}
            }
        }
        self.rules.apply(conventions, value, tag)
    }

    fn write(
        &self,
        value: &str,
        side: Side,
        conventions: Conventions,
        depth: usize,
        out: &mut Vec<u8>,
    ) -> Result<(), Stop> {
        if self.members.is_empty() || !value.starts_with(['{', '[']) {
            return self.write_whole(value, conventions, out);
        }
        match View::of(value).filter(|_| depth < MAX_DEPTH) {
            Some(View::Object(members)) => self.write_object(members, side, conventions, depth, out),
            Some(View::Array(items)) => {
                out.push(b'[');
                for (position, item) in items.into_iter().enumerate() {
                    if position > 0 {
                        out.push(b',');
                    }
                    self.write(item, side, conventions, depth + 1, out)?;
                }
                out.push(b']');
                Ok(())
            }
            _ => Err(Stop::Unreadable),
        }
    }

    /// The rules apply to it as to a cell.
    fn write_whole(&self, value: &str, conventions: Conventions, out: &mut Vec<u8>) -> Result<(), Stop> {
        let cell = cell_of(value).ok_or(Stop::Unreadable)?;
        let conventions = Conventions { holds_json: cell.tag == Tag::Literal, ..conventions };
        let (text, tag) = self.rules.apply(conventions, &cell.text, cell.tag).map_err(Stop::Ambiguous)?;
        write_cell(&Cell { text, tag }, out).ok_or(Stop::Unreadable)
    }

    fn write_object(
        &self,
        members: Vec<(Cow<'_, str>, &str)>,
        side: Side,
        conventions: Conventions,
        depth: usize,
        out: &mut Vec<u8>,
    ) -> Result<(), Stop> {
        let has_rules = self.rules.change_values();
        let mut written = Vec::new();
        for (key, value) in &members {
            let mut text = Vec::new();
            match self.member(key) {
                Some(member) if member.leaves_out(value) => continue,
                Some(member) => {
                    member.sighting.iter().for_each(|sighting| sighting.note(side));
                    member.write(value, side, conventions, depth + 1, &mut text)?;
                    if member.goes_if_emptied && text == b"{}" {
                        continue;
                    }
                }
                None if self.keeps_only_named => continue,
                None if has_rules => text = self.rules.apply_inside(value).ok_or(Stop::Unreadable)?,
                None => write_unchanged(value, &mut text).ok_or(Stop::Unreadable)?,
            }
            written.push((self.rules.folded(key), text));
        }
        written.sort_by(|(left, _), (right, _)| left.cmp(right));
        out.push(b'{');
        for (position, (key, text)) in written.iter().enumerate() {
            if position > 0 {
                out.push(b',');
            }
            json::write_string(key, out);
            out.push(b':');
            out.extend_from_slice(text);
        }
        out.push(b'}');
        Ok(())
    }

    fn leaves_out(&self, value: &str) -> bool {
        self.fate == Fate::LeftOut || (self.fate == Fate::LeftOutIfNull && value == "null")
    }
}
