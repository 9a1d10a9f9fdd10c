//! Text encodings: the one place that reads byte-order marks and turns other encodings into UTF-8.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ccf_engine::{Error, Result};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Part, binary};

/// How the bytes of one file are text.
#[derive(Clone, Debug)]
pub(crate) struct Text {
    /// `None` if neither a mark nor an option tells.
    pub encoding: Option<&'static Encoding>,
    pub mark: &'static [u8],
    pub guess: Arc<Guess>,
    /// What the file seems to be, if not text.
    pub binary_kind: Option<&'static str>,
}

impl Text {
    /// Bytes that are not text, and so have no mark.
    pub fn binary() -> Self {
        Self { encoding: None, mark: b"", guess: Arc::default(), binary_kind: None }
    }

    /// With `is_table`, UTF-16 is also recognised without a mark; a line may hold any bytes.
    pub fn detect(part: &Part, label: Option<&str>, is_table: bool) -> Result<Self> {
        let mut sample = Vec::new();
        part.bytes()?.0.take(binary::SAMPLE_BYTES).read_to_end(&mut sample).map_err(|cause| part.read_error(cause))?;
        let start = &sample[..sample.len().min(256)];
        if start.starts_with(b"\xFF\xFE\0\0") || start.starts_with(b"\0\0\xFE\xFF") {
            return Err(part.error("this is UTF-32 text; save it as UTF-8"));
        }
        let zeros_at = |first| start.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
        let looks_utf16 = |high| is_table && zeros_at(high) * 4 > start.len() && zeros_at(1 - high) * 16 <= start.len();
        let asked = label.map(encoding_named).transpose()?;
        let marks: [(_, &[u8]); 3] = [(UTF_8, b"\xEF\xBB\xBF"), (UTF_16LE, b"\xFF\xFE"), (UTF_16BE, b"\xFE\xFF")];
        let (encoding, mark) = match marks.into_iter().find(|(_, mark)| start.starts_with(mark)) {
            Some((encoding, mark)) => (Some(encoding), mark),
            None => (asked.or(looks_utf16(1).then_some(UTF_16LE)).or(looks_utf16(0).then_some(UTF_16BE)), &b""[..]),
        };
        let is_utf16 = encoding == Some(UTF_16LE) || encoding == Some(UTF_16BE);
        let binary_kind = if is_utf16 { None } else { binary::kind_of(&sample) };
        Ok(Self { encoding, mark, guess: Arc::default(), binary_kind })
    }

    /// Whether the stream is not the file's own bytes after the mark.
    pub fn is_transcoded(&self) -> bool {
        self.encoding.is_some_and(|encoding| encoding != UTF_8)
    }

    /// The file's text after the mark, and how far into the file it has been read.
    pub fn stream(&self, part: &Part) -> Result<(Box<dyn Read + Send>, Arc<AtomicU64>)> {
        let (mut bytes, position) = part.bytes()?;
        bytes.read_exact(&mut vec![0; self.mark.len()]).map_err(|cause| part.read_error(cause))?;
        if let Some(encoding) = self.encoding.filter(|_| self.is_transcoded()) {
            let decoder = Some(encoding.new_decoder_without_bom_handling());
            bytes = Box::new(Transcoder {
                input: BufReader::with_capacity(64 << 10, bytes),
                decoder,
                text: io::Cursor::default(),
                line: 1,
            });
        }
        Ok((bytes, position))
    }

    /// Makes a chunk of a table's stream, which starts at `line`, UTF-8.
    pub fn to_utf8<'a>(&self, chunk: &'a [u8], line: u64) -> Cow<'a, [u8]> {
        if self.is_transcoded() || chunk.is_ascii() {
            return Cow::Borrowed(chunk);
        }
        let line_at = |offset: usize| line + memchr::memchr_iter(b'\n', &chunk[..offset]).count() as u64;
        let valid = Encoding::utf8_valid_up_to(chunk);
        if valid == chunk.len() {
            self.guess.utf8.fetch_min(line, Ordering::Relaxed);
            return Cow::Borrowed(chunk);
        }
        self.guess.other.fetch_min(line_at(valid), Ordering::Relaxed);
        if self.encoding.is_some() {
            return Cow::Borrowed(chunk);
        }
        // Windows-1252 text forms a UTF-8 sequence by chance now and then, but not often.
        let count = |(sound, stray), piece: std::str::Utf8Chunk<'_>| {
            (sound + piece.valid().chars().filter(|letter| !letter.is_ascii()).count(), stray + piece.invalid().len())
        };
        let (sound, stray) = chunk.utf8_chunks().fold((0, 0), count);
        if sound * 10 > stray {
            self.guess.utf8.fetch_min(line, Ordering::Relaxed);
        }
        Cow::Owned(WINDOWS_1252.decode_without_bom_handling(chunk).0.into_owned().into_bytes())
    }

    /// After a scan: fails if some of the file was read as UTF-8 and some as Windows-1252.
    pub fn check_guess(&self, part: &Part) -> Result<()> {
        match (self.encoding, self.guess.lines()) {
            (None, [Some(_), Some(line)]) => Err(part.error_at(line, "this line is not UTF-8 but other text in the file is; name the encoding with --encoding (utf-8 compares the bytes as they are)")),
            _ => Ok(()),
        }
    }

    /// Whether it is read as Windows-1252 only because it is not UTF-8.
    pub fn is_guessed(&self) -> bool {
        self.encoding.is_none() && self.resolved() != UTF_8
    }

    /// The encoding, as far as the file has been read.
    pub fn resolved(&self) -> &'static Encoding {
        self.encoding.unwrap_or(if self.guess.lines()[1].is_some() { WINDOWS_1252 } else { UTF_8 })
    }
}

fn encoding_named(label: &str) -> Result<&'static Encoding> {
    let plain = label.to_ascii_lowercase().replace(['-', '_'], "");
    let label_of_python = match plain.as_str() {
        "utf16" | "utf16le" => "utf-16le",
        "utf16be" => "utf-16be",
        "utf8sig" => "utf-8",
        "latin1" => "latin1",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        _ => label,
    };
    Encoding::for_label_no_replacement(label_of_python.as_bytes()).ok_or_else(|| {
        Error::Setting(format!("unknown encoding {label:?}; try utf-8, utf-16le, utf-16be or windows-1252"))
    })
}

/// The first lines of a file without a mark that were, and were not, UTF-8 beyond ASCII.
#[derive(Debug)]
pub(crate) struct Guess {
    utf8: AtomicU64,
    other: AtomicU64,
}

impl Default for Guess {
    fn default() -> Self {
        Self { utf8: u64::MAX.into(), other: u64::MAX.into() }
    }
}

impl Guess {
    fn lines(&self) -> [Option<u64>; 2] {
        [&self.utf8, &self.other].map(|line| Some(line.load(Ordering::Relaxed)).filter(|&line| line != u64::MAX))
    }
}

#[derive(Debug)]
pub(super) struct Malformed(u64, &'static Encoding);

impl std::error::Error for Malformed {}

impl std::fmt::Display for Malformed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "line {}: this is not valid {} text; check --encoding", self.0, self.1.name())
    }
}

/// Unlike the usual readers, it never puts U+FFFD for a malformed sequence: that could make two
/// different records equal.
struct Transcoder<R> {
    input: R,
    /// `None` after the end.
    decoder: Option<Decoder>,
    text: io::Cursor<Vec<u8>>,
    line: u64,
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.text.fill_buf()?.is_empty()
            && let Some(decoder) = &mut self.decoder
        {
            let input = self.input.fill_buf()?;
            let (mut text, last) = (vec![0; 3 * input.len() + 32], input.is_empty());
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(input, &mut text, last);
            text.truncate(written);
            self.line += memchr::memchr_iter(b'\n', &text).count() as u64;
            if matches!(result, DecoderResult::Malformed(..)) {
                return Err(io::Error::new(io::ErrorKind::InvalidData, Malformed(self.line, decoder.encoding())));
            }
            self.input.consume(read);
            self.text = io::Cursor::new(text);
            self.decoder.take_if(|_| last);
        }
        self.text.read(buffer)
    }
}
