//! Fibres and neurites. Each starts in a cube of a lattice, and they are painted in a fixed order.

use super::random::Random;
use super::solids::{Point, advance, unit};
use super::{Canvas, Lattice};
use std::array::from_fn;

/// Shapes of one kind, scattered evenly through space.
struct Population {
    pitch: u64,
    per_cube: u64,
    /// No part of a shape is further than this from its centre.
    reach: u64,
}

impl Population {
    /// Calls `paint` with the number, centre and random sequence of each shape that may reach the
    /// canvas. Numbers start at `first`; the next free one is returned.
    fn scatter<const N: usize>(
        &self,
        (shape, seed): ([u64; 3], u64),
        first: u64,
        canvas: &mut Canvas<N>,
        paint: impl Fn(&mut Canvas<N>, u64, Point, Random),
    ) -> u64 {
        let lattice = Lattice::new(shape, self.pitch, self.reach);
        let number = |cube: u64| cube.wrapping_mul(self.per_cube).wrapping_add(first);
        for site in lattice.near(canvas.start, canvas.end, self.reach as i64) {
            for member in 0..self.per_cube {
                let number = number(lattice.index(site)).wrapping_add(member);
                let mut random = Random::new(seed, number);
                let jitter = random.vector();
                let centre =
                    from_fn(|a| (site[a] as f64 + 0.5 + 0.5 * jitter[a]) * self.pitch as f64);
                if canvas.touches(centre, centre, self.reach as f64) {
                    paint(canvas, number, centre, random);
                }
            }
        }
        number(lattice.len())
    }
}

/// Glass fibres in moulded plastic: along the flow in some layers, and across it in others.
pub(super) fn paint_fibers(shape: [u64; 3], seed: u64, mut canvas: Canvas<2>) {
    const FIBERS: Population = Population { pitch: 100, per_cube: 11, reach: 200 };
    const LAYER_PERIOD: f64 = 900.0;
    canvas.clear();
    FIBERS.scatter((shape, seed), 0, &mut canvas, |canvas, number, centre, mut random| {
        let across = (2.0 * (centre[2] / LAYER_PERIOD + 10.5).fract() - 1.0).abs();
        let across = across * across;
        let stray = if random.between(0.0, 1.0) < 0.12 { 1.0 } else { 0.25 };
        let [x, y, z] = random.vector();
        let axis = unit([1.0 - across + stray * x, across + stray * y, 0.7 * stray * z]);
        let (length, radius) = (random.between(70.0, 390.0), random.between(3.0, 4.4));
        let label = 1 + (number % u64::from(u16::MAX)) as u16;
        let base = advance(centre, axis, -length / 2.0);
        canvas.cylinder(base, axis, length, radius, label.to_ne_bytes());
    });
}

/// A class of neurites: chains of cylinders that bend a little at each joint.
struct Neurites {
    pitch: u64,
    per_cube: u64,
    radius: (f64, f64),
    /// The length of a link, and how many lead away from the centre on each side.
    link: f64,
    links: u32,
    /// How many times its tube's radius a swelling may be: a bouton, or a cell body.
    swelling: f64,
}

/// From thin to thick, so that the thick ones stay whole.
const NEURITES: [Neurites; 4] = [
    Neurites { pitch: 64, per_cube: 7, radius: (1.4, 3.2), link: 10.0, links: 12, swelling: 2.4 },
    Neurites { pitch: 96, per_cube: 4, radius: (3.5, 6.0), link: 13.0, links: 15, swelling: 1.8 },
    Neurites { pitch: 160, per_cube: 2, radius: (7.0, 13.0), link: 18.0, links: 20, swelling: 1.2 },
    Neurites {
        pitch: 250,
        per_cube: 1,
        radius: (15.0, 26.0),
        link: 24.0,
        links: 26,
        swelling: 2.6,
    },
];

impl Neurites {
    fn paint(&self, canvas: &mut Canvas<4>, label: [u8; 4], centre: Point, mut random: Random) {
        let (thinnest, thickest) = self.radius;
        let (heading, girth) = (unit(random.vector()), random.between(thinnest, thickest));
        canvas.ball(centre, girth * random.between(1.0, self.swelling), label);
        for side in [-1.0, 1.0] {
            let mut random = Random::new(random.bits(), 0);
            let (mut joint, mut heading) = (centre, heading.map(|part| side * part));
            let (mut radius, mut bend) = (girth, [0.0; 3]);
            for left in (1..=self.links).rev() {
                if !canvas.touches(joint, joint, f64::from(left) * self.link + thickest + 1.0) {
                    break;
                }
                canvas.cylinder(joint, heading, self.link, radius, label);
                joint = advance(joint, heading, self.link);
                // The bend changes slowly, which makes arcs rather than a zigzag.
                bend = advance(bend.map(|part| 0.6 * part), random.vector(), 0.2);
                heading = unit(advance(heading, bend, 1.0));
                let next = (radius + random.between(-0.5, 0.4)).clamp(thinnest, thickest);
                canvas.ball(joint, radius.max(next), label);
                radius = next;
            }
        }
    }
}

pub(super) fn paint_neurites(shape: [u64; 3], seed: u64, mut canvas: Canvas<4>) {
    canvas.clear();
    NEURITES.iter().fold(0, |first, class| {
        let reach = (f64::from(class.links) * class.link + class.radius.1) as u64 + 2;
        let population = Population { pitch: class.pitch, per_cube: class.per_cube, reach };
        population.scatter((shape, seed), first, &mut canvas, |canvas, number, centre, random| {
            let label = 1 + (number % u64::from(u32::MAX)) as u32;
            class.paint(canvas, label.to_ne_bytes(), centre, random);
        })
    });
}
