//! The pass after a sync: adding up the digest of what was written.

use parking_lot::Mutex;

use crate::hash::Hasher;
use crate::source::{Block, Consumer, Purpose};
use crate::{Digest, Resources, Result, Scan, Source};

pub(crate) fn digest_of(source: &dyn Source, hasher: &Hasher, resources: &Resources) -> Result<Digest> {
    let total = Mutex::default();
    source.scan(&Scan {
        resources,
        hasher,
        purpose: Purpose::Hashes,
        progress: &|_| (),
        new_consumer: &|| Box::new(DigestAdder { total: &total }),
    })?;
    Ok(total.into_inner())
}

struct DigestAdder<'a> {
    total: &'a Mutex<Digest>,
}

impl Consumer for DigestAdder<'_> {
    fn consume(&mut self, block: &Block) -> Result<()> {
        let mut total = self.total.lock();
        *total = total.plus(Digest::of_hashes(&block.hashes));
        Ok(())
    }
}
