//! What a file's name says about its format.

use super::Reader::Unread;
use super::Signature::{self, Extension};
use super::{KINDS, Kind};
use csv_format::has_extension;
use std::path::{Path, PathBuf};

/// Whether the name ends like a volume in a format other than `.csvol`, packed or not.
pub fn names_foreign_format(path: &Path) -> bool {
    // These extensions serve only to explain why a file is not read; an output may have them.
    let is_guess = |it: &Kind| matches!((&it.signature, &it.reader), (Extension, Unread(_)));
    Kind::all().any(|kind| !is_guess(kind) && has_extension(path, kind.extensions))
}

/// The path without the extensions that name its format: `scan.v2.nii.gz` gives `scan.v2`.
pub fn without_format_endings(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    while names_foreign_format(&path) || has_extension(&path, &["ome", "csvol"]) {
        path.set_extension("");
    }
    path
}

/// The ends of the names that [`write`](crate::write()) knows, such as `.nii.gz`.
pub fn written_endings() -> impl Iterator<Item = &'static str> {
    let writers = KINDS.iter().filter_map(|kind| kind.writer.as_ref());
    writers.flat_map(|writer| writer.endings.iter().copied())
}

/// Whether the name asks for a format that is written, and that opens again unaided.
pub fn names_reopenable_format(path: &Path) -> bool {
    Kind::written_as(path).is_some_and(|kind| !matches!(kind.signature, Signature::None))
}

/// Whether the name asks for a format that is written.
pub fn names_written_format(path: &Path) -> bool {
    Kind::written_as(path).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_names_of_other_formats_are_known_in_any_case_and_wrapper() {
        let foreign = ["a.npy.bz2", "a.XZ", "a.zst", "a.bin", "a.dat", "a.HDR", "a.img", "a.zarr/"];
        for name in foreign {
            assert!(names_foreign_format(name.as_ref()), "{name}");
        }
        for name in ["a.csvol", "a.nii.csvol", "a", "npy", ".npy", "a.v2", "a.obj"] {
            assert!(!names_foreign_format(name.as_ref()), "{name}");
        }
    }

    #[test]
    fn raw_voxels_are_written_but_do_not_open_unaided() {
        for (name, is_written, opens) in
            [("a.NII.gz", true, true), ("a.dat.gz", true, false), ("a.vti", false, false)]
        {
            assert_eq!(names_written_format(name.as_ref()), is_written, "{name}");
            assert_eq!(names_reopenable_format(name.as_ref()), opens, "{name}");
        }
    }

    #[test]
    fn every_written_name_is_guarded_and_can_be_stripped() {
        for ending in written_endings() {
            let path = PathBuf::from(format!("in.h5/scan.v2{ending}"));
            assert!(names_foreign_format(&path), "{ending}");
            assert_eq!(without_format_endings(&path), Path::new("in.h5/scan.v2"));
        }
        assert_eq!(without_format_endings("scan.v2.csvol".as_ref()), Path::new("scan.v2"));
    }
}
