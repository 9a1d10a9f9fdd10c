//! The dashboard's real screen as an SVG picture.

use std::ffi::OsString;
use std::fmt::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;

use crate::terminal::Dashboard;

const CELL: (usize, usize) = (9, 18);
/// The eight named colours, then the text and the background.
const DARK: [&str; 10] =
    ["#1d2025", "#f07178", "#8fce7a", "#e5c07b", "#61afef", "#c792ea", "#56c8d8", "#dcdfe4", "#dcdfe4", "#1d2025"];
const LIGHT: [&str; 10] =
    ["#000000", "#c91b00", "#00801c", "#c7c400", "#0225c7", "#b02db0", "#008a8f", "#c7c7c7", "#1a1a1a", "#ffffff"];

/// The defaults make the picture of the README.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[arg(long, default_value = "docs/img/dashboard.svg")]
    output: PathBuf,
    #[arg(long, default_value_t = 100)]
    columns: u16,
    #[arg(long, default_value_t = 26)]
    rows: u16,
    #[arg(long)]
    light: bool,
    /// KEYS=TEXT: press the keys, and wait for the text
    #[arg(long, default_value = "=done in")]
    step: Vec<String>,
    /// The dashboard's arguments
    #[arg(last = true, default_values = ["datasets/samples/a.log", "datasets/samples/b.log", "--seed", "4", "--fingerprint-bits", "7"])]
    arguments: Vec<OsString>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let (mut dashboard, pause) =
        (Dashboard::start(&arguments.arguments, arguments.columns, arguments.rows)?, Duration::from_millis(20));
    for (keys, text) in arguments.step.iter().filter_map(|step| step.split_once('=')) {
        dashboard.press_until(keys, text, pause)?;
    }
    std::thread::sleep(5 * pause);
    let (screen, palette) = (dashboard.screen(), if arguments.light { LIGHT } else { DARK });
    let (width, height) = (usize::from(arguments.columns) * CELL.0, usize::from(arguments.rows) * CELL.1);
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" font-family="DejaVu Sans Mono, Menlo, monospace" font-size="15">"#
    );
    writeln!(svg, r#"<rect width="100%" height="100%" fill="{}"/>"#, palette[9])?;
    for (row, column) in (0..arguments.rows).flat_map(|row| (0..arguments.columns).map(move |column| (row, column))) {
        let Some(cell) = screen.cell(row, column) else { continue };
        let (x, y) = (usize::from(column) * CELL.0, usize::from(row) * CELL.1);
        let mut colour =
            if let vt100::Color::Idx(index) = cell.fgcolor() { palette[usize::from(index % 8)] } else { palette[8] };
        if cell.inverse() {
            write!(svg, r#"<rect x="{x}" y="{y}" width="{}" height="{}" fill="{colour}"/>"#, CELL.0, CELL.1)?;
            colour = palette[9];
        }
        let (text, weight) = (
            cell.contents().replace('&', "&amp;").replace('<', "&lt;"),
            if cell.bold() { r#" font-weight="bold""# } else { "" },
        );
        if !text.trim().is_empty() {
            write!(svg, r#"<text x="{x}" y="{}" fill="{colour}"{weight}>{text}</text>"#, y + 14)?;
        }
    }
    Ok(std::fs::write(&arguments.output, svg + "</svg>\n")?)
}
