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
fn common_prefix_len(left: &[u8], right: &[u8]) -> usize {
    let mut len = 0;
    for (left, right) in left.as_chunks::<8>().0.iter().zip(right.as_chunks::<8>().0) {
        match u64::from_le_bytes(*left) ^ u64::from_le_bytes(*right) {
            0 => len += 8,
            unlike => return len + unlike.trailing_zeros() as usize / 8,
        }
    }
    len + left[len..].iter().zip(&right[len..]).take_while(|(left, right)| left == right).count()
}

/// The code of `string` against `before`, which is not greater.
#[inline(always)]
pub(super) fn code(string: &[u8], before: &[u8]) -> u64 {
    code_at(string, common_prefix_len(string, before))
}

/// Strings are cut into digits of four bytes. From the top, a code has 29 bits that fall as the offset
/// of the first other digit rises, that digit, and 3 bits for how many of its bytes the string has.
#[inline(always)]
fn code_at(string: &[u8], prefix_len: usize) -> u64 {
    let digit_start = prefix_len / 4 * 4;
    let falling_offset = (1 << 29) - 1 - prefix_len as u64 / 4;
    let digit = word_at(string, digit_start) >> 32;
    let digit_len = (string.len() - digit_start).min(4) as u64;
    let code = (falling_offset << 35) | (digit << 3) | digit_len;
    if prefix_len == string.len() { REPEAT } else { code }
}

/// A player, and the code of its current string.
#[derive(Clone, Copy)]
pub(super) struct Entrant {
    pub code: u64,
    pub player: usize,
}

pub(super) struct LoserTree {
    /// The winner, and then the loser of each match, laid out as a binary heap is.
    nodes: Vec<Entrant>,
}

impl LoserTree {
    /// `codes` are against the empty string. `string` gives the string of a player.
    pub fn new<'t>(codes: &[u64], string: impl Fn(usize) -> &'t [u8]) -> Self {
        let mut nodes = vec![Entrant { code: FINISHED, player: 0 }; codes.len().max(1)];
        // The winner at each node, and after them the players, as the leaves.
        let mut winners = nodes.clone();
        winners.extend(codes.iter().enumerate().map(|(player, &code)| Entrant { code, player }));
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
    pub fn replay<'t>(&mut self, code: u64, string: impl Fn(usize) -> &'t [u8]) {
        let mut rising = Entrant { code, player: self.winner().player };
        let mut node = (self.nodes.len() + rising.player) / 2;
        while node > 0 {
            (rising, self.nodes[node]) = play(rising, self.nodes[node], &string);
            node /= 2;
        }
        self.nodes[0] = rising;
    }
}

/// The winner and the loser. Who wins cannot be predicted, so nothing branches on it.
#[inline(always)]
fn play<'t>(left: Entrant, right: Entrant, string: impl Fn(usize) -> &'t [u8]) -> (Entrant, Entrant) {
    let codes_decide = left.code != right.code || left.code == FINISHED;
    if codes_decide {
        let winner = select(left.code < right.code, left.player, right.player);
        let loser = left.player ^ right.player ^ winner;
        return (
            Entrant { code: left.code.min(right.code), player: winner },
            Entrant { code: left.code.max(right.code), player: loser },
        );
    }
    // The strings themselves decide, and the loser is coded anew against the winner.
    let left_string = string(left.player);
    let right_string = string(right.player);
    let prefix_len = common_prefix_len(left_string, right_string);
    let left_wins = left_string.get(prefix_len) <= right_string.get(prefix_len);
    let loser = Entrant {
        code: code_at(select(left_wins, right_string, left_string), prefix_len),
        player: select(left_wins, right.player, left.player),
    };
    (select(left_wins, left, right), loser)
}
