//! The differences as aligned columns on standard output.
//!
//! They are printed a block at a time, each with its own header and widths, so any number of rows takes little memory.

use std::io::{self, Write};

use anstyle::{AnsiColor, Effects, Style};
use anyhow::Result;
use ccf_datasets::Changes;
use ccf_datasets::shown::for_each_difference;
use ccf_engine::{Error, Side};

use crate::job::Run;
use crate::listing::{Capacity, Grid, Gutter, Listing, Look, Ranking, Spelling, StyledLine, Tone, column_names};
use crate::words::count;

const BLOCK: Capacity = Capacity { entries: 1000, bytes: 1 << 20 };
/// A block goes on to this size while its last row is like the next.
const LONGEST_BLOCK: Capacity = Capacity { entries: 2 * BLOCK.entries, bytes: 2 * BLOCK.bytes };
/// For a terminal that does not know its size.
const USUAL_WIDTH: usize = 80;
/// The most columns that are named as left out.
const NAMED_COLUMNS: usize = 12;
/// Lines are written once they have this many bytes.
const BUFFER_BYTES: usize = 64 << 10;

pub fn print(run: &Run) -> Result<Changes> {
    let layout = run.compared.layout();
    let pairing = run.pairing()?;
    let names = column_names(layout);
    let mut table = AlignedTable {
        names: &names,
        key_columns: pairing.key_columns(),
        width: width_of_output(),
        has_colour: anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never,
        left_out: vec![LeftOut::Never; names.len()],
        out: io::BufWriter::with_capacity(BUFFER_BYTES, io::stdout().lock()),
    };
    let failed = |cause| Error::io("cannot write the differences", cause);
    let mut block = Listing::new(layout, pairing.has_key());
    let changes = for_each_difference(layout, &pairing, run.differences(), |difference| {
        if block.is_full(LONGEST_BLOCK) || (block.is_full(BLOCK) && !block.would_mark(difference)) {
            table.write_block(&block).and_then(|()| writeln!(table.out)).map_err(failed)?;
            block.clear();
        }
        block.push(difference);
        Ok(())
    })?;
    table.finish(&block).map_err(failed)?;
    Ok(changes)
}

/// A pipe or a file has room for every column.
fn width_of_output() -> usize {
    match rustix::termios::tcgetwinsize(io::stdout()) {
        Ok(size) if size.ws_col == 0 => USUAL_WIDTH,
        Ok(size) => size.ws_col.into(),
        Err(_) => usize::MAX,
    }
}

/// The worst that has happened to a column in any block.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum LeftOut {
    Never,
    WithoutChanges,
    WithChanges,
}

struct AlignedTable<'a, W> {
    names: &'a [&'a str],
    key_columns: Vec<usize>,
    width: usize,
    has_colour: bool,
    left_out: Vec<LeftOut>,
    out: W,
}

impl<W: Write> AlignedTable<'_, W> {
    fn write_block(&mut self, block: &Listing) -> io::Result<()> {
        let entries = block.entries();
        let ranking = Ranking::of_entries(&self.key_columns, &entries, self.names.len());
        let grid = Grid::new(self.width, Gutter::NARROW, &ranking, self.names, &entries);
        for column in ranking.columns().filter(|&column| !grid.shows(column)) {
            self.left_out[column] = self.left_out[column].max(LeftOut::WithoutChanges);
        }
        for &column in ranking.changed.iter().filter(|&&column| !grid.shows(column)) {
            self.left_out[column] = LeftOut::WithChanges;
        }
        self.write_line(&grid.header())?;
        entries.iter().try_for_each(|entry| self.write_line(&grid.line(entry)))
    }

    fn write_line(&mut self, line: &StyledLine) -> io::Result<()> {
        for (piece, tone) in &line.pieces {
            let style = if self.has_colour { style_of(*tone, piece.look) } else { Style::new() };
            write!(self.out, "{style}{}{style:#}", piece.text)?;
        }
        writeln!(self.out)
    }

    fn finish(&mut self, last_block: &Listing) -> io::Result<()> {
        if last_block.len() > 0 {
            self.write_block(last_block)?;
        }
        let mut groups = Vec::new();
        if let Some(names) = self.names_of(LeftOut::WithChanges) {
            groups.push(format!("the changes in {names} (+N on a line)"));
        }
        groups.extend(self.names_of(LeftOut::WithoutChanges));
        if !groups.is_empty() {
            writeln!(self.out, "No room for {}.", groups.join(", nor for "))?;
            writeln!(self.out, "To see them, add --output table | less -S")?;
        }
        self.out.flush()
    }

    fn names_of(&self, how: LeftOut) -> Option<String> {
        let columns: Vec<usize> = (0..self.names.len()).filter(|&column| self.left_out[column] == how).collect();
        let named = columns.iter().take(NAMED_COLUMNS).map(|&column| Spelling::of_name(self.names[column]).text());
        let mut text = named.collect::<Vec<_>>().join(", ");
        if columns.len() > NAMED_COLUMNS {
            text += &format!(" and {} more", count((columns.len() - NAMED_COLUMNS) as u64));
        }
        (!columns.is_empty()).then_some(text)
    }
}

fn style_of(tone: Tone, look: Look) -> Style {
    let mut style = match tone {
        Tone::Plain => Style::new(),
        Tone::Heading => Style::new().bold(),
        Tone::Of(Side::A) => AnsiColor::Red.on_default(),
        Tone::Of(Side::B) => AnsiColor::Green.on_default(),
        Tone::Changed => AnsiColor::Blue.on_default().bold(),
    };
    if look.is_stand_in {
        style |= Effects::ITALIC;
    }
    if look.is_marked {
        style |= Effects::BOLD | Effects::UNDERLINE;
    }
    style
}
