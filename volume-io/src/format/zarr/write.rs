use super::describe::{Described, ZSTD_LEVEL};
use crate::{WriteOptions, pull};
use csv_format::{Error, Progress, Result, Source};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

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
    let staging = tempfile::Builder::new()
        .prefix(&prefix)
        .suffix(".part")
        .tempdir_in(parent.unwrap_or(Path::new(".")))
        .map_err(failed)?;
    let replaces = path.symlink_metadata().is_ok();
    let root = staging.path().join("new");
    let put = |name: &str, bytes: &[u8]| {
        let file = root.join(name);
        fs::create_dir_all(file.parent().unwrap_or(&root))?;
        let mut file = File::create(file)?;
        file.write_all(bytes)?;
        // Waiting for the disk is slow with so many files, but an earlier store depends on it.
        if replaces { file.sync_all() } else { Ok(()) }
    };

    let info = source.info();
    let (array, chunk) = (if as_ome { "0/" } else { "" }, pull::chunk_shape(info.shape));
    let described = Described::new(info, as_ome);
    if as_ome {
        let group = described.group();
        put("zarr.json", format!("{group:#}\n").as_bytes()).map_err(failed)?;
    }
    let metadata = format!("{:#}\n", described.array(chunk));
    put(&format!("{array}zarr.json"), metadata.as_bytes()).map_err(failed)?;
    let zstd =
        rust_zstd::CompressOptions { level: ZSTD_LEVEL, checksum: true, ..Default::default() };
    pull::chunks(source, chunk, progress, &|position, voxels| {
        if voxels.chunks(4096).all(|page| page.iter().fold(0, |any, byte| any | byte) == 0) {
            return Ok(());
        }
        let key: String =
            described.layout.spread(position, 0).iter().map(|at| format!("/{at}")).collect();
        put(&format!("{array}c{key}"), &rust_zstd::compress_with(voxels, &zstd)).map_err(failed)
    })?;

    check_replaceable(path, options.overwrite)?;
    if path.symlink_metadata().is_ok() { replace(&root, path) } else { fs::rename(&root, path) }
        .map_err(failed)
}

/// Puts `new` in the place of `old`, which a plain rename cannot do with folders.
fn replace(new: &Path, old: &Path) -> io::Result<()> {
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        if renameat_with(CWD, new, CWD, old, RenameFlags::EXCHANGE).is_ok() {
            return Ok(());
        }
    }
    // The old one steps aside under a name that nothing clears away, and back on a failure.
    let aside = old.with_added_extension(format!("old-{}", std::process::id()));
    fs::rename(old, &aside)?;
    fs::rename(new, old).map_err(|cause| match fs::rename(&aside, old) {
        Ok(()) => cause,
        Err(_) => io::Error::other(format!("{cause}; the old one is in {}", aside.display())),
    })?;
    fs::rename(aside, new)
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
