//! A stream of text in another encoding, as UTF-8.

use std::io::{self, BufRead, BufReader, Read};

use ahash::AHashMap;
use encoding_rs::{Decoder, DecoderResult, Encoding};

#[derive(Debug)]
pub(super) struct Malformed {
    line: u64,
    encoding: &'static Encoding,
    fault: Fault,
}

#[derive(Debug)]
enum Fault {
    Invalid,
    InvalidUnderGuess,
    SecondSpelling,
}

impl std::error::Error for Malformed {}

impl std::fmt::Display for Malformed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let name = self.encoding.name();
        write!(f, "line {}: ", self.line)?;
        match self.fault {
            Fault::Invalid => write!(f, "this is not valid {name} text; check --encoding"),
            Fault::InvalidUnderGuess => write!(
                f,
                "the file is not UTF-8 and looks like {name}, but this line is not; \
                 name the encoding with --encoding (utf-8 compares the bytes as they are)"
            ),
            Fault::SecondSpelling => write!(
                f,
                "the file looks like {name}, where this line has a rare spelling of a character, \
                 which could make different bytes equal; if it is {name}, name that with --encoding"
            ),
        }
    }
}

/// Chinese and Japanese encodings can spell some characters in two ways. A guess allows only the way that an encoder
/// takes, so different bytes stay different even if the guess is wrong.
struct SpellingCheck {
    encoding: &'static Encoding,
    /// The encoders search their tables, which is slow.
    spellings: AHashMap<char, Vec<u8>>,
    /// The start of a character that the decoder has yet to finish.
    unmatched: Vec<u8>,
}

impl SpellingCheck {
    /// The offset in `text`, which `input` has been decoded to, of a character that was spelled another way.
    fn find_fault(&mut self, input: &[u8], text: &[u8]) -> Option<usize> {
        self.unmatched.extend_from_slice(input);
        let mut matched = 0;
        for (offset, letter) in String::from_utf8_lossy(text).char_indices() {
            let spell = || self.encoding.encode(letter.encode_utf8(&mut [0; 4])).0.into_owned();
            let spelling: &[u8] =
                if letter.is_ascii() { &[letter as u8] } else { self.spellings.entry(letter).or_insert_with(spell) };
            if !self.unmatched[matched..].starts_with(spelling) {
                return Some(offset);
            }
            matched += spelling.len();
        }
        self.unmatched.drain(..matched);
        None
    }
}

/// Unlike the usual readers, it never puts U+FFFD for a malformed sequence: that could make two
/// different records equal.
pub(super) struct Transcoder<R> {
    input: BufReader<R>,
    decoder: Decoder,
    is_guess: bool,
    spelling_check: Option<SpellingCheck>,
    has_ended: bool,
    decoded: io::Cursor<Vec<u8>>,
    line: u64,
}

impl<R: Read> Transcoder<R> {
    pub fn new(input: R, encoding: &'static Encoding) -> Self {
        Self {
            input: BufReader::with_capacity(64 << 10, input),
            decoder: encoding.new_decoder_without_bom_handling(),
            is_guess: false,
            spelling_check: None,
            has_ended: false,
            decoded: io::Cursor::default(),
            line: 1,
        }
    }

    /// For an encoding that is only a guess.
    pub fn guessing(input: R, encoding: &'static Encoding) -> Self {
        let check = || SpellingCheck { encoding, spellings: AHashMap::new(), unmatched: Vec::new() };
        Self { is_guess: true, spelling_check: (!encoding.is_single_byte()).then(check), ..Self::new(input, encoding) }
    }

    /// Gives its errors the lines of a text in which the input starts on `line`.
    pub fn starting_on(self, line: u64) -> Self {
        Self { line, ..self }
    }

    fn decode_more(&mut self) -> io::Result<()> {
        let input = self.input.fill_buf()?;
        self.has_ended = input.is_empty();
        // One byte becomes at most three, and the decoder may hold a few from before.
        let mut text = vec![0; 3 * input.len() + 32];
        let (result, read, written) = self.decoder.decode_to_utf8_without_replacement(input, &mut text, self.has_ended);
        text.truncate(written);
        let second_spelling = self.spelling_check.as_mut().and_then(|check| check.find_fault(&input[..read], &text));
        self.line += memchr::memchr_iter(b'\n', &text[..second_spelling.unwrap_or(written)]).count() as u64;
        let fault = match result {
            _ if second_spelling.is_some() => Some(Fault::SecondSpelling),
            DecoderResult::Malformed(..) if self.is_guess => Some(Fault::InvalidUnderGuess),
            DecoderResult::Malformed(..) => Some(Fault::Invalid),
            _ => None,
        };
        if let Some(fault) = fault {
            let malformed = Malformed { line: self.line, encoding: self.decoder.encoding(), fault };
            return Err(io::Error::new(io::ErrorKind::InvalidData, malformed));
        }
        self.input.consume(read);
        self.decoded = io::Cursor::new(text);
        Ok(())
    }
}

impl<R: Read> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty() && !self.has_ended {
            self.decode_more()?;
        }
        self.decoded.read(buffer)
    }
}
