//! From a path to the reader of its format.

use crate::array::Array;
use crate::error::{Within, leave_out};
use crate::file::Input;
use crate::format::mosaic::Mosaic;
use crate::format::{self, nifti, pattern, raw};
use crate::kind::{HDF5, HDF5_MAGIC, KINDS, Kind, Reader};
use crate::stream::Data;
use crate::{OpenOptions, dataset};
use csv_format::{Region, Result, Setting, Source, VolumeInfo};
use std::path::{Path, PathBuf};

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
    let mut files =
        match crate::warning::muted(|| open_any(path, options)).within(path.display())? {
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
    } else if path.is_file() && KINDS.iter().any(|kind| kind.markers().contains(&name)) {
        open_folder(&path.with_file_name("."), options)
    } else {
        open_file(path, options)
    }
}

fn open_folder(path: &Path, options: &OpenOptions) -> Result<Opened> {
    for kind in KINDS {
        if let Reader::Folder(open) = kind.reader
            && kind.markers().iter().any(|name| path.join(name).is_file())
            && let Some(array) = open(path, options)?
        {
            return check_dataset(kind, options).map(|()| Opened::Array(array));
        }
    }
    let images: Vec<PathBuf> = with_feature!("images", format::slices::images(path))?;
    if !images.is_empty() {
        return with_feature!("images", format::slices::open(images, options)).map(Opened::Mosaic);
    }
    // Arrays may lie in folders below one that is not marked as a group.
    match with_feature!("zarr", format::hierarchy::open(path, false, options))? {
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
    if input.len() == 0 {
        bail!("the file is empty");
    }
    let kind = Kind::of(&input.head(Kind::HEAD_BYTES)?).or_else(|| after_user_block(&input));
    let Some(kind) = kind.or_else(|| Kind::named(path)) else {
        return open_headless(path, Data::File(input), options).map(Opened::Array);
    };
    check_dataset(kind, options)?;
    let array = match kind.reader {
        Reader::Csvol => return open_csvol(path, options),
        Reader::File(open) => open(path, input, options),
        Reader::Stream(open) => open(path, Data::File(input), options),
        Reader::Wrapper(unpack) => open_packed(path, unpack(input)?, options),
        Reader::Unread(what) => bail!("it is {what}"),
        Reader::Folder(_) => bail!("it is part of a folder; open that"),
    };
    array.map(Opened::Array)
}

/// Fails if a dataset is named for a format that holds just one volume.
fn check_dataset(kind: &Kind, options: &OpenOptions) -> Result<()> {
    match kind.reader {
        Reader::Wrapper(_) | Reader::Unread(_) => Ok(()),
        _ if kind.has_datasets => Ok(()),
        _ => dataset::only_one(options),
    }
}

/// What a compressed file unpacks to.
fn open_packed(path: &Path, data: Data, options: &OpenOptions) -> Result<Array> {
    let Some(kind) = Kind::of(&data.head(Kind::HEAD_BYTES)?) else {
        return open_headless(path, data, options);
    };
    let ends_at = |len: u64| len > 0 && data.tail(len - 1, 2).is_ok_and(|last| last.len() == 1);
    match kind.reader {
        // Raw voxels may begin like anything.
        Reader::Stream(_) if raw::expected_len(options).is_some_and(ends_at) => {
            open_headless(path, data, options)
        }
        Reader::Stream(open) => {
            check_dataset(kind, options)?;
            open(path, data, options)
        }
        _ if raw::expected_len(options).is_some() => open_headless(path, data, options),
        Reader::Unread(what) => bail!("it is {what}"),
        _ => bail!("its format cannot be read while it is packed; unpack it first"),
    }
}

/// Voxels that the user describes, or the `.img` of a pair.
fn open_headless(path: &Path, data: Data, options: &OpenOptions) -> Result<Array> {
    dataset::only_one(options)?;
    let described = raw::expected_len(options).is_some();
    let Some(header) = nifti::partner(path, "img", "hdr").filter(|_| !described) else {
        return raw::open(data, options);
    };
    let input = Input::open(&header)?;
    let data = match Kind::of(&input.head(Kind::HEAD_BYTES)?).map(|kind| &kind.reader) {
        Some(Reader::Wrapper(unpack)) => unpack(input)?,
        _ => Data::File(input),
    };
    nifti::open(&header, data, options)
}

/// HDF5 may start at any power of two from 512 on, as it does in MATLAB's files.
fn after_user_block(input: &Input) -> Option<&'static Kind> {
    let mut offsets = (9..48).map(|power| 1 << power).take_while(|&offset| offset < input.len());
    offsets.any(|at| input.bytes(at, 8).is_ok_and(|it| it == HDF5_MAGIC)).then_some(&HDF5)
}

fn open_csvol(path: &Path, options: &OpenOptions) -> Result<Opened> {
    let reader = csv_format::Reader::open(path)?;
    check_options(&reader, options).map(|()| Opened::Csvol(reader))
}

/// Fails if `options` ask for what a `.csvol` file of this name cannot give.
pub fn check_csvol_options(
    reader: &csv_format::Reader,
    name: &Path,
    options: &OpenOptions,
) -> Result<()> {
    check_options(reader, options).within(name.display())
}

fn check_options(reader: &csv_format::Reader, options: &OpenOptions) -> Result<()> {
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
    if options.intensities && reader.info().label_type == csv_format::LabelType::U64 {
        bail!("a uint64 .csvol file cannot be a tile of an intensity image");
    }
    Ok(())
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
