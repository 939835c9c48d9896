"""Legacy VTK files, as VTK and ITK write them."""

import gzip

import numpy as np
import pytest
import SimpleITK as sitk
from vtkmodules import vtkCommonCore as core
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkPolyData, vtkRectilinearGrid
from vtkmodules.vtkIOLegacy import vtkDataSetReader, vtkDataSetWriter, vtkStructuredPointsWriter

MODES = pytest.mark.parametrize("mode", ["ASCII", "Binary"])


def named(name, values, components=1, kind=None):
    array = numpy_to_vtk(np.reshape(values, (-1, components)), deep=True, array_type=kind)
    array.SetName(name)
    return array


def image(*points):
    data = vtkImageData()
    data.SetDimensions(*points)
    return data


def save(folder, data, mode, writer=None):
    writer = writer or vtkDataSetWriter()
    writer.SetInputData(data)
    writer.SetFileName(str(folder / "a.vtk"))
    getattr(writer, f"SetFileTypeTo{mode}")()
    assert writer.Write()
    return folder / "a.vtk"


@MODES
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
def test_types(csvol, labels, tmp_path, dtype, mode):
    data = image(37, 21, 11)
    data.GetPointData().SetScalars(named("seg", labels(dtype)))
    csvol.check(save(tmp_path, data, mode), labels(dtype))


@MODES
def test_bytes_come_back_from_colour_scalars(csvol, tmp_path, mode):
    values = np.arange(256, dtype="u1").reshape(4, 8, 8)
    data = image(8, 8, 4)
    data.GetPointData().SetScalars(named("seg", values))
    assert b"COLOR_SCALARS" in save(tmp_path, data, mode).read_bytes()
    csvol.check(tmp_path / "a.vtk", values)


@MODES
@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
def test_one_array_among_all_that_vtk_writes(csvol, labels, tmp_path, mode, pack):
    points, cells = labels("i4", (4, 5, 7)), labels("u2", (3, 4, 6))
    data = image(7, 5, 4)
    notes = core.vtkStringArray()
    notes.SetName("notes")
    for note in ("a b", "", "POINT_DATA " * 2000):
        notes.InsertNextValue(note)
    data.GetFieldData().AddArray(notes)
    scalars, table = named("größe 1", cells), core.vtkLookupTable()
    table.Build()
    scalars.SetLookupTable(table)
    data.GetCellData().SetScalars(scalars)
    flow = named("flow", np.repeat(points, 3) % 99 + 0.0, 3)
    flow.SetComponentName(2, "up")
    flow.GetRange(-1)
    data.GetPointData().SetVectors(flow)
    data.GetPointData().SetTensors(named("stress", np.ones(points.size * 9), 9))
    data.GetPointData().SetTCoords(named("uv", np.ones(points.size * 2), 2))
    bits = core.vtkBitArray()
    bits.SetName("mask")
    for value in points.ravel():
        bits.InsertNextValue(value % 2)
    ids = named("ids", points % 1000, kind=core.VTK_ID_TYPE)
    ids.SetComponentName(0, "id")
    for array in (bits, ids, named("last", points)):
        data.GetPointData().AddArray(array)
    path = save(tmp_path, data, mode)
    path.write_bytes(pack(path.read_bytes()))
    csvol.refuses(path, "größe 1, mask, ids, last")
    csvol.check(path, cells, "--dataset", "größe 1")
    csvol.check(path, points, "--dataset", "last")
    csvol.check(path, points % 2 == 1, "--dataset", "mask")
    csvol.check(path, points % 1000 + 0.0, "--dataset", "ids")
    csvol.check(path, points % 99 + 0.0, "--dataset", "flow", "--select", "c=2")


@pytest.mark.parametrize("extent", [False, True])
def test_points_and_cells_are_placed(csvol, tmp_path, extent):
    data = vtkImageData()
    data.SetExtent(2, 5, -1, 1, 3, 3)
    data.SetSpacing(0.5, 2, 3)
    data.SetOrigin(10, 20, 30)
    data.GetPointData().AddArray(named("points", np.arange(12)))
    data.GetCellData().AddArray(named("cells", np.arange(6)))
    writer = vtkStructuredPointsWriter()
    writer.SetWriteExtent(extent)
    path = save(tmp_path, data, "Binary", writer)
    csvol.check_place(path, (0.5, 2, 3), data.GetPoint(0), flags=("--dataset", "points"))
    centre = np.reshape(data.GetCell(0).GetBounds(), (3, 2)).mean(1)
    csvol.check_place(path, (0.5, 2, 3), centre, flags=("--dataset", "cells"))


@MODES
def test_rectilinear_grids(csvol, labels, tmp_path, mode):
    grid = vtkRectilinearGrid()
    grid.SetDimensions(38, 22, 12)
    grid.SetXCoordinates(named("x", np.arange(38, dtype="f4") / 4 + 5))
    grid.SetYCoordinates(named("y", np.arange(22, dtype="i2") * 2 - 6))
    grid.SetZCoordinates(named("z", np.arange(12.0)))
    grid.GetCellData().SetScalars(named("FeatureIds", labels("i4")))
    path = save(tmp_path, grid, mode)
    csvol.check(path, labels("i4"))
    csvol.check_place(path, (0.25, 2, 1), (5.125, -5, 0.5))
    grid.SetZCoordinates(named("z", np.arange(12.0) ** 2))
    done = csvol.run("compress", save(tmp_path, grid, mode), csvol.fresh(".csvol"))
    assert done.returncode == 0 and "z coordinates are uneven" in done.stderr


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "u4", "i8", "u8", "f4"])
def test_itk(csvol, labels, tmp_path, dtype):
    written = sitk.GetImageFromArray(labels(dtype))
    written.SetSpacing((0.5, 0.25, 2))
    written.SetOrigin((-1, 2, 3))
    sitk.WriteImage(written, tmp_path / "a.vtk")
    csvol.check(tmp_path / "a.vtk", labels(dtype))
    csvol.check_place(tmp_path / "a.vtk", (0.5, 0.25, 2), (-1, 2, 3))


def test_written_by_hand(csvol, tmp_path):
    lines = ["# vtk DataFile Version 1.0", "", "ascii", "", "dataset structured_points"]
    lines += ["dimensions 3 2 1", "origin 0 0 0", "aspect_ratio 1 2 3", "point_data 6"]
    lines += ["scalars a int", "lookup_table default", "1 2 3", "4 5 6"]
    path = tmp_path / "a.vtk"
    path.write_bytes("\r\n".join(lines).encode())
    csvol.check(path, np.int32([[1, 2, 3], [4, 5, 6]]))
    path.write_text("\n".join(lines).replace("3 2 1", "2 2 1"))
    csvol.refuses(path, "6 values", "DIMENSIONS")


def test_a_surface_is_named(csvol, tmp_path):
    csvol.refuses(save(tmp_path, vtkPolyData(), "ASCII"), "POLYDATA", "Resample To Image")


def test_shared_case(csvol, cases):
    reader = vtkDataSetReader()
    reader.SetFileName(str(cases / "legacy.vtk"))
    reader.Update()
    expected = vtk_to_numpy(reader.GetOutput().GetPointData().GetScalars())
    csvol.check(cases / "legacy.vtk", expected.reshape(10, 20, 30))
