//! The keys that change how the next run compares: those of the Columns tab, taking a hint, and undoing.

use crossterm::event::KeyCode;

use super::editing::move_cursor;
use crate::cli::CompareArgs;
use crate::dashboard::comparing::{self, ListedColumn};
use crate::dashboard::state::{App, Tab};
use crate::words;

impl App {
    /// Returns whether it has taken the key.
    pub(super) fn on_columns_key(&mut self, key: KeyCode) -> bool {
        let Some(finished) = &self.finished else {
            return false;
        };
        let mut arguments = self.arguments.clone();
        match (key, finished.columns.get(self.column_cursor)) {
            (KeyCode::Char('K'), Some(ListedColumn::Compared(column))) => {
                comparing::toggle_key(&mut arguments, &finished.layout, *column);
            }
            (KeyCode::Char('K'), Some(ListedColumn::Ignored(_))) => {
                self.show_error("an ignored column cannot be in the key; press i and then r to compare it again");
                return true;
            }
            (KeyCode::Char('i'), Some(listed)) => comparing::toggle_ignored(&mut arguments, &finished.layout, listed),
            _ => {
                let len = finished.columns.len() + finished.hints.len();
                let moved = move_cursor(self.column_cursor, len, key, self.scroll_limits.page_height);
                self.column_cursor = moved.unwrap_or(self.column_cursor);
                return moved.is_some();
            }
        }
        self.compare_with(arguments);
        self.show_info("press r to run with this choice, or u to undo it");
        true
    }

    /// The chosen hint, or else the first.
    pub(super) fn take_hint(&mut self) {
        if self.must_wait_for_sync() {
            return;
        }
        let chosen = self.hint_cursor().filter(|_| self.tab == Tab::Columns).unwrap_or(0);
        let Some(hint) = self.finished.as_ref().and_then(|finished| finished.hints.get(chosen)) else {
            self.show_error("there is no hint to take");
            return;
        };
        let added = format!("added {}; u undoes that", hint.flag);
        match comparing::with_hint(&self.arguments, hint) {
            Ok(arguments) => {
                self.compare_with(arguments);
                self.start_run();
                self.show_info(added);
            }
            Err(error) => self.show_error(words::error(&error)),
        }
    }

    pub(super) fn undo_comparing(&mut self) {
        match self.earlier_arguments.pop() {
            Some(earlier) => {
                self.arguments = earlier.with_tuning_of(&self.arguments);
                self.show_info("undone; press r to run");
            }
            None => self.show_error("there is no choice of a key, a column or a hint to undo"),
        }
    }

    /// What was chosen for one pair of datasets need not fit another.
    pub(super) fn undo_all_comparing(&mut self) {
        if let Some(first) = std::mem::take(&mut self.earlier_arguments).into_iter().next() {
            self.arguments = first.with_tuning_of(&self.arguments);
        }
    }

    fn compare_with(&mut self, arguments: CompareArgs) {
        self.earlier_arguments.push(std::mem::replace(&mut self.arguments, arguments));
    }
}
