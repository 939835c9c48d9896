import gzip
import json

import h5py
import nibabel as nib
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
import tensorstore as ts
import tifffile
import zarr

SIZES, ORIGIN = np.array([0.5, 1.25, 3]), np.array([-10.5, 20, 7])
READERS = {
    ".npy.gz": lambda path: np.load(gzip.open(path)),  # noqa: SIM115
    ".nrrd": lambda path: nrrd.read(str(path), index_order="C")[0],
    ".nii": lambda path: np.asarray(nib.load(path).dataobj).T,
    ".NII.GZ": lambda path: np.asarray(nib.load(path).dataobj).T,
    ".tif": tifffile.imread,
    ".h5": lambda path: h5py.File(path)["labels"][:],
    ".zarr": lambda path: zarr.open_array(path)[:],
    ".ome.zarr": lambda path: (
        ts.open({"driver": "zarr3", "kvstore": f"file://{path}/0/"}).result().read().result()
    ),
}


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"])
def test_voxels(csvol, labels, tmp_path, dtype):
    array = labels(dtype, (67, 21, 70))
    np.save(tmp_path / "a.npy", array)
    for suffix, read in READERS.items():
        found = read(csvol.convert(tmp_path / "a.npy", suffix))
        np.testing.assert_array_equal(found, array, suffix)
        assert found.dtype == array.dtype or dtype == "?", suffix
    assert csvol.convert(tmp_path / "a.npy", ".raw").read_bytes() == array.tobytes()


@pytest.mark.parametrize("shape", [(3, 600, 700), (2, 3, 40000)])
def test_many_strips_and_long_rows(csvol, labels, tmp_path, shape):
    np.save(tmp_path / "a.npy", labels("u4", shape))
    for suffix, read in {**READERS, ".ome.tif": tifffile.imread}.items():
        np.testing.assert_array_equal(
            read(csvol.convert(tmp_path / "a.npy", suffix)), labels("u4", shape), suffix
        )


@pytest.fixture
def scan(labels, tmp_path):
    def make(directions, unit="mm"):
        described = {
            "space": "LPS",
            "space directions": directions * SIZES[:, None],
            "space origin": ORIGIN,
        }
        nrrd.write(
            str(tmp_path / "scan.nrrd"), labels().T, {**described, "space units": [unit] * 3}
        )
        return tmp_path / "scan.nrrd"

    return make


@pytest.mark.parametrize("suffix", [".nrrd", ".nii.gz"])
@pytest.mark.parametrize(
    ("cut", "first", "scale"),
    [
        ((), (0, 0, 0), 1),
        (("--region", "3:9,2:7,1:5"), (3, 2, 1), 1),
        (("--lod", "1"), (0.5, 0.5, 0.5), 2),
    ],
)
def test_itk_finds_the_volume_in_its_place(csvol, scan, turned, suffix, cut, first, scale):
    image = sitk.ReadImage(csvol.convert(scan(turned), suffix, cut=cut))
    np.testing.assert_allclose(image.GetSpacing(), SIZES * scale, 1e-5)
    np.testing.assert_allclose(image.GetOrigin(), ORIGIN + (first * SIZES) @ turned, 1e-5)
    np.testing.assert_allclose(image.GetDirection(), turned.T.ravel(), atol=1e-5)


@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, -1, 1), (1, -1, -1), (-1, 1, -1), (1, 1, -1)])
@pytest.mark.parametrize("oblique", [False, True])
def test_both_nifti_transforms_agree(csvol, scan, turned, signs, oblique):
    directions = (turned if oblique else np.eye(3)) * signs
    header = nib.load(csvol.convert(scan(directions), ".nii")).header
    expected = np.diag([-1, -1, 1, 1]) @ nib.affines.from_matvec(directions.T * SIZES, ORIGIN)
    np.testing.assert_allclose(header.get_sform(), expected, atol=1e-5)
    np.testing.assert_allclose(header.get_qform(), expected, atol=1e-4)
    assert header.get_xyzt_units()[0] == "mm"


def test_nifti_gives_nanometres_as_microns_and_trusts_its_header(csvol, scan, tmp_path):
    path = csvol.convert(scan(np.eye(3), "nm"), ".nii")
    image = nib.load(path)
    assert image.header.get_xyzt_units()[0] == "micron"
    np.testing.assert_allclose(image.header.get_zooms(), SIZES / 1000, 1e-6)
    csvol.check_place(path, SIZES, ORIGIN, "nm")
    image.set_sform(np.diag([-2, -2, 2, 1]))
    nib.save(image, tmp_path / "moved.nii")
    csvol.check_place(tmp_path / "moved.nii", (2, 2, 2), unit="um")


def test_tiff_geometry(csvol, scan, turned):
    with tifffile.TiffFile(csvol.convert(scan(turned, "um"), ".tif")) as file:
        assert file.series[0].axes == "ZYX"
        assert file.pages[0].resolution == pytest.approx(1 / SIZES[:2])
        described = file.imagej_metadata
        assert (described["spacing"], described["unit"], described["xorigin"]) == (
            3,
            "um",
            pytest.approx(21),
        )
        np.testing.assert_allclose(
            json.loads(file.pages[0].tags[65210].value)["csvol"]["directions"], turned
        )
    with tifffile.TiffFile(csvol.convert(scan(turned, "um"), ".ome.tif")) as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        assert [pixels[f"PhysicalSize{axis}"] for axis in "XYZ"] == pytest.approx(SIZES)
        assert [pixels["Plane"][f"Position{axis}"] for axis in "XYZ"] == list(ORIGIN)
        assert pixels["PhysicalSizeXUnit"] == "µm"


def test_hdf5_and_zarr_geometry(csvol, scan, turned):
    source = scan(turned, "nm")
    with h5py.File(csvol.convert(source, ".h5")) as file:
        hdf5 = dict(file["labels"].attrs)
    plain = zarr.open_array(csvol.convert(source, ".zarr")).attrs
    for attributes, record in ((hdf5, json.loads(hdf5["csvol"])), (plain, plain["csvol"])):
        np.testing.assert_allclose(attributes["voxel_size"], SIZES[::-1])
        np.testing.assert_allclose(attributes["offset"], ORIGIN[::-1])
        np.testing.assert_allclose(record["directions"], turned)
    assert (hdf5["unit"], plain["units"]) == ("nm", ["nm"] * 3)
    np.testing.assert_allclose(hdf5["element_size_um"], SIZES[::-1] / 1000)

    image = zarr.open_group(csvol.convert(source, ".ome.zarr")).attrs["ome"]["multiscales"][0]
    scale, shift = image["datasets"][0]["coordinateTransformations"]
    np.testing.assert_allclose([scale["scale"], shift["translation"]], [SIZES[::-1], ORIGIN[::-1]])
    assert image["axes"][2] == {"name": "x", "type": "space", "unit": "nanometer"}
