import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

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
        with pytest.raises(IndexError):
            volume.read(key, out=np.empty(1, array.dtype))
    else:
        found = volume[key]
        np.testing.assert_array_equal(found, expected, strict=True)
        assert type(found) is type(expected)
        for order in "CF":
            out = np.full(expected.shape, 123, array.dtype, order)
            assert volume.read(key, out=out) is out
            np.testing.assert_array_equal(out, expected)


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
        lists = hnp.arrays(
            np.int16, st.sampled_from([(), (1,), (0,), (3,), (2, 1)]), elements=position
        )
        extras = st.sampled_from([None, ..., True, False])
        key.append(data.draw(position | st.slices(side) | lists | hnp.arrays(bool, side) | extras))
    assert_indexes_alike(array, volume, tuple(key))


def test_masks_and_scattered_points_equal_numpy(pairs):
    array, volume = pairs[0]
    random = np.random.default_rng(0)
    points = tuple(random.integers(-side, side, 40) for side in array.shape)
    for key in (array % 3 == 0, (array[..., 0] > 9000, 2), points, [], ([], 0), 1.5, "a", 2**70):
        assert_indexes_alike(array, volume, key)


def test_scattered_lists_beside_slices_equal_numpy(pairs, monkeypatch):
    monkeypatch.setattr("csvol._indexing.BATCH_POINTS", 100)
    random = np.random.default_rng(1)
    for array, volume in pairs[:4]:
        choices = [
            [random.integers(-side, side, (2, 3)), slice(None, None, -2), slice(0), side // 2]
            for side in array.shape
        ]
        for key in itertools.product(*choices):
            assert_indexes_alike(array, volume, key)
            assert_indexes_alike(array, volume, (key[0], None, *key[1:]))
        outer = np.ix_(*(random.integers(side, size=9) for side in array.shape))
        assert_indexes_alike(array, volume, outer)


def test_masks_of_any_density_equal_numpy(pairs, monkeypatch):
    monkeypatch.setattr("csvol._indexing.SLAB_VOXELS", 100)
    random = np.random.default_rng(2)
    for (array, volume), share in itertools.product(pairs, [0, 0.01, 0.5, 1]):
        for axes in range(array.ndim + 1):
            assert_indexes_alike(array, volume, random.random(array.shape[:axes]) < share)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint16, np.int64, np.uint64])
def test_single_voxels_equal_numpy(blobs, dtype):
    array = (blobs((20, 1, 30, 10), np.int64) % 9 - 4).astype(dtype)
    volume = csvol.open(csvol.compress(array))
    kinds = [3, -10, 10, -11, np.uint8(2), np.array(4), np.array([4]), True, np.True_, 2.0, 2**70]
    for last in [*kinds, slice(0, 5, 2**70), np.uint64([2**64 - 1])]:
        assert_indexes_alike(array, volume, (19, -1, 7, last))
    assert volume.lod(1)[9, 0, 14, 4] == np.asarray(volume.lod(1))[9, 0, 14, 4]


def test_sparse_reads_skip_what_lies_between():
    data = csvol.compress(np.broadcast_to(np.uint8(7), (600, 600, 600)))

    def cached_by(key):
        volume = csvol.open(data, cache=2**30)
        assert (volume[key] == 7).all()
        return volume._lookup.cached_bytes()

    brick, diagonal = cached_by((0, 0, 0)), np.arange(0, 600, 6)
    assert brick > 0
    assert cached_by(np.s_[::150, ::150, ::150]) == 4**3 * brick
    assert cached_by((diagonal,) * 3) == 19 * brick
    assert cached_by((diagonal[::10], diagonal[::10])) == 10 * 19 * brick


def test_out_may_have_gaps_or_a_wider_type(pairs):
    array, volume = pairs[0]
    batch = np.zeros((2, *array.shape), np.int64)
    volume.read(out=batch[1])
    volume.read(np.s_[:, :150], out=batch[0, :, ::2])
    np.testing.assert_array_equal(batch[1], array)
    np.testing.assert_array_equal(batch[0, :, ::2], array[:, :150])
    assert not batch[0, :, 1::2].any()
    np.testing.assert_array_equal(volume.read(3), array[3])


def test_a_wrong_out_is_refused_and_left_as_it_is(pairs):
    _, volume = pairs[0]
    out = np.zeros((9, 300), np.uint32)
    for key in (0, np.array(0), [0]):
        with pytest.raises(ValueError, match=r"out has shape \(9, 300\), but the result has"):
            volume.read(key, out=out)
    assert not out.any()
    with pytest.raises(TypeError, match="int32, which cannot hold every uint32"):
        volume.read(0, out=np.empty((300, 9), np.int32))
    with pytest.raises(TypeError, match="NumPy array, not list"):
        volume.read(0, out=[])
    with pytest.raises(ValueError, match="read-only"):
        volume.read(0, out=np.broadcast_to(np.uint32(0), (300, 9)))


def test_out_is_a_float_only_if_it_rounds_no_label():
    narrow = csvol.open(csvol.compress(np.array([2**32 - 1], np.uint32)))
    assert narrow.read(out=np.zeros(1)).tolist() == [2**32 - 1]
    for labels, target in itertools.product(["int64", "uint64"], ["float64", "complex128"]):
        wide = csvol.open(csvol.compress(np.array([2**53 + 1], labels)))
        with pytest.raises(TypeError, match=f"{target}, which cannot hold every {labels}"):
            wide.read(out=np.zeros(1, target))


@pytest.mark.parametrize("cache", [0, 20_000, 2**70])
def test_threads_share_a_cache_of_the_size_asked_for(blobs, cache):
    array = blobs((60, 70, 80))
    opened = csvol.open(csvol.compress(array, brick=16), threads=1, cache=cache)
    for volume in (opened, pickle.loads(pickle.dumps(opened)), opened.remap({})):
        np.asarray(volume)
        assert volume._lookup.cached_bytes() == 0
        with ThreadPoolExecutor(3) as pool:
            np.testing.assert_array_equal(list(pool.map(volume.read, range(60))), array)
        assert min(cache, 1) <= volume.lod(1)._lookup.cached_bytes() <= cache


def test_a_wrong_cache_size_is_refused():
    data = csvol.compress([1, 2])
    with pytest.raises(ValueError, match="cache must be 0 or more"):
        csvol.open(data, cache=-1)
    for cache in ("1G", 1e9, True):
        with pytest.raises(TypeError, match="whole number of bytes"):
            csvol.open(data, cache=cache)
