"""Volumes that are read by ranges: at a URL, or in an open file."""

from __future__ import annotations

import hashlib
import mmap
import os
import pickle
import uuid
from collections.abc import Mapping
from typing import Any, TypeAlias, TypeVar

from . import _native, _ranges
from ._options import ReadOptions, reading
from ._ranges import BinaryFile

# Dask unpickles a volume for each task. These are the readers that its last tasks opened.
_reopened: dict[tuple[str, type, str], Any] = {}
MOST_REOPENED = 4

Place: TypeAlias = str | BinaryFile
Opened = TypeVar("Opened", _native.Reader, _native.Series)


class Remote:
    """Where a volume lies. Its repr holds no secret, but its pickle has all that opening takes."""

    def __init__(self, place: Place, storage_options: Mapping[str, Any]) -> None:
        self.place = place
        self.storage_options = dict(storage_options)
        self.name = _ranges.shown(place) if isinstance(place, str) else _ranges.name_of(place)
        # Those of the file that was first opened, and of that opening.
        self.version: str | None = None
        self.opening = uuid.uuid4().hex
        if self.storage_options and (not isinstance(place, str) or is_web(place)):
            raise TypeError(
                "storage_options are for fsspec, but csvol reads open files and http(s) URLs by "
                "itself; pass the file that fsspec.open gives"
            )

    def open(self, kind: type[Opened], options: ReadOptions, threads: int | None) -> Opened:
        how = reading({**options, "storage_options": None})
        if self.version is None:
            reader = self._open(kind, how, threads)
            self.version = reader.remote_version()
            return reader
        key = (self.opening, kind, repr(how))
        kept = _reopened.pop(key, None)
        reader = self._open(kind, how, threads) if kept is None else kept
        if reader.remote_version() != self.version:
            raise OSError(f"cannot read {self.name}: the file changed after it was opened")
        _reopened[key] = reader
        for old in list(_reopened)[:-MOST_REOPENED]:
            _reopened.pop(old, None)
        return reader

    def _open(self, kind: type[Opened], how: dict[str, Any], threads: int | None) -> Opened:
        if not hasattr(kind, "from_ranges"):
            raise RuntimeError(f"{self.name} needs the feature `remote`, which this build lacks")
        if not isinstance(self.place, str):
            return kind.from_ranges(_ranges.of_file(self.place), how, threads)
        if is_web(self.place):
            return kind.open(self.place, how, threads)
        ranges = _ranges.of_fsspec(self.place, self.storage_options)
        return kind.from_ranges(ranges, how, threads)

    def __getstate__(self) -> dict[str, Any]:
        try:
            return {**vars(self), "place": pickle.dumps(self.place)}
        except (TypeError, pickle.PicklingError) as error:
            raise TypeError(
                f"a volume in the open file {self.name} cannot be pickled; open its path or URL"
            ) from error

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, place=pickle.loads(state["place"]))

    def token(self) -> str:
        """The same for two openings only if they are known to be of the same file."""
        _, _, mark = (self.version or "").partition(" ")
        known = repr((self.place, self.storage_options, self.version))
        return hashlib.sha256(known.encode()).hexdigest() if mark else self.opening

    def __repr__(self) -> str:
        return repr(self.name)


def is_web(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


def is_remote(source: object) -> bool:
    """Whether it is a URL or an open file. What is also a path or a buffer counts as that."""
    if isinstance(source, str):
        return _native.is_url(source) or ("::" in source and _native.is_url(source.split("::")[-1]))
    return isinstance(source, BinaryFile) and not isinstance(source, os.PathLike | mmap.mmap)


def as_remote(source: Any, options: ReadOptions) -> Remote | None:
    if isinstance(source, Remote):
        return source
    return Remote(source, options.get("storage_options") or {}) if is_remote(source) else None
