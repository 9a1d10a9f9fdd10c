//! Linux's own calls and files.

mod attributes;
mod cgroup;
mod shelter;
mod writers;

use std::fs::{self, File};
use std::io;
use std::path::Path;

pub(crate) use attributes::{check_attributes, copy_attributes};
pub(crate) use cgroup::memory_limit;
use memmap2::{Advice, MmapRaw};
use rustix::fs::{CWD, FallocateFlags, RenameFlags};
use rustix::io::Errno;
pub use shelter::run_sheltered;
pub use writers::{first_with_writer, writers_of, writing_process};

/// In bytes.
pub(crate) fn physical_memory() -> Option<u64> {
    let text = fs::read_to_string("/proc/meminfo").ok()?;
    let kibibytes: u64 = text.strip_prefix("MemTotal:")?.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024)
}

/// Only advice: without huge pages the same code runs, with more TLB misses.
pub(crate) fn use_huge_pages(map: &MmapRaw) {
    let _ = map.advise(Advice::HugePage);
}

/// Only advice: gets all pages now, and not each by a fault.
pub(crate) fn populate(map: &MmapRaw) {
    let _ = map.advise(Advice::PopulateWrite);
}

/// Gives an empty file blocks of zeros without writing them. `false` if its file system cannot.
pub(crate) fn try_allocate(file: &File, len: u64) -> io::Result<bool> {
    match rustix::fs::fallocate(file, FallocateFlags::empty(), 0, len) {
        Ok(()) => Ok(true),
        Err(Errno::OPNOTSUPP) => Ok(false),
        Err(cause) => Err(cause.into()),
    }
}

/// Swaps the names of two files in one step. `false` if their file system cannot.
pub(crate) fn try_exchange(first: &Path, second: &Path) -> io::Result<bool> {
    match rustix::fs::renameat_with(CWD, first, CWD, second, RenameFlags::EXCHANGE) {
        Ok(()) => Ok(true),
        Err(Errno::INVAL | Errno::NOSYS | Errno::OPNOTSUPP) => Ok(false),
        Err(cause) => Err(cause.into()),
    }
}

/// Whether the file lies in tmpfs or ramfs.
pub fn is_in_memory(file: &File) -> bool {
    file_system_of(file).is_some_and(|number| [0x0102_1994, 0x8584_58F6].contains(&number))
}

/// Whether the file lies on NFS, CIFS or SMB 2.
pub fn is_on_network(file: &File) -> bool {
    file_system_of(file).is_some_and(|number| [0x6969, 0xFF53_4D42, 0xFE53_4D42].contains(&number))
}

/// Makes sure of the room for bytes that are about to be appended, where the file system can.
pub fn reserve_past_end(file: &File, offset: u64, len: u64) -> io::Result<()> {
    match rustix::fs::fallocate(file, FallocateFlags::KEEP_SIZE, offset, len) {
        Ok(()) | Err(Errno::OPNOTSUPP | Errno::PERM) => Ok(()),
        Err(cause) => Err(cause.into()),
    }
}

/// Its number in statfs(2).
fn file_system_of(file: &File) -> Option<u32> {
    Some(rustix::fs::fstatfs(file).ok()?.f_type as u32)
}

/// Bytes that are the same for all processes of this machine, and for no others.
pub fn boot_id() -> Option<Vec<u8>> {
    fs::read("/proc/sys/kernel/random/boot_id").ok()
}

/// The signals that this process ignores: one bit for each, from the lowest.
pub fn ignored_signals() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}
