import copy
import os
import shutil
import subprocess
import sys
from ctypes.util import find_library
from pathlib import Path

import dask.array as da
import npe2
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.utils.colormaps import DirectLabelColormap

import csvol

PLACE = {"voxel_size": (4, 0.5, 0.25), "origin": (8, -3, 100), "unit": "um"}


@pytest.fixture(scope="module", autouse=True)
def plugins():
    """A viewer with a window looks for them by itself."""
    npe2.PluginManager.instance().discover()


@pytest.fixture
def path(tmp_path):
    with csvol.create(tmp_path / "cells.csvol", (6, 40, 50), np.uint16, **PLACE) as volume:
        volume[:, 10:20, 10:30] = 3
        volume.update_segments({3: ("soma", "#ff0000"), 4: "axon"})
    return tmp_path / "cells.csvol"


def opened(path):
    (layer,) = ViewerModel().open(path, plugin="csvol")
    return layer


@pytest.mark.skipif(sys.platform != "linux", reason="needs Xvfb")
def test_a_file_is_opened_painted_saved_and_reopened_in_the_window(tmp_path, needs):
    needs(
        shutil.which("xvfb-run") and find_library("xcb-cursor"), "Xvfb and the X11 libraries of Qt"
    )
    script = Path(__file__).with_name("napari_session.py")
    homes = {name: str(tmp_path) for name in ("XDG_CONFIG_HOME", "XDG_CACHE_HOME")}
    done = subprocess.run(
        ["xvfb-run", "-a", "-s", "-screen 0 1280x800x24", sys.executable, script, tmp_path],
        env=os.environ | homes | {"QT_QPA_PLATFORM": "xcb"},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.stdout.endswith("done\n"), done.stderr


def test_a_layer_has_the_place_names_and_colours_of_its_file(path):
    layer = opened(path)
    assert (layer.name, layer.multiscale) == ("cells", False)
    assert (tuple(layer.scale), tuple(layer.translate)) == (PLACE["voxel_size"], PLACE["origin"])
    assert {str(unit) for unit in layer.units} == {"micrometer"}
    assert layer.features.to_dict("list") == {"index": [3, 4], "name": ["soma", "axon"]}
    assert layer.get_color(3).tolist() == [1, 0, 0, 1]
    assert len({tuple(layer.get_color(label)) for label in (3, 4, 5)}) == 3


@pytest.mark.parametrize("dtype", [bool, "i1", "u1", "i2", "i4", "u4", "i8", "u8"])
def test_labels_of_any_type_and_size_get_their_colours(tmp_path, dtype):
    rng = np.random.default_rng(0)
    limits = (1, 1) if dtype is bool else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    labels = np.unique(rng.integers(*limits, 300, dtype, endpoint=True))
    labels = labels[labels != 0]
    colors = rng.random((len(labels), 3))
    with csvol.create(tmp_path / "a.csvol", (2, len(labels)), dtype, unit="9**9**9") as volume:
        volume[0] = labels
        volume.update_segments({int(it): ("", rgb) for it, rgb in zip(labels, colors, strict=True)})
    layer = opened(tmp_path / "a.csvol")
    shown = layer.colormap.map(layer.data[:])
    np.testing.assert_allclose(shown[0, :, :3], colors, atol=1e-6)
    assert not shown[1].any()


def test_painting_filling_and_undoing_do_what_they_do_to_an_array(path):
    layers = [opened(path), ViewerModel().add_labels(csvol.open(path)[:], scale=(4, 0.5, 0.25))]
    for layer in layers:
        layer.paint((2, 12, 28), 4)
        layer.fill((3, 0, 0), 9)
        layer.paint_polygon([(1, 2, 2), (1, 30, 5), (1, 5, 40)], 6)
        layer.data_setitem((np.array([0, 5]), np.array([1, 2]), np.array([3, 4])), 7)
        layer.n_edit_dimensions = 3
        layer.fill((0, 15, 15), 8)
        layer.undo()
        layer.undo()
        layer.redo()
    layers[0].features = {"index": [3, 9], "name": ["nucleus", "gap"]}
    layers[0].save(str(path))
    saved = csvol.open(path)
    np.testing.assert_array_equal(saved[:], layers[1].data)
    assert saved.labels().tolist() == [0, 3, 4, 6, 7, 9]
    assert saved.segments == {3: ("nucleus", (1, 0, 0)), 4: ("axon", None), 9: ("gap", None)}


def test_a_file_is_locked_only_from_a_stroke_to_a_save(path):
    layer = opened(path)
    csvol.open(path, mode="r+").close()
    layer.paint((0, 0, 0), 5)
    with pytest.raises(OSError, match="another writer"):
        csvol.open(path, mode="r+")
    layer.save(str(path))
    with csvol.open(path, mode="r+") as other:
        other[1] = 6
    with pytest.raises(OSError, match="has changed"):
        layer.paint((1, 0, 0), 5)


def test_a_deleted_layer_does_not_keep_its_file_locked(path):
    viewer = ViewerModel()
    viewer.open(path, plugin="csvol")[0].paint((0, 0, 0), 5)
    with pytest.warns(RuntimeWarning, match="dropped"):
        viewer.layers.clear()
        (layer,) = viewer.open(path, plugin="csvol")
        layer.paint((1, 0, 0), 6)
    layer.save(str(path))
    assert csvol.open(path)[:2, 0, 0].tolist() == [0, 6]


@pytest.mark.parametrize("change", [os.remove, lambda path: csvol.save(path, [5])])
def test_a_save_that_writes_nothing_says_why(path, change):
    layer = opened(path)
    change(path)
    with pytest.raises(OSError, match="changed or removed"):
        layer.save(str(path))
    other = path.with_name("other.csvol")
    layer.save(str(other))
    assert csvol.open(other).labels().tolist() == [0, 3]
    layer.scale = (-1, 1, 1)
    with pytest.raises(OSError, match="voxel size"):
        layer.save(str(other))


def test_a_layer_converts_to_another_type(path):
    converted = opened(path).data.astype(np.dtype("int64"))
    np.testing.assert_array_equal(converted, csvol.open(path)[:].astype("int64"), strict=True)


def test_a_duplicate_of_a_layer_is_not_painted_with_it(path):
    layer = opened(path)
    layer.paint((0, 0, 0), 5)
    duplicate = copy.deepcopy(layer.data)
    layer.paint((0, 0, 0), 6)
    layer.save(str(path))
    assert (duplicate[0, 0, 0], layer.data[0, 0, 0]) == (5, 6)


@pytest.mark.parametrize("scale", [PLACE["voxel_size"], (1, 2, 3)])
def test_edits_that_are_saved_under_another_name_go_on_there(path, scale):
    before, other, layer = path.read_bytes(), path.with_name("other.csvol"), opened(path)
    layer.scale = scale
    for label in (5, 6):
        layer.paint((label - 5, 0, 0), label)
        layer.save(str(other))
    saved = csvol.open(other)
    assert path.read_bytes() == before and saved[:2, 0, 0].tolist() == [5, 6]
    assert (saved.voxel_size, saved.segments) == (scale, csvol.open(path).segments)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array, lambda it: [it, it[:, ::2, ::2]]])
def test_any_labels_layer_is_saved(tmp_path, blobs, wrap):
    array = blobs((3, 300, 20), np.uint16)
    layer = ViewerModel().add_labels(
        wrap(array),
        scale=(4000, 0.5, 0.25),
        translate=(8000, -3, 100),
        units=("nm", "um", "um"),
        features={"index": [7], "name": ["seven"]},
        colormap=DirectLabelColormap(color_dict={7: "blue", None: "red"}),
    )
    layer.save(str(tmp_path / "a.csvol"))
    saved = csvol.open(tmp_path / "a.csvol")
    np.testing.assert_array_equal(saved[:], array, strict=True)
    assert saved.voxel_size + saved.origin == pytest.approx(PLACE["voxel_size"] + PLACE["origin"])
    assert (saved.unit, saved.segments) == ("um", {7: ("seven", (0, 0, 1))})


def test_a_large_volume_ends_near_256_cubed_and_is_read_a_slice_at_a_time(tmp_path, monkeypatch):
    with csvol.create(tmp_path / "a.csvol", (2048, 2048, 2048), np.uint8, brick=64) as volume:
        volume[1000:1100, :64, :128] = 1
    sizes, read = [], csvol.Volume._read_into

    def counted(volume, bounds, out):
        sizes.append(out.size)
        read(volume, bounds, out)

    monkeypatch.setattr(csvol.Volume, "_read_into", counted)
    layer = opened(tmp_path / "a.csvol")
    assert [shape[0] for shape in layer.data.shapes] == [2048, 1024, 512, 256]
    assert 0 < max(sizes) <= 256**2
    assert (
        np.asarray(layer.data[1][500:, 30:34][1, :, 63:65]).tolist() == [[1, 0]] * 2 + [[0, 0]] * 2
    )


def test_a_series_is_shown_and_saved_but_not_painted(tmp_path, blobs):
    array, path = blobs((3, 4, 20, 30), np.uint16), tmp_path / "a.csvol"
    csvol.save(path, array, voxel_size=(2, 1, 1), unit="um", time_step=5, time_unit="s")
    layer = opened(path)
    assert (tuple(layer.scale), layer.axis_labels) == ((5, 2, 1, 1), ("t", "z", "y", "x"))
    assert [str(unit) for unit in layer.units] == ["second"] + ["micrometer"] * 3
    with pytest.raises(ValueError, match="series"):
        layer.paint((0, 0, 0, 0), 60_000)
    layer.features = {"index": [1], "name": ["one"]}
    with pytest.warns(UserWarning, match="keeps the names"):
        layer.save(str(tmp_path / "b.csvol"))
    layer.features = {}
    layer.save(str(path))
    layer.data = array
    layer.save(str(tmp_path / "c.csvol"))
    for name in ("b.csvol", "c.csvol"):
        saved = csvol.open(tmp_path / name)
        np.testing.assert_array_equal(saved[:], array)
        assert saved.axes == csvol.open(path).axes
