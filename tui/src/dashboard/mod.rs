//! The dashboard. `state` is what it knows, `update` changes that, `view` draws it, and `tasks`
//! does all that takes time on other threads.

mod picker;
mod settings;
mod shell_stderr;
mod state;
mod table;
mod tasks;
#[cfg(test)]
mod tests;
mod update;
mod view;

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use ccf_engine::StagedFile;
use crossbeam::channel::{Receiver, unbounded};
use crossterm::event::{DisableMouseCapture, EnableMouseCapture};

use crate::cli::DashboardArgs;
use crate::job::Job;
use state::{App, Message};

/// The time between frames while something runs. When nothing does, none is drawn.
const FRAME: Duration = Duration::from_millis(80);

static HAS_TERMINAL: AtomicBool = AtomicBool::new(false);

pub fn run(DashboardArgs { a, b, compare }: DashboardArgs) -> Result<()> {
    const NO_TERMINAL: &str = "the dashboard needs a terminal; in a script or a pipe, use `ccf diff A B`";
    ensure!(io::stdout().is_terminal(), NO_TERMINAL);
    compare.options().check()?;
    let job = a.zip(b).map(|(a, b)| Job::new([&a, &b], compare.clone())).transpose()?;
    let (sender, messages) = unbounded();
    let app = App::new(compare, job, sender.clone());

    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        clean_up();
        report_panic(panic);
        std::process::exit(2);
    }));
    let shown = take_terminal().context(NO_TERMINAL).and_then(|terminal| {
        std::thread::Builder::new().spawn(move || {
            while let Ok(event) = crossterm::event::read() {
                let _ = sender.send(Message::Input(event));
            }
            let _ = sender.send(Message::TerminalGone);
        })?;
        show(terminal, app, &messages)
    });
    // First, because ssh at a prompt puts back the terminal's mode as it found it, which is raw.
    drop(crate::remote::end_all_shells());
    clean_up();
    shown
}

fn take_terminal() -> io::Result<ratatui::DefaultTerminal> {
    crossterm::terminal::enable_raw_mode()?;
    HAS_TERMINAL.store(true, Ordering::SeqCst);
    crossterm::execute!(io::stdout(), crossterm::terminal::EnterAlternateScreen, EnableMouseCapture)?;
    ratatui::Terminal::new(ratatui::backend::CrosstermBackend::new(io::stdout()))
}

/// Gives the terminal back and removes the dashboard's files, whether it quits, fails, panics or
/// gets a signal.
pub fn clean_up() {
    if HAS_TERMINAL.swap(false, Ordering::SeqCst) {
        let _ = crossterm::execute!(
            io::stdout(),
            DisableMouseCapture,
            crossterm::terminal::LeaveAlternateScreen,
            crossterm::cursor::Show
        );
        let _ = crossterm::terminal::disable_raw_mode();
        StagedFile::discard_all();
        picker::remove_demo();
        shell_stderr::print_kept();
    }
}

fn show(mut terminal: ratatui::DefaultTerminal, mut app: App, messages: &Receiver<Message>) -> Result<()> {
    let colour = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    while !app.quit {
        app.refresh();
        terminal.draw(|frame| app.reach = view::draw(frame, &app, colour))?;
        let next_frame = Instant::now() + FRAME;
        // The mouse reports every move, and none of them changes the screen.
        let wait = || if app.is_animated() { messages.recv_deadline(next_frame).ok() } else { messages.recv().ok() };
        let first = std::iter::from_fn(wait).find(|message| !message.is_mouse_move());
        first.into_iter().chain(messages.try_iter()).for_each(|message| app.update(message));
    }
    Ok(())
}
