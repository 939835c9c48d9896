//! A raycaster that shares nothing with the renderer: 64-bit floats, raw voxels, one at a time, and
//! a camera built from docs/rendering.md.

use csv_format::{MemorySource, Region, Source, VolumeInfo};
use renderer::{Scene, Size, View};
use std::array::from_fn;

type Vector = [f64; 3];

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Vector, b: Vector) -> Vector {
    from_fn(|i| a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3])
}

fn mix(a: Vector, times_a: f64, b: Vector, times_b: f64) -> Vector {
    from_fn(|i| a[i] * times_a + b[i] * times_b)
}

/// One unit of space to the right, down and away, each in voxels. The volume's axes are orthogonal.
fn frame(info: &VolumeInfo, view: View) -> [Vector; 3] {
    let [x, y, z] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    let back = |axis: Vector| axis.map(|part| -part);
    let frame = match view {
        View::PlusX => [back(z), y, x],
        View::MinusX => [z, y, back(x)],
        View::PlusY => [x, back(z), y],
        View::MinusY => [x, z, back(y)],
        View::PlusZ => [x, y, z],
        View::MinusZ => [back(x), y, back(z)],
        View::Orbit { azimuth, elevation } => {
            let (up, front) =
                if info.geometry.anatomical { (z, back(y)) } else { (back(y), back(z)) };
            let (azimuth, elevation) = (azimuth.to_radians(), elevation.to_radians());
            let level = mix(front, azimuth.cos(), x, azimuth.sin());
            let away = back(mix(level, elevation.cos(), up, elevation.sin()));
            let right = cross(up, level);
            [right, cross(away, right), away]
                .map(|world| info.geometry.directions.map(|axis| dot(axis, world)))
        }
        _ => unreachable!("the tests use no other view"),
    };
    frame.map(|step| from_fn(|axis| step[axis] / info.geometry.voxel_size[axis]))
}

pub struct Raycaster<'a> {
    volume: &'a MemorySource<Vec<u8>>,
    scene: &'a Scene,
    frame: [Vector; 3],
}

impl<'a> Raycaster<'a> {
    pub fn new(volume: &'a MemorySource<Vec<u8>>, scene: &'a Scene) -> Self {
        Self { volume, scene, frame: frame(volume.info(), scene.camera.view) }
    }

    /// The columns of voxels across and down an axis view.
    pub fn columns(&self) -> [u32; 2] {
        let along = |step: Vector| step.iter().position(|&part| part != 0.0).unwrap_or(0);
        [0, 1].map(|side| self.volume.info().shape[along(self.frame[side])] as u32)
    }

    /// The first visible label in one column of an axis view.
    pub fn column(&self, x: u32, y: u32) -> u64 {
        let shape = self.volume.info().shape;
        let mut origin = [0.0; 3];
        for (step, distance) in
            self.frame.iter().zip([f64::from(x) + 0.5, f64::from(y) + 0.5, -1.0])
        {
            for axis in (0..3).filter(|&axis| step[axis] != 0.0) {
                origin[axis] =
                    if step[axis] > 0.0 { distance } else { shape[axis] as f64 - distance };
            }
        }
        self.cast(origin, self.frame[2], 0.0)
    }

    /// The first visible label behind a position in the picture. The camera is a framed one.
    pub fn at(&self, size: Size, [x, y]: [f64; 2]) -> u64 {
        let (camera, [right, down, away]) = (&self.scene.camera, self.frame);
        let (target, height) = camera.target.zip(camera.height).expect("the camera is framed");
        let (height, [width, rows]) =
            (height / camera.zoom, [size.width(), size.height()].map(f64::from));
        let offset =
            mix(right, (x - width / 2.0) * height / rows, down, (y - rows / 2.0) * height / rows);
        if camera.ortho {
            return self.cast(mix(target, 1.0, offset, 1.0), away, f64::MIN);
        }
        let distance = height / 2.0 / (camera.fov.to_radians() / 2.0).tan();
        self.cast(mix(target, 1.0, away, -distance), mix(away, distance, offset, 1.0), 0.0)
    }

    fn cast(&self, origin: Vector, direction: Vector, mut enter: f64) -> u64 {
        let clip = self.scene.clip.unwrap_or(Region::whole(self.volume.info().shape));
        let [low, high] = [clip.start(), clip.end()].map(|corner| corner.map(|part| part as f64));
        let mut leave = f64::MAX;
        for axis in 0..3 {
            let [a, b] = [low, high].map(|side| (side[axis] - origin[axis]) / direction[axis]);
            (enter, leave) = (enter.max(a.min(b)), leave.min(a.max(b)));
        }
        if enter >= leave {
            return 0;
        }
        let start = mix(origin, 1.0, direction, enter);
        let mut voxel: Vector =
            from_fn(|axis| start[axis].floor().clamp(low[axis], high[axis] - 1.0));
        while (0..3).all(|axis| (low[axis]..high[axis]).contains(&voxel[axis])) {
            if let Some(label) = self.visible(voxel.map(|part| part as u64)) {
                return label;
            }
            let exit = |axis: usize| match direction[axis] {
                0.0 => f64::MAX,
                step => (voxel[axis] + f64::from(step > 0.0) - origin[axis]) / step,
            };
            let axis = (0..3).min_by(|&a, &b| exit(a).total_cmp(&exit(b))).unwrap_or(0);
            voxel[axis] += direction[axis].signum();
        }
        0
    }

    fn visible(&self, [x, y, z]: [u64; 3]) -> Option<u64> {
        let (info, transfer) = (self.volume.info(), &self.scene.transfer);
        let (index, width) =
            (((z * info.shape[1] + y) * info.shape[0] + x) as usize, info.label_type.size());
        let bytes = &self.volume.as_bytes()?[index * width..][..width];
        let label = info
            .label_type
            .extend(bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)));
        let value = info.label_type.value(label);
        let shown = transfer.show.as_ref().map_or(value != 0, |show| show.contains(value));
        (shown && !transfer.hide.contains(value)).then_some(label)
    }
}
