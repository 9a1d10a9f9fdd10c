//! Every way of cutting a text, against a plain walk through it.

use std::io::Write;
use std::sync::Arc;

use ccf_engine::Resources;

use super::*;
use crate::files::{Compression, FirstBytes};

/// Lines, but a line end between two `|` is text. Like CSV, it cannot be read from the middle.
struct Fenced;

impl RecordEnds for Fenced {
    fn whole_records(&self, text: &[u8]) -> usize {
        ends_of(text).last().copied().unwrap_or(0)
    }

    fn guess_last_end(&self, text: &[u8]) -> usize {
        memchr::memrchr(b'\n', text).map_or(0, |end| end + 1)
    }
}

fn ends_of(text: &[u8]) -> Vec<usize> {
    let mut is_fenced = false;
    let is_end = |&at: &usize| {
        is_fenced ^= text[at] == b'|';
        text[at] == b'\n' && !is_fenced
    };
    memchr::memchr2_iter(b'|', b'\n', text).filter(is_end).map(|at| at + 1).collect()
}

fn random_text(seed: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    let longest = [40, 9000, 3 * CHUNK_BYTES][seed as usize % 3];
    let mut text = b"head\n".to_vec();
    while text.len() < 9 * CHUNK_BYTES {
        let mut record = vec![random.u8(b'a'..=b'z'); random.usize(..longest)];
        if random.bool() && record.len() > 3 {
            let last = record.len() - 1;
            (record[0], record[random.usize(1..last)], record[last]) = (b'|', b'\n', b'|');
        }
        text.extend(record);
        text.push(b'\n');
    }
    text.truncate(text.len() - seed as usize % 2);
    text
}

/// The number, the offset and the text of each chunk.
fn read_all(text: RecordText<'_>, known: &KnownChunks, threads: usize) -> Vec<(u64, usize, Vec<u8>)> {
    let pass = ChunkPass::new(text, known, true).unwrap();
    let take_one = |(chunk, taken): &mut (Chunk, Vec<_>)| {
        let has_one = pass.next(chunk).unwrap();
        if has_one {
            pass.load(chunk).unwrap();
            taken.push((chunk.place.number, chunk.place.offset as usize, chunk.text().to_vec()));
        }
        has_one
    };
    let workers = Resources::default().with_threads(threads).repeat(Default::default, take_one).unwrap();
    pass.finish().unwrap();
    let mut chunks: Vec<_> = workers.into_iter().flat_map(|(_, taken)| taken).collect();
    chunks.sort();
    chunks
}

#[test]
fn chunks_are_the_whole_records_in_every_pass_and_on_any_workers() {
    for seed in 0..12 {
        let plain = random_text(seed);
        let ends = ends_of(&plain);
        // A plain file; and a compressed one with room for its copy, and with room for only a part of that.
        for (compression, room) in [(Compression::None, 0), (Compression::Zstd, 1 << 30), (Compression::Zstd, 1 << 20)]
        {
            let file = tempfile::NamedTempFile::new().unwrap();
            let mut encoder = compression.encoder(file.as_file()).unwrap();
            encoder.write_all(&[&b"\xEF\xBB\xBF"[..], &plain].concat()).unwrap();
            encoder.finish().unwrap();
            let mut part = Part::open(file.path(), FirstBytes::MayBeMagic).unwrap();
            part.plain_copies = Arc::new(PlainCopies::with_room(room));
            let encoding = TextEncoding::detect(&part, None, false).unwrap();
            let text =
                RecordText { part: &part, encoding: &encoding, ends: &Fenced, header_len: 5, footer_start: None };

            let known = KnownChunks::default();
            let chunks = read_all(text, &known, 5);
            let mut expected_offset = 5;
            for (_, offset, chunk) in &chunks {
                assert!(*offset == expected_offset && ends.binary_search(offset).is_ok());
                assert!(plain[*offset..].starts_with(chunk));
                expected_offset += chunk.len();
            }
            assert_eq!(expected_offset, plain.len());
            assert!(read_all(text, &KnownChunks::default(), 1) == chunks);

            // With a whole copy, the file itself is no longer needed.
            if room > plain.len() as u64 {
                file.close().unwrap();
            }
            assert!(read_all(text, &known, 3) == chunks);
        }
    }
}
