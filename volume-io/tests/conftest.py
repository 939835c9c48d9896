"""Holds the `csvol` binary that CSVOL_BIN names to the usual Python library of each format."""

import itertools
import json
import os
import subprocess
from pathlib import Path

import nrrd
import numpy as np
import pytest


class Csvol:
    def __init__(self, folder):
        self.folder = folder
        self.numbers = itertools.count()

    def run(self, *arguments):
        command = [os.environ["CSVOL_BIN"], *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)

    def fresh(self, suffix):
        return self.folder / f"{next(self.numbers)}{suffix}"

    def convert(self, source, suffix, *flags, cut=()):
        """Takes `source` through a .csvol file to a file with this suffix."""
        packed, out = self.fresh(".csvol"), self.fresh(suffix)
        for step in (("compress", source, packed, *flags), ("decompress", packed, out, *cut)):
            done = self.run(*step)
            assert done.returncode == 0, done.stderr
        return out

    def check(self, source, expected, *flags):
        """Integers keep their type; floats and truth values only their values."""
        found = np.load(self.convert(source, ".npy", *flags))
        np.testing.assert_array_equal(
            found, expected.reshape((1,) * (3 - expected.ndim) + expected.shape)
        )
        if expected.dtype.kind in "iu":
            assert found.dtype == expected.dtype.newbyteorder("=")

    def header(self, source, *flags):
        return nrrd.read_header(str(self.convert(source, ".nrrd", *flags)))

    def check_place(self, source, steps, origin=(0, 0, 0), unit=None, flags=()):
        """`steps` is the voxel size, or the vector of each of x, y and z."""
        header = self.header(source, *flags)
        steps = np.diag(steps) if np.ndim(steps) == 1 else steps
        np.testing.assert_allclose(header["space directions"], steps, rtol=1e-5, atol=1e-6)
        np.testing.assert_allclose(header["space origin"], origin, rtol=1e-5, atol=1e-6)
        assert header.get("space units", [None])[0] == unit

    def pack(self, source, *flags):
        packed = self.fresh(".csvol")
        done = self.run("compress", source, packed, *flags)
        assert done.returncode == 0, done.stderr
        return packed

    def unpack(self, packed, suffix, *flags):
        out = self.fresh(suffix)
        done = self.run("decompress", packed, out, *flags)
        assert done.returncode == 0, done.stderr
        return out

    def remap(self, packed, mapping):
        table, out = self.fresh(".csv"), self.fresh(".csvol")
        table.write_text("".join(f"{old},{new}\n" for old, new in mapping.items()))
        done = self.run("remap", packed, table, out)
        assert done.returncode == 0, done.stderr
        return out

    def info(self, source, *flags):
        return json.loads(self.run("info", self.pack(source, *flags), "--json").stdout)

    def names(self, source, *flags):
        return {it["label"]: it["name"] for it in self.info(source, *flags)["segments"]}

    def warnings(self, source, *flags):
        done = self.run("-q", "compress", source, self.fresh(".csvol"), *flags)
        assert done.returncode == 0, done.stderr
        return done.stderr

    def refuses(self, source, *words, flags=()):
        out = self.fresh(".csvol")
        done = self.run("compress", source, out, *flags)
        assert done.returncode == 1, done.stderr
        assert all(word in done.stderr for word in words), done.stderr
        assert not out.exists()


@pytest.fixture
def csvol(tmp_path_factory):
    return Csvol(tmp_path_factory.mktemp("out"))


@pytest.fixture
def labels():
    """Makes small boxes of a few labels that reach both ends of their type."""

    def make(dtype="u2", shape=(11, 21, 37), seed=0):
        random, dtype = np.random.default_rng(seed), np.dtype(dtype)
        if dtype.kind in "iu":
            low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
            some = random.integers(low, high, 12, dtype.newbyteorder("="))
            values = np.array([low, high, 0, 1, *some.tolist()], dtype)
        else:
            values = np.array([0, 1, -3, 7, 2000, 0]).astype(dtype)
        coarse = random.integers(0, len(values), [n // 3 + 1 for n in shape])
        return values[coarse[np.ix_(*[np.arange(n) // 3 for n in shape])]]

    return make


@pytest.fixture
def turned():
    """The direction of each axis, as rows: oblique and left-handed."""
    a, b = 0.3, 2.5
    about_z = [[np.cos(a), np.sin(a), 0], [-np.sin(a), np.cos(a), 0], [0, 0, 1]]
    about_x = [[1, 0, 0], [0, np.cos(b), np.sin(b)], [0, -np.sin(b), np.cos(b)]]
    return np.diag([1, 1, -1]) @ about_z @ about_x


@pytest.fixture
def samples():
    """The shared files that real tools wrote."""
    if "CSVOL_SHARED" not in os.environ:
        pytest.skip("CSVOL_SHARED is not set, so there are no shared samples")
    return Path(os.environ["CSVOL_SHARED"]) / "formats"


@pytest.fixture
def cases():
    """The shared files that were made after bug reports and specifications."""
    if "CSVOL_SHARED" not in os.environ:
        pytest.skip("CSVOL_SHARED is not set, so there are no shared cases")
    return Path(os.environ["CSVOL_SHARED"]) / "cases"
