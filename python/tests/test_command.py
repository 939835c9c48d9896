"""The `csvol` command that the package carries."""

import os
import signal
import subprocess
import sys
import time

import numpy as np

import csvol

MODULE = [sys.executable, "-m", "csvol"]


def run(*arguments, command=MODULE, cwd=None):
    return subprocess.run([*command, *arguments], cwd=cwd, capture_output=True)


def test_it_has_every_command_of_the_binary():
    ours, binary = run("--help"), run("--help", command=[os.environ["CSVOL_BIN"]])
    assert (ours.returncode, ours.stdout) == (0, binary.stdout)
    assert b"  view " in ours.stdout


def test_it_works_logs_and_gives_each_exit_status(tmp_path, blobs):
    labels = blobs((9, 20, 30))
    name = os.fsdecode(b"not UTF-8 \xff.csvol") if sys.platform == "linux" else "ü.csvol"
    np.save(tmp_path / "a.npy", labels)
    done = run("compress", "a.npy", name, "-v", cwd=tmp_path)
    assert done.returncode == 0 and b"starting" in done.stderr
    assert np.array_equal(csvol.open(tmp_path / name)[...], labels)

    listed = run("labels", name, "--list", cwd=tmp_path)
    assert [int(line) for line in listed.stdout.split()] == np.unique(labels).tolist()
    missing = run("info", "missing.csvol", cwd=tmp_path)
    assert missing.returncode == 1 and missing.stderr.startswith(b"error: ")
    assert run("no-such-command").returncode == 2


def test_it_starts_without_numpy():
    script = "import sys, _csvol_command; _csvol_command.main(); print('numpy' in sys.modules)"
    done = run("completions", "bash", command=[sys.executable, "-c", script])
    assert b"complete -F" in done.stdout and done.stdout.endswith(b"False\n")


def test_ctrl_c_ends_it_and_leaves_no_file(tmp_path):
    line = ["synth", "cells", "out.csvol", "--shape", "200,200,100000"]
    with subprocess.Popen([*MODULE, *line], cwd=tmp_path, stderr=subprocess.PIPE) as child:
        while not any(tmp_path.iterdir()):
            assert child.poll() is None
            time.sleep(0.01)
        child.send_signal(signal.SIGINT)
        assert b"Traceback" not in child.stderr.read()
    assert child.returncode == -signal.SIGINT and not any(tmp_path.iterdir())
