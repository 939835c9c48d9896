"""The surfaces of labels."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """A closed, manifold surface.

    Attributes:
        vertices: (N, 3) points in the volume's space and unit, in the order of the array's axes.
            They are float32, or float64 if the volume lies too far from zero for that.
        faces: (M, 3) uint32 indices into `vertices`, anticlockwise when seen from outside.
    """

    vertices: Array
    faces: Array

    def __repr__(self) -> str:
        return f"<csvol.Mesh of {len(self.vertices)} vertices and {len(self.faces)} faces>"


def making(level: int, lod: int, smooth: int, simplify: float) -> dict[str, Any]:
    """How surfaces are made, as `_native` takes it. `lod` counts from the volume's own `level`."""
    for name, count in {"lod": lod, "smooth": smooth}.items():
        if not 0 <= operator.index(count) < 2**31:
            raise ValueError(f"{name}={count} is out of range")
    return {"lod": level + lod, "smooth": smooth, "simplify": simplify}


def only(meshes: _native.Meshes) -> Mesh:
    return Mesh(*map(np.asarray, meshes.only()))


def each(meshes: _native.Meshes) -> Iterator[tuple[int, Mesh]]:
    while found := meshes.more():
        # Each is let go as it is given, so that it lives no longer than the caller wants.
        found.reverse()
        while found:
            yield found[-1][0], Mesh(*map(np.asarray, found.pop()[1]))
