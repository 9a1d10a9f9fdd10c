//! One copy of what many parts have alike, such as their columns. Else memory would follow parts times columns.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

/// A value is compared with this many earlier ones. A dataset has few schemas.
const REMEMBERED: usize = 32;

pub(super) struct Interner<T> {
    /// The newest first.
    known: Mutex<VecDeque<Arc<T>>>,
}

impl<T: PartialEq> Interner<T> {
    pub fn new() -> Self {
        Self { known: Mutex::default() }
    }

    pub fn intern(&self, value: T) -> Arc<T> {
        let mut known = self.known.lock();
        if let Some(equal) = known.iter().find(|known| ***known == value) {
            return Arc::clone(equal);
        }
        let new = Arc::new(value);
        known.push_front(Arc::clone(&new));
        known.truncate(REMEMBERED);
        new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_equal_values_share_a_copy() {
        let interner = Interner::new();
        let [first, other, again] = [1, 2, 1].map(|value| interner.intern(value));
        assert_eq!([*first, *other, *again], [1, 2, 1]);
        assert!(Arc::ptr_eq(&first, &again));
    }
}
