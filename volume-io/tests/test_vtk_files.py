import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkPassThrough
from vtkmodules.vtkImagingCore import vtkImageClip
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLImageDataWriter


def image(on_cells=False, first=(0, 0, 0), **arrays):
    data = vtkImageData()
    for name, array in arrays.items():
        last = np.add(first, array.shape[2::-1]) - (not on_cells)
        data.SetExtent(*np.stack([first, last], 1).ravel())
        values = numpy_to_vtk(array.reshape(-1, *array.shape[3:]), deep=True)
        values.SetName(name)
        (data.GetCellData() if on_cells else data.GetPointData()).AddArray(values)
    return data


def save(path, data, *settings, pieces=1):
    # The clip hands each piece only its own part.
    source = vtkImageClip() if pieces > 1 else vtkPassThrough()
    if pieces > 1:
        source.ClipDataOn()
    source.SetInputData(data)
    writer = vtkXMLImageDataWriter()
    writer.SetInputConnection(source.GetOutputPort())
    writer.SetFileName(str(path))
    writer.SetBlockSize(4096)
    writer.SetNumberOfPieces(pieces)
    for setting in settings:
        getattr(writer, setting)()
    assert writer.Write()
    return path


@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4", "LZMA"])
@pytest.mark.parametrize(
    "mode", ["SetDataModeToBinary", "EncodeAppendedDataOn", "EncodeAppendedDataOff"]
)
@pytest.mark.parametrize(
    "header", [(), ("SetHeaderTypeToUInt64", "SetByteOrderToBigEndian")], ids=len
)
def test_binary_encodings(csvol, labels, tmp_path, compressor, mode, header):
    data = image(first_array=labels("u1"), seg=labels("i4"), last_array=labels("u1"))
    path = save(tmp_path / "a.vti", data, f"SetCompressorTypeTo{compressor}", mode, *header)
    csvol.check(path, labels("i4"), "--dataset", "seg")


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i8", "u8", "f4", "f8"])
@pytest.mark.parametrize("mode", ["Ascii", "Appended"])
def test_types(csvol, labels, tmp_path, dtype, mode):
    array = labels(dtype, (8, 16, 32))  # fills its last block exactly
    csvol.check(save(tmp_path / "a.vti", image(seg=array), f"SetDataModeTo{mode}"), array)


@pytest.mark.parametrize("on_cells", [False, True])
def test_geometry_and_pieces(csvol, labels, turned, tmp_path, on_cells):
    data = image(on_cells, (-3, 2, 10), seg=labels())
    data.SetSpacing(0.5, 2, 3)
    data.SetOrigin(1, 2, 3)
    data.SetDirectionMatrix(turned.T.ravel())
    origin = [0.0] * 3
    data.TransformContinuousIndexToPhysicalPoint(np.add((-3, 2, 10), on_cells / 2), origin)
    csvol.check_place(save(tmp_path / "a.vti", data), turned * [[0.5], [2], [3]], origin)
    csvol.check(save(tmp_path / "b.vti", data, pieces=5), labels())


@pytest.mark.parametrize("mode", ["Ascii", "Binary"])
def test_choices(csvol, labels, tmp_path, mode):
    data = image(seg=labels(), pair=np.stack([labels(), labels(seed=1)], -1))
    path = save(tmp_path / "a.vti", data, f"SetDataModeTo{mode}")
    csvol.refuses(path, "seg, pair", "--dataset")
    csvol.check(path, np.stack([labels(), labels(seed=1)], -1), "--dataset", "pair")
    csvol.check(path, labels(seed=1), "--dataset", "pair", "--select", "c=1")


@pytest.mark.parametrize(
    "mode", ["SetDataModeToAscii", "EncodeAppendedDataOn", "EncodeAppendedDataOff"]
)
def test_a_cut_file_is_refused(csvol, labels, tmp_path, mode):
    path = save(tmp_path / "a.vti", image(seg=labels()), mode)
    path.write_bytes(path.read_bytes()[:-200])
    csvol.refuses(path, "cut off")


def first_cell_centre(path):
    reader, bounds = vtkXMLImageDataReader(), [0.0] * 6
    reader.SetFileName(str(path))
    reader.Update()
    reader.GetOutput().GetCellBounds(0, bounds)
    return np.reshape(bounds, (3, 2)).mean(1)


def test_the_sample_of_flat_cells(csvol, cases):
    source = cases / "flat_cells.vti"
    csvol.check_place(source, (1, 1, 3), first_cell_centre(source))


@pytest.mark.parametrize("extent", [(2, 2, 1, 4, 0, 2), (0, 3, -1, -1, 1, 3), (0, 3, 0, 2, 4, 5)])
def test_cells_lie_on_the_plane_of_a_flat_extent(csvol, tmp_path, extent):
    data = image(on_cells=True, seg=np.arange(6, dtype="u1").reshape(1, 2, 3))
    data.SetExtent(extent)
    data.SetSpacing(2, 3, 4)
    source = save(tmp_path / "a.vti", data)
    csvol.check_place(source, (2, 3, 4), first_cell_centre(source))
