"""NumPy's indexing, on an array that can only be read box by box.

An index is split in two: the positions that it needs along each axis, which are read into a small
array, and the same index in terms of that array, which NumPy applies.
"""

import itertools
import math
import operator
from typing import Any, Protocol, TypeAlias

import numpy as np

from ._arrays import Array, Bounds, Order

# Rising positions along one axis.
Positions: TypeAlias = range | Array


class Boxes(Protocol):
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype[Any]
    order: Order
    brick: int

    def _read(self, bounds: Bounds) -> Array: ...


def index(volume: Boxes, key: object) -> Any:
    items = [_item(item) for item in (key if isinstance(key, tuple) else (key,))]
    spare = len(volume.shape) - sum(map(_axes_used, items))
    ellipses = sum(item is Ellipsis for item in items)
    if ellipses > 1:
        raise IndexError("an index can only have a single ellipsis ('...')")
    if spare < 0:
        rank = len(volume.shape)
        raise IndexError(
            f"too many indices for array: array is {rank}-dimensional, "
            f"but {rank - spare} were indexed"
        )

    needed: list[Positions] = []
    rest: list[Any] = []
    for item in items:
        axis = len(needed)
        if item is Ellipsis:
            needed += map(range, volume.shape[axis : axis + spare])
            rest.append(item)
        elif _axes_used(item) == 0:
            rest.append(item)
        elif isinstance(item, slice):
            steps = range(volume.shape[axis])[item]
            direction = slice(None, None, 1 if steps.step > 0 else -1)
            needed.append(steps[direction])
            rest.append(direction)
        else:
            for part in _coordinates(item, volume.shape, axis):
                positions, inverse = np.unique(part, return_inverse=True)
                needed.append(positions)
                rest.append(inverse.reshape(part.shape))
    needed += map(range, volume.shape[len(needed) :])

    arrays = [item for item in rest if isinstance(item, np.ndarray) and item.dtype != bool]
    try:
        points = math.prod(np.broadcast_shapes(*(array.shape for array in arrays)))
    except ValueError as error:
        raise IndexError(f"indexing arrays could not be broadcast together: {error}") from None
    # Scattered points would make a grid that is far larger than they are.
    if len(arrays) == len(rest) == len(needed) and math.prod(map(len, needed)) > 512 * points > 0:
        return _read_points(volume, [np.take(*pair) for pair in zip(needed, arrays, strict=True)])
    # As integers, single positions give a view rather than another copy.
    rest = [int(i) if any(i is a for a in arrays) and i.ndim == 0 else i for i in rest]
    return _read_grid(volume, needed)[tuple(rest)]


def _item(item: Any) -> Any:
    if item is None or item is Ellipsis or isinstance(item, slice):
        return item
    if not isinstance(item, bool | np.bool_ | np.ndarray) and hasattr(item, "__index__"):
        item = operator.index(item)
    array = np.asarray(item)
    if array.size == 0 and not isinstance(item, np.ndarray):
        return array.astype(np.intp)
    if array.dtype.kind not in "biu":
        raise IndexError(
            "only integers, slices (`:`), ellipsis (`...`), numpy.newaxis (`None`) "
            "and integer or boolean arrays are valid indices"
        )
    return array


def _axes_used(item: Any) -> int:
    if isinstance(item, np.ndarray) and item.dtype == bool:
        return item.ndim
    return int(item is not None and item is not Ellipsis)


def _coordinates(item: Array, shape: tuple[int, ...], axis: int) -> tuple[Array, ...]:
    """Non-negative positions within bounds, for each axis that the item indexes."""
    if item.dtype == bool:
        if item.shape != shape[axis : axis + item.ndim]:
            raise IndexError(
                f"a boolean index of shape {item.shape} does not match "
                f"the array's shape {shape} from axis {axis}"
            )
        return item.nonzero()
    size = shape[axis]
    for extreme in (int(item.min()), int(item.max())) if item.size else ():
        if not -size <= extreme < size:
            raise IndexError(f"index {extreme} is out of bounds for axis {axis} with size {size}")
    return (np.asarray(item.astype(np.intp) % max(size, 1)),)


def _read_grid(volume: Boxes, needed: list[Positions]) -> Array:
    """The voxels at every combination of the positions."""
    shape = tuple(map(len, needed))
    if 0 in shape:
        return np.empty(shape, volume.dtype, volume.order)
    if all(axis[-1] - axis[0] + 1 == len(axis) for axis in needed):
        return volume._read([(int(axis[0]), int(axis[-1]) + 1) for axis in needed])

    grid = np.empty(shape, volume.dtype, volume.order)
    runs = (_runs(*pair, volume.brick) for pair in zip(needed, volume.chunks, strict=True))
    for places in itertools.product(*runs):
        parts = [axis[place] for axis, place in zip(needed, places, strict=True)]
        box = volume._read([(int(part[0]), int(part[-1]) + 1) for part in parts])
        box = box[tuple(slice(None, None, p.step if isinstance(p, range) else 1) for p in parts)]
        for axis, part in enumerate(parts):
            if not isinstance(part, range):
                box = box.take(part - part[0], axis)
        grid[places] = box
    return grid


def _runs(positions: Positions, chunk: int, brick: int) -> list[slice]:
    """Cuts where a chunk ends, which bounds memory, and where whole bricks can be skipped."""
    at = np.asarray(positions)
    cuts = np.flatnonzero((np.diff(at // chunk) > 0) | (np.diff(at) > 2 * brick)) + 1
    return [slice(*pair) for pair in itertools.pairwise([0, *cuts.tolist(), len(at)])]


def _read_points(volume: Boxes, coordinates: list[Array]) -> Array:
    """The voxel at each point, reading only the bricks that hold one."""
    coordinates = list(np.broadcast_arrays(*coordinates))
    points = np.stack([axis.ravel() for axis in coordinates], axis=1)
    _, bricks = np.unique(points // volume.brick, axis=0, return_inverse=True)
    order = np.argsort(bricks.ravel())
    values = np.empty(len(points), volume.dtype)
    for group in np.split(order, np.flatnonzero(np.diff(bricks.ravel()[order])) + 1):
        low, high = points[group].min(axis=0), points[group].max(axis=0) + 1
        box = volume._read(list(zip(low.tolist(), high.tolist(), strict=True)))
        values[group] = box[tuple((points[group] - low).T)]
    return values.reshape(coordinates[0].shape)
