//! Kernels for processors with AVX2. They read and write the same bytes as the portable ones.

mod lanes;
mod packed;

use super::Widths;
use super::lanes::Lanes;
use crate::cpu::Avx2;
use lanes::VectorPerPair;
use packed::Spans;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kernels {
    Lanes(Lanes<VectorPerPair>),
    Two(Spans<1, 1>),
    Four(Spans<1, 2>),
    NarrowEight(Spans<1, 4>),
    Eight(Spans<2, 4>),
}

impl Kernels {
    pub fn new(cpu: Avx2, widths: Widths) -> Self {
        match (widths.slots, widths.stride()) {
            (4, 32) => Self::Lanes(Lanes::new(widths, VectorPerPair::new(cpu, widths))),
            (2, _) => Self::Two(Spans::new(cpu, widths)),
            (4, _) => Self::Four(Spans::new(cpu, widths)),
            (_, ..=32) => Self::NarrowEight(Spans::new(cpu, widths)),
            _ => Self::Eight(Spans::new(cpu, widths)),
        }
    }
}
