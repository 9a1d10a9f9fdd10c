//! The table of the differences, with its controls. The table needs no script; the controls do.

use ccf_engine::Side;
use maud::{Markup, html};

use super::{MOST_COLUMNS, spelled};
use crate::listing::{DifferenceKind, Entry, Excerpt, Spelling, holds_numbers};
use crate::words::{count, plural};

/// A longer value is cut around its first difference.
const VALUE_BYTES: usize = 2000;
/// Up to this many columns keep their order. Of more, the key and the changed ones come first.
const COLUMNS_IN_SIGHT: usize = 10;
/// A wider cell may take several lines.
const LONGEST_UNBROKEN: usize = 40;

struct PageColumn {
    index: usize,
    /// For the style sheet; `None` if there is none.
    classes: Option<String>,
    is_key: bool,
}

pub fn class_of(kind: DifferenceKind) -> String {
    kind.words().to_lowercase().replace(' ', "-")
}

/// `total` is the number of distinct records that differ.
pub fn section(excerpt: &Excerpt, names: &[&str], total: u64) -> Markup {
    let entries = excerpt.listing.entries();
    let columns = columns(excerpt, &entries, names.len());
    let mut has_cut_values = false;
    let rows = html! { @for entry in &entries { (row(entry, &columns, &mut has_cut_values)) "\n" } };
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
            @if has_cut_values {
                p.limit { "Values of more than " (count(VALUE_BYTES as u64)) " bytes are cut, at a …" }
            }
            (controls(excerpt, &entries))
            div.scroller tabindex="0" {
                table {
                    thead { (header(&columns, names)) }
                    tbody { (rows) }
                }
            }
        }
    }
}

fn columns(excerpt: &Excerpt, entries: &[Entry<'_>], width: usize) -> Vec<PageColumn> {
    let ranking = &excerpt.ranking;
    let mut columns = Vec::new();
    for (rank, index) in ranking.columns().take(MOST_COLUMNS).enumerate() {
        let mut classes = Vec::new();
        if holds_numbers(entries, index) {
            classes.push("number");
        }
        if rank >= ranking.key.len() + ranking.changed.len() {
            classes.push("unchanged");
        }
        let classes = (!classes.is_empty()).then(|| classes.join(" "));
        columns.push(PageColumn { index, classes, is_key: excerpt.key_columns.contains(&index) });
    }
    if width <= COLUMNS_IN_SIGHT {
        columns.sort_by_key(|column| column.index);
    }
    columns
}

fn controls(excerpt: &Excerpt, entries: &[Entry<'_>]) -> Markup {
    let ranking = &excerpt.ranking;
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
            @if !ranking.changed.is_empty() && !ranking.others.is_empty() {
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
                th class=[&column.classes] scope="col" {
                    (spelled(&Spelling::of_name(names[column.index])))
                    @if column.is_key { " " small { "key" } }
                }
            }
        }
    }
}

fn row(entry: &Entry<'_>, columns: &[PageColumn], has_cut_values: &mut bool) -> Markup {
    let of_side = |value: &Spelling<'_>, side| match side {
        Side::A => html! { del { (spelled(value)) } },
        Side::B => html! { ins { (spelled(value)) } },
    };
    let mut cells = Vec::new();
    for column in columns {
        let cell = entry.spell(column.index, VALUE_BYTES);
        *has_cut_values |= !cell.value.is_whole() || cell.new_value.as_ref().is_some_and(|new| !new.is_whole());
        let has_changed = entry.other_value(column.index).is_some();
        let width = cell.value.width() + cell.new_value.as_ref().map_or(0, Spelling::width);
        cells.push(html! {
            td class=[&column.classes] data-long[width > LONGEST_UNBROKEN] {
                @if has_changed { (of_side(&cell.value, entry.side)) } @else { (spelled(&cell.value)) }
                @if let Some(new_value) = &cell.new_value { " → " (of_side(new_value, entry.side.other())) }
            }
        });
    }
    html! {
        tr class=(class_of(entry.kind)) data-whole[entry.other.is_none()] {
            th scope="row" { (entry.kind.words()) }
            @for copies in entry.counts { td.number { (count(copies)) } }
            @for cell in cells { (cell) }
        }
    }
}
