//! `ccf man` and `ccf completions`.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};
use clap::CommandFactory;

use crate::cli::Cli;

pub fn print_completions(shell: clap_complete::Shell) -> io::Result<()> {
    // Through a buffer, since the generator panics if a write fails.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "ccf", &mut script);
    io::stdout().write_all(&script)
}

pub fn print_man_page() -> io::Result<()> {
    clap_mangen::Man::new(Cli::command()).render(&mut io::stdout())
}

pub fn write_man_pages(directory: &Path) -> Result<()> {
    let cannot_write = || format!("cannot write to {}", directory.display());
    std::fs::create_dir_all(directory).with_context(cannot_write)?;
    clap_mangen::generate_to(Cli::command(), directory).with_context(cannot_write)
}
