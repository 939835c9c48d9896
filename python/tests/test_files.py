import pickle

import h5py
import nibabel
import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal

import csvol


@pytest.mark.parametrize("ending", ["npy", "npy.gz", "nii.gz", "nrrd", "tif", "h5", "zarr"])
def test_an_array_goes_out_and_comes_in_through_any_format(tmp_path, blobs, ending):
    array, path = blobs((20, 30, 40), np.uint16), tmp_path / f"a.{ending}"
    csvol.save(path, array)
    assert path.is_dir() or not path.read_bytes().startswith(b"\x89CSVOL")
    volume = csvol.open(path)
    assert_array_equal(np.ravel(volume, volume.order), array.ravel())


def test_a_name_that_fits_any_file_still_gets_a_csvol_file(tmp_path, blobs):
    array = blobs((5, 6, 7))
    for name in ("a", "a.bin", "a.dat", "a.tmp"):
        csvol.save(tmp_path / name, array)
        assert (tmp_path / name).read_bytes() == csvol.compress(array)


@pytest.mark.parametrize("name", ["a.raw", "a.npz", "a.zst", "a.csvol.gz"])
def test_a_name_whose_format_would_not_open_again_gets_a_csvol_file(tmp_path, blobs, name):
    array = blobs((5, 6, 7))
    with pytest.warns(UserWarning, match="is written as a .csvol file"):
        csvol.save(tmp_path / name, array)
    assert_array_equal(csvol.open(tmp_path / name), array)


def test_a_level_is_saved_where_it_lies(tmp_path, blobs):
    array = blobs((20, 30, 40), np.int16)
    nibabel.save(nibabel.Nifti1Image(array, np.diag([1, 2, 3, 1])), tmp_path / "a.nii")
    volume = csvol.open(tmp_path / "a.nii")
    # nibabel indexes x, y, z.
    assert_array_equal(volume, array.T)
    volume.lod(1).save(tmp_path / "half.nii.gz")
    half = nibabel.load(tmp_path / "half.nii.gz")
    assert_array_equal(np.transpose(half.dataobj), volume.lod(1))
    assert half.affine[:3].tolist() == [[2, 0, 0, 0.5], [0, 4, 0, 1], [0, 0, 6, 1.5]]
    with pytest.raises(ValueError, match="would replace the input"):
        volume.save(tmp_path / "a.nii")
    with pytest.raises(FileExistsError):
        volume.save(tmp_path / "half.nii.gz", overwrite=False)


def test_errors_name_keywords_and_a_pickle_keeps_them(tmp_path, blobs):
    array = blobs((2, 5, 6, 7))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["first"], file["second"] = array, array + 1
    with pytest.raises(ValueError, match=r"\(first, second\); choose one with dataset="):
        csvol.open(tmp_path / "a.h5")
    with pytest.raises(ValueError, match=r'select=\{"0": INDEX\}'):
        csvol.Volume(tmp_path / "a.h5", dataset="second")
    with pytest.raises(TypeError, match="data_set"):
        csvol.open(tmp_path / "a.h5", data_set="second")
    volume = csvol.open(tmp_path / "a.h5", dataset="second", select={0: 1}, voxel_size=(3, 2, 1))
    again = pickle.loads(pickle.dumps(volume))
    assert_array_equal(again, array[1] + 1)
    assert again.voxel_size == (3, 2, 1)


def test_a_raw_file_is_converted_with_the_shape_of_its_array(tmp_path, blobs):
    array = blobs((5, 6, 7))
    array.tofile(tmp_path / "a.raw")
    with pytest.raises(csvol.FormatError, match=r"shape=\(Z, Y, X\) and dtype="):
        csvol.open(tmp_path / "a.raw")
    csvol.convert(tmp_path / "a.raw", tmp_path / "a.csvol", shape=(5, 6, 7), dtype="u4", brick=16)
    assert (tmp_path / "a.csvol").read_bytes() == csvol.compress(array, brick=16)


def test_a_damaged_foreign_file_is_a_format_error(tmp_path, blobs):
    csvol.save(tmp_path / "a.nii.gz", blobs((50, 60, 70)))
    (tmp_path / "cut.nii.gz").write_bytes((tmp_path / "a.nii.gz").read_bytes()[:-300])
    with pytest.raises(csvol.FormatError, match=r"cut\.nii\.gz"):
        csvol.open(tmp_path / "cut.nii.gz")


@pytest.mark.parametrize("name", [None, "saved.csvol"])
def test_a_file_that_is_cut_off_is_salvaged(tmp_path, blobs, name):
    array = blobs((300, 20, 30))
    (tmp_path / "a.csvol").write_bytes(csvol.compress(array)[:-40])
    with pytest.warns(UserWarning, match="damaged"):
        volume, lost = csvol.salvage(tmp_path / "a.csvol", name and tmp_path / name)
    assert lost == [np.s_[256:300, 0:20, 0:30]]
    array[lost[0]] = 0
    assert_array_equal(volume, array)


def test_a_folder_is_replaced_only_when_that_is_asked_for(tmp_path):
    store, file = tmp_path / "project.zarr", tmp_path / "a.csvol"
    labels = np.arange(8, dtype=np.uint8).reshape(2, 2, 2)
    zarr.open_group(store).create_array("raw", data=labels + 1)
    csvol.save(file, labels)
    for save in (
        lambda **options: csvol.save(store, labels, **options),
        lambda **options: csvol.convert(file, store, **options),
        lambda **options: csvol.open(file).save(store, **options),
        lambda **options: csvol.open(file).remap({}, store, **options),
    ):
        with pytest.raises(FileExistsError, match="overwrite=True"):
            save()
        assert_array_equal(zarr.open_group(store)["raw"][:], labels + 1)
        save(overwrite=True)
        assert_array_equal(zarr.open_array(store)[:], labels)
        zarr.open_group(store, mode="w").create_array("raw", data=labels + 1)


def test_a_remapped_volume_is_written_in_the_format_of_its_name(tmp_path):
    np.save(tmp_path / "a.npy", np.uint8([1, 2, 3]))
    volume = csvol.open(tmp_path / "a.npy")
    assert volume.remap({1: 7}, tmp_path / "b.npy")[:].tolist() == [7, 2, 3]
    assert np.load(tmp_path / "b.npy").tolist() == [7, 2, 3]
    with pytest.warns(UserWarning, match="is written as a .csvol file"):
        volume.remap({1: 7}, tmp_path / "b.raw")
    assert csvol.open(tmp_path / "b.raw")[:].tolist() == [7, 2, 3]
    with pytest.raises(ValueError, match="would replace the input"):
        volume.remap({1: 7}, tmp_path / "a.npy")


def test_wrong_arguments_are_not_blamed_on_the_file(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, np.ones((2, 2, 2), np.uint16))
    np.arange(8).astype(">u2").tofile(tmp_path / "a.raw")
    for words, call in {
        "little-endian": lambda: csvol.open(tmp_path / "a.raw", shape=(2, 2, 2), dtype=">u2"),
        "positive": lambda: csvol.open(path, voxel_size=(1, 0, 1)),
        "brick size": lambda: csvol.convert(path, tmp_path / "a.csvol", brick=-7),
        r"one of \.csvol, \.npy": lambda: csvol.convert(path, tmp_path / "b"),
    }.items():
        with pytest.raises(ValueError, match=words) as raised:
            call()
        assert raised.type is ValueError
    with pytest.raises(FileNotFoundError):
        csvol.open(tmp_path / "part{z}.csvol")


def test_writing_warns_as_the_command_does(tmp_path):
    labels, tiff = np.ones((2, 3, 4), np.uint64), tmp_path / "a.tif"
    with pytest.warns(UserWarning, match="ImageJ.*dtype="):
        csvol.save(tiff, labels)
    with pytest.warns(UserWarning, match="ImageJ.*dtype="):
        csvol.open(csvol.compress(labels)).save(tiff)
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).integers(0, 256, (64,) * 3, np.uint8))
    with pytest.warns(UserWarning, match="intensity"):
        csvol.convert(tmp_path / "noise.npy", tmp_path / "noise.csvol")
