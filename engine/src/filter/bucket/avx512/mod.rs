//! Kernels for processors with AVX-512. They read and write the same bytes as the portable ones.
//!
//! Their constants are arrays and not vectors, whose alignment would become that of a filter.

mod lanes;
mod packed;

use super::Widths;
use super::lanes::Lanes;
use crate::cpu::Avx512;
use lanes::VectorPerPair;
use packed::WholeLine;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kernels {
    Lanes(Lanes<VectorPerPair>),
    Two(WholeLine<1>),
    Four(WholeLine<2>),
    Eight(WholeLine<4>),
}

impl Kernels {
    pub fn new(cpu: Avx512, widths: Widths) -> Self {
        match (widths.slots, widths.stride()) {
            (4, 32) => Self::Lanes(Lanes::new(widths, VectorPerPair::new(cpu, widths))),
            (2, _) => Self::Two(WholeLine::new(cpu, widths)),
            (4, _) => Self::Four(WholeLine::new(cpu, widths)),
            _ => Self::Eight(WholeLine::new(cpu, widths)),
        }
    }
}
