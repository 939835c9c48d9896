"""A Zarr v3 array-to-bytes codec that stores each chunk as a .csvol file."""

from __future__ import annotations

import asyncio
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec

from ._arrays import Coding, Header, compress
from ._native import FormatError
from ._volume import volume_or_series

if TYPE_CHECKING:
    from zarr.core.array_spec import ArraySpec
    from zarr.core.buffer import Buffer, NDBuffer

__all__ = ["CsvolCodec"]


@dataclass(frozen=True)
class CsvolCodec(ArrayBytesCodec):
    """The `serializer` of an array of integers or booleans.

    A chunk with more than three axes longer than one is stored as a series. Zarr codes several
    chunks at once, so each takes one thread.
    """

    is_fixed_size = False

    brick: int = 32
    coding: Coding = "context"

    def __post_init__(self) -> None:
        Header((), "uint8", "C", self.brick, self.coding).layout()

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        if data.get("name") != "csvol":
            raise ValueError(f"expected the codec 'csvol', got {data.get('name')!r}")
        return cls(**data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": "csvol", "configuration": {"brick": int(self.brick), "coding": self.coding}}

    def evolve_from_array_spec(self, array_spec: ArraySpec) -> Self:
        dtype = array_spec.dtype.to_native_dtype()
        if dtype.kind not in "biu":
            raise TypeError(f"the csvol codec stores integers or booleans, not {dtype}")
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size of a chunk depends on its labels")

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        labels = chunk_data.as_numpy_array()
        data = await asyncio.to_thread(compress, labels, self.brick, 1, coding=self.coding)
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        volume = volume_or_series(chunk_data.to_bytes(), threads=1)
        dtype = chunk_spec.dtype.to_native_dtype()
        if (volume.shape, volume.dtype.name) != (chunk_spec.shape, dtype.name):
            raise FormatError(
                f"a chunk holds {volume.dtype} {volume.shape}, "
                f"but the array's chunks are {dtype} {chunk_spec.shape}"
            )
        labels = await asyncio.to_thread(np.asarray, volume, dtype)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(labels)
