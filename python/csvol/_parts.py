"""What the workers of `from_dask` do: encode chunks to files of their own, and join them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from . import _native
from ._arrays import Array, Bounds, Header, as_labels, compress

# Where a piece of a block belongs in a box, and its voxels.
Piece = tuple[tuple[slice, ...], Array]

DIGEST_BYTES = 16
PARTS_PER_FOLDER = 4096


def cut(
    block: Array,
    like: tuple[tuple[int, ...], str],
    source: tuple[slice, ...],
    target: tuple[slice, ...],
) -> Piece:
    """A piece of a block. It keeps no more than its own voxels in memory."""
    shape, dtype = like
    piece = as_labels(block[source] if source else block)
    if np.shape(block) != shape or not np.can_cast(piece.dtype, dtype):
        raise ValueError(
            f"the Dask array promises a block of {dtype} {shape}, "
            f"but gave {piece.dtype} {np.shape(block)}"
        )
    return target, piece if piece.shape == shape else piece.copy("K")


def assemble(header: Header, bounds: Bounds, pieces: Sequence[Piece]) -> Array:
    """The voxels of a box, contiguous and in the file's order."""
    if len(pieces) == 1:
        return np.atleast_1d(np.asarray(pieces[0][1], header.dtype, header.order))
    box = np.empty([stop - start for start, stop in bounds], header.dtype, header.order)
    for target, voxels in pieces:
        box[target] = voxels
    return box


def pack_sample(header: Header, bounds: Bounds, pieces: Sequence[Piece]) -> bytes:
    """A sample in the quickest coding, for its way to the worker that trains the tables."""
    return compress(assemble(header, bounds, pieces), threads=1, coding="nibble")


def train(header: Header, samples: Sequence[bytes]) -> bytes:
    return header.layout().train(samples)


@dataclass(frozen=True)
class Parts:
    """The folder of one run, which holds its plan and its finished chunks.

    A part is named by its index and by a digest of its voxels, so that it can only ever stand for
    those voxels. Where the caller vouches for the input, the folder's name does that instead.
    """

    folder: Path
    header: Header
    vouched: bool

    def plan(self) -> _native.Plan:
        try:
            return _native.Plan((self.folder / "plan").read_bytes())
        except FileNotFoundError as error:
            raise FileNotFoundError(
                f"{self.folder} is not there; the client and all workers must share this storage"
            ) from error

    def path(self, index: int, digest: bytes) -> Path:
        return self.folder / str(index // PARTS_PER_FOLDER) / f"{index}-{digest.hex()}"

    def missing(self, indices: range) -> list[int]:
        """The chunks that have no sound part, if the input is vouched for."""
        plan, digest = self.plan(), bytes(DIGEST_BYTES)
        return [index for index in indices if not plan.has_part(index, self.path(index, digest))]

    def encode(self, index: int, pieces: Sequence[Piece]) -> bytes:
        """Makes sure that a chunk has its part, and returns its digest. It may be run again."""
        plan = self.plan()
        voxels = assemble(self.header, plan.chunk_bounds(index), pieces)
        digest = (0 if self.vouched else _native.digest(voxels)).to_bytes(DIGEST_BYTES)
        path = self.path(index, digest)
        if not plan.has_part(index, path):
            path.parent.mkdir(exist_ok=True)
            plan.write_part(index, voxels, path)
        return digest

    def join(self, digests: bytes) -> Path:
        """Joins the parts within the folder, where a killed worker leaves no litter."""

        def part(index: int) -> Path:
            digest = digests[index * DIGEST_BYTES : (index + 1) * DIGEST_BYTES]
            return self.path(index, bytes(DIGEST_BYTES) if self.vouched else digest)

        joined = self.folder / f"joined-{os.urandom(8).hex()}"
        self.plan().join(joined, part)
        return joined
