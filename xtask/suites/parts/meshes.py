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


def furthest(points: Array, mesh: Any) -> float:
    """The greatest distance from one of `points` to a mesh, as VTK finds it."""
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
    field, distances = vtkImplicitPolyDataDistance(), vtkDoubleArray()
    field.SetInput(surface)
    field.FunctionValue(numpy_to_vtk(points.astype(float), deep=True), distances)
    return float(abs(vtk_to_numpy(distances)).max())


def measured_error(full: Mapping[int, Any], simple: Mapping[int, Any]) -> float:
    errors = []
    for label in sorted(full)[::MEASURED_EVERY]:
        before, after = full[label], simple[label]
        on_after = np.concatenate([after.vertices, after.vertices[after.faces].mean(axis=1)])
        errors += [furthest(before.vertices, after), furthest(on_after, before)]
    return max(errors)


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

    found: dict[str, dict[int, Any]] = {}
    errors: dict[str, float] = {}
    full = {"zmesh": with_zmesh(reduction_factor=0), "csvol": with_csvol(0)}

    @functools.cache
    def matching_error() -> float:
        """The first of ever smaller stated errors that measures no more than zmesh's did."""
        error = errors["zmesh"]
        while error > 0.01 and measured_error(full["csvol"], with_csvol(error)) > errors["zmesh"]:
            error *= 0.8
        return error

    def keep(name: str, meshes: dict[int, Any]) -> bool:
        if name not in found:
            found[name], errors[name] = meshes, measured_error(full[name[:5]], meshes)
            matching_error()
        return sorted(meshes) == sorted(full["zmesh"])

    calls = {
        "zmesh": lambda: with_zmesh(reduction_factor=100, max_error=STATED_ERROR),
        "csvol, same stated error": lambda: with_csvol(STATED_ERROR),
        "csvol, same measured error": lambda: with_csvol(matching_error()),
    }
    seconds = take_turns(calls, min(bench.repeats, 2), keep)
    triangles = {name: sum(len(mesh.faces) for mesh in found[name].values()) for name in calls}
    for name, stated in zip(calls, [STATED_ERROR, STATED_ERROR, matching_error()], strict=True):
        table.row(
            {
                "Volume": volume.name,
                "Meshes": name,
                "Stated error": float(stated),
                "Measured error": errors[name],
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
        f"runs. zmesh has `reduction_factor=100, max_error={STATED_ERROR}`. The measured error is "
        f"the greatest distance in voxels, over every {MEASURED_EVERY}th label, from a plain "
        "vertex to the simplified surface, or from a simplified vertex or triangle's centre to "
        "the plain one. For the last row, the stated error is lowered until that distance is at "
        "most zmesh's.",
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
