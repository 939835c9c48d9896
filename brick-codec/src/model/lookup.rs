//! The trees of the context coding, flattened so that finding a table takes no branch.

use super::forest::{Forest, MAX_LEAVES, MAX_TESTED, Node, tested_bits};
use super::{Decision, TREES};
use rans::{Code, Table};
use std::sync::OnceLock;

const KEYS: usize = 1 << MAX_TESTED;

/// Rounded up to a power of two, so that a mask can stand in for a bounds check.
const SLOTS: usize = TREES.next_power_of_two();

/// Each array has a stretch for each tree.
#[derive(Debug)]
pub(crate) struct Lookup {
    /// For the low and the high byte of a context, its share of the *key*: the bits that the tree
    /// tests, packed together.
    key_bits: Box<[[u16; SLOTS * 256]; 2]>,
    /// The leaf of each key.
    leaves: Box<[u8; SLOTS * KEYS]>,
    tables: Box<[Table; SLOTS * MAX_LEAVES]>,
    /// The same tables, as the encoder wants them.
    codes: OnceLock<Vec<[Code; 16]>>,
}

impl Lookup {
    /// `tables` are those of the forest's leaves.
    pub fn new(forest: &Forest, mut tables: &[Table]) -> Self {
        let mut spaced = vec![Table::from_weights(&[1; 16]); SLOTS * MAX_LEAVES];
        for (nodes, stretch) in forest.trees.iter().zip(spaced.chunks_mut(MAX_LEAVES)) {
            let own;
            (own, tables) = tables.split_at(nodes.len().div_ceil(2));
            stretch[..own.len()].clone_from_slice(own);
        }
        let mut lookup = Self {
            key_bits: bytemuck::zeroed_box(),
            leaves: bytemuck::zeroed_box(),
            tables: spaced.try_into().expect("the length is exact"),
            codes: OnceLock::new(),
        };
        for (tree, nodes) in forest.trees.iter().enumerate() {
            lookup.flatten(tree, nodes);
        }
        lookup
    }

    #[inline(always)]
    fn key(&self, tree: usize, context: u16) -> usize {
        let [low, high] = context.to_le_bytes().map(|byte| tree % SLOTS * 256 + usize::from(byte));
        usize::from(self.key_bits[0][low] | self.key_bits[1][high])
    }

    /// Which of a tree's leaves a context leads to, in preorder.
    #[inline(always)]
    pub fn leaf(&self, tree: usize, context: u16) -> u8 {
        self.leaves[tree % SLOTS * KEYS + self.key(tree, context) % KEYS]
    }

    /// A short name for the table of a context, to hand to [`named`](Self::named).
    #[inline(always)]
    pub fn name(&self, tree: usize, context: u16) -> u16 {
        (tree % SLOTS * MAX_LEAVES) as u16 + u16::from(self.leaf(tree, context))
    }

    #[inline(always)]
    pub fn named(&self, name: u16) -> &Table {
        &self.tables[usize::from(name) % (SLOTS * MAX_LEAVES)]
    }

    #[inline(always)]
    pub fn table(&self, tree: usize, context: u16) -> &Table {
        &self.tables[tree % SLOTS * MAX_LEAVES + usize::from(self.leaf(tree, context))]
    }

    /// Replaces `out` with the code of each decision.
    pub fn find_codes(&self, decisions: &[Decision], out: &mut Vec<Code>) {
        let codes_of = |table: &Table| std::array::from_fn(|symbol| table.code(symbol as u8));
        let codes = &self
            .codes
            .get_or_init(|| self.tables[..TREES * MAX_LEAVES].iter().map(codes_of).collect())[..];
        out.clear();
        out.extend(decisions.iter().map(move |one| {
            codes[usize::from(self.name(one.tree(), one.context()))][usize::from(one.symbol())]
        }));
    }

    fn flatten(&mut self, tree: usize, nodes: &[Node]) {
        let tested = tested_bits(nodes);
        for (shift, key_bits) in [0, 8].into_iter().zip(self.key_bits.iter_mut()) {
            let key_bits = &mut key_bits[tree * 256..];
            for byte in 1..256usize {
                let bit = 1 << (shift + byte.trailing_zeros());
                let packed = u16::from(tested & bit != 0) << (tested & (bit - 1)).count_ones();
                key_bits[byte] = key_bits[byte & (byte - 1)] | packed;
            }
        }
        // Each pending subtree has the key bits that are still free, and the values of the others.
        let (mut pending, mut numbers) = (vec![(self.key(tree, tested), 0)], 0..=u8::MAX);
        for node in nodes {
            let (free, values) = pending.pop().expect("a tree is whole");
            if let Node::Split(bit) = node {
                let bit = self.key(tree, 1 << bit);
                pending.extend([(free & !bit, values | bit), (free & !bit, values)]);
                continue;
            }
            let (leaf, mut subset) = (numbers.next().expect("a tree has few leaves"), free);
            let leaves = &mut self.leaves[tree * KEYS..];
            leaves[values] = leaf;
            while subset != 0 {
                leaves[values | subset] = leaf;
                subset = (subset - 1) & free;
            }
        }
    }
}
