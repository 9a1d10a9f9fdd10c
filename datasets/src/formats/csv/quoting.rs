//! Telling quotes other than those of RFC 4180. They are taken only where they fit better than any other reading.

use memchr::memmem;

use super::dialect::Dialect;
use super::rows::FieldSplitter;
use super::sample::Head;
use crate::formats::ReadOptions;

/// How well the rows fit their header, from worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    /// A quote is out of place, or a value lies past the last column.
    Broken,
    /// Some rows are short, or have empty extra fields.
    Ragged,
    Exact,
}

impl Fit {
    /// Of all rows of the head from `start` on. The first gives the width.
    pub fn of(head: &Head<'_>, start: usize, dialect: Dialect) -> Self {
        let text = &head.text[start..];
        let mut splitter = FieldSplitter::new(dialect);
        let mut buffer = Vec::new();
        let mut spans = Vec::new();
        let mut first_width = None;
        let mut fit = Self::Exact;
        for row in dialect.rows(text, head.at_end) {
            let Ok(row) = row else {
                return Self::Broken;
            };
            let body = &text[row.start..row.end];
            if dialect.is_blank(body) || dialect.is_comment(body) {
                continue;
            }
            splitter.split(body, row.quoted, &mut buffer, &mut spans);
            let width = *first_width.get_or_insert(spans.len());
            if spans.iter().skip(width).any(|span| span.start < span.end) {
                return Self::Broken;
            }
            if spans.len() != width {
                fit = Self::Ragged;
            }
        }
        fit
    }
}

/// The other readings of which `text` shows a sign, and which the options leave open.
pub(super) fn alternatives(text: &[u8], dialect: Dialect, options: &ReadOptions) -> Vec<Dialect> {
    let Some(quote) = dialect.quote else {
        return Vec::new();
    };
    let has = |bytes: &[u8]| memmem::find(text, bytes).is_some();
    let with_escape = |dialect| Dialect { escape: Some(b'\\'), ..dialect };
    let may_escape = options.escape.is_none() && !dialect.has_mark(b'\\') && dialect.delimiter != b'\\';
    let mut others = Vec::new();
    if may_escape && has(&[b'\\', quote]) {
        others.push(with_escape(dialect));
    }
    if options.quote.is_some() {
        return others;
    }
    if (has(&[dialect.delimiter, b' ', quote]) || has(&[b' ', b' ', quote])) && dialect.delimiter != b' ' {
        let spaced = Dialect { skips_spaces: true, ..dialect };
        others.extend([Some(spaced), others.first().map(|_| with_escape(spaced))].into_iter().flatten());
    }
    let delimits_an_apostrophe = has(&[dialect.delimiter, b'\'']) || has(&[b'\'', dialect.delimiter]);
    if delimits_an_apostrophe && !dialect.has_mark(b'\'') && dialect.delimiter != b'\'' {
        let single = Dialect { quote: Some(b'\''), ..dialect };
        others.push(single);
        if may_escape && has(b"\\'") {
            others.push(with_escape(single));
        }
    }
    others
}

/// Of the [`alternatives`] with their fits, the one that alone is better than the `usual` reading. One that only adds
/// a mark to an earlier one is no rival.
pub(super) fn only_better(usual: Fit, others: &[(Dialect, Fit)]) -> Option<usize> {
    let best = others.iter().map(|&(_, fit)| fit).max().filter(|&best| best > usual)?;
    let chosen = others.iter().position(|&(_, fit)| fit == best)?;
    let (simplest, _) = others[chosen];
    let extends_it = |other: Dialect| {
        other.quote == simplest.quote && other.escape >= simplest.escape && other.skips_spaces >= simplest.skips_spaces
    };
    others.iter().all(|&(other, fit)| fit < best || extends_it(other)).then_some(chosen)
}
