//! The removed vertices, by the triangle that stands in for them.

use super::ring::MAX_VALENCE;
use super::topology::Side;
use crate::mesh::zeroed;
use csv_format::Result;
use glam::Vec3A;
use std::ops::Range;

/// A vertex of the first surface.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub first: Vec3A,
    /// The point of the present surface that stands for it.
    pub image: Vec3A,
}

impl Sample {
    pub fn new(vertex: Vec3A) -> Self {
        Self { first: vertex, image: vertex }
    }

    pub fn error_squared(&self) -> f32 {
        self.first.distance_squared(self.image)
    }
}

/// Each triangle's samples lie together. When they change, the new ones are added at the end.
pub(super) struct Samples {
    all: Vec<Sample>,
    /// Where each triangle's samples start and end in `all`.
    runs: Vec<[u32; 2]>,
    /// How many of `all` belong to a triangle.
    in_use: usize,
    /// The samples of a ring as a collapse would leave them, each with its new triangle's place.
    moved: Vec<(Sample, usize)>,
}

fn range([start, end]: [u32; 2]) -> Range<usize> {
    start as usize..end as usize
}

impl Samples {
    pub fn new(faces: usize) -> Result<Self> {
        Ok(Self { all: Vec::new(), runs: zeroed(faces)?, in_use: 0, moved: Vec::new() })
    }

    /// Those in a side's triangle.
    pub fn of(&self, side: Side) -> &[Sample] {
        &self.all[range(self.runs[side.face()])]
    }

    pub fn of_mut(&mut self, side: Side) -> &mut [Sample] {
        &mut self.all[range(self.runs[side.face()])]
    }

    /// Lists `own`, and what `moved` makes of each sample of the triangles of `spokes`.
    #[inline(always)]
    pub fn move_all(
        &mut self,
        spokes: &[Side],
        own: (Sample, usize),
        mut moved: impl FnMut(Sample) -> (Sample, usize),
    ) {
        self.moved.clear();
        self.moved.push(own);
        for spoke in spokes {
            for &sample in &self.all[range(self.runs[spoke.face()])] {
                self.moved.push(moved(sample));
            }
        }
    }

    /// Replaces the samples of the triangles of `spokes` with the `moved` ones, which are one more.
    #[inline(always)]
    pub fn keep_moved(&mut self, spokes: &[Side]) {
        let mut slots = [0; MAX_VALENCE];
        self.moved.iter().for_each(|&(_, place)| slots[place] += 1);
        let mut end = self.all.len() as u32;
        for (spoke, slot) in spokes.iter().zip(&mut slots) {
            (*slot, end) = (end, end + *slot);
            self.runs[spoke.face()] = if *slot == end { [0, 0] } else { [*slot, end] };
        }
        self.all.resize(end as usize, Sample::new(Vec3A::ZERO));
        for &(sample, place) in &self.moved {
            self.all[slots[place] as usize] = sample;
            slots[place] += 1;
        }
        self.in_use += 1;
    }

    /// Frees the room of replaced samples, if they are the most.
    pub fn tidy(&mut self) {
        // The runs have to be gone through too, which a few samples are not worth.
        if self.all.len() <= 2 * self.in_use + self.runs.len() / 2 {
            return;
        }
        let mut kept = Vec::with_capacity(self.all.capacity());
        for run in self.runs.iter_mut().filter(|[start, end]| start != end) {
            let start = kept.len() as u32;
            kept.extend_from_slice(&self.all[range(*run)]);
            *run = [start, kept.len() as u32];
        }
        self.all = kept;
    }
}
