//! The files in a zip archive.

use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use ccf_engine::Result;
use zip::result::ZipError;

use super::directory::{Listing, holds_no_rows, is_hidden, is_read_me};
use super::zip_member::{Method, ZipMember};
use super::{Contents, FirstBytes, Part, table_logs};

/// The directory of an archive.
pub(crate) struct ZipArchive<'a> {
    part: &'a Part,
    contents: Contents,
    /// Without those of folders, in the order of their names.
    entries: Vec<ZipEntry>,
}

pub(crate) struct ZipEntry {
    /// Relative, and without `.` and `..`.
    pub name: PathBuf,
    pub len: u64,
    pub packed_len: u64,
    /// The error says why it cannot be read, after its name.
    member: Result<ZipMember, &'static str>,
}

impl<'a> ZipArchive<'a> {
    /// The list of its files that OpenDocument has.
    pub const MANIFEST: &'static str = "META-INF/manifest.xml";

    /// `contents` are those of `part`.
    pub fn open(part: &'a Part, contents: Contents) -> Result<Self> {
        let unreadable =
            |cause: ZipError| part.error(format_args!("the zip archive is truncated or corrupt ({cause})"));
        let mut archive = zip::ZipArchive::new(BufReader::new(contents.reader())).map_err(unreadable)?;
        // The `zip` crate reads the last whole archive that it finds.
        if archive.offset() > 0 || !ends_with_directory(&contents).map_err(|problem| part.error(problem))? {
            return Err(
                part.error("the zip archive is truncated, or joined with another; put several into a directory")
            );
        }
        if archive.has_duplicate_names() {
            return Err(part.error("the zip archive has two files of one name; pack the one that counts again"));
        }
        if archive.has_overlapping_files().map_err(unreadable)? {
            return Err(part.error("the zip archive is corrupt (its files overlap)"));
        }
        let mut entries = Vec::new();
        for index in 0..archive.len() {
            let file = archive.by_index_raw(index).map_err(unreadable)?;
            if file.is_dir() {
                continue;
            }
            let len = file.size();
            let packed_len = file.compressed_size();
            let member = match (Method::of(file.compression()), file.data_start()) {
                _ if file.encrypted() => Err("is encrypted; unpack the archive first"),
                _ if file.is_symlink() => Err("is a symbolic link; unpack the archive first"),
                (Some(method), Some(offset)) => {
                    Ok(ZipMember { offset, packed_len, method, len, checksum: file.crc32() })
                }
                _ => Err("is packed by a method that ccf does not know; unpack the archive first"),
            };
            entries.push(ZipEntry { name: plain_name(&file.name().map_err(unreadable)?), len, packed_len, member });
        }
        entries.sort_by(|left, right| left.name.cmp(&right.name));
        Ok(Self { part, contents, entries })
    }

    pub fn entries(&self) -> &[ZipEntry] {
        &self.entries
    }

    pub fn find(&self, name: &str) -> Option<&ZipEntry> {
        self.entries.iter().find(|entry| entry.name.as_os_str().eq_ignore_ascii_case(name))
    }

    /// Whether its files together are one document, of Office or of OpenDocument.
    pub fn is_document(&self) -> bool {
        let has = |name| self.find(name).is_some();
        has("[Content_Types].xml") || (has("mimetype") && has(Self::MANIFEST))
    }

    pub fn bytes_of(&self, entry: &ZipEntry) -> Result<Box<dyn Read + Send>> {
        let member = self.member_of(entry)?;
        let packed = self.contents.range(member.offset, member.packed_len);
        member.decoder(BufReader::new(packed)).map_err(|cause| self.part.zip_error(cause))
    }

    fn member_of(&self, entry: &ZipEntry) -> Result<ZipMember> {
        entry.member.map_err(|problem| self.part.error(format_args!("{} in it {problem}", entry.name.display())))
    }

    /// Its data files, chosen as those of a directory are. Each has its name under the archive's path.
    pub fn parts(&self, first_bytes_of: impl Fn(&Path) -> FirstBytes) -> Result<Listing<Part>> {
        let mut listing = Listing { files: Vec::new(), skipped: Vec::new() };
        let has_other_files =
            self.entries.iter().any(|entry| !has_hidden_name(&entry.name) && !is_read_me(&entry.name));
        for entry in &self.entries {
            table_logs::check_name_in_archive(&self.part.path, &entry.name)?;
            let path = self.part.path.join(&entry.name);
            let is_skipped = has_hidden_name(&entry.name) || (has_other_files && is_read_me(&entry.name));
            if !is_skipped {
                let first_bytes = first_bytes_of(&path);
                listing.files.push(self.part.member(path, self.member_of(entry)?, first_bytes)?);
            } else if entry.len > 0 && !entry.name.iter().any(|name| holds_no_rows(&name.to_string_lossy())) {
                listing.skipped.push(path);
            }
        }
        if listing.files.is_empty() {
            return Err(self.part.error("it is a zip archive with no data files in it"));
        }
        Ok(listing)
    }
}

fn has_hidden_name(path: &Path) -> bool {
    path.iter().any(|name| is_hidden(&name.to_string_lossy()))
}

/// Whether only its comment follows the record that ends the directory, and then perhaps padding.
fn ends_with_directory(contents: &Contents) -> Result<bool, String> {
    const RECORD_BYTES: usize = 22;
    /// The longest comment, and as much padding.
    const TAIL_BYTES: u64 = 128 << 10;
    let tail = contents.read(contents.len.saturating_sub(TAIL_BYTES)..contents.len)?;
    let after_comment = |start: usize| {
        let ([.., low, high], rest) = tail[start..].split_first_chunk::<RECORD_BYTES>()?;
        rest.get(usize::from(u16::from_le_bytes([*low, *high]))..)
    };
    let is_padding = |rest: &[u8]| rest.iter().all(|byte| *byte == 0 || byte.is_ascii_whitespace());
    Ok(memchr::memmem::rfind_iter(&tail, b"PK\x05\x06").filter_map(after_comment).any(is_padding))
}

/// Some archivers of Windows write backslashes.
fn plain_name(stored: &str) -> PathBuf {
    stored.split(['/', '\\']).filter(|name| !matches!(*name, "" | "." | "..")).collect()
}
