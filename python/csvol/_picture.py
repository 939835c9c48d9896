"""A rendered picture."""

from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ._arrays import Array, StrPath


class Picture:
    """A notebook shows it, and NumPy takes it as `rgba`: uint8, of shape (height, width, 4)."""

    def __init__(self, rgba: Array, png: bytes) -> None:
        self.rgba = rgba
        self._png = png

    def save(self, path: StrPath) -> None:
        """Writes it as a PNG file."""
        Path(path).write_bytes(self._png)

    def _repr_png_(self) -> bytes:
        return self._png

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.rgba, dtype) if copy else np.asarray(self.rgba, dtype)

    def __repr__(self) -> str:
        return f"<csvol.Picture {self.rgba.shape[1]}x{self.rgba.shape[0]}>"
