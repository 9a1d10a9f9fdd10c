//! Choosing instructions at run time, so that a plain build is fast on any processor.

#[cfg(target_arch = "x86_64")]
pub(crate) use pulp::x86::V4 as Avx512;

/// The right to use AVX-512, if the processor has it and it is not turned off.
#[cfg(target_arch = "x86_64")]
#[inline]
pub(crate) fn avx512() -> Option<Avx512> {
    static FOUND: std::sync::LazyLock<Option<Avx512>> = std::sync::LazyLock::new(|| {
        Avx512::try_new().filter(|_| std::env::var_os("CCF_NO_AVX512").is_none_or(|value| value.is_empty()))
    });
    *FOUND
}

/// The instruction set that batches compare fingerprints with: `avx512`, `sse2`, `neon` or `portable`.
///
/// Setting the environment variable `CCF_NO_AVX512` rules out the first. No result depends on it.
pub fn simd() -> &'static str {
    #[cfg(target_arch = "x86_64")]
    if avx512().is_some() {
        return "avx512";
    }
    if cfg!(target_feature = "sse2") {
        "sse2"
    } else if cfg!(target_feature = "neon") {
        "neon"
    } else {
        "portable"
    }
}

/// Runs `work` compiled for AVX-512, if that may be used. Only code that is inlined into `work` is
/// compiled so, and the closure therefore needs `#[inline(always)]`.
#[inline(always)]
pub(crate) fn widest<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if let Some(cpu) = avx512() {
        return cpu.vectorize(work);
    }
    work()
}
