"""Open files and fsspec's files, as the extension reads them: by ranges, from its own threads."""

from __future__ import annotations

import importlib.util
import io
import os
import re
import threading
import weakref
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

from . import _native


@runtime_checkable
class BinaryFile(Protocol):
    """A file that is open for reading bytes, and can seek."""

    def read(self, size: int, /) -> bytes | None: ...
    def seek(self, offset: int, whence: int = ..., /) -> object: ...
    def tell(self) -> int: ...


class Ranges(NamedTuple):
    name: str
    size: int
    # The bytes from a start to a stop.
    read: Callable[[int, int], bytes]
    # Whether `read` may be called from many threads at once, and between csvol's calls.
    is_concurrent: bool = False
    # What tells it from another file that had its name.
    version: str = ""
    # The local file that it is, which no output may replace.
    path: str | None = None
    # Whether it is no longer the file that was opened, if its place can tell.
    has_changed: Callable[[], bool] | None = None


def shown(url: str) -> str:
    """A URL, or a chain of them as fsspec writes it, without queries and passwords."""
    return "::".join(map(_native.shown_url, re.split(r"::(?=[\w+.-]+(?:://|::))", url)))


def name_of(file: BinaryFile) -> str:
    for attribute in ("full_name", "name", "path"):
        name = getattr(file, attribute, None)
        if isinstance(name, str) and name:
            return shown(name)
    return f"<{type(file).__name__}>"


class _Turns:
    """Lets one thread at a time move a file's position, however many volumes read it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()


# By the `id` of a file, which lives at least as long as its entry.
_turns: weakref.WeakValueDictionary[int, _Turns] = weakref.WeakValueDictionary()
_new_turns = _Turns()


def _unlock_in_child() -> None:
    for turns in [_new_turns, *_turns.values()]:
        turns.lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_in_child)


def of_file(file: BinaryFile) -> Ranges:
    """Reading leaves the file's position as it was."""
    name = name_of(file)
    if isinstance(file, io.TextIOBase):
        raise TypeError(f'{name} is open for text; open it with mode "rb"')
    for ability, lack in [("readable", "is not open for reading"), ("seekable", "cannot seek")]:
        if hasattr(file, ability) and not getattr(file, ability)():
            raise io.UnsupportedOperation(f"{name} {lack}; pass a path, or all of its bytes")
    with _new_turns.lock:
        turns = _turns.setdefault(id(file), _Turns())

    def read_with_seek(start: int, stop: int) -> bytes:
        with turns.lock:
            position = file.tell()
            try:
                file.seek(start)
                return _read_fully(lambda _, count: file.read(count), start, stop)
            finally:
                file.seek(position)

    def read_in_place(start: int, stop: int) -> bytes:
        return _read_fully(lambda at, count: os.pread(plain.fileno(), count, at), start, stop)

    with turns.lock:
        position = file.tell()
        file.seek(0, os.SEEK_END)
        size = file.tell()
        file.seek(position)
    # The system shares the position of a plain file with every child of `fork`.
    plain: Any = file.raw if type(file) in (io.BufferedReader, io.BufferedRandom) else file  # type: ignore[attr-defined]
    path = os.fsdecode(plain.name) if _is_named(plain) else None
    if type(plain) is io.FileIO and hasattr(os, "pread"):
        file.flush()  # type: ignore[attr-defined]
        read = read_in_place
    else:
        read = read_with_seek
    has_changed = _watch(plain) if type(plain) is io.FileIO else None
    return Ranges(name, size, read, path=path, has_changed=has_changed)


def _watch(file: io.FileIO) -> Callable[[], bool]:
    """A function that tells whether the file has been written to since this call."""
    written = os.fstat(file.fileno()).st_mtime_ns
    return lambda: os.fstat(file.fileno()).st_mtime_ns != written


def _is_named(file: object) -> bool:
    return isinstance(file, io.FileIO) and not isinstance(file.name, int)


def _read_fully(read: Callable[[int, int], bytes | None], start: int, stop: int) -> bytes:
    """`read` takes an offset and a count. A raw file may give less, and at its end nothing."""
    parts = []
    while start < stop and (part := read(start, stop - start)):
        parts.append(part)
        start += len(part)
    return b"".join(parts)


def of_fsspec(url: str, storage_options: Mapping[str, Any]) -> Ranges:
    name = shown(url)
    if importlib.util.find_spec("fsspec") is None:
        raise ModuleNotFoundError(f"{name} needs fsspec: pip install fsspec", name="fsspec")
    import fsspec

    # A file system of a parent process does not work in its child.
    systems: dict[int, tuple[Any, str]] = {}

    def call(work: Callable[[Any, str], Any]) -> Any:
        try:
            if os.getpid() not in systems:
                systems[os.getpid()] = fsspec.core.url_to_fs(url, **storage_options)
            return work(*systems[os.getpid()])
        except Exception as error:
            if not any(secret in str(error) for secret in _secrets(url)):
                raise
            safe = _without_secrets(error, url)
        raise safe

    def read(start: int, stop: int) -> bytes:
        return bytes(call(lambda system, path: system.cat_file(path, start=start, end=stop)))

    def has_changed() -> bool:
        return _mark(call(_fresh_info)) != version

    info = call(_fresh_info)
    if info["type"] == "directory":
        raise IsADirectoryError(f"{name} is a folder; only a .csvol file can be read from a URL")
    if info["size"] is None:
        raise OSError(f"cannot read {name}: its size is unknown")
    version = _mark(info)
    system, path = systems[os.getpid()]
    local = path if getattr(system, "local_file", False) else None
    watch = has_changed if version else None
    return Ranges(name, info["size"], read, system.async_impl, version, local, watch)


def _fresh_info(system: Any, path: str) -> Any:
    """A listing that fsspec remembers may be that of an earlier file."""
    system.invalidate_cache(path)
    return system.info(path)


def _mark(info: Mapping[str, Any]) -> str:
    """What a file system changes with a file's content. It is empty if there is no such thing."""
    marks = (info.get(key) for key in ("generation", "ETag", "etag", "mtime", "created"))
    return str(next(filter(None, marks), ""))


def _secrets(url: str) -> list[str]:
    """Each query with its question mark, and each user and password with its at sign."""
    return re.findall(r"\?.+?(?=::|$)|(?<=://)[^/?]+@", url)


def _without_secrets(error: Exception, url: str) -> Exception:
    """An exception of the nearest built-in kind."""
    message = str(error)
    for secret in _secrets(url):
        message = message.replace(secret, "")
    kinds = (FileNotFoundError, PermissionError, TimeoutError, ValueError, ImportError)
    return next((kind for kind in kinds if isinstance(error, kind)), OSError)(message)
