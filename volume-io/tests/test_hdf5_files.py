import json

import h5py
import hdf5plugin
import numpy as np
import pytest


def save(path, array, name="data", libver=None, **options):
    with h5py.File(path, "a", libver=libver) as file:
        file.create_dataset(name, data=array, **options)
    return path


@pytest.mark.parametrize("libver", [None, "latest"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"chunks": (4, 5, 6)},
        {"chunks": (11, 21, 37), "compression": "gzip"},
        {"chunks": (1, 21, 37), "compression": "gzip", "shuffle": True, "fletcher32": True},
        {
            "chunks": (3, 9, 40),
            "compression": "lzf",
            "shuffle": True,
            "maxshape": (None, None, None),
        },
        {"chunks": (2, 2, 2), "compression": "lzf", "maxshape": (None, 21, 37)},
        {"compression": "szip"},
        {"scaleoffset": 0},
    ],
    ids=str,
)
def test_layouts(csvol, labels, tmp_path, options, libver):
    array = labels("u4") >> 8
    csvol.check(save(tmp_path / "a.h5", array, "deep/er/seg", libver, **options), array)


@pytest.mark.parametrize("name", ["Blosc", "BZip2", "LZ4", "Zstd"])
def test_plugin_filters(csvol, labels, tmp_path, name):
    options = {"chunks": (8, 16, 16), **getattr(hdf5plugin, name)()}
    csvol.check(save(tmp_path / "a.h5", labels(), **options), labels())


@pytest.mark.parametrize("chunks", [None, True])
@pytest.mark.parametrize("dtype", ["?", "i1", ">i2", ">u4", "u8", ">i8", "f2", ">f4", "f8"])
def test_types(csvol, labels, tmp_path, dtype, chunks):
    csvol.check(save(tmp_path / "a", labels(dtype), chunks=chunks), labels(dtype))


@pytest.mark.parametrize("chunks", [None, (4, 4, 4)])
def test_what_was_never_written_is_the_fill_value(csvol, tmp_path, chunks):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=1024) as file:
        data = file.create_dataset("a", (9, 9, 9), ">i2", chunks=chunks, fillvalue=-7)
        if chunks:
            data[5, 5, 5] = 1
        expected = data[:]
    csvol.check(tmp_path / "a.h5", expected)


def test_several_volumes(csvol, labels, tmp_path):
    path = save(tmp_path / "a.h5", labels(), "volumes/labels")
    save(path, np.eye(4), "affine")
    save(path, np.zeros((2, 2, 2), "S3"), "names")
    csvol.check(path, labels())
    save(path, labels("u1"), "volumes/raw")
    csvol.refuses(path, "volumes/labels", "volumes/raw", "--dataset")
    csvol.refuses(path, "volumes/labels", flags=["--dataset", "volumes"])
    csvol.refuses(path, "not a label type", flags=["--dataset", "names"])
    csvol.check(path, labels(), "--dataset", "/volumes/labels")


def test_links_and_virtual_datasets(csvol, labels, tmp_path):
    source = save(tmp_path / "source.h5", labels(), compression="gzip")
    with h5py.File(tmp_path / "link.h5", "w") as file:
        file["group/seg"] = h5py.ExternalLink("source.h5", "data")
    layout = h5py.VirtualLayout((11, 21, 37), "u2")
    layout[:] = h5py.VirtualSource("source.h5", "data", (11, 21, 37))
    with h5py.File(tmp_path / "virtual.h5", "w") as file:
        file.create_virtual_dataset("seg", layout)
    csvol.check(tmp_path / "link.h5", labels())
    csvol.check(tmp_path / "virtual.h5", labels())
    source.unlink()
    csvol.refuses(tmp_path / "virtual.h5", "source.h5", "missing")
    csvol.refuses(tmp_path / "link.h5", "source.h5")


@pytest.mark.parametrize("chunks", [None, (4, 8, 8, 2)])
def test_ilastik_channels(csvol, labels, tmp_path, chunks):
    path = save(tmp_path / "a.h5", np.stack([labels(seed=n) for n in range(3)], -1), chunks=chunks)
    with h5py.File(path, "a") as file:
        file["data"].attrs["axistags"] = json.dumps({"axes": [{"key": key} for key in "zyxc"]})
        file["data"].attrs["element_size_um"] = [3, 2, 0.5]
    csvol.check(path, np.stack([labels(seed=n) for n in range(3)], -1))
    csvol.check(path, labels(seed=1), "--select", "c=1")
    csvol.check_place(path, (0.5, 2, 3), unit="um", flags=["--select", "c=2"])


def test_an_unknown_filter_is_named(csvol, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        data = file.create_dataset(
            "a", (2, 2, 2), "u1", chunks=(2, 2, 2), compression=40000, allow_unknown_filter=True
        )
        data.id.write_direct_chunk((0, 0, 0), bytes(8))
    csvol.refuses(tmp_path / "a.h5", "40000")


@pytest.mark.parametrize(
    ("name", "number"),
    [("x{x}y{y}z{z}.h5", "index"), ("{z}/{y}_{x}.npy", "from 9"), ("t{x}-{y}-{z}.npz", "voxel")],
)
def test_grid_of_files(csvol, labels, tmp_path, name, number):
    array, paths = labels(), {}
    write = {".h5": save, "npy": np.save, "npz": np.savez_compressed}[name[-3:]]
    for z, y, x in np.ndindex(3, 2, 3):
        scale = {
            "index": (x, y, z),
            "from 9": (x + 9, y + 9, z + 9),
            "voxel": (16 * x, 16 * y, 4 * z),
        }[number]
        paths[x, y, z] = path = tmp_path / name.format(**dict(zip("xyz", scale, strict=True)))
        path.parent.mkdir(exist_ok=True)
        write(path, array[4 * z : 4 * z + 4, 16 * y : 16 * y + 16, 16 * x : 16 * x + 16].copy())
    csvol.check(tmp_path / name, array)
    paths[1, 1, 1].unlink()
    csvol.refuses(tmp_path / name, f"{paths[1, 1, 1]} is missing")
    write(paths[1, 1, 1], labels(shape=(4, 5, 15)))
    csvol.refuses(tmp_path / name, paths[1, 1, 1].name, "15x5x4")
    for y, x in np.ndindex(2, 3):
        paths[x, y, 1].unlink()
    csvol.refuses(tmp_path / name, f"{paths[0, 0, 1]} is missing")
