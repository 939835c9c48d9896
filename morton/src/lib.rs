//! Z-curve (Morton) indices and neighbours in three dimensions.
//!
//! An index interleaves the bits of x, y and z, with x lowest. The eight children of an octree
//! node are then consecutive, and a node's parent is its index without the last three bits.
//!
//! ```
//! use morton::{Axis, Morton};
//!
//! let node = Morton::new([2, 1, 0]).unwrap();
//! assert_eq!(node.index(), 0b001_010);
//! assert_eq!(node.parent().position(), [1, 0, 0]);
//! assert_eq!(node.previous(Axis::X).unwrap().position(), [1, 1, 0]);
//! assert_eq!(node.previous(Axis::Z), None);
//! ```

#![forbid(unsafe_code)]

/// One of the three axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Axis {
    X,
    Y,
    Z,
}

/// A position on the Z-curve. Each coordinate has 21 bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Morton(u64);

const BITS: u32 = 21;

/// After step `i` of spreading, a coordinate's bits stand in runs of `32 >> i`.
const RUNS: [u64; 6] = {
    let mut runs = [0; 6];
    let mut step = 0;
    while step < runs.len() {
        let (run, mut bit) = (32 >> step, 0);
        while bit < BITS {
            runs[step] |= 1 << (bit / run * run * 3 + bit % run);
            bit += 1;
        }
        step += 1;
    }
    runs
};

/// The bits of an index that hold x.
const X_BITS: u64 = RUNS[5];

impl Morton {
    /// The index of a position, unless a coordinate needs more than 21 bits.
    pub fn new(position: [u32; 3]) -> Option<Self> {
        let spread = |coordinate: u32| {
            (1..6).fold(u64::from(coordinate), |bits, i| (bits | bits << (64 >> i)) & RUNS[i])
        };
        let [x, y, z] = position;
        ((x | y | z) >> BITS == 0).then(|| Self(spread(x) | spread(y) << 1 | spread(z) << 2))
    }

    /// The first `count` positions of the curve. Those of a cube of side 2ⁿ are the first 8ⁿ.
    pub fn curve(count: u32) -> impl Iterator<Item = Self> {
        (0..u64::from(count)).map(Self)
    }

    /// How far along the curve it is.
    pub fn index(self) -> u64 {
        self.0
    }

    /// Its x, y and z.
    pub fn position(self) -> [u32; 3] {
        [0, 1, 2].map(|axis| {
            let gather = |bits: u64, i: usize| (bits | bits >> (64 >> i)) & RUNS[i - 1];
            (1..6).rev().fold(self.0 >> axis & X_BITS, gather) as u32
        })
    }

    /// The node of the next coarser level that holds it.
    pub fn parent(self) -> Self {
        Self(self.0 >> 3)
    }

    /// Its eight nodes on the next finer level, in curve order. Coordinates wrap at 21 bits.
    pub fn children(self) -> [Self; 8] {
        std::array::from_fn(|child| Self((self.0 << 3 | child as u64) & (u64::MAX >> 1)))
    }

    /// The neighbour one step down `axis`, if there is one.
    pub fn previous(self, axis: Axis) -> Option<Self> {
        let bits = X_BITS << axis as u32;
        Some(Self((self.0 & bits).checked_sub(1)? & bits | self.0 & !bits))
    }

    /// The neighbour one step up `axis`, if there is one.
    pub fn next(self, axis: Axis) -> Option<Self> {
        let bits = X_BITS << axis as u32;
        Some(Self((self.0 | !bits).checked_add(1)? & bits | self.0 & !bits))
    }

    /// The neighbour along `axis` that has another parent, if there is one.
    pub fn outer_neighbor(self, axis: Axis) -> Option<Self> {
        if self.0 >> axis as u32 & 1 == 0 { self.previous(axis) } else { self.next(axis) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    const LAST: u32 = (1 << BITS) - 1;

    fn position() -> impl Strategy<Value = [u32; 3]> {
        proptest::array::uniform3(prop_oneof![Just(0), Just(LAST), 0..=LAST])
    }

    #[test]
    fn coordinates_past_21_bits_have_no_index() {
        assert_eq!(Morton::new([0, LAST + 1, 0]), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn an_index_interleaves_the_bits(position in position()) {
            let bit = |i: u32| u64::from(position[i as usize % 3] >> (i / 3) & 1) << i;
            let node = Morton::new(position).unwrap();
            prop_assert_eq!(node.index(), (0..63).map(bit).sum::<u64>());
            prop_assert_eq!(node.position(), position);
            prop_assert!(node.parent().children().contains(&node));
        }

        #[test]
        fn neighbours_are_one_step_away(position in position()) {
            let node = Morton::new(position).unwrap();
            for axis in [Axis::X, Axis::Y, Axis::Z] {
                let moved = |step: i32| {
                    let mut moved = position;
                    moved[axis as usize] = moved[axis as usize].checked_add_signed(step)?;
                    Morton::new(moved)
                };
                prop_assert_eq!(node.previous(axis), moved(-1));
                prop_assert_eq!(node.next(axis), moved(1));
                prop_assert!(node.outer_neighbor(axis).is_none_or(|n| n.parent() != node.parent()));
            }
        }
    }
}
