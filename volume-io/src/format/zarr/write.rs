//! Writing a Zarr 3 array with zstd chunks, alone or as each level of an OME label image.

use super::describe::{Described, ZSTD_LEVEL};
use crate::folder::{Folder, Replaceable};
use crate::write::Target;
use crate::{levels, pull};
use csv_format::{Progress, Result, Source};

const ZARR_STORE: Replaceable = Replaceable {
    name: "a Zarr store",
    test: |path| ["zarr.json", ".zarray", ".zgroup"].iter().any(|name| path.join(name).is_file()),
};

pub(crate) fn write(to: &Target) -> Result<()> {
    let Some(described) = Described::new(to.content, to.is_ome()) else {
        return Err(to.too_many_axes("OME-Zarr holds one axis of time and one of channels"));
    };
    let folder = Folder::create(to, ZARR_STORE)?;
    let chunks = |prefix: &str, position: &[u64], source: &dyn Source, progress: Progress| {
        write_chunks(&folder, source, progress, &|chunk| {
            let indices = described.layout.spread_with(chunk, 0, position);
            indices.iter().fold(prefix.to_owned(), |key, index| format!("{key}/{index}"))
        })
    };
    if !to.is_ome() {
        folder.put_json("zarr.json", &described.array(None))?;
        to.content.each_frame(|position, frame| chunks("c", position, frame, to.progress))?;
        return folder.commit();
    }
    // Frames from different files may have different numbers of levels.
    let (mut described_levels, mut common_levels) = (0, u32::MAX);
    to.content.each_frame(|position, frame| {
        let mut count = 0;
        levels::each(frame, &folder, to.progress, &mut |level, source, progress| {
            count += 1;
            if count > described_levels {
                described_levels = count;
                let coarser = (level > 0).then(|| source.info());
                folder.put_json(&format!("{level}/zarr.json"), &described.array(coarser))?;
            }
            chunks(&format!("{level}/c"), position, source, progress)
        })?;
        common_levels = common_levels.min(count);
        Ok(())
    })?;
    folder.put_json("zarr.json", &described.group(common_levels))?;
    folder.commit()
}

/// Writes the chunks that are not all zeros, each under the `key` of its position.
fn write_chunks(
    folder: &Folder,
    source: &dyn Source,
    progress: Progress,
    key: &(dyn Fn([u64; 3]) -> String + Sync),
) -> Result<()> {
    let zstd =
        rust_zstd::CompressOptions { level: ZSTD_LEVEL, checksum: true, ..Default::default() };
    pull::chunks(source, pull::chunk_shape(source.info().shape), progress, &|position, voxels| {
        if voxels.chunks(4096).all(|page| page.iter().fold(0, |any, byte| any | byte) == 0) {
            return Ok(());
        }
        folder.put(&key(position), &rust_zstd::compress_with(voxels, &zstd))
    })
}
