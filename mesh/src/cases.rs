//! The triangles within a cube of 2 × 2 × 2 voxel centres, as in marching cubes.
//!
//! Corner `x + 2y + 4z` of a cube is bit `x + 2y + 4z` of its case, set if that voxel has the label.
//! A vertex lies halfway along each edge that has exactly one such end.
//!
//! The table is derived, not listed. Two rules make every surface closed and manifold:
//! - On each face of the cube, the surface cuts off each run of inside corners by itself. Both cubes
//!   that share the face so draw the same lines, and voxels that only touch diagonally stay apart.
//! - No other line lies in a face, where the neighbouring cube might draw it too.

use glam::Vec3;
use std::array::from_fn;
use std::sync::LazyLock;

/// Edge `4 * axis + n` runs along `axis`. The two bits of `n` place it along the next two axes.
pub(crate) const EDGES: usize = 12;

/// The most triangles in a case.
pub(crate) const MAX_TRIANGLES: usize = 5;

/// The edge along each axis that ends at the cube's last corner. A cube owns their vertices.
pub(crate) const OWN_EDGES: [usize; 3] = [3, 7, 11];

/// The surface within one cube.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(crate) struct Case {
    /// 1 for each edge that has a vertex.
    pub crossed: [u32; EDGES],
    /// The edges of each triangle's vertices. Those past `triangle_count` are 0.
    pub triangles: [[u8; 3]; MAX_TRIANGLES],
    pub triangle_count: u8,
}

pub(crate) static CASES: LazyLock<[Case; 256]> = LazyLock::new(|| from_fn(Case::new));

impl Case {
    fn new(inside: usize) -> Self {
        let mut next = lines_on_faces(inside);
        let crossed = next.map(|edge| edge.is_some().into());
        let mut triangles = Vec::new();
        for first in 0..EDGES {
            let mut outline = Vec::new();
            let mut edge = first;
            while let Some(following) = next[edge].take() {
                outline.push(edge);
                edge = following;
            }
            if !outline.is_empty() {
                triangles.extend(fill(outline));
            }
        }
        assert!(triangles.len() <= MAX_TRIANGLES);
        Self {
            crossed,
            triangles: from_fn(|n| triangles.get(n).map_or([0; 3], |it| it.map(|edge| edge as u8))),
            triangle_count: triangles.len() as u8,
        }
    }
}

/// The two corners of an edge.
pub(crate) fn ends(edge: usize) -> [usize; 2] {
    let axis = edge / 4;
    let first = (edge & 1) << ((axis + 1) % 3) | (edge >> 1 & 1) << ((axis + 2) % 3);
    [first, first | 1 << axis]
}

fn middle(edge: usize) -> Vec3 {
    let [first, second] = ends(edge);
    Vec3::from(from_fn(|axis| ((first >> axis & 1) + (second >> axis & 1)) as f32 / 2.0))
}

/// For each edge with a vertex, the next one along the surface's outline, anticlockwise.
fn lines_on_faces(inside: usize) -> [Option<usize>; EDGES] {
    let mut next = [None; EDGES];
    for (axis, side) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
        let (u, v) = (1 << ((axis + 1) % 3), 1 << ((axis + 2) % 3));
        // Anticlockwise when seen from outside the cube.
        let corners = if side == 1 { [0, u, u | v, v] } else { [0, v, u | v, u] };
        let corner = |n: usize| corners[n % 4] | side << axis;
        let is_inside = |n: usize| inside >> corner(n) & 1 == 1;
        let edge_after = |n: usize| {
            let joins = |&edge: &usize| [n, n + 1].iter().all(|&n| ends(edge).contains(&corner(n)));
            (0..EDGES).find(joins).expect("neighbouring corners share an edge")
        };
        for before in (0..4).filter(|&n| !is_inside(n) && is_inside(n + 1)) {
            let run = (before + 1..).take_while(|&n| is_inside(n)).count();
            next[edge_after(before)] = Some(edge_after(before + run));
        }
    }
    next
}

/// The triangles within an outline that starts at its lowest edge. The label on its other side has
/// the same outline backwards, and gets the same triangles, so the two leave no gap.
fn fill(mut outline: Vec<usize>) -> Vec<[usize; 3]> {
    let is_backwards = outline[1] > outline[outline.len() - 1];
    if is_backwards {
        outline[1..].reverse();
    }
    let (_, mut triangles) = least_area(&outline).expect("no outline needs a line in a face");
    if is_backwards {
        triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
    }
    triangles
}

/// Of all ways to fill a polygon with no new line in a face of the cube, that of the least area.
fn least_area(polygon: &[usize]) -> Option<(f32, Vec<[usize; 3]>)> {
    let last = polygon.len() - 1;
    let fill_beyond = |part: &[usize]| match *part {
        [_, _] => Some((0.0, Vec::new())),
        [first, .., last] if !share_a_face(first, last) => least_area(part),
        _ => None,
    };
    let with_apex = |apex: usize| {
        let (before, mut triangles) = fill_beyond(&polygon[..=apex])?;
        let (after, more) = fill_beyond(&polygon[apex..])?;
        let triangle = [polygon[0], polygon[apex], polygon[last]];
        let [a, b, c] = triangle.map(middle);
        triangles.extend(more.into_iter().chain([triangle]));
        Some((before + after + (b - a).cross(c - a).length() / 2.0, triangles))
    };
    (1..last).filter_map(with_apex).min_by(|a, b| a.0.total_cmp(&b.0))
}

fn share_a_face(a: usize, b: usize) -> bool {
    let (a, b) = (middle(a), middle(b));
    (0..3).any(|axis| a[axis] == b[axis] && a[axis] != 0.5)
}
