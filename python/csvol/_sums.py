"""Sums over a volume: found at once, or box by box, here or on Dask's scheduler.

A *side* is one of the one or two volumes that are summed over: a `Volume` at level 0, a NumPy array
or a Dask array. Two sides are paired by their indices, as NumPy would pair them.
"""

from __future__ import annotations

import itertools
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _native
from ._arrays import Array, Bounds, Order, as_labels, memory_order

Kind: TypeAlias = Literal["contact", "shape", "overlap", "intensity"]
# Whether to run on Dask's current scheduler, or the arguments of `dask.compute` to do so with.
Dask: TypeAlias = bool | Mapping[str, Any]

# The side of a box, where no volume's chunks decide it.
BOX_SIDE = 256
# Sums that one task merges.
FAN_IN = 16
# Boxes in one graph, so that the scheduler's memory does not grow with the volume.
BATCH = 16_384


def is_dask_array(side: object) -> bool:
    return hasattr(side, "__dask_graph__")


def _is_volume(side: object) -> bool:
    return isinstance(getattr(side, "_reader", None), _native.Reader)


def total(kind: Kind, sides: Sequence[Any], threads: int | None, dask: Dask) -> bytes:
    """The sums over all voxels. A Dask array among the sides takes the work to Dask."""
    if isinstance(dask, Mapping):
        return _total_on_dask(kind, sides, dask)
    if dask or any(map(is_dask_array, sides)):
        return _total_on_dask(kind, sides, {})
    if _is_one_order(sides):
        return _sums(kind, None, threads, *sides)
    return _merge(kind, *(_sums(kind, box, threads, *sides) for box in _boxes(sides)))


def _is_one_order(sides: Sequence[Any]) -> bool:
    """Whether the volumes among them take the same axis for x."""
    return len({side.order for side in sides if _is_volume(side)}) <= 1


def _box_shape(sides: Sequence[Any]) -> tuple[int, ...]:
    chunks = (side.chunks for side in sides if _is_volume(side))
    return tuple(next(chunks, [BOX_SIDE] * sides[0].ndim))


def _boxes(sides: Sequence[Any]) -> Iterator[Bounds]:
    return itertools.product(*map(_ranges, sides[0].shape, _box_shape(sides)))


def _ranges(length: int, step: int) -> list[tuple[int, int]]:
    return [(start, min(start + step, length)) for start in range(0, length, step)]


def _sums(kind: Kind, box: Bounds | None, threads: int | None, *sides: Any) -> bytes:
    """Of a box, or of all voxels. An array among the sides holds just those voxels."""
    if kind == "contact":
        return _native.contact_sums(sides[0]._reader, box, threads)
    if kind == "shape":
        return _native.shape_sums(sides[0]._reader, box, threads)
    first, second = sides
    if kind == "overlap" and all(map(_is_volume, sides)) and _is_one_order(sides):
        return _native.overlap_sums(first._reader, second._reader, box, threads)
    if box is not None:
        first, second = (side._read(box) if _is_volume(side) else side for side in sides)
    volumes = [side for side in (first, second) if _is_volume(side)]
    order = volumes[0].order if volumes else memory_order(np.asarray(first))
    labels = _input(first, order, as_labels)
    if kind == "overlap":
        return _native.overlap_sums(labels, _input(second, order, as_labels), None, threads)
    image = _input(second, order, _as_bits)
    return _native.intensity_sums(labels, image, second.dtype.kind == "f", threads)


def _input(side: Any, order: Order, convert: Callable[[Any], Array]) -> _native._Input:
    if _is_volume(side):
        reader: _native.Reader = side._reader
        return reader
    array = convert(side)
    return np.atleast_1d(array), array.shape, array.dtype.name, order


def _as_bits(image: Any) -> Array:
    """Integers as they are, and floats as the unsigned integers with the same bits."""
    array = np.asarray(image)
    if array.dtype.kind != "f":
        return array
    size = 4 if array.itemsize <= 4 else 8
    return array.astype(f"f{size}", copy=False).view(f"u{size}")


def _merge(kind: Kind, *sums: bytes) -> bytes:
    return _native.merge_sums(kind, b"".join(sums))


def _total_on_dask(kind: Kind, sides: Sequence[Any], options: Mapping[str, Any]) -> bytes:
    from ._dask import _require_dask

    _require_dask()
    sides = [side._portable() if _is_volume(side) else side for side in sides]
    boxes, sums = _boxes(sides), b""
    while batch := list(itertools.islice(boxes, BATCH)):
        sums = _merge(kind, sums, _graph(kind, sides, batch).compute(**options))
    return sums


def _graph(kind: Kind, sides: Sequence[Any], boxes: Sequence[Bounds]) -> Any:
    """A task for each box, and a tree of tasks that merge their sums in a fixed order."""
    from dask.delayed import Delayed
    from dask.highlevelgraph import HighLevelGraph
    from dask.task_spec import Task

    name = f"csvol-{kind}-{uuid.uuid4().hex}"
    layer: dict[Any, Any] = {}
    inputs: list[Any] = []
    parts = [_parts_of(side, sides, boxes, layer, inputs) for side in sides]

    def add(function: Callable[..., bytes], *arguments: object) -> Any:
        task = Task((name, len(layer)), function, *arguments)
        layer[task.key] = task
        return task.ref()

    level = [add(_sums, kind, box, 1, *own) for box, *own in zip(boxes, *parts, strict=True)]
    while len(level) > FAN_IN:
        starts = range(0, len(level), FAN_IN)
        level = [add(_merge, kind, *level[start : start + FAN_IN]) for start in starts]
    layer[name] = Task(name, _merge, kind, *level)
    return Delayed(name, HighLevelGraph.from_collections(name, layer, dependencies=inputs))


def _parts_of(
    side: Any,
    sides: Sequence[Any],
    boxes: Sequence[Bounds],
    layer: dict[Any, Any],
    inputs: list[Any],
) -> list[Any]:
    """What each box's task gets of a side. What that refers to is added to `layer` or `inputs`."""
    import dask.array
    from dask.task_spec import DataNode, TaskRef

    if _is_volume(side):
        node = DataNode(f"csvol-volume-{uuid.uuid4().hex}", side)
        layer[node.key] = node
        return [node.ref()] * len(boxes)
    steps = _box_shape(sides)
    if not is_dask_array(side):
        side = dask.array.from_array(side, steps, name=False)
    blocks = side.rechunk(steps)
    inputs.append(blocks)
    places = ([start // step for (start, _), step in zip(box, steps, strict=True)] for box in boxes)
    return [TaskRef((blocks.name, *place)) for place in places]
