//! The result as one page of HTML that needs nothing else.
//!
//! All text goes through `maud`, which escapes it. Only our own style and script do not, and the page's
//! policy lets the browser use just those two.

mod chart;
mod rows;
mod verdict;

use std::io::Write;

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use ccf_datasets::Changes;
use ccf_engine::Side;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use sha2::{Digest, Sha256};

use crate::job::Run;
use crate::listing::{Capacity, Excerpt, Spelling, column_names};
use crate::summary;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

/// So that the page can be mailed, and a browser opens and searches it at once.
const MOST_ROWS: usize = 5000;
const MOST_CELLS: usize = 100_000;
const MOST_BYTES: usize = 4 << 20;
const MOST_COLUMNS: usize = 200;

/// `remarks` are further lines of the summary, such as a plan. The changes are empty without a key.
pub fn write(run: &Run, remarks: &[String], mut out: impl Write) -> Result<Changes> {
    let width = column_names(run.compared.layout()).len().clamp(1, MOST_COLUMNS);
    let excerpt = Excerpt::of(run, Capacity { entries: MOST_ROWS.min(MOST_CELLS / width), bytes: MOST_BYTES })?;
    let hints: Vec<_> = run.hints()?.iter().map(|hint| format!("Hint: {}", summary::of_hint(hint))).collect();
    let page = page(run, &excerpt, &[&hints, remarks].concat()).into_string() + "\n";
    out.write_all(page.as_bytes()).and_then(|()| out.flush()).context("cannot write the page")?;
    Ok(excerpt.by_key.unwrap_or_default())
}

fn page(run: &Run, excerpt: &Excerpt, remarks: &[String]) -> Markup {
    let names = column_names(run.compared.layout());
    let [a, b] = Side::BOTH.map(|side| run.job.location(side));
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(policy());
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (verdict::word(run)) ": " (a) " and " (b) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                (verdict::section(run, excerpt.by_key.as_ref(), remarks))
                @if !run.differences().is_empty() {
                    @if run.compared.layout().is_table() {
                        (chart::section(&excerpt.by_column, &names))
                    }
                    (rows::section(excerpt, &names, run.differences().summary().total()))
                    script { (PreEscaped(SCRIPT)) }
                }
                footer { "Written by ccf " (env!("CARGO_PKG_VERSION")) }
            }
        }
    }
}

fn policy() -> String {
    let [style, script] = [STYLE, SCRIPT].map(|source| {
        // A browser hashes the text with its line ends made `\n`, whatever a checkout has made of them.
        BASE64_STANDARD.encode(Sha256::digest(source.replace("\r\n", "\n")))
    });
    let allowed = format!("style-src 'sha256-{style}'; script-src 'sha256-{script}'");
    format!("default-src 'none'; base-uri 'none'; form-action 'none'; {allowed}")
}

/// A value or a name, apart from the text around it, whose order it must not change.
fn spelled(spelling: &Spelling<'_>) -> Markup {
    html! {
        bdi {
            @for piece in spelling.pieces(usize::MAX) {
                @let text = html! { @if piece.look.is_stand_in { i { (piece.text) } } @else { (piece.text) } };
                @if piece.look.is_marked { mark { (text) } } @else { (text) }
            }
        }
    }
}
