"""Whole volumes beside zstd and crackle: into fresh and reused arrays, and on two threads."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
import zstandard
from _harness import Array, Bench, Times, Volume, one_core, run, take_turns
from _rivals import Trip, round_trips, with_crackle, with_csvol, with_zstd, zstd_into

import csvol

CODINGS: list[Literal["context", "rans2"]] = ["context", "rans2"]

FRESH = (
    "From Python on one thread and core, in bricks of 32. Every codec decodes into a fresh NumPy "
    "array, whose allocation is timed; under Reused, csvol and zstd fill an array that is already "
    "in memory. zstd is at level 3, and crackle has its default options. Speeds are multiples of "
    "the peer's, so above 1 csvol is faster."
)
THREADS = "From Python, into fresh arrays: the speed on two threads as a multiple of that on one."


def into_reused_array(volume: Volume, trips: dict[str, Trip], repeats: int) -> dict[str, float]:
    out, decompressor = np.ones_like(volume.xyz), zstandard.ZstdDecompressor()
    calls: dict[str, Callable[[], Array]] = {
        name: partial(csvol.decompress, trips[name].encoded[0], 1, out=out) for name in CODINGS
    }

    def check(_: str, found: Array) -> bool:
        right = np.array_equal(found, volume.xyz)
        out.fill(1)
        return right

    zstd = partial(zstd_into, decompressor, trips["zstd"].encoded[0], out)
    return take_turns({**calls, "zstd": zstd}, repeats, check)


def measure(bench: Bench) -> None:
    tables = {
        name: bench.table(name, f"`{name}` against zstd and crackle", FRESH, means=True)
        for name in CODINGS
    }
    threads = bench.table("threads", "Two threads", THREADS, means=True)
    for volume in bench.volumes():
        inputs = [volume.xyz]
        codecs = {"zstd": with_zstd(inputs), "crackle": with_crackle(inputs)}
        codecs |= {name: with_csvol(inputs, name) for name in CODINGS}
        twos = {f"{name} on two": with_csvol(inputs, name, threads=2) for name in CODINGS}
        with one_core():
            trips = round_trips(codecs, bench.repeats)
            reused = into_reused_array(volume, trips, bench.repeats)
        trips |= round_trips(twos, bench.repeats)
        zstd, crackle, gains = trips["zstd"], trips["crackle"], {}
        for name in CODINGS:
            ours, two = trips[name], trips[f"{name} on two"]
            tables[name].row(
                {
                    "Volume": volume.name,
                    "Size / zstd": Times(ours.size / zstd.size),
                    "Size / crackle": Times(ours.size / crackle.size),
                    "Encode GB/s": volume.speed(ours.encode),
                    "Encode vs zstd": Times(zstd.encode / ours.encode),
                    "Encode vs crackle": Times(crackle.encode / ours.encode),
                    "Decode GB/s": volume.speed(ours.decode),
                    "Decode vs zstd": Times(zstd.decode / ours.decode),
                    "Decode vs crackle": Times(crackle.decode / ours.decode),
                    "Reused vs zstd": Times(reused["zstd"] / reused[name]),
                }
            )
            gains[f"Encode {name}"] = Times(ours.encode / two.encode)
            gains[f"Decode {name}"] = Times(ours.decode / two.decode)
        threads.row({"Volume": volume.name, **gains})


if __name__ == "__main__":
    run(measure)
