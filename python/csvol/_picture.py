"""A rendered picture."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from . import _native
from ._arrays import Array, StrPath


class Picture:
    """A notebook shows it, and NumPy takes it as `rgba`: uint8, of shape (height, width, 4)."""

    # The pickles of the first release have none.
    _inputs: Sequence[str] = ()

    def __init__(self, rgba: Array, png: bytes, _inputs: Sequence[str] = ()) -> None:
        self.rgba = rgba
        self._png = png
        self._inputs = _inputs

    def save(self, path: StrPath) -> None:
        """Writes it as a PNG file, whole or not at all, and never over its volume."""
        file = Path(path)
        if file.exists() and not file.is_file():
            file.write_bytes(self._png)  # A pipe or a device cannot be replaced.
        else:
            _native.write_file(file.resolve(), self._png, self._inputs)

    def _repr_png_(self) -> bytes:
        return self._png

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.rgba, dtype) if copy else np.asarray(self.rgba, dtype)

    def __repr__(self) -> str:
        return f"<csvol.Picture {self.rgba.shape[1]}x{self.rgba.shape[0]}>"
