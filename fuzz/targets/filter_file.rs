//! Any bytes as a filter file: as they are, and with their checksums made right, which takes the
//! fuzzer past them.
#![no_main]

use std::sync::LazyLock;

use ccf_engine::{Resources, Result, SavedFilter};
use xxhash_rust::xxh3::xxh3_64_with_seed as checksum;

static DIRECTORY: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

fn word(file: &[u8], offset: usize) -> Option<usize> {
    file.get(offset..)?.first_chunk().map(|&bytes| usize::from_le_bytes(bytes))
}

/// As `docs/filter-format.md` describes them.
fn mend_checksums(file: &mut [u8]) -> Option<()> {
    let table = (184 + (word(file, 40)? >> 32)).next_multiple_of(4096);
    let sum = checksum(file.get(24..table)?, word(file, 8)? as u64);
    file[16..24].copy_from_slice(&sum.to_le_bytes());

    let (shards, spilled) = (word(file, 24)?, word(file, 48)?);
    let side_table = file.len().checked_sub(spilled.checked_mul(24)?)?;
    let directory = side_table.checked_sub(shards.checked_mul(24)?)?;
    let shard_bytes = directory.checked_sub(table)?.checked_div(shards)?;
    for shard in 0..shards {
        let entry = directory + 24 * shard;
        let own = file[side_table..]
            .get(word(file, entry + 8)?.checked_mul(24)?..)?
            .get(..word(file, entry + 16)?.checked_mul(24)?)?;
        let sum = checksum(own, checksum(&file[table + shard * shard_bytes..][..shard_bytes], shard as u64));
        file[entry..entry + 8].copy_from_slice(&sum.to_le_bytes());
    }
    Some(())
}

fn exercise(file: &[u8]) -> Result<()> {
    let path = DIRECTORY.path().join("filter.ccf");
    std::fs::write(&path, file).unwrap();
    let mut saved = SavedFilter::open(&path)?;
    saved.set_resources(Resources::default().with_threads(1));
    let records: Vec<String> = (0..40).map(|record| format!("record {}", record * 4)).collect();
    let mut counts = [0; 40];
    saved.query_batch(&records, &mut counts)?;
    let mut filter = saved.load()?;
    // A long walk is slow, not wrong.
    if saved.kick_limit() < 1000 {
        filter.insert_batch(&records)?;
        filter.merged(&filter).ok();
    }
    for record in &records {
        filter.remove(record, filter.query(record) / 2).ok();
        filter.delete(record);
    }
    std::hint::black_box((filter.stats(), filter.occupancy_by_region(7), saved.note()));
    Ok(())
}

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    exercise(file).ok();
    let mut mended = file.to_vec();
    mend_checksums(&mut mended);
    exercise(&mended).ok();
});
