//! NIfTI 1 and 2, as one file or as a `.hdr` and `.img` pair, and their forerunner Analyze 7.5.

mod analyze;
mod extensions;
mod header;
mod markup;
mod names;
mod spm;
mod timing;
mod transform;
mod write;

pub(crate) use write::{lost_qform, write};

use crate::array::{Array, Flat};
use crate::error::Within;
use crate::file::Input;
use crate::limits::METADATA_BYTES;
use crate::stream::Data;
use csv_format::{MemoryOrder, Metadata, Result};
use extensions::{Extensions, FLAG_BYTES};
use header::Header;
use std::path::{Path, PathBuf};

/// Its name in kept metadata.
const FORMAT: &str = "NIfTI";

pub(crate) fn is_header(head: &[u8]) -> bool {
    Header::parse(head).is_some() || Header::is_cut_off(head)
}

/// The file beside one of a `.hdr` and `.img` pair that has the `other` extension, if it is there.
pub(crate) fn partner(path: &Path, own: &str, other: &str) -> Option<PathBuf> {
    let name = path.file_name()?.to_str()?;
    let name = name.strip_suffix(".gz").unwrap_or(name);
    let (stem, _) = name.rsplit_once('.').filter(|(_, it)| it.eq_ignore_ascii_case(own))?;
    let endings = [other.to_owned(), format!("{other}.gz"), other.to_uppercase()];
    endings.iter().map(|it| path.with_file_name(format!("{stem}.{it}"))).find(|it| it.is_file())
}

/// The bytes of a [`partner`], which is gzipped if its name says so.
fn content(path: &Path, input: Input) -> Data {
    let gzipped = path.extension().is_some_and(|it| it == "gz");
    if gzipped { Data::inflate(input, 0) } else { Data::File(input) }
}

pub(crate) fn open(path: &Path, data: Data) -> Result<Array> {
    let head = data.head(Header::MOST_BYTES)?;
    let Some(header) = Header::parse(&head) else {
        if Header::is_cut_off(&head) {
            damaged!("its NIfTI or Analyze header is cut off after {} bytes", head.len());
        }
        bail!("it is not a NIfTI or Analyze header")
    };
    let (axes, element) = (header.axes()?, header.element()?);
    let (mut array, before_voxels) = if header.is_single_file() {
        let start = header.vox_offset().max((header.len() + FLAG_BYTES) as u64);
        let before_voxels = data.head(start.min(METADATA_BYTES))?;
        (Flat::array(data, start, axes, element)?, before_voxels)
    } else {
        let Some(image) = partner(path, "hdr", "img") else {
            bail!("it is a NIfTI or Analyze header, and the .img with its voxels is not beside it")
        };
        let voxels = content(&image, Input::open(&image)?);
        let array = Flat::array(voxels, header.vox_offset(), axes, element)
            .within(format_args!("data file {}", image.display()))?;
        (Array { files: vec![image, path.to_owned()], ..array }, data.head(METADATA_BYTES)?)
    };
    array.order = MemoryOrder::Fortran;
    if header.is_nifti() {
        describe(&mut array, header, &before_voxels);
    } else {
        analyze::describe(&mut array, header, path)?;
    }
    Ok(array)
}

/// Gives `array` the geometry, names and metadata of a header and its extensions.
fn describe(array: &mut Array, header: Header, before_voxels: &[u8]) {
    let after_header = before_voxels.get(header.len()..).unwrap_or_default();
    let mut extensions = Extensions::parse(after_header, header.fields.big_endian);
    if before_voxels.len() as u64 == METADATA_BYTES {
        array.warn("its extensions pass the limit of 64 MiB, and those beyond it are left out");
    } else if extensions.malformed {
        array.warn("one of its extensions is damaged, and is left out with any that follow");
    }
    if let Some(axis) = array.time_axis() {
        axis.place = header.timing();
    }

    let record = extensions.take_record();
    (array.geometry, array.segments) = (header.geometry(), extensions.segments());
    let time = array.axes.iter().position(|axis| axis.name == "t" && axis.len > 1);
    if let Some(time) =
        time.filter(|_| extensions.list.iter().any(|it| names::has_several(&it.content)))
    {
        let (header, extensions) = (header.clone(), extensions.clone());
        let has_own_names = record.as_ref().is_some_and(|record| !record.segments.is_empty());
        array.frame_facts.push(Box::new(move |first, info| {
            let mut own = extensions.clone();
            own.list.iter_mut().for_each(|it| names::narrow(&mut it.content, first[time]));
            if !has_own_names {
                info.segments = own.segments();
            }
            info.metadata = Some(metadata(header.clone(), own));
        }));
    }
    if let Some(record) = record {
        record.describe_frames(array, true);
        // Other tools copy extensions along when they move a volume, so the header decides.
        if header.stands_for(&record.geometry) {
            array.geometry = record.geometry;
        }
        if !record.segments.is_empty() {
            array.segments = record.segments;
        }
    }
    array.metadata = Some(metadata(header, extensions));
}

fn metadata(header: Header, extensions: Extensions) -> Metadata {
    let mut metadata = Metadata::new(FORMAT);
    header.keep(&mut metadata);
    extensions.keep(&mut metadata);
    metadata
}
