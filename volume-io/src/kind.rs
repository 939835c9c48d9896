//! Telling a file's format by its first bytes.

use crate::format::{metaimage, nifti, npy};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Csvol,
    Npy,
    Nifti,
    Nrrd,
    MetaImage,
    Zip,
    Hdf5,
    Tiff,
    Png,
    Vti,
    Gzip,
    Bzip2,
    /// Something that is known but not read: what it is, and what to do.
    Unread(&'static str),
}

pub(crate) const HDF5_MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";

const MAGIC: [(&[u8], Kind); 19] = [
    (npy::MAGIC, Kind::Npy),
    (b"NRRD0", Kind::Nrrd),
    (b"PK\x03\x04", Kind::Zip),
    (b"PK\x05\x06", Kind::Zip),
    (HDF5_MAGIC, Kind::Hdf5),
    (b"II*\0", Kind::Tiff),
    (b"II+\0", Kind::Tiff),
    (b"MM\0*", Kind::Tiff),
    (b"MM\0+", Kind::Tiff),
    (b"\x89PNG\r\n\x1a\n", Kind::Png),
    (b"\x1f\x8b\x08", Kind::Gzip),
    (b"BZh", Kind::Bzip2),
    (b"\xfd7zXZ\0", Kind::Unread("packed with xz; unpack it first")),
    (b"\x28\xb5\x2f\xfd", Kind::Unread("packed with zstd; unpack it first")),
    (b"\xff\xd8\xff\xe0", Kind::Unread("a JPEG image, which cannot keep labels exact")),
    (b"\xff\xd8\xff\xe1", Kind::Unread("a JPEG image, which cannot keep labels exact")),
    (b"# vtk DataFile", Kind::Unread("a legacy VTK file; save it as .vti")),
    (b"MATLAB 5.0", Kind::Unread("an older MATLAB file; save it with -v7.3, which is HDF5")),
    (b"version https://git-lfs", Kind::Unread("a Git LFS pointer; fetch it with git lfs pull")),
];

impl Kind {
    /// Enough to get past the comments before the root of an XML file.
    pub const HEAD_BYTES: u64 = 4096;

    pub fn of(head: &[u8]) -> Option<Self> {
        let by_magic = MAGIC.iter().find(|(magic, _)| head.starts_with(magic)).map(|known| known.1);
        let is_xml = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(head).trim_ascii_start();
        by_magic.or(if csv_format::Reader::is_csvol(head) {
            Some(Self::Csvol)
        } else if nifti::is_header(head) {
            Some(Self::Nifti)
        } else if is_xml.starts_with(b"<") && head.windows(8).any(|it| it == b"<VTKFile") {
            Some(Self::Vti)
        } else if head.get(128..132) == Some(b"DICM") {
            Some(Self::Unread("a DICOM file; convert it to NRRD or NIfTI"))
        } else {
            metaimage::is_header(head).then_some(Self::MetaImage)
        })
    }
}
