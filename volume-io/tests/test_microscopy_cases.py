"""The shared files that were once misread or refused, in HDF5, N5, Zarr and TIFF."""

import h5py
import nibabel as nib
import numpy as np
import pytest
import tensorstore as ts
import tifffile
import zarr
from ome_zarr_models.v05.image_label import ImageLabel


def blocks(a, b, c):
    i, j, k = np.ogrid[:a, :b, :c]
    return (i > a // 3) + 2 * (j > b // 4) + 4 * (k > 2 * c // 3)


def n5(path):
    return ts.open({"driver": "n5", "kvstore": f"file://{path}/"}).result().read().result().T


def test_minc(csvol, cases):
    path = cases / "scaled_labels.mnc"
    source, back = nib.load(path), nib.load(csvol.convert(path, ".nii"))
    np.testing.assert_array_equal(back.get_fdata().T, source.get_fdata().round())
    assert np.unique(back.dataobj).tolist() == list(range(8))
    expected = nib.affines.from_matvec(np.diag([0.5, 0.5, 2]), (-90, -126, -72))
    np.testing.assert_array_equal(back.affine, expected)
    assert back.header.get_xyzt_units()[0] == "mm"


@pytest.mark.parametrize("name", ["bdv.h5", "bdv.xml"])
def test_big_data_viewer(csvol, cases, name):
    expected = h5py.File(cases / "bdv.h5")["t00000/s00/0/cells"][:].view("u2")
    assert 36000 in expected
    csvol.check(cases / name, expected)
    csvol.check_place(cases / name, (0.5, 0.5, 2), unit="um")


def test_signed_values_of_imagej(csvol, cases):
    expected = (tifffile.imread(cases / "imagej_int16.tif").astype(int) - 32768).astype("i2")
    assert np.unique(expected).tolist() == [-3, 0, 1, 2]
    csvol.check(cases / "imagej_int16.tif", expected)


def test_ome_tiff_sets(csvol, cases):
    ones = np.ones((2, 5, 6), "u1")
    for name in ("p0.ome.tif", "p1.ome.tif"):
        csvol.check(cases / "ome_two_images" / name, ones, "--dataset", "pos0")
        csvol.check(cases / "ome_two_images" / name, 2 * ones, "--dataset", "pos1")
        csvol.check(cases / "ome_uuid_only" / name, np.concatenate([ones, 2 * ones]))


def test_voxels_equal_the_usual_library(csvol, cases):
    csvol.check(cases / "scaleoffset_be.h5", h5py.File(cases / "scaleoffset_be.h5")["labels"][:])
    csvol.check(cases / "fax_mask.tif", tifffile.imread(cases / "fax_mask.tif"))
    csvol.check(cases / "bdv.n5", n5(cases / "bdv.n5/setup0/timepoint0/s0"))
    for name, inner in [("webknossos_v3.zarr", "1"), ("cxyz.ome.zarr", "0")]:
        csvol.check(cases / name, zarr.open_array(cases / name / inner, mode="r")[0].T)
    nested = cases / "nested_labels.ome.zarr"
    csvol.check(nested, zarr.open_array(nested / "labels/original/cells/0", mode="r")[:])
    zipped = zarr.open_group(zarr.storage.ZipStore(cases / "labels.ome.zarr.zip"), mode="r")
    np.testing.assert_array_equal(zipped["0"][0, 0], blocks(10, 20, 30))
    csvol.check(cases / "labels.ome.zarr.zip", zipped["0"][0, 0])
    grains = "DataContainers/SyntheticVolumeDataContainer/CellData/FeatureIds"
    csvol.check(cases / "grains.dream3d", h5py.File(cases / "grains.dream3d")[grains][..., 0])


@pytest.mark.parametrize(
    ("name", "sizes", "origin", "unit"),
    [
        ("webknossos_v3.zarr", (11.24, 11.24, 28), (0, 0, 0), "nm"),
        ("cxyz.ome.zarr", (11, 12, 28), (0, 0, 0), "nm"),
        ("int_attrs.h5", (4, 4, 40), (4, 8, 80), None),
        ("tzyx.h5 --select 0=1", (0.25, 0.5, 2), (0, 0, 0), "um"),
        ("units_mixed.n5", (0.2, 0.2, 1), (0, 0, 0), "um"),
        ("xyzt.n5 --select t=1", (4, 4, 40), (0, 0, 0), "nm"),
        ("pyramid.n5 --dataset s1", (8, 8, 40), (2, 2, 0), "nm"),
        ("cosem_transform.n5", (2, 2, 2.62), (25864, 900, 2400), "nm"),
        ("precomputed", (4, 4, 40), (2, 2, 20), "nm"),
        ("precomputed --dataset 8_8_80", (8, 8, 80), (4, 4, 40), "nm"),
        ("grains.dream3d", (0.25, 0.25, 1), (5.125, 6.125, 7.5), None),
        ("shaped_spacing.tif", (0.1, 0.1, 2), (0, 0, 0), "um"),
        ("imagej_cm_um.tif", (0.5, 0.5, 2), (0, 0, 0), "um"),
        ("bioformats.tif", (0.5, 0.5, 1), (0, 0, 0), "um"),
        ("imagej_negative_spacing.tif", (0.5, 0.5, 2), (0, 0, 0), "um"),
    ],
)
def test_geometry(csvol, cases, name, sizes, origin, unit):
    name, *flags = name.split()
    csvol.check_place(cases / name, sizes, origin, unit, flags)


def test_a_negative_scale_comes_back(csvol, cases):
    back = zarr.open_group(csvol.convert(cases / "negative_scale.ome.zarr", ".ome.zarr"))
    source = zarr.open_group(cases / "negative_scale.ome.zarr", mode="r")
    image, before = back.attrs["ome"]["multiscales"][0], source.attrs["multiscales"][0]
    assert (image["axes"], image["datasets"][:1]) == (before["axes"], before["datasets"])
    assert "coordinateTransformations" not in image
    scale, shift = image["datasets"][1]["coordinateTransformations"]
    np.testing.assert_allclose(scale["scale"], [1, 1, 0.8, -0.216, 0.216])
    np.testing.assert_allclose(shift["translation"], [0, 0, 1.4, 52.046, 60.954])
    np.testing.assert_array_equal(back["0"][:], source["0"][:], strict=True)
    # The validator takes scales that fall below zero for levels in the wrong order.
    finest = {**image, "datasets": image["datasets"][:1]}
    back.attrs["ome"] = {**back.attrs["ome"], "multiscales": [finest]}
    ImageLabel.from_zarr(back)


def test_fortran_order_comes_back(csvol, cases):
    back = zarr.open_array(csvol.convert(cases / "fortran.zarr", ".zarr"))
    np.testing.assert_array_equal(back[:], zarr.open_array(cases / "fortran.zarr", mode="r")[:])


def test_microns_are_spelled_out_for_bio_formats(csvol, cases):
    written = csvol.convert(cases / "um.nrrd", ".ome.tif")
    assert 'PhysicalSizeXUnit="µm"'.encode() in written.read_bytes()
    assert tifffile.TiffFile(written).series[0].sizes["depth"] == 4


def test_ome_labels_are_valid(csvol, cases):
    mask = zarr.open_group(csvol.convert(cases / "mask.npy", ".ome.zarr"))
    np.testing.assert_array_equal(mask["0"], np.load(cases / "mask.npy").astype("u1"), strict=True)
    ImageLabel.from_zarr(mask)
    named = zarr.open_group(csvol.convert(cases / "one_uncoloured.seg.nrrd", ".ome.zarr"))
    described = ImageLabel.from_zarr(named).ome_attributes.image_label
    assert len(described.colors) == len(described.properties) > 1


def test_a_tiff_of_64_bits_gets_a_warning(csvol, cases):
    packed = csvol.convert(cases / "labels_int64.npy", ".csvol")
    done = csvol.run("decompress", packed, csvol.fresh(".tif"))
    assert done.returncode == 0
    assert all(word in done.stderr for word in ("warning", "ImageJ", "--dtype"))
