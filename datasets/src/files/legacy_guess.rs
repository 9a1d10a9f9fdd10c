//! Guessing the encoding of a text that is not UTF-8.

use std::collections::BTreeSet;
use std::io::{self, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{BIG5, EUC_JP, EUC_KR, Encoding, GBK, SHIFT_JIS, WINDOWS_1252};

const BLOCK_BYTES: u64 = 64 << 10;
/// A sample is full with this many bytes of distinct values, or once this many have been met with their repeats.
const DISTINCT_BYTES: usize = 64 << 10;
const MET_BYTES: usize = 4 << 20;
/// The detector tells the Latin alphabets apart by the statistics of their letters, which takes about this many.
const ENOUGH_LETTERS: usize = 64;
/// Up to this many bytes, Chinese, Japanese and Korean text are hard to tell from each other and from damaged UTF-8.
const FEW_BYTES: usize = 10;

pub(super) enum Guess {
    /// Windows-1252, which takes any bytes, also stands for "no better guess".
    Likely(&'static Encoding),
    /// There is too little text to choose among these.
    AnyOf(Vec<&'static Encoding>),
}

/// It depends on the bytes of `text` alone.
pub(super) fn guess(text: impl Read) -> io::Result<Guess> {
    let sample = sample_of(text)?;
    let beyond_ascii: usize = runs_beyond_ascii(&sample).map(<[u8]>::len).sum();
    if (beyond_ascii < ENOUGH_LETTERS && reads_as_western(&sample)) || str::from_utf8(&sample).is_ok() {
        return Ok(Guess::Likely(WINDOWS_1252));
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, true);
    let guessed = detector.guess(None, Utf8Detection::Deny);
    if has_much_utf8(&sample, guessed) {
        return Ok(Guess::Likely(WINDOWS_1252));
    }
    if beyond_ascii <= FEW_BYTES && !guessed.is_single_byte() && has_much_utf8(&sample, WINDOWS_1252) {
        let fits = |encoding: &&'static Encoding| !encoding.decode_without_bom_handling(&sample).1;
        let candidates = [GBK, BIG5, SHIFT_JIS, EUC_JP, EUC_KR, WINDOWS_1252];
        return Ok(Guess::AnyOf(candidates.into_iter().filter(fits).collect()));
    }
    Ok(Guess::Likely(guessed))
}

/// Whether more of `text` is UTF-8 than would be by chance in `encoding`.
pub(super) fn has_much_utf8(text: &[u8], encoding: &'static Encoding) -> bool {
    if encoding == WINDOWS_1252 {
        let mut sequences = 0;
        let mut stray_bytes = 0;
        for piece in text.utf8_chunks() {
            sequences += piece.valid().chars().filter(|letter| !letter.is_ascii()).count();
            stray_bytes += piece.invalid().len();
        }
        return sequences * 10 > stray_bytes;
    }
    // One Chinese character in ten is a UTF-8 sequence too, but few whole words are.
    const WORD_BYTES: usize = 6;
    let mut all_bytes = 0;
    let mut utf8_bytes = 0;
    let mut utf8_word_bytes = 0;
    for run in runs_beyond_ascii(text) {
        all_bytes += run.len();
        if str::from_utf8(run).is_ok() {
            utf8_bytes += run.len();
            utf8_word_bytes += if run.len() >= WORD_BYTES { run.len() } else { 0 };
        }
    }
    utf8_word_bytes * 10 > all_bytes || utf8_bytes * 3 > all_bytes * 2
}

/// The first distinct values that are not ASCII, sorted, so that the order of a small table's rows does not count.
fn sample_of(mut text: impl Read) -> io::Result<Vec<u8>> {
    // No encoding has one of these inside a character.
    let ends_a_value = |byte: &u8| b"\n\r\t,;\"".contains(byte);
    let mut values = BTreeSet::new();
    let mut distinct_bytes = 0;
    let mut met_bytes = 0;
    let mut block = Vec::new();
    let mut at_end = false;
    while !at_end && distinct_bytes < DISTINCT_BYTES && met_bytes < MET_BYTES {
        at_end = text.by_ref().take(BLOCK_BYTES).read_to_end(&mut block)? == 0;
        let whole = match block.iter().rposition(ends_a_value) {
            Some(end) if !at_end => end + 1,
            _ => block.len(),
        };
        if !block[..whole].is_ascii() {
            for value in block[..whole].split(ends_a_value).filter(|value| !value.is_ascii()) {
                met_bytes += value.len();
                if values.insert(value.to_vec()) {
                    distinct_bytes += value.len();
                }
            }
        }
        block.drain(..whole);
    }
    Ok(values.into_iter().flat_map(|value| value.into_iter().chain([b'\n'])).collect())
}

fn runs_beyond_ascii(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(u8::is_ascii).filter(|run| !run.is_empty())
}

/// Whether Windows-1252 makes of it accents and signs where the languages of western Europe have them.
fn reads_as_western(sample: &[u8]) -> bool {
    let (text, _) = WINDOWS_1252.decode_without_bom_handling(sample);
    let letters: Vec<char> = text.chars().collect();
    let is_in_place = |(position, &letter): (usize, &char)| {
        let neighbours = &letters[position.saturating_sub(1)..letters.len().min(position + 2)];
        let touches_a_word = neighbours.iter().any(|&other| other != letter && other.is_alphabetic());
        let is_before = |next: &str| letters.get(position + 1).is_some_and(|&after| next.contains(after));
        let ends_a_word = letters.get(position + 1).is_none_or(|after| !after.is_alphabetic());
        letter.is_ascii()
            || ("Œœ".contains(letter) && is_before("uiUI"))
            || (letter == '³' && neighbours[0] == 'm' && ends_a_word)
            || ('À'..='ÿ').contains(&letter)
            || "\u{a0}€‘’“”–—…°ºª²«»¡¿®™µ´".contains(letter)
            || ("¢£¥§¶©±³·¼½¾•".contains(letter) && !touches_a_word)
    };
    runs_beyond_ascii(sample).all(|run| run.len() <= 2) && letters.iter().enumerate().all(is_in_place)
}
