//! Text encodings: the one place that reads byte-order marks and turns other encodings into UTF-8.

use std::borrow::Cow;
use std::io::{BufRead, BufReader, Read};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use ccf_engine::{Error, Result};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use parking_lot::Mutex;

use super::legacy_guess::{self, Guess};
use super::transcoder::Transcoder;
use super::{ByteStream, CHUNK_BYTES, EncodingSigns, Part, binary};

/// How the bytes of one file are text. The default is for bytes that are not text, and so have no mark.
#[derive(Debug, Default)]
pub(crate) struct TextEncoding {
    /// `None` if neither a mark nor an option tells.
    known: Option<&'static Encoding>,
    pub byte_order_mark: &'static [u8],
    /// What the file seems to be, if not text.
    pub binary_kind: Option<&'static str>,
    /// What it is read as if it is not UTF-8. That is guessed when the first such byte is met, by one worker.
    guess: OnceLock<&'static Encoding>,
    guessing: Mutex<()>,
    /// Whether its stream is in that encoding from the start.
    transcodes_guess: bool,
    /// Where in the text something beyond ASCII was first UTF-8, and where it was not.
    first_utf8: FirstOffset,
    first_other: FirstOffset,
}

impl TextEncoding {
    /// With `is_table`, UTF-16 is also recognised without a mark; a line may hold any bytes.
    pub fn detect(part: &Part, label: Option<&str>, is_table: bool) -> Result<Self> {
        let mut sample = Vec::new();
        let mut start = part.bytes()?.bytes.take(binary::SAMPLE_BYTES);
        start.read_to_end(&mut sample).map_err(|cause| part.read_error(cause))?;
        if sample.starts_with(b"\xFF\xFE\0\0") || sample.starts_with(b"\0\0\xFE\xFF") {
            return Err(part.error("this is UTF-32 text; save it as UTF-8"));
        }
        let mut encoding = Self { known: label.map(encoding_named).transpose()?, ..Self::default() };
        let marks: [(_, &[u8]); 3] = [(UTF_8, b"\xEF\xBB\xBF"), (UTF_16LE, b"\xFF\xFE"), (UTF_16BE, b"\xFE\xFF")];
        if let Some((marked, mark)) = marks.into_iter().find(|(_, mark)| sample.starts_with(mark)) {
            encoding.known = Some(marked);
            encoding.byte_order_mark = mark;
        } else if encoding.known.is_none() && is_table {
            encoding.known = unmarked_utf16(&sample);
        }
        if encoding.known != Some(UTF_16LE) && encoding.known != Some(UTF_16BE) {
            encoding.binary_kind = binary::kind_of(&sample);
        }
        Ok(encoding)
    }

    pub fn signs(&self) -> EncodingSigns {
        let guess = self.is_guessed().then(|| self.resolved().name().into());
        EncodingSigns { has_utf8: self.first_utf8.get().is_some(), guess }
    }

    /// Goes on as if it had read the text that gave these signs.
    pub fn recall(&mut self, signs: &EncodingSigns) {
        if let Some(guess) = signs.guess.as_ref().and_then(|name| Encoding::for_label(name.as_bytes())) {
            self.guess = guess.into();
            self.first_other.offer(0);
        } else if signs.has_utf8 {
            self.first_utf8.offer(0);
        }
    }

    /// All that was detected from the start of the text.
    pub fn detected(&self) -> String {
        format!("{:?} {:?}", self.known.map(Encoding::name), self.byte_order_mark)
    }

    /// Whether the stream is not the file's own bytes after the mark.
    pub fn is_transcoded(&self) -> bool {
        self.transcodes_guess || self.known.is_some_and(|encoding| encoding != UTF_8)
    }

    /// The first release took any table that is not UTF-8 for Windows-1252.
    pub fn guess_only_windows_1252(&mut self) {
        self.guess = WINDOWS_1252.into();
    }

    /// Makes the guess now, which may read the whole file. In Shift_JIS, GBK and Big5, the second byte of a character
    /// can be a backslash or a bar. So where those are marks, such a text cannot be cut into chunks as it is.
    pub fn needs_transcoding(&self, part: &Part) -> Result<bool> {
        Ok(self.known.is_none() && !self.transcodes_guess && !self.guess(part)?.is_single_byte())
    }

    /// Call it only if it [needs that](Self::needs_transcoding).
    pub fn transcode(&mut self) {
        self.transcodes_guess = true;
    }

    fn guess(&self, part: &Part) -> Result<&'static Encoding> {
        let _alone = self.guessing.lock();
        if let Some(guess) = self.guess.get() {
            return Ok(guess);
        }
        match legacy_guess::guess(part.bytes()?.bytes).map_err(|cause| part.read_error(cause))? {
            Guess::Likely(guess) => Ok(self.guess.get_or_init(|| guess)),
            Guess::AnyOf(candidates) => Err(part.error(format_args!(
                "it is not UTF-8, and has too little text beyond ASCII to tell its encoding; \
                 name that with --encoding: it may be {}",
                Vec::from_iter(candidates.iter().map(|candidate| candidate.name())).join(", ")
            ))),
        }
    }

    /// The file's text after the mark.
    pub fn stream(&self, part: &Part) -> Result<ByteStream> {
        let mut stream = part.bytes()?;
        stream.bytes.read_exact(&mut vec![0; self.byte_order_mark.len()]).map_err(|cause| part.read_error(cause))?;
        if self.transcodes_guess {
            stream.bytes = Box::new(Transcoder::guessing(stream.bytes, self.resolved()));
        } else if self.is_transcoded() {
            stream.bytes = Box::new(Transcoder::new(stream.bytes, self.resolved()));
        }
        Ok(stream)
    }

    /// The number, from 1, of the line that has the byte at `offset` of the text. It reads all that comes before.
    pub fn line_at(&self, part: &Part, offset: u64, line_end: u8) -> Result<u64> {
        let mut before = BufReader::with_capacity(CHUNK_BYTES, self.stream(part)?.bytes.take(offset));
        let mut line = 1;
        loop {
            let text = before.fill_buf().map_err(|cause| part.read_error(cause))?;
            if text.is_empty() {
                return Ok(line);
            }
            line += memchr::memchr_iter(line_end, text).count() as u64;
            let len = text.len();
            before.consume(len);
        }
    }

    /// Makes a chunk of a table's stream, which starts at `offset`, UTF-8.
    pub fn to_utf8<'a>(&self, part: &Part, chunk: &'a [u8], offset: u64) -> Result<Cow<'a, [u8]>> {
        if self.is_transcoded() || chunk.is_ascii() {
            return Ok(Cow::Borrowed(chunk));
        }
        let valid = Encoding::utf8_valid_up_to(chunk);
        if valid == chunk.len() {
            self.first_utf8.offer(offset);
            return Ok(Cow::Borrowed(chunk));
        }
        self.first_other.offer(offset + valid as u64);
        if self.known.is_some() {
            return Ok(Cow::Borrowed(chunk));
        }
        let guess = self.guess(part)?;
        if legacy_guess::has_much_utf8(chunk, guess) {
            self.first_utf8.offer(offset);
        }
        let decode = |line| {
            let mut text = Vec::with_capacity(2 * chunk.len());
            Transcoder::guessing(chunk, guess).starting_on(line).read_to_end(&mut text).map(|_| text)
        };
        let text = match decode(1) {
            Ok(text) => text,
            // Only an error is worth counting the lines before the chunk.
            Err(_) => decode(self.line_at(part, offset, b'\n')?).map_err(|cause| part.read_error(cause))?,
        };
        Ok(Cow::Owned(text))
    }

    /// After a scan: fails if some of the file was read as UTF-8 and some by a guess.
    pub fn check_guess(&self, part: &Part, line_end: u8) -> Result<()> {
        if self.transcodes_guess {
            return Ok(());
        }
        match (self.known, self.first_utf8.get(), self.first_other.get()) {
            (None, Some(_), Some(offset)) => Err(part.error_at(
                self.line_at(part, offset, line_end)?,
                "this line is not UTF-8 but other text in the file is; \
                 name the encoding with --encoding (utf-8 compares the bytes as they are)",
            )),
            _ => Ok(()),
        }
    }

    /// Whether it has been read by a guess, because it is not UTF-8.
    pub fn is_guessed(&self) -> bool {
        self.transcodes_guess || (self.known.is_none() && self.first_other.get().is_some())
    }

    /// The encoding, as far as the file has been read.
    pub fn resolved(&self) -> &'static Encoding {
        let encoding = if self.is_guessed() { self.guess.get().copied() } else { self.known };
        encoding.unwrap_or(UTF_8)
    }

    /// For the summary. Plain UTF-8 needs no word.
    pub fn note(&self) -> Option<String> {
        match self.known {
            Some(encoding) if self.byte_order_mark.is_empty() => Some(encoding.name().into()),
            Some(encoding) => Some(format!("{} with a byte-order mark", encoding.name())),
            None if self.is_guessed() => Some(format!("{} (a guess; see --encoding)", self.resolved().name())),
            None => None,
        }
    }
}

/// In UTF-16, the high byte of an ASCII character is zero, and the low one is not.
fn unmarked_utf16(sample: &[u8]) -> Option<&'static Encoding> {
    let start = &sample[..sample.len().min(256)];
    let zeros_from = |first| start.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let fits = |high, low| zeros_from(high) * 4 > start.len() && zeros_from(low) * 16 <= start.len();
    if fits(1, 0) {
        Some(UTF_16LE)
    } else if fits(0, 1) {
        Some(UTF_16BE)
    } else {
        None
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

/// The lowest of the offsets that workers offer.
#[derive(Debug)]
struct FirstOffset(AtomicU64);

impl Default for FirstOffset {
    fn default() -> Self {
        Self(AtomicU64::new(u64::MAX))
    }
}

impl FirstOffset {
    fn offer(&self, offset: u64) {
        self.0.fetch_min(offset, Ordering::Relaxed);
    }

    fn get(&self) -> Option<u64> {
        match self.0.load(Ordering::Relaxed) {
            u64::MAX => None,
            offset => Some(offset),
        }
    }
}
