//! Static frequency tables, and the decision trees that choose one from a symbol's context.

mod forest;
mod lookup;
mod statistics;
mod train;

pub(crate) use forest::Forest;
pub(crate) use lookup::{FlatForest, Packer};
pub use statistics::Statistics;
pub(crate) use train::train;

use crate::{BrickSize, Coding};
use bytemuck::{Pod, Zeroable};
use rans::Lanes;

/// The kinds of symbol in the context coding. Each has a tree of tables; the first four have two,
/// one for each stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Which of the four children at the lower z differ from their parent, or [`IRREGULAR`].
    Lower = 0,
    /// The same for the four at the upper z.
    Upper = 2,
    /// [`Kind::Lower`] for an irregular group.
    IrregularLower = 4,
    /// [`Kind::Upper`] for an irregular group.
    IrregularUpper = 6,
    /// 1 if a node whose children all share its label is constant all the way down.
    Stop = 8,
    /// Where a differing child of an irregular group takes its label from.
    Pick = 9,
    /// One hexadecimal digit of a palette position.
    Digit = 10,
}

impl Kind {
    /// The index of its tree in the forest.
    #[inline(always)]
    pub fn tree(self, stream: usize) -> usize {
        self as usize + if (self as usize) < Self::Stop as usize { stream } else { 0 }
    }
}

/// The rANS lanes of the context coding. Small bricks have too few symbols to pay for many.
pub(crate) fn lanes(size: BrickSize) -> Lanes {
    if size.side() < 32 { Lanes::Two } else { Lanes::Eight }
}

/// The trees of the context coding.
pub(crate) const TREES: usize = 11;

/// In place of a lower mask: not every differing child has its predicted label. The mask 15 is
/// rare enough to go the same way, since a parent is its children's majority.
pub(crate) const IRREGULAR: u8 = 15;

/// The symbols of [`Kind::Pick`]. 1 to 3 name a neighbouring label.
pub(crate) mod pick {
    /// The label that this group last took from the palette.
    pub const AGAIN: u8 = 0;
    /// A palette entry that is already in use; its position follows.
    pub const KNOWN: u8 = 4;
    /// The next palette entry.
    pub const NEW: u8 = 5;
}

/// For each tree of a coding, how many of the 16 symbols have a meaning.
fn alphabets(coding: Coding) -> &'static [usize] {
    match coding {
        Coding::Nibble => &[],
        Coding::Rans1 => &[16],
        Coding::Rans2 => &[16, 16],
        Coding::Context => &[16, 16, 16, 16, 16, 16, 16, 16, 2, 6, 16],
    }
}

/// A symbol with the tree and context that choose its table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Decision(u32);

impl Decision {
    #[inline(always)]
    pub fn new(tree: usize, context: u16, symbol: u8) -> Self {
        Self((tree as u32) << 20 | u32::from(context) << 4 | u32::from(symbol))
    }

    /// From the top: the tree, 16 bits of context and four of the symbol.
    #[inline(always)]
    pub fn bits(self) -> u32 {
        self.0
    }

    #[inline(always)]
    pub fn symbol(self) -> u8 {
        (self.0 & 15) as u8
    }

    #[inline(always)]
    pub fn tree(self) -> usize {
        (self.0 >> 20) as usize
    }

    #[inline(always)]
    pub fn context(self) -> u16 {
        (self.0 >> 4) as u16
    }
}

/// The part of a [`Kind::Pick`]'s context that comes from its group's `mask` and its `child`.
///
/// No part depends on an earlier pick, which would save a few percent of a file but make a decoder
/// wait for one pick before it can look up the next one's table.
pub(crate) const fn pick_place(mask: u8, child: usize) -> u16 {
    let others = if mask.count_ones() > 4 { 3 } else { mask.count_ones() as u16 - 1 };
    let (after_first, last) = (mask.trailing_zeros() < child as u32, mask >> child == 1);
    others << 6 | (after_first as u16) << 8 | (last as u16) << 12 | (child as u16) << 13
}

/// The part of a pick's context that its whole group shares. The low six bits, which neither part
/// has, say which candidates the child touches.
#[inline(always)]
pub(crate) fn pick_setting(candidates: u8, stream: usize) -> u16 {
    u16::from(candidates) << 9 | (stream as u16) << 11
}

/// The shift and context of each digit of a position in a palette of which `known` entries are in
/// use, most significant first. `parent` and `candidate` are positions that it cannot be.
#[inline(always)]
pub(crate) fn digits(
    known: usize,
    parent: usize,
    candidate: usize,
) -> impl Iterator<Item = (u32, u16)> {
    let top = ((known - 1) | 1).ilog2() / 4;
    (0..top + 1).rev().map(move |place| {
        let largest = if place == top { (known - 1) >> (4 * top) } else { 15 };
        let context = largest | (place as usize) << 4 | parent.min(3) << 7 | candidate.min(3) << 9;
        (4 * place, context as u16)
    })
}
