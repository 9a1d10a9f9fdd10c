//! Taking the terminal, and giving it back.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

use ccf_engine::StagedFile;
use crossterm::event::{DisableMouseCapture, EnableMouseCapture};
use crossterm::terminal::{EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode, enable_raw_mode};

use super::{demo, shell_stderr};

static IS_TAKEN: AtomicBool = AtomicBool::new(false);

pub fn take() -> io::Result<ratatui::DefaultTerminal> {
    enable_raw_mode()?;
    IS_TAKEN.store(true, Ordering::SeqCst);
    crossterm::execute!(io::stdout(), EnterAlternateScreen, EnableMouseCapture)?;
    ratatui::Terminal::new(ratatui::backend::CrosstermBackend::new(io::stdout()))
}

/// Gives the terminal back and removes the dashboard's files, whether it quits, fails, panics or
/// gets a signal.
pub fn clean_up() {
    let was_taken = IS_TAKEN.swap(false, Ordering::SeqCst);
    if was_taken {
        let _ = crossterm::execute!(io::stdout(), DisableMouseCapture, LeaveAlternateScreen, crossterm::cursor::Show);
        let _ = disable_raw_mode();
        StagedFile::discard_all();
        demo::remove();
        shell_stderr::print_kept();
    }
}

/// A panic on any thread then ends the process, with its message where it can be read.
pub fn clean_up_on_panic() {
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        clean_up();
        report_panic(panic);
        std::process::exit(2);
    }));
}
