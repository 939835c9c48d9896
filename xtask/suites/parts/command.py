"""The whole `csvol` command, from its start to its exit, with its files in memory."""

import os
import subprocess
from functools import partial
from pathlib import Path

import crackle
import numpy as np
from _harness import Array, Bench, Times, Volume, run, take_turns

NOTE = (
    "`csvol compress` from .npy and `csvol decompress` to .npy with `--threads 1`, against crackle "
    "doing the same in a Python that is already running. Files are in /dev/shm."
)


def csvol(action: str, source: Path, target: Path) -> Path:
    command = [os.environ["CSVOL_BIN"], action, source, target, "--quiet", "--threads", "1"]
    subprocess.run(list(map(str, command)), check=True)
    return target


def crackle_compress(source: Path, target: Path) -> Path:
    volume = Volume("", source, np.load(source, mmap_mode="r"))
    target.write_bytes(crackle.compress(np.asarray(volume.xyz), parallel=1))
    return target


def crackle_decompress(source: Path, target: Path) -> Path:
    np.save(target, crackle.decompress(source.read_bytes(), parallel=1))
    return target


def keep(_: str, written: Path) -> bool:
    """Moves a file aside, so that no run pays for replacing the last one's."""
    return written.replace(written.with_stem("kept")).exists()


def holds(expected: Array, _: str, written: Path) -> bool:
    right = np.array_equal(Volume("", written, np.load(written, mmap_mode="r")).xyz, expected)
    written.unlink()
    return right


def measure(bench: Bench) -> None:
    table, folder = bench.table("command", "The whole command", NOTE, means=True), bench.scratch
    for volume in bench.volumes():
        packers = {
            "csvol": partial(csvol, "compress", volume.path, folder / "new.csvol"),
            "crackle": partial(crackle_compress, volume.path, folder / "new.ckl"),
        }
        unpackers = {
            "csvol": partial(csvol, "decompress", folder / "kept.csvol", folder / "out.npy"),
            "crackle": partial(crackle_decompress, folder / "kept.ckl", folder / "out.npy"),
        }
        packing = take_turns(packers, bench.repeats, keep)
        # crackle holds an array and its file at once.
        check, fresh_bytes = partial(holds, volume.xyz), 2 * volume.array.nbytes
        unpacking = take_turns(unpackers, bench.repeats, check, fresh_bytes=fresh_bytes)
        table.row(
            {
                "Volume": volume.name,
                "Compress s": packing["csvol"],
                "Compress vs crackle": Times(packing["crackle"] / packing["csvol"]),
                "Decompress s": unpacking["csvol"],
                "Decompress vs crackle": Times(unpacking["crackle"] / unpacking["csvol"]),
            }
        )


if __name__ == "__main__":
    run(measure)
