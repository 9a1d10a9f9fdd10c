//! The search for a set of flags. Each field gets all that makes its own values cancel, and then whatever whole
//! rows do not need is taken away again.

use std::collections::BTreeMap;

use super::field::{Field, hash_of, uncancelled};
use super::remedies::{REMEDIES, Remedy, Stage, hashes_under};
use super::sample::Sample;
use super::{Hint, MOST};
use crate::advice::flag_with;

const MAX_IGNORED: usize = 3;
/// A remedy is tried on a field if it touches one of so many of its unmatched values.
const SCREENED_VALUES: usize = 48;
/// So many fields are each tried as the only one to ignore.
const MAX_TRIED_ALONE: usize = 192;

#[derive(Default)]
pub(super) struct Found {
    pub by_values: Option<Hint>,
    /// Only if it explains more.
    pub by_ignoring: Option<Hint>,
}

pub(super) fn search(sample: &Sample<'_>) -> Found {
    let Some(treated) = Attempt::with_every_field_treated(sample) else {
        return Found::default();
    };
    let share = treated.share();
    let ignoring = treated.best_ignoring().filter(|ignoring| ignoring.share() > share);
    Found { by_values: treated.into_hint(), by_ignoring: ignoring.and_then(Attempt::into_hint) }
}

/// What is done to one field.
#[derive(Clone)]
struct Choice {
    /// Positions among the [`REMEDIES`], in order.
    remedies: Vec<usize>,
    is_ignored: bool,
    /// Of its values.
    hashes: Vec<u64>,
    mismatch: i128,
}

impl Choice {
    fn of(field: &Field, remedies: Vec<usize>) -> Option<Self> {
        let hashes = if remedies.is_empty() { field.plain_hashes() } else { hashes_under(field, &remedies)? };
        Some(Self { remedies, is_ignored: false, mismatch: field.mismatch_under(&hashes), hashes })
    }

    fn ignoring() -> Self {
        Self { remedies: Vec::new(), is_ignored: true, hashes: Vec::new(), mismatch: 0 }
    }
}

/// A choice for each field.
#[derive(Clone)]
struct Attempt<'a> {
    sample: &'a Sample<'a>,
    choices: Vec<Choice>,
    /// For each row, the sum of the hashes of its fields, from which one can be taken out again.
    sums: Vec<u64>,
}

impl<'a> Attempt<'a> {
    /// `None` as soon as more fields are beyond help than could be ignored.
    fn with_every_field_treated(sample: &'a Sample<'a>) -> Option<Self> {
        let fields = &sample.fields;
        if sample.share_without(sample.surpluses.iter().sum::<i128>().abs()) <= MOST {
            return None;
        }
        let mut attempt =
            Self { sample, choices: vec![Choice::ignoring(); fields.len()], sums: vec![0; sample.surpluses.len()] };
        let mut worst_first = Vec::from_iter(0..fields.len());
        worst_first.sort_by_key(|&field| -fields[field].mismatch);
        let mut convention_flags = BTreeMap::new();
        let mut beyond_help = 0;
        for position in worst_first {
            let field = &fields[position];
            let choice = best_choice(field, |remedy| {
                let contradicts =
                    |(flag, value): &(&str, String)| convention_flags.get(flag).is_some_and(|own| *own != value);
                attempt.can_offer(remedy, field) && !remedy.convention_flag.as_ref().is_some_and(contradicts)
            })?;
            beyond_help += usize::from(sample.share_without(choice.mismatch) <= MOST);
            if beyond_help > attempt.most_ignored() {
                return None;
            }
            let conventions = choice.remedies.iter().filter_map(|&remedy| REMEDIES[remedy].convention_flag.as_ref());
            convention_flags.extend(conventions.map(|(flag, value)| (*flag, value)));
            attempt.replace(position, choice);
        }
        Some(attempt)
    }

    fn can_offer(&self, remedy: &Remedy, field: &Field) -> bool {
        let layout = self.sample.layout;
        let is_known = layout.older_side.is_none() || remedy.is_known_to_first_release();
        let clashes =
            (remedy.stage == Stage::Precision && field.is_tolerant) || (remedy.is_tolerance() && field.is_in_key);
        is_known && !clashes && (layout.is_table() || !remedy.is_for_null())
    }

    /// Rows that agree in only half of their fields are just different rows.
    fn most_ignored(&self) -> usize {
        match self.sample.fields.iter().filter(|field| !field.is_outline).count() {
            0 | 1 => 0,
            fields => ((fields - 1) / 2).clamp(1, MAX_IGNORED),
        }
    }

    /// Returns the field's choice so far.
    fn replace(&mut self, field: usize, choice: Choice) -> Choice {
        let old = std::mem::replace(&mut self.choices[field], choice);
        let part = |choice: &Choice, value| choice.hashes.get(value).map_or(0, |hash: &u64| hash_of((field, hash)));
        for used in &self.sample.fields[field].uses {
            let sum = &mut self.sums[used.row];
            *sum = sum.wrapping_sub(part(&old, used.value)).wrapping_add(part(&self.choices[field], used.value));
        }
        old
    }

    /// The copies that still differ.
    fn left(&self) -> i128 {
        uncancelled(self.sums.iter().copied().zip(self.sample.surpluses.iter().copied()))
    }

    fn share(&self) -> f64 {
        self.sample.share_without(self.left())
    }

    /// Makes the choice unless more would differ with it.
    fn try_instead(&mut self, field: usize, choice: Option<Choice>, left: i128) -> bool {
        let Some(choice) = choice else {
            return false;
        };
        let old = self.replace(field, choice);
        let is_as_good = self.left() <= left;
        if !is_as_good {
            self.replace(field, old);
        }
        is_as_good
    }

    /// Ignores the one field that explains the most; or, where that explains more, the few that match worst.
    fn best_ignoring(&self) -> Option<Self> {
        let fields = &self.sample.fields;
        let can_be_ignored = |&field: &usize| {
            let field = &fields[field];
            // Ignoring a field removes a row that has it, and at most as many copies of others.
            let is_common = 4 * field.uses.len() > self.sums.len() || field.mismatch > 0;
            is_common && !field.is_in_key && !field.is_tolerant && !field.is_outline
        };
        let mut candidates = Vec::from_iter((0..fields.len()).filter(can_be_ignored));
        candidates.sort_by_key(|&field| -self.choices[field].mismatch);
        let mut attempt = self.clone();
        let mut left_without = |ignored: &[usize]| {
            let old = Vec::from_iter(ignored.iter().map(|&field| (field, attempt.replace(field, Choice::ignoring()))));
            let left = attempt.left();
            for (field, choice) in old {
                attempt.replace(field, choice);
            }
            left
        };
        let mismatched = candidates.iter().take_while(|&&field| self.choices[field].mismatch > 0).count();
        let several = (2..=self.most_ignored().min(mismatched)).map(|count| &candidates[..count]);
        let single = candidates.chunks(1).filter(|_| self.most_ignored() > 0).take(MAX_TRIED_ALONE);
        let mut best: Option<(&[usize], i128)> = None;
        for ignored in single.chain(several) {
            let left = left_without(ignored);
            // A further field is given up only while the fewer ones explain too little for a hint.
            if best.is_none_or(|(own, least)| {
                left < least && (own.len() == ignored.len() || self.sample.share_without(least) <= MOST)
            }) {
                best = Some((ignored, left));
            }
        }
        for &field in best?.0 {
            attempt.replace(field, Choice::ignoring());
        }
        Some(attempt)
    }

    /// Takes away each remedy that no row needs, the harshest first, or else puts the mildest that will do in its place.
    fn relax(&mut self) {
        let left = self.left();
        for (position, field) in self.sample.fields.iter().enumerate() {
            for remedy in self.choices[position].remedies.clone().into_iter().rev() {
                let mut others = self.choices[position].remedies.clone();
                others.retain(|&other| other != remedy);
                if self.try_instead(position, Choice::of(field, others.clone()), left)
                    || REMEDIES[remedy].stage != Stage::Precision
                {
                    continue;
                }
                let is_alike =
                    |milder: &Remedy| milder.cause == REMEDIES[remedy].cause && self.can_offer(milder, field);
                for milder in Vec::from_iter((0..remedy).filter(|&milder| is_alike(&REMEDIES[milder]))) {
                    if self.try_instead(position, Choice::of(field, [&others[..], &[milder]].concat()), left) {
                        break;
                    }
                }
            }
        }
    }

    fn into_hint(mut self) -> Option<Hint> {
        if self.share() <= MOST {
            return None;
        }
        self.relax();
        let mut causes = Vec::new();
        let mut flags = Vec::new();
        for (position, remedy) in REMEDIES.iter().enumerate() {
            let fields = self.fields_where(|choice| choice.remedies.contains(&position));
            if !fields.is_empty() {
                causes.push(remedy.cause.to_owned());
                flags.push(remedy.flag_for(self.scope_of(&fields).as_deref()));
                flags.extend(remedy.convention_flag.iter().map(|(flag, value)| flag_with(flag, value)));
            }
        }
        let ignored = self.fields_where(|choice| choice.is_ignored);
        if !ignored.is_empty() {
            causes.extend(ignored.iter().map(|field| format!("the column {:?}", field.label)));
            flags.push(flag_with(
                "--ignore-columns",
                &Vec::from_iter(ignored.iter().map(|field| &field.word[..])).join(","),
            ));
        }
        causes.dedup();
        let last = causes.pop()?;
        let cause = if causes.is_empty() { last } else { format!("{} and {last}", causes.join(", ")) };
        Some(Hint { cause, flag: flags.join(" "), share: self.share(), is_key: false })
    }

    fn fields_where(&self, test: impl Fn(&Choice) -> bool) -> Vec<&Field> {
        self.sample
            .fields
            .iter()
            .zip(&self.choices)
            .filter(|(_, choice)| test(choice))
            .map(|(field, _)| field)
            .collect()
    }

    /// The names that a flag for these fields takes; `None` if it is for all. On other columns it could hide a
    /// difference, or stop the run at a value that can be read in two ways.
    fn scope_of(&self, fields: &[&Field]) -> Option<String> {
        let layout = self.sample.layout;
        let is_for_all = fields.len() >= layout.columns.len() && !fields.iter().any(|field| field.is_member);
        let words = fields.iter().map(|field| &field.word[..]);
        (!is_for_all && layout.older_side.is_none()).then(|| Vec::from_iter(words).join(","))
    }
}

/// The remedies under which the most of a field's own values cancel.
fn best_choice(field: &Field, can_offer: impl Fn(&Remedy) -> bool) -> Option<Choice> {
    let plain = Choice::of(field, Vec::new())?;
    let least = field.values.iter().map(|value| value.surplus).sum::<i128>().abs() + field.surplus_without.abs();
    if plain.mismatch == least || field.is_outline {
        return Some(plain);
    }
    let unmatched = field.unmatched_values(SCREENED_VALUES);
    let candidates = |stage| {
        let is_tried = |remedy: &Remedy| {
            remedy.stage == stage && can_offer(remedy) && unmatched.iter().any(|value| remedy.touches(value))
        };
        Vec::from_iter((0..REMEDIES.len()).filter(|&remedy| is_tried(&REMEDIES[remedy])))
    };
    let spellings = candidates(Stage::Spelling);
    let try_adding = |best: &mut Choice, base: &[usize], remedies: &[usize]| {
        for &remedy in remedies {
            if best.mismatch > least
                && let Some(choice) = Choice::of(field, [base, &[remedy]].concat())
                && choice.mismatch < best.mismatch
            {
                *best = choice;
            }
        }
    };
    let mut best = Choice::of(field, spellings.clone())?;
    let meanings = candidates(Stage::Meaning);
    try_adding(&mut best, &spellings, &meanings);
    let with_meaning = best.remedies.clone();
    let mut precisions = candidates(Stage::Precision);
    try_adding(&mut best, &with_meaning, &precisions);
    // Epoch numbers that have lost digits match no date until those have lost them too.
    if with_meaning == spellings {
        precisions.retain(|&remedy| REMEDIES[remedy].is_for_times());
        for &epoch in meanings.iter().filter(|&&remedy| REMEDIES[remedy].is_for_times()) {
            try_adding(&mut best, &[&spellings[..], &[epoch]].concat(), &precisions);
        }
    }
    Some(if best.mismatch < plain.mismatch { best } else { plain })
}
