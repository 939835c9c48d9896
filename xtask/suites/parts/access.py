"""Reading parts of a volume: slices, points, patches, single voxels and label statistics."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import zarr
from _harness import Array, Bench, Times, Volume, one_core, run, take_turns
from zarr.codecs import ZstdCodec

import csvol

Key: TypeAlias = tuple[Any, ...]
Opener: TypeAlias = Callable[[], Any]

POINTS = 1_000_000
PATCHES = 100
VOXELS = 1000

COMMON = "From Python on one thread, with default options, each time from a newly opened file."
READS_NOTE = (
    f"{COMMON} Times are multiples of one whole decode into a fresh array. Slices are all of them, "
    "one call each, and points are a million at random. `label_stats` is a multiple of `verify`."
)
SMALL_NOTE = (
    f"{COMMON} Means over {VOXELS} voxels and {PATCHES} regions of 64³, at random and unaligned. "
    "Regions and uncached voxels have `cache=0`, so each decodes its bricks; cached voxels are "
    "read a second time. Remapping changes every label and writes to memory."
)
PATCHES_NOTE = (
    f"{COMMON} Means over {PATCHES} patches of 128³ at random. Zarr has zstd at level 3 in chunks "
    "of 64³, and no cache; `cache=0` is csvol without its own."
)
TENFOLD_NOTE = (
    f"{COMMON} The same reads from one copy within a file that holds the volume ten times along z, "
    "as a multiple of their time from the volume's own file."
)


def opener(path: Path, cache: int | None = None) -> Opener:
    return partial(csvol.open, path, threads=1, cache=cache)


def read_each(open_volume: Opener, keys: Sequence[Key]) -> Any:
    """Drops each result but the last, as a viewer or a training loop does."""
    volume = open_volume()
    for key in keys:
        result = volume[key]
    return result


def time_reads(
    bench: Bench, array: Array, reads: dict[str, tuple[Opener, Sequence[Key]]]
) -> dict[str, float]:
    """Keys are z, y, x. They may run past `array` along z, where it repeats."""

    def is_right(name: str, result: Any) -> bool:
        z, y, x = reads[name][1][-1]
        depth = array.shape[0]
        z = slice(z.start % depth, (z.stop - 1) % depth + 1) if isinstance(z, slice) else z % depth
        return np.array_equal(result, array[z, y, x])

    calls = {name: partial(read_each, *read) for name, read in reads.items()}
    return take_turns(calls, bench.repeats, is_right, fresh_bytes=array.nbytes)


def whole(shape: Sequence[int]) -> Key:
    return tuple(slice(0, side) for side in shape)


def slices(shape: Sequence[int], axis: int) -> list[Key]:
    everything = whole(shape)
    return [(*everything[:axis], at, *everything[axis + 1 :]) for at in range(shape[axis])]


def points(shape: Sequence[int], count: int) -> Key:
    random = np.random.default_rng(0)
    return tuple(random.integers(side, size=count) for side in shape)


def boxes(shape: Sequence[int], side: int) -> list[Key]:
    sides = np.minimum(shape, side)
    corners = np.random.default_rng(0).integers(np.subtract(shape, sides) + 1, size=(PATCHES, 3))
    return [tuple(map(slice, corner.tolist(), (corner + sides).tolist())) for corner in corners]


def shifted(keys: Sequence[Key], by: int) -> list[Key]:
    return [
        (slice(z.start + by, z.stop + by) if isinstance(z, slice) else z + by, y, x)
        for z, y, x in keys
    ]


def scans(shape: Sequence[int]) -> dict[str, list[Key]]:
    across = {f"Slices across {name}": slices(shape, axis) for axis, name in enumerate("zyx")}
    return {**across, "Points": [points(shape, POINTS)]}


def saved(bench: Bench, volume: Volume) -> Path:
    path = bench.scratch / f"{volume.name}.csvol"
    if not path.exists():
        csvol.save(path, volume.xyz.T)
    return path


def against_whole(bench: Bench, volume: Volume) -> dict[str, str | float]:
    array, open_volume = volume.xyz.T, opener(saved(bench, volume))
    keys = {"whole": [whole(array.shape)], **scans(array.shape)}
    seconds = time_reads(bench, array, {name: (open_volume, keys[name]) for name in keys})
    decode = seconds.pop("whole")
    passes = {
        "stats": lambda: open_volume().label_stats()["voxels"].sum() == array.size,
        "verify": lambda: open_volume()._reader.verify(1) == 0,
    }
    stats, verify = take_turns(passes, bench.repeats, lambda _, is_right: is_right).values()
    return {
        "Volume": volume.name,
        "Whole ms": 1e3 * decode,
        **{name: Times(time / decode) for name, time in seconds.items()},
        "`label_stats`": Times(stats / verify),
    }


def small_reads(bench: Bench, volume: Volume) -> dict[str, str | float]:
    array, path = volume.xyz.T, saved(bench, volume)
    voxels = list(zip(*(axis.tolist() for axis in points(array.shape, VOXELS)), strict=True))
    warm = opener(path)()
    read_each(lambda: warm, voxels)
    reads: dict[str, tuple[Opener, Sequence[Key]]] = {
        "cached": (lambda: warm, voxels),
        "uncached": (opener(path, 0), voxels),
        "region": (opener(path, 0), boxes(array.shape, 64)),
    }
    cached, uncached, region = time_reads(bench, array, reads).values()
    labels = warm.labels().tolist()
    reverse = dict(zip(labels, labels[::-1], strict=True))
    tables = {
        "list": lambda: opener(path)().labels(),
        "remap": lambda: opener(path)().remap(reverse),
    }
    listing, remapping = take_turns(tables, bench.repeats).values()
    return {
        "Volume": volume.name,
        "Cached voxel µs": 1e6 * cached / VOXELS,
        "Uncached voxel µs": 1e6 * uncached / VOXELS,
        "Uncached / cached": Times(uncached / cached),
        "Region ms": 1e3 * region / PATCHES,
        "List labels ms": 1e3 * listing,
        "Remap ms": 1e3 * remapping,
    }


def against_zarr(bench: Bench, volume: Volume) -> dict[str, str | float]:
    array, path, store = volume.xyz.T, saved(bench, volume), bench.scratch / "patches.zarr"
    zarr.create_array(
        store, data=array, chunks=(64, 64, 64), compressors=ZstdCodec(level=3), overwrite=True
    )
    keys = boxes(array.shape, 128)
    openers: dict[str, Opener] = {
        "csvol": opener(path),
        "uncached": opener(path, 0),
        "Zarr": partial(zarr.open_array, store, mode="r"),
    }
    reads = time_reads(bench, array, {name: (openers[name], keys) for name in openers})
    ours, uncached, theirs = reads.values()
    return {
        "Volume": volume.name,
        "csvol ms": 1e3 * ours / PATCHES,
        "Zarr ms": 1e3 * theirs / PATCHES,
        "Speed vs Zarr": Times(theirs / ours),
        "With `cache=0`": Times(theirs / uncached),
    }


def against_tenfold(bench: Bench, volume: Volume) -> dict[str, str | float]:
    array, single, tenfold = volume.xyz.T, saved(bench, volume), bench.scratch / "tenfold.csvol"
    np.save(bench.scratch / "tile.npy", array)
    for z in range(10):
        (bench.scratch / f"x0y0z{z}.npy").unlink(missing_ok=True)
        (bench.scratch / f"x0y0z{z}.npy").hardlink_to(bench.scratch / "tile.npy")
    csvol.convert(bench.scratch / "x{x}y{y}z{z}.npy", tenfold)

    row: dict[str, str | float] = {"Volume": volume.name}
    for name, keys in {**scans(array.shape), "Patches": boxes(array.shape, 128)}.items():
        reads: dict[str, tuple[Opener, Sequence[Key]]] = {
            "single": (opener(single), keys),
            "tenfold": (opener(tenfold), shifted(keys, 5 * array.shape[0])),
        }
        small, large = time_reads(bench, array, reads).values()
        row[name] = Times(large / small)
    return row


def measure(bench: Bench) -> None:
    zarr.config.set({"threading.max_workers": 1})
    reads = bench.table("access", "Slices, points and statistics", READS_NOTE, means=True)
    small = bench.table("voxels", "Voxels, regions and labels", SMALL_NOTE)
    patches = bench.table("patches", "Patches", PATCHES_NOTE, means=True)
    tenfold = bench.table("tenfold", "A file ten times the size", TENFOLD_NOTE, means=True)
    with one_core():
        for volume in bench.volumes():
            reads.row(against_whole(bench, volume))
            small.row(small_reads(bench, volume))
        for volume in bench.few_volumes():
            patches.row(against_zarr(bench, volume))
            tenfold.row(against_tenfold(bench, volume))


if __name__ == "__main__":
    run(measure)
