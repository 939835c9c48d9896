"""A compressed volume as a lazy array."""

from __future__ import annotations

import math
import operator
import os
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, SupportsIndex, TypeAlias, Unpack, overload

import numpy as np
from numpy.typing import DTypeLike

from . import _meshes, _native
from ._analysis import Analysis, Labels
from ._arrays import Array, Bounds, Coding, StrPath, may_replace
from ._indexing import index, index_into
from ._meshes import Mesh
from ._options import ReadOptions, reading, writing
from ._picture import Picture
from ._ranges import BinaryFile
from ._remote import Remote, as_remote, is_remote
from ._segments import Segment, segments_of

if TYPE_CHECKING:
    from ._editing import EditableVolume
    from ._series import Series

Bytes: TypeAlias = bytes | bytearray | memoryview


class Volume(Analysis):
    """A read-only array that decodes only what is indexed. `csvol.open` makes one.

    Attributes:
        shape, dtype, order: Those of the array that was compressed, at this level.
        level: 0 is full resolution, and each level halves it, rounding up.
        chunks: The shape of the boxes that are stored together.
        voxel_size, origin: One value for each axis, in `unit`.
        brick, coding: The options that it was compressed with.
    """

    def __init__(
        self,
        source: StrPath | Bytes | BinaryFile,
        threads: int | None = None,
        *,
        level: int = 0,
        cache: int | None = None,
        **options: Unpack[ReadOptions],
    ) -> None:
        self._cache = None if cache is None else _cache_size(cache)
        self._source: str | bytes | Remote
        self._version: object = None
        if remote := as_remote(source, options):
            self._source = remote
            self._reader = remote.open(_native.Reader, options, threads)
            self._version = remote.token()
        elif isinstance(source, str | os.PathLike):
            self._source = os.path.abspath(source)
            self._version = _version(self._source)
            self._reader = _native.Reader.open(self._source, reading(options), threads)
        elif options:
            raise TypeError(f"{', '.join(options)}: bytes are a .csvol file, and take no options")
        else:
            self._source = _as_bytes(source)  # type: ignore[arg-type]
            self._reader = _native.Reader.from_bytes(self._source)
        self._threads = threads
        self._options = options
        self._max_level = self._reader.describe(0)["max_lod"]
        self._choose(level)
        if self._cache is not None:
            self._lookup.set_cache_size(self._cache)

    def _choose(self, level: int) -> None:
        self.level = operator.index(level)
        if not 0 <= self.level <= self._max_level:
            raise ValueError(f"level {level} is out of range: there are 0 to {self._max_level}")
        self._lookup = _native.Lookup(self._reader, self.level, self._threads)
        facts = self._reader.describe(self.level)
        self.shape = tuple(facts["shape"])
        self.dtype: np.dtype[Any] = np.dtype(facts["dtype"])
        self.order = facts["order"]
        self.chunks = tuple(facts["chunks"])
        self.voxel_size = tuple(facts["voxel_size"])
        self.origin = tuple(facts["origin"])
        self.unit = facts["unit"]
        self.brick = facts["brick"]
        self.coding = facts["coding"]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        """The size of the voxels once they are decoded."""
        return self.size * self.dtype.itemsize

    @property
    def metadata(self) -> dict[str, Any] | None:
        """What was kept of the source's own header: its `format`, and `fields` of name and bytes.

        Saving in that format restores it. It may name a person.
        """
        kept = self._reader.metadata()
        return None if kept is None else {"format": kept[0], "fields": kept[1]}

    @property
    def segments(self) -> Mapping[int, Segment]:
        """The `name` and `color` of each label that has one."""
        return segments_of(self._reader)

    def lod(self, level: int) -> Volume:
        """The volume at a level of detail, from 0 to log2(brick)."""
        volume = object.__new__(type(self))
        vars(volume).update(vars(self))
        volume._choose(level)
        return volume

    @property
    def levels(self) -> list[Volume]:
        """The levels from the finest, each smaller than the last: multiscale data for napari."""
        levels = [self.lod(level) for level in range(self._max_level + 1)]
        return [v for i, v in enumerate(levels) if i == 0 or v.size < levels[i - 1].size]

    def labels(self) -> Array:
        """The distinct labels at full resolution, sorted. No voxel is decoded."""
        return np.frombuffer(self._reader.labels(self._threads), np.uint64).astype(self.dtype)

    def label_stats(self) -> Array:
        """A record for each label at full resolution.

        Its fields are `label`, `voxels`, `bounds` (a start and a stop per axis) and `centroid`.
        """
        fields = [
            ("label", self.dtype, ()),
            ("voxels", np.int64, ()),
            ("bounds", np.int64, (self.ndim, 2)),
            ("centroid", np.float64, (self.ndim,)),
        ]
        return np.array(self._reader.label_stats(self._threads), dtype=fields)

    def remap(
        self,
        mapping: Mapping[Any, SupportsIndex],
        path: StrPath | None = None,
        *,
        overwrite: bool | None = None,
    ) -> Volume:
        """A new volume with labels renamed or merged; others stay. No voxel is decoded.

        It is written to `path` if there is one, as by `csvol.save`. Unless that is a .csvol file,
        it is held in memory, compressed.
        """
        pairs = [(operator.index(old), operator.index(new)) for old, new in mapping.items()]
        data = self._reader.remap(pairs, path, may_replace(path, overwrite), self._threads)
        source = data if data or path is None else path
        return Volume(source, self._threads, level=self.level, cache=self._cache)

    def save(
        self,
        path: StrPath,
        *,
        brick: int | None = None,
        coding: Coding | None = None,
        dtype: DTypeLike | None = None,
        strip_metadata: bool = False,
        overwrite: bool | None = None,
    ) -> None:
        """Writes this level in the format that the ending of `path` names, with its geometry.

        `brick` and `coding` are for a .csvol file, and are the volume's own by default. Labels
        are converted to `dtype`, and one that does not fit is an error. `strip_metadata` leaves
        out `metadata`. By default it replaces a file, but a folder only with `overwrite=True`.
        """
        output = writing(brick, coding, may_replace(path, overwrite), strip_metadata, dtype)
        self._reader.save(self.level, path, output, self._threads)

    def mesh(
        self, label: SupportsIndex, lod: int = 0, smooth: int = 0, simplify: float = 0
    ) -> Mesh:
        """The closed surface of a label, from only the bricks that hold it and their neighbours.

        Args:
            lod: How many levels coarser than this volume to mesh.
            smooth: Rounds of smoothing, which keeps the enclosed volume. 20 suit a figure.
            simplify: The error in voxels that removing triangles may add. 0.2 suits a figure.
        """
        making = _meshes.making(self.level, lod, smooth, simplify)
        labels = [operator.index(label)]
        return _meshes.only(_native.Meshes(self._reader, labels, making, self._threads))

    def meshes(
        self, labels: Labels | None = None, *, lod: int = 0, smooth: int = 0, simplify: float = 0
    ) -> Iterator[tuple[int, Mesh]]:
        """Each of `labels`, or every label but 0, with its `mesh`, in one pass over the bricks.

        A label comes as soon as the pass has left it behind, so they are not sorted. Those that
        have no voxel at a coarse level are left out.
        """
        making = _meshes.making(self.level, lod, smooth, simplify)
        chosen = _label_list(labels)
        return _meshes.each(_native.Meshes(self._reader, chosen, making, self._threads))

    def save_meshes(
        self,
        path: StrPath,
        *,
        show: Labels | None = None,
        hide: Labels | None = None,
        colors: Mapping[Any, str] | StrPath | None = None,
        lod: int = 0,
        smooth: int = 0,
        simplify: float = 0,
        overwrite: bool = True,
    ) -> None:
        """Writes a .glb, .ply, .stl or .obj file as `csvol mesh` does, with points as x, y, z.

        With `{label}` in its name, each label gets a file.

        Args:
            show, hide: The only labels to take, or labels to leave out.
            colors: Colours such as "#e04030" for single labels, or a table of names and colours.
            lod, smooth, simplify: As for `mesh`.
        """
        request = {
            "path": path,
            "show": _label_list(show),
            "hide": _label_list(hide) or [],
            "colors": list(colors.items()) if isinstance(colors, Mapping) else [],
            "table": None if isinstance(colors, Mapping) else colors,
            "overwrite": overwrite,
        }
        making = _meshes.making(self.level, lod, smooth, simplify)
        _native.save_meshes(self._reader, request, making, self._threads)

    def render(
        self,
        size: tuple[int, int] | None = None,
        view: str | tuple[float, float] | None = None,
        *,
        ortho: bool | None = None,
        show: Labels | None = None,
        hide: Labels | None = None,
        colors: Mapping[Any, str] | None = None,
        opacity: Mapping[Any, float] | None = None,
        clip: slice | tuple[slice, ...] | None = None,
        scene: StrPath | None = None,
        device: Literal["auto", "gpu", "cpu"] = "auto",
    ) -> Picture:
        """A picture of the volume, as `csvol render` makes it. Label 0 is hidden by default.

        Args:
            size: Width and height in pixels.
            view: "+x", "-x", "+y", "-y", "+z" or "-z", where x is the axis that varies fastest in
                memory; or azimuth and elevation in degrees.
            show, hide: The only labels to show, or labels to leave out.
            colors, opacity: For single labels, a colour such as "#e04030" and a number from 0 to 1.
            clip: The part to show, at full resolution, such as `np.s_[:100, :, 50:]`.
            scene: A scene file to start from; the other arguments override it.
        """
        request = {
            "scene": scene,
            "size": None if size is None else "x".join(map(str, size)),
            "view": view if view is None or isinstance(view, str) else ",".join(map(str, view)),
            "ortho": ortho,
            "show": _label_list(show),
            "hide": _label_list(hide),
            "colors": list((colors or {}).items()),
            "opacity": list((opacity or {}).items()),
            "clip": None if clip is None else _box(clip, self.lod(0).shape),
            "lod": self.level or None,
            "device": device,
        }
        width, rgba, png = _native.render(self._reader, request, self._threads)
        inputs = [self._source] if isinstance(self._source, str) else []
        return Picture(np.frombuffer(rgba, np.uint8).reshape(-1, width, 4), png, inputs)

    def read(self, key: object = ..., *, out: Array | None = None) -> Any:
        """The same as `volume[key]`, or `out` once it holds that.

        Args:
            out: An array of the result's shape, whose type holds every label of the volume's. If it
                is contiguous and has the volume's type and order, slices are decoded right into it.
        """
        if out is None:
            return self[key]
        index_into(self, key, out)
        return out

    def _read_into(self, bounds: Bounds, out: Array) -> None:
        self._reader.read(self.level, bounds, np.atleast_1d(out), self._threads)

    def _read(self, bounds: Bounds) -> Array:
        out = np.empty([stop - start for start, stop in bounds], self.dtype, self.order)
        self._read_into(bounds, out)
        return out

    def __getitem__(self, key: object) -> Any:
        label = self._lookup.label(key)
        return index(self, key) if label is None else self.dtype.type(label)

    def __setitem__(self, key: object, value: Any) -> None:
        raise TypeError('this volume is read-only; level 0 of one opened with mode="r+" is not')

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("a compressed volume cannot become an array without a copy")
        return np.asarray(self._read([(0, side) for side in self.shape]), dtype)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("len() of unsized object")
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        for start in range(0, len(self), self.brick):
            yield from self[start : start + self.brick]

    # Without these, `volume == 7` would be a plain False.
    def __eq__(self, other: object) -> Any:
        return np.asarray(self) == other

    def __ne__(self, other: object) -> Any:
        return np.asarray(self) != other

    def __hash__(self) -> int:
        return id(self)

    def __getstate__(self) -> tuple[Any, ...]:
        return self._source, self._threads, self.level, {**self._options, "cache": self._cache}

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        # The pickles of the first release hold no options.
        source, threads, level = state[:3]
        options = state[3] if len(state) > 3 else {}
        Volume.__init__(self, source, threads, level=level, **options)

    def __dask_tokenize__(self) -> object:
        return "csvol.Volume", self._source, self._version, self.level, self._options

    def __repr__(self) -> str:
        where = "in memory" if isinstance(self._source, bytes) else repr(self._source)
        return f"<csvol.Volume {where} shape={self.shape} dtype={self.dtype} level={self.level}>"


def _version(path: str) -> object:
    """What tells a file from an earlier one of its name.

    A folder or a pattern does not show changes to its parts, so each opening counts as new.
    """
    if not os.path.isfile(path):
        return os.urandom(16)
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


def _cache_size(cache: int) -> int:
    if isinstance(cache, bool) or not isinstance(cache, SupportsIndex):
        raise TypeError(f"cache must be a whole number of bytes, such as 2**30; got {cache!r}")
    if cache < 0:
        raise ValueError(f"cache must be 0 or more bytes; got {cache}")
    return min(operator.index(cache), sys.maxsize)


def _label_list(labels: Labels | None) -> list[int] | None:
    if labels is None:
        return None
    return [operator.index(x) for x in (labels if isinstance(labels, Iterable) else [labels])]


def _box(clip: slice | tuple[slice, ...], shape: tuple[int, ...]) -> Bounds:
    slices = list(clip) if isinstance(clip, tuple) else [clip]
    if len(slices) > len(shape) or not all(
        isinstance(part, slice) and part.step in (None, 1) for part in slices
    ):
        raise ValueError(f"clip must be up to {len(shape)} slices without steps; got {clip!r}")
    slices += [slice(None)] * (len(shape) - len(slices))
    return [part.indices(side)[:2] for part, side in zip(slices, shape, strict=True)]


def _as_bytes(data: Bytes) -> bytes:
    # Anything else could change while it is being read.
    return data if isinstance(data, bytes) else memoryview(data).tobytes()


def _is_pipe(path: StrPath) -> bool:
    return os.path.exists(path) and stat.S_ISFIFO(os.stat(path).st_mode)


def volume_or_series(source: Any, threads: int | None, **options: Any) -> Volume | Series:
    """A series if the source has further axes, and `select` leaves any."""
    from ._series import Series

    is_bytes = isinstance(source, Bytes)
    # A pipe cannot be opened twice, and for a remote file that would take its requests twice.
    is_pipe = isinstance(source, str | os.PathLike) and _is_pipe(source)
    if not (is_pipe or is_remote(source) or (is_bytes and options.get("select"))):
        try:
            return Volume(source, threads, **options)
        except ValueError as error:
            if not hasattr(error, "_further_axis"):
                raise
    series = Series(source, threads, **options)
    return series if series._further else series.frame()


# `Any` stands for `Series`, so that code which takes the result for a volume passes type checks.
@overload
def open(
    source: StrPath | Bytes | BinaryFile,
    threads: int | None = ...,
    *,
    mode: Literal["r"] = ...,
    cache: int | None = ...,
    **options: Unpack[ReadOptions],
) -> Volume | Any: ...


@overload
def open(
    source: StrPath | Bytes | BinaryFile,
    threads: int | None = ...,
    *,
    mode: Literal["r+"],
    cache: int | None = ...,
    **options: Unpack[ReadOptions],
) -> EditableVolume: ...


def open(
    source: StrPath | Bytes | BinaryFile,
    threads: int | None = None,
    *,
    mode: Literal["r", "r+"] = "r",
    cache: int | None = None,
    **options: Unpack[ReadOptions],
) -> Volume | Series:
    """Opens a .csvol file, or the bytes of one, without decoding it.

    `source` may also be the URL of a .csvol file, or one that is open for reading bytes; only what
    is indexed is then read. A local volume in any other readable format is compressed in memory.
    A source with further axes, such as time or channels, opens as a `Series`.

    Args:
        mode: "r+" opens a .csvol file for writing, as an `EditableVolume`.
        cache: The most bytes of decoded bricks to keep for later reads; 256 MiB by default.
        dataset: The volume to take from a file that holds several.
        select: The channel or time point to take, such as `{"c": 0}`.
        shape, dtype: Those of a raw file, as a C-order array. Other formats are converted to dtype.
        voxel_size: One length for each of the array's axes, in place of the file's.
        round: Whether fractions become the nearest whole number, rather than an error.
        storage_options: For fsspec, which opens every URL that is not http(s).
    """
    if mode != "r":
        from ._editing import open_for_editing

        return open_for_editing(source, mode, threads, cache, options)
    return volume_or_series(source, threads, cache=cache, **options)


def decompress(data: Bytes, threads: int | None = None, *, out: Array | None = None) -> Array:
    """The array that was compressed to `data`, with its shape, type and memory order.

    Args:
        out: An array of that shape and type to fill and return. If it is contiguous in that memory
            order, no other is allocated.
    """
    volume = volume_or_series(_as_bytes(data), threads)
    if out is None:
        return np.asarray(volume)
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if (out.shape, out.dtype.name) != (volume.shape, volume.dtype.name):
        raise ValueError(
            f"out is {out.dtype} {out.shape}, but the data is {volume.dtype} {volume.shape}"
        )
    volume.read(out=out)
    return out
