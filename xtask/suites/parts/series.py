"""Series: their size and speed against their frames apart, and opening one frame of many."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from _harness import Array, Bench, Times, Volume, one_core, run, take_turns

import csvol

SIDE = 64
OPENINGS = 50

APART_NOTE = (
    f"Up to 64 cut-outs of {SIDE}³, spread over the volume, as the frames of one series and as a "
    "file each, from Python on one thread. Speeds are multiples of those apart."
)
OPENING_NOTE = (
    f"Opening a file and reading its middle frame of {SIDE}³, from Python on one thread. The "
    "frames are cut-outs of the volume, and that frame is the same in every file."
)


def cut_outs(volume: Volume, count: int) -> Array:
    """Cubes along the volume's diagonal, as (t, z, y, x)."""
    zyx = volume.xyz.T
    corners = np.linspace(0, np.maximum(np.array(zyx.shape) - SIDE, 0), count).astype(int)
    return np.stack([zyx[z : z + SIDE, y : y + SIDE, x : x + SIDE] for z, y, x in corners])


def against_frames_apart(volume: Volume, repeats: int) -> dict[str, str | float]:
    zyx = volume.xyz.T
    counts = [max(1, side // SIDE) for side in zyx.shape]
    cells = list(np.ndindex(*counts))
    boxes = [tuple(slice(SIDE * at, SIDE * (at + 1)) for at in cell) for cell in cells]
    frames = np.stack([zyx[box] for box in boxes[:: -(-len(boxes) // 64)]])

    def compress_apart() -> list[bytes]:
        return [csvol.compress(frame, threads=1) for frame in frames]

    compress = partial(csvol.compress, frames, threads=1, axes="tzyx")
    together, apart = compress(), compress_apart()
    encode = take_turns({"series": compress, "apart": compress_apart}, repeats)
    decoders: dict[str, Callable[[], object]] = {
        "series": partial(csvol.decompress, together, 1),
        "apart": lambda: [csvol.decompress(data, 1) for data in apart],
    }
    decode = take_turns(decoders, repeats, lambda _, found: np.array_equal(found, frames))
    return {
        "Volume": volume.name,
        "Frames": len(frames),
        "Bytes": len(together),
        "Size / apart": Times(len(together) / sum(map(len, apart))),
        "Encode vs apart": Times(encode["apart"] / encode["series"]),
        "Decode vs apart": Times(decode["apart"] / decode["series"]),
    }


def read_frame(path: Path, count: int) -> Array:
    for _ in range(OPENINGS):
        series = csvol.Series(path, 1)
        voxels = np.asarray(series.frame(count // 2))
    return voxels


def opening(bench: Bench) -> None:
    table = bench.table("series-opening", "One frame of many", OPENING_NOTE)
    volume = bench.largest()
    frames = cut_outs(volume, 1000)
    series = {10: frames[::100], 1000: frames}
    readers = {}
    for count, chosen in series.items():
        csvol.save(bench.scratch / f"{count}.csvol", chosen, axes="tzyx")
        readers[str(count)] = partial(read_frame, bench.scratch / f"{count}.csvol", count)
    with one_core():
        seconds = take_turns(readers, bench.repeats, lambda _, it: np.array_equal(it, frames[500]))
    for count in series:
        table.row(
            {
                "Volume": volume.name,
                "Frames": count,
                "File bytes": (bench.scratch / f"{count}.csvol").stat().st_size,
                "Open and read µs": 1e6 * seconds[str(count)] / OPENINGS,
                "Time / 10 frames": Times(seconds[str(count)] / seconds["10"]),
            }
        )


def measure(bench: Bench) -> None:
    table = bench.table("series", "Series against their frames apart", APART_NOTE, means=True)
    for volume in bench.volumes():
        with one_core():
            table.row(against_frames_apart(volume, bench.repeats))
    opening(bench)


if __name__ == "__main__":
    run(measure)
