import pickle
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import nrrd
import numpy as np
import pytest

import csvol


def random_index(rng, shape):
    """An index of any kind, which NumPy may refuse."""
    if rng.random() < 0.1:
        return rng.random(shape) < rng.choice([0.001, 0.6])
    count, items = rng.integers(1, 4), []
    for side in shape[: rng.integers(len(shape) + 1)] if rng.random() < 0.3 else shape:
        start, stop = (rng.choice([None, int(rng.integers(-side - 2, side + 2))]) for _ in "ab")
        choices = [
            int(rng.integers(-side, side)),
            slice(start, stop),
            slice(start, stop, int(rng.choice([-1, -3, 2, 9]))),
            rng.integers(-side, side, count).tolist(),
            rng.integers(side, size=(2, 1)).astype(np.uint16),
            rng.random(side) < 0.3,
        ]
        items.append(choices[rng.choice(6, p=[0.2, 0.35, 0.2, 0.12, 0.08, 0.05])])
    for extra in (None, ..., True):
        if rng.random() < 0.15:
            items.insert(rng.integers(len(items) + 1), extra)
    return tuple(items)


def random_value(rng, shape, labels):
    """One label, or an array that broadcasts to the shape."""
    if rng.random() < 0.3:
        return rng.choice(labels).item()
    shape = [side if rng.random() < 0.8 else 1 for side in shape[rng.integers(2) :]]
    value = np.array(rng.choice(labels, shape), order=rng.choice(["C", "F"]))
    return value.tolist() if 0 < value.size < 50 else value


@pytest.mark.parametrize(
    ("seed", "shape", "dtype", "order", "brick"),
    [
        (1, (9, 5, 262), "u2", "C", 8),
        (2, (33, 18, 21), "i8", "F", 16),
        (3, (19, 1, 34, 17), "u8", "C", 16),
        (4, (70, 40), "bool", "F", 32),
        (5, (300,), "i1", "C", 64),
    ],
)
def test_a_volume_and_an_array_agree_at_every_step(tmp_path, seed, shape, dtype, order, brick):
    rng, path = np.random.default_rng(seed), tmp_path / "model.csvol"
    array = np.zeros(shape, dtype, order)
    extremes = [0, 1] if dtype == "bool" else [np.iinfo(dtype).min, np.iinfo(dtype).max]
    labels = np.array([0, 1, 2, 3, *extremes], dtype)
    volume = csvol.create(path, shape, dtype, brick, order=order)
    for step in range(120):
        key = random_index(rng, shape)
        try:
            value = random_value(rng, np.shape(array[key]), labels)
        except IndexError:
            with pytest.raises(IndexError):
                volume[key] = 1
            continue
        array[key] = volume[key] = value
        np.testing.assert_array_equal(volume[key], array[key], f"step {step}: {key}")
        np.testing.assert_array_equal(np.asarray(volume), array, f"step {step}: {key}")
        np.testing.assert_array_equal(volume.labels(), np.unique(array))
        if rng.random() < 0.1:
            volume.flush()
            np.testing.assert_array_equal(np.asarray(csvol.open(path)), array)
        elif rng.random() < 0.1:
            volume.close()
            volume = csvol.open(path, mode="r+")
            volume.set_memory(int(rng.choice([1000, 2**30])))
        if step % 15 == 0:
            fresh = csvol.open(csvol.compress(array, brick, coding="nibble"))
            for ours, theirs in zip(volume.levels, fresh.levels, strict=True):
                np.testing.assert_array_equal(np.asarray(ours), np.asarray(theirs))
    volume.close()
    saved = csvol.open(path)
    assert (saved.order, saved.brick, saved.coding) == (order, brick, "context")
    np.testing.assert_array_equal(np.asarray(saved), array, strict=True)


@pytest.mark.parametrize(
    "key",
    [
        np.s_[[1, 1, 2], :, [3, 3, 0]],
        np.s_[1, :, [3, 0]],
        np.s_[:, [[0], [4]], [1, 2, 2]],
        np.s_[:, 2, None, [1, 5]],
        np.s_[:, [0, 1], ..., [1, 5]],
        np.s_[::-1, np.eye(5, 6, dtype=bool)],
        np.s_[False],
        np.s_[[], 2],
        np.s_[np.int8(-1), np.array(2), -1],
    ],
)
@pytest.mark.parametrize("order", "CF")
def test_values_land_where_numpy_puts_them(tmp_path, key, order):
    array = np.zeros((4, 5, 6), np.int16, order)
    value = 1 + np.arange(array[key].size).reshape(array[key].shape)
    with csvol.create(tmp_path / "a.csvol", array.shape, array.dtype, order=order) as volume:
        array[key] = volume[key] = value
        np.testing.assert_array_equal(np.asarray(volume), array)


def test_values_keep_their_number_whatever_their_type(tmp_path):
    with csvol.create(tmp_path / "a.csvol", 6, np.uint64) as volume:
        volume[:2] = [2**64 - 1, 1]
        volume[2] = 3.0
        volume[3:5] = np.array([[4, 5]], ">i2")
        volume[5] = True
        assert volume[:].tolist() == [2**64 - 1, 1, 3, 4, 5, 1]
        for large in ([1, 2**63 + 1], deque([1, 2**63 + 3]), range(2**63 - 1, 2**63 + 1)):
            volume[:2] = large
            assert volume[:2].tolist() == list(large)
    with csvol.create(tmp_path / "c.csvol", 4, bool) as volume:
        volume[:2] = volume[[3, 2]] = np.array([255, 0], np.uint8).view(bool)
        assert volume[:].view(np.uint8).tolist() == [1, 0, 0, 1]
    with csvol.create(tmp_path / "b.csvol", (), np.int8) as volume:
        volume[()] = -5
        assert volume[()] == -5


def test_every_way_to_read_shows_an_edit_at_once(tmp_path, blobs):
    array = blobs((20, 30, 40))
    csvol.save(tmp_path / "a.csvol", array)
    with csvol.open(tmp_path / "a.csvol", mode="r+") as volume:
        coarse, box = volume.lod(1), np.s_[4:12, 6:20, 10:38]
        assert volume[5, 7, 11] == array[5, 7, 11] and coarse[3, 4, 6] != 77
        lazy = da.from_array(volume)
        array[box] = volume[box] = 77
        assert volume[5, 7, 11] == coarse[3, 4, 6] == 77
        assert da.from_array(volume).name != lazy.name

        fresh = csvol.open(csvol.compress(array))
        assert volume.mask(77)[0] == box
        np.testing.assert_array_equal(volume.label_stats(), fresh.label_stats())
        np.testing.assert_array_equal(volume.contacts(), fresh.contacts())
        np.testing.assert_array_equal(volume.mesh(77).vertices, fresh.mesh(77).vertices)
        pictures = [it.render((24, 24), show=77, device="cpu").rgba for it in (volume, fresh)]
        np.testing.assert_array_equal(*pictures)
        assert csvol.compare(volume, array).differing_voxels == 0
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(coarse))[:], fresh.lod(1)[:])
        volume.save(tmp_path / "copy.npy")
        np.testing.assert_array_equal(np.load(tmp_path / "copy.npy"), array)
        assert volume.modified and 77 not in csvol.open(tmp_path / "a.csvol").labels()
    assert volume.closed and not volume.modified and volume[5, 7, 11] == 77


def test_a_new_volume_has_its_geometry_names_and_colours(tmp_path):
    place = {"voxel_size": (40, 8, 4), "origin": (400, -8, 2), "unit": "nm"}
    with csvol.create(tmp_path / "a.csvol", (4, 6, 8), np.int8, **place) as volume:
        volume.update_segments({-1: ("soma", "#ff0000"), 2: "axon", 3: "gone"})
        volume.update_segments({-1: "nucleus", 3: None})
    saved = csvol.open(tmp_path / "a.csvol")
    assert {name: getattr(saved, name) for name in place} == place
    assert saved.segments == {-1: csvol.Segment("nucleus", (1, 0, 0)), 2: csvol.Segment("axon")}
    with csvol.create(tmp_path / "b.csvol", (2, 3, 4), bool, like=saved.lod(1)) as other:
        assert (other.voxel_size, other.origin, other.unit) == ((80, 16, 8), (420, -4, 4), "nm")


def test_kept_metadata_stays_but_for_what_an_edit_makes_untrue(tmp_path):
    array = np.zeros((8, 8, 8), np.uint8)
    array[1, 1, 1] = 1
    segment = {"ID": "s", "Name": "liver", "LabelValue": "1", "Layer": "0", "Color": "1 0 0"}
    header = {f"Segment0_{key}": value for key, value in segment.items()}
    header |= {"Segment0_Extent": "1 1 1 1 1 1", "max": 1, "content": "a scan", "MITK_x": "y"}
    nrrd.write(str(tmp_path / "a.seg.nrrd"), array, header)
    csvol.convert(tmp_path / "a.seg.nrrd", tmp_path / "a.csvol")
    before = csvol.open(tmp_path / "a.csvol")
    with csvol.open(tmp_path / "a.csvol", mode="r+") as volume:
        volume[6, 6, 5:7] = [1, 9]
    after = csvol.open(tmp_path / "a.csvol")
    assert (after.metadata, after.segments) == (before.metadata, before.segments)

    after.save(tmp_path / "b.seg.nrrd")
    written = nrrd.read_header(str(tmp_path / "b.seg.nrrd"))
    assert written["Segment0_Extent"] == "0 7 0 7 0 7" and "max" not in written
    assert [written[key] for key in ("content", "MITK_x", "Segment0_ID")] == ["a scan", "y", "s"]


def test_threads_write_and_read_side_by_side(tmp_path, blobs):
    array = blobs((40, 50, 60))
    with csvol.create(tmp_path / "a.csvol", array.shape, array.dtype) as volume:

        def copy(z):
            volume[z] = array[z]
            if z % 10 == 0:
                volume.flush()
            return np.array_equal(volume[z], array[z])

        with ThreadPoolExecutor(4) as pool:
            assert all(pool.map(copy, range(40)))
        da.store(da.from_array(array + 1, chunks=(15, 20, 60)), volume, lock=False)
    np.testing.assert_array_equal(csvol.open(tmp_path / "a.csvol")[:], array + 1)


def test_a_file_is_within_a_twentieth_of_compress_when_its_tables_come_from_a_sample(
    tmp_path, cortex
):
    array = cortex[:384, :384, :256]
    corners = np.stack(np.mgrid[:384:100, :384:150, :256:90], -1).reshape(-1, 3)
    with csvol.create(tmp_path / "a.csvol", array.shape, array.dtype, order="F") as volume:
        for x, y, z in np.random.default_rng(0).permutation(corners):
            box = np.s_[x : x + 100, y : y + 150, z : z + 90]
            volume[box] = array[box]
    assert (tmp_path / "a.csvol").stat().st_size <= 1.05 * len(csvol.compress(array))
    assert np.array_equal(csvol.open(tmp_path / "a.csvol"), array)
