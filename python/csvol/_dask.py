"""Volumes beyond one machine. Dask is imported only when it is used."""

from __future__ import annotations

import bisect
import contextlib
import hashlib
import importlib.util
import itertools
import math
import os
import shutil
import uuid
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _dask_series, _native, _parts
from ._arrays import Bounds, Coding, Header, Order, StrPath, frame_header, label_dtype, memory_order
from ._axes import Axes, Axis, arrange
from ._options import ReadOptions
from ._volume import volume_or_series

if TYPE_CHECKING:
    import dask.array

# Chunks in one graph, so that the scheduler's memory does not grow with the volume.
BATCH = 16_384


def _require_dask() -> None:
    if importlib.util.find_spec("dask") is None:
        raise ModuleNotFoundError("this needs Dask: pip install 'dask[array]'", name="dask")


def to_dask(
    path: StrPath,
    lod: int = 0,
    *,
    chunks: Any = None,
    storage_options: Mapping[str, Any] | None = None,
) -> dask.array.Array:
    """A Dask array that reads a level of a .csvol file, which every worker must be able to open.

    `chunks` is as for `dask.array.from_array`; by default they are the file's own. `path` may be a
    URL, with `storage_options` as for `csvol.open`.
    """
    _require_dask()
    import dask.array

    options: ReadOptions = {"storage_options": storage_options} if storage_options else {}
    volume = volume_or_series(path, threads=1, level=lod, **options)
    chunks = volume.chunks if chunks is None else chunks
    meta = np.empty((0,) * volume.ndim, volume.dtype)
    array: dask.array.Array = dask.array.from_array(volume, chunks, meta=meta, inline_array=True)
    return array


def from_dask(
    array: dask.array.Array,
    path: StrPath,
    brick: int = 32,
    *,
    coding: Coding = "context",
    order: Order | None = None,
    voxel_size: Sequence[float] | None = None,
    unit: str = "",
    axes: Axes | None = None,
    time_step: float | None = None,
    time_unit: str = "",
    overwrite: bool = True,
    input_id: str | None = None,
    **compute_options: Any,
) -> None:
    """Compresses a Dask array, chunked in any way, to one .csvol file on Dask's current scheduler.

    Workers write parts to the folder `path + ".parts"`, which they and the client must all see.
    Calling it again after an interruption resumes from the finished parts.

    Args:
        order: "C" if the last axis is x, "F" if the first is; by default that of the first block.
        input_id: A name for the input's content. With one, a resumed run takes your word that the
            voxels are unchanged and does not read them again for finished parts.
        compute_options: Passed to `dask.compute`, such as `scheduler=` or `retries=`.

    The other arguments are those of `save`.
    """
    _require_dask()
    import dask.array

    if not isinstance(array, dask.array.Array):
        raise TypeError(f"expected a Dask array, not {type(array).__name__}; try csvol.save")
    if any(math.isnan(side) for side in array.shape):
        raise ValueError("the array's shape is unknown; call its compute_chunk_sizes() first")
    if order not in (None, "C", "F"):
        raise ValueError(f"order must be 'C', 'F' or None; got {order!r}")
    shape, dtype = tuple(map(int, array.shape)), label_dtype(array.dtype).name
    sizes = None if voxel_size is None else tuple(map(float, voxel_size))
    blocks, time = _Blocks(array, dtype, compute_options), Axis("t", time_step, time_unit)
    arranged = arrange(shape, order or "C", axes, sizes, unit, time)
    if arranged.further and order is None and axes is None:
        arranged = arrange(shape, blocks.first_order(), axes, sizes, unit, time)
    if arranged.further or axes is not None:
        order = arranged.order
    header = frame_header(arranged, dtype, brick, coding)
    _native.check_axes(header.layout(), [further.fields() for further in arranged.further])
    output = Path(path).absolute()
    _check_output(output, overwrite)

    root = output.with_name(output.name + ".parts")
    root.mkdir(exist_ok=True)
    identity = (array.name if input_id is None else ["id", input_id], header, order, arranged)
    name = hashlib.sha256(repr((_native.__version__, identity)).encode()).hexdigest()[:32]
    folder = root / f"csvol-run-{name}"
    folder.mkdir(exist_ok=True)

    def write_frame(frame: dask.array.Array, path: Path) -> None:
        like = {"coding": coding, "order": order, "voxel_size": header.voxel_size}
        options: dict[str, Any] = {**compute_options, **like, "unit": header.unit}
        from_dask(frame, path, brick, input_id=input_id, **options)

    vouched = input_id is not None
    if arranged.further:
        joined = _dask_series.write_series(blocks, folder, arranged, header, vouched, write_frame)
    else:
        parts = _prepare(blocks, folder, header, order, vouched)
        joined = blocks.call(parts.join, _encode(blocks, parts))
    _check_output(output, overwrite)
    if output.exists():
        shutil.copymode(output, joined)
    os.replace(joined, output)
    for run in root.glob("csvol-run-*"):
        shutil.rmtree(run, ignore_errors=True)
    with contextlib.suppress(OSError):
        root.rmdir()


def _check_output(output: Path, overwrite: bool) -> None:
    if output.exists() and not (overwrite and output.is_file()):
        raise FileExistsError(f"{output} already exists")


def _prepare(
    blocks: _Blocks, folder: Path, header: Header, order: Order | None, vouched: bool
) -> _parts.Parts:
    """Trains the plan, unless an earlier run on this input has left one."""
    with contextlib.suppress(FileNotFoundError, _native.FormatError):
        order = _native.Plan((folder / "plan").read_bytes()).order
        return _parts.Parts(folder, header._replace(order=order), vouched)
    header = header._replace(order=order or blocks.first_order())
    plan = blocks.train(header)
    shutil.rmtree(folder)
    folder.mkdir()
    draft = folder / f"plan-{uuid.uuid4().hex}"
    draft.write_bytes(plan)
    draft.replace(folder / "plan")
    return _parts.Parts(folder, header, vouched)


def _encode(blocks: _Blocks, parts: _parts.Parts) -> bytes:
    """Gives every chunk its part, and returns the digests that name them."""
    plan, digests = parts.plan(), []
    for start in range(0, plan.chunk_count, BATCH):
        batch = range(start, min(start + BATCH, plan.chunk_count))
        indices = blocks.call(parts.missing, batch) if parts.vouched else batch
        found = blocks.map(parts.encode, {index: plan.chunk_bounds(index) for index in indices})
        digests.append(b"" if parts.vouched else b"".join(found))
    return b"".join(digests)


class _Blocks:
    """Runs functions on the workers, on boxes that are gathered from an array's blocks.

    `rechunk` would do the gathering too, but only for all of the array and a grid of boxes.
    """

    def __init__(self, array: dask.array.Array, dtype: str, options: dict[str, Any]) -> None:
        self.array, self.dtype, self.options = array, dtype, options
        self.edges = [[0, *itertools.accumulate(map(int, sides))] for sides in array.chunks]

    def first_order(self) -> Order:
        from dask.task_spec import TaskRef

        first = TaskRef((self.array.name, *[0] * self.array.ndim))
        order: Order = self._run(_block_order, [(first,)], [])[0]
        return order

    def call(self, function: Callable[[Any], Any], argument: object) -> Any:
        return self._run(function, [(argument,)], [])[0]

    def map(self, function: Callable[..., Any], boxes: dict[Any, Bounds]) -> list[Any]:
        """`function(index, pieces)` for each box."""
        cuts: list[Any] = []
        calls = [(index, self._pieces(bounds, cuts)) for index, bounds in boxes.items()]
        return self._run(function, calls, cuts)

    def train(self, header: Header) -> bytes:
        from dask.task_spec import List, Task

        cuts: list[Any] = []
        name = f"csvol-sample-{uuid.uuid4().hex}"
        samples = [
            Task((name, i), _parts.pack_sample, header, bounds, self._pieces(bounds, cuts))
            for i, bounds in enumerate(header.layout().sample_bounds())
        ]
        packed = List(*(sample.ref() for sample in samples))
        return bytes(self._run(_parts.train, [(header, packed)], cuts + samples)[0])

    def _pieces(self, bounds: Bounds, cuts: list[Any]) -> Any:
        """Adds a task to `cuts` for each block that a box touches, and refers to their results."""
        from dask.task_spec import List, Task, TaskRef

        first, name = len(cuts), f"csvol-cut-{uuid.uuid4().hex}"
        for overlaps in itertools.product(*map(_overlaps, self.edges, bounds)):
            block, shape, source, target = zip(*overlaps, strict=True) if overlaps else [()] * 4
            block_ref, like = TaskRef((self.array.name, *block)), (shape, self.dtype)
            cuts.append(Task((name, len(cuts)), _parts.cut, block_ref, like, source, target))
        return List(*(cut.ref() for cut in cuts[first:]))

    def _run(
        self, function: Callable[..., Any], calls: list[tuple[Any, ...]], support: list[Any]
    ) -> list[Any]:
        """The result of each call, whose arguments may refer to blocks and to `support` tasks."""
        from dask.delayed import Delayed
        from dask.highlevelgraph import HighLevelGraph
        from dask.task_spec import List, Task

        name = f"csvol-{function.__name__.strip('_')}-{uuid.uuid4().hex}"
        tasks = [Task((name, i), function, *arguments) for i, arguments in enumerate(calls)]
        results = Task(name, list, List(*(task.ref() for task in tasks)))
        layer = {task.key: task for task in [*support, *tasks, results]}
        inputs: list[Any] = [self.array]
        graph = HighLevelGraph.from_collections(name, layer, dependencies=inputs)
        return list(Delayed(name, graph).compute(**self.options))


def _block_order(block: Any) -> Order:
    return memory_order(np.asarray(block))


def _overlaps(edges: list[int], bounds: tuple[int, int]) -> list[tuple[int, int, slice, slice]]:
    """Along one axis: each block's number and length, and the overlap within it and the box."""
    start, stop = bounds
    overlaps = []
    for block in range(bisect.bisect_right(edges, start) - 1, bisect.bisect_left(edges, stop)):
        low, high = edges[block : block + 2]
        first, last = max(low, start), min(high, stop)
        if first < last:
            within = slice(first - low, last - low), slice(first - start, last - start)
            overlaps.append((block, high - low, *within))
    return overlaps
