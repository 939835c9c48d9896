"""A numcodecs compressor, for Zarr v2 arrays, that stores each chunk as a .csvol file."""

from typing import Any

import numpy as np
from numcodecs.abc import Codec
from numcodecs.compat import ensure_bytes, ensure_ndarray, ndarray_copy
from numcodecs.registry import register_codec

from ._arrays import Coding, Header, Order, compress
from ._volume import decompress

__all__ = ["Csvol"]


class Csvol(Codec):  # type: ignore[misc]
    """The compressor of an array of integers or booleans. Each chunk takes one thread."""

    codec_id = "csvol"

    def __init__(self, brick: int = 32, coding: Coding = "context") -> None:
        Header((), "uint8", "C", brick, coding).layout()
        self.brick = int(brick)
        self.coding = coding

    def encode(self, buf: Any) -> bytes:
        chunk = ensure_ndarray(buf)
        if chunk.dtype.kind not in "biu":
            raise TypeError(f"the csvol codec stores integers or booleans, not {chunk.dtype}")
        order: Order = "F" if np.isfortran(chunk) else "C"
        # A decoder is not told the array's type, and has to give back the same bytes.
        chunk = np.asarray(chunk, order=order).view(chunk.dtype.newbyteorder("="))
        long_sides = [side for side in chunk.shape if side > 1]
        if len(long_sides) > 3:
            stacked = (*long_sides[:2], -1) if order == "F" else (-1, *long_sides[-2:])
            chunk = chunk.reshape(stacked, order=order)
        return compress(chunk, self.brick, 1, coding=self.coding)

    def decode(self, buf: Any, out: Any = None) -> Any:
        labels = decompress(ensure_bytes(buf), 1)
        return ndarray_copy(labels.reshape(-1, order="A"), out)


register_codec(Csvol)
