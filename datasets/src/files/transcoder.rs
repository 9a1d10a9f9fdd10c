//! A stream of text in another encoding, as UTF-8.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding};

#[derive(Debug)]
pub(super) struct Malformed {
    line: u64,
    encoding: &'static Encoding,
}

impl std::error::Error for Malformed {}

impl std::fmt::Display for Malformed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "line {}: this is not valid {} text; check --encoding", self.line, self.encoding.name())
    }
}

/// Unlike the usual readers, it never puts U+FFFD for a malformed sequence: that could make two
/// different records equal.
pub(super) struct Transcoder<R> {
    input: BufReader<R>,
    decoder: Decoder,
    has_ended: bool,
    decoded: io::Cursor<Vec<u8>>,
    line: u64,
}

impl<R: Read> Transcoder<R> {
    pub fn new(input: R, encoding: &'static Encoding) -> Self {
        Self {
            input: BufReader::with_capacity(64 << 10, input),
            decoder: encoding.new_decoder_without_bom_handling(),
            has_ended: false,
            decoded: io::Cursor::default(),
            line: 1,
        }
    }

    fn decode_more(&mut self) -> io::Result<()> {
        let input = self.input.fill_buf()?;
        self.has_ended = input.is_empty();
        // One byte becomes at most three, and the decoder may hold a few from before.
        let mut text = vec![0; 3 * input.len() + 32];
        let (result, read, written) = self.decoder.decode_to_utf8_without_replacement(input, &mut text, self.has_ended);
        text.truncate(written);
        self.line += memchr::memchr_iter(b'\n', &text).count() as u64;
        if matches!(result, DecoderResult::Malformed(..)) {
            let malformed = Malformed { line: self.line, encoding: self.decoder.encoding() };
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
