//! The nodes of a level that have symbols, in the order of their symbols.

use super::grid::{Edge, ROW, SLICE};
use super::neighborhood::{BATCH, batches};
use crate::brick::Extent;
use std::mem::swap;
use std::ops::Range;

#[derive(Debug, Default)]
pub(super) struct Traversal {
    /// Valid up to the last of `ends`. [`SPARE`] zeros follow.
    nodes: Vec<u16>,
    /// Where each diagonal plane ends. The Z-curve counts as one.
    ends: Vec<usize>,
    previous_nodes: Vec<u16>,
    previous_ends: Vec<usize>,
}

/// Loops may run this far past the last node.
const SPARE: usize = 8;

const fn child_offset(child: usize) -> u16 {
    ((child & 1) + (child >> 1 & 1) * ROW + (child >> 2) * SLICE) as u16
}

/// For each set of children, their offsets from the first child.
static OFFSETS: [[u16; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut i = 0;
    while i < 256 * 8 {
        let (set, child) = (i / 8, i % 8);
        if set >> child & 1 == 1 {
            table[set][(set & ((1 << child) - 1)).count_ones() as usize] = child_offset(child);
        }
        i += 1;
    }
    table
};

/// Baseline x86-64 has no instruction for this.
static SET_SIZES: [u8; 256] = {
    let (mut table, mut set) = ([0; 256], 0);
    while set < 256 {
        table[set] = set.count_ones() as u8;
        set += 1;
    }
    table
};

impl Traversal {
    /// Starts at the root.
    pub fn start(&mut self) {
        self.nodes.resize(self.nodes.len().max(1 + SPARE), 0);
        self.nodes[..1 + SPARE].fill(0);
        self.ends.clear();
        self.ends.push(1);
    }

    #[inline(always)]
    pub fn nodes(&self) -> &[u16] {
        &self.nodes[..self.ends.last().copied().unwrap_or(0)]
    }

    /// Some of the nodes in batches. The last is filled up with others.
    #[inline(always)]
    pub fn batches(&self, nodes: Range<usize>) -> &[[u16; BATCH]] {
        batches(&self.nodes[nodes.start..], nodes.len())
    }

    /// The planes that have nodes.
    #[inline(always)]
    pub fn planes(&self) -> impl Iterator<Item = Range<usize>> {
        let mut start = 0;
        self.ends
            .iter()
            .map(move |&end| std::mem::replace(&mut start, end)..end)
            .filter(|plane| !plane.is_empty())
    }

    /// Steps to the children that are open, along the Z-curve.
    pub fn descend_by_curve(&mut self, open_children: &[u8], below: Extent) {
        let (count, edge) = (self.turn(), Edge::new(below));
        let mut len = 0;
        for &parent in &self.previous_nodes[..count] {
            let children = open_children[usize::from(parent)] & !edge.outside(parent.into());
            append(&mut self.nodes, &mut len, parent, children);
        }
        self.ends.push(len);
        self.nodes[len..][..SPARE].fill(0);
    }

    /// Steps to all children of the nodes that are open, by diagonal planes.
    ///
    /// The children of plane `p` lie on planes `2p` to `2p + 3`, by how many bits their number has.
    pub fn descend_by_planes(&mut self, open: &[u8], below: Extent) {
        const WITH_BITS: [u8; 4] = [0b0000_0001, 0b0001_0110, 0b0110_1000, 0b1000_0000];
        self.turn();
        let (parents, ends) = (&mut self.previous_nodes[..], &mut self.previous_ends);
        let (mut start, mut kept) = (0, 0);
        for end in ends.iter_mut() {
            for i in start..*end {
                let parent = parents[i];
                parents[kept] = parent;
                kept += usize::from(open[usize::from(parent)] != 0);
            }
            start = std::mem::replace(end, kept);
        }
        let (edge, nodes, mut len) = (Edge::new(below), &mut self.nodes[..], 0);
        let (mut before, mut start) = (0, 0);
        for &end in ends.iter().chain([&kept]) {
            let (earlier, own) = (&parents[before..start], &parents[start..end]);
            for (of_earlier, of_own) in [(WITH_BITS[2], WITH_BITS[0]), (WITH_BITS[3], WITH_BITS[1])]
            {
                append_each(nodes, &mut len, earlier, of_earlier, edge);
                append_each(nodes, &mut len, own, of_own, edge);
                self.ends.push(len);
            }
            (before, start) = (start, end);
        }
        self.nodes[len..][..SPARE].fill(0);
    }

    /// Makes the current level the previous one, and returns its length.
    fn turn(&mut self) -> usize {
        let count = self.nodes().len();
        swap(&mut self.nodes, &mut self.previous_nodes);
        swap(&mut self.ends, &mut self.previous_ends);
        self.nodes.resize(self.nodes.len().max(8 * count + 8), 0);
        self.ends.clear();
        count
    }
}

#[inline(always)]
fn append(nodes: &mut [u16], len: &mut usize, parent: u16, children: u8) {
    nodes[*len..][..8]
        .copy_from_slice(&OFFSETS[usize::from(children)].map(|offset| 2 * parent + offset));
    *len += usize::from(SET_SIZES[usize::from(children)]);
}

/// Appends the same `children`, at most four, of each parent.
#[inline(always)]
fn append_each(nodes: &mut [u16], len: &mut usize, parents: &[u16], children: u8, edge: Edge) {
    if edge.cuts {
        return parents
            .iter()
            .for_each(|&at| append(nodes, len, at, children & !edge.outside(at.into())));
    }
    let offsets = bytemuck::cast::<_, [u64; 2]>(OFFSETS[usize::from(children)])[0];
    for &parent in parents {
        let four: [u16; 4] = bytemuck::cast(u64::from(parent) * 0x0002_0002_0002_0002 + offsets);
        nodes[*len..][..4].copy_from_slice(&four);
        *len += usize::from(SET_SIZES[usize::from(children)]);
    }
}
