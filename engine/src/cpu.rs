//! Choosing instructions at run time, so that a plain build is fast on any processor. This is the only
//! place that asks the processor what it has.

use std::sync::LazyLock;

#[cfg(target_arch = "x86_64")]
pub(crate) use pulp::x86::{V3 as Avx2, V4 as Avx512};

/// The widest vector instructions that may be used. A variant carries `pulp`'s proof that they exist.
///
/// It is for the other crates of this project, and changes with the version of `pulp`.
#[derive(Clone, Copy, Debug)]
pub enum InstructionSet {
    /// What every processor of the target has, such as SSE2 or NEON.
    Baseline,
    /// x86-64-v3.
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    /// x86-64-v4, which includes AVX2.
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
}

impl InstructionSet {
    /// What the processor has, less what `CCF_NO_AVX2` or `CCF_NO_AVX512` rules out. It is detected once.
    #[inline]
    pub fn current() -> Self {
        static DETECTED: LazyLock<InstructionSet> = LazyLock::new(detect);
        *DETECTED
    }
}

#[cfg(target_arch = "x86_64")]
fn detect() -> InstructionSet {
    let is_set = |variable: &str| std::env::var_os(variable).is_some_and(|value| !value.is_empty());
    if is_set("CCF_NO_AVX2") {
        InstructionSet::Baseline
    } else if let Some(cpu) = Avx512::try_new()
        && !is_set("CCF_NO_AVX512")
    {
        InstructionSet::Avx512(cpu)
    } else if let Some(cpu) = Avx2::try_new() {
        InstructionSet::Avx2(cpu)
    } else {
        InstructionSet::Baseline
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn detect() -> InstructionSet {
    InstructionSet::Baseline
}

/// The instruction set that batches compare fingerprints with: `avx512`, `avx2`, `sse2`, `neon` or `portable`.
///
/// Setting the environment variable `CCF_NO_AVX512` rules out the first, and `CCF_NO_AVX2` the first two.
/// No result depends on it.
pub fn simd() -> &'static str {
    match InstructionSet::current() {
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx512(_) => "avx512",
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx2(_) => "avx2",
        InstructionSet::Baseline if cfg!(target_feature = "sse2") => "sse2",
        InstructionSet::Baseline if cfg!(target_feature = "neon") => "neon",
        InstructionSet::Baseline => "portable",
    }
}

/// Calls `work` compiled for the widest vectors that may be used. Only code that is inlined into `work`
/// is compiled so, and the closure therefore needs `#[inline(always)]`.
#[inline(always)]
pub(crate) fn with_widest_vectors<T>(work: impl FnOnce() -> T) -> T {
    match InstructionSet::current() {
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx512(cpu) => cpu.vectorize(work),
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx2(cpu) => cpu.vectorize(work),
        InstructionSet::Baseline => work(),
    }
}
