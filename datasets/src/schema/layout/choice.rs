//! Which columns and members are compared, and by which rules.

use ccf_engine::{Error, Result, Side};

use super::Layout;
use super::columns::Match;
use super::lookup::Lookup;
use crate::schema::Form;
use crate::schema::names::{Named, path_word};
use crate::schema::treatment::{Fate, Sighting, Treatment};
use crate::value::Type;

const LACKING: &str = "there is no column";

/// What the rules name.
struct Choice {
    wanted: Vec<Named>,
    ignored: Vec<Named>,
    /// For each of [`Rules::by_column`](crate::Rules::by_column).
    ruled: Vec<Vec<Named>>,
}

impl Layout {
    /// Applies `--columns`, `--ignore-columns`, and the rules for some columns only.
    pub(super) fn choose(&mut self, matches: &mut Vec<Match>) -> Result<()> {
        if matches.is_empty() || !self.rules.name_columns() {
            return Ok(());
        }
        let Choice { wanted, ignored, ruled } = self.choice_among(matches)?;
        self.names_members = wanted.iter().chain(&ignored).any(|named| !named.path.is_empty());
        self.give_rules(&ruled, matches)?;
        let mut is_kept = if wanted.is_empty() { vec![true; matches.len()] } else { self.keep_only(&wanted, matches) };
        for (column, path) in each_column(&ignored) {
            if path.is_empty() {
                is_kept[column] = false;
                self.ignores_unnamed |= matches[column].column.key.name.is_empty();
            } else {
                self.treatment_at(&mut matches[column], path).fate = Fate::LeftOut;
            }
        }
        self.ignores_unnamed |= !wanted.is_empty();
        self.drops_columns |= self.names_members || is_kept.contains(&false);
        let mut is_kept = is_kept.into_iter();
        matches.retain(|_| is_kept.next() == Some(true));
        if matches.is_empty() {
            return Err(Error::Setting("no column is left to compare".into()));
        }
        Ok(())
    }

    fn choice_among(&self, matches: &[Match]) -> Result<Choice> {
        let mut lookup = Lookup::default();
        for Match { column, names } in matches {
            if self.form == Form::FIRST {
                lookup.add(&column.name, [], Type::Mixed);
            } else {
                let holds = column.types[0].merge(&column.types[1]);
                lookup.add(&column.name, names.iter().flatten().map(String::as_str), holds);
            }
        }
        let ruled = self.rules.by_column.iter().map(|some| lookup.named(&some.columns, LACKING));
        Ok(Choice {
            wanted: lookup.named(&self.rules.columns, LACKING)?,
            ignored: lookup.named(&self.rules.ignore_columns, LACKING)?,
            ruled: ruled.collect::<Result<_>>()?,
        })
    }

    fn give_rules(&self, ruled: &[Vec<Named>], matches: &mut [Match]) -> Result<()> {
        let mut uses = Vec::new();
        for (some, named) in self.rules.by_column.iter().zip(ruled) {
            if some.rules.name_columns() {
                return Err(Error::Setting("the rules for some columns cannot name columns themselves".into()));
            }
            uses.extend(each_column(named).map(|(column, path)| (column, path, &some.rules)));
        }
        // The narrower comes later, and so counts.
        uses.sort_by_key(|(_, path, _)| path.len());
        for (column, path, rules) in uses {
            self.treatment_at(&mut matches[column], path).add_rules(rules);
        }
        Ok(())
    }

    /// Returns for each column whether any of it is wanted.
    fn keep_only(&mut self, wanted: &[Named], matches: &mut [Match]) -> Vec<bool> {
        let mut is_wanted = vec![false; matches.len()];
        for (column, path) in each_column(wanted) {
            is_wanted[column] = true;
            let lies_in = |(own, outer): (usize, &[String])| own == column && outer != path && path.starts_with(outer);
            if path.is_empty() || each_column(wanted).any(lies_in) {
                continue;
            }
            let found = &mut matches[column];
            for depth in 0..path.len() {
                self.treatment_at(found, &path[..depth]).keeps_only_named = true;
            }
            let sighting = self.treatment_at(found, path).sighting.get_or_insert_with(Sighting::default).clone();
            self.awaited_paths.push((path_word(&found.column.name, path), sighting));
        }
        is_wanted
    }

    fn treatment_at<'m>(&self, found: &'m mut Match, path: &[String]) -> &'m mut Treatment {
        found.column.treatment.get_or_insert_with(|| Box::new(self.common_treatment.clone())).at(path)
    }

    /// The paths that a row of `side` has had so far, of those that must be met.
    #[doc(hidden)]
    pub fn met_paths(&self, side: Side) -> Vec<String> {
        self.awaited_paths
            .iter()
            .filter(|(_, sighting)| sighting.is_seen_in(side))
            .map(|(name, _)| name.clone())
            .collect()
    }

    /// Takes in those of rows that an earlier run, or another host, has read.
    #[doc(hidden)]
    pub fn recall_met_paths(&self, side: Side, met: &[String]) {
        self.awaited_paths.iter().filter(|(name, _)| met.contains(name)).for_each(|(_, sighting)| sighting.note(side));
    }

    /// After the rows have been read: fails if a path has led nowhere, so that nothing was compared for it.
    #[doc(hidden)]
    pub fn check_paths_were_met(&self) -> Result<()> {
        let is_met = |sighting: &Sighting| Side::BOTH.into_iter().any(|side| sighting.is_seen_in(side));
        match self.awaited_paths.iter().find(|(_, sighting)| !is_met(sighting)) {
            Some((name, _)) => Err(Error::Setting(format!("no row has {name}; check its spelling and its case"))),
            None => Ok(()),
        }
    }
}

fn each_column(named: &[Named]) -> impl Iterator<Item = (usize, &[String])> {
    named.iter().flat_map(|named| named.columns.iter().map(|&column| (column, &named.path[..])))
}
