from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, Literal, TypeAlias, TypedDict

from numpy.typing import NDArray

_Path: TypeAlias = str | PathLike[str]
_Bounds: TypeAlias = Sequence[tuple[int, int]]

__version__: str

class FormatError(ValueError): ...

class _Facts(TypedDict):
    shape: list[int]
    chunks: list[int]
    dtype: str
    order: Literal["C", "F"]
    voxel_size: list[float]
    origin: list[float]
    unit: str
    brick: int
    max_lod: int
    coding: str

class Layout:
    def __new__(
        cls,
        shape: Sequence[int],
        dtype: str,
        order: str,
        brick: int,
        coding: str,
        voxel_size: Sequence[float] | None,
        unit: str,
    ) -> Layout: ...
    def compress(self, array: NDArray[Any], threads: int | None) -> bytes: ...
    def save(
        self, array: NDArray[Any], path: _Path, overwrite: bool, threads: int | None
    ) -> None: ...
    def sample_bounds(self) -> list[_Bounds]: ...
    def train(self, samples: Sequence[bytes]) -> bytes: ...

class Plan:
    def __new__(cls, bytes: bytes) -> Plan: ...
    @property
    def chunk_count(self) -> int: ...
    @property
    def order(self) -> Literal["C", "F"]: ...
    def chunk_bounds(self, index: int) -> _Bounds: ...
    def has_part(self, index: int, path: _Path) -> bool: ...
    def write_part(self, index: int, voxels: NDArray[Any], path: _Path) -> None: ...
    def join(self, path: _Path, part_path: Callable[[int], _Path]) -> None: ...

class Reader:
    @staticmethod
    def open(path: _Path, reading: dict[str, Any], threads: int | None) -> Reader: ...
    @staticmethod
    def from_bytes(bytes: bytes) -> Reader: ...
    def describe(self, lod: int) -> _Facts: ...
    def read(self, lod: int, bounds: _Bounds, out: NDArray[Any], threads: int | None) -> None: ...
    def labels(self, threads: int | None) -> bytes: ...
    def label_stats(self, threads: int | None) -> list[tuple[int, int, _Bounds, list[float]]]: ...
    def save(
        self, lod: int, path: _Path, writing: dict[str, Any], threads: int | None
    ) -> None: ...
    def remap(
        self, pairs: Sequence[tuple[int, int]], path: _Path | None, overwrite: bool
    ) -> bytes: ...

def convert(
    source: _Path,
    reading: dict[str, Any],
    path: _Path,
    writing: dict[str, Any],
    threads: int | None,
) -> None: ...
def salvage(
    source: _Path, path: _Path | None, overwrite: bool, threads: int | None
) -> tuple[bytes, list[_Bounds]]: ...
def digest(voxels: NDArray[Any]) -> int: ...
def render(
    reader: Reader, request: dict[str, Any], threads: int | None
) -> tuple[int, bytes, bytes]: ...
