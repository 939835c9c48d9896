import os
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

import csvol

SHAPES = [(21, 300, 9), (270, 1, 5, 40), (33, 18), (600,), (0, 4, 5), ()]


@pytest.fixture(scope="module")
def pairs(blobs):
    arrays = [np.array(blobs(shape), order=order) for shape in SHAPES for order in "CF"]
    return [(array, csvol.open(csvol.compress(array, brick=8))) for array in arrays]


def assert_indexes_alike(array, volume, key):
    try:
        expected = array[key]
    except IndexError:
        with pytest.raises(IndexError):
            volume[key]
    else:
        found = volume[key]
        np.testing.assert_array_equal(found, expected, strict=True)
        assert type(found) is type(expected)


@settings(max_examples=500)
@given(st.data())
def test_slicing_equals_numpy(pairs, data):
    array, volume = pairs[data.draw(st.integers(0, len(pairs) - 1))]
    key = data.draw(hnp.basic_indices(array.shape, allow_newaxis=True))
    assert_indexes_alike(array, volume, key)


@settings(max_examples=800)
@given(st.data())
def test_mixed_and_wrong_indices_equal_numpy(pairs, data):
    array, volume = pairs[data.draw(st.integers(0, len(pairs) - 1))]
    key = []
    for side in [*array.shape, 3][: data.draw(st.integers(0, array.ndim + 1))]:
        position = st.integers(-side - 1, side)
        lists = hnp.arrays(np.int16, st.sampled_from([(), (1,), (3,), (2, 1)]), elements=position)
        extras = st.sampled_from([None, ..., True])
        key.append(data.draw(position | st.slices(side) | lists | hnp.arrays(bool, side) | extras))
    key = tuple(key)
    arrays = [item for item in key if isinstance(item, np.ndarray) and item.dtype == bool]
    # NumPy leaves other indices unchecked when one selects nothing.
    if all(mask.any() for mask in arrays):
        assert_indexes_alike(array, volume, key)


def test_masks_and_scattered_points_equal_numpy(pairs):
    array, volume = pairs[0]
    random = np.random.default_rng(0)
    points = tuple(random.integers(-side, side, 40) for side in array.shape)
    for key in (array % 3 == 0, (array[..., 0] > 9000, 2), points, [], ([], 0), 1.5, "a", 2**70):
        assert_indexes_alike(array, volume, key)


def test_sparse_reads_skip_what_lies_between(tmp_path):
    csvol.save(tmp_path / "a.csvol", np.broadcast_to(np.uint8(7), (600, 600, 600)))
    volume, read = csvol.open(tmp_path / "a.csvol"), []
    volume._read = lambda box, plain=volume._read: read.append(plain(box)) or read[-1]
    assert volume[::150, ::150, ::150].sum() == 7 * 64
    assert volume[(np.arange(0, 600, 6),) * 3].sum() == 700
    assert sum(box.size for box in read) < volume.size / 100


def test_levels_halve_and_keep_the_majority():
    coarse = np.arange(5 * 6 * 7, dtype=np.int64).reshape(5, 6, 7) - 100
    array = coarse.repeat(4, 0).repeat(4, 1).repeat(4, 2)[:19]
    volume = csvol.open(csvol.compress(array, voxel_size=(40, 4, 8), unit="nm"))
    np.testing.assert_array_equal(volume.lod(2), coarse)
    assert [level.shape[0] for level in volume.levels] == [19, 10, 5, 3, 2, 1]
    assert (volume.lod(2).voxel_size, volume.unit) == ((160, 16, 32), "nm")
    assert len(csvol.open(csvol.compress([1, 2])).levels) == 2
    for level in (-1, 6):
        with pytest.raises(ValueError, match="0 to 5"):
            volume.lod(level)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint64])
def test_labels_and_their_statistics_equal_numpy(blobs, dtype):
    array = (blobs((20, 30, 10), np.int64) % 9 - 4).astype(dtype)
    volume = csvol.open(csvol.compress(array))
    np.testing.assert_array_equal(volume.labels(), np.unique(array), strict=True)
    stats = volume.label_stats()
    np.testing.assert_array_equal(stats["label"], volume.labels(), strict=True)
    for row in stats:
        at = np.argwhere(array == row["label"])
        assert row["voxels"] == len(at)
        np.testing.assert_array_equal(row["bounds"].T, [at.min(0), at.max(0) + 1])
        np.testing.assert_allclose(row["centroid"], at.mean(0))


def test_remap_merges_and_swaps(tmp_path):
    csvol.save(tmp_path / "a.csvol", np.int8([1, 2, 3, -4]))
    volume, mapping = csvol.open(tmp_path / "a.csvol"), {1: 2, 2: 1, np.int8(-4): 3}
    assert volume.remap(mapping)[:].tolist() == [2, 1, 3, 3]
    assert volume.remap(mapping, tmp_path / "b.csvol").labels().tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="200 does not fit"):
        volume.remap({1: 200})
    with pytest.raises(ValueError, match="own file"):
        volume.remap(mapping, tmp_path / "a.csvol")


def test_a_pickle_holds_the_path_and_not_the_voxels(tmp_path, monkeypatch, blobs):
    monkeypatch.chdir(tmp_path)
    csvol.save("a.csvol", blobs((50, 60, 70)))
    volume = csvol.open("a.csvol").lod(1)
    pickled, in_memory = pickle.dumps(volume), csvol.open((tmp_path / "a.csvol").read_bytes())
    monkeypatch.chdir("/")
    assert len(pickled) < 500 and (pickle.loads(pickled) == volume).all()
    assert (pickle.loads(pickle.dumps(in_memory.lod(1))) == volume).all()


def test_it_acts_as_an_array(pairs):
    array, volume = pairs[0]
    assert (len(volume), volume.ndim, volume.size, volume.nbytes) == (
        21,
        3,
        array.size,
        array.nbytes,
    )
    np.testing.assert_array_equal(list(volume), array)
    np.testing.assert_array_equal(np.asarray(volume, float), array.astype(float), strict=True)


def test_a_missing_or_shortened_file_raises(tmp_path, blobs):
    with pytest.raises(FileNotFoundError):
        csvol.open(tmp_path / "a.csvol")
    csvol.save(tmp_path / "a.csvol", blobs((99, 99, 99)))
    volume = csvol.open(tmp_path / "a.csvol")
    os.truncate(tmp_path / "a.csvol", 0)
    with pytest.raises(csvol.FormatError, match="changed since it was opened"):
        volume[50]
