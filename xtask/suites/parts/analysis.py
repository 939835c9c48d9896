"""Masks, contacts, components and comparison against their peers, and at ten times the size."""

import statistics
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple

import cc3d
import crackle
import dask.array as da
import numpy as np
from _harness import Array, Bench, Times, Volume, run, take_turns
from skimage.metrics import contingency_table

import csvol

# Labels whose masks are timed, spread evenly over the order of sizes.
MASKS = 9
# Copies of a volume along x, y and z in the one of ten times its size.
TILES = (2, 1, 5)

# Each runs in a process of its own, on the files `truth`, `test` and `out`.
JOBS = {
    "Contacts": "csvol.open(truth, 1).contacts()",
    "Measurements": "csvol.open(truth, 1).measure()",
    "Components": "csvol.open(truth, 1).components(path=out)",
    "Comparison": "csvol.compare(truth, test, 1)",
}
CHILD = """
import pathlib, re, sys, time
import csvol
truth, test, out = sys.argv[1:]
started = time.perf_counter()
{job}
seconds = time.perf_counter() - started
status = pathlib.Path("/proc/self/status")
print(seconds, re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1] if status.exists() else 0)
"""


class Cost(NamedTuple):
    seconds: float
    # None where the system does not tell.
    peak_mib: float | None


class Race(NamedTuple):
    job: str
    peer: str
    # The mean seconds of "csvol" and of "peer".
    seconds: dict[str, float]


def mistaken(labels: Array) -> Array:
    """A second segmentation: every border moves, and labels merge in pairs."""
    return np.asfortranarray(np.roll(labels, (3, 2, 1), (0, 1, 2)) // 2)


def race_contacts(path: Path, packed: bytes, repeats: int) -> Race:
    expected = crackle.contacts(packed, parallel=1)
    pairs = {tuple(sorted(pair)) for pair in expected if 0 not in pair}
    calls: dict[str, Callable[[], Any]] = {
        "csvol": lambda: csvol.open(path, 1).contacts(),
        "peer": lambda: crackle.contacts(packed, parallel=1),
    }

    def check(name: str, found: Any) -> bool:
        return name == "peer" or set(found[["a", "b"]].tolist()) == pairs

    return Race("Contacts", "crackle", take_turns(calls, repeats, check))


def race_components(path: Path, labels: Array, connectivity: Literal[6, 26], repeats: int) -> Race:
    out = path.with_name("components.csvol")
    expected = cc3d.connected_components(labels, connectivity=connectivity)
    calls: dict[str, Callable[[], Any]] = {
        "csvol": lambda: csvol.open(path, 1).components(connectivity, path=out),
        "peer": lambda: cc3d.connected_components(labels, connectivity=connectivity),
    }
    seconds = take_turns(
        calls,
        repeats,
        lambda _, found: np.array_equal(found, expected),
        fresh_bytes=4 * labels.size,
    )
    return Race(f"Components at {connectivity}", "cc3d", seconds)


def race_comparison(paths: list[Path], repeats: int) -> Race:
    # scikit-image's table has a row for every number up to the highest label.
    volumes = [csvol.open(path) for path in paths]
    truth, test = (
        np.asarray(it.remap({label: rank for rank, label in enumerate(it.labels())})).T
        for it in volumes
    )
    calls: dict[str, Callable[[], Any]] = {
        "csvol": lambda: csvol.compare(paths[0], paths[1], 1),
        "peer": lambda: contingency_table(truth, test),
    }
    expected = csvol.compare(volumes[0], volumes[1]).table["voxels"]

    def check(name: str, found: Any) -> bool:
        return np.array_equal(found.data if name == "peer" else found.table["voxels"], expected)

    # scikit-image takes 40 bytes for each voxel.
    seconds = take_turns(calls, repeats, check, fresh_bytes=40 * truth.size)
    return Race("Comparison", "scikit-image", seconds)


def race_mask(path: Path, packed: bytes, label: int, voxels: int) -> dict[str, float]:
    calls: dict[str, Callable[[], Any]] = {
        "csvol": lambda: csvol.open(path, 1).mask(label)[1],
        "peer": lambda: crackle.decompress(packed, label=label, parallel=1, crop=True),
    }
    return take_turns(calls, 1, lambda _, mask: np.count_nonzero(mask) == voxels)


def race_masks(path: Path, packed: bytes, repeats: int) -> list[Race]:
    stats = csvol.open(path).label_stats()
    stats = np.sort(stats[stats["label"] != 0], order="voxels")
    chosen = stats[((np.arange(MASKS) + 0.5) * len(stats) / MASKS).astype(int)]
    rounds = [
        [race_mask(path, packed, int(it["label"]), it["voxels"]) for it in chosen]
        for _ in range(repeats)
    ]

    def race(job: str, runs: list[dict[str, float]]) -> Race:
        means = {name: statistics.mean(it[name] for it in runs) for name in ("csvol", "peer")}
        return Race(job, "crackle", means)

    return [
        race("Mask of the median label", [runs[MASKS // 2] for runs in rounds]),
        race(f"Mask, mean of {MASKS} labels", [it for runs in rounds for it in runs]),
    ]


def save_pair(bench: Bench, volume: Volume) -> list[Path]:
    paths = [bench.scratch / "truth.csvol", bench.scratch / "test.csvol"]
    csvol.save(paths[0], volume.xyz)
    csvol.save(paths[1], mistaken(volume.xyz))
    return paths


def against_peers(bench: Bench) -> None:
    table = bench.table(
        "analysis",
        "Analysis against peers",
        "One thread. csvol opens its file in each run, and writes the components to another. "
        "crackle starts from its compressed bytes, and cc3d and scikit-image from decoded arrays. "
        "The comparison is with a copy whose borders are moved and whose labels are merged in "
        "pairs; csvol finds all scores, scikit-image only the table, each in a third of the runs.",
    )
    for volume in bench.few_volumes():
        paths = save_pair(bench, volume)
        packed = crackle.compress(volume.xyz)
        races = [
            race_contacts(paths[0], packed, bench.repeats),
            race_components(paths[0], volume.xyz, 26, bench.repeats),
            race_components(paths[0], volume.xyz, 6, bench.repeats),
            race_comparison(paths, max(1, bench.repeats // 3)),
            *race_masks(paths[0], packed, bench.repeats),
        ]
        for job, peer, seconds in races:
            names = {"Volume": volume.name, "Job": job, "Peer": peer}
            times = {"csvol ms": 1e3 * seconds["csvol"], "Peer ms": 1e3 * seconds["peer"]}
            table.row({**names, **times, "vs peer": Times(seconds["peer"] / seconds["csvol"])})


def save_tenfold(source: Path) -> Path:
    """Copies side by side, each with labels of its own, so that the answers grow tenfold too."""
    volume = csvol.open(source)
    highest = int(volume.labels()[-1])
    dtype = np.promote_types(volume.dtype, np.min_scalar_type(highest * int(np.prod(TILES))))
    labels = np.asarray(volume, dtype)

    def tile(block_id: tuple[int, ...]) -> Array:
        step = dtype.type(highest * np.ravel_multi_index(block_id, TILES))
        copy: Array = np.add(labels, step, where=labels != 0, out=np.zeros_like(labels))
        return copy

    chunks = tuple((side,) * count for side, count in zip(labels.shape, TILES, strict=True))
    tiled = da.map_blocks(tile, chunks=chunks, meta=labels[:0, :0, :0], name=f"ten-{source.stem}")
    path = source.with_stem(f"{source.stem}-tenfold")
    csvol.from_dask(tiled, path, order="F")
    return path


def cost(job: str, paths: list[Path]) -> Cost:
    files = [*paths, paths[0].with_name("components.csvol")]
    command = [sys.executable, "-c", CHILD.format(job=job), *map(str, files)]
    seconds, peak_kib = map(float, subprocess.check_output(command).split())
    return Cost(seconds, peak_kib / 1024 or None)


def at_ten_times_the_size(bench: Bench) -> None:
    table = bench.table(
        "analysis-scale",
        "Analysis at ten times the size",
        "One thread. The larger volume is ten copies with labels of their own. It runs once, "
        "between two runs of the smaller. Memory is the peak of the process, Python included.",
    )
    volume = bench.largest()
    small = save_pair(bench, volume)
    large = [save_tenfold(path) for path in small]
    for name, job in JOBS.items():
        before, tenfold, after = (cost(job, paths) for paths in (small, large, small))
        seconds = (before.seconds + after.seconds) / 2
        table.row(
            {
                "Volume": volume.name,
                "Job": name,
                "Seconds": seconds,
                "Peak MiB": after.peak_mib,
                "Seconds, tenfold": tenfold.seconds,
                "Peak MiB, tenfold": tenfold.peak_mib,
                "Time grows": Times(tenfold.seconds / seconds),
            }
        )


def measure(bench: Bench) -> None:
    against_peers(bench)
    at_ten_times_the_size(bench)


if __name__ == "__main__":
    run(measure)
