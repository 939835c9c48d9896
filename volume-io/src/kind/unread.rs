//! Formats that are known but not read, each with the way to convert it.

use super::Kind;
use super::Reader::Unread;
use super::Signature::{self, Extension, Magic, Test};

const fn unread(
    extensions: &'static [&'static str],
    signature: Signature,
    what: &'static str,
) -> Kind {
    Kind::new(extensions, signature, Unread(what))
}

/// The entry for a format that Bio-Formats reads.
macro_rules! bio_formats {
    ($extensions:expr, $signature:expr, $what:literal) => {
        unread($extensions, $signature, concat!($what, "; convert it to .ome.tif with bfconvert"))
    };
}

/// The entry for a surface, which has no voxels.
macro_rules! surface {
    ($extensions:expr, $signature:expr, $what:literal) => {
        unread(
            $extensions,
            $signature,
            concat!($what, ", not a volume; in 3D Slicer, export it to a labelmap as .seg.nrrd"),
        )
    };
}

pub(super) const KINDS: &[Kind] = &[
    // Pictures.
    unread(
        &["jpg", "jpeg"],
        Test(|head| matches!(head, [0xff, 0xd8, 0xff, 0xdb | 0xe0..=0xef | 0xfe, ..])),
        "a JPEG image, which cannot keep labels exact; export the labels again as PNG or TIFF",
    ),
    unread(
        &[],
        Magic(&[b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51"]),
        "a JPEG 2000 image; if it is lossless, convert it to TIFF with opj_decompress",
    ),
    unread(&[], Magic(&[b"GIF87a", b"GIF89a"]), "a GIF image; save it as TIFF in Fiji"),
    unread(&[], Test(is_bmp), "a BMP image; save it as TIFF or PNG in Fiji"),
    unread(
        &[],
        Test(|head| head.starts_with(b"RIFF") && has_at(head, 8, b"WEBP")),
        "a WebP image; if it is lossless, convert it to PNG with dwebp",
    ),
    // Medical images.
    unread(
        &["dcm"],
        Test(|head| has_at(head, 128, b"DICM")),
        "a DICOM file; convert it to NRRD or NIfTI: a segmentation with dcmqi's \
         segimage2itkimage, a series of images with dcm2niix",
    ),
    unread(
        &[],
        Magic(&[b"CDF\x01", b"CDF\x02", b"CDF\x05"]),
        "a MINC 1 or classic netCDF file; convert MINC with mincconvert -2, and netCDF with \
         nccopy -k nc4",
    ),
    unread(&["brik", "head"], Extension, "an AFNI dataset; convert it with 3dAFNItoNIFTI"),
    unread(
        &[],
        Test(|head| {
            has_at(head, 252, b"\xef\xff\xe9\xb0") || has_at(head, 252, b"\x2a\xe3\x89\xb8")
        }),
        "a GIPL image; save it as NRRD or NIfTI in ITK-SNAP",
    ),
    unread(&[], Magic(&[b"mrtrix image"]), "an MRtrix image; convert it to NIfTI with mrconvert"),
    unread(&["aim", "isq"], Extension, "a Scanco image; convert it to NRRD with itk-ioscanco"),
    // Microscopy.
    bio_formats!(&[], Magic(&[b"ZISRAWFILE"]), "a Zeiss CZI file"),
    bio_formats!(&[], Magic(&[b"\xda\xce\xbe\x0a"]), "a Nikon ND2 file"),
    bio_formats!(&["lif"], Extension, "a Leica LIF file"),
    bio_formats!(&["oib", "oif", "oir", "vsi"], Extension, "an Olympus file"),
    bio_formats!(&["dm3", "dm4"], Extension, "a Gatan DigitalMicrograph file"),
    bio_formats!(&["ics", "ids"], Extension, "an Image Cytometry Standard file"),
    bio_formats!(&["klb"], Extension, "a Keller Lab Block file"),
    unread(
        &[],
        Magic(&[b"raw_image_stack_by_hpeng", b"v3d_volume_pkbitdf_encod"]),
        "a Vaa3D image; save it as TIFF in Vaa3D",
    ),
    unread(
        &[],
        Magic(&[b"IMODV1.2"]),
        "an IMOD model, not a volume; paint its objects into an MRC file with imodmop",
    ),
    // Arrays.
    unread(
        &["mat"],
        Extension,
        "a MATLAB file of level 4, or none at all; in MATLAB, load it and save it with -v7",
    ),
    unread(&[], Magic(&[b"\x0e\x03\x13\x01"]), "an HDF4 file; convert it with h4toh5"),
    unread(
        &[],
        Magic(&[b"SIMPLE  ="]),
        "a FITS file; read it with astropy.io.fits and save it with numpy.save",
    ),
    unread(
        &[],
        Test(|head| has_at(head, 2, b"b2frame\0")),
        "a Blosc2 array; read it with blosc2.open and save it with numpy.save",
    ),
    unread(
        &[],
        Magic(&[b"\x80\x04\x95", b"\x80\x05\x95", b"\x80\x02cnumpy", b"\x80\x03cnumpy"]),
        "a Python pickle, which is never run; if you trust it, load it and save its labels with \
         numpy.save",
    ),
    unread(
        &[],
        Magic(&[b" BDV\0\0\0\0"]),
        "an OpenVDB file; copy its grid with copyToArray and save that with numpy.save",
    ),
    // Surfaces.
    surface!(&[], Magic(&[b"ply\n", b"ply\r\n"]), "a PLY mesh"),
    surface!(&["stl", "obj"], Extension, "a mesh"),
    unread(
        &[],
        Magic(&[b"# HyperSurface"]),
        "an Amira surface, not a volume; in Amira, convert it to a label field and save that",
    ),
    // Archives, and downloads that went wrong.
    unread(&[], Magic(&[b"7z\xbc\xaf\x27\x1c"]), "a 7-Zip archive; unpack it with 7z x"),
    unread(&[], Magic(&[b"Rar!\x1a\x07"]), "a RAR archive; unpack it with unrar x"),
    unread(&[], Magic(&[b"\x04\x22\x4d\x18"]), "packed with LZ4; unpack it with lz4 -d"),
    unread(&[], Test(|head| has_at(head, 257, b"ustar")), "a tar archive; unpack it with tar xf"),
    unread(
        &[],
        Magic(&[b"version https://git-lfs"]),
        "a Git LFS pointer; fetch it with git lfs pull",
    ),
    unread(&[], Test(is_html), "a web page; download the file that it links to"),
];

fn has_at(head: &[u8], offset: usize, bytes: &[u8]) -> bool {
    head.get(offset..).is_some_and(|rest| rest.starts_with(bytes))
}

/// Two letters alone would match too much, so the length of the second header is checked too.
fn is_bmp(head: &[u8]) -> bool {
    head.starts_with(b"BM") && matches!(head.get(14..18), Some([12 | 40 | 56 | 108 | 124, 0, 0, 0]))
}

fn is_html(head: &[u8]) -> bool {
    let text = head.trim_ascii_start().to_ascii_lowercase();
    text.starts_with(b"<!doctype html") || text.starts_with(b"<html")
}
