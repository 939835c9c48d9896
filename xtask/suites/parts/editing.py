"""Editing: a small change and its save, brush strokes, and volumes that are created in blocks."""

import itertools
import json
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from _harness import Array, Bench, Times, Volume, run, take_turns

import csvol

Box = tuple[slice, ...]

BOX_SIDE = 64
STROKES = 100
LARGE_BYTES = 5 << 30
LARGE_BLOCK = (200, 200, 200)

EDIT_NOTE = (
    "From Python on all cores, with files in memory. Each edit opens the file, copies a 64³ box of "
    "the volume to a random place in it, and saves. The baseline is `csvol.save` of the array. A "
    "stroke assigns 5 by 5 voxels at a random place and reads them back, without a save."
)
CREATE_NOTE = (
    "`csvol.create`, blocks in random order and a save, on all cores. Time and size are multiples "
    "of those of `csvol.save`."
)
LARGE_NOTE = (
    "A process of its own creates 5 GiB from unaligned blocks of 200³ in random order, cut from "
    "repeats of the volume. Memory is that process's peak, with Python and the block in hand. The "
    "size is a multiple of that which `compress` gives for the same voxels."
)


def blocks(shape: Sequence[int], block: Sequence[int]) -> list[Box]:
    """Boxes that cover a shape, in a random order."""
    along = (
        [slice(start, min(start + step, side)) for start in range(0, side, step)]
        for side, step in zip(shape, block, strict=True)
    )
    boxes = list(itertools.product(*along))
    return [boxes[at] for at in np.random.default_rng(0).permutation(len(boxes))]


def random_box(rng: np.random.Generator, shape: Sequence[int], sides: Sequence[int]) -> Box:
    sides = [min(side, length) for side, length in zip(sides, shape, strict=True)]
    starts = rng.integers(np.subtract(shape, sides) + 1)
    return tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))


def measure_edits(bench: Bench, volume: Volume) -> dict[str, str | float]:
    array, rng = volume.xyz, np.random.default_rng(0)
    path, other = bench.scratch / "edited.csvol", bench.scratch / "whole.csvol"
    csvol.save(path, array)

    def edit() -> tuple[Box, Array]:
        source, target = (random_box(rng, array.shape, [BOX_SIDE] * 3) for _ in range(2))
        with csvol.open(path, mode="r+") as edited:
            edited[target] = array[source]
        return target, array[source]

    def is_right(name: str, result: tuple[Box, Array]) -> bool:
        return name != "edit" or np.array_equal(csvol.open(path)[result[0]], result[1])

    calls = {"edit": edit, "save": lambda: csvol.save(other, array)}
    seconds = take_turns(calls, 2 * bench.repeats, is_right)

    with csvol.open(path, mode="r+") as edited:
        strokes = [random_box(rng, array.shape, [5, 5, 1]) for _ in range(STROKES)]
        started = time.perf_counter()
        for stroke in strokes:
            edited[stroke] = 1
            if not (edited[stroke] == 1).all():
                sys.exit("a stroke gave a wrong result")
        stroke_seconds = (time.perf_counter() - started) / STROKES
    return {
        "Volume": volume.name,
        "Compress ms": 1e3 * seconds["save"],
        "Edit and save ms": 1e3 * seconds["edit"],
        "Edit vs compress": Times(seconds["save"] / seconds["edit"]),
        "Stroke ms": 1e3 * stroke_seconds,
    }


def measure_creation(bench: Bench, volume: Volume) -> dict[str, str | float]:
    array = volume.xyz
    cuts = {"64³": (64, 64, 64), "100³": (100, 100, 100)}

    def path_of(name: str) -> Path:
        return bench.scratch / f"created-{['save', *cuts].index(name)}.csvol"

    def create(name: str) -> None:
        with csvol.create(path_of(name), array.shape, array.dtype, order="F") as created:
            for box in blocks(array.shape, cuts[name]):
                created[box] = array[box]

    calls = {name: (lambda name=name: create(name)) for name in cuts}
    seconds = take_turns({"save": lambda: csvol.save(path_of("save"), array), **calls}, 1)
    row: dict[str, str | float] = {"Volume": volume.name}
    for name in cuts:
        if csvol.compare(path_of(name), path_of("save")).differing_voxels:
            sys.exit(f"blocks of {name} gave a wrong result")
        size = path_of(name).stat().st_size / path_of("save").stat().st_size
        row |= {f"{name}: time": Times(seconds[name] / seconds["save"])}
        row |= {f"{name}: size": Times(size)}
    return row


def repeated(tile: csvol.Volume, box: Box) -> Array:
    """A box of the volume that repeats `tile` along every axis."""
    out = np.empty([part.stop - part.start for part in box], tile.dtype, "F")

    def pieces(part: slice, period: int) -> list[tuple[slice, slice]]:
        first_seam = part.start - part.start % period + period
        cuts = [part.start, *range(first_seam, part.stop, period), part.stop]
        return [
            (slice(a - part.start, b - part.start), slice(a % period, a % period + b - a))
            for a, b in itertools.pairwise(cuts)
        ]

    for piece in itertools.product(*map(pieces, box, tile.shape)):
        target, source = zip(*piece, strict=True)
        out[target] = tile[source]
    return out


def create_large(tile_path: str, path: str) -> None:
    """Runs in a process of its own, and prints what it measured."""
    tile = csvol.open(tile_path, cache=0)
    shape = (1024, 1024, LARGE_BYTES // tile.dtype.itemsize >> 20)
    making = 0.0
    started = time.perf_counter()
    with csvol.create(path, shape, tile.dtype, order="F") as created:
        for box in blocks(shape, LARGE_BLOCK):
            before = time.perf_counter()
            block = repeated(tile, box)
            making += time.perf_counter() - before
            created[box] = block
    seconds = time.perf_counter() - started - making
    # Unlike ru_maxrss, this does not count the parent's memory from before exec.
    status = Path("/proc/self/status").read_text().splitlines()
    peak = next(line for line in status if line.startswith("VmHWM"))
    for box in blocks(shape, (300, 300, 60))[:8]:
        if not np.array_equal(created[box], repeated(tile, box)):
            sys.exit("the large volume is wrong")
    print(json.dumps({"seconds": seconds, "peak_mib": int(peak.split()[1]) // 1024}))


def measure_large(bench: Bench, volume: Volume) -> dict[str, str | float]:
    tile, path, fresh = (bench.scratch / f"{name}.csvol" for name in ("tile", "large", "fresh"))
    csvol.save(tile, volume.xyz, coding="nibble")
    script = "import sys, editing; editing.create_large(*sys.argv[1:])"
    command = [sys.executable, "-B", "-c", script, str(tile), str(path)]
    found = json.loads(subprocess.check_output(command, cwd=Path(__file__).parent))
    # A copy with the same options would keep the tables, so it goes through another coding.
    csvol.open(path).save(tile, coding="nibble")
    csvol.open(tile).save(fresh, coding="context")
    return {
        "Volume": volume.name,
        "Seconds": found["seconds"],
        "GB/s": LARGE_BYTES / found["seconds"] / 1e9,
        "Peak MiB": found["peak_mib"],
        "Size": Times(path.stat().st_size / fresh.stat().st_size),
    }


def measure(bench: Bench) -> None:
    edits = bench.table("editing", "Editing", EDIT_NOTE, means=True)
    creation = bench.table("creating", "Creating block by block", CREATE_NOTE, means=True)
    for volume in bench.volumes():
        edits.row(measure_edits(bench, volume))
        creation.row(measure_creation(bench, volume))
    if sys.platform == "linux":
        large = bench.table("creating-large", "Creating 5 GiB", LARGE_NOTE)
        large.row(measure_large(bench, bench.largest()))


if __name__ == "__main__":
    run(measure)
