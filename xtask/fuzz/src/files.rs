//! Volumes in other formats.
//!
//! An input is a byte of options and then a folder's files. Each is [`MARK`], its name, a line
//! break and its bytes. The first file is opened, or the folder if that file has no name.

use csv_format::{LabelType, Region};
use std::fs;
use std::path::{Path, PathBuf};
use volume_io::OpenOptions;

const MARK: &[u8] = b"\n@@file ";
const MAX_FILES: usize = 48;
/// Of a larger volume, only two corners are read.
const MAX_VOXELS: u64 = 1 << 16;

/// The input that holds these files.
pub(crate) fn bundle<'a>(files: impl IntoIterator<Item = (&'a str, Vec<u8>)>) -> Vec<u8> {
    let each =
        files.into_iter().map(|(name, bytes)| [MARK, name.as_bytes(), b"\n", &bytes].concat());
    [0].into_iter().chain(each.flatten()).collect()
}

/// A scratch folder, in memory if there is a file system for that.
pub(crate) fn scratch() -> tempfile::TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

/// Saves the files, and returns the path to open.
fn unbundle(mut rest: &[u8], folder: &Path) -> Option<PathBuf> {
    let mut first = None;
    for _ in 0..MAX_FILES {
        let Some(file) = rest.strip_prefix(MARK) else { break };
        let len = file.windows(MARK.len()).position(|it| it == MARK).unwrap_or(file.len());
        let (name, bytes) = file[..len].split_at(file[..len].iter().position(|&it| it == b'\n')?);
        let name = str::from_utf8(name).ok().filter(|name| name.len() < 100)?;
        if name.starts_with(['/', '\\']) || name.contains("..") || name.contains(':') {
            return None;
        }
        let path = folder.join(name);
        if !name.is_empty() {
            fs::create_dir_all(path.parent()?).and_then(|()| fs::write(&path, &bytes[1..])).ok()?;
        }
        (first, rest) = (first.or(Some(path)), &file[len..]);
    }
    first
}

fn options(bits: u8) -> OpenOptions {
    let mut options = OpenOptions::default();
    let selections = ["c=1", "t=0", "c=all", "0=0", "layer=0", "3=1", "1=all"];
    let selection = selections.get(usize::from(bits % 8).wrapping_sub(1));
    options.select.extend(selection.map(|text| text.parse::<volume_io::Select>().unwrap()));
    options.label_type = (bits & 8 != 0).then_some(LabelType::I16);
    options.shape = (bits & 0x30 == 0x30).then_some([5, 4, 3]);
    options.dataset = (bits & 0xc0 == 0xc0).then(|| "0".into());
    options
}

/// Reads the volume, or the last frame of the series. A part that is read on its own must equal that
/// part of the whole.
pub(crate) fn read(input: &[u8]) {
    let (folder, Some((&bits, files))) = (scratch(), input.split_first()) else { return };
    // Readers look at the two folders above an array.
    let Some(path) = unbundle(files, &folder.path().join("in/in")) else { return };
    let Ok(series) = volume_io::open_series(path, &options(bits)) else { return };
    series.info().check().unwrap();
    let Ok(source) = series.frame(series.info().frame_count() - 1) else { return };
    let (shape, size) = (source.info().shape, source.info().label_type.size());
    source.info().check().unwrap();
    let read = |region: Region| {
        let mut voxels = vec![0; region.voxels() as usize * size];
        source.read(region, &mut voxels).map(|()| voxels)
    };
    // A block is unpacked whole, and a file may rightly ask for a large one.
    if Region::whole(source.block_shape()).voxels() > 1 << 24 {
        return;
    }
    let whole = Region::whole(shape);
    let corner = Region::new(shape.map(|len| len.saturating_sub(3)), shape).unwrap();
    if whole.voxels() > MAX_VOXELS {
        let _ = (read(whole.intersect(Region::whole([9; 3]))), read(corner));
    } else if let Ok(all) = read(whole) {
        let rows = corner.tiles([u64::MAX, 1, 1]).flat_map(|row| {
            let [x, y, z] = row.start();
            &all[((z * shape[1] + y) * shape[0] + x) as usize * size..]
                [..row.voxels() as usize * size]
        });
        assert!(rows.eq(&read(corner).unwrap()));
    }
}
