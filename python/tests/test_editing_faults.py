import gc
import os
import subprocess
import sys

import numpy as np
import pytest

import csvol

unix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs fork, or limits on files")


@pytest.fixture
def path(tmp_path, blobs):
    csvol.save(tmp_path / "a.csvol", blobs((20, 30, 40), np.uint8))
    return tmp_path / "a.csvol"


def run(script, path):
    command = [sys.executable, "-c", "import sys, csvol\npath = sys.argv[1]\n" + script, path]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@pytest.mark.parametrize(
    ("key", "value", "error", "cause"),
    [
        (0, 256, ValueError, "256 does not fit"),
        (0, -1, ValueError, "-1 does not fit"),
        (0, 2**200, ValueError, "does not fit"),
        (0, np.arange(40) * 7, ValueError, "273 does not fit"),
        (([1, 2], 0, 0), [1, 300], ValueError, "300 does not fit"),
        (np.ones((20, 30, 40), bool), 300, ValueError, "300 does not fit"),
        (np.s_[0, 0, :3], np.array([1, 1.5, 2]), ValueError, "whole numbers; got 1.5"),
        (0, np.nan, ValueError, "whole numbers"),
        (0, np.inf, ValueError, "whole numbers"),
        (0, "7", TypeError, "whole numbers"),
        (0, None, TypeError, "whole numbers"),
        (0, np.ma.masked, TypeError, "mask"),
        (0, [1, 2], ValueError, "could not broadcast"),
        (20, 1, IndexError, "out of bounds"),
        (([0, 20], 0), 1, IndexError, "out of bounds"),
        (0.5, 1, IndexError, "valid indices"),
    ],
)
def test_a_bad_assignment_changes_nothing(path, key, value, error, cause):
    with csvol.open(path, mode="r+") as volume:
        with pytest.raises(error, match=cause):
            volume[key] = value
        assert not volume.modified


def test_what_cannot_be_written_to_says_so(path, tmp_path):
    with pytest.raises(TypeError, match="read-only"):
        csvol.open(path)[0] = 1
    with csvol.open(path, mode="r+") as volume:
        with pytest.raises(TypeError, match="read-only"):
            volume.lod(1)[0] = 1
        with pytest.raises(ValueError, match="256 does not fit"):
            volume.update_segments({256: "far"})
        with pytest.raises(ValueError, match="colour"):
            volume.update_segments({1: ("red", (255, 0, 0))})
    with pytest.raises(ValueError, match="closed"):
        volume[0] = 1
    np.save(tmp_path / "a.npy", [1])
    for source in (path.read_bytes(), "https://127.0.0.1/a.csvol", tmp_path / "a.npy"):
        with pytest.raises(ValueError, match=r"\.csvol file"):
            csvol.open(source, mode="r+")
    with pytest.raises(ValueError, match="mode"):
        csvol.open(path, mode="w")
    with pytest.raises(FileNotFoundError):
        csvol.open(tmp_path / "absent.csvol", mode="r+")
    with pytest.raises(FileExistsError):
        csvol.create(path, 1, int, overwrite=False)
    with pytest.raises(ValueError, match="another format"):
        csvol.create(tmp_path / "b.nii", 1, int)
    with pytest.raises(TypeError, match="float"):
        csvol.create(path, 1, float)
    with pytest.raises(ValueError, match="shape"):
        csvol.create(path, (-1, 2), int)


def test_an_error_in_the_block_leaves_what_was_there(path, tmp_path):
    before = path.read_bytes()
    for start in (
        lambda: csvol.open(path, mode="r+"),
        lambda: csvol.create(path, 5, int),
        lambda: csvol.create(tmp_path / "new.csvol", 5, int),
    ):
        with pytest.raises(KeyError), start() as volume:
            volume[0] = 1
            raise KeyError
        assert path.read_bytes() == before and os.listdir(tmp_path) == ["a.csvol"]


def test_edits_are_never_dropped_silently(path):
    volume = csvol.open(path, mode="r+")
    volume[0] = 1
    with pytest.warns(RuntimeWarning, match="dropped"):
        del volume
        gc.collect()
    assert "were dropped" in run("v = csvol.open(path, mode='r+'); v[0] = 1", path).stderr
    assert run("v = csvol.open(path, mode='r+'); v[0] = 1; v.flush()", path).stderr == ""


def test_no_update_is_lost_to_another_writer(path, tmp_path):
    volume = csvol.open(path, mode="r+")
    volume[0] = 1
    assert "another writer" in run("csvol.open(path, mode='r+')", path).stderr
    with pytest.raises(OSError, match="another writer"):
        csvol.open(path, mode="r+")
    csvol.save(path, [5])
    with pytest.raises(OSError, match="replaced"):
        volume.close()
    volume.save(tmp_path / "mine.csvol")
    volume.close(save=False)
    assert csvol.open(path)[0] == 5 and (csvol.open(tmp_path / "mine.csvol")[0] == 1).all()


def test_an_index_and_a_value_may_read_the_volume_from_other_threads(path):
    script = """
from concurrent.futures import ThreadPoolExecutor
class Lazy:
    def __init__(self, compute):
        self.compute = compute
    def __array__(self, dtype=None, copy=None):
        return ThreadPoolExecutor().submit(self.compute).result()
with csvol.open(path, mode="r+") as volume:
    volume[Lazy(lambda: volume[:] > 0)] = Lazy(lambda: volume[:][volume[:] > 0] // 2)
"""
    before = csvol.open(path)[:]
    assert run(script, path).stderr == ""
    np.testing.assert_array_equal(csvol.open(path)[:], before // 2)


NOISE = """
import numpy as np, os, resource, signal
volume = csvol.open(path, mode="r+")
volume[:] = np.random.default_rng(0).integers(256, size=volume.shape)
resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, resource.RLIM_INFINITY))
"""


@unix_only
def test_a_kill_during_a_save_leaves_the_earlier_file_and_no_lock(path):
    before = path.read_bytes()
    # The system ends the process as it writes past the limit.
    script = "resource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n"
    script += "signal.signal(signal.SIGXFSZ, signal.SIG_DFL)\nvolume.flush()"
    assert run(NOISE + script, path).returncode < 0
    assert path.read_bytes() == before
    csvol.open(path, mode="r+").close()


@unix_only
def test_a_full_disk_leaves_the_earlier_file_and_the_edits(path, tmp_path):
    script = """
before = open(path, "rb").read()
volume.set_memory(0)
for attempt in (lambda: volume.__setitem__(0, 1), volume.flush, lambda: volume.set_memory(2**30),
                volume.close):
    try:
        attempt()
    except OSError as error:
        print(error.errno)
assert open(path, "rb").read() == before
resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
volume.close()
"""
    done = run(NOISE + script, path)
    assert (done.stdout.split(), done.stderr) == (["27"] * 3, "")
    noise = np.random.default_rng(0).integers(256, size=(20, 30, 40))
    np.testing.assert_array_equal(csvol.open(path)[:], noise)
    assert os.listdir(tmp_path) == ["a.csvol"]


@unix_only
def test_a_fork_reads_the_edits_but_makes_none_and_frees_no_lock(path):
    script = """
import os
volume = csvol.open(path, mode="r+")
volume[0] = 1
if os.fork() == 0:
    print(volume[0, 0, 0])
    volume[1] = 2
os.wait()
try:
    csvol.open(path, mode="r+")
except OSError:
    print("locked")
volume.close()
"""
    done = run(script, path)
    assert done.stdout.split() == ["1", "locked"]
    assert "a fork's edits would be lost" in done.stderr and "dropped" not in done.stderr
