import os
import pickle

import numpy as np
import pytest

import csvol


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


def test_it_acts_as_an_array(blobs):
    array = blobs((21, 300, 9))
    volume = csvol.open(csvol.compress(array, brick=8))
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
