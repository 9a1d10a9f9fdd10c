//! Choosing instructions at run time, so that a plain build is fast on any processor.

#[cfg(target_arch = "x86_64")]
pub(crate) use pulp::x86::V4 as Avx512;

/// The widest instruction set that compares fingerprints on this processor.
pub fn simd() -> &'static str {
    #[cfg(target_arch = "x86_64")]
    if Avx512::is_available() {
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

/// Runs `work` compiled for AVX-512, if the processor has it. Only code that is inlined into `work`
/// is, so the closure needs `#[inline(always)]`.
#[inline(always)]
pub(crate) fn widest<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if let Some(cpu) = Avx512::try_new() {
        return cpu.vectorize(work);
    }
    work()
}
