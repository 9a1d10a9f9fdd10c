//! Choosing the kernels for some widths, and compiling a loop once for each.

use super::Widths;
use super::lanes::{Lanes, VectorPerBucket};
use super::narrow::{self, Narrow};
use super::packed::Packed;
#[cfg(target_arch = "x86_64")]
use super::{avx2, avx512};
use crate::cpu::InstructionSet;

/// Evaluates `$body` with `$kernel` bound to the portable one of `$kernels`, compiled once for each.
macro_rules! with_kernel {
    ($kernels:expr, |$kernel:ident| $body:expr) => {
        match &($kernels).portable {
            $crate::filter::bucket::Portable::Lanes($kernel) => $body,
            $crate::filter::bucket::Portable::NarrowFour($kernel) => $body,
            $crate::filter::bucket::Portable::NarrowEight($kernel) => $body,
            $crate::filter::bucket::Portable::Two($kernel) => $body,
            $crate::filter::bucket::Portable::Four($kernel) => $body,
            $crate::filter::bucket::Portable::Eight($kernel) => $body,
        }
    };
}
pub(crate) use with_kernel;

/// Like [`with_kernel`], with the fastest kernel for this processor. `$body` must use it within
/// [`Kernel::vectorize`](super::Kernel::vectorize), or it is the slowest.
macro_rules! with_batch_kernel {
    ($kernels:expr, |$kernel:ident| $body:expr) => {
        match &($kernels).batch {
            #[cfg(target_arch = "x86_64")]
            $crate::filter::bucket::BatchKernel::Avx512(kernels) => match kernels {
                $crate::filter::bucket::avx512::Kernels::Lanes($kernel) => $body,
                $crate::filter::bucket::avx512::Kernels::Two($kernel) => $body,
                $crate::filter::bucket::avx512::Kernels::Four($kernel) => $body,
                $crate::filter::bucket::avx512::Kernels::Eight($kernel) => $body,
            },
            #[cfg(target_arch = "x86_64")]
            $crate::filter::bucket::BatchKernel::Avx2(kernels) => match kernels {
                $crate::filter::bucket::avx2::Kernels::Lanes($kernel) => $body,
                $crate::filter::bucket::avx2::Kernels::NarrowEight($kernel) => $body,
                $crate::filter::bucket::avx2::Kernels::Two($kernel) => $body,
                $crate::filter::bucket::avx2::Kernels::Four($kernel) => $body,
                $crate::filter::bucket::avx2::Kernels::Eight($kernel) => $body,
            },
            $crate::filter::bucket::BatchKernel::Portable => {
                $crate::filter::bucket::with_kernel!($kernels, |$kernel| $body)
            }
        }
    };
}
pub(crate) use with_batch_kernel;

/// The kernels for some widths.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kernels {
    pub portable: Portable,
    pub batch: BatchKernel,
}

/// The kernel for batches. A wider one pays only there, since entering it is a call that cannot be inlined.
#[derive(Clone, Copy, Debug)]
#[allow(clippy::large_enum_variant, reason = "a filter has one, and copies it without allocating")]
pub(crate) enum BatchKernel {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Kernels),
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Kernels),
}

/// Kernels of 128-bit vectors, which every processor has.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Portable {
    Lanes(Lanes<VectorPerBucket>),
    NarrowFour(Narrow<1, 2>),
    NarrowEight(Narrow<2, 4>),
    Two(Packed<1>),
    Four(Packed<2>),
    Eight(Packed<4>),
}

impl Kernels {
    pub fn new(widths: Widths, instructions: InstructionSet) -> Self {
        let portable = match (widths.slots, widths.stride()) {
            (4, 32) => Portable::Lanes(Lanes::new(widths, VectorPerBucket::new(widths))),
            (4, ..=narrow::MAX_STRIDE) => Portable::NarrowFour(Narrow::new(widths)),
            (8, ..=narrow::MAX_STRIDE | 32) => Portable::NarrowEight(Narrow::new(widths)),
            (2, _) => Portable::Two(Packed::new(widths)),
            (4, _) => Portable::Four(Packed::new(widths)),
            _ => Portable::Eight(Packed::new(widths)),
        };
        match instructions {
            InstructionSet::Baseline => Self { portable, batch: BatchKernel::Portable },
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2(cpu) => Self { portable, batch: BatchKernel::Avx2(avx2::Kernels::new(cpu, widths)) },
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512(cpu) => {
                Self { portable, batch: BatchKernel::Avx512(avx512::Kernels::new(cpu, widths)) }
            }
        }
    }
}
