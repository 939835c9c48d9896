"""Work from one file to another."""

import os
from typing import Any, NamedTuple, Unpack

from . import _native
from ._arrays import Coding, StrPath, may_replace
from ._options import ReadOptions, reading, writing
from ._remote import is_remote
from ._volume import Volume, volume_or_series


def convert(
    source: StrPath,
    path: StrPath,
    *,
    brick: int | None = None,
    coding: Coding | None = None,
    threads: int | None = None,
    overwrite: bool | None = None,
    strip_metadata: bool = False,
    **options: Unpack[ReadOptions],
) -> None:
    """Writes a volume or series in any readable format to the one that the ending of `path` names.

    It streams, so the volume need not fit in memory. `options` are those of `csvol.open`.
    `strip_metadata` leaves out the source's own header fields, which may name a person.
    By default it replaces a file, but a folder only with `overwrite=True`.
    """
    output = writing(brick, coding, may_replace(path, overwrite), strip_metadata)
    if is_remote(source):
        dtype = options.pop("dtype", None)
        volume_or_series(source, threads, **options).save(
            path,
            brick=brick,
            coding=coding,
            dtype=dtype,
            strip_metadata=strip_metadata,
            overwrite=overwrite,
        )
        return
    _native.convert(source, reading(options), path, output, threads)


class Salvage(NamedTuple):
    """What is left of a damaged file, and the boxes that were lost and now hold 0."""

    # A `Series` if the file is one.
    volume: Volume | Any
    lost: list[tuple[slice, ...]]


def salvage(
    source: StrPath,
    path: StrPath | None = None,
    *,
    threads: int | None = None,
    overwrite: bool = True,
) -> Salvage:
    """Recovers every sound chunk of a .csvol file that is damaged or cut off.

    The result is saved to `path` if there is one, and otherwise held in memory, compressed.
    """
    data, lost = _native.salvage(os.fspath(source), path, overwrite, threads)
    boxes = [tuple(slice(start, stop) for start, stop in bounds) for bounds in lost]
    return Salvage(volume_or_series(data if path is None else path, threads), boxes)
