"""Arrays with further axes."""

import io
import pickle

import dask.array as da
import numpy as np
import pytest

import csvol
from csvol import _dask_series

LAYOUTS = [("tzyx", "C"), ("xyzt", "F"), ("tzcyx", "C"), ("zyxc", "C"), ("txyzc", "F")]
LENGTHS = {"t": 4, "c": 2, "z": 9, "y": 20, "x": 37}


def labels(axes="tzyx", order="C"):
    shape = [LENGTHS[name] for name in axes]
    grid = np.indices(shape) // np.array([1 + side // 4 for side in shape]).reshape(
        -1, *[1] * len(shape)
    )
    weighted = sum(along * (3 + 7 * number) for number, along in enumerate(grid))
    return np.asarray(weighted % 11 - 3, np.int16, order)


@pytest.mark.parametrize(
    ("shape", "order", "frame"),
    [
        ((3, 4, 5, 6), "C", (4, 5, 6)),
        ((3, 4, 5, 6), "F", (3, 4, 5)),
        ((3, 1, 4, 5, 1, 6), "C", (4, 5, 1, 6)),
        ((6, 8, 7, 3), "C", (6, 8, 7)),
        ((3, 6, 8, 7), "F", (6, 8, 7)),
    ],
)
def test_an_unnamed_array_is_split_as_its_file_is(tmp_path, shape, order, frame):
    array = np.asarray(np.arange(np.prod(shape), dtype=np.uint32).reshape(shape) // 7, order=order)
    data = csvol.compress(array)
    np.save(tmp_path / "a.npy", array)
    csvol.convert(tmp_path / "a.npy", tmp_path / "a.csvol")
    assert (tmp_path / "a.csvol").read_bytes() == data
    back = csvol.decompress(data)
    assert np.array_equal(back, array)
    assert (back.dtype, back.strides) == (array.dtype, back.copy(order).strides)
    assert csvol.open(data).frame(2).shape == frame


def test_a_time_step_makes_the_slowest_long_axis_time():
    for shape, names in [((9, 8, 7, 3), "tzyx"), ((1, 9, 8, 7, 6, 2), ["", *"tzyx", ""])]:
        series = csvol.open(csvol.compress(np.zeros(shape, np.uint8), time_step=2))
        assert (series.axis_names, series.time_step) == (tuple(names), 2)


def test_a_pattern_gives_a_file_for_each_frame(tmp_path):
    array = labels()
    csvol.save(tmp_path / "a{t}.csvol", array)
    csvol.convert(tmp_path / "a{t}.csvol", tmp_path / "b{t}.csvol")
    csvol.open(tmp_path / "b{t}.csvol").remap({-3: 100}, tmp_path / "c{t}.csvol")
    assert len(list(tmp_path.iterdir())) == 3 * len(array)
    assert np.array_equal(csvol.open(tmp_path / "c3.csvol"), np.where(array == -3, 100, array)[3])


@pytest.mark.parametrize(("axes", "order"), LAYOUTS)
def test_a_series_indexes_like_its_array(axes, order):
    array = labels(axes, order)
    series = csvol.open(csvol.compress(array, 8, axes=axes))
    assert (series.shape, series.axis_names, series.order) == (array.shape, tuple(axes), order)
    random = np.random.default_rng(0)

    def item(side):
        start, stop = sorted(random.integers(0, side + 1, 2))
        choices = [int(random.integers(-side, side)), slice(None), slice(start, stop)]
        choices += [slice(None, None, -2), random.integers(-side, side, 3)]
        return choices[random.integers(len(choices))]

    keys = [tuple(item(side) for side in array.shape[: random.integers(1, 6)]) for _ in range(150)]
    points = tuple(random.integers(0, side, 50) for side in array.shape)
    for key in [*keys, ..., (..., 1), (None, 1), points, array > 6, array > -2, (1,) * array.ndim]:
        found, expected = series[key], array[key]
        assert (type(found), found.dtype) == (type(expected), expected.dtype)
        assert np.array_equal(found, expected), key
    assert np.array_equal(list(series), list(array))
    out = np.empty_like(array[1:3], order=order)
    assert np.array_equal(series.read(np.s_[1:3], out=out), array[1:3])


def test_a_frame_is_a_lazy_volume_and_both_can_be_pickled(tmp_path):
    array = labels("tzcyx")
    csvol.save(tmp_path / "a.csvol", array, axes="TZCYX")
    series = csvol.open(tmp_path / "a.csvol")
    for frame in (series.frame(3, 1), series.frame(c=1, time=-1), series.frame(1, t=3)):
        assert isinstance(frame, csvol.Volume)
        assert np.array_equal(pickle.loads(pickle.dumps(frame)), array[3, :, 1])
    assert np.array_equal(frame.labels(), np.unique(array[3, :, 1]))
    assert np.array_equal(frame.contacts(dask=True), frame.contacts())
    half = csvol.open(csvol.compress(array[3, :, 1])).lod(1)
    assert np.array_equal(pickle.loads(pickle.dumps(frame.lod(1))), half)
    assert np.array_equal(pickle.loads(pickle.dumps(series.lod(1)))[3, :, 1], half)
    frame.save(tmp_path / "one.csvol")
    assert np.array_equal(csvol.open(tmp_path / "one.csvol"), array[3, :, 1])

    data = (tmp_path / "a.csvol").read_bytes()
    for source in (tmp_path / "a.csvol", data, io.BytesIO(data)):
        assert np.array_equal(csvol.open(source, select={"c": 1}), array[:, :, 1])
        one = csvol.open(source, select={"c": 1, "t": 2})
        assert isinstance(one, csvol.Volume) and np.array_equal(one, array[2, :, 1])
    with pytest.raises(TypeError, match=r"one index for each of the axes \(t: 4, c: 2\)"):
        series.frame(3)
    with pytest.raises(IndexError, match="index 2 is out of bounds for axis c with size 2"):
        series.frame(0, 2)
    with pytest.raises(AttributeError, match=r"use \.frame\(\.\.\.\)\.mask"):
        series.mask(1)
    with pytest.raises(ValueError, match=r'select=\{"t": INDEX\}'):
        csvol.Volume(tmp_path / "a.csvol")


def test_axes_keep_their_names_steps_and_units():
    array, channels = labels("tczyx"), csvol.Axis("c", names=("nuclei", "cells"))
    how = {"time_step": 2.5, "time_unit": "s", "voxel_size": (3, 1, 1), "unit": "um"}
    data = csvol.compress(array, axes=["t", channels, *"zyx"], **how)
    series = csvol.open(data)
    assert series.axes[:3] == (csvol.Axis("t", 2.5, "s"), channels, csvol.Axis("z", 3, "um"))
    assert (series.time_step, series.voxel_size) == (2.5, (2.5, 1, 3, 1, 1))
    assert csvol.compress(array, axes=series.axes) == data
    assert csvol.open(csvol.compress(array[:, 0], time_step=2)).axis_names == tuple("tzyx")
    assert csvol.open(csvol.compress(array[:, 0, 0], axes="tyx")).frame(1).shape == (20, 37)
    assert csvol.compress(array[0, 0], axes="zyx") == csvol.compress(array[0, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": "zyx"}, "axes has 3 entries, but the array has 4"),
        ({"axes": "tyzx"}, "axes must name space as zyx"),
        ({"axes": "ttyx"}, "two axes are named t"),
        ({"axes": "czyx", "time_step": 1}, "need an axis of time"),
        ({"time_step": -1}, "the step -1 of axis t must be positive"),
        ({"axes": [csvol.Axis("c", names=["a"]), *"zyx"]}, "axis c has 4 entries, but 1 names"),
    ],
)
def test_wrong_axes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        csvol.compress(labels(), **options)


def test_a_series_is_remapped_converted_and_salvaged(tmp_path):
    array, path = labels(), tmp_path / "a.csvol"
    np.save(tmp_path / "a.npy", array)
    assert np.array_equal(csvol.open(tmp_path / "a.npy"), array)
    csvol.convert(tmp_path / "a.npy", path)
    assert path.read_bytes() == csvol.compress(array)
    series = csvol.open(path)
    assert np.array_equal(series.labels(), np.unique(array))
    assert np.array_equal(series.remap({-3: 100}), np.where(array == -3, 100, array))
    series.save(tmp_path / "b.npy", dtype=np.int64)
    assert np.array_equal(np.load(tmp_path / "b.npy"), array)

    (tmp_path / "cut.csvol").write_bytes(path.read_bytes()[:-100])
    with pytest.warns(UserWarning, match="damaged"):
        left, lost = csvol.salvage(tmp_path / "cut.csvol")
    assert lost == [np.s_[3:4, 0:9, 0:20, 0:37]]
    assert np.array_equal(left[:3], array[:3]) and not left[3].any()


@pytest.mark.parametrize(("axes", "order"), LAYOUTS[:3])
@pytest.mark.parametrize("task_voxels", [1000, 3 * 9 * 20 * 37])
def test_dask_goes_both_ways(tmp_path, monkeypatch, axes, order, task_voxels):
    monkeypatch.setattr(_dask_series, "TASK_VOXELS", task_voxels)
    array, path = labels(axes, order), tmp_path / "a.csvol"
    csvol.from_dask(da.from_array(array, 19), path, axes=axes, time_step=0.5)
    series = csvol.open(path)
    assert (series.axis_names, series.time_step) == (tuple(axes), 0.5)
    assert list(tmp_path.iterdir()) == [path]
    lazy = csvol.to_dask(path)
    assert lazy.chunksize[axes.index("t")] == 1
    assert np.array_equal(lazy.compute(), array)
