//! `ccf serve`.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;

use anyhow::{Result, ensure};
use ccf_engine::Error;
use ccf_session::Server;

use super::status;
use crate::cli::ServeArgs;

pub fn run(arguments: &ServeArgs) -> Result<u8> {
    ensure!(
        !io::stdin().is_terminal(),
        "serve speaks a binary protocol and is started by `ccf diff A host:B`; if ssh started it, turn off ssh's -t"
    );
    let mut server = Server::default().read_only(arguments.read_only);
    if let Some(root) = &arguments.root {
        server = server.root(root);
    }
    if let Some(directory) = &arguments.index {
        server = server.index(directory);
    }
    // Not through `Stdout`, whose line buffer would split frames.
    let output = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    match server.serve(io::stdin(), output) {
        Ok(()) => Ok(status::SUCCESS),
        Err(error @ Error::Link(_)) => Err(error.into()),
        // The other host has been told, and would show it twice if it came on standard error too.
        Err(_) => Ok(status::FAILED),
    }
}
