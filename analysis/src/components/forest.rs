//! Disjoint sets, each named by its lowest member.

/// Members are numbered from 0, and a parent is never higher than its child.
#[derive(Default)]
pub(super) struct Forest {
    parents: Vec<u32>,
}

impl Forest {
    /// The most members that it can have.
    pub const MAX_LEN: usize = u32::MAX as usize;

    /// Starts again with `len` members, each a set of its own.
    #[inline(always)]
    pub fn reset(&mut self, len: usize) {
        self.parents.clear();
        self.grow(len);
    }

    /// Adds members up to `len`.
    #[inline(always)]
    pub fn grow(&mut self, len: usize) {
        self.parents.extend(self.parents.len() as u32..len as u32);
    }

    /// Puts a member that is still alone into the set of a lower one.
    #[inline(always)]
    pub fn attach(&mut self, alone: u32, lower: u32) {
        self.parents[alone as usize] = self.parents[lower as usize];
    }

    /// Joins the sets of two members, and shortens their paths on the way (Rem's method).
    #[inline(always)]
    pub fn join(&mut self, mut a: u32, mut b: u32) {
        loop {
            let (above_a, above_b) = (self.parents[a as usize], self.parents[b as usize]);
            if above_a == above_b {
                return;
            }
            if above_a < above_b {
                std::mem::swap(&mut a, &mut b);
            }
            let next = above_a.max(above_b);
            self.parents[a as usize] = above_a.min(above_b);
            if next == a {
                return;
            }
            a = next;
        }
    }

    /// Numbers the sets from 0 in the order of their lowest members, and returns each member's
    /// number and their count. It has to be [`reset`](Self::reset) afterwards.
    #[inline(always)]
    pub fn number_sets(&mut self) -> (&[u32], usize) {
        let mut count = 0;
        for member in 0..self.parents.len() {
            let parent = self.parents[member] as usize;
            let is_lowest = parent == member;
            self.parents[member] = if is_lowest { count } else { self.parents[parent] };
            count += u32::from(is_lowest);
        }
        (&self.parents, count as usize)
    }
}
