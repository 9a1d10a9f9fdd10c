//! The keys of the file chooser, and loading the pair that it gives.

use std::ffi::OsString;

use anyhow::Result;
use crossterm::event::KeyCode;

use super::editing::{Typing, edit_line, move_cursor};
use crate::dashboard::chooser::FileChooser;
use crate::dashboard::demo;
use crate::dashboard::state::{App, Popup, Tab};
use crate::job::Job;
use crate::words;

#[derive(Clone, Copy, PartialEq, Eq)]
enum PairOrigin {
    Chosen,
    Demo,
}

impl App {
    pub(super) fn on_chooser_key(&mut self, mut chooser: FileChooser, key: KeyCode) {
        if let Some(typed) = chooser.typed.take() {
            let chosen = type_path(&mut chooser, typed, key);
            self.go_on_choosing(chooser, chosen);
            return;
        }
        match key {
            KeyCode::Char('q') => self.quit = true,
            KeyCode::Char('?') => self.popup = Some(Popup::Help),
            KeyCode::Char('d') => self.load(demo::generate(), PairOrigin::Demo),
            // It closes only if there is something to go back to.
            KeyCode::Esc if chooser.chosen_a.is_none() && self.job.is_some() => {}
            _ => {
                let chosen = browse(&mut chooser, key, self.scroll_limits.page_height);
                self.go_on_choosing(chooser, chosen);
            }
        }
    }

    /// Loads the pair once both are chosen, and until then keeps the chooser open.
    fn go_on_choosing(&mut self, mut chooser: FileChooser, chosen: Option<OsString>) {
        if let Some(given) = chosen
            && let Some(pair) = chooser.choose(given)
        {
            self.load(Ok(pair), PairOrigin::Chosen);
        } else {
            self.popup = Some(Popup::Chooser(chooser));
        }
    }

    fn load(&mut self, pair: Result<[OsString; 2]>, origin: PairOrigin) {
        if self.must_wait_for_sync() {
            return;
        }
        match pair.and_then(|[a, b]| Job::new([&a, &b], self.arguments.clone())) {
            Ok(job) => {
                self.undo_all_comparing();
                self.set_demo_bits(origin);
                self.job = Some(job);
                self.tab = Tab::Overview;
                self.tune_cursor = 0;
                self.column_cursor = 0;
                self.history.clear();
                self.sweeps = Default::default();
                self.start_run();
            }
            Err(error) => self.popup = Some(Popup::Chooser(FileChooser::after_error(words::error(&error)))),
        }
    }

    /// The demo pair brings its own fingerprint bits and takes them away again, unless the user has set some.
    fn set_demo_bits(&mut self, origin: PairOrigin) {
        let bits = &mut self.arguments.tuning.fingerprint_bits;
        if self.has_demo_bits && *bits == Some(demo::FINGERPRINT_BITS) {
            *bits = None;
        }
        self.has_demo_bits = origin == PairOrigin::Demo && bits.is_none();
        if self.has_demo_bits {
            *bits = Some(demo::FINGERPRINT_BITS);
        }
    }
}

/// Returns the path once it has been entered.
fn type_path(chooser: &mut FileChooser, mut typed: String, key: KeyCode) -> Option<OsString> {
    match edit_line(&mut typed, key) {
        Typing::GoesOn => chooser.typed = Some(typed),
        Typing::Entered if typed == "-" => {
            chooser.error = Some("standard input can be named only on the command line".into());
        }
        Typing::Entered if !typed.is_empty() => return Some(typed.into()),
        Typing::Entered | Typing::Escaped => {}
    }
    None
}

/// Returns the path that the key has chosen, if any.
fn browse(chooser: &mut FileChooser, key: KeyCode, page_height: u16) -> Option<OsString> {
    if matches!(key, KeyCode::Enter | KeyCode::Right | KeyCode::Char('l'))
        && let Some(directory) = chooser.selected_directory()
    {
        chooser.enter(directory);
        return None;
    }
    match key {
        KeyCode::Enter | KeyCode::Char(' ') => return chooser.selected_path().map(OsString::from),
        KeyCode::Char('/') => chooser.typed = Some(String::new()),
        KeyCode::Esc => chooser.chosen_a = None,
        KeyCode::Left | KeyCode::Backspace | KeyCode::Char('h') => chooser.leave(),
        _ => {
            let moved = move_cursor(chooser.selected, chooser.items.len(), key, page_height);
            chooser.selected = moved.unwrap_or(chooser.selected);
        }
    }
    None
}
