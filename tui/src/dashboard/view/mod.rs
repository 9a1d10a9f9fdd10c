//! Drawing. Every panel reads the state and changes nothing.
//!
//! Only the terminal's own named colours are used, on its own background, so light themes work.
//! No colour carries a meaning that a word or a shape does not.

mod differences;
mod filters;
mod overview;
mod picker;
mod popups;
mod sweeps;
mod tune;

use ccf_engine::{Method, Side};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Paragraph, Wrap};

use super::state::{App, Popup, Tab, Work};
use crate::words;

const TITLE: &str = " ccf ";
const SMALLEST: (u16, u16) = (40, 12);

/// How far keys can move on the screen that was drawn.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reach {
    /// The rows of a page.
    pub page: u16,
    /// The lines of a popup that do not fit.
    pub hidden: u16,
}

pub fn draw(frame: &mut Frame<'_>, app: &App, colour: bool) -> Reach {
    let area = frame.area();
    let mut reach = Reach { page: area.height.saturating_sub(8).max(1), hidden: 0 };
    if area.width < SMALLEST.0 || area.height < SMALLEST.1 {
        frame.render_widget(wrapped("The terminal is too small. q quits."), area);
        return reach;
    }
    let [tabs, status, body, footer] =
        Layout::vertical([Constraint::Length(1), Constraint::Length(1), Constraint::Fill(1), Constraint::Length(1)])
            .areas(area);
    let tab = |tab: Tab| if tab == app.tab { tab.label().reversed().bold() } else { tab.label().into() };
    if let Some(Popup::Open(picker)) = &app.popup {
        frame.render_widget(
            Line::from(vec![TITLE.bold(), "Choose two datasets, or press d for a generated demo pair".into()]),
            tabs,
        );
        picker::draw(frame, status.union(body), picker);
    } else {
        frame.render_widget(Line::from_iter([TITLE.bold()].into_iter().chain(Tab::ALL.map(tab))), tabs);
        frame.render_widget(status_line(app), status);
        match app.tab {
            Tab::Overview => overview::draw(frame, body, app),
            Tab::Filters => filters::draw(frame, body, app),
            Tab::Differences => differences::draw(frame, body, app),
            Tab::Tune => tune::draw(frame, body, app),
            Tab::Sweeps => sweeps::draw(frame, body, app),
        }
        reach.hidden = popups::draw(frame, status.union(body), app);
    }
    frame.render_widget(key_hints(app, footer.width), footer);
    if !colour {
        frame.buffer_mut().set_style(area, Style::new().fg(Color::Reset));
    }
    reach
}

/// The tab under a column of the first line.
pub fn tab_at(column: u16) -> Option<Tab> {
    let mut end = TITLE.len();
    Tab::ALL.into_iter().filter(|_| usize::from(column) >= TITLE.len()).find(|tab| {
        end += tab.label().len();
        usize::from(column) < end
    })
}

fn status_line(app: &App) -> Line<'static> {
    let report = &app.live.report;
    match &app.notice {
        Some(Ok(notice)) => return Line::from(format!(" {}", safe(notice.as_bytes()))).green(),
        Some(Err(problem)) => return Line::from(format!(" Error: {}", safe(problem.as_bytes()))).red().bold(),
        None => {}
    }
    let method = if report.method == Method::Auto { app.arguments.method } else { report.method };
    let state = match (&app.busy, &app.finished) {
        (Some(busy), _) if busy.paused => "paused".magenta().bold(),
        (Some(busy), _) => match busy.work {
            Work::Run => format!("running round {} for {}", report.rounds.max(1), words::seconds(busy.began.elapsed())),
            Work::Sweep(sweep, runs) => {
                format!("sweeping: run {} of {runs}", runs.min(app.sweeps[sweep as usize].len() + 1))
            }
            Work::Apply => "writing and verifying".into(),
        }
        .blue()
        .bold(),
        _ if app.failure.is_some() => "failed".red().bold(),
        (_, Some(finished)) => format!("done in {}", words::seconds(finished.entry.time)).green().bold(),
        _ if app.job.is_some() => "cancelled".magenta().bold(),
        _ => "nothing loaded".into(),
    };
    let mut spans = vec![" Method ".into(), method.name().bold(), " · ".into(), state];
    if ![method, Method::Auto].contains(&app.arguments.method) {
        spans.push(format!(" · next: {}", app.arguments.method).into());
    }
    spans.extend(app.slow.then(|| " · slow motion".into()));
    spans.extend((report.rounds > 0).then(|| format!(" · seed {}", report.seed).into()));
    Line::from(spans)
}

/// As many hints as fit, and always the last two.
fn key_hints(app: &App, width: u16) -> Line<'static> {
    let hints: &[&str] = match (&app.popup, app.tab) {
        (Some(Popup::Open(picker)), _) if picker.typed.is_some() => &["Enter choose", "Esc back"],
        (Some(Popup::Open(_)), _) => {
            &["Enter choose", "d demo", "/ type a path", "Space whole folder", "h up", "Esc back", "? help", "q quit"]
        }
        (Some(Popup::Export(_)), _) => &["Enter write", "Esc back"],
        (Some(Popup::Confirm(_)), _) => &["y apply", "m union or mirror", "Esc back", "q quit"],
        (Some(Popup::Detail(_)), _) => &["j/k scroll", "Esc back", "q quit"],
        (Some(Popup::Help), _) => &["Esc back", "q quit"],
        (_, Tab::Differences) if app.table.typing => &["Enter keep", "Esc clear"],
        _ if app.busy.is_some() => &["Space pause", "c cancel", "z slow motion", "Tab next tab", "? help", "q quit"],
        (_, Tab::Overview) => &["r run", "m method", "z slow", "a apply", "o open", "Tab next tab", "? help", "q quit"],
        (_, Tab::Filters) => &["r run", "z slow motion", "e expand a host", "Tab next tab", "? help", "q quit"],
        (_, Tab::Differences) => {
            &["/ search", "s sort", "v kind", "Enter detail", "w export", "a apply", "S reverse", "? help", "q quit"]
        }
        (_, Tab::Tune) => &["j/k choose", "h/l change", "r run", "Tab next tab", "? help", "q quit"],
        (_, Tab::Sweeps) => &["b sweep bits", "t sweep threads and batch", "Tab next tab", "? help", "q quit"],
    };
    let mut hints = hints.to_vec();
    while hints.len() > 2 && hints.iter().map(|hint| hint.len() + 2).sum::<usize>() > width.into() {
        hints.remove(hints.len() - 3);
    }
    hints
        .iter()
        .filter_map(|hint| hint.split_once(' '))
        .flat_map(|(key, action)| [format!(" {key}").bold().blue(), format!(" {action} ").into()])
        .collect()
}

fn panel<'a>(title: impl Into<Span<'a>>) -> Block<'a> {
    Block::bordered().border_type(BorderType::Rounded).title(Line::from(vec![
        " ".into(),
        title.into().bold(),
        " ".into(),
    ]))
}

/// Draws a panel, and returns the room inside it.
fn framed(frame: &mut Frame<'_>, area: Rect, block: Block<'_>) -> Rect {
    let inner = block.inner(area);
    frame.render_widget(block, area);
    inner
}

fn wrapped<'a>(text: impl Into<ratatui::text::Text<'a>>) -> Paragraph<'a> {
    Paragraph::new(text).wrap(Wrap { trim: false })
}

fn halves(area: Rect) -> [Rect; 2] {
    Layout::horizontal([Constraint::Fill(1); 2]).areas(area)
}

fn colour_of(side: Side) -> Color {
    [Color::Blue, Color::Magenta][side.index()]
}

/// Any bytes as text that keeps to its cells. Terminals disagree on the width of joined emoji, so
/// the joiners are spelled out too.
fn safe(bytes: &[u8]) -> String {
    ccf_datasets::escape(bytes).replace('\u{200d}', "\\u{200d}").replace('\u{fe0f}', "\\u{fe0f}")
}

/// The end of `text`, if all of it is wider than `width`.
fn tail(text: &str, width: usize) -> String {
    let mut ends = text.char_indices().map(|(start, _)| &text[start..]);
    if Span::raw(text).width() <= width {
        text.into()
    } else {
        format!("…{}", ends.find(|end| Span::raw(*end).width() < width).unwrap_or(""))
    }
}

/// The start of `text`, if all of it is wider than `width`.
fn head(text: &str, width: usize) -> String {
    let mut used = 0;
    let fits = |letter: &char| {
        used += Span::raw(letter.to_string()).width();
        used < width
    };
    if Span::raw(text).width() <= width { text.into() } else { text.chars().take_while(fits).chain(['…']).collect() }
}

/// `12k`, `3.4M`: for axes and narrow columns.
fn short(number: f64) -> String {
    let (scaled, unit) = [(1e9, "G"), (1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|unit| number >= unit.0)
        .map_or((number, ""), |unit| (number / unit.0, unit.1));
    format!("{scaled:.*}{unit}", usize::from(scaled < 9.95 && !unit.is_empty()))
}

/// The first of `len` rows to show, in `height` lines, so that `selected` is in view.
fn first_shown(selected: usize, len: usize, height: usize) -> usize {
    selected.saturating_sub(height / 2).min(len.saturating_sub(height))
}
