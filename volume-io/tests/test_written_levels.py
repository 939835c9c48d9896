"""OME-Zarr and precomputed folders hold every level, as their usual libraries read them."""

import json

import nrrd
import numpy as np
import pytest
import tensorstore
import zarr
from cloudvolume import CloudVolume
from ome_zarr_models.v05 import ImageLabel

LEVELS = range(6)


@pytest.fixture
def scan(csvol, labels):
    """Makes a .csvol file in micrometres that names its label 1."""

    def make(dtype, sizes=(0.5, 0.25, 2), origin=(-4, 8, 64)):
        source = csvol.fresh(".seg.nrrd")
        header = {
            "space dimension": 3,
            "space directions": np.diag(sizes),
            "space origin": origin,
            "space units": ["um"] * 3,
            "Segment0_Name": 'a "cell" <b>',
            "Segment0_LabelValue": "1",
        }
        nrrd.write(str(source), labels(dtype, (9, 70, 131)), header, index_order="C")
        return csvol.pack(source)

    return make


def level(csvol, packed, lod):
    return nrrd.read(str(csvol.unpack(packed, ".nrrd", "--lod", lod)), index_order="C")


def test_ome_zarr_has_every_level_in_its_place(csvol, scan):
    packed = scan("i2", sizes=(0.5, -0.25, 2))
    path = csvol.unpack(packed, ".ome.zarr")
    group = zarr.open_group(path)
    ImageLabel.from_zarr(group)
    image = group.attrs["ome"]["multiscales"][0]
    datasets, (mirror, back) = image["datasets"], image["coordinateTransformations"]
    assert [it["path"] for it in datasets] == [str(lod) for lod in LEVELS]
    for lod, dataset in enumerate(datasets):
        expected, header = level(csvol, packed, lod)
        np.testing.assert_array_equal(group[dataset["path"]], expected, strict=True)
        store = tensorstore.open({"driver": "zarr3", "kvstore": f"file://{path}/{lod}"}).result()
        np.testing.assert_array_equal(store.read().result(), expected, strict=True)
        scale, shift = dataset["coordinateTransformations"]
        steps = np.multiply(scale["scale"], mirror["scale"])
        origin = np.multiply(shift["translation"], mirror["scale"]) + back["translation"]
        np.testing.assert_array_equal(steps[::-1], np.diag(header["space directions"]))
        np.testing.assert_array_equal(origin[::-1], header["space origin"])


@pytest.mark.parametrize(("dtype", "stored"), [("u1", "u4"), ("i2", "u8"), ("u8", "u8")])
def test_precomputed_has_every_level(csvol, scan, dtype, stored):
    packed = scan(dtype)
    path = csvol.unpack(packed, ".precomputed")
    for lod in LEVELS:
        expected = level(csvol, packed, lod)[0].astype(stored).T[..., None]
        spec = {"driver": "neuroglancer_precomputed", "kvstore": f"file://{path}"}
        store = tensorstore.open({**spec, "scale_index": lod}).result()
        np.testing.assert_array_equal(store.read().result(), expected, strict=True)
        volume = CloudVolume(f"file://{path}", mip=lod, progress=False)
        np.testing.assert_array_equal(np.asarray(volume[:, :, :]), expected, strict=True)
        assert list(volume.resolution) == [size << lod for size in (500, 250, 2000)]
    assert list(volume.meta.voxel_offset(0)) == [-8, 32, 32]
    assert len(volume.info["scales"]) == len(LEVELS)

    voxels = level(csvol, packed, 0)[0]
    csvol.check(path, voxels)
    csvol.check_place(path, (0.5, 0.25, 2), (-4, 8, 64), "um")
    listed = json.loads((path / volume.info["segment_properties"] / "info").read_text())["inline"]
    row = [column["values"][listed["ids"].index("1")] for column in listed["properties"]]
    assert row == ['a "cell" <b>', np.count_nonzero(voxels == 1)]


def test_precomputed_says_what_it_cannot_place(csvol, scan):
    done = csvol.run("decompress", scan("u1", sizes=(1, -1, 1)), csvol.fresh(".precomputed"))
    assert done.returncode == 0
    assert "orientation" in done.stderr
