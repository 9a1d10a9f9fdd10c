//! Finding the least of many strings, again and again: a tree of losers with offset-value codes.
//!
//! A string's *code* tells where it first differs from a smaller string, and how. Among strings
//! coded against the same one, a smaller code means a smaller string. So most matches compare two
//! numbers, however long a beginning the strings share, and the loser's code holds against the winner.

use std::hint::select_unpredictable as select;

use super::sort::word_at;

/// The code of a string that equals the one before.
pub(super) const REPEAT: u64 = 0;
/// The code of a player with no more strings.
pub(super) const FINISHED: u64 = u64::MAX;

/// The length of the beginning that both have.
#[inline(always)]
fn shared(left: &[u8], right: &[u8]) -> usize {
    let mut len = 0;
    for (left, right) in left.as_chunks::<8>().0.iter().zip(right.as_chunks::<8>().0) {
        match u64::from_le_bytes(*left) ^ u64::from_le_bytes(*right) {
            0 => len += 8,
            unlike => return len + unlike.trailing_zeros() as usize / 8,
        }
    }
    len + left[len..].iter().zip(&right[len..]).take_while(|(left, right)| left == right).count()
}

/// The code of `text` against `before`, which is not greater.
#[inline(always)]
pub(super) fn code(text: &[u8], before: &[u8]) -> u64 {
    code_at(text, shared(text, before))
}

/// Strings are cut into digits of four bytes. From the top, a code has 29 bits that fall as the place
/// of the first other digit rises, that digit, and how many of its bytes the string has.
#[inline(always)]
fn code_at(text: &[u8], shared: usize) -> u64 {
    let (place, start) = ((1 << 29) - 1 - shared as u64 / 4, shared / 4 * 4);
    let code = place << 35 | word_at(text, start) >> 32 << 3 | (text.len() - start).min(4) as u64;
    if shared == text.len() { REPEAT } else { code }
}

/// A code and the player whose string has it.
type Entrant = (u64, usize);

/// The winner, and then the loser of each match, laid out as a binary heap is.
pub(super) struct Tournament(Vec<Entrant>);

impl Tournament {
    /// `codes` are against the empty string. `text` gives the string of a player.
    pub fn new<'t>(codes: &[u64], text: impl Fn(usize) -> &'t [u8]) -> Self {
        let mut losers = vec![(FINISHED, 0); codes.len().max(1)];
        let mut winners = losers.clone();
        winners.extend(codes.iter().copied().zip(0..));
        for node in (1..codes.len()).rev() {
            (winners[node], losers[node]) = play(winners[2 * node], winners[2 * node + 1], &text);
        }
        losers[0] = winners[codes.len().min(1)];
        Self(losers)
    }

    /// Its code is against the winner before.
    #[inline(always)]
    pub fn winner(&self) -> Entrant {
        self.0[0]
    }

    /// Finds the next winner, once this one has another string, with this code against its last.
    #[inline(always)]
    pub fn replay<'t>(&mut self, code: u64, text: impl Fn(usize) -> &'t [u8]) {
        let mut rising = (code, self.0[0].1);
        let mut node = (self.0.len() + rising.1) / 2;
        while node > 0 {
            (rising, self.0[node]) = play(rising, self.0[node], &text);
            node /= 2;
        }
        self.0[0] = rising;
    }
}

/// The winner and the loser.
#[inline(always)]
fn play<'t>(left: Entrant, right: Entrant, text: impl Fn(usize) -> &'t [u8]) -> (Entrant, Entrant) {
    if left.0 != right.0 || left.0 == FINISHED {
        let wins = left.0 < right.0;
        let player = select(wins, left.1, right.1);
        return ((left.0.min(right.0), player), (left.0.max(right.0), left.1 ^ right.1 ^ player));
    }
    let texts = [text(left.1), text(right.1)];
    let shared = shared(texts[0], texts[1]);
    let wins = texts[0].get(shared) <= texts[1].get(shared);
    let loser = (code_at(select(wins, texts[1], texts[0]), shared), select(wins, right.1, left.1));
    (select(wins, left, right), loser)
}
