"""NumPy's indexing, on an array that is decoded as needed.

An index is split in two: the voxels that it needs, which are read into a small array, and the same
index in terms of that array, which NumPy applies. The voxels are either a grid, which is every
combination of some positions along each axis, or a list of points.
"""

import contextlib
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from ._arrays import Array, Bounds, Order

# Rising positions along one axis.
Positions: TypeAlias = range | Array

# A point costs about as much as this many voxels of a grid.
POINT_COST = 16
# The points that are listed at once where a slice multiplies them.
BATCH_POINTS = 1 << 21
# The voxels that are decoded at once for a mask.
SLAB_VOXELS = 1 << 24


class Lookup(Protocol):
    def read_grid(self, axes: Sequence[tuple[int, int, int] | Array], out: Array) -> None: ...

    def read_points(self, coordinates: Sequence[Array], out: Array) -> None: ...


class Lazy(Protocol):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    order: Order
    brick: int
    level: int

    @property
    def _lookup(self) -> Lookup: ...

    def _read_into(self, bounds: Bounds, out: Array) -> None: ...


class Listed(NamedTuple):
    """An array of positions in an index."""

    axis: int
    # Its place among the index's items.
    item: int
    positions: Array


@dataclass
class Split:
    # For each axis; those in `listed` have a stand-in.
    needed: list[Positions] = field(default_factory=list)
    # The index in terms of `needed`; the items in `listed` have a stand-in.
    rest: list[Any] = field(default_factory=list)
    listed: list[Listed] = field(default_factory=list)


def index(volume: Lazy, key: object) -> Any:
    """What NumPy would give for `array[key]`."""
    items = _items(key)
    arrays = [item for item in items if isinstance(item, np.ndarray)]
    if any(map(_selects_nothing, arrays)):
        # NumPy has rules of its own for what it then checks, and needs no voxel.
        return _stand_in(volume)[items]
    if len(items) == len(arrays) == 1 and _is_dense_mask(arrays[0], volume.shape):
        return _read_masked(volume, arrays[0])
    split = _split(items, volume.shape)
    if split.listed:
        return _read_listed(volume, split)
    return _read_grid(volume, split.needed)[tuple(split.rest)]


def index_into(volume: Lazy, key: object, out: Array) -> None:
    """Like `out[...] = array[key]`, but neither broadcasts nor loses bits."""
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if not _holds_every(out.dtype, volume.dtype):
        raise TypeError(f"out is {out.dtype}, which cannot hold every {volume.dtype} label")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    items = _items(key)
    if any(isinstance(item, np.ndarray) for item in items):
        result = index(volume, items)
        _check_shape(out, result.shape)
    else:
        split = _split(items, volume.shape)
        _check_shape(out, _stand_in(volume)[items].shape)
        rises = all(item.step > 0 for item in split.rest if isinstance(item, slice))
        is_packed = out.flags.c_contiguous if volume.order == "C" else out.flags.f_contiguous
        if rises and is_packed and out.dtype == volume.dtype:
            _fill_grid(volume, split.needed, out)
            return
        result = _read_grid(volume, split.needed)[tuple(split.rest)]
    np.copyto(out, result)


def _holds_every(target: np.dtype[Any], labels: np.dtype[Any]) -> bool:
    # NumPy calls a cast from 64-bit integers to float64 safe, though it rounds those past 2**53.
    is_rounded = target.kind in "fc" and np.finfo(target).nmant + 1 < 8 * labels.itemsize
    return np.can_cast(labels, target) and not is_rounded


def _check_shape(out: Array, shape: tuple[int, ...]) -> None:
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but the result has shape {shape}")


def _stand_in(volume: Lazy) -> Array:
    """An array of the volume's shape and type that takes no memory."""
    zero = np.zeros(1, volume.dtype)
    return np.ndarray(volume.shape, volume.dtype, zero, strides=(0,) * len(volume.shape))


def _items(key: object) -> tuple[Any, ...]:
    return tuple(map(_item, key if isinstance(key, tuple) else (key,)))


def _item(item: Any) -> Any:
    """None, the ellipsis, a slice, an int, a mask, or integers with at least one axis."""
    if item is None or item is Ellipsis or isinstance(item, slice) or type(item) is int:
        return item
    if not isinstance(item, bool | np.bool_ | np.ndarray) and hasattr(item, "__index__"):
        with contextlib.suppress(TypeError):  # Other libraries' arrays have the method too.
            return operator.index(item)
    array = np.asarray(item)
    if array.size == 0 and not isinstance(item, np.ndarray):
        return array.astype(np.intp)
    if array.dtype.kind not in "biu":
        raise IndexError(
            "only integers, slices (`:`), ellipsis (`...`), numpy.newaxis (`None`) "
            "and integer or boolean arrays are valid indices"
        )
    return array if array.ndim or array.dtype == bool else int(array)


def _selects_nothing(array: Array) -> bool:
    return not array.any() if array.dtype == bool else array.size == 0


def _axes_used(item: Any) -> int:
    if isinstance(item, np.ndarray) and item.dtype == bool:
        return item.ndim
    return int(item is not None and item is not Ellipsis)


def _split(items: tuple[Any, ...], shape: tuple[int, ...]) -> Split:
    spare = len(shape) - sum(map(_axes_used, items))
    if sum(item is Ellipsis for item in items) > 1:
        raise IndexError("an index can only have a single ellipsis ('...')")
    if spare < 0:
        raise IndexError(
            f"too many indices for array: array is {len(shape)}-dimensional, "
            f"but {len(shape) - spare} were indexed"
        )
    split = Split()
    needed, rest = split.needed, split.rest
    for item in items:
        axis = len(needed)
        if isinstance(item, slice):
            steps = range(shape[axis])[item]
            direction = slice(None, None, 1 if steps.step > 0 else -1)
            needed.append(steps[direction])
            rest.append(direction)
        elif isinstance(item, int):
            _check_bounds(item, axis, shape[axis])
            position = item % shape[axis]
            needed.append(range(position, position + 1))
            rest.append(0)
        elif item is Ellipsis:
            needed += map(range, shape[axis : axis + spare])
            rest.append(item)
        elif _axes_used(item) == 0:
            rest.append(item)
        else:
            for positions in _coordinates(item, shape, axis):
                split.listed.append(Listed(len(needed), len(rest), positions))
                needed.append(range(1))
                rest.append(0)
    needed += map(range, shape[len(needed) :])
    return split


def _check_bounds(position: int, axis: int, size: int) -> None:
    if not -size <= position < size:
        raise IndexError(f"index {position} is out of bounds for axis {axis} with size {size}")


def _coordinates(item: Array, shape: tuple[int, ...], axis: int) -> list[Array]:
    """Non-negative positions within bounds, for each axis that the item indexes."""
    if item.dtype == bool:
        if item.shape != shape[axis : axis + item.ndim]:
            raise IndexError(
                f"a boolean index of shape {item.shape} does not match "
                f"the array's shape {shape} from axis {axis}"
            )
        return [positions.astype(np.int64, copy=False) for positions in item.nonzero()]
    positions, size = item.astype(np.int64, copy=False), shape[axis]
    least = int(positions.min())
    _check_bounds(least, axis, size)
    _check_bounds(int(positions.max()), axis, size)
    return [positions if least >= 0 else np.where(positions < 0, positions + size, positions)]


def _is_dense_mask(array: Array, shape: tuple[int, ...]) -> bool:
    if array.dtype != bool or array.shape != shape or not shape:
        return False
    return POINT_COST * int(np.count_nonzero(array)) > array.size


def _read_masked(volume: Lazy, mask: Array) -> Array:
    """A slab at a time, since a list of the points would be larger than the volume."""
    depth = max(1, SLAB_VOXELS * len(mask) // mask.size // volume.brick) * volume.brick
    slabs = (slice(start, start + depth) for start in range(0, len(mask), depth))
    return np.concatenate([index(volume, slab)[mask[slab]] for slab in slabs])


def _read_grid(volume: Lazy, needed: list[Positions]) -> Array:
    grid = np.empty(tuple(map(len, needed)), volume.dtype, volume.order)
    _fill_grid(volume, needed, grid)
    return grid


def _fill_grid(volume: Lazy, needed: list[Positions], out: Array) -> None:
    """`out` is packed in the volume's order. It may lack or add axes of length one."""
    if out.size == 0:
        return
    if all(axis[-1] - axis[0] + 1 == len(axis) for axis in needed):
        volume._read_into([(int(axis[0]), int(axis[-1]) + 1) for axis in needed], out)
    else:
        axes = [_as_steps(axis) if isinstance(axis, range) else axis for axis in needed]
        volume._lookup.read_grid(axes, out)


def _as_steps(positions: range) -> tuple[int, int, int]:
    """The first, the step and the count. The step to no second position may be any size."""
    return positions[0], positions.step if len(positions) > 1 else 1, len(positions)


def _read_listed(volume: Lazy, split: Split) -> Any:
    try:
        shape = np.broadcast_shapes(*(listed.positions.shape for listed in split.listed))
    except ValueError as error:
        raise IndexError(f"indexing arrays could not be broadcast together: {error}") from None
    count, voxels_each = math.prod(shape), math.prod(map(len, split.needed))
    if voxels_each == 1 and any(listed.positions.size == count for listed in split.listed):
        return _read_points(volume, split, shape)

    needed, rest = list(split.needed), list(split.rest)
    cells = bricks = 1
    for axis, item, positions in split.listed:
        distinct, inverse = np.unique(positions, return_inverse=True)
        needed[axis], rest[item] = distinct, inverse.reshape(positions.shape)
        cells *= len(distinct)
        bricks *= len(np.unique(distinct // (volume.brick >> volume.level)))
    # Scattered points make a grid that is far larger than they are, or lies in other bricks.
    if voxels_each > 0 and (cells > POINT_COST * count or bricks > count):
        return _read_points(volume, split, shape)
    return _read_grid(volume, needed)[tuple(rest)]


def _read_points(volume: Lazy, split: Split, shape: tuple[int, ...]) -> Any:
    """`shape` is the one that the listed positions broadcast to."""
    # A first axis counts the listed points, and the volume's own axes follow.
    count, rank = math.prod(shape), len(volume.shape)
    values = np.empty((count, *map(len, split.needed)), volume.dtype)
    spread = np.meshgrid(*split.needed, indexing="ij", sparse=True)
    coordinates: list[Array] = [along[None] for along in spread]
    for axis, _, positions in split.listed:
        coordinates[axis] = np.broadcast_to(positions, shape).reshape(count, *(1,) * rank)
    coordinates = [np.broadcast_to(along, values.shape) for along in coordinates]

    voxels_each = values.size // count
    step = count if voxels_each == 1 else max(1, BATCH_POINTS // voxels_each)
    for start in range(0, count, step):
        batch = slice(start, start + step)
        lists = [np.ascontiguousarray(along[batch], np.int64) for along in coordinates]
        volume._lookup.read_points(lists, values[batch])

    if len(split.rest) == rank and all(isinstance(item, int) for item in split.rest):
        return values.reshape(shape)
    # With the points along the first listed axis, NumPy puts the result's axes in its order.
    first, rest = split.listed[0], list(split.rest)
    rest[first.item] = np.arange(count).reshape(shape)
    return values.swapaxes(0, first.axis + 1)[0][tuple(rest)]
