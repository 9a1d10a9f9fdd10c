//! The keys that work in every tab.

use ccf_engine::{Method, Mode, Side};
use crossterm::event::KeyCode;

use crate::dashboard::cycle::{Direction, cycle};
use crate::dashboard::state::{App, Popup, Tab};
use crate::dashboard::sweep::Sweep;

impl App {
    pub(super) fn on_shortcut(&mut self, key: KeyCode) {
        match key {
            KeyCode::Char('q') => self.quit = true,
            KeyCode::Char('?') => self.popup = Some(Popup::Help),
            KeyCode::Char('o') => self.offer_chooser(),
            KeyCode::Char('r') | KeyCode::Enter => self.start_run(),
            KeyCode::Char('m') => self.choose_next_method(),
            KeyCode::Char(' ' | 'f' | 'p') => self.toggle_pause(),
            KeyCode::Char('c') | KeyCode::Esc => self.cancel(),
            KeyCode::Char('z') => self.toggle_slow_motion(),
            KeyCode::Char('b') => self.show_sweep(Sweep::Bits),
            KeyCode::Char('t') => self.show_sweep(Sweep::Threads),
            KeyCode::Char('W') => self.show_watch(),
            KeyCode::Char('a') => self.ask_to_apply(),
            KeyCode::Char('w') => self.ask_to_export(),
            KeyCode::Char('K' | 'i') => self.tab = Tab::Columns,
            KeyCode::Char('H') => self.take_hint(),
            KeyCode::Char('u') => self.undo_comparing(),
            KeyCode::Char('/') => self.begin_search(),
            KeyCode::Char('e') => self.expand_next_host(),
            KeyCode::Char(digit @ '1'..='7') => self.tab = Tab::ALL[digit as usize - '1' as usize],
            KeyCode::Tab | KeyCode::Right | KeyCode::Char('l') => self.change_tab(Direction::Next),
            KeyCode::BackTab | KeyCode::Left | KeyCode::Char('h') => self.change_tab(Direction::Previous),
            _ => {}
        }
    }

    fn change_tab(&mut self, direction: Direction) {
        self.tab = cycle(&Tab::ALL, self.tab, direction);
    }

    fn choose_next_method(&mut self) {
        let method = cycle(Method::ALL, self.arguments.method, Direction::Next);
        self.arguments.method = method;
        self.show_info(format!("the next run uses the method {method}; press r to start it"));
    }

    fn show_sweep(&mut self, sweep: Sweep) {
        self.tab = Tab::Sweeps;
        self.start_sweep(sweep);
    }

    fn show_watch(&mut self) {
        self.tab = Tab::Watch;
        self.start_watch();
    }

    fn ask_to_apply(&mut self) {
        if self.task.is_some() {
            self.show_error("wait for the work under way, or cancel it");
            return;
        }
        match &self.finished {
            Some(finished) if finished.differences.is_empty() => {
                self.show_info("the datasets are equal, so there is nothing to apply");
            }
            Some(finished) if !finished.is_applied && finished.figures.report.exact => {
                self.popup = Some(Popup::Confirm(Mode::Union));
            }
            _ => self.show_error("there is no proven plan to apply; press r to run"),
        }
    }

    fn ask_to_export(&mut self) {
        if let Some(finished) = &self.finished {
            let name = if finished.layout.is_table() { "differences.csv" } else { "differences.tsv" };
            self.popup = Some(Popup::Export(name.into()));
        }
    }

    fn begin_search(&mut self) {
        if self.finished.is_some() {
            self.tab = Tab::Differences;
            self.table.is_typing = true;
        }
    }

    /// A, then B, then both again. From another tab it starts with A.
    fn expand_next_host(&mut self) {
        if self.tab != Tab::Filters {
            self.tab = Tab::Filters;
            self.expanded = None;
        }
        self.expanded = match self.expanded {
            None => Some(Side::A),
            Some(Side::A) => Some(Side::B),
            Some(Side::B) => None,
        };
    }
}
