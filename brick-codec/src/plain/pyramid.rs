use crate::brick::{Extent, extent_at};
use crate::{BrickSize, Voxels};
use morton::Morton;
use std::ops::{Index, IndexMut};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Node {
    /// A label in the encoder, and a position in the palette in the decoder.
    pub label: u64,
    /// Whether all voxels under the node have its label.
    pub constant: bool,
}

/// One level of a brick, along the Z-curve.
pub(super) struct Level {
    pub extent: Extent,
    nodes: Vec<Node>,
}

impl Level {
    /// The root that a decoder starts from: the first entry of the palette.
    pub fn root() -> Self {
        Self { extent: [1; 3], nodes: vec![Node::default()] }
    }

    /// The next finer level, in which each node is still a copy of its parent.
    pub fn refined(&self, extent: Extent) -> Self {
        Self { extent, nodes: self.nodes.iter().flat_map(|&node| [node; 8]).collect() }
    }

    pub fn contains(&self, at: Morton) -> bool {
        at.position().into_iter().zip(self.extent).all(|(at, length)| (at as usize) < length)
    }

    /// The nodes that lie in the volume, in Z-order.
    pub fn curve(&self) -> impl Iterator<Item = Morton> {
        Morton::curve(self.nodes.len() as u32).filter(|&at| self.contains(at))
    }

    /// The children on this level of node `parent` that lie in the volume, in Z-order.
    pub fn children(&self, parent: Morton) -> Vec<Morton> {
        parent.children().into_iter().filter(|&child| self.contains(child)).collect()
    }

    /// The next coarser level. Each node takes the most frequent label of its children, and of
    /// equally frequent ones the first.
    fn coarsen(&mut self) -> Self {
        let mut coarse = Self { extent: extent_at(self.extent, 1), nodes: Vec::new() };
        for at in Morton::curve(self.nodes.len() as u32 / 8) {
            let children: Vec<Node> =
                self.children(at).into_iter().map(|child| self[child]).collect();
            let votes = |label: u64| children.iter().filter(|child| child.label == label).count();
            let label = children
                .iter()
                .rev()
                .map(|child| child.label)
                .max_by_key(|&l| votes(l))
                .unwrap_or(0);
            let constant = children.iter().all(|child| child.constant && child.label == label);
            coarse.nodes.push(Node { label, constant });
            for child in at.children() {
                if !self.contains(child) {
                    self[child] = Node { label, constant: true };
                }
            }
        }
        coarse
    }
}

impl Index<Morton> for Level {
    type Output = Node;

    fn index(&self, at: Morton) -> &Node {
        &self.nodes[at.index() as usize]
    }
}

impl IndexMut<Morton> for Level {
    fn index_mut(&mut self, at: Morton) -> &mut Node {
        &mut self.nodes[at.index() as usize]
    }
}

/// All levels of a brick, finest first. A node outside the volume has no vote, and takes its
/// parent's label.
pub(super) struct Pyramid {
    levels: Vec<Level>,
}

impl Pyramid {
    pub fn new(size: BrickSize, voxels: &Voxels<'_>) -> Self {
        let mut finest = Level { extent: voxels.extent, nodes: Vec::new() };
        for at in Morton::curve(size.side().pow(3)) {
            let position = at.position().map(|coordinate| coordinate as usize);
            let label = if finest.contains(at) { voxels.label(position) } else { 0 };
            finest.nodes.push(Node { label, constant: true });
        }
        let mut levels = vec![finest];
        for level in 0..size.levels() as usize {
            let coarser = levels[level].coarsen();
            levels.push(coarser);
        }
        Self { levels }
    }

    pub fn root(&self) -> Node {
        self.levels[self.levels.len() - 1].nodes[0]
    }

    /// From the root down: each level above the finest, its nodes, and their children.
    pub fn steps(&self) -> impl Iterator<Item = (u32, &Level, &Level)> {
        (1..self.levels.len()).rev().map(|l| (l as u32, &self.levels[l], &self.levels[l - 1]))
    }
}
