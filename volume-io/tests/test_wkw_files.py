"""WKW files and folders, as the `wkw` package writes them."""

import json

import numpy as np
import pytest
import wkw


def write(folder, array, offset=(0, 0, 0), block_type=1, block_len=4, file_len=4):
    """`array` is indexed by z, y and x, and then by channel if it has any."""
    channels = array.shape[3] if array.ndim == 4 else 1
    header = wkw.Header(array.dtype.type, channels, 1, block_len, file_len, block_type)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with wkw.Dataset.create(str(folder), header) as dataset:
        dataset.write(offset, np.asfortranarray(array.T))
    return folder


def read(folder, offset, shape):
    with wkw.Dataset.open(str(folder)) as dataset:
        return dataset.read(offset, shape)[0].T


@pytest.mark.parametrize("block_type", [1, 2, 3])
@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f4", "f8"])
def test_types_and_blocks(csvol, labels, tmp_path, dtype, block_type):
    array = labels(dtype, (16, 32, 48))
    csvol.check(write(tmp_path / "a", array, block_type=block_type), array)


def test_a_folder_spans_its_cubes_and_absent_ones_are_empty(csvol, labels, tmp_path):
    folder = write(tmp_path / "a", labels(), offset=(35, 16, 70))
    (folder / "z4/y1/x3.wkw").unlink()
    for path in (folder, folder / "header.wkw"):
        csvol.check(path, read(folder, (32, 16, 64), (48, 32, 32)))
    csvol.check_place(folder, (1, 1, 1), (32, 16, 64))


def test_one_cube(csvol, labels, tmp_path):
    folder = write(tmp_path / "a", labels("u4", (16, 16, 32)), block_type=2)
    cube = folder / "z0/y0/x1.wkw"
    csvol.check_place(cube, (1, 1, 1), (16, 0, 0))
    csvol.check(cube.rename(tmp_path / "b"), labels("u4", (16, 16, 32))[..., 16:])


def test_channels(csvol, labels, tmp_path):
    array = labels("u1", (16, 16, 16, 3))
    folder = write(tmp_path / "a", array)
    csvol.check(folder, array)
    csvol.check(folder, array[..., 2], "--select", "c=2")


@pytest.mark.parametrize(
    ("scale", "unit"),
    [([11, 12, 28], "nm"), ({"factor": [11, 12, 28], "unit": "micrometer"}, "um")],
)
def test_a_dataset_gives_the_box_and_the_voxel_size(csvol, labels, tmp_path, scale, unit):
    write(tmp_path / "color/1", labels("u1"))
    write(tmp_path / "cells/1", labels("u4"), offset=(6, 18, 5))
    coarse = write(tmp_path / "cells/2-2-1", labels("u4", seed=1))
    box = {"topLeft": [6, 18, 5], "width": 37, "height": 21, "depth": 11}
    layers = [
        {"name": "color", "category": "color", "boundingBox": box | {"topLeft": [0, 0, 0]}},
        {"name": "cells", "category": "segmentation", "boundingBox": box},
    ]
    properties = {"scale": scale, "dataLayers": layers}
    (tmp_path / "datasource-properties.json").write_text(json.dumps(properties))
    for name in ("", "cells", "cells/1", "cells/1/header.wkw"):
        csvol.check(tmp_path / name, labels("u4"))
        csvol.check_place(tmp_path / name, (11, 12, 28), (66, 216, 140), unit)
    csvol.check(tmp_path, labels("u1"), "--dataset", "color")
    csvol.check(tmp_path, read(coarse, (3, 9, 5), (19, 11, 11)), "--dataset", "cells/2-2-1")
    csvol.check_place(coarse, (22, 24, 28), (71.5, 222, 140), unit)
    done = csvol.run("compress", coarse, csvol.fresh(".csvol"))
    assert "leaves out 2 of its cubes" in done.stderr


@pytest.mark.parametrize("block_type", [1, 2])
def test_a_faulty_cube_is_named(csvol, labels, tmp_path, block_type):
    folder = write(tmp_path / "a", labels("u2", (16, 16, 32)), block_type=block_type)
    cube = folder / "z0/y0/x1.wkw"
    cube.write_bytes(cube.read_bytes()[:-1])
    csvol.refuses(folder, "z0/y0/x1", "cut off")
    (write(tmp_path / "b", labels("u1")) / "z0/y0/x1.wkw").replace(cube)
    csvol.refuses(folder, "z0/y0/x1", "header.wkw")


def test_shared_case(csvol, cases):
    csvol.check(cases / "cubes.wkw", read(cases / "cubes.wkw", (0, 0, 0), (32,) * 3))
