use super::ome;
use crate::attributes::{self, zyx};
use crate::{WriteOptions, pull};
use csv_format::{Error, LabelType, Progress, Result, Source, VolumeInfo};
use serde_json::{Value, json};
use std::path::Path;
use std::{fs, io};
use tempfile::TempDir;

const LEVEL: i32 = 3;

/// A Zarr 3 array with zstd chunks, alone or as the one level of an OME label image.
pub(crate) fn write(
    path: &Path,
    source: &dyn Source,
    options: &WriteOptions,
    as_ome: bool,
    progress: Progress,
) -> Result<()> {
    let failed = |cause| Error::io("write", path, cause);
    check_replaceable(path, options.overwrite)?;
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    let prefix = format!(".csvol-{}-", std::process::id());
    let staging =
        TempDir::with_prefix_in(prefix, parent.unwrap_or(Path::new("."))).map_err(failed)?;
    let root = staging.path().join("new");
    let put = |name: &str, bytes: &[u8]| {
        let file = root.join(name);
        fs::create_dir_all(file.parent().unwrap_or(&root)).and_then(|()| fs::write(&file, bytes))
    };

    let info = source.info();
    let (array, chunk) = (if as_ome { "0/" } else { "" }, pull::chunk_shape(info.shape));
    if as_ome {
        let group =
            json!({"zarr_format": 3, "node_type": "group", "attributes": ome::describe(info)});
        put("zarr.json", format!("{group:#}\n").as_bytes()).map_err(failed)?;
    }
    let metadata = format!("{:#}\n", metadata(info, chunk));
    put(&format!("{array}zarr.json"), metadata.as_bytes()).map_err(failed)?;
    let zstd = rust_zstd::CompressOptions { level: LEVEL, checksum: true, ..Default::default() };
    pull::chunks(source, chunk, progress, &|[x, y, z], voxels| {
        if voxels.chunks(4096).all(|page| page.iter().fold(0, |any, byte| any | byte) == 0) {
            return Ok(());
        }
        put(&format!("{array}c/{z}/{y}/{x}"), &rust_zstd::compress_with(voxels, &zstd))
            .map_err(failed)
    })?;

    // A folder cannot be renamed over another, so the old one steps aside, and back on a failure.
    check_replaceable(path, options.overwrite)?;
    let old = staging.path().join("old");
    let replaces = path.symlink_metadata().is_ok();
    if replaces {
        fs::rename(path, &old).map_err(failed)?;
    }
    fs::rename(&root, path).map_err(|cause| {
        if replaces && fs::rename(&old, path).is_err() {
            let kept = staging.keep().join("old");
            return failed(io::Error::other(format!(
                "{cause}; the old one is in {}",
                kept.display()
            )));
        }
        failed(cause)
    })
}

/// Replacing a folder removes all that is in it, so it must be one that a user means to replace.
fn check_replaceable(path: &Path, overwrite: bool) -> Result<()> {
    let Ok(found) = path.symlink_metadata() else { return Ok(()) };
    if !overwrite {
        return Err(Error::Exists(path.to_owned()));
    }
    let is_zarr = ["zarr.json", ".zarray", ".zgroup"].iter().any(|name| path.join(name).is_file());
    let is_empty = || path.read_dir().is_ok_and(|mut entries| entries.next().is_none());
    if !(found.is_file() || is_zarr || is_empty()) {
        bail!("{} exists and is not a Zarr store, so it is not replaced", path.display());
    }
    Ok(())
}

fn metadata(info: &VolumeInfo, chunk: [u64; 3]) -> Value {
    let geometry = &info.geometry;
    let mut attributes = json!({
        "voxel_size": zyx(geometry.voxel_size),
        "offset": zyx(geometry.origin),
        attributes::KEY: attributes::record(info),
    });
    if !geometry.unit.is_empty() {
        attributes["units"] = json!([&geometry.unit, &geometry.unit, &geometry.unit]);
    }
    json!({
        "zarr_format": 3,
        "node_type": "array",
        "shape": zyx(info.shape),
        "data_type": info.label_type.to_string(),
        "dimension_names": ["z", "y", "x"],
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": zyx(chunk)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": if info.label_type == LabelType::Bool { json!(false) } else { json!(0) },
        "codecs": [
            {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "zstd", "configuration": {"level": LEVEL, "checksum": true}},
        ],
        "attributes": attributes,
    })
}
