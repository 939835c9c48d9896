/// Asks the CPU to fetch `items[offset]` into its cache. The offset may lie outside the slice.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], offset: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(items.as_ptr().wrapping_add(offset).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (items, offset);
}
