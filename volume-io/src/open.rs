//! From a path to the reader of its format.

use crate::array::Array;
use crate::error::{Within, leave_out};
use crate::file::Input;
use crate::format::mosaic::Mosaic;
use crate::format::{self, metaimage, nifti, npy, nrrd, pattern, raw};
use crate::kind::{HDF5_MAGIC, Kind};
use crate::stream::Data;
use crate::{OpenOptions, dataset};
use csv_format::{Region, Result, Setting, Source, VolumeInfo};
use std::path::{Path, PathBuf};

/// The files that describe the folder they are in.
const ZARR_OR_N5: [&str; 5] = ["zarr.json", ".zarray", ".zgroup", ".zattrs", "attributes.json"];
const PRECOMPUTED: &str = "info";

/// Opens a volume in any readable format. Only headers are read until voxels are asked for.
///
/// `path` is a file, a folder, or a pattern for a grid of files such as `x{x}y{y}z{z}.h5`. The
/// format is told from the content, not the name. Errors name the file.
pub fn open(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Box<dyn Source>> {
    let path = path.as_ref();
    let source = |opened| -> Result<Box<dyn Source>> {
        match opened {
            Opened::Array(array) => Ok(Box::new(array.into_volume(path, options)?)),
            Opened::Mosaic(mosaic) => adjusted(mosaic, options),
            Opened::Csvol(reader) => adjusted(reader, options),
        }
    };
    open_any(path, options).and_then(source).within(path.display())
}

/// Every file that [`open`] reads for `path`; a folder stands for all that is below it.
///
/// A caller checks its output against these, so as not to replace part of its input.
pub fn input_files(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Vec<PathBuf>> {
    let path = path.as_ref();
    let mut files = match open_any(path, options).within(path.display())? {
        Opened::Array(array) => array.files,
        Opened::Mosaic(mosaic) if path.is_dir() => mosaic.files,
        Opened::Mosaic(mosaic) => {
            let each = mosaic.files.iter().map(|tile| input_files(tile, options));
            each.collect::<Result<Vec<_>>>()?.concat()
        }
        Opened::Csvol(_) => Vec::new(),
    };
    files.extend(path.is_file().then(|| path.to_owned()));
    Ok(files)
}

enum Opened {
    Array(Array),
    Mosaic(Mosaic),
    Csvol(csv_format::Reader),
}

fn open_any(path: &Path, options: &OpenOptions) -> Result<Opened> {
    let name = path.file_name().and_then(|name| name.to_str()).unwrap_or("");
    if path.is_dir() {
        open_folder(path, options)
    } else if !path.exists() && pattern::is_pattern(path) {
        pattern::open(path, options).map(Opened::Mosaic)
    } else if path.is_file() && (ZARR_OR_N5.contains(&name) || name == PRECOMPUTED) {
        open_folder(&path.with_file_name("."), options)
    } else {
        open_file(path, options)
    }
}

fn open_folder(path: &Path, options: &OpenOptions) -> Result<Opened> {
    let starts_as_json = |name: &str| {
        let head = Input::open(&path.join(name)).and_then(|input| input.head(64));
        head.is_ok_and(|head| head.trim_ascii_start().starts_with(b"{"))
    };
    let marked = ZARR_OR_N5.iter().any(|name| path.join(name).is_file());
    if !marked && starts_as_json(PRECOMPUTED) {
        return with_feature!("zarr", format::precomputed::open(path, options)).map(Opened::Array);
    }
    if !marked {
        let images: Vec<PathBuf> = with_feature!("images", format::slices::images(path))?;
        if !images.is_empty() {
            return with_feature!("images", format::slices::open(images, options))
                .map(Opened::Mosaic);
        }
    }
    match with_feature!("zarr", format::hierarchy::open(path, marked, options))? {
        Some(array) => Ok(Opened::Array(array)),
        None => bail!(
            "this folder holds no PNG or TIFF slices and is no Zarr, N5 or precomputed volume; \
             for a grid of files, give a pattern such as FOLDER/x{{x}}y{{y}}z{{z}}.h5"
        ),
    }
}

fn open_file(path: &Path, options: &OpenOptions) -> Result<Opened> {
    let input = Input::open(path)?;
    if raw::expected_len(options) == Some(input.len()) {
        // Raw voxels may begin like anything.
        dataset::only_one(options)?;
        return raw::open(Data::File(input), options).map(Opened::Array);
    }
    let kind = Kind::of(&input.head(Kind::HEAD_BYTES)?).or_else(|| after_user_block(&input));
    let array = match kind {
        Some(Kind::Zip) => with_feature!("npz", format::npz::open(&input, options)),
        Some(Kind::Hdf5) => with_feature!("hdf5", format::hdf5::open(path, options)),
        Some(Kind::Tiff) => with_feature!("images", format::tiff::open(path, input, options)),
        Some(Kind::Vti) => with_feature!("vti", format::vti::open(&input, options)),
        _ => return open_single(path, input, kind, options),
    };
    array.map(Opened::Array)
}

/// The formats that hold one volume.
fn open_single(
    path: &Path,
    input: Input,
    kind: Option<Kind>,
    options: &OpenOptions,
) -> Result<Opened> {
    dataset::only_one(options)?;
    let array = match kind {
        Some(Kind::Csvol) => return open_csvol(path, options),
        Some(Kind::Nrrd) => nrrd::open(path, &input, options),
        Some(Kind::MetaImage) => metaimage::open(path, &input),
        Some(Kind::Png) => with_feature!("images", format::png::open(input, options)),
        Some(Kind::Gzip) => open_stream(path, Data::inflate(input, 0), options),
        Some(Kind::Bzip2) => open_stream(path, Data::bunzip(input, 0), options),
        None if input.len() == 0 => bail!("the file is empty"),
        _ => open_stream(path, Data::File(input), options),
    };
    array.map(Opened::Array)
}

/// The formats that can be read from a compressed stream as well as from a file.
fn open_stream(path: &Path, data: Data, options: &OpenOptions) -> Result<Array> {
    let described = raw::expected_len(options).is_some();
    match Kind::of(&data.head(Kind::HEAD_BYTES)?) {
        Some(Kind::Npy) => npy::open(data),
        Some(Kind::Nifti) => nifti::open(path, data),
        Some(Kind::Unread(what)) if !described || matches!(data, Data::File(_)) => {
            bail!("it is {what}")
        }
        Some(_) if !described => {
            bail!("its format cannot be read while it is packed; unpack it first")
        }
        _ => match nifti::partner(path, "img", "hdr").filter(|_| !described) {
            Some(header) => {
                let input = Input::open(&header)?;
                let gzipped = Kind::of(&input.head(3)?) == Some(Kind::Gzip);
                nifti::open(
                    &header,
                    if gzipped { Data::inflate(input, 0) } else { Data::File(input) },
                )
            }
            None => raw::open(data, options),
        },
    }
}

/// HDF5 may start at any power of two from 512 on, as it does in MATLAB's files.
fn after_user_block(input: &Input) -> Option<Kind> {
    let mut offsets = (9..48).map(|power| 1 << power).take_while(|&offset| offset < input.len());
    offsets.any(|at| input.bytes(at, 8).is_ok_and(|it| it == HDF5_MAGIC)).then_some(Kind::Hdf5)
}

fn open_csvol(path: &Path, options: &OpenOptions) -> Result<Opened> {
    let reader = csv_format::Reader::open(path)?;
    if let Some(selection) = options.select.first() {
        fixable!(leave_out(Setting::Select), "{selection} names none of its axes, x, y and z");
    }
    if options.label_type.is_some_and(|wanted| wanted != reader.info().label_type) {
        let own = reader.info().label_type;
        fixable!(leave_out(Setting::LabelType), "its labels are {own} and stay so");
    }
    if options.shape.is_some_and(|shape| shape != reader.info().shape) {
        fixable!(leave_out(Setting::Shape), "its header gives another shape");
    }
    Ok(Opened::Csvol(reader))
}

/// `source` with the voxel size that the user gave, if any.
fn adjusted(source: impl Source + 'static, options: &OpenOptions) -> Result<Box<dyn Source>> {
    let Some(voxel_size) = options.voxel_size else { return Ok(Box::new(source)) };
    let mut info = source.info().clone();
    info.geometry.voxel_size = voxel_size;
    info.check()?;
    Ok(Box::new(Adjusted { source, info }))
}

struct Adjusted<S> {
    source: S,
    info: VolumeInfo,
}

impl<S: Source> Source for Adjusted<S> {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        self.source.read(region, out)
    }

    fn block_shape(&self) -> [u64; 3] {
        self.source.block_shape()
    }
}
