use std::fs;

use ccf_engine::{Error, Filter, Key, SavedFilter, Side, StagedFile};

/// Has kicks, spilled counts, a note, several shards and a fingerprint of 0.
fn sample(fingerprint_bits: u32, counter_bits: u32, slots: u32) -> Filter {
    let builder = Filter::builder().shape(3, 64 / u64::from(slots)).seed(2026);
    let mut filter =
        builder.fingerprint_bits(fingerprint_bits).counter_bits(counter_bits).slots(slots).build().unwrap();
    for record in 0..130 {
        filter.insert(&format!("record {record}"), 1 + record * 3).unwrap();
    }
    filter.insert(&Key::from_bits(1 << 63), 9).unwrap();
    filter.set_note("a note");
    filter
}

#[test]
fn golden_files_are_written_and_read_the_same() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("filter.ccf");
    for (bits, counter_bits, slots) in [(24, 8, 4), (15, 6, 8), (53, 7, 2)] {
        let filter = sample(bits, counter_bits, slots);
        filter.save(&path).unwrap();
        let golden = crate::golden(&format!("v1-{bits}-{counter_bits}-{slots}.ccf"), &fs::read(&path).unwrap());
        let saved = SavedFilter::open(&golden).unwrap();
        let loaded = saved.load().unwrap();
        for record in 0..140 {
            let name = format!("record {record}");
            let count = if record < 130 { 1 + record * 3 } else { 0 };
            assert_eq!((saved.query(&name).unwrap(), loaded.query(&name)), (count, count));
        }
        assert_eq!(saved.query(&Key::from_bits(1 << 63)).unwrap(), 9);
        assert_eq!((saved.note(), saved.seed(), saved.stats()), (&b"a note"[..], 2026, filter.stats()));
        loaded.save(&path).unwrap();
        assert_eq!(fs::read(&path).unwrap(), fs::read(&golden).unwrap());
    }
}

#[test]
fn a_file_cut_or_changed_anywhere_is_refused() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("filter.ccf");
    sample(24, 8, 4).save(&path).unwrap();
    let whole = fs::read(&path).unwrap();
    for position in (0..whole.len()).filter(|position| !(300..4000).contains(position) || position % 97 == 0) {
        fs::write(&path, &whole[..position]).unwrap();
        let error = SavedFilter::open(&path).unwrap_err().to_string();
        assert!(error.contains("truncated"), "cut at {position}: {error}");

        let mut changed = whole.clone();
        changed[position] ^= 1 << (position % 8);
        fs::write(&path, changed).unwrap();
        let queried = SavedFilter::open(&path)
            .and_then(|saved| (0..130).try_for_each(|record| saved.query(&format!("record {record}")).map(drop)));
        assert!(
            matches!(&queried, Err(error @ Error::BadFile { .. }) if error.to_string().contains("corrupt")),
            "byte {position}"
        );
    }
}

#[test]
fn writers_take_turns_and_lose_no_update() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("filter.ccf");
    Filter::builder().capacity(10).build().unwrap().save(&path).unwrap();
    let add_one = || {
        let staged = StagedFile::begin(&path).unwrap();
        let mut filter = SavedFilter::open(&path).unwrap().load().unwrap();
        filter.insert("shared", 1).unwrap();
        filter.save_staged(staged).unwrap();
    };
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for _ in 0..10 {
                    add_one();
                }
            });
        }
    });
    assert_eq!(SavedFilter::open(&path).unwrap().query("shared").unwrap(), 40);
    assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 1);
}

#[test]
fn an_open_filter_survives_a_save_which_clears_what_a_killed_one_left() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("filter.ccf");
    sample(24, 8, 4).save(&path).unwrap();
    fs::write(directory.path().join(".filter.ccf.ccf-new"), "half a filter").unwrap();
    let old = SavedFilter::open(&path).unwrap();
    Filter::builder().capacity(1).build().unwrap().save(&path).unwrap();
    assert_eq!((old.query("record 1").unwrap(), SavedFilter::open(&path).unwrap().query("record 1").unwrap()), (4, 0));
    assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 1);
}

#[test]
fn comparing_with_a_saved_filter_lists_the_records_at_hand() {
    let directory = tempfile::tempdir().unwrap();
    let [a, b] = crate::pair(5000, 7);
    let path = directory.path().join("b.ccf");
    Filter::builder().build_from(&b).unwrap().save(&path).unwrap();
    let outcome = SavedFilter::open(&path).unwrap().compare(&a, Side::A).unwrap();
    let mut expected = crate::expected(&a, &b);
    expected.retain(|row| row.count_a > 0);
    assert_eq!(crate::listing(outcome.differences()), expected);
    assert!(!outcome.report().exact);
}
