//! The nodes that the context coding visits on a level of several bricks, by diagonal planes.

use super::stack::Layout;
use crate::brick::Extent;
use rans::{Ends, MAX_STREAMS, SPARE};

#[derive(Debug, Default)]
pub(super) struct Planes {
    /// Plane by plane, and within a plane brick by brick. [`SPARE`] more follow.
    places: Vec<u16>,
    planes: Vec<Plane>,
    /// The nodes that are not constant, and for each its plane and its children in the volume.
    parents: Vec<(u16, u8, u8)>,
    /// For each plane of parents and each brick, four numbers of 16 bits: one for each plane that
    /// their children lie on. They count the children first, and then say where the next goes.
    cursors: Vec<[u64; MAX_STREAMS]>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Plane {
    /// The sum of its nodes' coordinates.
    sum: u8,
    start: usize,
    pub len: usize,
    pub ends: Ends,
}

/// For each set of children, how many have 0, 1, 2 and 3 bits in their number, in 16 bits each.
static SHARES: [u64; 256] = {
    let (mut table, mut set) = ([0; 256], 1usize);
    while set < 256 {
        table[set] = table[set & (set - 1)] + (1 << (16 * set.trailing_zeros().count_ones()));
        set += 1;
    }
    table
};

impl Planes {
    /// Starts at the roots.
    pub fn start(&mut self, layout: Layout, bricks: usize) {
        self.places.resize(self.places.len().max(bricks + SPARE), 0);
        let mut ends = Ends::default();
        for brick in 0..bricks {
            (self.places[brick], ends[brick]) = (layout.root_of(brick), brick as u16 + 1);
        }
        self.planes.clear();
        self.planes.push(Plane { sum: 0, start: 0, len: bricks, ends });
        self.parents.clear();
    }

    /// How many planes have nodes.
    pub fn count(&self) -> usize {
        self.planes.len()
    }

    /// A plane, and its nodes' places with [`SPARE`] more.
    pub fn get(&self, index: usize) -> (&Plane, &[u16]) {
        let plane = &self.planes[index];
        (plane, &self.places[plane.start..][..plane.len + SPARE])
    }

    /// Notes which nodes of a plane have children to visit. Planes must come in their order.
    pub fn open(&mut self, index: usize, nodes: &[u16]) {
        let Plane { sum, start, .. } = self.planes[index];
        let places = &self.places[start..];
        self.parents.extend(nodes.iter().map(|&node| (places[usize::from(node)], sum, u8::MAX)));
    }

    /// Steps to the children of the open nodes. `below` has each brick's extent on their level.
    ///
    /// The children of plane `p` lie on planes `2p` to `2p + 3`, by how many bits their number has.
    #[inline(never)]
    pub fn descend(&mut self, layout: Layout, below: &[Extent]) {
        if below.as_flattened().iter().any(|length| length % 2 == 1) {
            self.cut_at_edges(layout, below);
        }
        self.cursors.clear();
        let sums = self.parents.last().map_or(0, |&(_, sum, _)| usize::from(sum) + 2);
        self.cursors.resize(sums, [0; MAX_STREAMS]);
        for &(place, sum, children) in &self.parents {
            self.cursors[usize::from(sum)][layout.brick_of(place)] += SHARES[usize::from(children)];
        }
        let len = self.share_out(below.len());
        self.places.resize(self.places.len().max(len + SPARE), 0);

        let [x, y, z] = layout.steps().map(|step| step as u16);
        let places = &mut self.places[..];
        for &(place, sum, children) in &self.parents {
            let cursor = &mut self.cursors[usize::from(sum)][layout.brick_of(place)];
            let mut next = bytemuck::cast::<u64, [u16; 4]>(*cursor).map(usize::from);
            *cursor = cursor.wrapping_add(SHARES[usize::from(children)]);
            let first = layout.first_child(place);
            if children == u8::MAX {
                places[next[0]] = first;
                places[next[1]..next[1] + 3].copy_from_slice(&[x, y, z].map(|by| first + by));
                let two_steps = [x + y, x + z, y + z].map(|by| first + by);
                places[next[2]..next[2] + 3].copy_from_slice(&two_steps);
                places[next[3]] = first + x + y + z;
                continue;
            }
            for child in (0..8u16).filter(|child| children >> child & 1 == 1) {
                let next = &mut next[child.count_ones() as usize];
                places[*next] = first + (child & 1) * x + (child >> 1 & 1) * y + (child >> 2) * z;
                *next += 1;
            }
        }
        self.parents.clear();
    }

    /// Drops the children that lie outside the volume.
    fn cut_at_edges(&mut self, layout: Layout, below: &[Extent]) {
        const FAR_CHILDREN: [u8; 3] = [0xaa, 0xcc, 0xf0];
        for (place, _, children) in &mut self.parents {
            let (at, extent) = (layout.coordinates(*place), below[layout.brick_of(*place)]);
            for axis in 0..3 {
                let is_cut = 2 * usize::from(at[axis]) + 1 == extent[axis];
                *children &= !(u8::from(is_cut) * FAR_CHILDREN[axis]);
            }
        }
    }

    /// Turns the counts into the new planes and into places to write at. Returns their total.
    fn share_out(&mut self, bricks: usize) -> usize {
        self.planes.clear();
        let mut len = 0;
        let mut none_before = [[0; 4]; MAX_STREAMS];
        let mut earlier = &mut none_before;
        let cursors: &mut [[[u16; 4]; MAX_STREAMS]] = bytemuck::cast_slice_mut(&mut self.cursors);
        for (sum, own) in cursors.iter_mut().enumerate() {
            for half in 0..2 {
                let (start, mut ends) = (len, Ends::default());
                for brick in 0..bricks.min(MAX_STREAMS) {
                    for cursor in [&mut earlier[brick][2 + half], &mut own[brick][half]] {
                        len += usize::from(std::mem::replace(cursor, len as u16));
                    }
                    ends[brick] = (len - start) as u16;
                }
                if len > start {
                    let sum = (2 * sum + half) as u8;
                    self.planes.push(Plane { sum, start, len: len - start, ends });
                }
            }
            earlier = own;
        }
        len
    }
}
