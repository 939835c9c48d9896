//! Which triangles meet, and how that changes when an edge collapses.

use crate::mesh::{Mesh, zeroed};
use csv_format::Result;
use glam::UVec4;

/// Marks a vertex or a triangle that was removed.
const GONE: u32 = u32::MAX;

/// A triangle's side, from one corner to the next: four times the triangle's number, plus the corner's.
#[derive(Clone, Copy, Default, PartialEq, bytemuck::Zeroable)]
pub(super) struct Side(u32);

impl Side {
    fn new(face: usize, corner: usize) -> Self {
        Self((4 * face + corner) as u32)
    }

    pub fn face(self) -> usize {
        self.0 as usize / 4
    }

    fn corner(self) -> usize {
        self.0 as usize % 4
    }

    fn next(self) -> Self {
        Self(if self.corner() == 2 { self.0 - 2 } else { self.0 + 1 })
    }

    fn previous(self) -> Self {
        Self(if self.corner() == 0 { self.0 + 2 } else { self.0 - 1 })
    }
}

/// What is known of a side.
#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Link {
    /// The vertex that it leads to.
    end: u32,
    /// The side that runs the other way, in the neighbouring triangle.
    twin: Side,
}

pub(super) struct Topology {
    /// Indexed by side, so every fourth is unused.
    links: Vec<Link>,
    /// A side that starts at each vertex.
    spokes: Vec<Side>,
}

impl Topology {
    /// `mesh` is closed and manifold.
    pub fn new(mesh: &Mesh) -> Result<Self> {
        // The sides that start at each vertex are listed together, for their twins to find.
        let mut list_ends: Vec<u32> = zeroed(mesh.vertices.len() + 1)?;
        mesh.faces.as_flattened().iter().for_each(|&start| list_ends[start as usize + 1] += 1);
        let mut count = 0;
        for slot in &mut list_ends {
            (*slot, count) = (count, count + *slot);
        }
        // A list is searched a window at a time, without a branch, so the last needs room after it.
        const WINDOW: usize = 8;
        let mut listed_ends: Vec<u32> = zeroed(count as usize + WINDOW)?;
        let mut listed: Vec<Side> = zeroed(count as usize)?;
        for (face, &[a, b, c]) in mesh.faces.iter().enumerate() {
            for (corner, start, end) in [(0, a, b), (1, b, c), (2, c, a)] {
                let slot = &mut list_ends[start as usize + 1];
                listed_ends[*slot as usize] = end;
                listed[*slot as usize] = Side::new(face, corner);
                *slot += 1;
            }
        }

        // The surface is closed, so the side is in its start's list, and is found before any other.
        let find = |start: u32, end: u32| {
            let mut at = list_ends[start as usize] as usize;
            loop {
                let window = &listed_ends[at..at + WINDOW];
                let is_it = |n: usize| UVec4::from_slice(&window[n..]).cmpeq(UVec4::splat(end));
                match is_it(0).bitmask() | is_it(4).bitmask() << 4 {
                    0 => at += WINDOW,
                    found => return listed[at + found.trailing_zeros() as usize],
                }
            }
        };
        let mut links: Vec<Link> = zeroed(4 * mesh.faces.len())?;
        for (links, &[a, b, c]) in links.as_chunks_mut::<4>().0.iter_mut().zip(&mesh.faces) {
            for (link, (start, end)) in links.iter_mut().zip([(a, b), (b, c), (c, a)]) {
                *link = Link { end, twin: find(end, start) };
            }
        }
        let spokes = list_ends[..mesh.vertices.len()].iter().map(|&at| listed[at as usize]);
        Ok(Self { links, spokes: spokes.collect() })
    }

    fn link(&self, side: Side) -> Link {
        self.links[side.0 as usize]
    }

    fn join(&mut self, a: Side, b: Side) {
        self.links[a.0 as usize].twin = b;
        self.links[b.0 as usize].twin = a;
    }

    /// The vertices that are left.
    pub fn vertices(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.spokes).filter(|(_, spoke)| spoke.0 != GONE).map(|(vertex, _)| vertex)
    }

    /// The triangles that are left.
    pub fn faces(&self) -> impl Iterator<Item = [u32; 3]> {
        let faces = self.links.as_chunks::<4>().0.iter();
        faces.filter(|links| links[0].end != GONE).map(|[a, b, c, _]| [c.end, a.end, b.end])
    }

    /// The sides that start at a vertex, anticlockwise, each with the neighbour that it leads to.
    #[inline(always)]
    pub fn spokes(&self, vertex: u32) -> impl Iterator<Item = (Side, u32)> {
        let first = self.spokes[vertex as usize];
        let mut coming = Some(first);
        std::iter::from_fn(move || {
            let spoke = coming?;
            coming = Some(self.link(spoke.previous()).twin).filter(|&next| next != first);
            Some((spoke, self.link(spoke).end))
        })
    }

    /// Moves `vertex` onto the end of the first of its `spokes`. The first and last spoke's triangles go.
    #[inline(always)]
    pub fn collapse(&mut self, vertex: u32, spokes: &[Side]) {
        let (first, last) = (spokes[0], spokes[spokes.len() - 1]);
        let kept = &spokes[1..spokes.len() - 1];
        let [target, left, right] = [first, kept[0], last].map(|spoke| self.link(spoke).end);
        for spoke in kept {
            self.links[spoke.previous().0 as usize].end = target;
        }
        let left_to_target = self.link(first.next()).twin;
        let right_to_target = kept[kept.len() - 1].previous();
        self.join(left_to_target, kept[0]);
        self.join(right_to_target, self.link(last.next()).twin);

        self.spokes[vertex as usize] = Side(GONE);
        self.spokes[target as usize] = kept[0];
        self.spokes[left as usize] = left_to_target;
        self.spokes[right as usize] = right_to_target;
        for gone in [first, last] {
            self.links[4 * gone.face()].end = GONE;
        }
    }
}
