//! The sketch method between two hosts. The larger host sends bands until the smaller has peeled
//! them. That way round, each host allocates only for its own records or for bytes that have come.

use super::collect::Picker;
use super::host::Host;
use super::sieve::Sieve;
use super::sketch::{Band, Cell, Found, LEAST_CELL_BYTES, Peeler, element};
use crate::filter::Label;
use crate::key_log::KeyLog;
use crate::storage::{Extent, Spool};
use crate::wire::{ChunkWriter, Message, Stream};
use crate::{Error, Key, Phase, Resources, Result};

/// Three cells for each key peel with the fewest cells in all: 1.23 for each difference.
const FIRST_BANDS: usize = 3;
const MAX_BANDS: usize = 64;

/// Cells in each of the first bands, with a margin for the error of the estimate.
fn first_band_cells(differing: u64) -> usize {
    (differing * 43 / 100 + differing.isqrt() + 4) as usize
}

/// The bytes that the method is expected to send: cells, and the keys sent back for about half of
/// the differences.
pub(super) fn expected_bytes(differing: u64) -> u64 {
    (FIRST_BANDS * first_band_cells(differing) * LEAST_CELL_BYTES) as u64 + differing * 5
}

pub(super) struct SketchPicker {
    /// The second word of an entry is how many more copies this host has, and the third how many it
    /// has: equal if the other host has none.
    found: Found,
    sieve: Sieve,
}

impl SketchPicker {
    fn new(found: Found, resources: &Resources) -> Result<Self> {
        Ok(Self { sieve: Sieve::new(found.len(), found.iter().map(|entry| entry[0] >> 3), resources)?, found })
    }
}

impl Picker for SketchPicker {
    fn pick(&self, keys: &[Key], picks: &mut Vec<(usize, Label)>) {
        picks.extend(self.sieve.sift(keys, element).into_iter().filter_map(|index| {
            let &[_, more, count] = self.found.get([element(keys[index]) << 3])?;
            Some((index, if more == count { Label::Absent } else { Label::OtherCount }))
        }));
    }
}

impl Host<'_> {
    /// The larger host's part. If the sketch never peels, nothing is picked and the digests call
    /// for another round.
    pub fn send_sketch(&self, log: &KeyLog, differing: u64) -> Result<SketchPicker> {
        let mut sizes = vec![first_band_cells(differing); FIRST_BANDS];
        let (mut sent, mut total) = (0, 0);
        let mut found = Found::with_capacity(0, &self.resources.budget)?;
        loop {
            for band in self.build_bands(log, sent, &sizes)? {
                let (mut chunks, mut before) = (ChunkWriter::new(self.link, Stream::Cells), Cell::default());
                for cell in band.cells() {
                    cell.encode(&std::mem::replace(&mut before, *cell), chunks.item()?);
                }
                chunks.finish()?;
            }
            (sent, total) = (sent + sizes.len(), total + sizes.iter().sum::<usize>());
            if self.link.receive_verdict()? {
                break;
            }
            if sent == MAX_BANDS || total as u64 > 16 * log.distinct() + 4096 {
                self.link.send(Message::End)?;
                return SketchPicker::new(found, &self.resources);
            }
            // A near miss needs little more; a wrong estimate needs the sketch to grow fast.
            sizes = vec![total * (sent - FIRST_BANDS + 1).min(5) / 8 + 4];
        }
        while let Some(chunk) = self.link.receive_chunk(Stream::Keys)? {
            for word in chunk.as_chunks().0.iter().copied().map(u64::from_le_bytes) {
                found.insert([word & !7, word & 1, 1])?;
            }
        }
        SketchPicker::new(found, &self.resources)
    }

    /// The smaller host's part.
    pub fn peel_sketch(&self, log: &KeyLog) -> Result<SketchPicker> {
        let mut peeler = Peeler::new(&self.resources)?;
        loop {
            let mut spool = Spool::new(&self.resources.budget);
            let mut theirs = Vec::new();
            for _ in 0..if peeler.bands() == 0 { FIRST_BANDS } else { 1 } {
                match self.receive_band(&mut spool)? {
                    (0, _) => {
                        return SketchPicker::new(Found::with_capacity(0, &self.resources.budget)?, &self.resources);
                    }
                    _ if peeler.bands() == MAX_BANDS => return Err(Error::protocol("too many bands")),
                    band => theirs.push(band),
                }
            }
            let sizes: Vec<usize> = theirs.iter().map(|band| band.0).collect();
            let ours = self.build_bands(log, peeler.bands(), &sizes)?;
            self.enter(Phase::Compare, 0)?;
            for (mut band, (_, chunks)) in ours.into_iter().zip(theirs) {
                let (mut cells, mut before, mut buffer) = (band.cells_mut().iter_mut(), Cell::default(), Vec::new());
                for chunk in chunks {
                    decode_cells(spool.read(chunk, &mut buffer)?, &mut before, |cell| {
                        cells.next().into_iter().for_each(|ours| ours.subtract(cell))
                    })?;
                }
                peeler.extend(band);
            }
            let peeled = peeler.peel(&self.resources)?;
            self.link.send(Message::Verdict(peeled))?;
            if peeled {
                return self.send_keys(log, SketchPicker::new(peeler.found, &self.resources)?);
            }
        }
    }

    /// Counts this host's copies of each key found. That tells which keys the other host has, and
    /// it is sent those, each with whether this host lacks it.
    fn send_keys(&self, log: &KeyLog, mut picker: SketchPicker) -> Result<SketchPicker> {
        log.for_each(&self.resources, |keys| {
            for index in picker.sieve.sift(keys, element) {
                if let Some([_, _, count]) = picker.found.get_mut([element(keys[index]) << 3]) {
                    *count += 1;
                }
            }
        })?;
        let mut chunks = ChunkWriter::new(self.link, Stream::Keys);
        for &[key, _, count] in picker.found.iter().filter(|&&[_, more, count]| more != count) {
            chunks.item()?.extend((key & !7 | u64::from(count == 0)).to_le_bytes());
        }
        chunks.finish()?;
        Ok(picker)
    }

    /// The number of cells of the next band, and its chunks.
    fn receive_band(&self, spool: &mut Spool) -> Result<(usize, Vec<Extent>)> {
        let (mut cells, mut chunks) = (0, Vec::new());
        while let Some(chunk) = self.link.receive_chunk(Stream::Cells)? {
            decode_cells(&chunk, &mut Cell::default(), |_| cells += 1)?;
            chunks.push(spool.append(&chunk)?);
        }
        Ok((cells, chunks))
    }

    fn build_bands(&self, log: &KeyLog, first: usize, sizes: &[usize]) -> Result<Vec<Band>> {
        let progress = self.enter(Phase::Fill, log.digest.records() * sizes.len() as u64)?;
        let workers = self.resources.fold(sizes.iter().zip(first..), Vec::new, |bands, (&cells, number)| {
            bands.push((number, Band::of(log, number, cells, &self.resources, &|keys| progress.add(keys))?));
            Ok(())
        })?;
        let mut bands: Vec<_> = workers.into_iter().flatten().collect();
        bands.sort_by_key(|band| band.0);
        self.enter(Phase::Exchange, 0)?;
        Ok(bands.into_iter().map(|band| band.1).collect())
    }
}

fn decode_cells(mut chunk: &[u8], before: &mut Cell, mut visit: impl FnMut(Cell)) -> Result<()> {
    while !chunk.is_empty() {
        *before = Cell::decode(before, &mut chunk).ok_or_else(|| Error::protocol("a malformed sketch"))?;
        visit(*before);
    }
    Ok(())
}
