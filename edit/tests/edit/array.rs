//! The plain twin of an edited volume.

use edit::csv_format::{
    self, LabelType, MemorySource, Options, Progress, Reader, Region, VolumeInfo,
};
use std::path::Path;

pub const GO_ON: Progress<'static> = &|_| true;

#[derive(Clone)]
pub struct Array {
    pub info: VolumeInfo,
    pub bytes: Vec<u8>,
}

pub fn voxels_of(region: Region) -> impl Iterator<Item = [u64; 3]> {
    let ([x0, y0, z0], [x1, y1, z1]) = (region.start(), region.end());
    (z0..z1).flat_map(move |z| (y0..y1).flat_map(move |y| (x0..x1).map(move |x| [x, y, z])))
}

impl Array {
    pub fn new(shape: [u64; 3], label_type: LabelType, label: impl Fn([u64; 3]) -> u64) -> Self {
        let mut bytes = Vec::new();
        for voxel in voxels_of(Region::whole(shape)) {
            bytes.extend_from_slice(&label(voxel).to_le_bytes()[..label_type.size()]);
        }
        Self { info: VolumeInfo::new(shape, label_type), bytes }
    }

    /// Wavy slabs of `uint16` labels.
    pub fn waves(shape: [u64; 3]) -> Self {
        Self::new(shape, LabelType::U16, |[x, y, z]| {
            1 + (x + y * y / 23) / 13 + 40 * ((y + (x * z) / 31) / 11) + 900 * ((z + x / 3) / 17)
        })
    }

    pub fn set(&mut self, [x, y, z]: [u64; 3], label: u64) {
        let ([width, height, _], size) = (self.info.shape, self.info.label_type.size());
        let at = ((z * height + y) * width + x) as usize * size;
        self.bytes[at..at + size].copy_from_slice(&label.to_le_bytes()[..size]);
    }

    pub fn part(&self, region: Region) -> MemorySource<Vec<u8>> {
        let info = VolumeInfo::new(region.shape(), self.info.label_type);
        let mut bytes = vec![0; info.raw_bytes() as usize];
        csv_format::Source::read(&self.source(), region, &mut bytes).unwrap();
        MemorySource::new(info, bytes).unwrap()
    }

    pub fn source(&self) -> MemorySource<&[u8]> {
        MemorySource::new(self.info.clone(), &self.bytes[..]).unwrap()
    }

    pub fn compress(&self, options: &Options) -> Vec<u8> {
        csv_format::compress(&self.source(), options).unwrap()
    }

    pub fn save(&self, path: &Path) {
        std::fs::write(path, self.compress(&Options::default())).unwrap();
    }

    #[track_caller]
    pub fn assert_is(&self, reader: &Reader) {
        assert!(*reader.decompress().unwrap() == self.bytes[..], "the voxels differ");
    }

    /// Also holds the labels and every level equal to those of a fresh compression.
    #[track_caller]
    pub fn assert_is_as_if_fresh(&self, reader: &Reader) {
        let mut options = Options::default();
        options.brick = reader.brick_size();
        options.coding = csv_format::Coding::Nibble;
        let fresh = Reader::from_bytes(self.compress(&options)).unwrap();
        self.assert_is(reader);
        assert_eq!(reader.labels().unwrap(), fresh.labels().unwrap());
        for lod in 1..=options.brick.levels() {
            let level = |reader: &Reader| reader.view(lod, None).unwrap().decompress().unwrap();
            assert!(*level(reader) == *level(&fresh), "level {lod} differs");
        }
    }
}
