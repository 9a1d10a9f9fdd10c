//! The sketch method between two hosts. The larger host sends bands until the smaller has peeled
//! them. That way round, each host allocates only for its own records or for bytes that have come.

use super::chunks::ChunkWriter;
use super::host::Host;
use super::message::{Message, Stream};
use crate::key_log::KeyLog;
use crate::reconcile::methods::iblt::{Band, Cell, Element, ElementMap, Peeled, Peeler};
use crate::reconcile::methods::sketch::{self, FIRST_BANDS, KeyDifference, Reported, SketchFinder};
use crate::storage::{Extent, Spool};
use crate::{Error, Phase, Result};

const MAX_BANDS: usize = 64;
/// The bit of a word of [`Stream::Keys`] that says that its sender lacks the key.
const SENDER_LACKS_KEY: u64 = 1;

/// A band of the other host, in the chunks that it came in.
struct ReceivedBand {
    len: usize,
    chunks: Vec<Extent>,
}

impl Host<'_> {
    /// The larger host's share of the exchange.
    pub fn send_sketch(&self, log: &KeyLog, differing: u64) -> Result<SketchFinder<Reported>> {
        // A sketch this large would have peeled even if every record differed.
        let max_cells = 16 * log.distinct() + 4096;
        let mut band_lens = vec![sketch::first_band_cells(differing); FIRST_BANDS];
        let mut bands_sent = 0;
        let mut cells_sent = 0;
        loop {
            for band in self.build_bands(log, bands_sent, &band_lens)? {
                self.send_band(&band)?;
                bands_sent += 1;
                cells_sent += band.cells().len();
            }
            let has_peeled = self.link.receive_verdict()?;
            if has_peeled {
                return SketchFinder::new(self.receive_keys()?, &self.resources);
            }
            if bands_sent == MAX_BANDS || cells_sent as u64 > max_cells {
                self.link.send(Message::End)?;
                return SketchFinder::without_candidates(&self.resources);
            }
            band_lens = vec![sketch::next_band_cells(bands_sent, cells_sent)];
        }
    }

    /// The smaller host's share of the exchange.
    pub fn peel_sketch(&self, log: &KeyLog) -> Result<SketchFinder<Peeled>> {
        let mut peeler = Peeler::new(&self.resources)?;
        loop {
            let mut spool = Spool::new(&self.resources.budget);
            let Some(theirs) = self.receive_next_bands(peeler.band_count(), &mut spool)? else {
                return SketchFinder::without_candidates(&self.resources);
            };
            let band_lens: Vec<usize> = theirs.iter().map(|band| band.len).collect();
            let ours = self.build_bands(log, peeler.band_count(), &band_lens)?;
            self.enter(Phase::Compare, 0)?;
            for (mut band, their_band) in ours.into_iter().zip(theirs) {
                their_band.subtract_from(&mut band, &spool)?;
                peeler.add_band(band);
            }
            let has_peeled = peeler.peel(&self.resources)?;
            self.link.send(Message::Verdict(has_peeled))?;
            if has_peeled {
                let mut finder = SketchFinder::new(peeler.peeled, &self.resources)?;
                finder.count_own_copies(log, &self.resources)?;
                self.send_keys(&finder.differences)?;
                return Ok(finder);
            }
        }
    }

    /// Builds a band of each length, one on a worker. Their numbers start at `first_number`.
    fn build_bands(&self, log: &KeyLog, first_number: usize, lens: &[usize]) -> Result<Vec<Band>> {
        let meter = self.enter(Phase::Fill, log.digest.records() * lens.len() as u64)?;
        let workers = self.resources.fold(lens.iter().zip(first_number..), Vec::new, |bands, (&len, number)| {
            bands.push(Band::of(log, number, len, &self.resources, &|keys| meter.add(keys))?);
            Ok(())
        })?;
        let mut bands: Vec<Band> = workers.into_iter().flatten().collect();
        bands.sort_by_key(|band| band.number);
        self.enter(Phase::Exchange, 0)?;
        Ok(bands)
    }

    fn send_band(&self, band: &Band) -> Result<()> {
        let mut chunks = ChunkWriter::new(self.link, Stream::Cells);
        let mut before = Cell::default();
        for cell in band.cells() {
            cell.serialize(&before, chunks.item()?);
            before = *cell;
        }
        chunks.finish()
    }

    /// The first bands, or one more; `None` if the other host has given up, which it says by an empty band.
    fn receive_next_bands(&self, bands_so_far: usize, spool: &mut Spool) -> Result<Option<Vec<ReceivedBand>>> {
        let expected = if bands_so_far == 0 { FIRST_BANDS } else { 1 };
        let mut bands = Vec::new();
        while bands.len() < expected {
            let band = self.receive_band(spool)?;
            if band.len == 0 {
                return Ok(None);
            }
            if bands_so_far == MAX_BANDS {
                return Err(Error::protocol("too many bands"));
            }
            bands.push(band);
        }
        Ok(Some(bands))
    }

    fn receive_band(&self, spool: &mut Spool) -> Result<ReceivedBand> {
        let mut band = ReceivedBand { len: 0, chunks: Vec::new() };
        while let Some(chunk) = self.link.receive_chunk(Stream::Cells)? {
            for_each_cell(&chunk, &mut Cell::default(), |_| band.len += 1)?;
            band.chunks.push(spool.append(&chunk)?);
        }
        Ok(band)
    }

    /// Sends the keys that the other host has, each with whether this one lacks it.
    fn send_keys(&self, peeled: &ElementMap<Peeled>) -> Result<()> {
        let mut chunks = ChunkWriter::new(self.link, Stream::Keys);
        for (element, difference) in peeled.iter() {
            if difference.other_host_lacks_it() {
                continue;
            }
            let flag = if difference.own_copies == 0 { SENDER_LACKS_KEY } else { 0 };
            chunks.item()?.extend((element.to_high_bits() | flag).to_le_bytes());
        }
        chunks.finish()
    }

    fn receive_keys(&self) -> Result<ElementMap<Reported>> {
        let mut reported = ElementMap::new(&self.resources)?;
        while let Some(chunk) = self.link.receive_chunk(Stream::Keys)? {
            let (words, _) = chunk.as_chunks();
            for word in words.iter().copied().map(u64::from_le_bytes) {
                reported.insert(Element::from_high_bits(word), Reported::new(word & SENDER_LACKS_KEY != 0))?;
            }
        }
        Ok(reported)
    }
}

impl ReceivedBand {
    fn subtract_from(&self, ours: &mut Band, spool: &Spool) -> Result<()> {
        let mut our_cells = ours.cells_mut().iter_mut();
        let mut before = Cell::default();
        let mut buffer = Vec::new();
        for &chunk in &self.chunks {
            for_each_cell(spool.read(chunk, &mut buffer)?, &mut before, |their_cell| {
                if let Some(our_cell) = our_cells.next() {
                    our_cell.subtract(their_cell);
                }
            })?;
        }
        Ok(())
    }
}

/// `before` is the last cell of the chunk before, and becomes the last of this one.
fn for_each_cell(mut chunk: &[u8], before: &mut Cell, mut visit: impl FnMut(Cell)) -> Result<()> {
    while !chunk.is_empty() {
        *before = Cell::deserialize(before, &mut chunk).ok_or_else(|| Error::protocol("a malformed sketch"))?;
        visit(*before);
    }
    Ok(())
}
