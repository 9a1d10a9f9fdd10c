//! How many records differ in each way.

use crate::Side;

/// How many distinct records differ in each way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// In A and not in B: the paper's d_E of A.
    pub only_a: u64,
    /// In B and not in A.
    pub only_b: u64,
    /// In both, and more often in A: the paper's d_M of A.
    pub more_in_a: u64,
    /// In both, and more often in B.
    pub more_in_b: u64,
    surplus: [u64; 2],
}

impl Summary {
    /// All distinct records that differ.
    pub fn total(&self) -> u64 {
        self.only_a + self.only_b + self.more_in_a + self.more_in_b
    }

    /// The copies that one side has beyond those of the other.
    pub fn surplus(&self, side: Side) -> u64 {
        self.surplus[side.index()]
    }

    #[inline]
    pub(super) fn of_row([a, b]: [u64; 2]) -> Self {
        Self {
            only_a: u64::from(b == 0),
            only_b: u64::from(a == 0),
            more_in_a: u64::from(a > b && b > 0),
            more_in_b: u64::from(b > a && a > 0),
            surplus: [a.saturating_sub(b), b.saturating_sub(a)],
        }
    }

    #[inline]
    pub(super) fn plus(self, other: Self) -> Self {
        Self {
            only_a: self.only_a + other.only_a,
            only_b: self.only_b + other.only_b,
            more_in_a: self.more_in_a + other.more_in_a,
            more_in_b: self.more_in_b + other.more_in_b,
            surplus: [0, 1].map(|side| self.surplus[side].saturating_add(other.surplus[side])),
        }
    }
}
