//! The trees of the context coding, flattened so that finding a table takes no branch.

use super::forest::{Forest, MAX_LEAVES, MAX_TESTED, Node, tested_bits};
use super::{Decision, TREES};
use fearless_simd::{Level, Simd, dispatch};
use rans::{Code, Table};

const KEYS: usize = 1 << MAX_TESTED;

/// Rounded up to a power of two, so that a mask can stand in for a bounds check.
const SLOTS: usize = TREES.next_power_of_two();

/// Each array has a stretch for each tree.
#[derive(Debug)]
pub(crate) struct FlatForest {
    /// For the low and the high byte of a context, its share of the *key*: the bits that the tree
    /// tests, packed together.
    key_bits: Box<[[u16; SLOTS * 256]; 2]>,
    /// The bits that each tree tests.
    tested: [u16; SLOTS],
    /// The leaf of each key.
    leaves: Box<[u8; SLOTS * KEYS]>,
    tables: Box<[Table; SLOTS * MAX_LEAVES]>,
}

/// A [`FlatForest`] with one pointer less to follow, for hot loops.
#[derive(Clone, Copy)]
pub(crate) struct Lookup<'a> {
    key_bits: &'a [[u16; SLOTS * 256]; 2],
    tested: &'a [u16; SLOTS],
    leaves: &'a [u8; SLOTS * KEYS],
    tables: &'a [Table; SLOTS * MAX_LEAVES],
}

impl<'a> Lookup<'a> {
    #[inline(always)]
    fn key(self, tree: usize, context: [u8; 2]) -> usize {
        let [low, high] = context.map(|byte| tree % SLOTS * 256 + usize::from(byte));
        usize::from(self.key_bits[0][low] | self.key_bits[1][high])
    }

    /// The table for the low and high byte of a context: 256 times the tree, plus which of its
    /// leaves it is in preorder.
    #[inline(always)]
    pub fn find(self, tree: usize, context: [u8; 2]) -> u16 {
        self.find_key(tree, self.key(tree, context))
    }

    /// [`find`](Self::find) for a kernel.
    #[inline(always)]
    pub fn find_with<S: Simd>(self, simd: S, tree: usize, context: [u8; 2]) -> u16 {
        // Some CPUs with AVX2 have this instruction only as slow microcode; none with AVX-512 does.
        #[cfg(target_arch = "x86_64")]
        if let Some(avx512) = simd.level().as_avx512() {
            fearless_simd::kernel!(
                #[inline(always)]
                fn extract(avx512: Avx512, bits: u32, mask: u32) -> u32 {
                    std::arch::x86_64::_pext_u32(bits, mask)
                }
            );
            let key = extract(
                avx512,
                u16::from_le_bytes(context).into(),
                self.tested[tree % SLOTS].into(),
            );
            return self.find_key(tree, key as usize);
        }
        let _ = simd;
        self.find(tree, context)
    }

    #[inline(always)]
    fn find_key(self, tree: usize, key: usize) -> u16 {
        (tree % SLOTS * MAX_LEAVES) as u16
            | u16::from(self.leaves[tree % SLOTS * KEYS + key % KEYS])
    }

    #[inline(always)]
    pub fn table(self, found: u16) -> &'a Table {
        &self.tables[usize::from(found) % (SLOTS * MAX_LEAVES)]
    }

    /// The code of each decision, at the start of `buffer`.
    pub fn find_codes<'b>(
        self,
        simd: Level,
        decisions: &[Decision],
        buffer: &'b mut Vec<Code>,
    ) -> &'b [Code] {
        buffer.resize(buffer.len().max(decisions.len()), Code::default());
        let codes = &mut buffer[..decisions.len()];
        dispatch!(simd, simd => {
            let lookup = self;
            for (code, one) in codes.iter_mut().zip(decisions) {
                *code = lookup.table(lookup.find_with(simd, one.tree(), one.context().to_le_bytes())).code(one.symbol());
            }
        });
        codes
    }
}

impl FlatForest {
    /// `tables` are those of the forest's leaves.
    pub fn new(forest: &Forest, mut tables: &[Table]) -> Self {
        let mut spaced = vec![Table::from_weights(&[1; 16]); SLOTS * MAX_LEAVES];
        for (nodes, stretch) in forest.trees.iter().zip(spaced.chunks_mut(MAX_LEAVES)) {
            let own;
            (own, tables) = tables.split_at(nodes.len().div_ceil(2));
            stretch[..own.len()].clone_from_slice(own);
        }
        let mut flat = Self {
            key_bits: bytemuck::zeroed_box(),
            tested: [0; SLOTS],
            leaves: bytemuck::zeroed_box(),
            tables: spaced.try_into().expect("the length is exact"),
        };
        for (tree, nodes) in forest.trees.iter().enumerate() {
            flat.flatten(tree, nodes);
        }
        flat
    }

    pub fn lookup(&self) -> Lookup<'_> {
        Lookup {
            key_bits: &self.key_bits,
            tested: &self.tested,
            leaves: &self.leaves,
            tables: &self.tables,
        }
    }

    fn flatten(&mut self, tree: usize, nodes: &[Node]) {
        let tested = tested_bits(nodes);
        self.tested[tree] = tested;
        for (shift, key_bits) in [0, 8].into_iter().zip(self.key_bits.iter_mut()) {
            let key_bits = &mut key_bits[tree * 256..];
            for byte in 1..256usize {
                let bit = 1 << (shift + byte.trailing_zeros());
                let packed = u16::from(tested & bit != 0) << (tested & (bit - 1)).count_ones();
                key_bits[byte] = key_bits[byte & (byte - 1)] | packed;
            }
        }
        // Each pending subtree has the key bits that are still free, and the values of the others.
        let (mut pending, mut numbers) =
            (vec![(self.lookup().key(tree, tested.to_le_bytes()), 0)], 0..=u8::MAX);
        for node in nodes {
            let (free, values) = pending.pop().expect("a tree is whole");
            if let Node::Split(bit) = node {
                let bit = self.lookup().key(tree, (1u16 << bit).to_le_bytes());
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
