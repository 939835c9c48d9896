"""Times one other codec on one volume, on one thread, and prints the result as JSON.

Usage: peers.py CODEC VOLUME.npy REPEATS

Each codec gets the array as it prefers it, and no conversion is timed. Times are the best of the
repeats, and every round trip is compared with the input.
"""

import io
import json
import lzma
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import compressed_segmentation
import compresso
import crackle
import h5py
import numpy as np
import zstandard
from numpy.typing import NDArray
from PIL import Image

Array = NDArray[Any]


@dataclass
class Codec:
    """Turns each of `inputs` into bytes and back."""

    inputs: list[Array]
    encode: Callable[[Array], bytes]
    decode: Callable[[bytes, Array], Array]


def boxes(volume: Array, side: int) -> list[Array]:
    starts = np.ndindex(*(-(-length // side) for length in volume.shape))
    cuts = (tuple(slice(i * side, (i + 1) * side) for i in start) for start in starts)
    return [np.asfortranarray(volume[cut]) for cut in cuts]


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


def with_zstd(volume: Array) -> Codec:
    return Codec(
        [volume.T],
        lambda array: zstandard.compress(array.data, level=3),
        lambda data, like: np.frombuffer(zstandard.decompress(data), like.dtype),
    )


# Where a codec has several settings, the one with the smallest result is reported.
CODECS: dict[str, Callable[[Array], list[Codec]]] = {
    "crackle": lambda volume: [with_crackle([volume])],
    "crackle-cutouts": lambda volume: [with_crackle(boxes(volume, 64))],
    "crackle+xz": lambda volume: [with_xz(with_crackle([volume], order)) for order in (0, 5)],
    "Compresso+xz": lambda volume: [with_xz(with_compresso(volume))],
    "Neuroglancer": lambda volume: [with_neuroglancer(volume)],
    "HDF5+gzip": lambda volume: [with_hdf5(volume)],
    "PNG": lambda volume: [with_png(volume)],
    "zstd": lambda volume: [with_zstd(volume)],
}


def measure(codec: Codec, repeats: int) -> dict[str, float]:
    encoding, decoding = [], []
    for _ in range(repeats):
        started = time.perf_counter()
        encoded = [codec.encode(array) for array in codec.inputs]
        encoding.append(time.perf_counter() - started)
        started = time.perf_counter()
        decoded = list(map(codec.decode, encoded, codec.inputs))
        decoding.append(time.perf_counter() - started)
        for found, expected in zip(decoded, codec.inputs, strict=True):
            if not np.array_equal(found.reshape(expected.shape), expected):
                sys.exit("the volume did not come back as it was")
        del decoded
    return {"bytes": sum(map(len, encoded)), "encode": min(encoding), "decode": min(decoding)}


def main(name: str, path: str, repeats: int) -> None:
    volume = np.load(path)
    # Indexed [x, y, z] with x fastest, and unsigned. Neither step moves a byte.
    volume = np.atleast_3d(volume if np.isfortran(volume) else volume.T)
    volume = volume.view(f"u{volume.itemsize}")
    # A first call may load code.
    measure(CODECS[name](np.asfortranarray(volume[:16, :16, :16]))[0], 1)
    results = [measure(codec, repeats) for codec in CODECS[name](volume)]
    print(json.dumps(min(results, key=lambda result: result["bytes"])))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
