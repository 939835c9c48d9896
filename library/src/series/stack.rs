//! Flat frames as the slices of a volume, as for a stack that was saved as channels.

use super::Series;
use crate::Volume;
use csv_format::{Error, Region, Remedy, Result, Setting, Source, VolumeInfo};
use rayon::prelude::*;

impl Series {
    /// The volume whose slices are the frames along `axis`, which has to be the only long one.
    pub(super) fn stacked(&self, axis: &str) -> Result<Self> {
        let [width, height, depth] = self.info.frame.shape;
        let count = self.info.frame_count();
        let cause = match self.info.find_axis(axis).map(|axis| self.info.axes[axis].len) {
            None => "names none of its further axes",
            Some(_) if depth != 1 => "needs frames of one slice",
            Some(len) if len != count => "needs one entry of each other axis",
            Some(_) => {
                let mut info = self.info.frame.clone();
                (info.shape, info.axes) = ([width, height, count], [0, 1, 2].map(Some).into());
                info.metadata = None;
                let stack = Volume::from_source(Stack { slices: self.clone(), info });
                return Ok(Self::from(self.first.derived(stack.voxels)));
            }
        };
        let remedy = Remedy::change("correct {}", &[(Setting::Select, "")]);
        Err(self.named(Error::fixable(format!("{axis}=all {cause}"), remedy)))
    }
}

struct Stack {
    slices: Series,
    info: VolumeInfo,
}

impl Source for Stack {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        self.info.check_read(region, out)?;
        if region.is_empty() {
            return Ok(());
        }
        let ([x0, y0, z0], [x1, y1, z1]) = (region.start(), region.end());
        let within = Region::new([x0, y0, 0], [x1, y1, 1])?;
        let slices = out.par_chunks_mut(out.len() / (z1 - z0) as usize).enumerate();
        slices.try_for_each(|(z, out)| self.slices.frame(z0 + z as u64)?.source().read(within, out))
    }

    fn block_shape(&self) -> [u64; 3] {
        let [width, height, _] = self.slices.first.source().block_shape();
        [width, height, 1]
    }
}
