//! Every format that is read or written. A build without a format's feature lists it all the same.

use super::Reader::{Csvol, File, Folder, Stream, Wrapper};
use super::Signature::{self, Extension, Magic, Marker, Test};
use super::{HDF5_MAGIC, Kind};
use crate::format::{self, amira, inr, matlab, metaimage, mgh, mrc, nifti, npy, nrrd, raw, vtk};
use crate::stream::Data;

/// Where two formats' tests could both hold, the surer comes first.
pub(crate) const KINDS: &[Kind] = &[
    Kind::new(&[], Test(csv_format::Reader::is_csvol), Csvol),
    Kind::new(&["npy"], Magic(&[npy::MAGIC]), Stream(|_, data, _| npy::open(data)))
        .written(&[".npy", ".npy.gz"], npy::write),
    Kind::new(
        &["raw", "bin", "dat"],
        Signature::None,
        Stream(|_, data, options| raw::open(data, options)),
    )
    .written(&[".raw", ".raw.gz", ".bin", ".bin.gz", ".dat", ".dat.gz"], raw::write),
    Kind::new(
        &["nrrd", "nhdr"],
        Magic(&[b"NRRD0"]),
        File(|path, input, _| nrrd::open(path, &input)),
    )
    .written(&[".nrrd"], nrrd::write),
    Kind::new(
        &["nii", "hdr", "img"],
        Test(nifti::is_header),
        Stream(|path, data, _| nifti::open(path, data)),
    )
    .written(&[".nii", ".nii.gz"], nifti::write),
    TIFF,
    PNG,
    HDF5,
    Kind::new(
        &["npz", "zip", "ozx"],
        Magic(&[b"PK\x03\x04", b"PK\x05\x06"]),
        File(|path, input, options| {
            #[cfg(feature = "zarr")]
            if let Some(array) = format::hierarchy::open_zip(path, input.clone(), options)? {
                return Ok(array);
            }
            with_feature!("npz", format::npz::open(&input, options))
        }),
    )
    .with_datasets(),
    Kind::new(
        &[],
        Test(is_bdv),
        File(|path, _, options| with_feature!("hdf5", format::bdv::open(path, options))),
    )
    .with_datasets(),
    Kind::new(
        &["ome"],
        Test(is_ome_xml),
        File(|path, input, options| {
            with_feature!("images", format::tiff::open_companion(path, &input, options))
        }),
    )
    .with_datasets(),
    Kind::new(
        &["vti"],
        Test(is_vtk_xml),
        File(|_, input, options| with_feature!("vti", format::vti::open(&input, options))),
    )
    .with_datasets(),
    Kind::new(
        &["mha", "mhd", "zraw"],
        Test(metaimage::is_header),
        File(|path, input, _| metaimage::open(path, &input)),
    )
    .written(&[".mha"], metaimage::write),
    Kind::new(&["am"], Magic(amira::MAGIC), Stream(|_, data, options| amira::open(data, options)))
        .with_datasets(),
    Kind::new(&["inr"], Magic(&[inr::MAGIC]), Stream(|_, data, _| inr::open(data))),
    Kind::new(&["vtk"], Magic(&[vtk::MAGIC]), Stream(|_, data, options| vtk::open(data, options)))
        .with_datasets(),
    Kind::new(
        &["mat"],
        Test(matlab::is_header),
        Stream(|_, data, options| matlab::open(data, options)),
    )
    .with_datasets(),
    Kind::new(
        &["ckl"],
        Magic(&[b"crkl"]),
        Stream(|_, data, _| with_feature!("crackle", format::boundaries::open_crackle(data))),
    ),
    Kind::new(
        &["cpso"],
        Magic(&[b"cpso"]),
        Stream(|_, data, _| with_feature!("crackle", format::boundaries::open_compresso(data))),
    ),
    Kind::new(
        &["wkw"],
        Test(|head| matches!(head, [b'W', b'K', b'W', 1..=9, ..])),
        File(|path, input, _| with_feature!("wkw", format::wkw::open_file(path, input))),
    ),
    Kind::new(&["mgh", "mgz"], Test(mgh::is_header), Stream(|_, data, _| mgh::open(data)))
        .written(&[".mgz", ".mgh", ".mgh.gz"], mgh::write),
    Kind::new(
        &["mrc", "mrcs", "map", "rec", "ccp4"],
        Test(mrc::is_header),
        Stream(|_, data, _| mrc::open(data)),
    )
    .written(&[".mrc", ".map", ".rec"], mrc::write),
    Kind::new(
        &["zarr", "n5"],
        Marker(&["zarr.json", ".zarray", ".zgroup", ".zattrs", "attributes.json"]),
        Folder(|path, options| with_feature!("zarr", format::hierarchy::open(path, true, options))),
    )
    .with_datasets()
    .written(&[".zarr", ".ome.zarr"], |to| with_feature!("zarr", format::zarr::write(to))),
    Kind::new(
        &["precomputed"],
        Marker(&["info"]),
        Folder(|path, options| match crate::file::starts_as_json(&path.join("info")) {
            true => with_feature!("zarr", format::precomputed::open(path, options)).map(Some),
            false => Ok(None),
        }),
    )
    .with_datasets()
    .written(&[".precomputed"], |to| with_feature!("zarr", format::precomputed::write(to))),
    Kind::new(
        &[],
        Marker(&["header.wkw", "1/header.wkw", "1-1-1/header.wkw", "datasource-properties.json"]),
        Folder(|path, options| with_feature!("wkw", format::wkw::open_folder(path, options))),
    )
    .with_datasets(),
    Kind::new(&["gz"], Magic(&[b"\x1f\x8b\x08"]), Wrapper(|input| Ok(Data::inflate(input, 0)))),
    Kind::new(&["bz2"], Magic(&[b"BZh"]), Wrapper(|input| Ok(Data::bunzip(input, 0)))),
    Kind::new(
        &["xz"],
        Magic(&[b"\xfd7zXZ\0"]),
        Wrapper(|input| with_feature!("codecs", Ok(crate::codec::xz_stream(input)))),
    ),
    Kind::new(
        &["zst", "zstd"],
        Magic(&[b"\x28\xb5\x2f\xfd"]),
        Wrapper(|input| with_feature!("codecs", Ok(crate::codec::zstd_stream(input)))),
    ),
    Kind::new(
        &["lz"],
        Magic(&[b"LZIP\x01"]),
        Wrapper(|input| with_feature!("codecs", Ok(crate::codec::lzip_stream(input)))),
    ),
    Kind::new(
        &["lzma"],
        Extension,
        Wrapper(|input| with_feature!("codecs", Ok(crate::codec::lzma_stream(input)))),
    ),
    Kind::new(
        &["br"],
        Extension,
        Wrapper(|input| with_feature!("codecs", Ok(crate::codec::brotli_stream(input)))),
    ),
];

pub(crate) const TIFF: Kind = Kind::new(
    &["tif", "tiff"],
    Magic(&[b"II*\0", b"II+\0", b"MM\0*", b"MM\0+"]),
    File(|path, input, options| with_feature!("images", format::tiff::open(path, input, options))),
)
.with_datasets()
.written(&[".tif", ".tiff", ".ome.tif"], |to| with_feature!("images", format::tiff::write(to)));

pub(crate) const PNG: Kind = Kind::new(
    &["png"],
    Magic(&[b"\x89PNG\r\n\x1a\n"]),
    File(|_, input, options| with_feature!("images", format::png::open(input, options))),
);

pub(crate) const HDF5: Kind = Kind::new(
    &["h5", "hdf5", "hdf", "mnc", "dream3d"],
    Magic(&[HDF5_MAGIC]),
    File(|path, _, options| with_feature!("hdf5", format::hdf5::open(path, options))),
)
.with_datasets()
.written(&[".h5", ".hdf5", ".hdf"], |to| {
    with_feature!("hdf5", to.file(|out| format::hdf5::write(out, to.content, to.progress)))
});

fn is_vtk_xml(head: &[u8]) -> bool {
    let text = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(head).trim_ascii_start();
    text.starts_with(b"<") && text.windows(8).any(|it| it == b"<VTKFile")
}

/// BigDataViewer's description of volumes in other files.
pub(crate) fn is_bdv(head: &[u8]) -> bool {
    crate::text::is_xml_with(head, "<SpimData")
}

fn is_ome_xml(head: &[u8]) -> bool {
    ["<OME ", "<OME>", "<OME\n", ":OME "].iter().any(|tag| crate::text::is_xml_with(head, tag))
}
