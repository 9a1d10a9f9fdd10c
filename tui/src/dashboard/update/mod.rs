//! How keys, the mouse and tasks change the state.

mod chooser;
mod columns;
mod editing;
mod popups;
mod shortcuts;
mod tabs;

use std::sync::Arc;
use std::time::Instant;

use crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

use super::chooser::FileChooser;
use super::message::{Message, TaskNews};
use super::state::{App, Popup, Tab};
use super::table::TableState;
use super::view::tab_at;

impl App {
    pub fn update(&mut self, message: Message) {
        match message {
            Message::Terminal(Event::Key(key)) => self.on_key_event(key),
            Message::Terminal(Event::Mouse(mouse)) => self.on_mouse(mouse),
            Message::Terminal(_) => {}
            Message::TerminalGone => self.quit = true,
            Message::Task { number, news } => {
                if number == self.task_number {
                    self.on_task_news(news);
                }
            }
            Message::Arranged { arrangement, excerpt, shown } => {
                let is_of_this_run = self.finished.as_ref().is_some_and(|run| Arc::ptr_eq(&run.excerpt, &excerpt));
                if is_of_this_run && arrangement == self.table.arrangement {
                    self.table.shown = Some(shown);
                    self.table.selected = 0;
                }
            }
            Message::Notice(notice) => self.notice = Some(notice),
        }
    }

    fn on_task_news(&mut self, news: TaskNews) {
        let has_ended = !matches!(news, TaskNews::Swept(..) | TaskNews::Watched(..));
        if has_ended && let Some(task) = self.task.take() {
            // A pause that came too late for the run would hold its sync for ever.
            task.control.set_paused(false);
        }
        match news {
            TaskNews::Swept(sweep, figures) => self.sweeps[sweep as usize].push(*figures),
            TaskNews::Watched(figures, failure) => self.watched.add(*figures, failure, Instant::now()),
            TaskNews::Compared(finished) => {
                self.live_feed.lock().report = finished.figures.report.clone();
                self.history.push(finished.figures.clone());
                self.column_cursor = self.column_cursor.min(finished.columns.len().saturating_sub(1));
                self.finished = Some(*finished);
                self.table = TableState::default();
            }
            TaskNews::Done(text) => self.show_info(text),
            // These datasets have opened before, so the fault is likely in what has been chosen since.
            TaskNews::CannotOpen(error) if !self.earlier_arguments.is_empty() => {
                self.on_task_news(TaskNews::Failed(format!("{error}. Press u to undo your last choice")));
            }
            TaskNews::CannotOpen(error) => self.popup = Some(Popup::Chooser(FileChooser::after_error(error))),
            TaskNews::Failed(error) => {
                self.failure = Some(error);
                self.tab = Tab::Overview;
            }
        }
    }

    fn on_mouse(&mut self, mouse: MouseEvent) {
        match mouse.kind {
            MouseEventKind::ScrollUp => self.on_key(KeyCode::Up),
            MouseEventKind::ScrollDown => self.on_key(KeyCode::Down),
            MouseEventKind::Down(MouseButton::Left) if mouse.row == 0 && self.popup.is_none() => {
                self.tab = tab_at(mouse.column).unwrap_or(self.tab);
                self.table.is_typing = false;
            }
            _ => {}
        }
    }

    fn on_key_event(&mut self, event: KeyEvent) {
        if event.kind == KeyEventKind::Release {
            return;
        }
        if !event.modifiers.contains(KeyModifiers::CONTROL) {
            self.on_key(event.code);
        } else if event.code == KeyCode::Char('c') {
            self.quit = true;
        }
    }

    /// A popup takes every key. Otherwise the tab has the first say.
    fn on_key(&mut self, key: KeyCode) {
        self.notice = None;
        if let Some(popup) = self.popup.take() {
            self.on_popup_key(popup, key);
            return;
        }
        let is_taken = match self.tab {
            Tab::Differences => self.on_table_key(key),
            Tab::Tune => self.on_tune_key(key),
            Tab::Columns => self.on_columns_key(key),
            _ => false,
        };
        if !is_taken {
            self.on_shortcut(key);
        }
    }
}
