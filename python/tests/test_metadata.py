import nibabel
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import csvol


def test_metadata_is_kept_unless_it_is_stripped(tmp_path, blobs):
    image = nibabel.Nifti1Image(blobs((5, 6, 7), np.int16), np.eye(4))
    image.header["descrip"] = "Doe"
    nibabel.save(image, tmp_path / "a.nii")
    csvol.convert(tmp_path / "a.nii", tmp_path / "a.csvol")
    volume = csvol.open(tmp_path / "a.csvol")
    assert volume.metadata["format"] == "NIfTI"
    assert ("descrip", b"Doe") in volume.metadata["fields"]
    volume.lod(1).save(tmp_path / "b.nii")
    assert nibabel.load(tmp_path / "b.nii").header["descrip"] == b"Doe"

    for name in ("c.nii", "c.csvol"):
        volume.save(tmp_path / name, strip_metadata=True)
        assert b"Doe" not in (tmp_path / name).read_bytes()
        csvol.convert(tmp_path / "a.nii", tmp_path / name, strip_metadata=True)
        assert b"Doe" not in (tmp_path / name).read_bytes()
    assert csvol.open(tmp_path / "c.csvol").metadata is None


def test_fractions_are_rounded_on_request(tmp_path):
    array = np.array([[[0.01, 0.99, 2.5]]])
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match="round=True"):
        csvol.open(tmp_path / "a.npy")
    assert_array_equal(csvol.open(tmp_path / "a.npy", round=True), np.rint(array))


def test_labels_are_saved_as_another_type(tmp_path):
    array = np.array([[[0, 7, 300]]], np.int64)
    csvol.save(tmp_path / "a.csvol", array)
    volume = csvol.open(tmp_path / "a.csvol")
    volume.save(tmp_path / "b.csvol", dtype=np.uint16)
    csvol.convert(tmp_path / "a.csvol", tmp_path / "b.npy", dtype="u2")
    for found in (np.asarray(csvol.open(tmp_path / "b.csvol")), np.load(tmp_path / "b.npy")):
        assert_array_equal(found, array.astype(np.uint16), strict=True)
    with pytest.raises(ValueError, match="300 at x=2, y=0, z=0 does not fit uint8"):
        volume.save(tmp_path / "c.npy", dtype=np.uint8)
    assert not (tmp_path / "c.npy").exists()
