use crate::{Error, Result};
use std::array::from_fn;
use std::fmt;
use std::str::FromStr;

/// A half-open box of voxels, in x, y, z. Its text form is `X0:X1,Y0:Y1,Z0:Z1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Region {
    start: [u64; 3],
    end: [u64; 3],
}

impl Region {
    /// The box from `start` up to, and without, `end`. It may be empty, but not reversed.
    pub fn new(start: [u64; 3], end: [u64; 3]) -> Result<Self> {
        let region = Self { start, end };
        match (0..3).find(|&axis| start[axis] > end[axis]) {
            None => Ok(region),
            Some(axis) => Err(Error::Invalid(format!(
                "region {region} ends before it starts along {}",
                AXES[axis]
            ))),
        }
    }

    /// All of a volume of this shape.
    pub fn whole(shape: [u64; 3]) -> Self {
        Self { start: [0; 3], end: shape }
    }

    /// The first voxel.
    pub fn start(&self) -> [u64; 3] {
        self.start
    }

    /// One past the last voxel along each axis.
    pub fn end(&self) -> [u64; 3] {
        self.end
    }

    /// The length of each side.
    pub fn shape(&self) -> [u64; 3] {
        from_fn(|axis| self.end[axis] - self.start[axis])
    }

    /// The number of voxels, or `u64::MAX` if there are more.
    pub fn voxels(&self) -> u64 {
        self.shape().into_iter().fold(1, u64::saturating_mul)
    }

    /// Whether it holds no voxel.
    pub fn is_empty(&self) -> bool {
        self.voxels() == 0
    }

    /// The voxels in both boxes.
    pub fn intersect(&self, other: Region) -> Region {
        let start: [u64; 3] = from_fn(|axis| self.start[axis].max(other.start[axis]));
        let end = from_fn(|axis| self.end[axis].min(other.end[axis]).max(start[axis]));
        Self { start, end }
    }

    /// Fails, naming the axis, unless the box lies in a volume of this shape.
    pub fn check_within(&self, shape: [u64; 3]) -> Result<()> {
        match (0..3).find(|&axis| self.end[axis] > shape[axis]) {
            None => Ok(()),
            Some(axis) => Err(Error::Invalid(format!(
                "region {self} passes the end of the volume along {}; the volume is {}",
                AXES[axis],
                Self::whole(shape)
            ))),
        }
    }

    /// Cuts the box along a grid of `cell`-sized boxes that starts at the origin, x fastest.
    pub fn tiles(&self, cell: [u64; 3]) -> impl Iterator<Item = Region> + Send + use<> {
        let (region, cell) = (*self, cell.map(|side| side.max(1)));
        let cells = region.cells(cell);
        (0..cells.voxels()).map(move |index| region.intersect(Self::cell(cells.nth(index), cell)))
    }

    /// The smallest box that holds both.
    pub(crate) fn hull(&self, other: Region) -> Region {
        let start = from_fn(|axis| self.start[axis].min(other.start[axis]));
        Self { start, end: from_fn(|axis| self.end[axis].max(other.end[axis])) }
    }

    /// The box with `offset` added to its corners.
    pub(crate) fn shifted(&self, offset: [u64; 3]) -> Region {
        let start = from_fn(|axis| self.start[axis] + offset[axis]);
        Self { start, end: from_fn(|axis| self.end[axis] + offset[axis]) }
    }

    /// The positions of its voxels, x fastest.
    pub(crate) fn positions(&self) -> impl Iterator<Item = [u64; 3]> + use<> {
        let ([x0, y0, z0], [x1, y1, z1]) = (self.start, self.end);
        (z0..z1).flat_map(move |z| (y0..y1).flat_map(move |y| (x0..x1).map(move |x| [x, y, z])))
    }

    /// The box at `position` in a grid of `cell`-sized boxes.
    pub(crate) fn cell(position: [u64; 3], cell: [u64; 3]) -> Region {
        let start: [u64; 3] = from_fn(|axis| position[axis] * cell[axis]);
        Self { start, end: from_fn(|axis| start[axis].saturating_add(cell[axis])) }
    }

    /// The grid positions of the `cell`-sized boxes that it touches.
    pub(crate) fn cells(&self, cell: [u64; 3]) -> Region {
        let start = from_fn(|axis| self.start[axis] / cell[axis]);
        let end = from_fn(|axis| self.end[axis].div_ceil(cell[axis]));
        Self { start, end: if self.is_empty() { start } else { end } }
    }

    /// The position of the voxel that comes `index`th, x fastest.
    pub(crate) fn nth(&self, index: u64) -> [u64; 3] {
        let [width, height, _] = self.shape();
        let [x, y, z] = self.start;
        [x + index % width, y + index / width % height, z + index / width / height]
    }

    /// The inverse of [`Region::nth`].
    pub(crate) fn index_of(&self, position: [u64; 3]) -> u64 {
        let [width, height, _] = self.shape();
        let [x, y, z] = from_fn(|axis| position[axis] - self.start[axis]);
        (z * height + y) * width + x
    }
}

const AXES: [char; 3] = ['x', 'y', 'z'];

impl fmt::Display for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([x0, y0, z0], [x1, y1, z1]) = (self.start, self.end);
        write!(f, "{x0}:{x1},{y0}:{y1},{z0}:{z1}")
    }
}

impl FromStr for Region {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let range = |part: &str| -> Option<(u64, u64)> {
            let (start, end) = part.split_once(':')?;
            Some((start.trim().parse().ok()?, end.trim().parse().ok()?))
        };
        match text.split(',').map(range).collect::<Vec<_>>()[..] {
            [Some(x), Some(y), Some(z)] => Self::new([x.0, y.0, z.0], [x.1, y.1, z.1]),
            _ => Err(Error::Invalid(format!(
                "{text:?} is not a region; write X0:X1,Y0:Y1,Z0:Z1, such as 0:64,0:64,10:20"
            ))),
        }
    }
}
