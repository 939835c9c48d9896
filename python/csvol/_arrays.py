"""Compressing NumPy arrays."""

import os
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._axes import Arrangement, Axes, Axis, arrange
from ._axes import Order as Order

Array: TypeAlias = NDArray[Any]
Bounds: TypeAlias = Sequence[tuple[int, int]]
Coding: TypeAlias = Literal["nibble", "rans1", "rans2", "context"]
StrPath: TypeAlias = str | os.PathLike[str]


class Header(NamedTuple):
    """All that a file says of its array before any voxel."""

    shape: tuple[int, ...]
    dtype: str
    order: Order
    brick: int
    coding: Coding
    voxel_size: Sequence[float] | None = None
    unit: str = ""

    def layout(self) -> _native.Layout:
        """Checks the fields."""
        if self.brick not in (8, 16, 32, 64):
            raise ValueError(f"brick must be 8, 16, 32 or 64; got {self.brick!r}")
        return _native.Layout(*self)


def label_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The type that labels of this type are stored as."""
    if dtype.kind == "f":
        return np.dtype(np.int32 if dtype.itemsize <= 4 else np.int64)
    if dtype.kind not in "biu":
        raise TypeError(f"labels must be integers or booleans, not {dtype}")
    return dtype.newbyteorder("=")


def as_labels(values: ArrayLike) -> Array:
    """The array itself, or its exact conversion if it holds floats."""
    if np.ma.is_masked(values):
        raise TypeError("a mask cannot be stored; pass array.filled(label)")
    array = np.asarray(values)
    dtype = label_dtype(array.dtype)
    if array.dtype.kind != "f":
        return array
    with np.errstate(invalid="ignore"):
        labels = array.astype(dtype)
    # The largest integer is what too large a float saturates to on some CPUs.
    wrong = (labels != array) | (labels == np.iinfo(dtype).max)
    if wrong.any():
        at = tuple(map(int, np.unravel_index(wrong.argmax(), wrong.shape)))
        raise ValueError(
            f"labels must be whole numbers that fit {dtype}; found {array[at]} at {at}"
        )
    return labels


def memory_order(array: Array) -> Order:
    """Whether the first or the last axis varies fastest, also in a view with gaps."""
    strides = [abs(s) for s, n in zip(array.strides, array.shape, strict=True) if n > 1 and s]
    return "F" if strides and strides[0] < strides[-1] else "C"


def may_replace(path: StrPath | None, overwrite: bool | None) -> bool:
    """Whether to replace what is at `path`. A Zarr folder may hold much beside one volume."""
    if overwrite is None and path is not None and os.path.isdir(path):
        raise FileExistsError(
            f"{os.fspath(path)} is a folder; overwrite=True replaces a Zarr store and all in it"
        )
    return overwrite is None or overwrite


def frame_header(arranged: Arrangement, dtype: str, brick: int, coding: Coding) -> Header:
    """That of each of an array's frames. A volume is its own only frame."""
    _, shape, order, voxel_size, unit = arranged
    return Header(shape, dtype, order, brick, coding, voxel_size, unit)


def compress_frames(
    labels: Array,
    arranged: Arrangement,
    header: Header,
    output: tuple[StrPath, bool] | None,
    threads: int | None,
) -> bytes:
    """Writes a series to a path, which it may or may not replace, or else returns its bytes."""
    axes = [further.fields() for further in arranged.further]
    frames = [labels[key] for key in arranged.indices()]
    return _native.compress_frames(header.layout(), axes, frames, output, threads)


def compress(
    array: ArrayLike,
    brick: int = 32,
    threads: int | None = None,
    *,
    coding: Coding = "context",
    voxel_size: Sequence[float] | None = None,
    unit: str = "",
    axes: Axes | None = None,
    time_step: float | None = None,
    time_unit: str = "",
) -> bytes:
    """Compresses labels to the bytes of a .csvol file.

    Args:
        array: Integers or booleans in any layout. One with further axes becomes a series.
            Floats are stored as int32 or int64 if they are all whole numbers.
        brick: 8, 16, 32 or 64. Larger bricks make smaller files and coarser random access.
        threads: The most threads to use; one per core by default.
        coding: "context" is the smallest; the others are those of the paper.
        voxel_size: One length for each of the array's axes, in `unit`.
        axes: A name or an `Axis` for each of the array's axes, such as "tczyx". All but x, y and z
            are further axes. Without names, an array keeps three long axes for space; further are
            the fastest in memory if it is at most half as long as each other, else the slowest.
        time_step: The time between two frames along the axis t, in `time_unit`.
    """
    labels = as_labels(array)
    time = Axis("t", time_step, time_unit)
    arranged = arrange(labels.shape, memory_order(labels), axes, voxel_size, unit, time)
    header = frame_header(arranged, labels.dtype.name, brick, coding)
    if arranged.further:
        return compress_frames(labels, arranged, header, None, threads)
    return header.layout().compress(np.atleast_1d(labels), threads)


def save(
    path: StrPath,
    array: ArrayLike,
    brick: int = 32,
    threads: int | None = None,
    *,
    coding: Coding = "context",
    voxel_size: Sequence[float] | None = None,
    unit: str = "",
    axes: Axes | None = None,
    time_step: float | None = None,
    time_unit: str = "",
    overwrite: bool | None = None,
) -> None:
    """Writes what `compress` returns to a file, which appears whole or not at all.

    If the ending of `path` names another format, such as .nii.gz or .zarr, it writes that.
    By default it replaces a file, but a folder only with `overwrite=True`.
    """
    path = os.fspath(path)
    labels = as_labels(array)
    time = Axis("t", time_step, time_unit)
    arranged = arrange(labels.shape, memory_order(labels), axes, voxel_size, unit, time)
    header = frame_header(arranged, labels.dtype.name, brick, coding)
    overwrite = may_replace(path, overwrite)
    if arranged.further:
        compress_frames(labels, arranged, header, (path, overwrite), threads)
    else:
        header.layout().save(np.atleast_1d(labels), path, overwrite, threads)
