//! Finding the least of many strings, again and again: a tree of losers with offset-value codes.
//!
//! A string's *code* tells where it first differs from a smaller string, and how. Among strings
//! coded against the same one, a smaller code means a smaller string. So most matches compare two
//! numbers, however long a beginning the strings share, and the loser's code holds against the winner.

use std::hint::select_unpredictable as select;

use super::sort::{common_prefix_len, word_at};

/// Strings are cut into digits of this many bytes. Text has few bits to a byte, so narrow digits often tie.
const DIGIT_BYTES: usize = 11;
const PLAYER_BITS: u32 = 10;
/// The most strings in one tree.
pub(super) const MAX_PLAYERS: usize = 1 << PLAYER_BITS;
const PLAYER_MASK: u128 = MAX_PLAYERS as u128 - 1;

/// The code of a string that equals the one before.
pub(super) const REPEAT: u128 = 0;
/// The code of a player with no more strings.
pub(super) const FINISHED: u128 = !PLAYER_MASK;

/// The code of `string` against `before`, which is not greater.
#[inline(always)]
pub(super) fn code(string: &[u8], before: &[u8]) -> u128 {
    code_at(string, common_prefix_len(string, before))
}

/// From the top, a code has 26 bits that fall as the offset of the first other digit rises, that digit, 4 bits for
/// how many of its bytes the string has, and room for a player.
#[inline(always)]
fn code_at(string: &[u8], prefix_len: usize) -> u128 {
    const DIGIT_BITS: usize = 8 * DIGIT_BYTES;
    let offset = prefix_len / DIGIT_BYTES;
    let digit_start = offset * DIGIT_BYTES;
    let falling_offset = ((1 << 25) - offset) as u128;
    let digit = word_at(string, digit_start) >> (128 - DIGIT_BITS);
    let digit_len = (string.len() - digit_start).min(DIGIT_BYTES) as u128;
    let code = ((falling_offset << DIGIT_BITS | digit) << 4 | digit_len) << PLAYER_BITS;
    if prefix_len == string.len() { REPEAT } else { code }
}

/// A player and the code of its current string, in one number, so that a match moves both at once.
#[derive(Clone, Copy)]
pub(super) struct Entrant(u128);

impl Entrant {
    #[inline(always)]
    fn new(code: u128, player: usize) -> Self {
        Self(code | player as u128)
    }

    #[inline(always)]
    pub fn code(self) -> u128 {
        self.0 & !PLAYER_MASK
    }

    #[inline(always)]
    pub fn player(self) -> usize {
        (self.0 & PLAYER_MASK) as usize
    }
}

pub(super) struct LoserTree {
    /// The winner, and then the loser of each match, laid out as a binary heap is.
    nodes: Vec<Entrant>,
}

impl LoserTree {
    /// `codes` are against the empty string, and at most [`MAX_PLAYERS`]. `string` gives the string of a player.
    pub fn new<'t>(codes: &[u128], string: impl Fn(usize) -> &'t [u8]) -> Self {
        debug_assert!(codes.len() <= MAX_PLAYERS);
        let mut nodes = vec![Entrant::new(FINISHED, 0); codes.len().max(1)];
        // The winner at each node, and after them the players, as the leaves.
        let mut winners = nodes.clone();
        winners.extend(codes.iter().enumerate().map(|(player, &code)| Entrant::new(code, player)));
        for node in (1..codes.len()).rev() {
            (winners[node], nodes[node]) = play(winners[2 * node], winners[2 * node + 1], &string);
        }
        if !codes.is_empty() {
            nodes[0] = winners[1];
        }
        Self { nodes }
    }

    /// Its code is against the winner before.
    #[inline(always)]
    pub fn winner(&self) -> Entrant {
        self.nodes[0]
    }

    /// Finds the next winner, once this one has another string, with this code against its last.
    #[inline(always)]
    pub fn replay<'t>(&mut self, code: u128, string: impl Fn(usize) -> &'t [u8]) {
        let nodes = &mut self.nodes[..];
        let player = nodes[0].player();
        let mut rising = Entrant::new(code, player);
        let mut node = (nodes.len() + player) / 2;
        while node > 0 {
            (rising, nodes[node]) = play(rising, nodes[node], &string);
            node /= 2;
        }
        nodes[0] = rising;
    }
}

/// The winner and the loser. Who wins cannot be predicted, so nothing branches on it.
#[inline(always)]
fn play<'t>(left: Entrant, right: Entrant, string: impl Fn(usize) -> &'t [u8]) -> (Entrant, Entrant) {
    if left.code() == right.code() {
        return break_tie(left, right, string);
    }
    let winner = select(left.0 < right.0, left.0, right.0);
    (Entrant(winner), Entrant(left.0 ^ right.0 ^ winner))
}

/// The strings themselves decide, and the loser is coded anew against the winner.
#[inline(always)]
fn break_tie<'t>(left: Entrant, right: Entrant, string: impl Fn(usize) -> &'t [u8]) -> (Entrant, Entrant) {
    if left.code() == FINISHED || left.code() == REPEAT {
        return (left, right);
    }
    let left_string = string(left.player());
    let right_string = string(right.player());
    let prefix_len = common_prefix_len(left_string, right_string);
    let left_wins = left_string.get(prefix_len) <= right_string.get(prefix_len);
    let losers_code = code_at(select(left_wins, right_string, left_string), prefix_len);
    (select(left_wins, left, right), Entrant::new(losers_code, select(left_wins, right, left).player()))
}
