import bz2
import gzip

import numpy as np
import pytest


@pytest.mark.parametrize(
    "dtype", ["?", "u1", "i1", ">u2", "i2", ">i4", "u4", ">u8", "i8", "f2", ">f4", "f8"]
)
def test_types(csvol, labels, tmp_path, dtype):
    np.save(tmp_path / "a.npy", labels(dtype))
    csvol.check(tmp_path / "a.npy", labels(dtype))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    "shape", [(), (9,), (7, 9), (1, 5, 7, 9), (5, 7, 9, 1), (5, 1, 7, 1, 9), (0, 3, 4)]
)
def test_rank_and_order_come_back(csvol, labels, tmp_path, shape, order):
    array = np.array(labels(shape=shape), order=order)
    np.save(tmp_path / "a.npy", array)
    back = np.load(csvol.convert(tmp_path / "a.npy", ".npy"))
    np.testing.assert_array_equal(back, array, strict=True)
    assert back.flags.f_contiguous == array.flags.f_contiguous


@pytest.mark.parametrize("version", [(2, 0), (3, 0)])
def test_header_versions(csvol, labels, tmp_path, version):
    with open(tmp_path / "a.NPY", "wb") as file:
        np.lib.format.write_array(file, labels(), version)
    csvol.check(tmp_path / "a.NPY", labels())


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lambda it: gzip.compress(it[:999]) + gzip.compress(it[999:]) + bytes(9),
    ],
)
def test_packed_under_any_name(csvol, labels, tmp_path, pack):
    np.save(tmp_path / "a.npy", labels())
    (tmp_path / "a.tif").write_bytes(pack((tmp_path / "a.npy").read_bytes()))
    csvol.check(tmp_path / "a.tif", labels())


@pytest.mark.parametrize("axis", range(4))
@pytest.mark.parametrize("save", [np.save, np.savez_compressed])
def test_a_fourth_axis_is_picked(csvol, labels, tmp_path, axis, save):
    with open(tmp_path / "a", "wb") as file:
        save(file, np.stack([labels(seed=seed) for seed in range(3)], axis))
    csvol.check(tmp_path / "a", np.stack([labels(seed=seed) for seed in range(3)], axis))
    csvol.refuses(tmp_path / "a", "out of range", flags=["--select", f"{axis}=3"])
    csvol.check(tmp_path / "a", labels(seed=1), "--select", f"{axis}=1")


@pytest.mark.parametrize(
    ("value", "words"), [(2.5, "2.5"), (np.nan, "NaN"), (-np.inf, "-inf"), (2.0**40, "--dtype")]
)
def test_a_float_that_is_no_label_is_located(csvol, labels, tmp_path, value, words):
    array = labels("f4")
    array[9, 4, 33] = value
    np.save(tmp_path / "a.npy", array)
    csvol.refuses(tmp_path / "a.npy", words, "x=33, y=4, z=9")


def test_dtype_converts_what_fits(csvol, tmp_path):
    np.save(tmp_path / "a.npy", np.array([[[0, 2.0**63]]]))
    csvol.check(tmp_path / "a.npy", np.array([[[0, 2**63]]], "u8"), "--dtype", "uint64")
    np.save(tmp_path / "b.npy", np.array([[[5, -1]]]))
    csvol.refuses(tmp_path / "b.npy", "-1", "uint8", flags=["--dtype", "uint8"])


@pytest.mark.parametrize(("dtype", "words"), [("c8", "c8"), ("U3", "U3"), ("u1,u2", "records")])
def test_other_types_are_refused(csvol, tmp_path, dtype, words):
    np.save(tmp_path / "a.npy", np.zeros((2, 2, 2), dtype))
    csvol.refuses(tmp_path / "a.npy", words)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(csvol, labels, tmp_path, save):
    path = tmp_path / "a.npz"
    save(path, ids=np.arange(9), seg=labels(), note=np.array({}), affine=np.eye(4))
    csvol.check(path, labels())
    save(path, raw=labels("u1"), seg=labels())
    csvol.refuses(path, "raw, seg", "--dataset")
    csvol.refuses(path, "raw, seg", flags=["--dataset", "other"])
    csvol.check(path, labels(), "--dataset", "seg")


def test_npz_checksum(csvol, labels, tmp_path):
    np.savez(tmp_path / "a.npz", labels())
    damaged = bytearray((tmp_path / "a.npz").read_bytes())
    damaged[5000] ^= 1
    (tmp_path / "a.npz").write_bytes(damaged)
    csvol.refuses(tmp_path / "a.npz", "checksum")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_raw(csvol, labels, tmp_path, pack):
    array, path = labels("u4"), tmp_path / "a.dat"
    array[0, 0, 0] = 0x002A4949  # begins like a TIFF file
    path.write_bytes(pack(array.tobytes()))
    csvol.check(path, array, "--shape", "37,21,11", "--dtype", "uint32")
    path.write_bytes(pack(labels("u4").tobytes()))
    csvol.refuses(path, "--shape", "--dtype")
    csvol.refuses(path, str(array.nbytes), flags=["--shape", "37,21,10", "--dtype", "uint32"])
    csvol.refuses(path, str(array.nbytes), flags=["--shape", "37,21,12", "--dtype", "uint32"])


def test_a_pickle_is_named_and_never_run(csvol, tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    np.save(tmp_path / "a.npy", {"masks": Marker()})
    np.savez(tmp_path / "a.npz", cells={"masks": Marker()})
    for name in ("a.npy", "a.npz"):
        csvol.refuses(tmp_path / name, "pickle", "Cellpose", '["masks"]')
    assert not (tmp_path / "ran").exists()


def test_the_cellpose_sample(csvol, cases):
    csvol.refuses(cases / "cells_seg.npy", "pickle", "Cellpose", "np.save")


def test_a_sparse_matrix_is_named(csvol, tmp_path):
    np.savez(tmp_path / "a.npz", data=[1, 2], indices=[0, 1], indptr=[0, 1, 2], shape=[2, 2])
    csvol.refuses(tmp_path / "a.npz", "sparse matrix")


def test_rounding(csvol, tmp_path):
    array = np.array([[[-1.5, -0.4, 0.5, 0.9999, 2.5, 300.2]]], "f4")
    np.save(tmp_path / "a.npy", array)
    csvol.check(tmp_path / "a.npy", np.rint(array), "--round")
    csvol.refuses(tmp_path / "a.npy", "does not fit int8", flags=["--round", "--dtype", "int8"])
    np.save(tmp_path / "a.npy", array * np.inf)
    csvol.refuses(tmp_path / "a.npy", "-inf at x=0", flags=["--round"])


@pytest.mark.parametrize("dtype", ["bool", "uint8", "int16", "uint32", "int64"])
def test_decompressing_to_another_type(csvol, labels, tmp_path, dtype):
    array = (labels("u1", (70, 80, 90)) % 2).astype("i4")
    np.save(tmp_path / "a.npy", array)
    found = np.load(csvol.convert(tmp_path / "a.npy", ".npy", cut=("--dtype", dtype)))
    np.testing.assert_array_equal(found, array.astype(dtype), strict=True)
    array[60, 5, 4] = -70_000
    np.save(tmp_path / "a.npy", array)
    done = csvol.run(
        "decompress", csvol.pack(tmp_path / "a.npy"), tmp_path / "b.npy", "--dtype", dtype
    )
    assert (tmp_path / "b.npy").exists() == (dtype == "int64")
    assert (f"-70000 at x=4, y=5, z=60 does not fit {dtype}" in done.stderr) == (dtype != "int64")
