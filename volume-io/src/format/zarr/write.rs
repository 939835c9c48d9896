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
    let folder = Folder::create(to, ZARR_STORE)?;
    let described = Described::new(to.info(), to.is_ome());
    if !to.is_ome() {
        folder.put_json("zarr.json", &described.array())?;
        write_chunks(&folder, "c", &described, to.source, to.progress)?;
        return folder.commit();
    }
    let mut count = 0;
    levels::each(to.source, &folder, to.progress, &mut |level, source, progress| {
        let array = match level {
            0 => described.array(),
            _ => described.coarser(source.info()).array(),
        };
        folder.put_json(&format!("{level}/zarr.json"), &array)?;
        count += 1;
        write_chunks(&folder, &format!("{level}/c"), &described, source, progress)
    })?;
    folder.put_json("zarr.json", &described.group(count))?;
    folder.commit()
}

/// Writes the chunks that are not all zeros, each under a key that starts with `prefix`.
fn write_chunks(
    folder: &Folder,
    prefix: &str,
    described: &Described,
    source: &dyn Source,
    progress: Progress,
) -> Result<()> {
    let zstd =
        rust_zstd::CompressOptions { level: ZSTD_LEVEL, checksum: true, ..Default::default() };
    pull::chunks(source, pull::chunk_shape(source.info().shape), progress, &|position, voxels| {
        if voxels.chunks(4096).all(|page| page.iter().fold(0, |any, byte| any | byte) == 0) {
            return Ok(());
        }
        let key: String =
            described.layout.spread(position, 0).iter().map(|at| format!("/{at}")).collect();
        folder.put(&format!("{prefix}{key}"), &rust_zstd::compress_with(voxels, &zstd))
    })
}
