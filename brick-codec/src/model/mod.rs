//! Static frequency tables, and the decision trees that choose one from a symbol's context.

mod forest;
mod lookup;
mod statistics;
mod train;

pub(crate) use forest::Forest;
pub(crate) use lookup::Lookup;
pub use statistics::Statistics;
pub(crate) use train::train;

use crate::Coding;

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

/// The rANS lanes of the context coding.
pub(crate) const LANES: usize = 3;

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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub(crate) struct Decision(u32);

impl Decision {
    #[inline(always)]
    pub fn new(tree: usize, context: u16, symbol: u8) -> Self {
        Self((tree as u32) << 20 | u32::from(context) << 4 | u32::from(symbol))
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

/// The context of a [`Kind::Pick`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct PickContext {
    /// Two bits each for the child's outer neighbours along x, y and z: which candidate it has.
    pub neighbors: u8,
    /// The previous child's pick if that was a candidate, and otherwise 0.
    pub previous: u8,
    pub after_first: bool,
    pub candidates: u8,
    /// Whether an earlier child did not have its predicted label.
    pub missed: bool,
    pub last: bool,
    pub child: u8,
}

impl PickContext {
    #[inline(always)]
    pub fn bits(self) -> u16 {
        u16::from(self.neighbors)
            | u16::from(self.previous) << 6
            | u16::from(self.after_first) << 8
            | u16::from(self.candidates) << 9
            | u16::from(self.missed) << 11
            | u16::from(self.last) << 12
            | u16::from(self.child) << 13
    }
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
