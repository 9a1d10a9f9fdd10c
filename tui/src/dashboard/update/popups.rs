//! The keys of a popup. It has been taken out of the state, so it is closed unless it is put back.

use ccf_engine::Mode;
use crossterm::event::KeyCode;

use super::editing::{Typing, edit_line, move_cursor};
use crate::dashboard::state::{App, Popup};

impl App {
    pub(super) fn on_popup_key(&mut self, popup: Popup, key: KeyCode) {
        match popup {
            // In these two, a `q` may be a letter of a name.
            Popup::Chooser(chooser) => self.on_chooser_key(chooser, key),
            Popup::Export(name) => self.on_export_key(name, key),
            _ if key == KeyCode::Char('q') => self.quit = true,
            Popup::Confirm(mode) => self.on_confirm_key(mode, key),
            Popup::Detail { scrolled_lines } => self.on_detail_key(scrolled_lines, key),
            Popup::Help if self.job.is_none() => self.offer_chooser(),
            Popup::Help => {}
        }
    }

    fn on_export_key(&mut self, mut name: String, key: KeyCode) {
        match edit_line(&mut name, key) {
            Typing::GoesOn => self.popup = Some(Popup::Export(name)),
            Typing::Entered if !name.is_empty() => self.start_export(name.into()),
            Typing::Entered | Typing::Escaped => {}
        }
    }

    fn on_confirm_key(&mut self, mode: Mode, key: KeyCode) {
        match key {
            KeyCode::Char('y') => self.start_apply(mode),
            KeyCode::Char('m') => {
                let other_mode = if mode == Mode::Union { Mode::Mirror } else { Mode::Union };
                self.popup = Some(Popup::Confirm(other_mode));
            }
            _ => {}
        }
    }

    fn on_detail_key(&mut self, scrolled_lines: u16, key: KeyCode) {
        let positions = usize::from(self.scroll_limits.hidden_lines) + 1;
        if let Some(lines) = move_cursor(scrolled_lines.into(), positions, key, self.scroll_limits.page_height) {
            self.popup = Some(Popup::Detail { scrolled_lines: lines as u16 });
        }
    }
}
