"""Volumes along further axes as one lazy array."""

from __future__ import annotations

import functools
import itertools
import math
import operator
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, SupportsIndex, TypeVar, Unpack

import numpy as np
from numpy.typing import DTypeLike

from . import _native
from ._arrays import Array, Bounds, Coding, StrPath, may_replace
from ._axes import Axis, Further
from ._indexing import index, index_into
from ._options import ReadOptions, reading, writing
from ._ranges import BinaryFile
from ._remote import as_remote
from ._volume import Bytes, Volume, _as_bytes, _cache_size, _version

T = TypeVar("T")

# Frames that stay open, with the chunks that they have parsed.
OPEN_FRAMES = 8


class Series:
    """Volumes of one shape along further axes, such as time, as a read-only array that decodes only
    what is indexed. `csvol.open` makes one.

    Attributes:
        shape, dtype, order, level, chunks, unit, brick, coding: As for a `Volume`.
        axes: An `Axis` for each of the array's, with its name, step and unit.
        voxel_size, origin: One value for each axis. A further axis has its step, or else 1.
    """

    def __init__(
        self,
        source: StrPath | Bytes | BinaryFile,
        threads: int | None = None,
        *,
        level: int = 0,
        cache: int | None = None,
        **options: Unpack[ReadOptions],
    ) -> None:
        self._cache = None if cache is None else _cache_size(cache)
        self._source: Any
        self._version: object = None
        if remote := as_remote(source, options):
            self._source = remote
            self._file = remote.open(_native.Series, options, threads)
            self._version = remote.token()
        elif isinstance(source, str | os.PathLike):
            self._source = os.path.abspath(source)
            self._version = _version(self._source)
            self._file = _native.Series.open(self._source, reading(options), threads)
        elif others := options.keys() - {"select"}:
            raise TypeError(f"{', '.join(others)}: bytes are a .csvol file, and take no options")
        else:
            self._source = _as_bytes(source)  # type: ignore[arg-type]
            self._file = _native.Series.from_bytes(self._source, reading(options)["select"])
        self._threads = threads
        self._options = options
        # Frames are numbered with the last of these varying fastest.
        self._further = [
            Further(place, length, Axis(name, step, unit, tuple(names), origin))
            for place, length, name, step, unit, names, origin in self._file.axes()
        ]
        self._in_array_order = sorted(self._further)
        self._choose(level)
        if self._cache is not None:
            self._frame_at(0)._lookup.set_cache_size(self._cache)

    def _choose(self, level: int) -> None:
        self.level = operator.index(level)
        self._reader_at = functools.lru_cache(OPEN_FRAMES)(self._file.frame)
        first = self._frame_at(0)
        self.dtype, self.order, self.unit = first.dtype, first.order, first.unit
        self.brick, self.coding = first.brick, first.coding
        further = self._in_array_order
        self.shape = self._merged(first.shape, [it.length for it in further])
        self.chunks = self._merged(first.chunks, [1] * len(further))
        self.voxel_size = self._merged(first.voxel_size, [it.axis.step or 1.0 for it in further])
        self.origin = self._merged(first.origin, [it.axis.origin for it in further])
        space = zip(self._file.frame_axes(), first.voxel_size, first.origin, strict=True)
        named = [
            Axis(name, step, self.unit, (), at) if name else Axis() for name, step, at in space
        ]
        self.axes = self._merged(named, [it.axis for it in further])

    def _merged(self, of_frame: Sequence[T], of_further: Sequence[T]) -> tuple[T, ...]:
        """A value for each of the array's axes."""
        values = list(of_frame)
        for further, value in zip(self._in_array_order, of_further, strict=True):
            values.insert(further.place, value)
        return tuple(values)

    def _of_frame(self, values: Sequence[T]) -> list[T]:
        """Of a value for each of the array's axes, those for the axes of a frame."""
        places = {it.place for it in self._further}
        return [value for place, value in enumerate(values) if place not in places]

    def _number(self, position: Mapping[int, Any]) -> Any:
        """The number of the frame at these entries of the axes at these places."""
        number = 0
        for further in self._further:
            number = number * further.length + position[further.place]
        return number

    def _frame_at(self, number: int) -> Frame:
        return Frame(self, number)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        """The size of the voxels once they are decoded."""
        return self.size * self.dtype.itemsize

    @property
    def axis_names(self) -> tuple[str, ...]:
        """The name of each axis, such as ("t", "z", "y", "x"). That of a further one may be ""."""
        return tuple(axis.name for axis in self.axes)

    @property
    def time_step(self) -> float | None:
        """The step of the axis of time, if it is known. `axes` has its unit."""
        found = self._file.find_axis("t")
        return None if found is None else self._further[found].axis.step

    @property
    def metadata(self) -> dict[str, Any] | None:
        """The `metadata` of the first frame."""
        return self._frame_at(0).metadata

    def frame(self, /, *position: SupportsIndex, **named: SupportsIndex) -> Volume:
        """The lazy `Volume` at one entry of each further axis, as in `frame(3, 0)` or
        `frame(t=3, c=0)`. An axis of length one may be left out.
        """
        entries = {}
        for name, at in named.items():
            found = self._file.find_axis(name)
            if found is None or self._further[found].place in entries:
                raise TypeError(f"{name} names no further axis, or one twice: {self._listed()}")
            entries[self._further[found].place] = at
        left = [it for it in self._in_array_order if it.place not in entries]
        if len(position) != len(left):
            left = [it for it in left if it.length > 1]
        if len(position) != len(left):
            raise TypeError(f"a frame needs one index for each of the axes {self._listed()}")
        entries.update((it.place, at) for it, at in zip(left, position, strict=True))
        within = {it.place: _within(entries.get(it.place, 0), it) for it in self._further}
        return self._frame_at(self._number(within))

    def frames(self) -> Iterator[tuple[tuple[int, ...], Volume]]:
        """Each position along the further axes, in the array's order, with its `frame`."""
        for position in itertools.product(*(range(it.length) for it in self._in_array_order)):
            yield position, self.frame(*position)

    def _listed(self) -> str:
        each = (f"{it.axis.name or it.place}: {it.length}" for it in self._in_array_order)
        return f"({', '.join(each)})"

    def lod(self, level: int) -> Series:
        """The series at a level of detail. Only the axes of space are halved."""
        series = object.__new__(Series)
        vars(series).update(vars(self))
        series._choose(level)
        return series

    @property
    def levels(self) -> list[Series]:
        """The levels from the finest, each smaller than the last: multiscale data for napari."""
        return [self.lod(frame.level) for frame in self._frame_at(0).levels]

    def labels(self) -> Array:
        """The distinct labels of all frames at full resolution, sorted. No voxel is decoded."""
        return np.frombuffer(self._file.labels(self._threads), np.uint64).astype(self.dtype)

    def remap(
        self,
        mapping: Mapping[Any, SupportsIndex],
        path: StrPath | None = None,
        *,
        overwrite: bool | None = None,
    ) -> Series:
        """`Volume.remap` for all frames at once."""
        pairs = [(operator.index(old), operator.index(new)) for old, new in mapping.items()]
        data = self._file.remap(pairs, path, may_replace(path, overwrite), self._threads)
        source = data if data or path is None else path
        return Series(source, self._threads, level=self.level, cache=self._cache)

    def save(
        self,
        path: StrPath,
        *,
        brick: int | None = None,
        coding: Coding | None = None,
        dtype: DTypeLike | None = None,
        strip_metadata: bool = False,
        overwrite: bool | None = None,
    ) -> None:
        """`Volume.save` for all frames, to a format that can hold the further axes."""
        output = writing(brick, coding, may_replace(path, overwrite), strip_metadata, dtype)
        self._file.save(self.level, path, output, self._threads)

    def read(self, key: object = ..., *, out: Array | None = None) -> Any:
        """The same as `series[key]`, or `out` once it holds that; see `Volume.read`."""
        if out is None:
            return self[key]
        index_into(self, key, out)
        return out

    @property
    def _lookup(self) -> _Lookup:
        return _Lookup(self)

    def _read_into(self, bounds: Bounds, out: Array) -> None:
        box = out.reshape([stop - start for start, stop in bounds], order=self.order)
        places = [it.place for it in self._further]
        ranges = [range(*bounds[place]) for place in places]
        numbers = [
            self._number(dict(zip(places, position, strict=True)))
            for position in itertools.product(*ranges)
        ]
        # The extension writes frame after frame, each with x varying fastest.
        of_frame = self._of_frame(range(self.ndim))[:: 1 if self.order == "C" else -1]
        by_frame = box.transpose(places + of_frame)
        packed = by_frame if by_frame.flags.c_contiguous else np.empty(by_frame.shape, self.dtype)
        if len(numbers) == 1:
            self._frame_at(numbers[0])._read_into(self._of_frame(bounds), packed)
        else:
            self._file.read(numbers, self.level, self._of_frame(bounds), packed, self._threads)
        if packed is not by_frame:
            by_frame[...] = packed

    def __getitem__(self, key: object) -> Any:
        return index(self, key)

    def __setitem__(self, key: object, value: Any) -> None:
        raise TypeError("a series is read-only; save one of its frames, and edit that file")

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("a compressed series cannot become an array without a copy")
        return np.asarray(self[...], dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        step = 1 if any(it.place == 0 for it in self._further) else self.brick
        for start in range(0, len(self), step):
            yield from self[start : start + step]

    # Without these, `series == 7` would be a plain False.
    def __eq__(self, other: object) -> Any:
        return np.asarray(self) == other

    def __ne__(self, other: object) -> Any:
        return np.asarray(self) != other

    def __hash__(self) -> int:
        return id(self)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and hasattr(Volume, name):
            raise AttributeError(
                f"{name} is for one volume, and this is a series with the axes {self._listed()}; "
                f"use .frame(...).{name}"
            )
        raise AttributeError(f"'Series' object has no attribute {name!r}")

    def __getstate__(self) -> tuple[Any, ...]:
        return self._source, self._threads, self.level, {**self._options, "cache": self._cache}

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        source, threads, level, options = state
        Series.__init__(self, source, threads, level=level, **options)

    def __dask_tokenize__(self) -> object:
        return "csvol.Series", self._source, self._version, self.level, self._options

    def __repr__(self) -> str:
        where = "in memory" if isinstance(self._source, bytes) else repr(self._source)
        facts = f"shape={self.shape} axes={self.axis_names} dtype={self.dtype} level={self.level}"
        return f"<csvol.Series {where} {facts}>"


class Frame(Volume):
    """A frame of a series. It is pickled as its series and its number."""

    def __init__(self, series: Series, number: int) -> None:
        self._series, self._number = series, number
        self._source, self._version = series._source, series._version
        self._threads, self._options, self._cache = series._threads, series._options, series._cache
        self._reader = series._reader_at(number)
        self._max_level = self._reader.describe(0)["max_lod"]
        self._choose(series.level)

    def _portable(self) -> Volume:
        is_costly = self._series._file.is_converted or isinstance(self._source, bytes)
        return self._in_memory() if is_costly else self

    def __reduce__(self) -> tuple[Any, ...]:
        return Frame, (self._series.lod(self.level), self._number)

    def __dask_tokenize__(self) -> object:
        return super().__dask_tokenize__(), self._number


class _Lookup:
    """Grids and points of a series, which are read frame by frame."""

    def __init__(self, series: Series) -> None:
        self.series = series

    def read_grid(self, axes: Sequence[tuple[int, int, int] | Array], out: Array) -> None:
        series = self.series
        positions = [
            range(axis[0], axis[0] + axis[1] * axis[2], axis[1]) if type(axis) is tuple else axis
            for axis in axes
        ]
        grid = out.reshape([len(along) for along in positions], order=series.order)
        part = np.empty(series._of_frame(grid.shape), series.dtype, series.order)
        places = [it.place for it in series._in_array_order]
        for cell in np.ndindex(*(grid.shape[place] for place in places)):
            entries = {
                place: int(positions[place][at]) for place, at in zip(places, cell, strict=True)
            }
            frame = series._frame_at(series._number(entries))
            frame._lookup.read_grid(series._of_frame(axes), np.atleast_1d(part))
            key: tuple[Any, ...] = series._merged([slice(None)] * part.ndim, cell)
            grid[key] = part

    def read_points(self, coordinates: Sequence[Array], out: Array) -> None:
        series, flat = self.series, [along.reshape(-1) for along in coordinates]
        numbers = np.broadcast_to(series._number(dict(enumerate(flat))), out.size)
        by_frame = np.argsort(numbers, kind="stable")
        starts = np.flatnonzero(np.diff(numbers[by_frame])) + 1
        for points in np.split(by_frame, starts):
            labels = np.empty(len(points), series.dtype)
            lookup = series._frame_at(int(numbers[points[0]]))._lookup
            lookup.read_points([along[points] for along in series._of_frame(flat)], labels)
            out.flat[points] = labels


def _within(entry: SupportsIndex, further: Further) -> int:
    at = operator.index(entry)
    if not -further.length <= at < further.length:
        name = further.axis.name or further.place
        raise IndexError(f"index {at} is out of bounds for axis {name} with size {further.length}")
    return at % further.length
