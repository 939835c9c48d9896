//! Volumes in other formats.

use crate::{labels, slabs};
use library::{Error, OpenOptions, Remedy, Volume};
use std::fs;

#[test]
fn another_format_is_compressed_only_when_bricks_are_needed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.nii.gz");
    slabs().save(&path).unwrap();
    let volume = Volume::open(&path).unwrap();
    assert_eq!(volume.read::<u32>("39:41,0:1,9:10".parse().unwrap()).unwrap(), [1000, 1001]);
    assert_eq!(volume.to_vec::<u32>().unwrap(), labels());
    volume.save(folder.path().join("a.csvol")).unwrap();
    assert!(!volume.is_compressed());
    assert_eq!(volume.labels().unwrap(), slabs().labels().unwrap());
    assert!(volume.is_compressed());
}

#[test]
fn another_voxel_size_leaves_a_csvol_file_mapped() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csvol");
    slabs().save(&path).unwrap();
    let mut options = OpenOptions::default();
    options.voxel_size = Some([4.0, 4.0, 40.0]);
    let volume = Volume::open_with(&path, &options).unwrap();
    assert!(volume.is_compressed());
    let copy = Volume::from_bytes(volume.to_bytes().unwrap()).unwrap();
    assert_eq!(copy.info().geometry.voxel_size, [4.0, 4.0, 40.0]);
}

#[test]
fn a_channel_to_select_is_typed_and_names_no_flag() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("two.nrrd");
    let header = "NRRD0004\ntype: uint8\ndimension: 4\nsizes: 2 3 2 2\n\
                  kinds: vector domain domain domain\nencoding: raw\n\n";
    fs::write(&path, [header.as_bytes(), &[5, 6].repeat(12)].concat()).unwrap();
    let error = Volume::open(&path).unwrap_err();
    assert!(!error.to_string().contains("--"), "{error}");
    let Error::Fixable { remedy: Remedy::SelectAxis { axis, len: 2, .. }, .. } = error else {
        panic!("{error:?}")
    };
    let mut options = OpenOptions::default();
    options.select.push(format!("{axis}=1").parse().unwrap());
    assert_eq!(Volume::open_with(&path, &options).unwrap().labels().unwrap(), [6]);
}

#[test]
fn a_foreign_file_that_is_cut_off_is_a_damaged_source() {
    let folder = tempfile::tempdir().unwrap();
    let mut endings = vec!["npy", "npy.gz", "nii", "nii.gz", "nrrd"];
    if cfg!(feature = "formats") {
        endings.extend(["tif", "h5"]);
    }
    for ending in endings {
        let path = folder.path().join(format!("a.{ending}"));
        slabs().save(&path).unwrap();
        let whole = fs::read(&path).unwrap();
        fs::write(&path, &whole[..whole.len() * 3 / 4]).unwrap();
        let error = Volume::open(&path).and_then(|volume| volume.to_bytes()).unwrap_err();
        assert!(matches!(error, Error::DamagedSource(_)), "{ending}: {error:?}");
    }
}

#[cfg(feature = "render")]
#[test]
fn a_nifti_file_renders_as_its_csvol_file_does() {
    let folder = tempfile::tempdir().unwrap();
    let [nifti, csvol] = ["a.nii", "a.csvol"].map(|name| folder.path().join(name));
    slabs().save(&nifti).unwrap();
    Volume::open(&nifti).unwrap().save(&csvol).unwrap();
    let scene = library::Scene::from_toml("size = '60x40'").unwrap();
    let [first, second] = [nifti, csvol].map(|path| Volume::open(path).unwrap().render(&scene));
    let picture = first.unwrap();
    assert!(picture.rgba() == second.unwrap().rgba());
    assert!(picture.rgba().iter().any(|&part| part < 200));
}
