"""An opened file, and the arrays that layers see of it."""

from __future__ import annotations

import gc
import math
import os
from typing import Any

import numpy as np
from napari.utils.notifications import show_info
from numpy.typing import DTypeLike

import csvol

from .._arrays import Array
from .._segments import Segment
from .._volume import _version


class Document:
    """A file that is only read until the first stroke, and again after each save. Looking at a file
    therefore keeps no other writer out.
    """

    def __init__(self, source: str) -> None:
        self.show(csvol.open(source))

    def show(self, volume: Any) -> None:
        """Goes on with this volume or series."""
        self.volume = volume
        self._levels = {0: volume}

    def level(self, level: int) -> Any:
        levels = self._levels
        if level not in levels:
            levels[level] = levels[0].lod(level)
        return levels[level]

    @property
    def path(self) -> str | None:
        """That of its file, if it is a local one."""
        source = self.volume._source
        return source if isinstance(source, str) else None

    @property
    def is_series(self) -> bool:
        return not isinstance(self.volume, csvol.Volume)

    @property
    def is_open_for_writing(self) -> bool:
        return isinstance(self.volume, csvol.EditableVolume)

    @property
    def first_frame(self) -> Any:
        return self.volume._frame_at(0) if self.is_series else self.volume

    def segments(self) -> dict[int, Segment]:
        """A layer has one name for a label. Where a series' frames differ, it has them all."""
        if not self.is_series:
            return dict(self.volume.segments)
        names: dict[int, dict[str, None]] = {}
        first: dict[int, Segment] = {}
        for _, frame in self.volume.frames():
            for label, segment in frame.segments.items():
                first.setdefault(label, segment)
                names.setdefault(label, {})[segment.name] = None
        joined = {label: " / ".join(filter(None, each)) for label, each in names.items()}
        return {label: Segment(joined[label], segment.color) for label, segment in first.items()}

    def is_at(self, path: str) -> bool:
        own = self.path
        return own is not None and os.path.realpath(own) == os.path.realpath(path)

    @property
    def is_outdated(self) -> bool:
        """Whether a file that is only being read was changed, replaced or removed."""
        is_read = self.path is not None and not self.is_open_for_writing
        return is_read and _version(self.volume._source) != self.volume._version

    def editable(self) -> csvol.EditableVolume:
        """The volume, open for writing."""
        if isinstance(self.volume, csvol.EditableVolume):
            return self.volume
        if self.path is None:
            raise ValueError("only a local file can be painted; save this layer, and open that")
        editable = _open_for_writing(self.path)
        # A stroke writes back the voxels round it, which would undo another program's work.
        if self.is_outdated:
            editable.close(save=False)
            raise OSError(f"{self.path} has changed since it was opened; open it again to paint")
        self.show(editable)
        show_info("Edits are not saved until you choose Layers > Annotate > Save edits.")
        return editable


def _open_for_writing(path: str) -> csvol.EditableVolume:
    try:
        return csvol.open(path, mode="r+")
    except OSError:
        # A layer that was painted and then deleted holds its lock until it is collected.
        gc.collect()
    return csvol.open(path, mode="r+")


class LayerArray:
    """A level of a document. napari takes no booleans that it cannot view, so they become bytes."""

    def __init__(self, document: Document, level: int = 0) -> None:
        volume = document.level(level)
        self.document = document
        self.level = level
        self.shape: tuple[int, ...] = volume.shape
        self.dtype = np.dtype(np.uint8) if volume.dtype == bool else volume.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Any:
        return self.document.level(self.level)[key].astype(self.dtype, copy=False)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("a compressed volume cannot become an array without a copy")
        return np.asarray(self[...], dtype)

    def astype(self, dtype: DTypeLike) -> Array:
        """For napari's "Convert data type"."""
        return np.asarray(self, dtype)


class Paintable(LayerArray):
    """The data of a layer with one scale."""

    def __setitem__(self, key: Any, value: Any) -> None:
        self.document.editable()[key] = value


class Scale(LayerArray):
    """One scale of a multiscale layer, or a box of it.

    napari first crops a scale to the window, through all slices, and then takes one slice of that.
    So slices alone give another lazy box, and any other index gives voxels.
    """

    def __init__(self, document: Document, level: int, box: list[range] | None = None) -> None:
        super().__init__(document, level)
        self._box = [range(side) for side in self.shape] if box is None else box
        self.shape = tuple(map(len, self._box))

    def __getitem__(self, key: Any) -> Any:
        items = key if isinstance(key, tuple) else (key,)
        if len(items) > self.ndim or not all(map(_is_plain, items)):
            whole = self.shape == self.document.level(self.level).shape
            return super().__getitem__(key) if whole else self._read(self._box)[key]
        items += (slice(None),) * (self.ndim - len(items))
        parts = [steps[item] for steps, item in zip(self._box, items, strict=True)]
        if all(isinstance(part, range) for part in parts):
            return Scale(self.document, self.level, parts)
        return self._read(parts)

    def _read(self, parts: list[Any]) -> Any:
        key = (slice(it.start, it.stop, it.step) if isinstance(it, range) else it for it in parts)
        return super().__getitem__(tuple(key))


def _is_plain(item: object) -> bool:
    """Whether it is an integer, or a slice that rises."""
    if isinstance(item, slice):
        return item.step is None or item.step > 0
    return isinstance(item, int | np.integer) and not isinstance(item, bool)


def document_of(data: Any, is_multiscale: bool) -> Document | None:
    """The document that a layer's data shows all of, if any."""
    finest = data[0] if is_multiscale else data
    if isinstance(finest, LayerArray) and finest.shape == finest.document.volume.shape:
        return finest.document
    return None
