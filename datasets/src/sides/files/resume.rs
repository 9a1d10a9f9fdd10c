//! Reading only what an index lacks of some files.
//!
//! A file is known by its inode, so a rename changes nothing. A copy or a compressed one is a new file. It is read, and
//! its records cancel those of the file that is gone.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ahash::AHashMap;
use ccf_engine::{Error, Key, Resources, Result, Scan};
use parking_lot::Mutex;

use super::memo::{Evidence, Memo, Sample, identity_of};
use super::{FileSide, Input, OpenPart};
use crate::files::{Part, PartExtent, Recalled, WAS_WRITTEN_OVER};
use crate::formats::{BATCH_NUMBER_BITS, Format, PartReader};
use crate::sides::scan::scan_some_parts;
use crate::sides::{IndexUse, Records, Resumable, Skipped};

/// What the error says of a run that needs another, once the index has been emptied.
pub(super) const MUST_BE_REOPENED: &str = "its index must be built again, from its keys on; run again";

/// What an index has of the parts of a side, and what this run adds.
#[derive(Debug)]
pub(super) struct Recollection {
    parts: Vec<PartRecollection>,
    /// See [`Memo::options`].
    options: u64,
    /// How many memos the index has, if it also has a note on all their rows together. That holds only with all of them.
    memos_behind_note: Option<usize>,
    /// Whether the last scan has left out what is recalled.
    has_resumed: AtomicBool,
}

#[derive(Debug, Default)]
struct PartRecollection {
    stored: Option<MatchedMemo>,
    /// These two are of the part as it was opened.
    sample: Sample,
    is_stamp_unsure: bool,
    /// In all of it.
    skipped: Mutex<Skipped>,
}

#[derive(Debug)]
struct MatchedMemo {
    /// Among the memos of the index.
    position: usize,
    memo: Memo,
    evidence: Evidence,
}

impl Recollection {
    /// Tells each part what is [recalled](Part::recalled) of it. `None` without an index.
    pub fn of(input: &mut Input, format: Format, resources: &Resources) -> Result<Option<Self>> {
        let Some(index) = &input.index else {
            return Ok(None);
        };
        let deciding = (env!("CARGO_PKG_VERSION"), format, &input.options, &input.address.sheet);
        let options = Key::new(&serde_json::to_vec(&deciding).unwrap_or_default(), 0).to_bits();
        let mut memos = AHashMap::new();
        let index = index.0.lock();
        let memos_behind_note = (!index.note().is_empty()).then(|| index.memos().count());
        for (position, bytes) in index.memos().enumerate() {
            if let Some(memo) = postcard::from_bytes::<Memo>(bytes).ok().filter(|memo| memo.options == options) {
                memos.insert(identity_of(&memo.stamp, memo.offset), (position, memo));
            }
        }
        // A file that is there under two names takes its memo only once.
        let candidate = |part: &Part| memos.remove(&identity_of(part.stamp()?, part.offset()));
        let candidates = Vec::from_iter(input.parts.iter().map(candidate));
        let parts = resources
            .map(input.parts.iter().zip(candidates), |(part, candidate)| PartRecollection::of(part, candidate))?;
        drop(index);
        let mut all = Self { parts, options, memos_behind_note, has_resumed: AtomicBool::new(false) };
        all.drop_all_if_note_is_outdated();
        for (part, recollection) in input.parts.iter_mut().zip(&all.parts) {
            let recalled =
                |stored: &MatchedMemo| Recalled { len: stored.memo.len, learned: stored.memo.learned.clone() };
            part.recalled = recollection.stored.as_ref().map(recalled).map(Arc::new);
        }
        Ok(Some(all))
    }

    fn drop_all_if_note_is_outdated(&mut self) {
        let matched = self.parts.iter().filter(|part| part.stored.is_some()).count();
        if self.memos_behind_note.is_some_and(|memos| matched < memos) {
            self.parts.iter_mut().for_each(|part| part.stored = None);
        }
    }

    /// Drops what was read another way than it would be now.
    pub fn check_readers(&mut self, parts: &[Part], readers: &[Box<dyn PartReader>]) {
        for ((recollection, part), reader) in self.parts.iter_mut().zip(parts).zip(readers) {
            recollection.stored.take_if(|stored| stored.memo.detected != detected(part, &**reader));
        }
        self.drop_all_if_note_is_outdated();
    }

    /// What the last scan has left out of a part.
    fn left_out(&self, position: usize) -> Option<&MatchedMemo> {
        self.parts[position].stored.as_ref().filter(|_| self.has_resumed.load(Ordering::Relaxed))
    }

    fn trusted_len(&self, position: usize) -> u64 {
        self.left_out(position).map_or(0, |stored| stored.memo.trusted_len_by(stored.evidence))
    }
}

impl PartRecollection {
    fn of(part: &Part, candidate: Option<(usize, Memo)>) -> Result<Self> {
        let Some(stamp) = part.stamp() else {
            return Ok(Self::default());
        };
        let is_stamp_unsure = stamp.may_hide_a_write();
        let stored = match candidate {
            Some((position, memo)) => {
                memo.holds_for(part, stamp)?.map(|evidence| MatchedMemo { position, memo, evidence })
            }
            None => None,
        };
        let sample = match &stored {
            Some(MatchedMemo { memo, .. }) if memo.len == part.len => memo.sample,
            _ => Sample::of(part, if part.may_grow() { part.len } else { stamp.len })?,
        };
        Ok(Self { stored, sample, is_stamp_unsure, skipped: Mutex::default() })
    }
}

fn detected(part: &Part, reader: &dyn PartReader) -> u64 {
    let mut all = format!("{:?} {}", part.compression, reader.detected()).into_bytes();
    part.partition.iter().for_each(|folder| folder.write(&mut all));
    Key::new(&all, 0).to_bits()
}

impl FileSide {
    fn recollection(&self) -> &Recollection {
        self.recollection.as_ref().expect("only a side with an index is resumable")
    }

    /// A rebuild trusts nothing. But the readers are open by then, and may have taken the keys of JSON on trust.
    fn check_nothing_was_learned_on_trust(&self) -> Result<()> {
        let has_trusted_keys = |stored: &MatchedMemo| {
            stored.memo.trusted_len_by(stored.evidence) > 0 && !stored.memo.learned.of_format.is_empty()
        };
        if self.recollection().parts.iter().filter_map(|part| part.stored.as_ref()).any(has_trusted_keys) {
            return Err(Error::Data(format!("{}: {MUST_BE_REOPENED}", self.input.path.display())));
        }
        Ok(())
    }

    /// The times of a file that has grown do not tell whether it was also truncated or edited meanwhile.
    fn check_samples(&self, positions: &[usize]) -> Result<()> {
        for &position in positions {
            let part = &self.input.parts[position];
            if part.appended_bytes() > 0 && !self.recollection().parts[position].sample.matches(part)? {
                return Err(part.changed(WAS_WRITTEN_OVER));
            }
        }
        Ok(())
    }
}

impl Resumable for FileSide {
    fn recalled_parts(&self) -> Vec<Option<usize>> {
        self.recollection().parts.iter().map(|part| Some(part.stored.as_ref()?.position)).collect()
    }

    fn scan_unread(&self, records: &Records, resume: bool, scan: &Scan<'_>) -> Result<Skipped> {
        let recollection = self.recollection();
        if !resume {
            self.check_nothing_was_learned_on_trust()?;
        }
        recollection.has_resumed.store(resume, Ordering::Relaxed);
        let known_bytes = |position| recollection.left_out(position).map(|stored| stored.memo.len);
        let mut unread = Vec::new();
        for (position, part) in self.input.parts.iter().enumerate() {
            let skipped = recollection.left_out(position).map(|stored| stored.memo.skipped.clone());
            *recollection.parts[position].skipped.lock() = skipped.unwrap_or_default();
            if known_bytes(position) != Some(part.len) {
                unread.push(position);
            }
        }
        let start_pass = |position, options| {
            self.start_pass(records, position, options, Some(PartExtent::After(known_bytes(position).unwrap_or(0))))
        };
        let on_end = |position: usize, skipped| recollection.parts[position].skipped.lock().add(&skipped);
        let scanned = scan_some_parts(records, &unread, start_pass, scan, &on_end);
        self.check_samples(&unread)?;
        scanned?;
        let mut all = Skipped::default();
        recollection.parts.iter().for_each(|part| all.add(&part.skipped.lock()));
        Ok(all)
    }

    fn scan_blocks(&self, records: &Records, blocks: &[u64], scan: &Scan<'_>) -> Result<()> {
        let mut places = BTreeMap::<usize, Vec<u64>>::new();
        for block in blocks {
            places.entry((block >> BATCH_NUMBER_BITS) as usize).or_default().push(block % (1 << BATCH_NUMBER_BITS));
        }
        let positions = Vec::from_iter(places.keys().copied());
        let start_pass = |position, options| {
            self.start_pass(records, position, options, Some(PartExtent::Chunks(places[&position].clone())))
        };
        let scanned = scan_some_parts(records, &positions, start_pass, scan, &|_, _| ());
        self.check_samples(&positions).and(scanned)
    }

    fn memos(&self) -> Vec<Vec<u8>> {
        let recollection = self.recollection();
        let memo = |(position, open): (usize, OpenPart<'_>)| {
            let known = &recollection.parts[position];
            let memo = Memo {
                stamp: *open.part.stamp()?,
                is_stamp_unsure: known.is_stamp_unsure,
                offset: open.part.offset(),
                options: recollection.options,
                detected: detected(open.part, open.reader),
                len: open.part.whole_len(),
                trusted_len: recollection.trusted_len(position),
                can_be_resumed: open.reader.can_be_resumed(),
                sample: known.sample,
                learned: open.reader.learned(),
                skipped: known.skipped.lock().clone(),
            };
            postcard::to_stdvec(&memo).ok()
        };
        self.parts().enumerate().map(memo).map(Option::unwrap_or_default).collect()
    }

    fn index_use(&self) -> IndexUse {
        let mut used = IndexUse::default();
        for (position, part) in self.input.parts.iter().enumerate() {
            let known_bytes = self.recollection().left_out(position).map_or(0, |stored| stored.memo.len);
            let trusted_bytes = self.recollection().trusted_len(position);
            used.read_bytes += part.whole_len().saturating_sub(known_bytes);
            used.unchanged_bytes += known_bytes.saturating_sub(trusted_bytes);
            used.trusted_bytes += trusted_bytes;
            if trusted_bytes > 0 {
                used.trusted_files.push(part.path.display().to_string());
            }
        }
        used
    }
}
