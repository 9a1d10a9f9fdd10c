//! The fallback for what `linux` has. Most of it only costs speed; [`check_attributes`] refuses a sync.

use std::fs::File;
use std::io;
use std::path::Path;

use memmap2::MmapRaw;

pub(crate) fn physical_memory() -> Option<u64> {
    None
}

pub(crate) fn memory_limit() -> Option<u64> {
    None
}

pub(crate) fn use_huge_pages(_map: &MmapRaw) {}

pub(crate) fn populate(_map: &MmapRaw) {}

pub(crate) fn try_allocate(_file: &File, _len: u64) -> io::Result<bool> {
    Ok(false)
}

pub(crate) fn try_exchange(_first: &Path, _second: &Path) -> io::Result<bool> {
    Ok(false)
}

pub(crate) fn copy_attributes(_old: &Path, _new: &File) {}

/// Each system has its own calls for ACLs and for a file's writers. A sync that went on without them could open
/// a file to others, or lose what is appended to it.
pub(crate) fn check_attributes(_old: &Path, _new: &File) -> io::Result<()> {
    let reason = "only on Linux can ccf keep a file's ACL and see who writes to it; sync a copy on a Linux host";
    Err(io::Error::new(io::ErrorKind::Unsupported, reason))
}

/// Nothing is known.
pub fn first_with_writer(_paths: &[&Path]) -> Option<usize> {
    None
}

/// Nothing is known.
pub fn writing_process(_path: &Path) -> Option<u32> {
    None
}

/// It is taken to be on a disk.
pub fn is_in_memory(_file: &File) -> bool {
    false
}

/// Nothing is known.
pub fn boot_id() -> Option<Vec<u8>> {
    None
}

/// Nothing is known.
pub fn ignored_signals() -> Option<u64> {
    None
}

/// Nothing is known.
pub fn writers_of(_path: &Path) -> super::Writers {
    super::Writers::Seen(Vec::new())
}

/// It is taken to be on a disk.
pub fn is_on_network(_file: &File) -> bool {
    false
}

/// It does without.
pub fn reserve_past_end(_file: &File, _offset: u64, _len: u64) -> io::Result<()> {
    Ok(())
}

/// It serves only to append to a live file, which is not safe without seeing its writers.
pub fn run_sheltered(_work: impl FnOnce(&dyn Fn() -> bool) -> Vec<u8>) -> io::Result<Vec<u8>> {
    Err(io::Error::new(io::ErrorKind::Unsupported, "only on Linux can ccf see who writes to a file"))
}
