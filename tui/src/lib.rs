//! The `ccf` command as a function, for programs that ship it, such as the Python package.
//! The libraries behind it are `ccf-session`, `ccf-datasets` and `ccf-engine`.

mod aligned;
mod cli;
mod command_line;
mod commands;
mod dashboard;
mod job;
mod listing;
mod metrics;
mod page;
mod report;
mod signals;
mod summary;
mod words;

use std::ffi::OsString;
use std::io::Write;

use clap::Parser;

use cli::Command;
use commands::status;

/// Runs the command and returns its exit status. The first argument is the program's name.
///
/// It takes over the process's signals and standard streams, so call it once, as `main` would.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = Vec::from_iter(arguments);
    let mut command = match cli::Cli::try_parse_from(&arguments) {
        Ok(cli) => cli.command,
        Err(usage) => {
            // It may quote any argument.
            let shown = cli::Cli::try_parse_from(arguments.iter().map(|word| words::without_password(word))).err();
            let _ = shown.as_ref().unwrap_or(&usage).print();
            return if usage.use_stderr() { status::FAILED } else { status::SUCCESS };
        }
    };
    if let Command::Diff(diff) = &mut command {
        diff.compare.typed = arguments;
    }
    // For these, a reader that has gone may have missed the verdict or the report.
    let tells_by_status =
        matches!(command, Command::Diff(_) | Command::Sync(_) | Command::Dashboard(_) | Command::Serve(_));
    match signals::install(dashboard::clean_up).and_then(|()| commands::run(command)) {
        Ok(status) => status,
        Err(error) if !tells_by_status && status::is_closed_pipe(&error) => status::SUCCESS,
        Err(error) => {
            let style = anstyle::AnsiColor::Red.on_default().bold();
            let _ = writeln!(anstream::stderr(), "{style}ccf:{style:#} {}", words::error(&error));
            status::FAILED
        }
    }
}
