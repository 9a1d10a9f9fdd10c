//! Runs with indexes, and their stored and sent forms.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use ccf_engine::{
    Index, Indexed, Link, Options, PLACE_BITS, PartedSource, Rebuild, Report, Resources, Result, Scan, Side, Source,
    reconcile, reconcile_indexed,
};

use crate::{Listing, expected, golden, golden_made_by, listing, pair};

const BLOCK_RECORDS: usize = 50;

/// Its records only ever grow. Its memo is its name and its length.
#[derive(Clone)]
struct Part {
    name: u64,
    records: Vec<String>,
}

struct Parts<'a> {
    parts: &'a [Part],
    /// For each part: its position in the index, and the records that this has.
    recalled: Vec<Option<(usize, usize)>>,
    read_records: AtomicUsize,
}

impl<'a> Parts<'a> {
    fn new(parts: &'a [Part], index: &Index) -> Self {
        let memos = Vec::from_iter(index.memos().map(bytemuck::pod_read_unaligned::<[u64; 2]>));
        let recall =
            |part: &Part| memos.iter().position(|&[name, _]| name == part.name).map(|at| (at, memos[at][1] as usize));
        Self { parts, recalled: parts.iter().map(recall).collect(), read_records: AtomicUsize::new(0) }
    }

    /// The place of a block is that of its first record.
    fn give(&self, blocks: &[u64], scan: &Scan<'_>) -> Result<()> {
        let next = AtomicUsize::new(0);
        scan.run(
            || (),
            |(), sink| {
                let Some(&block) = blocks.get(next.fetch_add(1, Ordering::Relaxed)) else {
                    return Ok(false);
                };
                let records =
                    &self.parts[(block >> PLACE_BITS) as usize].records[(block % (1 << PLACE_BITS)) as usize..];
                sink.begin(block, 0)?;
                sink.push_all(records.iter().take(BLOCK_RECORDS).map(String::as_bytes));
                Ok(true)
            },
        )
    }
}

impl Source for Parts<'_> {
    fn scan(&self, _scan: &Scan<'_>) -> Result<()> {
        panic!("a run with an index reads no source whole");
    }
}

impl PartedSource for Parts<'_> {
    fn identity(&self) -> u64 {
        1
    }

    fn recalled_parts(&self) -> Vec<Option<usize>> {
        self.recalled.iter().map(|recalled| recalled.map(|(position, _)| position)).collect()
    }

    fn scan_unread(&self, resume: bool, scan: &Scan<'_>) -> Result<()> {
        let mut blocks = Vec::new();
        for (position, (part, recalled)) in (0u64..).zip(self.parts.iter().zip(&self.recalled)) {
            let unread = recalled.filter(|_| resume).map_or(0, |(_, known)| known)..part.records.len();
            self.read_records.fetch_add(unread.len(), Ordering::Relaxed);
            blocks.extend(unread.step_by(BLOCK_RECORDS).map(|place| position << PLACE_BITS | place as u64));
        }
        self.give(&blocks, scan)
    }

    fn scan_blocks(&self, blocks: &[u64], scan: &Scan<'_>) -> Result<()> {
        self.give(blocks, scan)
    }

    fn memos(&self) -> Vec<Vec<u8>> {
        self.parts.iter().map(|part| bytemuck::bytes_of(&[part.name, part.records.len() as u64]).into()).collect()
    }

    fn note(&self) -> Vec<u8> {
        b"a note".into()
    }
}

type Sides = [Vec<Part>; 2];

fn truth(sides: &Sides) -> Listing {
    let [a, b] = sides.each_ref().map(|parts| Vec::from_iter(parts.iter().flat_map(|part| &part.records)));
    expected(&a, &b)
}

/// Checks the result, and returns how many records were read.
#[track_caller]
fn run(sides: &Sides, [of_a, of_b]: &mut [Index; 2], options: &Options) -> usize {
    let (a, b) = (Parts::new(&sides[0], of_a), Parts::new(&sides[1], of_b));
    let outcome =
        reconcile_indexed([Indexed { source: &a, index: of_a }, Indexed { source: &b, index: of_b }], options);
    assert!(listing(outcome.unwrap().differences()) == truth(sides));
    a.read_records.into_inner() + b.read_records.into_inner()
}

fn open_both(directory: &Path) -> [Index; 2] {
    ["a", "b"].map(|side| Index::open(&directory.join(side)).unwrap())
}

/// There are enough runs for segments to be merged twice over.
#[test]
fn each_rerun_reads_only_what_is_new_and_finds_what_a_map_does() {
    for memory in [1 << 30, 0] {
        let mut random = fastrand::Rng::with_seed(memory);
        let directory = tempfile::tempdir().unwrap();
        let options = Options::default().resources(Resources::default().with_memory(memory));
        let mut sides = Sides::default();
        for step in 0..80 {
            let new = Vec::from_iter((0..random.usize(..1500)).map(|_| format!("record {}", random.u32(..20_000))));
            let mut added = 0;
            for parts in &mut sides {
                if parts.is_empty() || random.u8(..6) == 0 {
                    parts.insert(0, Part { name: step, records: Vec::new() });
                }
                if parts.len() > 1 && random.u8(..12) == 0 {
                    parts.remove(random.usize(1..parts.len()));
                }
                let kept = Vec::from_iter(new.iter().filter(|_| random.u8(..50) > 0).cloned());
                added += kept.len();
                parts[0].records.extend(kept);
            }
            assert_eq!(run(&sides, &mut open_both(directory.path()), &options), added, "step {step}");
        }
        assert!(fs::read_dir(directory.path().join("a")).unwrap().count() < 40);
    }
}

/// The sides of the golden index, and the same after each has changed.
fn golden_sides() -> [Sides; 2] {
    let before = pair(300, 10).map(|records| {
        let (first, second) = records.split_at(100);
        vec![Part { name: 1, records: first.into() }, Part { name: 2, records: second.into() }]
    });
    let mut after = before.clone();
    after[0][1].records.extend(["record number 7", "new in A"].map(String::from));
    after[1].remove(0);
    after[1].push(Part { name: 3, records: vec!["new in B".into()] });
    [before, after]
}

fn files_of(directory: &Path) -> Vec<PathBuf> {
    let of_side = |side| fs::read_dir(directory.join(side)).unwrap().map(|entry| entry.unwrap().path());
    of_side("a").chain(of_side("b")).collect()
}

fn copy_of_golden_index() -> tempfile::TempDir {
    let [before, _] = golden_sides();
    let stored = golden_made_by("v1-index", |path| {
        run(&before, &mut open_both(path), &Options::default());
    });
    let copy = tempfile::tempdir().unwrap();
    for file in files_of(&stored) {
        let place = copy.path().join(file.strip_prefix(&stored).unwrap());
        fs::create_dir_all(place.parent().unwrap()).unwrap();
        fs::copy(file, place).unwrap();
    }
    copy
}

#[test]
fn the_golden_index_is_resumed() {
    let copy = copy_of_golden_index();
    let mut indexes = open_both(copy.path());
    assert_eq!(indexes[0].note(), b"a note");
    assert_eq!(run(&golden_sides()[1], &mut indexes, &Options::default()), 3);
    assert_eq!(indexes.each_mut().map(Index::take_rebuild), [None, None]);
}

#[test]
fn damage_anywhere_gives_the_right_result() {
    let [_, after] = golden_sides();
    let pristine = copy_of_golden_index();
    let mut rebuilds = 0;
    for file in files_of(pristine.path()) {
        let bytes = fs::read(&file).unwrap();
        for at in (0..bytes.len()).step_by(bytes.len() / 12 + 1) {
            let mut flipped = bytes.clone();
            flipped[at] ^= 1 << (at % 8);
            for damaged in [&flipped, &bytes[..at]] {
                let copy = copy_of_golden_index();
                fs::write(copy.path().join(file.strip_prefix(pristine.path()).unwrap()), damaged).unwrap();
                let mut indexes = open_both(copy.path());
                run(&after, &mut indexes, &Options::default());
                rebuilds += usize::from(indexes.each_mut().map(Index::take_rebuild).contains(&Some(Rebuild::Damaged)));
            }
        }
    }
    assert!(rebuilds > 100, "{rebuilds}");
}

#[test]
fn an_index_that_has_missed_a_run_of_the_other_is_not_read_again() {
    let [_, after] = golden_sides();
    let (ahead, behind) = (copy_of_golden_index(), copy_of_golden_index());
    run(&after, &mut open_both(ahead.path()), &Options::default());
    let ([a, _], [_, b]) = (open_both(ahead.path()), open_both(behind.path()));
    assert_eq!(run(&after, &mut [a, b], &Options::default()), 1);
}

fn link(input: impl Read + Send + 'static, output: impl Write + Send + 'static) -> Link {
    Link::new(input, output, (), Duration::from_secs(600)).unwrap()
}

/// A link whose other end says what is in a file, and then stays silent while the second of the two is kept.
fn replayed(transcript: &Path) -> (Link, io::PipeWriter) {
    let (silence, keeps_open) = io::pipe().unwrap();
    (link(File::open(transcript).unwrap().chain(silence), io::sink()), keeps_open)
}

struct Tee(io::PipeWriter, File);

impl Write for Tee {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.write_all(bytes).and_then(|()| self.0.write_all(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// One host's part in the run that follows the golden index.
fn take_part(side: Side, mut link: Link) -> Listing {
    let copy = copy_of_golden_index();
    let index = &mut open_both(copy.path())[side.index()];
    let [_, after] = golden_sides();
    let source = &Parts::new(&after[side.index()], index);
    if side == Side::B {
        let follower = link.follow_indexed(Indexed { source, index }, &Resources::default()).unwrap().unwrap();
        return listing(&follower.receive_differences(&mut link).unwrap());
    }
    let outcome = link.lead_indexed(Indexed { source, index }, side, &Options::default().seed(2026)).unwrap().unwrap();
    link.share(&outcome).unwrap();
    link.close();
    listing(outcome.differences())
}

#[test]
fn each_host_understands_the_golden_transcript_of_the_other() {
    let transcripts = golden_made_by("v1-indexed-run", |path| {
        fs::create_dir(path).unwrap();
        let ((down_in, down_out), (up_in, up_out)) = (io::pipe().unwrap(), io::pipe().unwrap());
        let leader = link(up_in, Tee(down_out, File::create(path.join("leader")).unwrap()));
        let follower = link(down_in, Tee(up_out, File::create(path.join("follower")).unwrap()));
        let following = std::thread::spawn(|| take_part(Side::B, follower));
        take_part(Side::A, leader);
        following.join().unwrap();
    });
    for (side, other) in [(Side::A, "follower"), (Side::B, "leader")] {
        let (link, _keeps_open) = replayed(&transcripts.join(other));
        assert_eq!(take_part(side, link), truth(&golden_sides()[1]));
    }
}

#[test]
fn outcomes_for_a_relay_match_their_golden_file() {
    let pairs = [pair(300, 10), pair(300, 15)];
    let options = Options::default().seed(2026);
    let written = tempfile::NamedTempFile::new().unwrap();
    let (silence, _keeps_open) = io::pipe().unwrap();
    let mut to_relay = link(silence, written.reopen().unwrap());
    for [a, b] in &pairs {
        to_relay.send_outcome(&reconcile(a, b, &options).unwrap(), false).unwrap();
    }
    to_relay.close();

    let (mut from_leader, _keeps_open) = replayed(&golden("v1-outcomes.leader", &fs::read(written.path()).unwrap()));
    for [a, b] in &pairs {
        let outcome = from_leader.receive_outcome(Side::B, Report::default(), &options).unwrap();
        assert_eq!(listing(outcome.differences()), expected(a, b));
    }
}
