//! The trees of the context coding, flattened so that finding a table takes no branch.

use super::TREES;
use super::forest::{Forest, MAX_LEAVES, MAX_TESTED, Node, tested_bits};
use rans::Table;

const KEYS: usize = 1 << MAX_TESTED;

/// Rounded up to a power of two, so that a mask can stand in for a bounds check.
const SLOTS: usize = TREES.next_power_of_two();

#[derive(Debug)]
pub(crate) struct Lookup {
    trees: Box<[FlatTree; SLOTS]>,
    /// [`MAX_LEAVES`] for each tree.
    tables: Box<[Table; SLOTS * MAX_LEAVES]>,
}

#[derive(Clone, Copy, Debug, bytemuck::Zeroable)]
struct FlatTree {
    /// For each byte of a context, its share of the *key*: the tested bits, packed together.
    key_bits: [[u16; 256]; 2],
    /// The leaf of each key.
    leaves: [u8; KEYS],
}

impl Lookup {
    /// `tables` are those of the forest's leaves.
    pub fn new(forest: &Forest, mut tables: &[Table]) -> Self {
        let mut trees: Box<[FlatTree; SLOTS]> = bytemuck::zeroed_box();
        let mut spaced = Vec::with_capacity(SLOTS * MAX_LEAVES);
        let unused = Table::from_weights(&[1; 16]);
        for (nodes, tree) in forest.trees.iter().zip(trees.iter_mut()) {
            tree.flatten(nodes);
            let (own, later) = tables.split_at(nodes.len().div_ceil(2));
            spaced.extend_from_slice(own);
            spaced.resize(spaced.len().next_multiple_of(MAX_LEAVES), unused.clone());
            tables = later;
        }
        spaced.resize(SLOTS * MAX_LEAVES, unused);
        Self { trees, tables: spaced.try_into().expect("the length is exact") }
    }

    /// Which of a tree's leaves a context leads to, in preorder.
    #[inline(always)]
    pub fn leaf(&self, tree: usize, context: u16) -> u8 {
        let tree = &self.trees[tree % SLOTS];
        tree.leaves[tree.key(context) % KEYS]
    }

    /// A short name for the table of a context, to hand to [`named`](Self::named).
    #[inline(always)]
    pub fn name(&self, tree: usize, context: u16) -> u16 {
        (tree * MAX_LEAVES) as u16 + u16::from(self.leaf(tree, context))
    }

    #[inline(always)]
    pub fn named(&self, name: u16) -> &Table {
        &self.tables[usize::from(name) % (SLOTS * MAX_LEAVES)]
    }

    #[inline(always)]
    pub fn table(&self, tree: usize, context: u16) -> &Table {
        &self.tables[tree % SLOTS * MAX_LEAVES + usize::from(self.leaf(tree, context))]
    }
}

impl FlatTree {
    #[inline(always)]
    fn key(&self, context: u16) -> usize {
        let [low, high] = context.to_le_bytes().map(usize::from);
        usize::from(self.key_bits[0][low] | self.key_bits[1][high])
    }

    fn flatten(&mut self, nodes: &[Node]) {
        let tested = tested_bits(nodes);
        for (shift, key_bits) in [0, 8].into_iter().zip(&mut self.key_bits) {
            for byte in 1..256usize {
                let bit = 1 << (shift + byte.trailing_zeros());
                let packed = u16::from(tested & bit != 0) << (tested & (bit - 1)).count_ones();
                key_bits[byte] = key_bits[byte & (byte - 1)] | packed;
            }
        }
        // Each pending subtree has the key bits that are still free, and the values of the others.
        let (mut pending, mut leaves) = (vec![(self.key(tested), 0)], 0..=u8::MAX);
        for node in nodes {
            let (free, values) = pending.pop().expect("a tree is whole");
            if let Node::Split(bit) = node {
                let bit = self.key(1 << bit);
                pending.extend([(free & !bit, values | bit), (free & !bit, values)]);
                continue;
            }
            let (leaf, mut subset) = (leaves.next().expect("a tree has few leaves"), free);
            self.leaves[values] = leaf;
            while subset != 0 {
                self.leaves[values | subset] = leaf;
                subset = (subset - 1) & free;
            }
        }
    }
}
