"""NumPy's assignment to an index, on a volume that is being edited.

NumPy itself checks the index and gives the shape that the value is broadcast to. The assignment
then becomes one call of the extension, for a box or for points, and so happens whole or not at all.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array
from ._indexing import _axes_used
from ._volume import Volume

# What a voxel of a mask takes as three coordinates.
POINT_BYTES = 24


@dataclass
class Target:
    """The voxels of an index: each listed point with every combination of the sliced positions."""

    sliced: dict[int, range] = field(default_factory=dict)
    # Positions from 0, which broadcast together. An integer is an array without axes.
    listed: dict[int, Array] = field(default_factory=dict)
    # How many sliced axes NumPy's result has before the axes of the listed points.
    sliced_before: int = 0


def assign(editor: _native.Editor, volume: Volume, items: tuple[Any, ...], labels: Array) -> None:
    """Does what `array[items] = labels` does, for the items of an index and `fitted` labels."""
    if _is_dense_mask(items, volume):
        array = np.asarray(volume)
        array[items] = labels
        editor.write([(0, side) for side in volume.shape], array)
        return
    # Its items have no bytes, so indexing it takes no memory.
    shape = np.shape(np.empty(volume.shape, np.dtype([]))[items])
    labels = _broadcast(labels, shape)
    if labels.size == 0:
        return

    target = _target(items, volume.shape)
    points = np.broadcast_shapes(*(positions.shape for positions in target.listed.values()))
    lengths, before = [len(steps) for steps in target.sliced.values()], target.sliced_before
    # This only adds and removes axes of length one. Then the points' axes go to the front.
    labels = labels.reshape((*lengths[:before], *points, *lengths[before:]))
    labels = np.moveaxis(labels, range(before, before + len(points)), range(len(points)))
    has_gaps = any(abs(steps.step) > 1 and len(steps) > 1 for steps in target.sliced.values())
    if math.prod(points) == 1 and not has_gaps:
        _write_box(editor, target, labels)
    else:
        _write_points(editor, target, labels, volume.order == "F")


def fitted(value: Any, dtype: np.dtype[Any]) -> Array:
    """`value` as labels of this type, if every one of them stays what it is."""
    if np.ma.is_masked(value):
        raise TypeError("a mask cannot be stored; pass array.filled(label)")
    array = np.asarray(value)
    if array.dtype == dtype and dtype.kind != "b":
        return array
    if array.dtype.kind == "f" and isinstance(value, Sequence):
        # NumPy rounds a list of large and small integers to floats.
        array = np.array(value, object)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"labels must be whole numbers, not {array.dtype}")
    # A broadcast array is neither checked nor converted at its full size.
    distinct = array[(*(slice(None) if stride else slice(1) for stride in array.strides), ...)]
    if distinct.size and not np.can_cast(array.dtype, dtype):
        _check_fit(distinct, dtype)
    if array.dtype.kind == "b":
        # Pillow's true is the byte 255, which would become a label of its own.
        distinct = np.asarray(distinct.view(np.uint8) != 0)
    return np.broadcast_to(distinct.astype(dtype, copy=False), array.shape)


def _check_fit(array: Array, dtype: np.dtype[Any]) -> None:
    suspects = list(array.flat) if array.dtype.kind == "O" else [array.min(), array.max()]
    if array.dtype.kind == "f":
        suspects += list(array[array != np.trunc(array)][:1])
    least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    for number in suspects:
        if not isinstance(number, int | float | np.integer | np.floating | np.bool_):
            raise TypeError(f"labels must be whole numbers, not {type(number).__name__}")
        if isinstance(number, float | np.floating) and not float(number).is_integer():
            raise ValueError(f"labels must be whole numbers; got {number}")
        if not least <= int(number) <= most:
            raise ValueError(f"{int(number)} does not fit the volume's {dtype} labels")


def _is_dense_mask(items: tuple[Any, ...], volume: Volume) -> bool:
    """Whether the index is a mask whose points would take more memory than the whole volume."""
    if len(items) != 1 or not isinstance(mask := items[0], np.ndarray):
        return False
    is_mask = mask.dtype == bool and mask.shape == volume.shape and mask.ndim > 0
    return is_mask and POINT_BYTES * int(np.count_nonzero(mask)) > volume.nbytes


def _broadcast(labels: Array, shape: tuple[int, ...]) -> Array:
    spare = max(labels.ndim - len(shape), 0)
    try:
        return np.broadcast_to(labels.squeeze(tuple(range(spare))), shape)
    except ValueError:
        raise ValueError(
            f"could not broadcast input array from shape {labels.shape} into shape {shape}"
        ) from None


def _target(items: tuple[Any, ...], shape: tuple[int, ...]) -> Target:
    """For an index that NumPy has accepted."""
    target, axis = Target(), 0
    listing_items: list[int] = []
    for number, item in enumerate(items):
        if isinstance(item, slice):
            target.sliced[axis] = range(shape[axis])[item]
            axis += 1
        elif item is Ellipsis:
            for _ in range(len(shape) - sum(map(_axes_used, items))):
                target.sliced[axis] = range(shape[axis])
                axis += 1
        elif item is not None:
            if not listing_items:
                target.sliced_before = len(target.sliced)
            listing_items.append(number)
            for positions in _positions(np.asarray(item)):
                target.listed[axis] = np.asarray(positions.astype(np.int64) % shape[axis])
                axis += 1
    target.sliced.update({rest: range(shape[rest]) for rest in range(axis, len(shape))})
    # Where other items stand between those that list points, NumPy puts the points first.
    if listing_items and listing_items[-1] - listing_items[0] >= len(listing_items):
        target.sliced_before = 0
    return target


def _positions(item: Array) -> tuple[Array, ...]:
    """Those along each axis that an array in an index takes."""
    if item.dtype != bool:
        return (item,)
    return item.nonzero() if item.ndim else ()


def _write_box(editor: _native.Editor, target: Target, labels: Array) -> None:
    single = {axis: range(at.item(), at.item() + 1) for axis, at in target.listed.items()}
    sides = [steps for _, steps in sorted((target.sliced | single).items())]
    bounds = [(min(steps[0], steps[-1]), max(steps[0], steps[-1]) + 1) for steps in sides]
    if labels.size == 1 or not any(labels.strides):
        editor.fill(bounds, int(labels.flat[0]))
        return
    rising = tuple(slice(None, None, 1 if steps.step > 0 else -1) for steps in sides)
    editor.write(bounds, labels.reshape([len(steps) for steps in sides])[rising])


def _write_points(editor: _native.Editor, target: Target, labels: Array, is_fortran: bool) -> None:
    """`labels` has the axes of the listed points, and then the sliced ones."""
    count = len(target.sliced)
    coordinates = {axis: at.reshape(at.shape + (1,) * count) for axis, at in target.listed.items()}
    for later, (axis, steps) in enumerate(reversed(target.sliced.items())):
        coordinates[axis] = np.array(steps, np.int64).reshape((-1,) + (1,) * later)
    # The points keep their order, which decides between repeats. The rest follows the volume's.
    axes = list(range(labels.ndim))
    if is_fortran and count:
        axes[-count:] = reversed(axes[-count:])
    spread = [np.broadcast_to(coordinates[axis], labels.shape) for axis in sorted(coordinates)]
    editor.write_points([along.transpose(axes) for along in spread], labels.transpose(axes))
