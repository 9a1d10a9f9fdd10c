//! Handing the end of each chunk to the worker of the next.
//!
//! A worker leaves its guess in the chain while it waits. So a true start passes through all right guesses at once,
//! without waiting for each of their workers to wake.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::mpsc::{self, SyncSender};

use parking_lot::{Mutex, MutexGuard};

pub(super) struct Chain(Mutex<State>);

struct State {
    /// The first chunk whose end is not known, and its start.
    number: u64,
    start: u64,
    /// The first chunk whose end will never be known.
    broken_at: u64,
    waiting: BTreeMap<u64, Waiter>,
}

struct Waiter {
    guess: Option<Range<u64>>,
    answer: SyncSender<Answer>,
}

#[derive(Debug, PartialEq)]
pub(super) enum Answer {
    /// The guess is right, and its end has been passed on.
    Confirmed(Range<u64>),
    /// The worker must find the end, and [pass it on](ChainLink::pass_on).
    StartsAt(u64),
    /// A worker before has failed.
    Broken,
}

impl Chain {
    pub fn starting_at(start: u64) -> Self {
        Self(Mutex::new(State { number: 0, start, broken_at: u64::MAX, waiting: BTreeMap::new() }))
    }

    pub fn link(&self, number: u64) -> ChainLink<'_> {
        ChainLink { chain: self, number }
    }
}

/// One chunk's place in the chain. Dropped before its end is known, it breaks the chain.
pub(super) struct ChainLink<'c> {
    chain: &'c Chain,
    number: u64,
}

impl ChainLink<'_> {
    /// Waits until the chunk's start is known, or the chain breaks. If `guess` has that start, its end is passed on.
    pub fn check(&self, guess: Option<Range<u64>>) -> Answer {
        let (answer, receiver) = mpsc::sync_channel(1);
        let mut state = self.chain.0.lock();
        if state.broken_at < self.number {
            return Answer::Broken;
        }
        state.waiting.insert(self.number, Waiter { guess, answer });
        advance(state);
        receiver.recv().unwrap_or(Answer::Broken)
    }

    /// Call it only after [`Answer::StartsAt`].
    pub fn pass_on(self, end: u64) {
        let mut state = self.chain.0.lock();
        debug_assert_eq!(state.number, self.number);
        state.number = self.number + 1;
        state.start = end;
        advance(state);
    }
}

/// Answers each waiter whose start is now known.
fn advance(mut guard: MutexGuard<'_, State>) {
    let state = &mut *guard;
    let mut answers = Vec::new();
    while let Some(waiter) = state.waiting.remove(&state.number) {
        let answer = match waiter.guess {
            Some(guess) if guess.start == state.start => {
                state.number += 1;
                state.start = guess.end;
                Answer::Confirmed(guess)
            }
            _ => Answer::StartsAt(state.start),
        };
        answers.push((waiter.answer, answer));
    }
    // Waking a thread is slow, so it is done outside the lock. Only the last waiter can hold up the chain.
    drop(guard);
    for (sender, answer) in answers.into_iter().rev() {
        sender.send(answer).ok();
    }
}

impl Drop for ChainLink<'_> {
    fn drop(&mut self) {
        let mut state = self.chain.0.lock();
        if state.number <= self.number {
            state.broken_at = state.broken_at.min(self.number);
            // A waiter whose sender is dropped wakes.
            state.waiting.retain(|&number, _| number < self.number);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::TryRecvError;
    use std::thread;

    use super::*;

    #[test]
    fn one_end_answers_waiters_up_to_a_wrong_guess_and_a_failure_wakes_the_rest() {
        let chain = Chain::starting_at(0);
        let receivers = [(1, 10..20), (2, 20..30), (3, 31..40), (4, 40..50)].map(|(number, guess)| {
            let (answer, receiver) = mpsc::sync_channel(1);
            chain.0.lock().waiting.insert(number, Waiter { guess: Some(guess), answer });
            receiver
        });
        chain.link(0).pass_on(10);
        let answers = receivers.each_ref().map(|receiver| receiver.try_recv());
        let [first, second] = [10..20, 20..30].map(Answer::Confirmed);
        assert_eq!(answers, [Ok(first), Ok(second), Ok(Answer::StartsAt(30)), Err(TryRecvError::Empty)]);
        drop(chain.link(3));
        assert_eq!(receivers[3].try_recv(), Err(TryRecvError::Disconnected));
    }

    /// Chunk `n` is `10 * n..10 * (n + 1)`. Its worker guesses right, wrong or not at all, and some workers fail.
    #[test]
    fn workers_in_any_order_learn_their_starts_up_to_the_first_that_fails() {
        const CHUNKS: u64 = 12;
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let chain = Chain::starting_at(0);
            let failing = [random.u64(..2 * CHUNKS), random.u64(..2 * CHUNKS)];
            let work = |number: u64, off_by: Option<u64>, fails_at_once: bool| {
                let link = chain.link(number);
                let Range { start, end } = 10 * number..10 * (number + 1);
                let fails = failing.contains(&number);
                if fails && fails_at_once {
                    return;
                }
                let guess = off_by.filter(|_| !fails).map(|off_by| start + off_by..end + off_by);
                let expected = if failing.iter().any(|&failed| failed < number) {
                    Answer::Broken
                } else if guess == Some(start..end) {
                    Answer::Confirmed(start..end)
                } else {
                    Answer::StartsAt(start)
                };
                assert_eq!(link.check(guess), expected, "seed {seed}, chunk {number}");
                if expected == Answer::StartsAt(start) && !fails {
                    link.pass_on(end);
                }
            };
            let mut numbers = Vec::from_iter(0..CHUNKS);
            random.shuffle(&mut numbers);
            thread::scope(|scope| {
                for number in numbers {
                    let off_by = [Some(0), Some(0), Some(1), None][random.usize(..4)];
                    let fails_at_once = random.bool();
                    scope.spawn(move || work(number, off_by, fails_at_once));
                }
            });
        }
    }
}
