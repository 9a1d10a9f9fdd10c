//! One pass over a source, on all workers.

use parking_lot::Mutex;

use super::{Block, Consumer, Sink, Source};
use crate::hash::Hasher;
use crate::{RecordHash, Resources, Result};

/// One pass over a [`Source`].
pub struct Scan<'a> {
    pub(crate) resources: &'a Resources,
    pub(crate) hasher: &'a Hasher,
    pub(crate) purpose: Purpose,
    /// Is told the size of each finished block.
    pub(crate) progress: &'a (dyn Fn(u64) + Sync),
    pub(crate) new_consumer: &'a (dyn Fn() -> Box<dyn Consumer + 'a> + Sync),
}

/// What the consumers of a scan get.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Hashes, and nothing more is wanted of the source.
    Hashes,
    /// Hashes, from which another scan may follow for some records.
    HashesFirst,
    /// Hashes and the bytes of their records.
    Records,
}

impl Scan<'_> {
    /// Whether another scan may follow, so that it can pay to keep what was costly to read.
    #[doc(hidden)]
    pub fn may_be_repeated(&self) -> bool {
        self.purpose == Purpose::HashesFirst
    }

    /// The seed, if records are identified by `hash`. The source may then give the sink such hashes itself.
    #[doc(hidden)]
    pub fn seed_for(&self, hash: &dyn RecordHash) -> Option<u64> {
        let is_used = self.hasher.custom.as_ref().is_some_and(|used| used.id() == hash.id());
        is_used.then_some(self.hasher.seed)
    }

    /// Its threads, memory and control.
    #[doc(hidden)]
    pub fn resources(&self) -> &Resources {
        self.resources
    }

    /// Calls `step` on every worker, again and again until it returns `false` there. A step takes
    /// the next block, if there is one, and gives it to the sink. Each worker has a state from `init`.
    /// Workers need not run at the same time, and one may move to another thread between two steps.
    ///
    /// If several steps fail, the error is that of the lowest block.
    pub fn run<S: Send>(
        &self,
        init: impl Fn() -> S + Sync,
        step: impl Fn(&mut S, &mut Sink<'_>) -> Result<bool> + Sync,
    ) -> Result<()> {
        let new_worker = || (init(), Sink::new(self));
        let step = |(state, sink): &mut (S, Sink<'_>)| {
            let has_more = step(state, sink)?;
            sink.end_block()?;
            if !has_more {
                sink.finish()?;
            }
            Ok(has_more)
        };
        let mut workers = self.resources.repeat_on_workers(usize::MAX, new_worker, step);
        // The pool starts no more workers once one has ended, but a source may have work for each state.
        while workers.len() < self.resources.threads() && workers.iter().all(|worker| worker.result.is_ok()) {
            workers.extend(self.resources.repeat_on_workers(1, new_worker, step));
        }
        workers.sort_by_key(|worker| {
            let (_, sink) = &worker.state;
            sink.open_block().unwrap_or(u64::MAX)
        });
        workers.into_iter().try_for_each(|worker| worker.result)
    }
}

/// Calls `visit` with the records of each block, in order, on the calling thread.
pub fn for_each_block(source: &dyn Source, mut visit: impl FnMut(&[&[u8]]) -> Result<()> + Send) -> Result<()> {
    let visit = Mutex::new(&mut visit);
    source.scan(&Scan {
        resources: &Resources::default().with_threads(1),
        hasher: &Hasher::of_bytes(0),
        purpose: Purpose::Records,
        progress: &|_| (),
        new_consumer: &|| Box::new(Visitor { visit: &visit }),
    })
}

struct Visitor<'a, F> {
    visit: &'a Mutex<F>,
}

impl<F: FnMut(&[&[u8]]) -> Result<()> + Send> Consumer for Visitor<'_, F> {
    fn consume(&mut self, block: &Block) -> Result<()> {
        let records: Vec<_> = block.records().collect();
        let mut visit = self.visit.lock();
        visit(&records)
    }
}
