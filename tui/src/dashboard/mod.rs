//! The dashboard. `state` is what it knows, `update` changes that, `view` draws it, and `tasks`
//! does all that takes time on other threads.

mod chooser;
mod comparing;
mod cycle;
mod demo;
mod export;
mod message;
mod runs;
mod settings;
mod shell_stderr;
mod state;
mod sweep;
mod table;
mod tasks;
mod terminal;
#[cfg(test)]
mod tests;
mod update;
mod view;
mod watched;

pub use terminal::clean_up;

use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use crossbeam::channel::{Receiver, Sender, unbounded};

use crate::cli::DashboardArgs;
use crate::job::Job;
use message::Message;
use state::App;

/// The time between frames while something runs. When nothing does, none is drawn.
const FRAME: Duration = Duration::from_millis(80);
const NO_TERMINAL: &str = "the dashboard needs a terminal; in a script or a pipe, use `ccf diff A B`";

pub fn run(DashboardArgs { a, b, compare, timing }: DashboardArgs) -> Result<()> {
    ensure!(io::stdout().is_terminal(), NO_TERMINAL);
    compare.engine_options().check()?;
    let job = match (a, b) {
        (Some(a), Some(b)) => Some(Job::new([&a, &b], compare.clone())?),
        _ => None,
    };
    let (sender, messages) = unbounded();
    let mut app = App::new(compare, job, sender);
    app.timing = timing.timing();

    terminal::clean_up_on_panic();
    let shown = show(app, &messages);
    // First, because ssh at a prompt puts back the terminal's mode as it found it, which is raw.
    drop(ccf_session::end_all_shells());
    clean_up();
    shown
}

/// Draws and updates in turn until the user quits.
fn show(mut app: App, messages: &Receiver<Message>) -> Result<()> {
    let mut screen = terminal::take().context(NO_TERMINAL)?;
    forward_terminal_events(app.sender.clone())?;
    let has_colour = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    while !app.quit {
        app.refresh();
        screen.draw(|frame| app.scroll_limits = view::draw(frame, &app, has_colour))?;
        if let Some(first) = wait_for_message(messages, app.is_animated()) {
            app.update(first);
        }
        for message in messages.try_iter() {
            app.update(message);
        }
    }
    Ok(())
}

fn forward_terminal_events(sender: Sender<Message>) -> io::Result<()> {
    std::thread::Builder::new().spawn(move || {
        while let Ok(event) = crossterm::event::read() {
            let _ = sender.send(Message::Terminal(event));
        }
        let _ = sender.send(Message::TerminalGone);
    })?;
    Ok(())
}

/// `None` when the next frame of an animation is due.
fn wait_for_message(messages: &Receiver<Message>, is_animated: bool) -> Option<Message> {
    let next_frame = Instant::now() + FRAME;
    loop {
        let message = if is_animated { messages.recv_deadline(next_frame).ok()? } else { messages.recv().ok()? };
        // The mouse reports every move, and none of them changes the screen.
        if !message.is_mouse_move() {
            return Some(message);
        }
    }
}
