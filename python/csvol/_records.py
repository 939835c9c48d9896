"""The extension's tables as NumPy records."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from ._arrays import Array

# A name, a type and a shape.
Field: TypeAlias = tuple[str, DTypeLike, tuple[int, ...]]


def records(rows: bytes, fields: Sequence[Field]) -> Array:
    """Reads rows in which every number takes 64 bits."""
    wide = [(name, _widest(dtype), shape) for name, dtype, shape in fields]
    return np.frombuffer(rows, wide).astype(list(fields))


def _widest(dtype: DTypeLike) -> type[np.number[Any]]:
    return np.float64 if np.dtype(dtype).kind == "f" else np.int64


def columns(table: Array) -> dict[str, Array]:
    return {name: table[name] for name in table.dtype.names or ()}


def from_columns(named: Mapping[str, Array]) -> Array:
    fields = [(name, column.dtype, column.shape[1:]) for name, column in named.items()]
    table = np.empty(len(next(iter(named.values()))), fields)
    for name, column in named.items():
        table[name] = column
    return table
