import os
import signal

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import csvol
from csvol import _dask, _parts

SHAPE = (20, 300, 600)  # Six chunks of the file.


@pytest.mark.parametrize(
    ("shape", "chunks"),
    [
        (SHAPE, (7, 130, 99)),
        (SHAPE, (1, -1, -1)),
        (SHAPE, -1),
        (SHAPE, ((0, 20), (299, 0, 1), (256, 344))),
        ((1, 300, 1, 40, 9), 64),
        ((700,), 100),
        ((0, 5, 5), 2),
        ((), ()),
    ],
)
def test_any_chunking_gives_the_file_of_one_machine(tmp_path, blobs, shape, chunks):
    array = blobs(shape)
    csvol.from_dask(da.from_array(array, chunks), tmp_path / "a.csvol")
    assert (tmp_path / "a.csvol").read_bytes() == csvol.compress(array)
    assert os.listdir(tmp_path) == ["a.csvol"]
    np.testing.assert_array_equal(csvol.to_dask(tmp_path / "a.csvol").compute(), array, strict=True)


def test_options_order_and_batches_carry_over(tmp_path, blobs, monkeypatch):
    monkeypatch.setattr(_dask, "BATCH", 4)
    array, options = blobs(SHAPE).T, {"brick": 16, "coding": "rans2", "voxel_size": (1, 2, 3)}
    lazy = da.from_array(array, 100).astype(">f4")
    for source, order in [(lazy, "F"), (lazy.map_blocks(np.asfortranarray), None)]:
        csvol.from_dask(source, tmp_path / "a.csvol", order=order, **options)
        assert (tmp_path / "a.csvol").read_bytes() == csvol.compress(array.astype("i4"), **options)
    level = csvol.to_dask(tmp_path / "a.csvol", lod=1)
    assert level.chunksize == (128, 128, 10)
    np.testing.assert_array_equal(level[::3, 7], csvol.open(tmp_path / "a.csvol").lod(1)[::3, 7])


def test_a_replaced_file_is_another_dask_array(tmp_path):
    names = set()
    for labels in ([1], [1, 2]):
        csvol.save(tmp_path / "a.csvol", labels)
        names.add(csvol.to_dask(tmp_path / "a.csvol").name)
    assert len(names) == 2


def test_bad_input_raises_and_leaves_the_earlier_file(tmp_path):
    path, ones = tmp_path / "a.csvol", da.ones(10, dtype=int)
    path.write_text("earlier")
    for array, options, error, words in [
        (ones / 2, {}, ValueError, "whole numbers"),
        (da.ones((2,) * 4, dtype=int), {"axes": "ttyx"}, ValueError, "two axes are named t"),
        (ones[ones > 0], {}, ValueError, "compute_chunk_sizes"),
        (ones.map_blocks(lambda block: block[1:], dtype=int), {}, ValueError, "promises"),
        (ones.map_blocks(lambda block: block * 999, dtype="u1"), {}, ValueError, "promises"),
        (np.ones(3), {}, TypeError, "csvol.save"),
        (ones, {"overwrite": False}, FileExistsError, "exists"),
    ]:
        with pytest.raises(error, match=words):
            csvol.from_dask(array, path, **options)
    assert path.read_text() == "earlier"


class Store:
    """Storage whose voxels can change while Dask's name for it stays the same."""

    def __init__(self, array):
        self.array, self.reads = array, 0
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

    def __getitem__(self, key):
        self.reads += self.array[key].size > 0
        return self.array[key]

    def lazy(self):
        return da.from_array(self, 256, name="store")


def interrupted(store, path, monkeypatch, **options):
    """Runs until four of the six parts are written, and returns them."""
    encode = _parts.Parts.encode

    def failing(*arguments):
        if len(parts(path)) == 4:
            raise KeyboardInterrupt
        return encode(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_parts.Parts, "encode", failing)
        csvol.from_dask(store.lazy(), path, scheduler="sync", **options)
    assert not path.exists()
    store.reads = 0
    return parts(path)


def parts(path):
    return {part: part.stat().st_ino for part in path.parent.glob("*.parts/*/0/[0-9]*")}


@pytest.mark.parametrize(("input_id", "reads"), [(None, 6), ("scan 1", 3)])
def test_a_run_resumes_from_its_sound_parts(tmp_path, blobs, monkeypatch, input_id, reads):
    store, path = Store(blobs(SHAPE)), tmp_path / "a.csvol"
    finished = interrupted(store, path, monkeypatch, input_id=input_id)
    damaged, _ = finished.popitem()
    damaged.write_bytes(damaged.read_bytes()[:-1])

    join, joined = _parts.Parts.join, {}
    monkeypatch.setattr(_parts.Parts, "join", lambda *a: joined.update(parts(path)) or join(*a))
    csvol.from_dask(store.lazy(), path, scheduler="sync", input_id=input_id)
    assert finished.items() < joined.items() and store.reads == reads
    assert path.read_bytes() == csvol.compress(store.array)
    assert os.listdir(tmp_path) == ["a.csvol"]


@pytest.mark.parametrize("ids", [(None, None), ("scan 1", "scan 2"), ("scan 1", None)])
def test_parts_of_another_input_are_never_used(tmp_path, blobs, monkeypatch, ids):
    store, path = Store(blobs(SHAPE)), tmp_path / "a.csvol"
    interrupted(store, path, monkeypatch, input_id=ids[0])
    store.array[19, ::255, ::255] += 1
    csvol.from_dask(store.lazy(), path, input_id=ids[1])
    np.testing.assert_array_equal(csvol.open(path), store.array)


def test_a_cluster_survives_the_loss_of_a_worker(tmp_path, blobs):
    array, path, killed = blobs((20, 600, 900)), tmp_path / "a.csvol", tmp_path / "killed"
    csvol.save(tmp_path / "input.csvol", array)

    def fragile(block):
        if any(tmp_path.glob("*.parts/*/0/[0-9]*")) and not killed.exists():
            killed.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return block

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster):
        lazy = csvol.to_dask(tmp_path / "input.csvol", chunks=(20, 150, 150))
        csvol.from_dask(lazy.map_blocks(fragile, meta=lazy._meta), path)
        assert (csvol.to_dask(path) == lazy).all().compute()
    assert killed.exists()
    assert path.read_bytes() == csvol.compress(array)
