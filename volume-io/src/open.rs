//! From a path to the reader of its format.

use crate::array::Array;
use crate::error::{Within, leave_out};
use crate::file::Input;
use crate::format::mosaic::FileSet;
use crate::format::{self, nifti, pattern, raw};
use crate::kind::{HDF5, HDF5_MAGIC, KINDS, Kind, Reader};
use crate::series::{Frame, Selected};
use crate::stream::Data;
use crate::{OpenOptions, dataset};
use csv_format::{Result, SeriesReader, SeriesSource, Setting, Source, VolumeInfo};
use std::path::{Path, PathBuf};

/// Opens a volume in any readable format. Only headers are read until voxels are asked for.
///
/// `path` is a file, a folder, or a pattern for a grid of files such as `x{x}y{y}z{z}.h5`. The
/// format is told from the content, not the name. Errors name the file.
pub fn open(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Box<dyn Source>> {
    let path = path.as_ref();
    let series = open_frames(path, options)?;
    Ok(Box::new(Frame::only(&*series).within(path.display())?))
}

/// Like [`open`], with all time points, channels and layers that `options` do not pick among.
///
/// A pattern may also have `{t}`, `{c}` and `{layer}`. Where [`open`] succeeds, this gives the same
/// volume as a series with no axes. Frames may be taken in any order, and from several threads.
pub fn open_series(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Box<dyn SeriesSource>> {
    open_frames(path.as_ref(), &OpenOptions { as_series: true, ..options.clone() })
}

/// A volume or a series, as `options` allow.
pub(crate) fn open_frames(path: &Path, options: &OpenOptions) -> Result<Box<dyn SeriesSource>> {
    let frames = |opened| match opened {
        Opened::Array(array) => array.into_series(path, options),
        Opened::Files(set) => Ok(set.series),
        Opened::Csvol(series) => Ok(series),
    };
    let series = open_any(path, options).and_then(frames).within(path.display())?;
    if !options.as_series && !series.info().axes.is_empty() {
        return Err(series.info().needs_selection()).within(path.display());
    }
    Ok(series)
}

/// Every file that [`open`] or [`open_series`] reads for `path`; a folder stands for all that is
/// below it.
///
/// A caller checks its output against these, so as not to replace part of its input.
pub fn input_files(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Vec<PathBuf>> {
    let (path, options) = (path.as_ref(), &OpenOptions { as_series: true, ..options.clone() });
    let mut files =
        match crate::warning::muted(|| open_any(path, options)).within(path.display())? {
            Opened::Array(array) => array.files,
            Opened::Files(set) if path.is_dir() => set.files,
            Opened::Files(set) => {
                let each = set.files.iter().map(|file| input_files(file, &set.options));
                each.collect::<Result<Vec<_>>>()?.concat()
            }
            Opened::Csvol(_) => Vec::new(),
        };
    files.extend(path.is_file().then(|| path.to_owned()));
    Ok(files)
}

enum Opened {
    Array(Box<Array>),
    Files(FileSet),
    Csvol(Box<dyn SeriesSource>),
}

impl From<Array> for Opened {
    fn from(array: Array) -> Self {
        Self::Array(Box::new(array))
    }
}

fn open_any(path: &Path, options: &OpenOptions) -> Result<Opened> {
    let name = path.file_name().and_then(|name| name.to_str()).unwrap_or("");
    if path.is_dir() {
        open_folder(path, options)
    } else if !path.exists() && pattern::is_pattern(path) {
        pattern::open(path, options).map(Opened::Files)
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
            return check_dataset(kind, options).map(|()| array.into());
        }
    }
    let images: Vec<PathBuf> = with_feature!("images", format::slices::images(path))?;
    if !images.is_empty() {
        return with_feature!("images", format::slices::open(images, options)).map(Opened::Files);
    }
    // Arrays may lie in folders below one that is not marked as a group.
    let below: Option<Array> =
        with_feature!("zarr", format::hierarchy::open(path, false, options))?;
    match below {
        Some(array) => Ok(array.into()),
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
        return raw::open(Data::File(input), options).map(Opened::from);
    }
    if input.len() == 0 {
        bail!("the file is empty");
    }
    let kind = Kind::of(&input.head(Kind::HEAD_BYTES)?).or_else(|| after_user_block(&input));
    let Some(kind) = kind.or_else(|| Kind::named(path)) else {
        return open_headless(path, Data::File(input), options).map(Opened::from);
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
    array.map(Opened::from)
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
    nifti::open(&header, data)
}

/// HDF5 may start at any power of two from 512 on, as it does in MATLAB's files.
fn after_user_block(input: &Input) -> Option<&'static Kind> {
    let mut offsets = (9..48).map(|power| 1 << power).take_while(|&offset| offset < input.len());
    offsets.any(|at| input.bytes(at, 8).is_ok_and(|it| it == HDF5_MAGIC)).then_some(&HDF5)
}

fn open_csvol(path: &Path, options: &OpenOptions) -> Result<Opened> {
    let series: Box<dyn SeriesSource> = Box::new(SeriesReader::open(path)?);
    match series.info().axes.is_empty() {
        true => check_volume_options(&series.info().frame, options)?,
        false => check_frame_options(&series.info().frame, options)?,
    }
    Ok(Opened::Csvol(Box::new(Selected::new(series, &options.select, options.voxel_size)?)))
}

/// Fails if `options` ask for what a `.csvol` file of this name cannot give.
pub fn check_csvol_options(
    reader: &csv_format::Reader,
    name: &Path,
    options: &OpenOptions,
) -> Result<()> {
    check_volume_options(reader.info(), options).within(name.display())
}

fn check_volume_options(volume: &VolumeInfo, options: &OpenOptions) -> Result<()> {
    if let Some(selection) = options.select.first() {
        fixable!(leave_out(Setting::Select), "{selection} names none of its axes, x, y and z");
    }
    check_frame_options(volume, options)
}

fn check_frame_options(frame: &VolumeInfo, options: &OpenOptions) -> Result<()> {
    if options.label_type.is_some_and(|wanted| wanted != frame.label_type) {
        fixable!(leave_out(Setting::LabelType), "its labels are {} and stay so", frame.label_type);
    }
    if options.shape.is_some_and(|shape| shape != frame.shape) {
        fixable!(leave_out(Setting::Shape), "its header gives another shape");
    }
    if options.intensities && frame.label_type == csv_format::LabelType::U64 {
        bail!("a uint64 .csvol file cannot be a tile of an intensity image");
    }
    Ok(())
}
