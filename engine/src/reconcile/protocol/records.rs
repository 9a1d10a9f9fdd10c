//! Sending the records that only one host has. They travel as the pages of a sorted run.

use super::Link;
use super::chunks::ChunkWriter;
use super::message::{Message, Stream};
use crate::tally::{SortedRuns, Tally, put_entry, take_entry};
use crate::{Error, Resources, Result, Side};

pub(super) struct ReceivedRecords {
    pub records: SortedRuns,
    /// Their number, with every copy, if they came over a stream.
    pub streamed_copies: Option<u64>,
}

impl Link {
    pub(super) fn send_records(&self, records: &SortedRuns) -> Result<()> {
        if self.is_in_process() {
            return self.send(Message::InProcessRecords(records.clone()));
        }
        let mut pages = ChunkWriter::new(self, Stream::Records);
        let mut records = records.merge();
        while let Some((record, counts)) = records.next()? {
            put_entry(pages.item()?, record, counts);
        }
        pages.finish()
    }

    /// Receives records that only `sender` has; or any, without one.
    pub(super) fn receive_records(&self, sender: Option<Side>, resources: &Resources) -> Result<ReceivedRecords> {
        if self.is_in_process()
            && let Message::InProcessRecords(records) = self.receive()?
        {
            return Ok(ReceivedRecords { records, streamed_copies: None });
        }
        let tally = Tally::new(resources);
        let mut run = tally.run_writer();
        let mut checker = PageChecker { sender, last_record: None, copies: 0 };
        while let Some(page) = self.receive_chunk(Stream::Records)? {
            checker.check(&page)?;
            run.push_page(&page)?;
        }
        run.finish()?;
        Ok(ReceivedRecords { records: tally.finish()?, streamed_copies: Some(checker.copies) })
    }
}

/// Pages are stored as they come, so each must first prove to be whole, in order, and only the sender's.
struct PageChecker {
    sender: Option<Side>,
    last_record: Option<Vec<u8>>,
    copies: u64,
}

impl PageChecker {
    fn check(&mut self, mut page: &[u8]) -> Result<()> {
        let malformed = || Error::protocol("malformed records");
        let mut before = self.last_record.as_deref();
        while !page.is_empty() {
            let (record, counts) = take_entry(&mut page).ok_or_else(malformed)?;
            let is_in_order = before.is_none_or(|before| before < record);
            if !is_in_order || self.sender.is_some_and(|sender| counts[sender.other().index()] != 0) {
                return Err(malformed());
            }
            before = Some(record);
            self.copies = counts.into_iter().fold(self.copies, u64::saturating_add);
        }
        self.last_record = before.map(<[u8]>::to_vec);
        Ok(())
    }
}
