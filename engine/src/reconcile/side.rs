//! The two multisets of a run.

use serde::{Deserialize, Serialize};

/// One of the two multisets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Side {
    /// The first.
    A,
    /// The second.
    B,
}

impl Side {
    /// A, then B.
    pub const BOTH: [Self; 2] = [Self::A, Self::B];

    /// The side that this is not.
    #[must_use]
    pub fn other(self) -> Self {
        match self {
            Self::A => Self::B,
            Self::B => Self::A,
        }
    }

    /// 0 for A and 1 for B.
    #[inline]
    pub fn index(self) -> usize {
        self as usize
    }

    /// Puts this side's value and the other side's in the order A, B.
    #[inline]
    pub fn order<T>(self, ours: T, theirs: T) -> [T; 2] {
        match self {
            Self::A => [ours, theirs],
            Self::B => [theirs, ours],
        }
    }
}

impl std::fmt::Display for Side {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::A => "A",
            Self::B => "B",
        })
    }
}
