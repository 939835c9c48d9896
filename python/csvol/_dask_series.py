"""`from_dask` for a series: parts of whole frames, which are joined by copying."""

from __future__ import annotations

import functools
import itertools
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native, _parts
from ._arrays import Bounds, Header, compress_frames
from ._axes import Arrangement

if TYPE_CHECKING:
    from ._dask import _Blocks

# One task compresses frames with up to this many voxels. A larger frame takes one for each chunk.
TASK_VOXELS = 1 << 24
# Tasks in one graph, so that the scheduler's memory does not grow with the series.
BATCH = 4096


def write_series(
    blocks: _Blocks,
    folder: Path,
    arranged: Arrangement,
    header: Header,
    vouched: bool,
    write_volume: Callable[[Any, Path], None],
) -> Path:
    """Returns the joined file, within `folder`. `header` is that of a frame, and `write_volume`
    compresses one as a Dask array of its own.
    """
    if math.prod(arranged.frame_shape) <= TASK_VOXELS:
        parts = _write_groups(blocks, folder, arranged, header, vouched)
    else:
        parts = []
        for number, key in enumerate(arranged.indices()):
            parts.append(folder / f"frame-{number}.csvol")
            if not (vouched and parts[-1].exists()):
                write_volume(blocks.array[key], parts[-1])
    joined = folder / f"joined-{os.urandom(8).hex()}"
    axes = [further.fields() for further in arranged.further]
    blocks.call(_run, functools.partial(_native.join_frames, axes, parts, joined))
    return joined


def _run(job: Callable[[], None]) -> None:
    job()


def _write_groups(
    blocks: _Blocks, folder: Path, arranged: Arrangement, header: Header, vouched: bool
) -> list[Path]:
    parts: list[Path] = []
    groups = enumerate(_groups(arranged, blocks.array.shape))
    while batch := dict(itertools.islice(groups, BATCH)):
        writer = _GroupWriter(folder, arranged, header, vouched)
        found = {number: writer.path(number, 0) for number in batch}
        needed = {it: box for it, box in batch.items() if not (vouched and found[it].exists())}
        written = blocks.map(writer.write, {(it, tuple(box)): box for it, box in needed.items()})
        parts += (found | dict(zip(needed, written, strict=True))).values()
    return parts


def _groups(arranged: Arrangement, shape: tuple[int, ...]) -> Iterator[Bounds]:
    """Boxes of whole frames that follow each other in the file."""
    room = TASK_VOXELS // max(1, math.prod(arranged.frame_shape))
    spans = [[(0, int(side))] for side in shape]
    for place, length, _ in reversed(arranged.further):
        step = max(1, min(room, length))
        spans[place] = [(start, min(start + step, length)) for start in range(0, length, step)]
        room //= length
    places = [it.place for it in arranged.further]
    box = [along[0] for along in spans]
    for chosen in itertools.product(*(spans[place] for place in places)):
        for place, span in zip(places, chosen, strict=True):
            box[place] = span
        yield list(box)


class _GroupWriter:
    """What a worker does. Its parts are named as those of `_parts.Parts` are."""

    def __init__(self, folder: Path, arranged: Arrangement, header: Header, vouched: bool) -> None:
        self.folder, self.arranged, self.header, self.vouched = folder, arranged, header, vouched

    def path(self, number: int, digest: int) -> Path:
        return self.folder / f"frames-{number}-{digest:x}.csvol"

    def write(self, group: tuple[int, Bounds], pieces: list[_parts.Piece]) -> Path:
        number, bounds = group
        voxels = _parts.assemble(self.header, bounds, pieces)
        path = self.path(number, 0 if self.vouched else _native.digest(voxels))
        if not path.exists():
            further = [
                it._replace(length=np.shape(voxels)[it.place], axis=it.axis._replace(names=()))
                for it in self.arranged.further
            ]
            arranged = self.arranged._replace(further=further)
            compress_frames(voxels, arranged, self.header, (path, True), threads=1)
        return path
