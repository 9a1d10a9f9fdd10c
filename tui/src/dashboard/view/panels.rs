//! Dividing the screen, and the frames and lines that all panels share.

use ccf_engine::Side;
use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::symbols::Marker;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, GraphType, Paragraph, Wrap};

/// The two borders of a panel, across or down.
pub const BORDERS: u16 = 2;
/// The borders of a table, and its header.
pub const LINES_AROUND_TABLE: u16 = BORDERS + 1;

/// Areas of these heights, from the top.
pub fn stacked<const N: usize>(area: Rect, heights: [Constraint; N]) -> [Rect; N] {
    ratatui::layout::Layout::vertical(heights).areas(area)
}

/// The left and the right.
pub fn halves(area: Rect) -> [Rect; 2] {
    ratatui::layout::Layout::horizontal([Constraint::Fill(1); 2]).areas(area)
}

pub fn panel<'a>(title: impl Into<Span<'a>>) -> Block<'a> {
    let title = Line::from(vec![" ".into(), title.into().bold(), " ".into()]);
    Block::bordered().border_type(BorderType::Rounded).title(title)
}

/// Draws a panel, and returns the room inside it.
pub fn framed(frame: &mut Frame<'_>, area: Rect, block: Block<'_>) -> Rect {
    let inner = block.inner(area);
    frame.render_widget(block, area);
    inner
}

pub fn wrapped<'a>(text: impl Into<ratatui::text::Text<'a>>) -> Paragraph<'a> {
    Paragraph::new(text).wrap(Wrap { trim: false })
}

/// The height that a panel with a message needs across `area`, up to `most`; none without a message.
pub fn message_height(message: Option<&Paragraph<'_>>, area: Rect, most: usize) -> u16 {
    match message {
        Some(message) => message.line_count(area.width.saturating_sub(BORDERS)).min(most) as u16,
        None => 0,
    }
}

/// A label, padded to `width`, and its value.
pub fn labelled<'a>(label: &str, width: usize, value: impl Into<Span<'a>>) -> Line<'a> {
    Line::from(vec![format!("{label:width$}").into(), value.into()])
}

/// A bar across this `share` of the `room`.
pub fn bar(share: f64, room: usize, colour: Color) -> Span<'static> {
    "■".repeat((share * room as f64).round() as usize).fg(colour)
}

/// A line of a chart.
pub fn curve(points: &[(f64, f64)], colour: Color) -> ratatui::widgets::Dataset<'_> {
    ratatui::widgets::Dataset::default().data(points).graph_type(GraphType::Line).marker(Marker::Braille).fg(colour)
}

pub fn colour_of(side: Side) -> Color {
    match side {
        Side::A => Color::Blue,
        Side::B => Color::Magenta,
    }
}

/// The first of `len` rows to show, in `height` lines, so that `selected` is in view.
pub fn first_shown(selected: usize, len: usize, height: usize) -> usize {
    selected.saturating_sub(height / 2).min(len.saturating_sub(height))
}
