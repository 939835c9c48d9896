import subprocess
import sys

import numpy as np
import pytest
import zarr

import csvol
from csvol.zarr import CsvolCodec


def create(store, like, chunks, **options):
    options = {"serializer": CsvolCodec(), "compressors": None, **options}
    return zarr.create_array(store, shape=like.shape, dtype=like.dtype, chunks=chunks, **options)


@pytest.mark.parametrize("dtype", [bool, "i1", ">u2", "u8"])
@pytest.mark.parametrize("options", [{}, {"shards": (1, 32, 32, 64)}, {"config": {"order": "F"}}])
def test_arrays_come_back_after_partial_writes(blobs, dtype, options):
    array = (blobs((2, 40, 30, 50)) % 100).astype(dtype)
    stored = create({}, array, (1, 16, 32, 32), **options)
    stored[:] = array
    stored[1, 3:20, 5] = array[1, 3:20, 5] = 1
    np.testing.assert_array_equal(stored[:], array)


def test_the_codec_is_found_without_importing_csvol(tmp_path, blobs):
    array = blobs((20, 30, 40))
    serializer = {"name": "csvol", "configuration": {"brick": 16}}
    create(tmp_path, array, array.shape, serializer=serializer)[:] = array
    assert (tmp_path / "c/0/0/0").read_bytes() == csvol.compress(array, brick=16)
    script = "import sys, zarr; print(zarr.open_array(sys.argv[1])[:].sum())"
    assert int(subprocess.check_output([sys.executable, "-c", script, tmp_path])) == array.sum()


def test_what_it_cannot_store_or_read_raises(tmp_path):
    with pytest.raises(TypeError, match="float"):
        create({}, np.zeros(4), (4,))
    with pytest.raises(ValueError, match="brick"):
        CsvolCodec(brick=5)
    stored = create(tmp_path, np.zeros(4, int), (4,))
    stored[:] = 1
    csvol.save(tmp_path / "c/0", [1, 2])
    with pytest.raises(csvol.FormatError, match="a chunk holds"):
        stored[:]


def test_cortex_is_at_most_a_third_of_zstd(cortex):
    sizes = []
    for options in ({}, {"serializer": "auto", "compressors": zarr.codecs.ZstdCodec()}):
        stored = create({}, cortex.T, (128,) * 3, **options)
        stored[:] = cortex.T
        sizes.append(stored.nbytes_stored())
    assert 3 * sizes[0] <= sizes[1]


def test_a_chunk_may_have_further_axes():
    labels = np.arange(3 * 4 * 5 * 6, dtype=np.uint16).reshape(3, 4, 5, 6) // 9
    stored = create({}, labels, (2, 4, 5, 3))
    stored[:] = labels
    assert np.array_equal(stored[:], labels)
