"""What a `Volume` can tell of its labels: masks, measurements, contacts and components."""

from __future__ import annotations

import contextlib
import operator
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, SupportsIndex, TypeAlias, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _native, _sums
from ._arrays import Array, Order, StrPath
from ._options import ReadOptions, reading
from ._records import Field, columns, from_columns, records
from ._remote import is_remote
from ._sums import Dask

if TYPE_CHECKING:
    from ._volume import Volume

Box: TypeAlias = tuple[slice, ...]
Labels: TypeAlias = SupportsIndex | Iterable[SupportsIndex]


class Analysis:
    """Methods of `Volume`. They describe its level; one above 0 is compressed in memory first."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    order: Order
    level: int
    _reader: _native.Reader
    _threads: int | None

    def mask(self, label: Labels) -> tuple[Box, Array]:
        """The smallest box that holds a label, or several, and where in it they are.

        The mask equals `volume[box] == label`. Only the bricks that hold the label are decoded.
        """
        return self._unpack(self._runs(label))

    def masks(self) -> Iterator[tuple[int, Box, Array]]:
        """Each label but 0 with the box and mask that `mask` gives, by rising label."""
        rest = _native.Masks(self._finest()._reader, self._threads)
        while some := rest.take():
            for label, runs in some:
                yield label, *self._unpack(runs)

    def coordinates(self, label: Labels) -> Array:
        """The index of each voxel of a label, or of several, as rows in the order of memory."""
        flat = np.frombuffer(self._runs(label).coordinates(), np.uint32)
        return flat.reshape(-1, len(self.shape)).astype(np.int64)

    def measure(
        self,
        image: ArrayLike | StrPath | None = None,
        *,
        dask: Dask = False,
        **options: Unpack[ReadOptions],
    ) -> Array:
        """A record for each label, with the fields of `label_stats` and its form in `unit`.

        Those are `volume`, `area`, `at_edge`, `axes` (the full lengths of its principal axes, the
        longest first) and `axis_directions` (a unit vector for each).

        Args:
            image: An array, Dask array or file of the same shape. Adds its `mean`, `min` and `max`.
            dask: True to run on Dask's current scheduler, or the arguments of `dask.compute`.
            options: Those of `csvol.open`, for an image in a file.
        """
        volume, rank = self._finest(), len(self.shape)
        intensities = self._intensities(volume, image, dask, options)
        sums = _sums.total("shape", [volume], self._threads, dask)
        fields: list[Field] = [
            ("label", self.dtype, ()),
            ("voxels", np.int64, ()),
            ("bounds", np.int64, (rank, 2)),
            ("centroid", np.float64, (rank,)),
            ("volume", np.float64, ()),
            ("area", np.float64, ()),
            ("at_edge", np.bool_, ()),
            ("axes", np.float64, (3,)),
            ("axis_directions", np.float64, (3, rank)),
        ]
        forms = records(_native.measurements(volume._reader, sums, self._threads), fields)
        return from_columns(columns(forms) | intensities)

    def contacts(self, *, zero: bool = False, dask: Dask = False) -> Array:
        """Records of `a`, `b`, `faces` and `area` for each pair of labels that share a face.

        They are sorted, with `a < b`. Label 0 is listed only with `zero`. For `dask`, see
        `measure`.
        """
        volume = self._finest()
        sums = _sums.total("contact", [volume], self._threads, dask)
        return self._contacts(_native.contacts(volume._reader, sums, zero, self._threads))

    def neighbors(self, label: SupportsIndex, *, zero: bool = False) -> Array:
        """Records of `label`, `faces` and `area` for each label that touches this one.

        The largest contact comes first. Only the bricks round the label are decoded.
        """
        own = _value(label)
        found = self._contacts(_native.neighbors(self._finest()._reader, own, zero, self._threads))
        others = np.where(found["a"] == own, found["b"], found["a"])
        return from_columns({"label": others, "faces": found["faces"], "area": found["area"]})

    @overload
    def components(
        self,
        connectivity: int = ...,
        min_voxels: int = ...,
        path: StrPath | None = ...,
        *,
        largest: bool = ...,
        keep_labels: bool = ...,
        dtype: DTypeLike | None = ...,
        overwrite: bool = ...,
        return_table: Literal[False] = ...,
    ) -> Volume: ...

    @overload
    def components(
        self,
        connectivity: int = ...,
        min_voxels: int = ...,
        path: StrPath | None = ...,
        *,
        largest: bool = ...,
        keep_labels: bool = ...,
        dtype: DTypeLike | None = ...,
        overwrite: bool = ...,
        return_table: Literal[True],
    ) -> tuple[Volume, Array]: ...

    def components(
        self,
        connectivity: int = 26,
        min_voxels: int = 0,
        path: StrPath | None = None,
        *,
        largest: bool = False,
        keep_labels: bool = False,
        dtype: DTypeLike | None = None,
        overwrite: bool = True,
        return_table: bool = False,
    ) -> Volume | tuple[Volume, Array]:
        """A new volume in which each connected component has its own label. Label 0 stays 0.

        Components are numbered from 1 by their first voxels, in the order of memory.

        Args:
            connectivity: Voxels touch by a face (6), also by an edge (18) or also by a corner (26).
            min_voxels: Smaller components become 0.
            path: Where to save the volume. Without one it is held in memory, compressed.
            largest: Keeps only each label's largest component, under its old label.
            keep_labels: Keeps every component under its old label.
            dtype: By default uint32, or this volume's where labels are kept.
            return_table: Also returns records of `label`, `old_label`, `voxels` and `first`.
        """
        if operator.index(min_voxels) < 0:
            raise ValueError(f"min_voxels must be at least 0; got {min_voxels}")
        request = {
            "connectivity": connectivity,
            "min_voxels": min_voxels,
            "largest": largest,
            "keep_labels": keep_labels,
            "dtype": None if dtype is None else np.dtype(dtype).name,
            "path": path,
            "overwrite": overwrite,
            "table": return_table,
        }
        level = self._finest()._reader
        file, rows = _native.components(self._reader, level, request, self._threads)
        new = self._opened(file or path or b"")
        if not return_table:
            return new
        fields: list[Field] = [
            ("label", new.dtype, ()),
            ("old_label", self.dtype, ()),
            ("voxels", np.int64, ()),
            ("first", np.int64, (len(self.shape),)),
        ]
        return new, records(rows, fields)

    def _opened(self, source: StrPath | bytes) -> Volume:
        from ._volume import Volume

        return Volume(source, self._threads)

    def _finest(self) -> Analysis:
        """The same voxels as level 0 of a volume."""
        return self if self.level == 0 else self._in_memory()

    def _portable(self) -> Analysis:
        """The same volume in a form that is cheap to open on another machine."""
        return self._in_memory() if _native.is_converted(self._reader) else self

    def _in_memory(self) -> Volume:
        return self._opened(_native.level_as_file(self._reader, self.level, self._threads))

    def _runs(self, label: Labels) -> _native.Mask:
        several: Any = label if np.iterable(label) else [label]
        values = [_value(it) for it in several]
        return _native.Mask(self._finest()._reader, values, self._threads)

    def _unpack(self, runs: _native.Mask) -> tuple[Box, Array]:
        bounds = runs.bounds()
        mask = np.zeros([stop - start for start, stop in bounds], np.bool_, self.order)
        runs.write_ones(np.atleast_1d(mask))
        return tuple(slice(start, stop) for start, stop in bounds), mask

    def _contacts(self, rows: bytes) -> Array:
        labels: list[Field] = [("a", self.dtype, ()), ("b", self.dtype, ())]
        return records(rows, [*labels, ("faces", np.int64, ()), ("area", np.float64, ())])

    def _intensities(
        self, volume: Analysis, image: Any, dask: Dask, options: ReadOptions
    ) -> dict[str, Array]:
        if isinstance(image, str | os.PathLike) and not options:
            image = self._stored_array(image)
        if isinstance(image, str | os.PathLike):
            how = reading(options)
            sums = _native.intensity_sums_of_file(volume._reader, image, how, self._threads)
        elif options:
            raise TypeError(f"{', '.join(options)}: only an image in a file takes these options")
        elif image is None:
            return {}
        else:
            image = as_side(image)
            if image.dtype.kind not in "biuf":
                raise TypeError(f"an image must hold real numbers, not {image.dtype}")
            check_shapes(segmentation=volume.shape, image=image.shape)
            sums = _sums.total("intensity", [volume, image], self._threads, dask)
        fields: list[Field] = [(name, np.float64, ()) for name in ("mean", "min", "max")]
        return columns(records(_native.intensities(volume._reader, sums), fields))

    def _stored_array(self, path: StrPath) -> Volume | Array | StrPath:
        """The array in a file that has a memory order, to be paired by indices; or else `path`."""
        ending = Path(path).suffix.lower()
        if ending == ".csvol" or is_remote(path):
            return self._opened(path)
        if ending == ".npy":
            # What NumPy cannot map is left to the extension, whose error names the cause.
            with contextlib.suppress(ValueError, EOFError, OSError):
                array: Array = np.load(path, mmap_mode="r")
                return array
        return path


def _value(label: SupportsIndex) -> int:
    return int(label) if isinstance(label, np.bool_) else operator.index(label)


def as_side(value: Any) -> Any:
    """A volume at its level, a Dask array, or else a NumPy array."""
    if isinstance(value, Analysis):
        return value._finest()
    if np.ma.is_masked(value):
        raise TypeError("an array with masked voxels cannot be used; pass array.filled(value)")
    if _sums.is_dask_array(value):
        return value
    array = np.asarray(value)
    if array.shape == () and array.dtype == object:
        raise TypeError(f"expected a volume, an array or a path; got {type(value).__name__}")
    return array


def check_shapes(**shapes: tuple[int, ...]) -> None:
    first, second = shapes.values()
    if first != second:
        each = (f"the {name} has {shape}" for name, shape in shapes.items())
        is_reversed = first == second[::-1]
        hint = "; one has its axes in the reverse order of the other" if is_reversed else ""
        raise ValueError(f"the shapes differ: {' and '.join(each)}{hint}")
