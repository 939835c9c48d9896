//! Sound inputs for the fuzzer to start from.

use crate::container::FROZEN;
use crate::files::{bundle, scratch};
use csv_format::{LabelType, MemorySource, Segment, VolumeInfo};
use std::fs;
use std::path::{Path, PathBuf};

const MAX_BYTES: usize = 48 << 10;
/// Samples of the formats that we read but do not write.
const SMALL_FILES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../volume-io/tests/small");

const TABLES: [&str; 6] = [
    "old,new\n1,2\n3,-4\n",
    "sep=;\nTitle\n\n;Label;Name;Color;Opacity;Volume\n;1;\"a;b\";#ff8000;0,5;1 234,5\n;=\"2\";c;red;50%;NaN\n",
    "label\tr\tg\tb\ta\tsize\n1\t0.5\t1\t0\t1\t1e3\n18446744073709551615\t0\t0\t0\t0\t-2\n",
    "#No. Label Name: R G B A\n0 Unknown 0 0 0 0\n2 Left-White 245 245 245 0\n",
    "# ITK-SnAP Label Description File\n1 255 0 0 1 1 1 \"Label 1\"\n",
    "# Color table file\n1 tissue 128 174 128 255\n",
];

const SCENES: [&str; 7] = [
    "0:4,1:2,2:3",
    "3,7,10-20,-5--3",
    "640x480",
    "-35.5,40",
    "#e04030",
    "c=all",
    "size = '8x6'\nclip = '1:30,0:9,0:5'\nlod = 1\n\
     [camera]\nview = '+z'\northo = true\ntarget = [1.0, 2.0, 3.0]\nheight = 9.0\n\
     [transfer]\nshow = '1-5'\nhide = '2'\ncolor = 'red'\nopacity = 0.5\n\
     labels.3 = { color = '#102030', opacity = 1.0 }\n",
];

/// The seeds of a target. `samples` is a folder with volumes in other formats, at any depth.
pub fn seeds(target: &str, samples: Option<&Path>) -> Vec<Vec<u8>> {
    let text = |text: &str| text.as_bytes().to_vec();
    match target {
        "container" => (0..FROZEN.len() as u8).map(|file| vec![file, 0, 0, file, 0, 1]).collect(),
        "sealed" | "gpu" => FROZEN.clone(),
        "bricks" => (0..32u8)
            .map(|kind| {
                let items = (0..90u8).map(|at| (at ^ kind).wrapping_mul(157).rotate_left(3));
                [kind, 15, 31, 10, kind / 3, kind / 16 * 9, 12, 0]
                    .into_iter()
                    .chain(items)
                    .collect()
            })
            .collect(),
        "tables" => {
            let wide = TABLES[0].encode_utf16().flat_map(u16::to_le_bytes).collect();
            TABLES.map(text).into_iter().chain([wide]).collect()
        }
        "requests" => crate::requests::SEEDS.map(text).into(),
        "scenes" => SCENES
            .map(text)
            .into_iter()
            .chain([text(&renderer::Scene::default().to_toml())])
            .collect(),
        _ => {
            let (written, mut found) = (scratch(), Vec::new());
            write_samples(written.path());
            [Some(written.path()), Some(Path::new(SMALL_FILES)), samples]
                .into_iter()
                .flatten()
                .for_each(|it| find(it, &mut found));
            found.retain(|(name, seed)| *name == target && seed.len() <= MAX_BYTES);
            found.into_iter().map(|(_, seed)| seed).collect()
        }
    }
}

/// A volume in each format that we write, and in two more, so that every target has a seed.
fn write_samples(folder: &Path) {
    let mut info = VolumeInfo::new([5, 4, 3], LabelType::U16);
    info.segments = vec![Segment::new(1, "one", Some([0.5; 3]))];
    let source = MemorySource::new(info, (0..120).map(|at| at / 14).collect::<Vec<u8>>()).unwrap();
    for ending in ["npy", "npy.gz", "nii", "nrrd", "tif", "ome.tif", "h5", "zarr", "ome.zarr"] {
        let path = folder.join(format!("a.{ending}"));
        volume_io::write(path, &source, &Default::default(), &|_| true).unwrap();
    }
    for name in ["a.mgh", "a.mgz", "a.mrc", "a.mha", "a.precomputed"] {
        volume_io::write(folder.join(name), &source, &Default::default(), &|_| true).unwrap();
    }
    let frames = scratch();
    for name in ["0.nrrd", "1.nrrd"] {
        volume_io::write(frames.path().join(name), &source, &Default::default(), &|_| true)
            .unwrap();
    }
    let series =
        volume_io::open_series(frames.path().join("{t}.nrrd"), &Default::default()).unwrap();
    for ending in ["nii.gz", "seg.nrrd", "tif", "ome.tif", "h5", "zarr"] {
        let path = folder.join(format!("series.{ending}"));
        volume_io::write_series(path, &*series, &Default::default(), &|_| true).unwrap();
    }
    let vti = r#"<VTKFile type="ImageData"><ImageData WholeExtent="0 1 0 1 0 0">
        <Piece Extent="0 1 0 1 0 0"><PointData><DataArray type="UInt8" format="ascii">1 2 3 4
        </DataArray></PointData></Piece></ImageData></VTKFile>"#;
    let n5 = r#"{"dimensions": [5, 4, 3], "blockSize": [2, 2, 2], "dataType": "uint8"}"#;
    fs::write(folder.join("a.vti"), vti).unwrap();
    fs::create_dir(folder.join("a.n5")).unwrap();
    fs::write(folder.join("a.n5/attributes.json"), n5).unwrap();
}

fn children(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|it| it.path()).filter(|it| !it.is_symlink()).collect();
    paths.sort();
    paths
}

pub(crate) fn files_below(path: &Path) -> Vec<PathBuf> {
    if path.is_file() {
        return vec![path.to_owned()];
    }
    children(path).iter().flat_map(|child| files_below(child)).collect()
}

/// Adds each volume below `folder`, with its target.
fn find(folder: &Path, found: &mut Vec<(&'static str, Vec<u8>)>) {
    let pack = |first: Option<&PathBuf>, others: Vec<PathBuf>| {
        let others = others.iter().filter(|&path| Some(path) != first);
        let files = first.into_iter().chain(others).take(12).filter_map(|path| {
            Some((path.strip_prefix(folder).ok()?.to_str()?, fs::read(path).ok()?))
        });
        bundle(first.is_none().then_some(("", Vec::new())).into_iter().chain(files))
    };
    let has = |names: &[&str]| names.iter().any(|name| folder.join(name).is_file());
    if has(&["zarr.json", ".zarray", ".zgroup", "attributes.json", "info"]) {
        // Descriptions come first, so that they are kept. A missing chunk is no fault.
        let mut files = files_below(folder);
        files.sort_by_key(|path| !fs::read(path).is_ok_and(|bytes| bytes.starts_with(b"{")));
        let target = if has(&["attributes.json", "info"]) { "n5-precomputed" } else { "zarr" };
        return found.push((target, pack(None, files)));
    }
    if has(&["header.wkw", "datasource-properties.json"]) {
        let mut files = files_below(folder);
        files.sort_by_key(|path| path.components().count());
        return found.push(("wkw", pack(None, files)));
    }
    let mut images = Vec::new();
    for path in children(folder) {
        if path.is_dir() {
            find(&path, found);
            continue;
        }
        let name = path.to_string_lossy().to_lowercase();
        let ending = name.trim_end_matches(".gz").trim_end_matches(".bz2").rsplit('.').next();
        let target = match ending.unwrap_or("") {
            "npy" | "npz" | "nii" | "hdr" => "numpy-nifti",
            "nrrd" | "nhdr" | "mha" | "mhd" => "nrrd-metaimage",
            "mgh" | "mgz" => "mgh",
            "mrc" => "mrc",
            "tif" if name.ends_with("fax.tif") => "fax",
            "tif" | "tiff" | "png" => "tiff-png",
            "vti" => "vti",
            "am" => "amira",
            "inr" => "inr",
            "vtk" => "legacy-vtk",
            "wkw" => "wkw",
            "ckl" => "crackle",
            "cpso" => "compresso",
            "mat" if fs::read(&path).is_ok_and(|it| it.starts_with(b"MATLAB 5")) => "matlab",
            "mnc" => "minc",
            "zip" => "zipped-zarr",
            "h5" | "hdf5" | "dream3d" | "mat" => "hdf5",
            _ => continue,
        };
        let detached = matches!(ending, Some("hdr" | "nhdr" | "mhd")) || name.ends_with(".ome.tif");
        let others = if detached { files_below(folder) } else { Vec::new() };
        found.push((target, pack(Some(&path), others)));
        images.extend((target == "tiff-png").then_some(path));
    }
    if images.len() > 1 {
        found.push(("tiff-png", pack(None, images)));
    }
}
