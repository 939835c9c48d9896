//! Formats that are known but not read, each with the way to convert it.

use super::Kind;
use super::Reader::Unread;
use super::Signature::{Magic, Test};

pub(super) const KINDS: &[Kind] = &[
    Kind::new(
        &["jpg", "jpeg"],
        Magic(&[b"\xff\xd8\xff\xe0", b"\xff\xd8\xff\xe1"]),
        Unread("a JPEG image, which cannot keep labels exact"),
    ),
    Kind::new(&["vtk"], Magic(&[b"# vtk DataFile"]), Unread("a legacy VTK file; save it as .vti")),
    Kind::new(
        &["mat"],
        Magic(&[b"MATLAB 5.0"]),
        Unread("an older MATLAB file; save it with -v7.3, which is HDF5"),
    ),
    Kind::new(
        &[],
        Magic(&[b"version https://git-lfs"]),
        Unread("a Git LFS pointer; fetch it with git lfs pull"),
    ),
    Kind::new(
        &["dcm"],
        Test(|head| head.get(128..132) == Some(b"DICM")),
        Unread("a DICOM file; convert it to NRRD or NIfTI"),
    ),
];
