//! Which vector instructions are used.

use fearless_simd::Level;
use std::sync::LazyLock;

/// The best instructions of this CPU. To measure others on x86-64, `CSVOL_SIMD` may name `avx2`,
/// `sse4.2` or `sse2`.
#[doc(hidden)]
pub fn simd_level() -> Level {
    static LEVEL: LazyLock<Level> = LazyLock::new(|| {
        let best = Level::new();
        let asked = match std::env::var("CSVOL_SIMD").as_deref() {
            #[cfg(target_arch = "x86_64")]
            Ok("avx2") => best.as_avx2().map(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            Ok("sse4.2") => best.as_sse4_2().map(Level::Sse4_2),
            Ok("sse2") => Some(Level::baseline()),
            _ => None,
        };
        asked.unwrap_or(best)
    });
    *LEVEL
}
