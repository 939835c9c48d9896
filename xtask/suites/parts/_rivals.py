"""csvol and the other codecs behind one interface, and their timed round trips.

Each codec gets the array as it prefers it, and no conversion is timed. Each decodes into an array
that NumPy allocates, so that all get the same kind of memory pages.
"""

import io
import lzma
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

import compressed_segmentation
import compresso
import crackle
import h5py
import numpy as np
import zstandard
from _harness import Array, take_turns
from PIL import Image

import csvol


@dataclass
class Codec:
    """Turns each of `inputs` into bytes and back. `decode` takes its shape from the input."""

    inputs: list[Array]
    encode: Callable[[Array], bytes]
    decode: Callable[[bytes, Array], Array]

    def encode_all(self) -> list[bytes]:
        return [self.encode(array) for array in self.inputs]

    def decode_all(self, encoded: list[bytes]) -> list[Array]:
        return list(map(self.decode, encoded, self.inputs))

    def is_input(self, decoded: list[Array]) -> bool:
        pairs = zip(decoded, self.inputs, strict=True)
        return all(np.array_equal(found.reshape(given.shape), given) for found, given in pairs)


@dataclass
class Trip:
    """A round trip's streams, and its mean seconds each way."""

    encoded: list[bytes]
    encode: float
    decode: float

    @property
    def size(self) -> int:
        return sum(map(len, self.encoded))


def round_trips(codecs: Mapping[str, Codec], repeats: int) -> dict[str, Trip]:
    """Times the codecs in turns, and compares all that they decode with their input."""
    for codec in codecs.values():
        # A first call may load code or start a thread.
        small = codec.inputs[0][(slice(16),) * codec.inputs[0].ndim].copy("K")
        codec.decode(codec.encode(small), small)
    encoded: dict[str, list[bytes]] = {}

    def keep(name: str, streams: list[bytes]) -> bool:
        encoded[name] = streams
        return True

    raw_bytes = max(sum(array.nbytes for array in codec.inputs) for codec in codecs.values())
    encoders = {name: codec.encode_all for name, codec in codecs.items()}
    encoding = take_turns(encoders, repeats, keep, fresh_bytes=raw_bytes)
    decoding = take_turns(
        {name: partial(codec.decode_all, encoded[name]) for name, codec in codecs.items()},
        repeats,
        lambda name, decoded: codecs[name].is_input(decoded),
        fresh_bytes=raw_bytes,
    )
    return {name: Trip(encoded[name], encoding[name], decoding[name]) for name in codecs}


def boxes(volume: Array, side: int) -> list[Array]:
    starts = np.ndindex(*(-(-length // side) for length in volume.shape))
    cuts = (tuple(slice(i * side, (i + 1) * side) for i in start) for start in starts)
    return [np.asfortranarray(volume[cut]) for cut in cuts]


def with_csvol(
    inputs: list[Array],
    coding: Literal["nibble", "rans1", "rans2", "context"],
    brick: int = 32,
    threads: int = 1,
) -> Codec:
    return Codec(
        inputs,
        lambda array: csvol.compress(array, brick, threads, coding=coding),
        lambda data, _: csvol.decompress(data, threads),
    )


def zstd_into(decompressor: zstandard.ZstdDecompressor, data: bytes, out: Array) -> Array:
    """With a whole frame and room for all of it, zstd decodes straight into `out`."""
    decompressor.stream_reader(data).readinto(out.reshape(-1, order="A").data)
    return out


def with_zstd(inputs: list[Array]) -> Codec:
    compressor, decompressor = zstandard.ZstdCompressor(level=3), zstandard.ZstdDecompressor()
    return Codec(
        inputs,
        lambda array: compressor.compress(array.reshape(-1, order="A").data),
        lambda data, like: zstd_into(decompressor, data, np.empty_like(like)),
    )


def with_crackle(inputs: list[Array], order: int = 0) -> Codec:
    return Codec(
        inputs,
        lambda array: crackle.compress(array, markov_model_order=order, parallel=1),
        lambda data, _: crackle.decompress(data, parallel=1),
    )


def with_xz(codec: Codec) -> Codec:
    return Codec(
        codec.inputs,
        lambda array: lzma.compress(codec.encode(array)),
        lambda data, like: codec.decode(lzma.decompress(data), like),
    )


def with_compresso(volume: Array) -> Codec:
    return Codec([volume], compresso.compress, lambda data, _: compresso.decompress(data))


def with_neuroglancer(volume: Array) -> Codec:
    wide = volume if volume.itemsize >= 4 else volume.astype(np.uint32)
    return Codec(
        boxes(wide, 128),
        lambda array: bytes(compressed_segmentation.compress(array, order="F")),
        lambda data, like: compressed_segmentation.decompress(
            data, like.shape, like.dtype, order="F"
        ),
    )


def with_hdf5(volume: Array) -> Codec:
    def encode(array: Array) -> bytes:
        buffer = io.BytesIO()
        with h5py.File(buffer, "w") as file:
            chunks = tuple(min(128, length) for length in array.shape)
            file.create_dataset("labels", data=array, chunks=chunks, compression="gzip")
        return buffer.getvalue()

    def decode(data: bytes, _: Array) -> Array:
        with h5py.File(io.BytesIO(data)) as file:
            return np.asarray(file["labels"][()])

    return Codec([volume.T], encode, decode)


def with_png(volume: Array) -> Codec:
    def encode(plane: Array) -> bytes:
        # Labels past 16 bits become one or two RGBA pixels.
        pixels = plane if plane.itemsize < 4 else plane.view(np.uint8).reshape(len(plane), -1, 4)
        buffer = io.BytesIO()
        Image.fromarray(pixels).save(buffer, "png", compress_level=9)
        return buffer.getvalue()

    def decode(data: bytes, like: Array) -> Array:
        return np.asarray(Image.open(io.BytesIO(data))).view(like.dtype).reshape(like.shape)

    return Codec(list(volume.T), encode, decode)
