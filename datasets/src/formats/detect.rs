//! Telling the format of a dataset, where no option names it.

use std::io::Read;
use std::path::Path;

use ccf_engine::{Error, Result};

use super::{Format, ReadOptions};
use crate::files::{Compression, FirstBytes, Part, TextEncoding, without_compression};

/// What the first bytes of a file with this name can tell.
pub(crate) fn first_bytes_of(path: &Path) -> FirstBytes {
    match Format::of_name(path) {
        Some(format) if Compression::of_name(path) == Compression::None => format.implementation().first_bytes(),
        _ => FirstBytes::MayBeMagic,
    }
}

/// The format that the options, the signatures or the names tell. `directory` is that of the parts, if any.
pub(crate) fn format_of_dataset(
    parts: &[Part],
    directory: Option<&Path>,
    options: &ReadOptions,
) -> Result<Option<Format>> {
    if options.format.is_some() {
        return Ok(options.format);
    }
    // A name such as `a.csv.001` alone may be that of a piece of one file, which has no header.
    let mut named_formats = Vec::from_iter(parts.iter().filter_map(|part| Format::of_name(&part.path)));
    named_formats.dedup();
    let format_of = |part: &Part| {
        format_of_part(part)
            .or_else(|| format_before_rotation(&part.path).filter(|format| named_formats.contains(format)))
    };
    let first = first_with_content(parts);
    let format = first.and_then(format_of);
    if let (Some(directory), Some(first)) = (directory, first)
        && let Some(other) = parts.iter().find(|part| !part.is_empty() && format_of(part) != format)
    {
        return Err(Error::Data(format!(
            "{} is a directory with files of more than one format, such as {} and {}; pass --format if they are alike",
            directory.display(),
            first.path.display(),
            other.path.display()
        )));
    }
    Ok(format.or(directory.and_then(Format::of_name)).or(options.speak_of_csv().then_some(Format::Csv)))
}

/// The format for parts that do not tell theirs, against a side of the format `other`.
pub(crate) fn format_by_other_side(other: Option<Format>, parts: &[Part], options: &ReadOptions) -> Result<Format> {
    let (Some(other), Some(part)) = (other, first_with_content(parts)) else {
        return Ok(Format::Lines);
    };
    if !other.is_table() {
        return Ok(other);
    }
    let stream = TextEncoding::detect(part, options.encoding.as_deref(), true)?.stream(part)?;
    let mut start = Vec::new();
    stream.bytes.take(4096).read_to_end(&mut start).map_err(|cause| part.read_error(cause))?;
    let start = start.trim_ascii();
    Ok(match start.first() {
        Some(b'{') => Format::Jsonl,
        None | Some(b'[') if other == Format::Jsonl => Format::Jsonl,
        // A header such as `[id],[name]` is CSV.
        Some(b'[') if matches!(start[1..].trim_ascii_start(), [b'{', ..] | [b']']) => Format::Jsonl,
        _ => Format::Csv,
    })
}

/// The format that a name stands for without the number or the date of a rotation: CSV for `app.csv.1.gz`.
pub(crate) fn format_before_rotation(path: &Path) -> Option<Format> {
    let name = without_compression(path).to_string_lossy();
    let live_name = name.trim_end_matches(|letter: char| letter.is_ascii_digit() || ".-_".contains(letter));
    let is_rotated = name[live_name.len()..].starts_with(['.', '-', '_']);
    if is_rotated { Format::of_name(Path::new(live_name)) } else { None }
}

/// Or else the first.
fn first_with_content(parts: &[Part]) -> Option<&Part> {
    parts.iter().find(|part| !part.is_empty()).or(parts.first())
}

fn format_of_part(part: &Part) -> Option<Format> {
    let by_signature = Format::ALL.iter().copied().find(|format| format.implementation().has_signature(part));
    by_signature.or_else(|| Format::of_name(&part.path).filter(|format| !format.implementation().is_misnamed(part)))
}
