//! The trees of the context coding, flattened so that finding a table takes no branch.

use super::forest::{Forest, Node, tested_bits};
use super::{Decision, TREES};
use crate::Coding;
use fearless_simd::{prelude::*, u16x32};
use rans::{Code, Table};
use std::sync::OnceLock;

/// A leaf is kept as this many times its table's index, which one addressing mode turns into bytes.
const LEAF_SCALE: usize = size_of::<Table>() / 8;

/// Any 16-bit number can index this many items with no check.
const ANY_KEY: usize = 1 << 16;

/// Rounded up to a power of two, so that a mask can stand in for a bounds check.
const SLOTS: usize = TREES.next_power_of_two();

#[derive(Debug)]
pub(crate) struct FlatForest {
    packers: [Packer; SLOTS],
    /// Where each tree's stretch of `leaves` starts.
    starts: [u32; SLOTS],
    /// The leaf of each key of each tree, and then [`ANY_KEY`] zeros. All are those of `tables`.
    leaves: Vec<u16>,
    tables: Vec<Table>,
    /// For each tree, what the low and the high byte of a context add to its index in `leaves`. Only
    /// an encoder needs them, whose lists mix the trees.
    shares: OnceLock<Box<[[u32; SLOTS * 256]; 2]>>,
}

/// Turns a context into its *key*: the bits that a tree tests, packed together.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Packer {
    tested: u16,
    /// The bits that move down by 1, then those that move by 2, 4 and 8.
    moves: [u16; 4],
}

impl Packer {
    fn new(tested: u16) -> Self {
        let mut moves = [0; 4];
        for bit in (0..16).filter(|bit| tested >> bit & 1 == 1) {
            let distance = (!tested & ((1 << bit) - 1)).count_ones();
            for (step, moved) in moves.iter_mut().enumerate() {
                let so_far = distance & ((1 << step) - 1);
                *moved |= ((distance >> step & 1) as u16) << (bit - so_far);
            }
        }
        Self { tested, moves }
    }

    #[inline(always)]
    pub fn key(&self, context: u16) -> u16 {
        let mut key = context & self.tested;
        for step in 0..4 {
            let moved = key & self.moves[step];
            key = (key ^ moved) | moved >> (1 << step);
        }
        key
    }

    /// [`key`](Self::key) in each lane.
    #[inline(always)]
    pub fn keys<S: Simd>(&self, contexts: u16x32<S>) -> u16x32<S> {
        let mut keys = contexts & self.tested;
        for step in 0..4 {
            keys = keys & !self.moves[step] | (keys & self.moves[step]) >> (1 << step);
        }
        keys
    }

    /// Turns contexts into keys where they are.
    #[inline(always)]
    pub fn pack_all<S: Simd>(&self, simd: S, blocks: &mut [[u16; 32]]) {
        for block in blocks {
            self.keys(u16x32::load_array_ref(simd, block)).store_array(block);
        }
    }
}

/// The tables of one tree by key. Larger keys reach into the trees that follow it.
#[derive(Clone, Copy)]
pub(crate) struct Tables<'a> {
    leaves: &'a [u16; ANY_KEY],
    tables: &'a [Table],
}

impl<'a> Tables<'a> {
    #[inline(always)]
    pub fn get(self, key: u16) -> &'a Table {
        // SAFETY: `FlatForest::tables_of` takes the leaves and the tables from one forest.
        unsafe { table_of_leaf(self.tables, self.leaves[usize::from(key)]) }
    }
}

/// # Safety
/// The tables and the leaf must be those of one [`FlatForest`]. It makes each leaf `LEAF_SCALE` times
/// an index into its tables, of which there is at least one, and changes neither afterwards.
#[inline(always)]
unsafe fn table_of_leaf(tables: &[Table], leaf: u16) -> &Table {
    let leaf = usize::from(leaf);
    debug_assert!(leaf % LEAF_SCALE == 0 && leaf / LEAF_SCALE < tables.len());
    // SAFETY: as the caller promises, that is the start of one of the tables.
    unsafe { &*tables.as_ptr().byte_add(8 * leaf) }
}

impl FlatForest {
    /// For the forest of the context coding.
    pub fn new(forest: &Forest) -> Self {
        let (mut packers, mut starts, mut len) = ([Packer::default(); SLOTS], [0; SLOTS], 0);
        for (tree, nodes) in forest.trees.iter().enumerate() {
            (packers[tree], starts[tree]) = (Packer::new(tested_bits(nodes)), len);
            len += 1 << packers[tree].tested.count_ones();
        }
        let (mut leaves, mut count) = (vec![0; len as usize + ANY_KEY], 0);
        for (tree, nodes) in forest.trees.iter().enumerate() {
            flatten(nodes, packers[tree], &mut leaves[starts[tree] as usize..], &mut count);
        }
        let tables = forest.tables(Coding::Context);
        assert!(count > 0 && count == tables.len(), "each leaf has a table");
        Self { packers, starts, leaves, tables, shares: OnceLock::new() }
    }

    #[inline(always)]
    pub fn packer(&self, tree: usize) -> Packer {
        self.packers[tree]
    }

    #[inline(always)]
    pub fn tables_of(&self, tree: usize) -> Tables<'_> {
        let leaves = self.leaves[self.starts[tree] as usize..].first_chunk();
        Tables { leaves: leaves.expect("zeros follow the last tree"), tables: &self.tables }
    }

    /// What to add to a key of the tree `later` to find its table among those of `tree`.
    #[inline(always)]
    pub fn distance(&self, tree: usize, later: usize) -> u16 {
        (self.starts[later] - self.starts[tree]) as u16
    }

    /// The index of a context's table, among the leaves of all trees in preorder.
    pub fn find(&self, tree: usize, context: u16) -> usize {
        let key = self.packers[tree].key(context);
        usize::from(self.leaves[self.starts[tree] as usize + usize::from(key)]) / LEAF_SCALE
    }

    /// The table of a context.
    #[inline(always)]
    pub fn table(&self, tree: usize, context: u16) -> &Table {
        self.tables_of(tree).get(self.packers[tree].key(context))
    }

    /// The code of each decision, at the start of `buffer`.
    pub fn find_codes<'b>(&self, decisions: &[Decision], buffer: &'b mut Vec<Code>) -> &'b [Code] {
        buffer.resize(buffer.len().max(decisions.len()), Code::default());
        let codes = &mut buffer[..decisions.len()];
        let [low, high] = &**self.shares.get_or_init(|| self.find_shares());
        let (leaves, tables) = (&self.leaves[..], &self.tables[..]);
        for (code, one) in codes.iter_mut().zip(decisions) {
            // Above its symbol, a decision has the context's low byte, its high byte and the tree.
            let bits = one.bits() as usize;
            let tree_and_high = (bits >> 12) % (SLOTS * 256);
            let at = low[tree_and_high & !0xff | bits >> 4 & 0xff] + high[tree_and_high];
            // SAFETY: the tables and the leaves are this forest's.
            *code = unsafe { table_of_leaf(tables, leaves[at as usize]) }.code(one.symbol());
        }
        codes
    }

    fn find_shares(&self) -> Box<[[u32; SLOTS * 256]; 2]> {
        let mut shares: Box<[[u32; SLOTS * 256]; 2]> = bytemuck::zeroed_box();
        for tree in 0..TREES {
            shares[0][tree << 8] = self.starts[tree];
            for bit in 0..16 {
                let share = u32::from(self.packers[tree].key(1 << bit));
                let (without, with) = shares[bit / 8][tree << 8..].split_at_mut(1 << (bit % 8));
                without.iter().zip(with).for_each(|(without, with)| *with = without + share);
            }
        }
        shares
    }
}

/// Fills in the leaf of each key of a tree. `count` is how many leaves have come before.
fn flatten(nodes: &[Node], packer: Packer, leaves: &mut [u16], count: &mut usize) {
    // Each pending subtree has the key bits that are still free, and the values of the others.
    let mut pending = vec![(usize::from(packer.key(u16::MAX)), 0)];
    for node in nodes {
        let (free, values) = pending.pop().expect("a tree is whole");
        if let Node::Split(bit) = node {
            let bit = usize::from(packer.key(1 << bit));
            pending.extend([(free & !bit, values | bit), (free & !bit, values)]);
            continue;
        }
        let leaf = u16::try_from(*count * LEAF_SCALE).expect("a forest has few leaves");
        *count += 1;
        let mut subset = free;
        leaves[values] = leaf;
        while subset != 0 {
            leaves[values | subset] = leaf;
            subset = (subset - 1) & free;
        }
    }
}

#[test]
fn a_key_has_the_tested_bits_in_their_order() {
    for tested in 0..=u16::MAX {
        let (packer, context) = (Packer::new(tested), tested.wrapping_mul(40503) ^ 0x5a5a);
        let bits = (0..16).rev().filter(|bit| tested >> bit & 1 == 1);
        assert_eq!(packer.key(context), bits.fold(0, |key, bit| key << 1 | context >> bit & 1));
    }
}
