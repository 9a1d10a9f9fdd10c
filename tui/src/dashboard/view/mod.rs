//! Drawing. Every panel reads the state and changes nothing.
//!
//! Only the terminal's own named colours are used, on its own background, so light themes work.
//! No colour carries a meaning that a word or a shape does not.

mod chooser;
mod columns;
mod detail;
mod differences;
mod filters;
mod heat_map;
mod host;
mod key_hints;
mod overview;
mod panels;
mod popups;
mod status;
mod strings;
mod styled;
mod sweeps;
mod tune;
mod watch;

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::Line;

use super::state::{App, Popup, ScrollLimits, Tab};
use panels::{stacked, wrapped};

const TITLE: &str = " ccf ";
const SMALLEST_WIDTH: u16 = 40;
const SMALLEST_HEIGHT: u16 = 12;
/// The lines of the screen that a page of a list leaves to bars, borders and a header.
const LINES_AROUND_PAGE: u16 = 8;

pub fn draw(frame: &mut Frame<'_>, app: &App, has_colour: bool) -> ScrollLimits {
    let area = frame.area();
    let page_height = area.height.saturating_sub(LINES_AROUND_PAGE).max(1);
    let mut limits = ScrollLimits { page_height, ..ScrollLimits::default() };
    if area.width < SMALLEST_WIDTH || area.height < SMALLEST_HEIGHT {
        frame.render_widget(wrapped("The terminal is too small. q quits."), area);
        return limits;
    }
    let [header, status, body, footer] = stacked(area, [Length(1), Length(1), Fill(1), Length(1)]);
    if let Some(Popup::Chooser(chooser)) = &app.popup {
        let invitation = "Choose two datasets, or press d for a generated demo pair";
        frame.render_widget(Line::from(vec![TITLE.bold(), invitation.into()]), header);
        chooser::draw(frame, status.union(body), chooser);
    } else {
        frame.render_widget(tab_bar(app.tab), header);
        frame.render_widget(status::line(app), status);
        draw_tab(frame, body, app, &mut limits);
        limits.hidden_lines = popups::draw(frame, status.union(body), app);
    }
    frame.render_widget(key_hints::line(app, footer.width), footer);
    if !has_colour {
        frame.buffer_mut().set_style(area, Style::new().fg(Color::Reset));
    }
    limits
}

fn draw_tab(frame: &mut Frame<'_>, area: Rect, app: &App, limits: &mut ScrollLimits) {
    match app.tab {
        Tab::Overview => overview::draw(frame, area, app),
        Tab::Filters => filters::draw(frame, area, app),
        Tab::Differences => limits.has_more_columns = differences::draw(frame, area, app),
        Tab::Tune => tune::draw(frame, area, app),
        Tab::Sweeps => sweeps::draw(frame, area, app),
        Tab::Columns => columns::draw(frame, area, app),
        Tab::Watch => watch::draw(frame, area, app),
    }
}

fn tab_bar(current: Tab) -> Line<'static> {
    let mut bar = Line::from(TITLE.bold());
    for tab in Tab::ALL {
        bar.push_span(if tab == current { tab.label().reversed().bold() } else { tab.label().into() });
    }
    bar
}

/// The tab under a column of the first line.
pub fn tab_at(column: u16) -> Option<Tab> {
    let mut start = TITLE.len();
    for tab in Tab::ALL {
        let end = start + tab.label().len();
        if (start..end).contains(&column.into()) {
            return Some(tab);
        }
        start = end;
    }
    None
}
