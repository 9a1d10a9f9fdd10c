//! What other threads tell the one that draws.

use std::sync::Arc;

use ccf_session::watch::Figures;
use crossterm::event::{Event, MouseEventKind};

use super::runs::{FinishedRun, RunFigures};
use super::sweep::Sweep;
use super::table::Arrangement;
use crate::listing::Excerpt;

pub enum Message {
    Terminal(Event),
    TerminalGone,
    /// The task may have been cancelled since.
    Task {
        number: u64,
        news: TaskNews,
    },
    /// The indexes of the entries of `excerpt` to show.
    Arranged {
        arrangement: Arrangement,
        excerpt: Arc<Excerpt>,
        shown: Vec<u32>,
    },
    Notice(Notice),
}

/// All but `Swept` and `Watched` end the task.
pub enum TaskNews {
    Compared(Box<FinishedRun>),
    /// One more run of a sweep is done.
    Swept(Sweep, Box<RunFigures>),
    /// A watch goes on, or for now has this failure.
    Watched(Box<Figures>, Option<String>),
    /// With what it has to say.
    Done(String),
    CannotOpen(String),
    Failed(String),
}

/// Shown in the status line until the next key.
pub enum Notice {
    Info(String),
    Error(String),
}

impl Message {
    pub fn is_mouse_move(&self) -> bool {
        let Self::Terminal(Event::Mouse(mouse)) = self else {
            return false;
        };
        matches!(mouse.kind, MouseEventKind::Moved | MouseEventKind::Drag(_))
    }
}
