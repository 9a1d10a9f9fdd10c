//! Writing a text file anew, in its own encoding and compression. Rows that stay keep their bytes.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use ccf_engine::{Result, StagedFile};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::Editor;
use super::rows::RowWriter;
use super::spelling::Examples;
use crate::dataset::{Content, Files};
use crate::input::{Chunk, Compression, Part, Text};
use crate::records::{TextReader, Visit};
use crate::shaper::{Scratch, Shaper};

/// Gathers the rows that stay.
struct Keeper<'a> {
    editor: &'a mut Editor,
    /// The part's partition, which is a part of each row.
    folders: Vec<u8>,
    kept: Vec<u8>,
    removed: bool,
}

impl Visit for Keeper<'_> {
    fn wants_next(&mut self) -> bool {
        true
    }

    fn record(&mut self, record: &[u8], stored: &[u8]) {
        let whole_row = || {
            let row = stored.strip_suffix(b"\n").unwrap_or(stored);
            Some([&self.folders, row.strip_suffix(b"\r").unwrap_or(row)].concat())
        };
        if self.editor.keeps(record, whole_row) { self.kept.extend_from_slice(stored) } else { self.removed = true }
    }

    fn blank(&mut self, stored: &[u8]) {
        self.kept.extend_from_slice(stored);
    }
}

/// Writes the rows that stay and, if it has `examples` for them, the new ones. Returns whether that changes any row.
pub(super) fn rewrite(
    files: &Files,
    index: usize,
    text: &Text,
    shaper: Shaper<'_>,
    editor: &mut Editor,
    examples: Option<&Examples>,
    staged: &StagedFile,
) -> Result<bool> {
    let part = &files.input.parts[index];
    let reader = TextReader::new(files, index, text, shaper);
    let mut out = Encoder::new(part, text, staged)?;
    let (mut chunker, above) = reader.chunker()?;
    // A file that was guessed to be Windows-1252 is transcoded only when its rows are parsed.
    let of_stream = if text.is_transcoded() { text.resolved() } else { UTF_8 };
    out.write(&above, of_stream)?;

    let (mut chunk, mut scratch, removing) = (Chunk::default(), Scratch::default(), editor.plan.removed() > 0);
    let mut keeper = Keeper { editor, folders: Vec::new(), kept: Vec::new(), removed: false };
    part.partition.iter().for_each(|folder| folder.write(&mut keeper.folders));
    let mut line_end = None;
    while chunker.next(&mut chunk)? {
        line_end = line_end.or_else(|| {
            memchr::memchr(b'\n', chunk.text())
                .map(|end| if chunk.text()[..end].ends_with(b"\r") { &b"\r\n"[..] } else { b"\n" })
        });
        if removing {
            keeper.kept.clear();
            reader.read(&chunk, &mut scratch, &mut keeper)?;
            keeper.editor.check().map_err(|problem| part.error(problem))?;
            out.write(&keeper.kept, text.resolved())?;
        } else {
            out.write(chunk.text(), of_stream)?;
        }
    }
    if let Some(examples) = examples {
        let header = if let Content::Csv(_, header) = &files.contents[index] { Some(header) } else { None };
        let rows = RowWriter::new(files, header, &reader.shaper, examples, line_end.unwrap_or(b"\n"));
        let mut row = rows.start(out.last_byte);
        out.write(&row, text.resolved())?;
        keeper.editor.for_each_addition(|record, copies| {
            row.clear();
            rows.write(record, &mut row).map_err(|problem| part.error(problem))?;
            if text.is_guessed() && !row.is_ascii() {
                return Err(part.error(super::supply::guessed_encoding(reader.shaper.side)));
            }
            (0..copies).try_for_each(|_| out.write(&row, text.resolved()))
        })?;
    }
    out.finish()?;
    Ok(keeper.removed || examples.is_some())
}

enum Packer<'a> {
    Plain(&'a File),
    Gzip(flate2::write::GzEncoder<&'a File>),
    Zstd(zstd::Encoder<'static, &'a File>),
}

impl Packer<'_> {
    fn inner(&mut self) -> &mut dyn Write {
        match self {
            Self::Plain(file) => file,
            Self::Gzip(encoder) => encoder,
            Self::Zstd(encoder) => encoder,
        }
    }
}

impl Write for Packer<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner().flush()
    }
}

/// Undoes what reading did: the encoding, the byte-order mark and the compression.
struct Encoder<'a> {
    out: BufWriter<Packer<'a>>,
    part: &'a Part,
    staged: &'a StagedFile,
    /// Of the text before it is encoded.
    last_byte: Option<u8>,
}

impl<'a> Encoder<'a> {
    fn new(part: &'a Part, text: &Text, staged: &'a StagedFile) -> Result<Self> {
        // An empty file has only its name to tell.
        let by_name = match part.path.extension().and_then(|extension| extension.to_str()).filter(|_| part.len == 0) {
            Some("gz") => Compression::Gzip,
            Some("zst") => Compression::Zstd,
            _ => part.compression,
        };
        let start = || {
            let packer = match by_name {
                Compression::None => Packer::Plain(staged.file()),
                Compression::Gzip => {
                    Packer::Gzip(flate2::write::GzEncoder::new(staged.file(), flate2::Compression::default()))
                }
                Compression::Zstd => {
                    let mut encoder = zstd::Encoder::new(staged.file(), 0)?;
                    encoder.include_checksum(true)?;
                    Packer::Zstd(encoder)
                }
            };
            let mut out = BufWriter::with_capacity(128 << 10, packer);
            out.write_all(text.mark).map(|()| out)
        };
        Ok(Self { out: start().map_err(|cause| staged.error(cause))?, part, staged, last_byte: None })
    }

    /// Writes UTF-8 text in `encoding`. For UTF-8, any bytes pass as they are.
    fn write(&mut self, text: &[u8], encoding: &'static Encoding) -> Result<()> {
        self.last_byte = text.last().copied().or(self.last_byte);
        let unfit = || {
            let text = String::from_utf8_lossy(text);
            let letter = text.chars().find(|letter| encoding.encode(letter.encode_utf8(&mut [0; 4])).2);
            self.part.error(format_args!(
                "its encoding, {}, cannot hold {}",
                encoding.name(),
                letter.map_or("bytes that are not text".into(), |letter| format!("{letter:?}"))
            ))
        };
        let bytes = match std::str::from_utf8(if encoding == UTF_8 { &[] } else { text }).map_err(|_| unfit())? {
            _ if encoding == UTF_8 => text.into(),
            text if encoding == UTF_16LE => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text if encoding == UTF_16BE => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            // Other multi-byte encodings can spell one character in two ways.
            _ if !encoding.is_single_byte() => {
                return Err(self.part.error("ccf writes UTF-8, UTF-16 and single-byte encodings only"));
            }
            text => Some(encoding.encode(text)).filter(|encoded| !encoded.2).ok_or_else(unfit)?.0,
        };
        self.out.write_all(&bytes).map_err(|cause| self.staged.error(cause))
    }

    fn finish(self) -> Result<()> {
        let finished = self.out.into_inner().map_err(io::IntoInnerError::into_error).and_then(|packer| match packer {
            Packer::Plain(file) => Ok(file),
            Packer::Gzip(encoder) => encoder.finish(),
            Packer::Zstd(encoder) => encoder.finish(),
        });
        finished.map(drop).map_err(|cause| self.staged.error(cause))
    }
}
