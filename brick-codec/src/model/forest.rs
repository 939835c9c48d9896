//! The trees of a coding, and their stored form.

use super::alphabets;
use crate::{Coding, Error, Result};
use rans::Table;

/// A tree is its nodes in preorder.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Node {
    /// Tests this bit of the context. The subtree for 0 follows, then the one for 1.
    Split(u8),
    /// A table, as roughly the square root of each symbol's count. That spends digits where the
    /// counts are sure and matter.
    Leaf([u32; 16]),
}

/// All trees of a coding.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Forest {
    /// The weight of a symbol that the sample did not have, where a root of 1 weighs 16.
    pub(super) unseen: u8,
    pub(super) trees: Vec<Vec<Node>>,
}

/// The most leaves that a tree may have, and the most different bits that it may test. Together they
/// keep a whole model in the CPU's cache, which matters more than the last percent of size.
pub(super) const MAX_LEAVES: usize = 256;
pub(super) const MAX_TESTED: u32 = 13;
/// A root is below 2 to this power.
const ROOT_BITS: u32 = 24;

impl Forest {
    /// The leaves' tables, tree by tree in preorder.
    pub fn tables(&self, coding: Coding) -> Vec<Table> {
        let mut tables = Vec::new();
        for (tree, &alphabet) in self.trees.iter().zip(alphabets(coding)) {
            for node in tree {
                let Node::Leaf(roots) = node else { continue };
                let mut weights = [0; 16];
                for (weight, &root) in weights[..alphabet].iter_mut().zip(roots) {
                    *weight =
                        if root == 0 { self.unseen.into() } else { 16 * u64::from(root).pow(2) };
                }
                tables.push(Table::from_weights(&weights));
            }
        }
        tables
    }

    pub fn to_bytes(&self, coding: Coding) -> Vec<u8> {
        let mut out = BitWriter::default();
        if !self.trees.is_empty() {
            out.put(self.unseen.into(), 8);
        }
        for (tree, &alphabet) in self.trees.iter().zip(alphabets(coding)) {
            for node in tree {
                match node {
                    Node::Split(bit) => out.put(1 | u32::from(*bit) << 1, 5),
                    Node::Leaf(roots) => {
                        out.put(0, 1);
                        roots[..alphabet].iter().for_each(|&root| out.put_gamma(root));
                    }
                }
            }
        }
        out.bytes
    }

    pub fn from_bytes(coding: Coding, bytes: &[u8]) -> Result<Self> {
        let mut input = BitReader { bytes, position: 0 };
        let unseen = if coding == Coding::Nibble { 0 } else { input.take(8)? as u8 };
        let max_leaves = if coding == Coding::Context { MAX_LEAVES } else { 1 };
        let trees =
            alphabets(coding).iter().map(|&alphabet| read_tree(&mut input, alphabet, max_leaves));
        let trees = trees.collect::<Result<_>>()?;
        if input.position.div_ceil(8) != bytes.len() {
            return Err(BAD_TABLES);
        }
        Ok(Self { unseen, trees })
    }
}

/// The bits of the context that a tree tests.
pub(super) fn tested_bits(tree: &[Node]) -> u16 {
    tree.iter()
        .fold(0, |bits, node| if let Node::Split(bit) = node { bits | 1 << bit } else { bits })
}

const BAD_TABLES: Error = Error::Damaged("the frequency tables are malformed");

fn read_tree(input: &mut BitReader<'_>, alphabet: usize, max_leaves: usize) -> Result<Vec<Node>> {
    let (mut nodes, mut pending) = (Vec::new(), vec![0u16]);
    while let Some(tested) = pending.pop() {
        if input.take(1)? == 1 {
            let bit = input.take(4)? as u8;
            if tested >> bit & 1 == 1 {
                return Err(BAD_TABLES);
            }
            pending.extend([tested | 1 << bit; 2]);
            nodes.push(Node::Split(bit));
        } else {
            let mut roots = [0; 16];
            for root in &mut roots[..alphabet] {
                *root = input.take_gamma()?;
            }
            nodes.push(Node::Leaf(roots));
        }
        if nodes.len() >= 2 * max_leaves {
            return Err(BAD_TABLES);
        }
    }
    if tested_bits(&nodes).count_ones() <= MAX_TESTED { Ok(nodes) } else { Err(BAD_TABLES) }
}

/// The length of a number's Elias gamma code.
pub(super) fn gamma_bits(number: u32) -> u32 {
    2 * (number + 1).ilog2() + 1
}

/// Bits fill each byte from its lowest.
#[derive(Default)]
struct BitWriter {
    bytes: Vec<u8>,
    len: usize,
}

impl BitWriter {
    fn put(&mut self, value: u32, bits: u32) {
        let mut rest = (u64::from(value) & ((1 << bits) - 1)) << (self.len % 8);
        if !self.len.is_multiple_of(8) {
            rest |= u64::from(self.bytes.pop().unwrap_or(0));
        }
        self.len += bits as usize;
        self.bytes.extend(rest.to_le_bytes());
        self.bytes.truncate(self.len.div_ceil(8));
    }

    fn put_gamma(&mut self, number: u32) {
        let low_bits = (number + 1).ilog2();
        self.put(1 << low_bits, low_bits + 1);
        self.put(number + 1, low_bits);
    }
}

struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl BitReader<'_> {
    /// At least the next 25 bits, with zeros past the end.
    fn peek(&self) -> u32 {
        let rest = &self.bytes[self.position / 8..];
        let padded = || std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0));
        u32::from_le_bytes(rest.first_chunk().copied().unwrap_or_else(padded))
            >> (self.position % 8)
    }

    fn take(&mut self, bits: u32) -> Result<u32> {
        let value = self.peek() & ((1 << bits) - 1);
        self.position += bits as usize;
        if self.position <= 8 * self.bytes.len() { Ok(value) } else { Err(BAD_TABLES) }
    }

    fn take_gamma(&mut self) -> Result<u32> {
        let low_bits = self.peek().trailing_zeros();
        if low_bits >= ROOT_BITS {
            return Err(BAD_TABLES);
        }
        self.take(low_bits + 1)?;
        Ok((1 << low_bits | self.take(low_bits)?) - 1)
    }
}
