use bytemuck::Pod;
use std::ops::{Deref, DerefMut, Range};

/// Zeroed items that start on a cache line, so that no vector of them straddles two. Pages that are
/// never used cost nothing.
#[derive(Debug, Default)]
pub(crate) struct Aligned<T> {
    items: Vec<T>,
    range: Range<usize>,
}

impl<T: Pod> Aligned<T> {
    pub fn new(len: usize) -> Self {
        const LINE: usize = 64;
        let items: Vec<T> = bytemuck::zeroed_vec(len + LINE);
        let start = items.as_ptr().addr().wrapping_neg() % LINE / size_of::<T>();
        Self { items, range: start..start + len }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.items[self.range.clone()]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items[self.range.clone()]
    }
}
