//! Columns that the two sides have under different names, or that one has inside a nested value.

use ahash::{AHashMap, AHashSet};
use ccf_engine::{Error, Result, Side};

use super::Layout;
use super::lookup::Lookup;
use crate::advice::flag_with;
use crate::schema::names::{Named, path_word};
use crate::schema::treatment::Sighting;
use crate::schema::{Column, ColumnKey, column_word};
use crate::value::Type;

/// What `--rename` does to the columns of one side.
#[derive(Clone, Debug, Default)]
pub(crate) struct Renaming {
    /// From the key that a column has by its own name to that in the layout.
    keys: AHashMap<ColumnKey, ColumnKey>,
    pub lifted: Vec<LiftedMember>,
}

/// A member of a nested value that is taken out of it, and compared as a column.
#[derive(Clone, Debug)]
pub(crate) struct LiftedMember {
    pub key: ColumnKey,
    /// Both are keys of the layout.
    pub parent: ColumnKey,
    pub path: Vec<String>,
    pub sighting: Sighting,
}

impl Renaming {
    pub fn key_in_layout<'a>(&'a self, own: &'a ColumnKey) -> &'a ColumnKey {
        self.keys.get(own).unwrap_or(own)
    }

    /// The member that is the column with this key, if one is.
    pub fn lifted_as(&self, key: &ColumnKey) -> Option<&LiftedMember> {
        self.lifted.iter().find(|member| member.key == *key)
    }
}

impl Layout {
    /// Gives B's columns A's names and keys, and both sides a column for each member that is renamed.
    pub(super) fn rename(&mut self, columns: &mut [Vec<Column>; 2]) -> Result<()> {
        // An empty side takes whatever columns the other has.
        if self.rules.rename.is_empty() || columns.iter().any(Vec::is_empty) {
            return Ok(());
        }
        let pairs = self.renamed_pairs(columns)?;
        let own_keys = self.keys.clone();
        for [in_a, in_b] in pairs {
            let of_a = &columns[0][in_a.columns[0]];
            let (name, key) = if in_a.path.is_empty() {
                (of_a.name.clone(), own_keys[0][in_a.columns[0]].clone())
            } else {
                let name = format!("{}.{}", of_a.name, in_a.path.join("."));
                let key = self.keys_of(&[Column::untyped(&name)]).remove(0);
                (name, key)
            };
            let sighting = Sighting::default();
            if !in_a.path.is_empty() && !in_b.path.is_empty() {
                self.awaited_paths.push((path_word(&of_a.name, &in_a.path), sighting.clone()));
            }
            for (side, Named { columns: found, path }) in [in_a, in_b].into_iter().enumerate() {
                let own_key = own_keys[side][found[0]].clone();
                if path.is_empty() {
                    columns[side][found[0]].name = name.clone();
                    self.keys[side][found[0]] = key.clone();
                    let earlier = self.renamings[side].keys.insert(own_key.clone(), key.clone());
                    if earlier.is_some() {
                        return Err(Error::Setting(format!("--rename has the column {:?} twice", own_key.name)));
                    }
                } else {
                    let holds = columns[side][found[0]].holds.at(&path).unwrap_or(Type::UntypedJson);
                    columns[side].push(Column { holds, ..Column::untyped(&name) });
                    self.keys[side].push(key.clone());
                    let lifted = LiftedMember { key: key.clone(), parent: own_key, path, sighting: sighting.clone() };
                    self.renamings[side].lifted.push(lifted);
                    self.drops_columns = true;
                }
            }
        }
        for Renaming { keys, lifted } in &mut self.renamings {
            for member in lifted {
                member.parent = keys.get(&member.parent).unwrap_or(&member.parent).clone();
            }
        }
        self.check_keys_are_unique(columns)
    }

    /// For each rename, what it names in A and in B.
    fn renamed_pairs(&self, columns: &[Vec<Column>; 2]) -> Result<Vec<[Named; 2]>> {
        let lookups = columns.each_ref().map(|columns| {
            let mut lookup = Lookup::default();
            for column in columns {
                lookup.add(&column.name, [&column.name[..]], column.holds.clone());
            }
            lookup
        });
        let find = |side: Side, name: &String| {
            let lacking = format!("--rename takes B's name and then A's, and {side} has no column");
            let named = lookups[side.index()].named(std::slice::from_ref(name), &lacking)?.remove(0);
            if named.columns.len() > 1 {
                return Err(Error::Setting(format!("--rename cannot tell which column {name:?} of {side} is meant")));
            }
            Ok(named)
        };
        let pair = |rename: &crate::schema::Rename| Ok([find(Side::A, &rename.in_a)?, find(Side::B, &rename.in_b)?]);
        self.rules.rename.iter().map(pair).collect()
    }

    fn check_keys_are_unique(&self, columns: &[Vec<Column>; 2]) -> Result<()> {
        for side in Side::BOTH {
            let mut seen = AHashSet::new();
            if let Some(twice) = self.keys[side.index()].iter().position(|key| !seen.insert(key)) {
                let name = &columns[side.index()][twice].name;
                return Err(Error::Setting(format!("--rename would give {side} two columns {name:?}")));
            }
        }
        Ok(())
    }
}

/// The flags that make each of B's columns the one of A at the same place.
pub(super) fn rename_flags(of_a: &[&str], of_b: &[&str]) -> String {
    let flag = |(a, b): (&&str, &&str)| flag_with("--rename", &format!("{}={}", column_word(b), column_word(a)));
    of_a.iter().zip(of_b).map(flag).collect::<Vec<_>>().join(" ")
}
