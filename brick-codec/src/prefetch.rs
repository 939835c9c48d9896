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

/// Fetches equally spaced runs of bytes in their order, a step at a time.
#[derive(Clone)]
pub(crate) struct Sweep<'a> {
    bytes: &'a [u8],
    at: usize,
    /// What is left of this run, and the length of each.
    left: usize,
    run: usize,
    stride: usize,
    step: usize,
}

impl<'a> Sweep<'a> {
    pub fn new(bytes: &'a [u8], first: usize, run: usize, stride: usize, step: usize) -> Self {
        Self { bytes, at: first, left: run, run, stride, step }
    }

    /// Takes a step, which is of at most 32 labels of `W` bytes.
    #[inline(always)]
    pub fn advance<const W: usize>(&mut self) {
        for line in 0..W.div_ceil(2) {
            prefetch(self.bytes, self.at.wrapping_add(64 * line));
        }
        if self.left > self.step {
            (self.at, self.left) = (self.at.wrapping_add(self.step), self.left - self.step);
        } else {
            prefetch(self.bytes, self.at.wrapping_add(self.left - 1));
            let start = self.at.wrapping_sub(self.run - self.left);
            (self.at, self.left) = (start.wrapping_add(self.stride), self.run);
        }
    }
}
