//! Cells: each cube of a lattice holds one nucleus, and a voxel joins the cell that it costs least.
//!
//! A cell's cost is the squared distance to its nucleus, plus noise that roughens its edge, plus a
//! handicap that sets its size. The first two come from a stock of precomputed fields, so a voxel
//! takes only a few 16-bit additions and minimums, which vectorise.

use super::random::Random;
use super::{Canvas, Lattice};
use std::array::from_fn;
use std::sync::LazyLock;

const PITCH: usize = 10;
const CUBE: usize = PITCH * PITCH * PITCH;
/// A cell reaches the 3 × 3 × 3 cubes around its own.
const NEIGHBOURS: usize = 27;
/// A key is a cost above this many bits, which name the neighbour that it belongs to.
const NEIGHBOUR_BITS: u32 = 5;
const COST_PER_SQUARE_VOXEL: f64 = 3.0;
const MAX_HANDICAP: u64 = 40;
const MAX_COST: f64 = ((i16::MAX >> NEIGHBOUR_BITS) as u64 - MAX_HANDICAP) as f64;
const FIELD_COUNT: u64 = 96;

/// The keys of one cell in one of the cubes around it.
struct Keys {
    voxels: [i16; CUBE],
    least: i16,
}

static FIELDS: LazyLock<Vec<Vec<Keys>>> = LazyLock::new(|| (0..FIELD_COUNT).map(field).collect());

fn split(index: usize, side: usize) -> [usize; 3] {
    [index % side, index / side % side, index / side / side]
}

/// A cell's keys in each of the cubes that it reaches.
fn field(index: u64) -> Vec<Keys> {
    const SIDE: usize = 3 * PITCH;
    let mut random = Random::new(0, index);
    let nucleus = random.vector().map(|jitter| (SIDE as f64 - 1.0) / 2.0 + 4.6 * jitter);
    let stretch = random.vector().map(|part| COST_PER_SQUARE_VOXEL * (1.0 + 0.2 * part));

    // White noise, blurred along each axis, gives bumps two or three voxels wide.
    let mut noise: Vec<f64> = (0..SIDE * SIDE * SIDE).map(|_| random.between(0.0, 1.0)).collect();
    for stride in [1, SIDE, SIDE * SIDE].repeat(2) {
        let mut shifted = noise.clone();
        shifted.rotate_left(stride);
        noise.iter_mut().zip(shifted).for_each(|(own, next)| *own = (*own + next) / 2.0);
    }

    let cube = |neighbour: usize| {
        let corner = split(neighbour, 3).map(|c| c * PITCH);
        let voxels: [i16; CUBE] = from_fn(|voxel| {
            let inside = split(voxel, PITCH);
            let [x, y, z] = from_fn(|axis| corner[axis] + inside[axis]);
            let part = |axis: usize, at: usize| {
                let distance = at as f64 - nucleus[axis];
                stretch[axis] * distance * distance
            };
            let roughness = 260.0 * (noise[(z * SIDE + y) * SIDE + x] - 0.25);
            let cost = part(0, x) + part(1, y) + part(2, z) + roughness;
            (cost.clamp(0.0, MAX_COST) as i16) << NEIGHBOUR_BITS
        });
        Keys { least: voxels.into_iter().fold(i16::MAX, i16::min), voxels }
    };
    (0..NEIGHBOURS).map(cube).collect()
}

pub(super) fn paint(shape: [u64; 3], seed: u64, mut canvas: Canvas<4>) {
    const SIDE: i64 = PITCH as i64;
    /// The cube itself, then its faces, edges and corners: the likeliest winners come first.
    const ORDER: [usize; NEIGHBOURS] = [
        13, 4, 10, 12, 14, 16, 22, 1, 3, 5, 7, 9, 11, 15, 17, 19, 21, 23, 25, 0, 2, 6, 8, 18, 20,
        24, 26,
    ];
    let (lattice, fields) = (Lattice::new(shape, PITCH as u64, PITCH as u64), &*FIELDS);
    for site in lattice.near(canvas.start, canvas.end, 0) {
        let corner = site.map(|c| c * SIDE);
        let [x0, y0, z0] = from_fn(|axis| (canvas.start[axis] - corner[axis]).max(0));
        let [x1, y1, z1] = from_fn(|axis| (canvas.end[axis] - corner[axis]).min(SIDE));
        let planes = (z0 * SIDE * SIDE) as usize..(z1 * SIDE * SIDE) as usize;

        let mut labels = [[0; 4]; 1 << NEIGHBOUR_BITS];
        let mut best = [i16::MAX; CUBE];
        let mut worst = i16::MAX;
        for (rank, neighbour) in ORDER.into_iter().enumerate() {
            let offset = split(neighbour, 3);
            let cell = lattice.index(from_fn(|axis| site[axis] + 1 - offset[axis] as i64));
            let draw = Random::new(seed, cell).bits();
            let keys = &fields[(draw % FIELD_COUNT) as usize][neighbour];
            let tag = (((draw >> 32) % MAX_HANDICAP) << NEIGHBOUR_BITS) as i16 | neighbour as i16;
            if keys.least + tag > worst {
                continue;
            }
            labels[neighbour] = (1 + (cell % u64::from(u32::MAX)) as u32).to_ne_bytes();
            for (best, key) in best[planes.clone()].iter_mut().zip(&keys.voxels[planes.clone()]) {
                *best = (*best).min(key.wrapping_add(tag));
            }
            if rank == 6 {
                worst = best[planes.clone()].iter().copied().fold(0, i16::max);
            }
        }

        for z in z0..z1 {
            for y in y0..y1 {
                let row = canvas.row(corner[0] + x0, corner[0] + x1, corner[1] + y, corner[2] + z);
                for (voxel, key) in
                    row.iter_mut().zip(&best[((z * SIDE + y) * SIDE + x0) as usize..])
                {
                    *voxel = labels[*key as usize % labels.len()];
                }
            }
        }
    }
}
