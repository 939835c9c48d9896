"""The names and colours of labels."""

import re
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple, TypeAlias

from . import _native

Color: TypeAlias = tuple[float, float, float]


class Segment(NamedTuple):
    """A label's name, and its sRGB colour with parts from 0 to 1."""

    name: str = ""
    color: Color | None = None


# A name, a name and a colour such as "#e04030", or None for neither.
SegmentLike: TypeAlias = str | tuple[str, str | Sequence[float] | None] | None


def segments_of(reader: _native.Reader) -> Mapping[int, Segment]:
    named = {
        label: Segment(name, None if rgb is None else (rgb[0], rgb[1], rgb[2]))
        for label, name, rgb in _native.segments(reader)
    }
    return MappingProxyType(named)


def as_segment(given: SegmentLike, earlier: Segment) -> Segment:
    """A name alone leaves the colour of `earlier`."""
    if isinstance(given, str):
        return Segment(given, earlier.color)
    if not (isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[0], str)):
        raise TypeError(f"a segment is a name, or a pair of a name and a colour; got {given!r}")
    return Segment(given[0], as_color(given[1]))


def as_color(color: str | Sequence[float] | None) -> Color | None:
    if color is None:
        return None
    if not isinstance(color, str):
        parts = [float(part) for part in color]
    elif re.fullmatch("#[0-9a-fA-F]{6}", color):
        parts = [byte / 255 for byte in bytes.fromhex(color[1:])]
    else:
        parts = []
    if len(parts) != 3 or not all(0 <= part <= 1 for part in parts):
        raise ValueError(f'a colour is like "#e04030", or three numbers from 0 to 1; got {color!r}')
    return parts[0], parts[1], parts[2]
