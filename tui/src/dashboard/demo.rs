//! The pair that the dashboard offers to someone who has no files at hand.

use std::ffi::OsString;
use std::fs::File;

use anyhow::Result;
use ccf_datasets::Generator;
use parking_lot::Mutex;
use tempfile::TempDir;

/// Narrow enough that the pair has collisions to show.
pub const FINGERPRINT_BITS: u32 = 8;

static DIRECTORY: Mutex<Option<TempDir>> = Mutex::new(None);

/// Generates a small pair in a temporary directory.
pub fn generate() -> Result<[OsString; 2]> {
    let directory = tempfile::Builder::new().prefix("ccf-demo-").tempdir()?;
    let a = directory.path().join("a.log");
    let b = directory.path().join("b.log");
    let mut generator = Generator::default();
    generator.distinct = 3400;
    generator.overlap = 0.9;
    generator.write([&mut File::create(&a)?, &mut File::create(&b)?], None)?;
    *DIRECTORY.lock() = Some(directory);
    Ok([a.into(), b.into()])
}

pub fn remove() {
    *DIRECTORY.lock() = None;
}
