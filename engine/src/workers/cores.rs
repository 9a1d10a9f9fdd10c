//! A counting semaphore of free cores, so that the workers of two hosts in one process take turns on them.

use parking_lot::{Condvar, Mutex};

#[derive(Debug)]
pub(super) struct Cores {
    free: Mutex<usize>,
    released: Condvar,
}

/// The right to keep one core busy. Never wait for another core or for the other host while holding it.
pub(crate) struct CorePermit<'a> {
    cores: &'a Cores,
}

impl Cores {
    pub fn new(count: usize) -> Self {
        Self { free: Mutex::new(count), released: Condvar::new() }
    }

    /// Waits until a core is free.
    pub fn claim(&self) -> CorePermit<'_> {
        let mut free = self.free.lock();
        self.released.wait_while(&mut free, |free| *free == 0);
        *free -= 1;
        CorePermit { cores: self }
    }
}

impl Drop for CorePermit<'_> {
    fn drop(&mut self) {
        *self.cores.free.lock() += 1;
        self.cores.released.notify_one();
    }
}
