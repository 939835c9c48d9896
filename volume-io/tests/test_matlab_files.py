"""MATLAB's level 5 files, with SciPy as the judge."""

import gzip
import struct

import numpy as np
import pytest
import scipy.io
import scipy.sparse


def save(folder, packed=True, **variables):
    scipy.io.savemat(folder / "a.mat", variables, do_compression=packed)
    return folder / "a.mat"


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
def test_types_beside_other_variables(csvol, labels, tmp_path, dtype, packed):
    others = {"note": "text", "size": [1, 2, 3], "table": np.eye(4), "z": 1j, "none": []}
    path = save(tmp_path, packed, **others, seg=labels(dtype).T, last=scipy.sparse.eye(3))
    csvol.check(path, labels(dtype))


def test_masks_images_and_a_fourth_axis(csvol, labels, tmp_path):
    mask = labels() % 2 == 1
    assert np.load(csvol.convert(save(tmp_path, m=mask.T), ".npy")).dtype == bool
    csvol.check(save(tmp_path, m=mask.T), mask)
    csvol.check(save(tmp_path, m=labels()[0].T), labels()[0])
    csvol.check(save(tmp_path, False, m=np.uint8([[1, 3], [2, 4]])), np.uint8([[1, 2], [3, 4]]))
    series = labels("u2", (2, 5, 6, 7))
    csvol.check(save(tmp_path, m=series.T), series[1], "--select", "3=1")


@pytest.mark.parametrize("packed", [False, True])
def test_structs_and_cells(csvol, labels, tmp_path, packed):
    a, b, c = (labels(seed=seed) for seed in range(3))
    cells = np.empty(3, object)
    cells[:] = "text", b.T, {}
    runs = np.array([(1,), (c.T,)], [("seg", object)])
    path = save(
        tmp_path, packed, result={"name": "x", "inner": {"seg": a.T}}, cells=cells, runs=runs
    )
    csvol.refuses(path, "result/inner/seg, cells/2, runs/2/seg", "--dataset")
    for name, expected in [("result/inner/seg", a), ("cells/2", b), ("runs/2/seg", c)]:
        csvol.check(path, expected, "--dataset", name)
    path.write_bytes(gzip.compress(path.read_bytes()))
    csvol.check(path, b, "--dataset", "cells/2")


@pytest.mark.parametrize("order", "<>")
def test_doubles_stored_narrowly_as_matlab_does(csvol, labels, tmp_path, order):
    def element(kind, data):
        return struct.pack(order + "II", kind, len(data)) + data + bytes(-len(data) % 8)

    matrix = element(6, struct.pack(order + "II", 6, 0))
    matrix += element(5, struct.pack(order + "3i", 37, 21, 11))
    matrix += struct.pack(order + "I", 3 << 16 | 1) + b"seg\0"
    matrix += element(4, labels().astype(order + "u2").tobytes())
    header = b"MATLAB 5.0 MAT-file".ljust(124) + struct.pack(order + "HH", 0x100, 0x4D49)
    path = tmp_path / "a.mat"
    path.write_bytes(header + element(14, matrix))
    judged = scipy.io.loadmat(path, mat_dtype=True)["seg"]
    assert judged.dtype.kind == "f"
    csvol.check(path, judged.T.astype("i8"))


def test_refusals_say_what_to_do(csvol, tmp_path):
    csvol.refuses(save(tmp_path, seg=scipy.sparse.eye(9)), "seg is sparse", "full()")
    csvol.refuses(save(tmp_path, seg=np.ones((3, 3, 3), complex)), "seg is complex")
    scipy.io.savemat(tmp_path / "a.mat", {"seg": np.eye(30)}, format="4")
    csvol.refuses(tmp_path / "a.mat", "level 4", "-v7")


def test_shared_case(csvol, cases):
    csvol.check(cases / "labels_v5.mat", scipy.io.loadmat(cases / "labels_v5.mat")["labels"].T)
