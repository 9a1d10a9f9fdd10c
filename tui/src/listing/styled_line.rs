//! A line of a screen, before it has the colours of one.

use std::borrow::Cow;

use ccf_engine::Side;

use super::entry::DifferenceKind;
use super::spelling::{Look, Piece};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Heading,
    /// What this side has and the other lacks.
    Of(Side),
    /// The sign of a changed row.
    Changed,
}

impl Tone {
    pub fn of_kind(kind: DifferenceKind) -> Self {
        kind.side_with_more().map_or(Self::Changed, Self::Of)
    }
}

#[derive(Default)]
pub struct StyledLine {
    pub pieces: Vec<(Piece<'static>, Tone)>,
    /// With the spaces at its end, which become a piece only when text follows them.
    width: usize,
    pending_spaces: usize,
}

impl StyledLine {
    pub fn width(&self) -> usize {
        self.width
    }

    pub fn pad_to(&mut self, width: usize) {
        self.pending_spaces += width.saturating_sub(self.width);
        self.width = self.width.max(width);
    }

    pub fn push(&mut self, text: impl Into<Cow<'static, str>>, tone: Tone) {
        self.extend(vec![Piece::new(text, Look::default())], tone);
    }

    pub fn extend(&mut self, pieces: Vec<Piece<'static>>, tone: Tone) {
        for piece in pieces {
            let width = std::mem::take(&mut self.pending_spaces);
            if width > 0 {
                self.pieces.push((Piece { text: " ".repeat(width).into(), width, look: Look::default() }, Tone::Plain));
            }
            self.width += piece.width;
            self.pieces.push((piece, tone));
        }
    }

    /// So that the pieces reach to `end`, or past it if they must.
    pub fn extend_flush_right(&mut self, pieces: Vec<Piece<'static>>, tone: Tone, end: usize) {
        self.pad_to(end.saturating_sub(pieces.iter().map(|piece| piece.width).sum()));
        self.extend(pieces, tone);
    }
}
