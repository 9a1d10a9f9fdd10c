//! The keys of the Differences and Tune tabs. Each handler returns whether it has taken the key.

use crossterm::event::KeyCode;

use super::editing::{Typing, edit_line, move_cursor};
use crate::dashboard::cycle::{Direction, cycle};
use crate::dashboard::settings::Setting;
use crate::dashboard::state::{App, Popup};
use crate::dashboard::table::SortBy;
use crate::listing::DifferenceKind;

impl App {
    pub(super) fn on_table_key(&mut self, key: KeyCode) -> bool {
        let before = self.table.arrangement.clone();
        let is_taken = if self.table.is_typing {
            self.on_search_key(key);
            true
        } else {
            self.on_browsing_key(key)
        };
        if self.table.arrangement != before {
            self.rearrange();
        }
        is_taken
    }

    fn on_search_key(&mut self, key: KeyCode) {
        let search = &mut self.table.arrangement.search;
        match edit_line(search, key) {
            Typing::GoesOn if matches!(key, KeyCode::Char(_)) => {}
            // The arrows still move through what has been found.
            Typing::GoesOn => {
                self.move_in_table(key);
            }
            Typing::Entered => self.table.is_typing = false,
            Typing::Escaped => {
                search.clear();
                self.table.is_typing = false;
            }
        }
    }

    fn on_browsing_key(&mut self, key: KeyCode) -> bool {
        let has_rows = self.table_len() > 0;
        let has_key = self.finished.as_ref().is_some_and(|finished| finished.excerpt.by_key.is_some());
        let arrangement = &mut self.table.arrangement;
        match key {
            KeyCode::Esc if !arrangement.search.is_empty() => arrangement.search.clear(),
            KeyCode::Char('s') => arrangement.sort = cycle(&SortBy::ALL, arrangement.sort, Direction::Next),
            KeyCode::Char('S') => arrangement.is_reversed = !arrangement.is_reversed,
            KeyCode::Char('v') => arrangement.only = next_kind(arrangement.only, has_key),
            KeyCode::Char('<' | ',') => self.table.scrolled_columns = self.table.scrolled_columns.saturating_sub(1),
            KeyCode::Char('>' | '.') => self.scroll_right(),
            KeyCode::Enter | KeyCode::Char('e') if has_rows => self.popup = Some(Popup::Detail { scrolled_lines: 0 }),
            _ => return self.move_in_table(key),
        }
        true
    }

    fn scroll_right(&mut self) {
        let Some(finished) = &self.finished else {
            return;
        };
        // Keys can come faster than screens are drawn.
        let ranking = &finished.excerpt.ranking;
        let is_at_last = self.table.scrolled_columns + 1 >= ranking.changed.len() + ranking.others.len();
        if self.scroll_limits.has_more_columns && !is_at_last {
            self.table.scrolled_columns += 1;
        }
    }

    fn move_in_table(&mut self, key: KeyCode) -> bool {
        let moved = move_cursor(self.table.selected, self.table_len(), key, self.scroll_limits.page_height);
        self.table.selected = moved.unwrap_or(self.table.selected);
        moved.is_some()
    }

    fn table_len(&self) -> usize {
        self.finished.as_ref().map_or(0, |finished| self.table.len(&finished.excerpt.listing))
    }

    pub(super) fn on_tune_key(&mut self, key: KeyCode) -> bool {
        let direction = match key {
            KeyCode::Right | KeyCode::Char('l' | '+' | '=') => Direction::Next,
            KeyCode::Left | KeyCode::Char('h' | '-') => Direction::Previous,
            _ => return self.move_in_tune(key),
        };
        let Some(setting) = Setting::ALL.get(self.tune_cursor) else {
            return false;
        };
        let is_remote = self.is_remote();
        setting.change(&mut self.arguments, is_remote, direction);
        true
    }

    fn move_in_tune(&mut self, key: KeyCode) -> bool {
        let len = Setting::ALL.len() + self.history.len();
        let moved = move_cursor(self.tune_cursor, len, key, self.scroll_limits.page_height);
        self.tune_cursor = moved.unwrap_or(self.tune_cursor);
        moved.is_some()
    }
}

/// Each kind in turn, and then `None` for all.
fn next_kind(only: Option<DifferenceKind>, has_key: bool) -> Option<DifferenceKind> {
    let mut choices = vec![None];
    if has_key {
        choices.push(Some(DifferenceKind::Changed));
    }
    choices.extend(DifferenceKind::UNPAIRED.map(Some));
    cycle(&choices, only, Direction::Next)
}
