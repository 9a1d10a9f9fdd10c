//! One file for each command.

mod all_tables;
mod compare;
mod filter;
mod generate;
mod manual;
mod progress;
mod serve;
pub mod status;
mod watch;

use anyhow::Result;

use crate::cli::Command;
use crate::dashboard;

/// Returns the exit status.
pub fn run(command: Command) -> Result<u8> {
    match command {
        Command::Diff(arguments) => return compare::diff(&arguments),
        Command::Serve(arguments) => return serve::run(&arguments),
        Command::Sync(arguments) => compare::sync(&arguments)?,
        Command::Watch(arguments) => watch::run(&arguments)?,
        Command::Dashboard(arguments) => dashboard::run(arguments)?,
        Command::Filter(command) => filter::run(command)?,
        Command::Generate(arguments) => generate::run(&arguments)?,
        Command::Completions { shell } => manual::print_completions(shell)?,
        Command::Man { directory: None } => manual::print_man_page()?,
        Command::Man { directory: Some(directory) } => manual::write_man_pages(&directory)?,
    }
    Ok(status::SUCCESS)
}
