//! Balls and cylinders, painted row by row.
//!
//! Where a solid meets a row is computed from the volume's coordinates and only then cut to the
//! canvas, so that rounding cannot depend on the box being read.

use super::Canvas;
use std::array::from_fn;
use std::ops::Range;

pub(super) type Point = [f64; 3];

pub(super) fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// `point + scale * step`.
pub(super) fn advance(point: Point, step: Point, scale: f64) -> Point {
    from_fn(|axis| point[axis] + scale * step[axis])
}

pub(super) fn unit(vector: Point) -> Point {
    advance([0.0; 3], vector, 1.0 / dot(vector, vector).sqrt())
}

/// The least whole number above `value`. `f64::floor` is a library call on baseline x86-64.
fn above(value: f64) -> i64 {
    let truncated = value as i64;
    truncated.saturating_add(i64::from(truncated as f64 <= value))
}

impl<const N: usize> Canvas<'_, N> {
    pub fn clear(&mut self) {
        self.voxels.as_flattened_mut().fill(0);
    }

    /// The canvas's voxels above `low` and up to `high` along an axis.
    fn span(&self, axis: usize, low: f64, high: f64) -> Range<i64> {
        above(low).max(self.start[axis])..above(high).min(self.end[axis])
    }

    /// Whether the canvas meets the box around two points, widened by `radius`.
    pub fn touches(&self, a: Point, b: Point, radius: f64) -> bool {
        (0..3).all(|axis| {
            a[axis].max(b[axis]) + radius + 1.0 >= self.start[axis] as f64
                && a[axis].min(b[axis]) - radius <= self.end[axis] as f64
        })
    }

    fn fill(&mut self, low: f64, high: f64, y: i64, z: i64, label: [u8; N]) {
        let xs = self.span(0, low, high);
        if !xs.is_empty() {
            self.row(xs.start, xs.end, y, z).fill(label);
        }
    }

    pub fn ball(&mut self, centre: Point, radius: f64, label: [u8; N]) {
        if !self.touches(centre, centre, radius) {
            return;
        }
        for z in self.span(2, centre[2] - radius, centre[2] + radius) {
            let dz = z as f64 - centre[2];
            let disc = (radius * radius - dz * dz).max(0.0);
            for y in self.span(1, centre[1] - disc.sqrt(), centre[1] + disc.sqrt()) {
                let dy = y as f64 - centre[1];
                let half = (disc - dy * dy).max(0.0).sqrt();
                self.fill(centre[0] - half, centre[0] + half, y, z, label);
            }
        }
    }

    /// A cylinder from `base` along the unit vector `axis`.
    pub fn cylinder(&mut self, base: Point, axis: Point, length: f64, radius: f64, label: [u8; N]) {
        let tip = advance(base, axis, length);
        if !self.touches(base, tip, radius) {
            return;
        }
        // An axis exactly along or across the grid would divide by zero.
        let axis = axis.map(|part| if part.abs() < 1e-4 { 1e-4 } else { part });
        let inverse = axis.map(|part| 1.0 / part);
        let slant = axis[1] * axis[1] + axis[2] * axis[2];
        let (per_slant, half_width) = (1.0 / slant, radius * slant.sqrt());
        let ordered = |a: f64, b: f64| if a < b { (a, b) } else { (b, a) };

        let (z0, z1) = ordered(base[2], tip[2]);
        for z in self.span(2, z0 - radius, z1 + radius) {
            let dz = z as f64 - base[2];
            // Seen along x the cylinder is a strip, which this slice crosses between two rows.
            let middle = dz * axis[1];
            let (strip0, strip1) =
                ordered((middle - half_width) * inverse[2], (middle + half_width) * inverse[2]);
            let (y0, y1) = ordered(base[1], tip[1]);
            let low = (base[1] + strip0).max(y0 - radius);
            for y in self.span(1, low, (base[1] + strip1).min(y1 + radius)) {
                let dy = y as f64 - base[1];
                let (along, across) = (dy * axis[1] + dz * axis[2], dy * axis[2] - middle);
                let half = (half_width * half_width - across * across).max(0.0).sqrt() * per_slant;
                let centre = along * axis[0] * per_slant;
                let (cap0, cap1) = ordered(-along * inverse[0], (length - along) * inverse[0]);
                let (x0, x1) = ((centre - half).max(cap0), (centre + half).min(cap1));
                self.fill(base[0] + x0, base[0] + x1, y, z, label);
            }
        }
    }
}
