//! Changing how the next run compares: its key, the columns that it ignores, and the flags of a hint.

use anyhow::{Context, Result, anyhow};
use ccf_datasets::{Hint, Layout, Pairing, column_word};
use clap::Parser;

use crate::cli::CompareArgs;
use crate::command_line;

/// A line of the Columns tab.
pub enum ListedColumn {
    /// Its index in the layout of the run.
    Compared(usize),
    /// The run has left it out, by this word.
    Ignored(String),
}

/// The compared columns, and then those that the run ignored.
pub fn listed_columns(layout: &Layout, of_run: &CompareArgs) -> Vec<ListedColumn> {
    let ignored = ignored_words(of_run).into_iter().map(ListedColumn::Ignored);
    (0..layout.columns().count()).map(ListedColumn::Compared).chain(ignored).collect()
}

impl ListedColumn {
    /// As a flag takes it.
    pub fn word(&self, layout: &Layout) -> String {
        match self {
            Self::Compared(column) => column_word(layout.columns().nth(*column).unwrap_or_default()),
            Self::Ignored(word) => word.clone(),
        }
    }
}

pub fn ignored_words(arguments: &CompareArgs) -> Vec<String> {
    words_of(&arguments.rules.ignore_columns)
}

/// The columns of the layout in which a key lies; none, if it names one that the layout lacks.
pub fn key_columns(layout: &Layout, key: &[String]) -> Vec<usize> {
    Pairing::by_key(layout, key).map(|pairing| pairing.key_columns()).unwrap_or_default()
}

/// Adds a column to the key, or takes it out. A column of the key is not ignored.
pub fn toggle_key(arguments: &mut CompareArgs, layout: &Layout, column: usize) {
    if key_columns(layout, &arguments.key).contains(&column) {
        remove_from_key(arguments, layout, column);
    } else {
        let word = ListedColumn::Compared(column).word(layout);
        stop_ignoring(arguments, &word);
        arguments.key.extend(pieces_of(&word));
    }
}

/// Ignores a column, or compares it again.
pub fn toggle_ignored(arguments: &mut CompareArgs, layout: &Layout, listed: &ListedColumn) {
    let word = listed.word(layout);
    if ignored_words(arguments).contains(&word) {
        stop_ignoring(arguments, &word);
        return;
    }
    if let ListedColumn::Compared(column) = listed {
        remove_from_key(arguments, layout, *column);
    }
    arguments.rules.ignore_columns.extend(pieces_of(&word));
}

fn remove_from_key(arguments: &mut CompareArgs, layout: &Layout, column: usize) {
    retain_words(&mut arguments.key, |word| !key_columns(layout, &pieces_of(word)).contains(&column));
}

fn stop_ignoring(arguments: &mut CompareArgs, word: &str) {
    retain_words(&mut arguments.rules.ignore_columns, |ignored| ignored != word);
}

/// A command line splits a list of columns at every comma, also inside quotes.
fn pieces_of(word: &str) -> Vec<String> {
    word.split(',').map(String::from).collect()
}

/// Joins the pieces that one pair of quotes holds.
fn words_of(pieces: &[String]) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for piece in pieces {
        match words.last_mut() {
            Some(open) if open.starts_with('"') && open.matches('"').count() % 2 == 1 => *open += &format!(",{piece}"),
            _ => words.push(piece.clone()),
        }
    }
    words
}

fn retain_words(pieces: &mut Vec<String>, keeps: impl Fn(&str) -> bool) {
    *pieces = words_of(pieces).iter().filter(|word| keeps(word)).flat_map(|word| pieces_of(word)).collect();
}

/// A later flag that takes one value replaces an earlier one.
#[derive(Parser)]
#[command(no_binary_name = true, args_override_self = true)]
struct Flags {
    #[command(flatten)]
    arguments: CompareArgs,
}

/// These arguments with the hint's flags after them.
pub fn with_hint(arguments: &CompareArgs, hint: &Hint) -> Result<CompareArgs> {
    let mut words = arguments.to_flags();
    words.extend(command_line::split(&hint.flag).with_context(|| format!("cannot read the flags {}", hint.flag))?);
    let parsed = Flags::try_parse_from(words).map_err(|error| anyhow!("cannot add {}: {}", hint.flag, error.kind()))?;
    Ok(CompareArgs { report: arguments.report.clone(), ..parsed.arguments })
}
