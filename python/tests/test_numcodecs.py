import subprocess
import sys

import numpy as np
import pytest
import zarr

import csvol
from csvol.numcodecs import Csvol


def create(store, like, chunks, **options):
    options = {"compressors": Csvol(), "zarr_format": 2, **options}
    return zarr.create_array(store, shape=like.shape, dtype=like.dtype, chunks=chunks, **options)


@pytest.mark.parametrize("dtype", [bool, "i1", ">u2", "u8"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("chunks", [(1, 16, 20, 32), (2, 9, 8, 7), (1, 1, 30, 1)])
def test_arrays_come_back_after_partial_writes(blobs, dtype, order, chunks):
    array = (blobs((2, 12, 30, 9)) % 100).astype(dtype)
    stored = create({}, array, chunks, order=order)
    stored[:] = array
    stored[1, 3:10, 5] = array[1, 3:10, 5] = 1
    np.testing.assert_array_equal(stored[:], array)


@pytest.mark.parametrize("order", "CF")
def test_a_chunk_is_a_file_and_the_codec_is_found_without_importing_csvol(tmp_path, blobs, order):
    array = np.asarray(blobs((20, 30, 40)), order=order)
    create(tmp_path, array, array.shape, order=order, compressors=Csvol(brick=16))[:] = array
    assert (tmp_path / "0.0.0").read_bytes() == csvol.compress(array, brick=16)
    script = "import sys, zarr; print(zarr.open_array(sys.argv[1])[3, 7:, 9].sum())"
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path])
    assert int(printed) == array[3, 7:, 9].sum()


def test_it_keeps_the_contract_of_numcodecs(blobs):
    codec, array = Csvol(coding="rans2"), np.asfortranarray(blobs((4, 5, 6), ">i4"))
    assert codec.get_config() == {"id": "csvol", "brick": 32, "coding": "rans2"}
    assert bytes(codec.decode(codec.encode(b"plain bytes"))) == b"plain bytes"
    assert codec.decode(codec.encode(array)).tobytes() == array.tobytes("F")
    out = np.empty_like(array)
    codec.decode(bytearray(codec.encode(array)), out)
    np.testing.assert_array_equal(out, array)
    with pytest.raises(TypeError, match="float"):
        codec.encode(np.zeros(4))
    with pytest.raises(csvol.FormatError):
        codec.decode(codec.encode(array)[:-1])
    with pytest.raises(ValueError, match="brick"):
        Csvol(brick=5)
