//! Deletion: the paper's Algorithm 2, and a removal that is safe under collisions.

use super::Filter;
use super::bucket::{Kernel, with_kernel};
use crate::{Error, Key, Result, ToKey};

impl Filter {
    /// Empties the record's slot and returns the count it had: the paper's delete.
    ///
    /// This also deletes any record that collides with it. [`remove`](Self::remove) does not.
    pub fn delete(&mut self, record: &(impl ToKey + ?Sized)) -> u64 {
        self.lower(record.to_key(self.spec.seed), |_| 0)
    }

    /// Takes away `count` copies of a record, and returns the count that is left.
    ///
    /// Records that collide with it keep their counts, as long as only inserted copies are removed.
    /// If the filter holds fewer than `count`, nothing changes.
    pub fn remove(&mut self, record: &(impl ToKey + ?Sized), count: u64) -> Result<u64> {
        let key = record.to_key(self.spec.seed);
        let stored = self.lower(key, |stored| if stored < count { stored } else { stored - count });
        if stored < count {
            return Err(Error::TooFewCopies { wanted: count, stored });
        }
        Ok(stored - count)
    }

    /// Replaces the count of a key's class by a lower one, and returns the old one.
    fn lower(&mut self, key: Key, lowered: impl Fn(u64) -> u64) -> u64 {
        let place = self.spec.geometry.place(key);
        let (kernels, mut shard) = self.shard_mut(place.shard);
        with_kernel!(kernels, |kernel| {
            let Some((bucket, slot)) = shard.as_ref().find(kernel, place) else {
                return 0;
            };
            let (_, old) = shard.as_ref().class_at(kernel, bucket, slot);
            let new = lowered(old);
            let value = if new == 0 { 0 } else { shard.slot_value(place, new) };
            kernel.set(shard.lines, bucket, slot, value);
            shard.spill(place, old, new);
            shard.state.counters.count_removal(old - new, new == 0);
            old
        })
    }
}
