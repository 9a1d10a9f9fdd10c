//! One file for each command.

mod compare;
pub mod filter;
mod generate;

use std::io::{self, Write};

use anyhow::{Context, Result, ensure};
use clap::CommandFactory;

use crate::cli::{Cli, Command};

/// Returns the exit status.
pub fn run(command: Command) -> Result<u8> {
    match command {
        Command::Diff(arguments) => return compare::diff(arguments),
        Command::Sync(arguments) => compare::sync(arguments)?,
        Command::Dashboard(arguments) => crate::dashboard::run(arguments)?,
        Command::Filter(command) => filter::run(command)?,
        Command::Generate(arguments) => generate::run(&arguments)?,
        Command::Serve(limits) => {
            ensure!(
                !io::IsTerminal::is_terminal(&io::stdin()),
                "serve speaks a binary protocol and is started by `ccf diff A host:B`; if ssh started it, turn off ssh's -t"
            );
            // Not through `Stdout`, whose line buffer would split frames.
            let output = std::fs::File::from(std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned()?);
            return Ok(if crate::remote::serve(io::stdin(), output, &limits)? { 0 } else { 2 });
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "ccf", &mut script);
            io::stdout().write_all(&script)?;
        }
        Command::Man { directory: None } => clap_mangen::Man::new(Cli::command()).render(&mut io::stdout())?,
        Command::Man { directory: Some(directory) } => std::fs::create_dir_all(&directory)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), &directory))
            .with_context(|| format!("cannot write to {}", directory.display()))?,
    }
    Ok(0)
}

/// Whether the reader of standard output has gone, as `head` does.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let cause = match error.downcast_ref() {
        Some(ccf_engine::Error::Io { cause, .. }) => Some(cause),
        _ => error.downcast_ref::<io::Error>(),
    };
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
