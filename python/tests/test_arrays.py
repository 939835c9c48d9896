import _thread
import multiprocessing
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

import csvol

DTYPES = hnp.boolean_dtypes() | hnp.integer_dtypes() | hnp.unsigned_integer_dtypes()


def assert_same(found, expected):
    np.testing.assert_array_equal(found, expected)
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype.newbyteorder("="))


@given(
    hnp.arrays(DTYPES, hnp.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=19)),
    st.sampled_from([8, 16, 32, 64]),
    st.sampled_from(["nibble", "rans1", "rans2", "context"]),
    st.data(),
)
def test_any_array_in_any_layout_comes_back(array, brick, coding, data):
    array = array.transpose(data.draw(st.permutations(range(array.ndim))))
    steps = [slice(None, None, data.draw(st.sampled_from([1, 1, -1, 2]))) for _ in array.shape]
    for _ in range(data.draw(st.integers(0, 2))):
        steps.insert(data.draw(st.integers(0, len(steps))), None)
    array = array[(*steps, ...)]
    assert_same(csvol.decompress(csvol.compress(array, brick, coding=coding)), array)


def test_memory_order_is_kept(blobs):
    array = np.asfortranarray(blobs((20, 30, 40)))
    assert csvol.decompress(csvol.compress(array)).flags.f_contiguous
    assert csvol.decompress(csvol.compress(array[::2, 3:])).flags.f_contiguous
    back = csvol.decompress(bytearray(csvol.compress(array.T)))
    assert back.flags.c_contiguous and back.flags.writeable


def test_unaligned_and_broadcast_arrays_come_back(blobs):
    unaligned = np.frombuffer(b"x" + blobs((9, 10, 40)).tobytes(), np.uint32, offset=1)
    for array in (unaligned.reshape(9, 10, 40), np.broadcast_to(blobs((5, 1, 9)), (5, 40, 9))):
        assert_same(csvol.decompress(csvol.compress(array)), array)


PEAKS = """
import re, numpy as np, csvol

def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

array = np.empty((320, 320, 320), np.uint64)
array[...] = np.arange(320) // 50
before = peak()
for view in (array, array.T, array[::-1, :, ::-1], array.view(">u8")):
    csvol.compress(view, threads=2)
print((peak() - before) / array.nbytes)
array.copy()
print((peak() - before) / array.nbytes)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory from /proc")
def test_no_layout_is_copied():
    # The process's own peak, because tracemalloc does not see what Rust allocates.
    printed = subprocess.run([sys.executable, "-c", PEAKS], capture_output=True, check=True).stdout
    compressing, copying = map(float, printed.split())
    assert compressing < 1 / 4 and copying > 0.9


def test_the_bytes_are_those_of_the_command(tmp_path, blobs):
    if "CSVOL_BIN" not in os.environ:
        pytest.skip("CSVOL_BIN is not set")
    array = np.asfortranarray(blobs((300, 20, 30), np.int16))
    np.save(tmp_path / "a.npy", array)
    subprocess.run([os.environ["CSVOL_BIN"], "compress", tmp_path / "a.npy"], check=True)
    assert (tmp_path / "a.csvol").read_bytes() == csvol.compress(array, threads=1)


def test_whole_floats_become_integers():
    back = csvol.decompress(csvol.compress([[1.0, -2.0], [2.0**53, 0.0]]))
    assert_same(back, np.array([[1, -2], [2**53, 0]]))


@pytest.mark.parametrize(
    ("array", "options", "error", "words"),
    [
        ([[1.0, 2.5]], {}, ValueError, r"2.5 at \(0, 1\)"),
        ([np.nan], {}, ValueError, "whole numbers"),
        (np.float32([2**31]), {}, ValueError, "fit int32"),
        (["a"], {}, TypeError, "integers or booleans"),
        ([1j], {}, TypeError, "complex"),
        (np.ma.masked_equal([1, 2], 1), {}, TypeError, "mask"),
        (np.zeros((0, 2, 2, 2), int), {}, ValueError, "axis 0 is empty"),
        ([1], {"brick": -7}, ValueError, "brick must be"),
        ([1], {"coding": "zip"}, ValueError, "zip"),
        ([1], {"threads": 0}, ValueError, "threads"),
        ([1], {"voxel_size": (1, 2)}, ValueError, "voxel_size has 2"),
        ([1], {"voxel_size": (0,)}, ValueError, "positive"),
    ],
)
def test_bad_input_raises(array, options, error, words):
    with pytest.raises(error, match=words):
        csvol.compress(array, **options)


def test_damaged_bytes_raise_or_change_nothing(blobs):
    array = blobs((9, 10, 11))
    data = csvol.compress(array)
    for at in range(len(data)):
        with pytest.raises(csvol.FormatError):
            csvol.decompress(data[:at])
        try:
            back = csvol.decompress(data[:at] + bytes([data[at] ^ 16]) + data[at + 1 :])
        except csvol.FormatError:
            continue
        assert_same(back, array)
    with pytest.raises(TypeError):
        csvol.decompress("labels.csvol")


def test_save_replaces_only_a_whole_file(tmp_path):
    path = tmp_path / "a.csvol"
    csvol.save(path, [1, 2])
    with pytest.raises(FileExistsError):
        csvol.save(path, [3], overwrite=False)
    with pytest.raises(ValueError):
        csvol.save(path, [0.5])
    assert path.read_bytes() == csvol.compress([1, 2])
    csvol.save(str(path), [3])
    assert csvol.open(path)[:].tolist() == [3]
    with pytest.raises(FileNotFoundError, match="missing"):
        csvol.save(tmp_path / "missing/a.csvol", [1])
    assert os.listdir(tmp_path) == ["a.csvol"]


def test_ctrl_c_from_another_thread_stops_the_work(tmp_path):
    """The thread can only run if the GIL is released, and the array would take minutes."""
    # A shell starts its background jobs with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupt():
        while not os.listdir(tmp_path):
            threading.Event().wait(0.01)
        _thread.interrupt_main()

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        csvol.save(tmp_path / "a.csvol", np.broadcast_to(np.uint8(1), (8_000,) * 3))
    assert os.listdir(tmp_path) == []


@pytest.mark.skipif(sys.platform != "linux", reason="fork is the default only on Linux")
def test_a_forked_child_has_threads_of_its_own(blobs):
    array = blobs((70, 70, 300))
    data = csvol.compress(array)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(csvol.compress, [array]).get(timeout=60) == data


@pytest.mark.parametrize("order", ["C", "F"])
def test_decompress_fills_an_array_of_any_layout(order):
    labels = np.asarray(
        np.arange(40 * 9 * 70, dtype=np.int16).reshape(40, 9, 70) // 99, order=order
    )
    data = csvol.compress(labels)
    for out in [
        np.full(labels.shape, -1, np.int16, "C"),
        np.full(labels.shape, -1, np.int16, "F"),
        np.full(labels.shape, -1, ">i2", order),
        np.full((40, 18, 70), -1, np.int16)[::-1, ::2],
    ]:
        assert csvol.decompress(data, out=out) is out
        assert np.array_equal(out, labels)
    assert csvol.decompress(csvol.compress(np.uint8(7)), out=np.zeros((), np.uint8)) == 7


def test_decompress_refuses_an_array_that_does_not_fit():
    data = csvol.compress(np.ones((2, 3), np.uint16))
    with pytest.raises(ValueError, match=r"out is uint16 \(3, 2\), but the data is uint16 \(2, 3"):
        csvol.decompress(data, out=np.zeros((3, 2), np.uint16))
    with pytest.raises(ValueError, match="out is int16"):
        csvol.decompress(data, out=np.zeros((2, 3), np.int16))
    with pytest.raises(ValueError, match="read-only"):
        csvol.decompress(data, out=np.broadcast_to(np.uint16(0), (2, 3)))
    with pytest.raises(TypeError, match="not bytearray"):
        csvol.decompress(data, out=bytearray(12))
