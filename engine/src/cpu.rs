//! Choosing instructions at run time, so that a plain build is fast on any processor.

#[cfg(target_arch = "x86_64")]
use std::sync::LazyLock;

#[cfg(target_arch = "x86_64")]
pub(crate) use pulp::x86::{V3 as Avx2, V4 as Avx512};

#[cfg(target_arch = "x86_64")]
fn is_unset(variable: &str) -> bool {
    std::env::var_os(variable).is_none_or(|value| value.is_empty())
}

/// The right to use AVX2, if the processor has it and it is not turned off.
#[cfg(target_arch = "x86_64")]
#[inline]
pub(crate) fn avx2() -> Option<Avx2> {
    static FOUND: LazyLock<Option<Avx2>> = LazyLock::new(|| Avx2::try_new().filter(|_| is_unset("CCF_NO_AVX2")));
    *FOUND
}

/// The same for AVX-512, which includes AVX2.
#[cfg(target_arch = "x86_64")]
#[inline]
pub(crate) fn avx512() -> Option<Avx512> {
    static FOUND: LazyLock<Option<Avx512>> =
        LazyLock::new(|| avx2().and(Avx512::try_new()).filter(|_| is_unset("CCF_NO_AVX512")));
    *FOUND
}

/// The instruction set that batches compare fingerprints with: `avx512`, `avx2`, `sse2`, `neon` or `portable`.
///
/// Setting the environment variable `CCF_NO_AVX512` rules out the first, and `CCF_NO_AVX2` the first two.
/// No result depends on it.
pub fn simd() -> &'static str {
    #[cfg(target_arch = "x86_64")]
    if avx2().is_some() {
        return if avx512().is_some() { "avx512" } else { "avx2" };
    }
    if cfg!(target_feature = "sse2") {
        "sse2"
    } else if cfg!(target_feature = "neon") {
        "neon"
    } else {
        "portable"
    }
}

/// Runs `work` compiled for the widest vectors that may be used. Only code that is inlined into `work`
/// is compiled so, and the closure therefore needs `#[inline(always)]`.
#[inline(always)]
pub(crate) fn widest<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if let Some(cpu) = avx512() {
        return cpu.vectorize(work);
    } else if let Some(cpu) = avx2() {
        return cpu.vectorize(work);
    }
    work()
}
