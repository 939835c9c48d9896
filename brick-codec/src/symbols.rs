use crate::model::Decision;
use crate::operations::{self, BACK};

/// Which of a brick's two streams holds the children of the nodes on `level`.
pub(crate) fn stream_of(level: u32) -> usize {
    if level == 1 { DETAIL } else { COARSE }
}

pub(crate) const COARSE: usize = 0;
pub(crate) const DETAIL: usize = 1;

/// A brick as a palette and symbols, before entropy coding. One value serves brick after brick
/// without allocating.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Symbols {
    pub(crate) palette: Vec<u64>,
    /// In the paper's codings, the nibbles of each stream.
    pub(crate) nibbles: [Vec<u8>; 2],
    /// In the context coding, the symbols of each stream with their contexts.
    pub(crate) decisions: [Vec<Decision>; 2],
}

impl Symbols {
    /// The brick's labels, zero-extended, in the order of their first use. The first is the root's.
    /// The paper's codings may list a label more than once.
    pub fn palette(&self) -> &[u64] {
        &self.palette
    }

    /// The bytes that a copy takes in memory.
    #[doc(hidden)]
    pub fn memory(&self) -> usize {
        let stream = |i: usize| self.nibbles[i].len() + size_of_val(&self.decisions[i][..]);
        size_of_val(&self.palette[..]) + stream(COARSE) + stream(DETAIL)
    }

    /// How often the paper's operations occur: R<sub>p</sub>, R<sub>x</sub>, R<sub>y</sub>,
    /// R<sub>z</sub>, P<sub>0</sub>, P<sub>δ</sub> and P<sub>a</sub>. The context coding has none.
    #[doc(hidden)]
    pub fn operation_counts(&self) -> [u64; 7] {
        let mut counts = [0; 7];
        let mut nibbles = self.nibbles.iter().flatten();
        while let Some(nibble) = nibbles.next() {
            let operation = nibble & !operations::STOP;
            counts[usize::from(operation)] += 1;
            if operation == BACK {
                nibbles.next();
            }
        }
        counts
    }

    pub(crate) fn clear(&mut self) {
        self.palette.clear();
        self.nibbles.iter_mut().for_each(Vec::clear);
        self.decisions.iter_mut().for_each(Vec::clear);
    }
}
