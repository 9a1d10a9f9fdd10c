//! The table of the differences, with its controls. The table needs no script; the controls do.

use ccf_engine::Side;
use maud::{Markup, html};

use super::{MOST_COLUMNS, spelled};
use crate::listing::{DifferenceKind, Entry, Excerpt, SpelledCell, Spelling, holds_numbers};
use crate::words::{count, plural};

/// A longer value is cut around its first difference.
const VALUE_BYTES: usize = 2000;
/// A wider cell may take several lines.
const LONGEST_UNBROKEN: usize = 32;
/// About the letters across a sheet of paper or a large screen.
const WIDTH_IN_SIGHT: usize = 150;
/// What the space around a cell takes of those.
const CELL_PADDING: usize = 2;

struct PageColumn {
    index: usize,
    is_key: bool,
    /// Whether it is neither in the key nor known to have a change.
    is_unchanged: bool,
    holds_numbers: bool,
    /// In letters, with its long cells broken.
    width: usize,
    has_cut_values: bool,
}

impl PageColumn {
    fn measure(index: usize, excerpt: &Excerpt, name: &str, entries: &[Entry<'_>]) -> Self {
        let mut column = Self {
            index,
            is_key: excerpt.key_columns.contains(&index),
            is_unchanged: excerpt.by_column.counts[index] == 0 && !excerpt.ranking.key.contains(&index),
            holds_numbers: holds_numbers(entries, index),
            width: Spelling::of_name(name).width(),
            has_cut_values: false,
        };
        for entry in entries {
            let cell = entry.spell(index, VALUE_BYTES);
            column.is_unchanged &= entry.other_value(index).is_none();
            column.width = column.width.max(width_of(&cell).min(LONGEST_UNBROKEN));
            column.has_cut_values |= !cell.value.is_whole() || cell.new_value.is_some_and(|new| !new.is_whole());
        }
        column
    }

    fn classes(&self) -> Option<&'static str> {
        match (self.holds_numbers, self.is_unchanged) {
            (true, true) => Some("number unchanged"),
            (true, false) => Some("number"),
            (false, true) => Some("unchanged"),
            (false, false) => None,
        }
    }
}

fn width_of(cell: &SpelledCell<'_>) -> usize {
    cell.value.width() + cell.new_value.as_ref().map_or(0, Spelling::width)
}

pub fn class_of(kind: DifferenceKind) -> String {
    kind.words().to_lowercase().replace(' ', "-")
}

/// `total` is the number of distinct records that differ.
pub fn section(excerpt: &Excerpt, names: &[&str], total: u64) -> Markup {
    let entries = excerpt.listing.entries();
    let measure = |index| PageColumn::measure(index, excerpt, names[index], &entries);
    let mut columns: Vec<_> = excerpt.ranking.columns().take(MOST_COLUMNS).map(measure).collect();
    let is_wide = columns.iter().map(|column| column.width + CELL_PADDING).sum::<usize>() > WIDTH_IN_SIGHT;
    // In a wide table, the key and the changed columns stay first.
    if !is_wide {
        columns.sort_by_key(|column| column.index);
    }
    let held = excerpt.listing.record_count();
    html! {
        section #rows {
            h2 { "Rows" }
            @if held < total {
                p.limit {
                    "This page holds only the first " (count(held)) " of the " (count(total))
                    " distinct records that differ, and its search looks only at those. The figures above are about all."
                }
            }
            @if columns.len() < names.len() {
                p.limit { "This page holds only " (columns.len()) " of the " (plural(names.len() as u64, "column")) "." }
            }
            @if columns.iter().any(|column| column.has_cut_values) {
                p.limit { "Values of more than " (count(VALUE_BYTES as u64)) " bytes are cut, at a …" }
            }
            (controls(&columns, &entries))
            div.scroller tabindex="0" {
                table data-wide[is_wide] {
                    thead { (header(&columns, names)) }
                    tbody { @for entry in &entries { (row(entry, &columns)) "\n" } }
                }
            }
        }
    }
}

fn controls(columns: &[PageColumn], entries: &[Entry<'_>]) -> Markup {
    let has_changed_cells = entries.iter().any(|entry| !entry.changed.is_empty());
    html! {
        div #controls hidden {
            input #search type="search" placeholder="Search the rows" aria-label="Search the rows" autocomplete="off";
            select #kind aria-label="Kind of difference" {
                option value="" { "all kinds" }
                @for kind in DifferenceKind::ALL {
                    @if entries.iter().any(|entry| entry.kind == kind) {
                        option value=(class_of(kind)) { (kind.words()) }
                    }
                }
            }
            @if has_changed_cells && columns.iter().any(|column| column.is_unchanged) {
                label { input #narrow type="checkbox"; " Hide unchanged columns" }
            }
            output #found {}
        }
    }
}

fn header(columns: &[PageColumn], names: &[&str]) -> Markup {
    html! {
        tr {
            th scope="col" { "Kind" }
            th.number scope="col" { "In A" }
            th.number scope="col" { "In B" }
            @for column in columns {
                th class=[column.classes()] scope="col" {
                    (spelled(&Spelling::of_name(names[column.index])))
                    @if column.is_key { " " small { "key" } }
                }
            }
        }
    }
}

fn row(entry: &Entry<'_>, columns: &[PageColumn]) -> Markup {
    html! {
        tr class=(class_of(entry.kind)) data-whole[entry.other.is_none()] {
            th scope="row" { (entry.kind.words()) }
            @for copies in entry.counts { td.number { (count(copies)) } }
            @for column in columns { (cell(entry, column)) }
        }
    }
}

fn cell(entry: &Entry<'_>, column: &PageColumn) -> Markup {
    let cell = entry.spell(column.index, VALUE_BYTES);
    let is_long = width_of(&cell) > LONGEST_UNBROKEN;
    html! {
        td class=[column.classes()] data-long[is_long] {
            @if entry.other_value(column.index).is_some() {
                (changed_value(&cell.value, entry.side))
            } @else {
                (spelled(&cell.value))
            }
            @if let Some(new_value) = &cell.new_value {
                @if is_long { " →" br; } @else { " → " }
                (changed_value(new_value, Side::B))
            }
        }
    }
}

fn changed_value(value: &Spelling<'_>, side: Side) -> Markup {
    match side {
        Side::A => html! { del { (spelled(value)) } },
        Side::B => html! { ins { (spelled(value)) } },
    }
}
