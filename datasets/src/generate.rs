//! Seeded pairs of datasets, with their true difference.

use std::io::{self, Write};

use ccf_engine::{Error, Key, Result};

use crate::formats::Format;
use crate::schema::RecordKind;
use crate::value::date::Moment;

/// How many copies the distinct records have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Distribution {
    /// Mostly one, and each further copy 2/7 as likely: 1.4 on average.
    #[default]
    Geometric,
    /// From 1 to the largest count, all as likely.
    Uniform,
    /// The record of rank r has the largest count divided by r, and at least one.
    Zipf,
    /// From 1 to 19, all as likely: the paper's 10 on average.
    Paper,
}

/// Describes a pair. The same settings give the same bytes.
///
/// Of the records that differ, a quarter each are only in A, only in B, more often in A and more
/// often in B. Both files are shuffled.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Generator {
    /// The distinct records of both sides together, under 2^32.
    pub distinct: u32,
    /// The share of them that have the same count on both sides.
    pub overlap: f64,
    /// How counts are spread.
    pub distribution: Distribution,
    /// The largest count of a uniform or a Zipf distribution.
    pub max_count: u32,
    /// Lines, NUL-separated records, 32-bit integers, or CSV with eight columns.
    pub format: Format,
    /// The bytes of a line, from 40 on.
    pub width: usize,
    /// The seed.
    pub seed: u64,
}

impl Default for Generator {
    fn default() -> Self {
        Self {
            distinct: 100_000,
            overlap: 0.99,
            distribution: Distribution::default(),
            max_count: 100,
            format: Format::Lines,
            width: 62,
            seed: 1,
        }
    }
}

/// Those that it writes. Its rows have commas between their cells.
const FORMATS: [Format; 4] = [Format::Lines, Format::Nul, Format::U32, Format::Csv];
const START_OF_2026: i64 = 1_767_225_600;
const HEADER: &str = "id,time,user,country,item,quantity,price,note\n";
/// Rows are shuffled in memory, at four bytes each.
const MAX_ROWS: u64 = 1 << 32;

impl Generator {
    /// Writes A, B, and what `ccf diff` prints for them.
    pub fn write(&self, sides: [&mut dyn Write; 2], truth: Option<&mut dyn Write>) -> Result<()> {
        self.check()?;
        let failed = |cause: io::Error| Error::io("cannot write the generated data", cause);
        for (side, out) in sides.into_iter().enumerate() {
            let rows: u64 = (0..self.distinct).map(|id| u64::from(self.counts(id)[side])).sum();
            let mut ids = Vec::new();
            if rows > MAX_ROWS || ids.try_reserve_exact(rows as usize).is_err() {
                return Err(Error::Setting(format!("{rows} rows are too many to shuffle in memory")));
            }
            ids.extend((0..self.distinct).flat_map(|id| std::iter::repeat_n(id, self.counts(id)[side] as usize)));
            fastrand::Rng::with_seed(self.random(side as u32, 0)).shuffle(&mut ids);
            self.write_rows(&ids, out).map_err(failed)?;
        }
        if let Some(truth) = truth {
            self.write_truth(truth).map_err(failed)?;
        }
        Ok(())
    }

    /// Fails if a setting is out of range.
    pub fn check(&self) -> Result<()> {
        let problem = if !(0.0..=1.0).contains(&self.overlap) {
            "the overlap must be from 0 to 1"
        } else if !(40..=1 << 20).contains(&self.width) {
            "the width must be from 40 bytes to 1 MiB"
        } else if !(1..1 << 31).contains(&self.max_count) {
            "the largest count must be from 1 to 2^31 - 1"
        } else if !FORMATS.contains(&self.format) {
            "the generator writes lines, nul, u32 and csv"
        } else {
            return Ok(());
        };
        Err(Error::Setting(problem.into()))
    }

    fn random(&self, id: u32, purpose: u32) -> u64 {
        Key::new(&(u64::from(purpose) << 32 | u64::from(id)).to_le_bytes(), self.seed).to_bits()
    }

    fn differing(&self) -> u32 {
        (f64::from(self.distinct) * (1.0 - self.overlap)).round() as u32
    }

    /// The counts of a record in A and in B. The last records are those that differ.
    fn counts(&self, id: u32) -> [u32; 2] {
        let random = self.random(id, 1);
        let count = match self.distribution {
            Distribution::Geometric => {
                let above_0_up_to_1 = ((random >> 11) + 1) as f64 / (1u64 << 53) as f64;
                1 + above_0_up_to_1.log(2.0 / 7.0) as u32
            }
            Distribution::Uniform => 1 + (random % u64::from(self.max_count)) as u32,
            Distribution::Zipf => (self.max_count / (id + 1)).max(1),
            Distribution::Paper => 1 + (random % 19) as u32,
        };
        match id.checked_sub(self.distinct - self.differing()).map(|position| position % 4) {
            None => [count, count],
            Some(0) => [count, 0],
            Some(1) => [0, count],
            Some(2) => [count + 1, count],
            Some(_) => [count, count + 1],
        }
    }

    /// One to one, so no two records are equal.
    fn scrambled(&self, id: u32) -> u32 {
        let value = (id ^ self.random(0, 2) as u32).wrapping_mul(0x9E37_79B1);
        (value ^ value >> 15).wrapping_mul(0x85EB_CA6B)
    }

    fn record_kind(&self) -> RecordKind {
        self.format.model().record
    }

    fn line_end(&self) -> u8 {
        if let RecordKind::Line { end } = self.record_kind() { end } else { b'\n' }
    }

    /// Appends a record as `ccf diff` shows it.
    fn record(&self, id: u32, out: &mut Vec<u8>) -> io::Result<()> {
        match self.record_kind() {
            RecordKind::Integer => write!(out, "{}", self.scrambled(id)),
            RecordKind::Row => self.order_row(id, out),
            RecordKind::Line { .. } => self.log_line(id, out),
        }
    }

    fn order_row(&self, id: u32, out: &mut Vec<u8>) -> io::Result<()> {
        let random = self.random(id, 3);
        let user = random >> 44;
        let country = pick(&["DE", "FR", "GB", "JP", "US", "BR", "IN", "NG"], random >> 26);
        let note = pick(&["gift wrap", "express delivery", "collect in store", "repeat order", ""], random >> 32);
        let more = self.random(id, 4);
        let item = more % 50_000;
        let quantity = 1 + (more >> 20) % 9;
        let cents = (more >> 24) % 100_000;
        write!(out, "{},", self.scrambled(id))?;
        time_in_2026(random).write(out, true);
        write!(out, ",user{user},{country},SKU-{item:05},{quantity},{}.{:02},{note}", cents / 100, cents % 100)
    }

    fn log_line(&self, id: u32, out: &mut Vec<u8>) -> io::Result<()> {
        let end = out.len() + self.width;
        let random = self.random(id, 3);
        let level = pick(&["INFO", "INFO", "INFO", "WARN"], random >> 26);
        let method = pick(&["GET", "PUT"], random >> 28);
        time_in_2026(random).write(out, true);
        write!(out, " {level} req={:08x} {method} trace=", self.scrambled(id))?;
        let mut purpose = 4;
        while out.len() < end {
            write!(out, "{:016x}", self.random(id, purpose))?;
            purpose += 1;
        }
        out.truncate(end);
        Ok(())
    }

    fn write_rows(&self, ids: &[u32], out: &mut dyn Write) -> io::Result<()> {
        let mut buffer = if self.format.is_table() { HEADER.into() } else { Vec::new() };
        for &id in ids {
            if self.record_kind() == RecordKind::Integer {
                buffer.extend(self.scrambled(id).to_le_bytes());
            } else {
                self.record(id, &mut buffer)?;
                buffer.push(self.line_end());
            }
            if buffer.len() >= 1 << 20 {
                out.write_all(&buffer)?;
                buffer.clear();
            }
        }
        out.write_all(&buffer)?;
        out.flush()
    }

    fn write_truth(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut rows = Vec::new();
        for id in self.distinct - self.differing()..self.distinct {
            let mut text = Vec::new();
            self.record(id, &mut text)?;
            rows.push((text, self.counts(id)));
        }
        rows.sort_unstable();
        if self.record_kind() == RecordKind::Integer {
            // By value: a stable sort keeps the order among numbers of one length.
            rows.sort_by_key(|(text, _)| text.len());
        }
        let mut out = io::BufWriter::new(out);
        let separator = if self.format.is_table() { ',' } else { '\t' };
        if self.format.is_table() {
            write!(out, "count_a,count_b,{HEADER}")?;
        }
        for (text, [count_a, count_b]) in rows {
            write!(out, "{count_a}{separator}{count_b}{separator}")?;
            out.write_all(&text)?;
            out.write_all(&[self.line_end()])?;
        }
        out.flush()
    }
}

fn pick(names: &[&'static str], random: u64) -> &'static str {
    names[random as usize % names.len()]
}

fn time_in_2026(random: u64) -> Moment {
    Moment::from_units(START_OF_2026 + (random % (365 * 86_400)) as i64, 1)
}
