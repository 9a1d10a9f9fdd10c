//! The listing's text in the dashboard's colours.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Span;

use super::panels::colour_of;
use crate::listing::{Look, Spelling, StyledLine, Tone};

fn style_of(tone: Tone, look: Look) -> Style {
    let mut style = match tone {
        Tone::Plain => Style::new(),
        Tone::Heading | Tone::Changed => Style::new().bold(),
        Tone::Of(side) => Style::new().fg(colour_of(side)),
    };
    if look.is_stand_in {
        style = style.italic();
    }
    if look.is_marked { style.bold().underlined() } else { style }
}

pub fn spans(spelling: &Spelling<'_>, room: usize, tone: Tone) -> Vec<Span<'static>> {
    spelling.pieces(room).into_iter().map(|piece| Span::styled(piece.text, style_of(tone, piece.look))).collect()
}

/// Each piece starts where the listing has measured it, so the columns stay aligned whatever the text is.
pub fn draw_line(buffer: &mut Buffer, area: Rect, line: &StyledLine) {
    let mut used = 0;
    for (piece, tone) in &line.pieces {
        let room = usize::from(area.width).saturating_sub(used);
        if room == 0 || area.is_empty() {
            return;
        }
        buffer.set_stringn(area.x + used as u16, area.y, &piece.text, room, style_of(*tone, piece.look));
        used += piece.width;
    }
}
