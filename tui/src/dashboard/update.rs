//! How keys, the mouse and tasks change the state.

use std::ffi::OsString;
use std::sync::Arc;

use ccf_engine::{Method, Mode, Side};
use crossterm::event::{Event, KeyCode as Key, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

use super::picker::{Picker, demo_pair};
use super::settings::{Setting, cycle};
use super::state::{App, Message, Popup, Progress, Sweep, Tab, Work};
use super::table::{Kind, SortBy};
use crate::job::Job;
use crate::words;

/// Narrow enough that the demo pair has collisions to show.
const DEMO_BITS: u32 = 8;

/// Edits a line of text. Returns `Some(true)` on Enter and `Some(false)` on Escape.
fn edit(text: &mut String, key: Key) -> Option<bool> {
    match key {
        Key::Char(letter) => text.push(letter),
        Key::Backspace => drop(text.pop()),
        Key::Enter | Key::Esc => return Some(key == Key::Enter),
        _ => {}
    }
    None
}

/// Moves a cursor within `len` items, if the key is one that does.
fn moved(cursor: usize, len: usize, key: Key, page: u16) -> Option<usize> {
    let step = match key {
        Key::Up | Key::Char('k') => -1,
        Key::Down | Key::Char('j') => 1,
        Key::PageUp => -(page as isize),
        Key::PageDown => page as isize,
        Key::Home | Key::Char('g') => isize::MIN,
        Key::End | Key::Char('G') => isize::MAX,
        _ => return None,
    };
    Some(cursor.saturating_add_signed(step).min(len.saturating_sub(1)))
}

impl App {
    pub fn update(&mut self, message: Message) {
        match message {
            Message::Input(Event::Key(key)) if key.kind != KeyEventKind::Release => {
                match key.modifiers.contains(KeyModifiers::CONTROL) {
                    true => self.quit |= key.code == Key::Char('c'),
                    false => self.press(key.code),
                }
            }
            Message::Input(Event::Mouse(mouse)) => self.point(mouse),
            Message::Input(_) => {}
            Message::TerminalGone => self.quit = true,
            Message::Task(number, progress) if number == self.task => self.hear(progress),
            Message::Task(..) => {}
            Message::Ordered(order, rows, shown) => {
                if order == self.table.order
                    && self.finished.as_ref().is_some_and(|finished| Arc::ptr_eq(&finished.rows, &rows))
                {
                    (self.table.shown, self.table.selected) = (Some(shown), 0);
                }
            }
            Message::Notice(notice) => self.notice = Some(notice),
        }
    }

    fn hear(&mut self, progress: Progress) {
        match progress {
            Progress::Swept(sweep, entry) => return self.sweeps[sweep as usize].push(*entry),
            Progress::Ran(finished) => {
                self.shared.lock().report = finished.entry.report.clone();
                self.history.push(finished.entry.clone());
                (self.finished, self.table) = (Some(*finished), Default::default());
            }
            Progress::Ended(notice) => self.notice = Some(Ok(notice)),
            Progress::Unopened(error) => self.popup = Some(Popup::Open(Picker::new(Some(error)))),
            Progress::Failed(error) => (self.failure, self.tab) = (Some(error), Tab::Overview),
        }
        self.busy = None;
    }

    fn point(&mut self, mouse: MouseEvent) {
        match mouse.kind {
            MouseEventKind::ScrollUp => self.press(Key::Up),
            MouseEventKind::ScrollDown => self.press(Key::Down),
            MouseEventKind::Down(MouseButton::Left) if mouse.row == 0 && self.popup.is_none() => {
                self.tab = super::view::tab_at(mouse.column).unwrap_or(self.tab);
                self.table.typing = false;
            }
            _ => {}
        }
    }

    fn press(&mut self, key: Key) {
        self.notice = None;
        if let Some(popup) = self.popup.take() {
            return self.press_in_popup(popup, key);
        }
        let taken = match self.tab {
            Tab::Differences => self.press_in_table(key),
            Tab::Tune => self.press_in_tune(key),
            _ => false,
        };
        if !taken {
            self.press_anywhere(key);
        }
    }

    fn press_anywhere(&mut self, key: Key) {
        let has_result = self.finished.is_some();
        match key {
            Key::Char('q') => self.quit = true,
            Key::Char('?') => self.popup = Some(Popup::Help),
            Key::Char('o') => self.popup = Some(Popup::Open(Picker::new(None))),
            Key::Char('r') | Key::Enter => self.start_run(),
            Key::Char('m') => {
                self.arguments.method = cycle(Method::ALL, self.arguments.method, true);
                self.notice =
                    Some(Ok(format!("the next run uses the method {}; press r to start it", self.arguments.method)));
            }
            Key::Char(' ' | 'f' | 'p') => {
                if let Some(busy) = self.busy.as_mut().filter(|busy| busy.work != Work::Apply) {
                    busy.paused = !busy.paused;
                    busy.control.set_paused(busy.paused);
                }
            }
            Key::Char('c') | Key::Esc => self.cancel(),
            Key::Char('z') => {
                self.slow = !self.slow;
                self.apply_pace();
            }
            Key::Char(key @ ('b' | 't')) => {
                self.tab = Tab::Sweeps;
                self.start_sweep(if key == 'b' { Sweep::Bits } else { Sweep::Threads });
            }
            Key::Char('a') => match &self.finished {
                _ if self.busy.is_some() => self.notice = Some(Err("wait for the work under way, or cancel it".into())),
                Some(finished) if finished.differences.is_empty() => {
                    self.notice = Some(Ok("the datasets are equal, so there is nothing to apply".into()))
                }
                Some(finished) if !finished.applied && finished.entry.report.exact => {
                    self.popup = Some(Popup::Confirm(Mode::Union))
                }
                _ => self.notice = Some(Err("there is no proven plan to apply; press r to run".into())),
            },
            Key::Char('w') if has_result => {
                let is_table = self.finished.as_ref().is_some_and(|finished| finished.layout.is_table());
                self.popup = Some(Popup::Export(format!("differences.{}", if is_table { "csv" } else { "tsv" })));
            }
            Key::Char('/') if has_result => (self.tab, self.table.typing) = (Tab::Differences, true),
            Key::Char('e') => {
                self.expanded = cycle(
                    &[None, Some(Side::A), Some(Side::B)],
                    self.expanded.filter(|_| self.tab == Tab::Filters),
                    true,
                );
                self.tab = Tab::Filters;
            }
            Key::Char(digit @ '1'..='5') => self.tab = Tab::ALL[digit as usize - '1' as usize],
            Key::Tab | Key::Right | Key::Char('l') => self.tab = cycle(&Tab::ALL, self.tab, true),
            Key::BackTab | Key::Left | Key::Char('h') => self.tab = cycle(&Tab::ALL, self.tab, false),
            _ => {}
        }
    }

    fn press_in_table(&mut self, key: Key) -> bool {
        let (len, table) =
            (self.finished.as_ref().map_or(0, |finished| self.table.len(&finished.rows)), &mut self.table);
        let before = table.order.clone();
        match key {
            Key::Char(_) | Key::Backspace | Key::Enter | Key::Esc if table.typing => {
                let ended = edit(&mut table.order.search, key);
                table.typing = ended.is_none();
                if ended == Some(false) {
                    table.order.search.clear();
                }
            }
            Key::Esc if !table.order.search.is_empty() => table.order.search.clear(),
            Key::Char('s') => table.order.sort = cycle(&SortBy::ALL, table.order.sort, true),
            Key::Char('S') => table.order.reversed = !table.order.reversed,
            Key::Char('v') => {
                table.order.only = cycle(&[&[None][..], &Kind::ALL.map(Some)].concat(), table.order.only, true)
            }
            Key::Enter | Key::Char('e') if len > 0 => self.popup = Some(Popup::Detail(0)),
            _ => match moved(table.selected, len, key, self.reach.page) {
                Some(selected) => table.selected = selected,
                None => return table.typing,
            },
        }
        if self.table.order != before {
            self.reorder();
        }
        true
    }

    fn press_in_tune(&mut self, key: Key) -> bool {
        let remote = self.job.as_ref().is_some_and(Job::is_remote);
        match (key, Setting::ALL.get(self.cursor)) {
            (Key::Right | Key::Char('l' | '+' | '='), Some(setting)) => {
                setting.change(&mut self.arguments, remote, true)
            }
            (Key::Left | Key::Char('h' | '-'), Some(setting)) => setting.change(&mut self.arguments, remote, false),
            _ => match moved(self.cursor, Setting::ALL.len() + self.history.len(), key, self.reach.page) {
                Some(cursor) => self.cursor = cursor,
                None => return false,
            },
        }
        true
    }

    /// The popup is closed unless it is put back.
    fn press_in_popup(&mut self, popup: Popup, key: Key) {
        match (popup, key) {
            (Popup::Open(picker), _) => self.press_in_picker(picker, key),
            (Popup::Export(mut name), _) => match edit(&mut name, key) {
                None => self.popup = Some(Popup::Export(name)),
                Some(true) if !name.is_empty() => self.export(name.into()),
                Some(_) => {}
            },
            (_, Key::Char('q')) => self.quit = true,
            (Popup::Confirm(mode), Key::Char('y')) => self.start_apply(mode),
            (Popup::Confirm(mode), Key::Char('m')) => {
                self.popup = Some(Popup::Confirm(cycle(&[Mode::Union, Mode::Mirror], mode, true)))
            }
            (Popup::Detail(scroll), _) => {
                self.popup = moved(scroll.into(), usize::from(self.reach.hidden) + 1, key, self.reach.page)
                    .map(|scroll| Popup::Detail(scroll as u16))
            }
            (Popup::Help, _) if self.job.is_none() => self.popup = Some(Popup::Open(Picker::new(None))),
            (Popup::Help | Popup::Confirm(_), _) => {}
        }
    }

    fn press_in_picker(&mut self, mut picker: Picker, key: Key) {
        let mut chosen = None;
        if let Some(mut typed) = picker.typed.take() {
            match edit(&mut typed, key) {
                None => picker.typed = Some(typed),
                Some(true) if typed == "-" => {
                    picker.error = Some("standard input can be named only on the command line".into())
                }
                Some(entered) => chosen = Some(typed).filter(|typed| entered && !typed.is_empty()).map(OsString::from),
            }
        } else {
            match (key, picker.selection()) {
                (Key::Char('q'), _) => self.quit = true,
                (Key::Char('?'), _) => return self.popup = Some(Popup::Help),
                (Key::Char('d'), _) => return self.load(demo_pair(), true),
                (Key::Char('/'), _) => picker.typed = Some(String::new()),
                (Key::Esc, _) if picker.a.is_some() => picker.a = None,
                (Key::Esc, _) if self.job.is_some() => return,
                (Key::Left | Key::Backspace | Key::Char('h'), _) => picker.leave(),
                (Key::Enter | Key::Right | Key::Char('l'), Some((path, true))) => {
                    picker.enter(std::path::absolute(&path).unwrap_or(path))
                }
                (Key::Enter | Key::Char(' '), Some((path, _))) => chosen = Some(path.into()),
                _ => {
                    picker.selected =
                        moved(picker.selected, picker.items.len(), key, self.reach.page).unwrap_or(picker.selected)
                }
            }
        }
        match chosen.and_then(|given| picker.choose(given)) {
            Some(pair) => self.load(Ok(pair), false),
            None => self.popup = Some(Popup::Open(picker)),
        }
    }

    fn load(&mut self, pair: anyhow::Result<[OsString; 2]>, is_demo: bool) {
        if self.busy.as_ref().is_some_and(|busy| busy.work == Work::Apply) {
            return self.notice = Some(Err("a sync is being written; wait for it to end".into()));
        }
        match pair.and_then(|[a, b]| Job::new([&a, &b], self.arguments.clone())) {
            Err(error) => self.popup = Some(Popup::Open(Picker::new(Some(words::error(&error))))),
            Ok(job) => {
                let bits = &mut self.arguments.tuning.fingerprint_bits;
                bits.take_if(|bits| self.demo_bits && *bits == DEMO_BITS);
                self.demo_bits = is_demo && bits.is_none();
                *bits = bits.or(is_demo.then_some(DEMO_BITS));
                (self.job, self.tab, self.cursor) = (Some(job), Tab::Overview, 0);
                (self.history, self.sweeps) = Default::default();
                self.start_run();
            }
        }
    }
}
