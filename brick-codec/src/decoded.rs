use crate::aligned::Aligned;
use crate::brick::Extent;
use crate::prefetch::prefetch;
use crate::tuned::paint::{self, Paints};
use fearless_simd::Level;
use std::ops::Range;

/// One level of a brick, as positions in its palette. One value serves brick after brick without
/// allocating.
#[derive(Debug, Default)]
pub struct Decoded {
    simd: Option<Level>,
    side: usize,
    extent: Extent,
    /// Byte `p` of each position, x fastest. Bytes that the palette is too short for are left out.
    pub(crate) planes: [Aligned<u8>; 3],
    pub(crate) plane_count: usize,
    palette_len: usize,
    paints: Paints,
}

impl Decoded {
    pub(crate) fn reset(&mut self, simd: Level, side: usize, extent: Extent, palette_len: usize) {
        (self.simd, self.side, self.extent, self.palette_len) =
            (Some(simd), side, extent, palette_len);
        self.plane_count =
            (palette_len - 1).checked_ilog2().map_or(0, |bits| bits as usize / 8 + 1);
        self.paints.clear();
        // Rows are written in pairs, and read whole from any column.
        let len = self.strides()[1] * extent[2].next_multiple_of(2) + 64;
        for plane in self.planes[..self.plane_count].iter_mut().filter(|plane| plane.len() < len) {
            *plane = Aligned::new(len);
        }
    }

    /// From one row to the next, and one slice. A row holds whole vectors of 32 nodes.
    #[inline]
    pub(crate) fn strides(&self) -> [usize; 2] {
        [self.side.max(32), self.side.max(32) * self.side.max(2)]
    }

    #[inline]
    pub(crate) fn offset(&self, [x, y, z]: [usize; 3]) -> usize {
        x + y * self.strides()[0] + z * self.strides()[1]
    }

    /// About how many bytes it holds.
    #[doc(hidden)]
    pub fn memory(&self) -> usize {
        size_of::<Self>()
            + self.planes.iter().map(|plane| plane.len()).sum::<usize>()
            + self.paints.memory()
    }

    /// How many of the level's nodes lie in the volume, along x, y and z.
    pub fn extent(&self) -> [usize; 3] {
        self.extent
    }

    /// Writes the level's palette positions as a cube, x fastest. Nodes outside the volume get 0.
    ///
    /// # Panics
    /// If `out` is shorter than the cube, whose side is the brick's halved once for each level.
    pub fn positions(&self, out: &mut [u32]) {
        let [width, height, depth] = self.extent;
        out[..self.side.pow(3)].fill(0);
        for (plane, shift) in self.planes[..self.plane_count].iter().zip([0, 8, 16]) {
            for z in 0..depth {
                for y in 0..height {
                    let row = &mut out[(z * self.side + y) * self.side..][..width];
                    for (position, &byte) in row.iter_mut().zip(&plane[self.offset([0, y, z])..]) {
                        *position |= u32::from(byte) << shift;
                    }
                }
            }
        }
    }

    /// The positions of one row, if each takes one byte: that is, for a palette of 2 to 256 entries
    /// on any level but the root's.
    ///
    /// # Panics
    /// If the row lies outside the [`extent`](Self::extent).
    #[inline]
    #[doc(hidden)]
    pub fn byte_row(&self, y: usize, z: usize) -> Option<&[u8]> {
        let [width, height, depth] = self.extent;
        assert!(y < height && z < depth, "the row lies outside the brick");
        (self.plane_count == 1).then(|| &self.planes[0][self.offset([0, y, z])..][..width])
    }

    /// All positions, if each takes one byte, and the steps from one row and one slice to the next.
    /// Bytes outside the [`extent`](Self::extent) may hold anything.
    #[inline]
    #[doc(hidden)]
    pub fn bytes(&self) -> Option<(&[u8], [usize; 2])> {
        (self.plane_count == 1).then(|| (&self.planes[0][..], self.strides()))
    }

    /// Gives the palette's labels, for [`write_labels`](Self::write_labels).
    pub fn set_palette(&mut self, labels: impl IntoIterator<Item = u64>) {
        self.paints.set(labels.into_iter().chain(std::iter::repeat(0)).take(self.palette_len));
    }

    /// The label of a constant brick, once its palette is set.
    #[inline]
    #[doc(hidden)]
    pub fn only_label(&self) -> Option<u64> {
        self.paints.only()
    }

    /// Hints that slice `z` is about to be written.
    #[inline]
    #[doc(hidden)]
    pub fn prefetch(&self, z: usize) {
        let start = self.offset([0, 0, z]);
        for plane in &self.planes[..self.plane_count] {
            (0..self.strides()[1] / 64).for_each(|line| prefetch(plane, start + 64 * line));
        }
    }

    /// Writes a rectangle of slice `z` as labels of `label_size` bytes. Its first voxel goes to
    /// `out[0]`, and its rows lie `stride` bytes apart.
    ///
    /// # Panics
    /// If the rectangle passes the [`extent`](Self::extent) or the end of `out`, if `label_size` is
    /// not 1, 2, 4 or 8, or if the palette has not been set since the brick was decoded.
    pub fn write_labels(
        &self,
        rectangle: [Range<usize>; 2],
        z: usize,
        label_size: usize,
        out: &mut [u8],
        stride: usize,
    ) {
        // The caller's next rectangle is likely the one below.
        let ahead = rectangle[1].len().wrapping_mul(stride);
        self.write_labels_before(rectangle, z, label_size, out, stride, ahead);
    }

    /// [`write_labels`](Self::write_labels) for a caller that will next write `ahead` bytes further on.
    #[inline]
    #[doc(hidden)]
    pub fn write_labels_before(
        &self,
        [x, y]: [Range<usize>; 2],
        z: usize,
        label_size: usize,
        out: &mut [u8],
        stride: usize,
        ahead: usize,
    ) {
        let [width, height, depth] = self.extent;
        assert!(x.end <= width && y.end <= height && z < depth, "the rectangle passes the brick");
        assert!(self.paints.is_set(), "the palette is not set");
        let start = self.offset([x.start, y.start, z]);
        let rectangle = paint::Rectangle {
            planes: self.planes.each_ref().map(|plane| plane.get(start..).unwrap_or_default()),
            plane_count: self.plane_count,
            stride: self.strides()[0],
            size: [x.len(), y.len()],
            ahead,
        };
        self.paints.write(
            self.simd.unwrap_or_else(rans::simd_level),
            &rectangle,
            label_size,
            out,
            stride,
        );
    }
}
