"""Meshes beside zmesh's: plain, simplified, and from a file ten times the size."""

import functools
import multiprocessing
import re
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zmesh
from _harness import Array, Bench, Table, Times, Volume, run, take_turns

import csvol

BLOCK_SIDE = 128
STATED_ERROR = 2
# The error is measured on every nth label, which takes longer than making the meshes.
MEASURED_EVERY = 8
SINGLE_LABELS = 100
TENFOLD_SLICES = 256


class Job(NamedTuple):
    seconds: float
    triangles: int
    peak_mib: int | None


class Error(NamedTuple):
    """Distances in voxels between plain and simplified surfaces."""

    greatest: float
    mean: float


def all_with_csvol(path: Path, options: Mapping[str, Any]) -> Job:
    started = time.perf_counter()
    meshes = csvol.open(path, threads=1).meshes(**options)
    triangles = sum(len(mesh.faces) for _, mesh in meshes)
    return Job(time.perf_counter() - started, triangles, peak_mib())


def all_with_zmesh(path: Path) -> Job:
    labels = Volume("", path, np.load(path)).xyz
    started = time.perf_counter()
    mesher = zmesh.Mesher((1, 1, 1))
    mesher.mesh(labels)
    triangles = sum(len(mesher.get(label, reduction_factor=0).faces) for label in mesher.ids())
    return Job(time.perf_counter() - started, triangles, peak_mib())


def peak_mib() -> int | None:
    """Unlike `getrusage`, this leaves out what the parent held when it started this process."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) // 1024 if found else None


def in_new_process(job: Callable[..., Job], *arguments: object) -> Job:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(job, *arguments).result()


def plain(table: Table, bench: Bench, volume: Volume) -> None:
    path = bench.scratch / "whole.csvol"
    csvol.save(path, volume.xyz)
    peer = in_new_process(all_with_zmesh, volume.path)
    jobs = {"zmesh, plain": peer, "csvol, plain": in_new_process(all_with_csvol, path, {})}
    for name, job in jobs.items():
        table.row(
            {
                "Volume": volume.name,
                "Meshes": name,
                "Seconds": job.seconds,
                "Triangles": job.triangles,
                "Peak MiB": job.peak_mib,
                "Speed vs zmesh": Times(peer.seconds / job.seconds),
            }
        )


def distances(points: Array, mesh: Any) -> Array:
    """The distance from each of `points` to a mesh, as VTK finds it."""
    # Imported here, so that it adds nothing to the peaks of the processes above.
    from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkDoubleArray, vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData
    from vtkmodules.vtkFiltersCore import vtkImplicitPolyDataDistance

    corners, faces, surface = vtkPoints(), vtkCellArray(), vtkPolyData()
    corners.SetData(numpy_to_vtk(mesh.vertices, deep=True))
    faces.SetData(3, numpy_to_vtkIdTypeArray(mesh.faces.astype(np.int64).ravel(), deep=True))
    surface.SetPoints(corners)
    surface.SetPolys(faces)
    field, signed = vtkImplicitPolyDataDistance(), vtkDoubleArray()
    field.SetInput(surface)
    field.FunctionValue(numpy_to_vtk(points.astype(float), deep=True), signed)
    return np.asarray(abs(vtk_to_numpy(signed)))


def measured_error(full: Mapping[int, Any], simple: Mapping[int, Any]) -> Error:
    from_plain, to_plain = [], []
    for label in sorted(full)[::MEASURED_EVERY]:
        before, after = full[label], simple[label]
        on_after = np.concatenate([after.vertices, after.vertices[after.faces].mean(axis=1)])
        from_plain.append(distances(before.vertices, after))
        to_plain.append(distances(on_after, before))
    greatest = np.concatenate(from_plain + to_plain).max()
    return Error(float(greatest), float(np.concatenate(from_plain).mean()))


def simplified(table: Table, bench: Bench, volume: Volume) -> None:
    starts = [max(side - BLOCK_SIDE, 0) // 2 for side in volume.xyz.shape]
    block = np.asfortranarray(volume.xyz[tuple(slice(at, at + BLOCK_SIDE) for at in starts)])
    data = csvol.compress(block)

    def with_zmesh(**options: int) -> dict[int, Any]:
        mesher = zmesh.Mesher((1, 1, 1))
        mesher.mesh(block, close=True)
        return {label: mesher.get(label, **options) for label in mesher.ids()}

    def with_csvol(error: float) -> dict[int, Any]:
        return dict(csvol.open(data, threads=1).meshes(simplify=error))

    full = with_csvol(0)

    @functools.cache
    def error_of_csvol(stated: float) -> Error:
        return measured_error(full, with_csvol(stated))

    def first_stated(is_enough: Callable[[Error], bool]) -> float:
        """The first of ever smaller stated errors whose measured one is small enough."""
        stated = peer_error.greatest
        while stated > 0.01 and not is_enough(error_of_csvol(stated)):
            stated *= 0.8
        return stated

    peer = functools.partial(with_zmesh, reduction_factor=100, max_error=STATED_ERROR)
    peer_error = measured_error(with_zmesh(reduction_factor=0), peer())
    stated = {
        "csvol, same greatest error": first_stated(lambda it: it.greatest <= peer_error.greatest),
        "csvol, same mean error": first_stated(lambda it: it.mean <= peer_error.mean),
    }
    errors = {"zmesh": peer_error} | {name: error_of_csvol(it) for name, it in stated.items()}
    calls = {"zmesh": peer} | {
        name: functools.partial(with_csvol, it) for name, it in stated.items()
    }
    triangles: dict[str, int] = {}

    def has_every_label(name: str, meshes: dict[int, Any]) -> bool:
        triangles[name] = sum(len(mesh.faces) for mesh in meshes.values())
        return sorted(meshes) == sorted(full)

    seconds = take_turns(calls, min(bench.repeats, 2), has_every_label)
    for name in calls:
        table.row(
            {
                "Volume": volume.name,
                "Meshes": name,
                "Stated error": float(stated.get(name, STATED_ERROR)),
                "Greatest error": errors[name].greatest,
                "Mean error": errors[name].mean,
                "Seconds": seconds[name],
                "Triangles": triangles[name],
                "Speed vs zmesh": Times(seconds["zmesh"] / seconds[name]),
                "Triangles vs zmesh": Times(triangles[name] / triangles["zmesh"]),
            }
        )


def save_tenfold(path: Path, slab: Array) -> None:
    """Ten copies along z, each with labels of its own."""
    step = int(slab.max()) + 1
    dtype = np.promote_types(slab.dtype, np.min_scalar_type(10 * step))
    copies = np.empty((*slab.shape[:2], 10 * slab.shape[2]), dtype, order="F")
    for number, copy in enumerate(np.split(copies, 10, axis=2)):
        copy[:] = slab
        np.add(copy, number * step, out=copy, where=slab != 0)
    csvol.save(path, copies)


def tenfold(table: Table, bench: Bench, volume: Volume) -> None:
    paths = {name: bench.scratch / f"{name}.csvol" for name in ("once", "ten times")}
    csvol.save(paths["once"], volume.xyz[:, :, :TENFOLD_SLICES])
    save_tenfold(paths["ten times"], volume.xyz[:, :, :TENFOLD_SLICES])
    labels = [int(label) for label in csvol.open(paths["once"]).labels() if label != 0]
    labels = labels[:: max(len(labels) // SINGLE_LABELS, 1)][:SINGLE_LABELS]

    def singly(path: Path) -> Callable[[], int]:
        return lambda: sum(len(csvol.open(path, threads=1).mesh(it).faces) for it in labels)

    counts: list[int] = []

    def is_same(_: str, triangles: int) -> bool:
        counts.append(triangles)
        return triangles == counts[0]

    seconds = take_turns({name: singly(it) for name, it in paths.items()}, bench.repeats, is_same)
    for name, path in paths.items():
        everything = in_new_process(all_with_csvol, path, {})
        table.row(
            {
                "Volume": f"{volume.name}, {name}",
                "One label, ms": 1e3 * seconds[name] / len(labels),
                "Cost vs once": Times(seconds[name] / seconds["once"]),
                "All labels, s": everything.seconds,
                "Triangles": everything.triangles,
                "Peak MiB": everything.peak_mib,
            }
        )


def measure(bench: Bench) -> None:
    plain_table = bench.table(
        "meshes",
        "All plain meshes",
        "One thread and one run each, in a Python process of its own, whose peak memory is given. "
        "csvol starts from the compressed file and zmesh from the array. Both drop each mesh once "
        "they have it. Only csvol closes surfaces at the volume's edge.",
    )
    simplified_table = bench.table(
        "meshes-simplified",
        "Simplified meshes",
        f"All closed meshes of the middle {BLOCK_SIDE}³ voxels, on one thread; means of up to two "
        f"runs. zmesh has `reduction_factor=100, max_error={STATED_ERROR}`. Errors are measured "
        f"in voxels over every {MEASURED_EVERY}th label. The mean is from the plain vertices to "
        "the simplified surface; the greatest is also from simplified vertices and triangles' "
        "centres to the plain one. The two programs mean different things by a stated error, so "
        "csvol's is lowered until the measured one is at most zmesh's.",
    )
    tenfold_table = bench.table(
        "meshes-tenfold",
        "Meshes from a file ten times the size",
        f"The first {TENFOLD_SLICES} slices, once and as ten copies along z with labels of their "
        f"own. One label: the mean over up to {SINGLE_LABELS} evenly spaced ones, each with "
        "opening the file. Plain meshes on one thread; the peak is the whole Python process's.",
    )
    for volume in bench.few_volumes():
        plain(plain_table, bench, volume)
        simplified(simplified_table, bench, volume)
        tenfold(tenfold_table, bench, volume)


if __name__ == "__main__":
    run(measure)
