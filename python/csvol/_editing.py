"""Volumes that are open for writing."""

from __future__ import annotations

import contextlib
import functools
import operator
import os
import sys
import threading
import uuid
import warnings
import weakref
from collections.abc import Iterator, Mapping, Sequence
from types import TracebackType
from typing import Any, Self, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _native
from ._arrays import Coding, Header, Order, StrPath
from ._assigning import assign, fitted
from ._indexing import _items
from ._segments import Segment, SegmentLike, as_segment
from ._volume import Volume, _cache_size


class Session:
    """What a volume that is being edited shares with its levels. Its threads take turns."""

    def __init__(
        self, editor: _native.Editor, path: StrPath, threads: int | None, cache: int | None
    ) -> None:
        self.editor = editor
        self.path = os.path.abspath(path)
        self.threads = threads
        self.cache = None if cache is None else _cache_size(cache)
        self.lock = threading.RLock()
        self.is_closed = False
        # Tells this state of the voxels from all others.
        self.identity = uuid.uuid4()
        self.edit_count = 0
        self._reader: _native.Reader | None = None
        self._lookups: dict[int, _native.Lookup] = {}
        weakref.finalize(self, _abandon, editor, self.path)
        if self.cache is not None:
            self.lookup(0).set_cache_size(self.cache)

    def reader(self) -> _native.Reader:
        """The volume with all edits so far."""
        with self.lock:
            if self._reader is None:
                self._reader = self.editor.reader()
            return self._reader

    def lookup(self, level: int) -> _native.Lookup:
        with self.lock:
            if level not in self._lookups:
                self._lookups[level] = _native.Lookup(self.reader(), level, self.threads)
            return self._lookups[level]

    @contextlib.contextmanager
    def changing(self) -> Iterator[_native.Editor]:
        with self.lock:
            if self.is_closed:
                raise ValueError(f'{self.path} is closed; open it again with mode="r+"')
            try:
                yield self.editor
            finally:
                self.edit_count += 1
                self._reader = None
                self._lookups.clear()


def _abandon(editor: _native.Editor, path: str) -> None:
    would_lose_work = editor.would_lose_work()
    editor.revert()
    editor.unlock()
    if would_lose_work:
        message = f"the edits of {path} were dropped; call flush() or close() to save them"
        warnings.warn(message, RuntimeWarning, stacklevel=1)


class LiveVolume(Volume):
    """A level of a volume that is being edited. It shows each edit at once."""

    def __init__(self, session: Session, level: int = 0) -> None:
        self._session = session
        self._source = session.path
        self._threads = session.threads
        self._cache = session.cache
        self._options = {}
        self._max_level = self._reader.describe(0)["max_lod"]
        self._choose(level)
        with session.lock:
            self.coding = session.editor.coding()

    @property
    def _reader(self) -> _native.Reader:
        return self._session.reader()

    @_reader.setter
    def _reader(self, _: _native.Reader) -> None:
        """The session has the current one."""

    @property
    def _lookup(self) -> _native.Lookup:
        return self._session.lookup(self.level)

    @_lookup.setter
    def _lookup(self, _: _native.Lookup) -> None:
        """The session has the current one."""

    def lod(self, level: int) -> Volume:
        """The volume at a level of detail, which is read-only and shows later edits too."""
        return LiveVolume(self._session, level)

    def __reduce__(self) -> tuple[Any, ...]:
        """A read-only volume: the file, or its bytes if there are unsaved edits."""
        session = self._session
        with session.lock:
            is_saved = not session.editor.is_modified()
            source = session.path if is_saved else self._reader.remap([], None, False, 1)
        reopen = functools.partial(Volume, level=self.level, cache=self._cache)
        return reopen, (source, self._threads)

    def __dask_tokenize__(self) -> object:
        return "csvol.Volume", self._session.identity.hex, self._session.edit_count, self.level


class EditableVolume(LiveVolume):
    """A volume that can be assigned to. `csvol.create` and `csvol.open(mode="r+")` make one.

    Every way to read it shows each edit at once. Edits reach the file through `flush` or `close`,
    or when a `with` block ends without an error. Until it is closed, no other writer can open the
    file. Any number of threads may use it.
    """

    def __setitem__(self, key: object, value: ArrayLike) -> None:
        # Before the lock is taken: a Dask array may read this very volume, from other threads.
        items, labels = _items(key), fitted(value, self.dtype)
        with self._session.changing() as editor:
            assign(editor, self, items, labels)

    def update_segments(self, segments: Mapping[Any, SegmentLike]) -> None:
        """Names labels, as in `{7: "axon", 8: ("soma", "#e04030")}`. None removes an entry."""
        with self._session.changing() as editor:
            named = dict(self.segments)
            for key, given in segments.items():
                label = operator.index(key)
                if given is None:
                    named.pop(label, None)
                else:
                    named[label] = as_segment(given, named.get(label, Segment()))
            editor.set_segments([(label, *segment) for label, segment in named.items()])

    @property
    def modified(self) -> bool:
        """Whether there is anything to save."""
        with self._session.lock:
            return not self.closed and self._session.editor.is_modified()

    @property
    def closed(self) -> bool:
        """Whether it can only be read from now on."""
        return self._session.is_closed

    def flush(self) -> None:
        """Replaces the file, whole or not at all. After an error the edits are still there."""
        with self._session.changing() as editor:
            editor.save()

    def revert(self) -> None:
        """Drops the edits since the last `flush`."""
        with self._session.changing() as editor:
            editor.revert()

    def close(self, *, save: bool = True) -> None:
        """Saves the edits or drops them, and lets other writers open the file.

        If saving fails it keeps its edits, so that this can be tried again, or `save` elsewhere.
        """
        with self._session.lock:
            if self.closed:
                return
            try:
                if save:
                    self.flush()
                else:
                    self.revert()
                self._session.is_closed = True
            finally:
                self._session.editor.unlock()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close(save=kind is None)

    def __repr__(self) -> str:
        state = "closed" if self.closed else "modified" if self.modified else "saved"
        facts = f"shape={self.shape} dtype={self.dtype}"
        return f"<csvol.EditableVolume {self._session.path!r} {facts} {state}>"

    def set_memory(self, limit: int) -> None:
        """About the most bytes that later edits hold in memory; 128 MiB at first."""
        if operator.index(limit) < 0:
            raise ValueError(f"the limit must be 0 or more bytes; got {limit}")
        with self._session.lock:
            self._session.editor.set_memory(min(limit, sys.maxsize))


def open_for_editing(
    source: object, mode: str, threads: int | None, cache: int | None, options: Mapping[str, object]
) -> EditableVolume:
    """What `csvol.open` does for any mode but "r"."""
    if mode != "r+":
        raise ValueError(f'mode must be "r" or "r+", and csvol.create makes a file; got {mode!r}')
    if not isinstance(source, str | os.PathLike) or "://" in os.fsdecode(source):
        raise ValueError('mode="r+" takes the path of a local .csvol file')
    if options:
        raise TypeError(f'{", ".join(options)}: mode="r+" edits the file as it is')
    return EditableVolume(Session(_native.Editor.open(source, threads), source, threads, cache))


def create(
    path: StrPath,
    shape: SupportsIndex | Sequence[SupportsIndex],
    dtype: DTypeLike,
    brick: int = 32,
    threads: int | None = None,
    *,
    coding: Coding = "context",
    order: Order | None = None,
    voxel_size: Sequence[float] | None = None,
    origin: Sequence[float] | None = None,
    unit: str = "",
    like: Volume | None = None,
    cache: int | None = None,
    overwrite: bool = True,
) -> EditableVolume:
    """Starts a volume of zeros, which need not fit in memory. Its file appears when it is saved.

    Args:
        brick, threads, coding: As for `csvol.compress`.
        order: "C", the default, if the last axis is x, and "F" if the first is.
        voxel_size, origin: One value for each axis, in `unit`.
        like: A volume whose order and place in space to take, with its orientation.
        overwrite: Whether an existing file is replaced. It stays until the first save.
    """
    given: Any = shape if np.iterable(shape) else [shape]
    sides = tuple(map(operator.index, given))
    if any(not 0 <= side <= sys.maxsize for side in sides):
        raise ValueError(f"the sides of a shape must be 0 or more, and below 2**32; got {sides}")
    if np.dtype(dtype).kind not in "biu":
        raise TypeError(f"labels must be integers or booleans, not {np.dtype(dtype)}")
    if order not in (None, "C", "F"):
        raise ValueError(f'order must be "C" or "F"; got {order!r}')
    if like is not None and not isinstance(like, Volume):
        raise TypeError(f"like must be a csvol.Volume, not {type(like).__name__}")
    if like is not None and (order or unit or voxel_size is not None or origin is not None):
        raise TypeError("like sets order, voxel_size, origin and unit; give it or them")
    order = (order or "C") if like is None else like.order
    layout = Header(sides, np.dtype(dtype).name, order, brick, coding, voxel_size, unit).layout()
    place = None if like is None else (like._reader, like.level)
    editor = _native.Editor.create(path, layout, origin, place, bool(overwrite), threads)
    return EditableVolume(Session(editor, path, threads, cache))
