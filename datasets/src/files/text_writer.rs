//! Undoing what reading a text did: its encoding, its byte-order mark and its compression.

use std::borrow::Cow;
use std::io::{self, BufWriter, Write};

use ccf_engine::{Result, StagedFile};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::compression::Encoder;
use super::{Part, TextEncoding};

/// Writes the new text of a part.
pub(crate) struct TextWriter<'a> {
    out: BufWriter<Encoder<'a>>,
    part: &'a Part,
    staged: &'a StagedFile,
    last_byte: Option<u8>,
}

impl<'a> TextWriter<'a> {
    pub fn new(part: &'a Part, encoding: &TextEncoding, staged: &'a StagedFile) -> Result<Self> {
        let failed = |cause| staged.error(cause);
        let encoder = part.compression_to_write().encoder(staged.file()).map_err(failed)?;
        let mut out = BufWriter::with_capacity(128 << 10, encoder);
        out.write_all(encoding.byte_order_mark).map_err(failed)?;
        Ok(Self { out, part, staged, last_byte: None })
    }

    /// Of the text so far, before it was encoded.
    pub fn last_byte(&self) -> Option<u8> {
        self.last_byte
    }

    /// Writes UTF-8 text in `encoding`. For UTF-8, any bytes pass as they are.
    pub fn write(&mut self, text: &[u8], encoding: &'static Encoding) -> Result<()> {
        self.last_byte = text.last().copied().or(self.last_byte);
        let bytes = encode(text, encoding).map_err(|problem| self.part.error(problem))?;
        self.out.write_all(&bytes).map_err(|cause| self.staged.error(cause))
    }

    pub fn finish(self) -> Result<()> {
        let encoder = self.out.into_inner().map_err(io::IntoInnerError::into_error);
        encoder.and_then(Encoder::finish).map_err(|cause| self.staged.error(cause))
    }
}

pub(crate) fn encode<'t>(text: &'t [u8], encoding: &'static Encoding) -> Result<Cow<'t, [u8]>, String> {
    if encoding == UTF_8 {
        return Ok(text.into());
    }
    let cannot_hold = |what: &str| format!("its encoding, {}, cannot hold {what}", encoding.name());
    let text = std::str::from_utf8(text).map_err(|_| cannot_hold("bytes that are not text"))?;
    if encoding == UTF_16LE {
        return Ok(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
    }
    if encoding == UTF_16BE {
        return Ok(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
    }
    // Other multi-byte encodings can spell one character in two ways.
    if !encoding.is_single_byte() {
        return Err("ccf writes UTF-8, UTF-16 and single-byte encodings only".into());
    }
    let exactly = |text| {
        let (bytes, _, has_unmappable) = encoding.encode(text);
        (!has_unmappable).then_some(bytes)
    };
    exactly(text).ok_or_else(|| {
        let mut letters = text.split_inclusive(|_| true);
        let unmappable = letters.find(|letter| exactly(letter).is_none()).and_then(|letter| letter.chars().next());
        cannot_hold(&format!("{:?}", unmappable.unwrap_or(char::REPLACEMENT_CHARACTER)))
    })
}
