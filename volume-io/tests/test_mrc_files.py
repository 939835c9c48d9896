"""MRC, judged by mrcfile and SimpleITK."""

import itertools
import struct

import mrcfile
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk

SIZES = (1.5, 2.25, 4)


@pytest.fixture
def save(tmp_path):
    def make(array, compression=None, extended=None, **fields):
        path = tmp_path / "a.mrc"
        with mrcfile.new(path, array, compression, overwrite=True) as file:
            file.voxel_size = SIZES
            if extended is not None:
                file.set_extended_header(np.frombuffer(extended, "V1"))
            for field, value in fields.items():
                file.header[field] = value
        return path

    return make


def read(path):
    assert mrcfile.validate(path)
    with mrcfile.open(path) as file:
        return file.data.copy(), file.header.copy(), file.voxel_size.item()


def patch(path, at, content):
    data = path.read_bytes()
    path.write_bytes(data[:at] + content + data[at + len(content) :])


def test_the_sample(csvol, cases):
    source = cases / "mask.mrc"
    csvol.check(source, mrcfile.read(source))
    info = csvol.info(source)
    assert (info["voxel_size"], info["unit"]) == ([10.74] * 3, "angstrom")
    array, header, _ = read(csvol.convert(source, ".mrc"))
    np.testing.assert_array_equal(array, mrcfile.read(source))
    for field in set(header.dtype.names) - {"rms"}:
        np.testing.assert_array_equal(header[field], read(source)[1][field], field)


@pytest.mark.parametrize(
    ("dtype", "compression"),
    [("i1", None), ("i2", "gzip"), (">i2", None), ("u2", "bzip2"), ("f2", None), (">f4", None)],
)
def test_modes(csvol, labels, save, dtype, compression):
    source = save(labels(dtype), compression, origin=(5, -6, 7))
    csvol.check(source, labels(dtype))
    csvol.check_place(source, SIZES, (5, -6, 7), "angstrom")
    array, header, sizes = read(csvol.convert(source, ".mrc"))
    np.testing.assert_array_equal(array, labels(dtype))
    assert (sizes, header.origin.item()) == (SIZES, (5, -6, 7))


@pytest.mark.parametrize("dtype", ["?", "u1", "i4", "u4", "i8", "u8"])
def test_other_types_are_written_if_their_labels_fit(csvol, labels, tmp_path, dtype):
    small = labels("u1").astype(dtype)
    np.save(tmp_path / "a.npy", small)
    array, header, _ = read(csvol.convert(tmp_path / "a.npy", ".mrc"))
    np.testing.assert_array_equal(array, small)
    assert header.nsymbt == 0
    if small.itemsize > 1:
        small[3, 2, 1] = 2**24 + 1
        np.save(tmp_path / "a.npy", small)
        done = csvol.run("decompress", csvol.pack(tmp_path / "a.npy"), tmp_path / "a.mrc")
        assert "16777217 does not fit" in done.stderr
        assert not (tmp_path / "a.mrc").exists()


@pytest.mark.parametrize("axes", list(itertools.permutations([1, 2, 3])))
def test_axes_are_placed_by_name_and_written_in_their_order(csvol, labels, save, axes):
    xyz, start = labels("i2").T, np.array([-3, 4, 5])
    order = [axis - 1 for axis in axes]
    stored = np.ascontiguousarray(xyz.transpose(order).T)
    fields = dict(zip(["mapc", "mapr", "maps"], axes, strict=True))
    fields |= dict(zip(["nxstart", "nystart", "nzstart"], start[order], strict=True))
    source = save(stored, **fields, mx=40, my=40, mz=40, cella=(60, 90, 160))
    csvol.check(source, xyz.T)
    csvol.check_place(source, SIZES, start * SIZES, "angstrom")
    array, header, sizes = read(csvol.convert(source, ".mrc", cut=("--region", "3:9,2:7,1:5")))
    np.testing.assert_array_equal(array, xyz[3:9, 2:7, 1:5].transpose(order).T)
    assert (header.mapc, header.mapr, header.maps, sizes) == (*axes, SIZES)
    assert [header.nxstart, header.nystart, header.nzstart] == list(np.add(start, (3, 2, 1))[order])


def test_a_level_lies_in_its_place(csvol, labels, save):
    source = save(labels("i2"), origin=(5, -6, 7))
    back = csvol.convert(source, ".mrc", cut=("--lod", "1", "--region", "1:4,0:5,2:4"))
    image, whole = sitk.ReadImage(back), sitk.ReadImage(source)
    assert image.GetOrigin() == whole.TransformContinuousIndexToPhysicalPoint((2.5, 0.5, 4.5))
    assert image.GetSpacing() == read(back)[2] == (3, 4.5, 8)


def test_a_skewed_cell(csvol, labels, save):
    source = save(labels("i2"), cellb=(80, 100, 120))
    x, y, z = np.array(csvol.info(source)["directions"])
    np.testing.assert_allclose(np.degrees(np.arccos([y @ z, x @ z, x @ y])), [80, 100, 120])
    _, header, _ = read(csvol.convert(source, ".mrc", cut=("--lod", "1")))
    assert (header.cellb.item(), header.nsymbt) == ((80, 100, 120), 0)


def test_an_extended_header_stays_while_its_sections_do(csvol, labels, save):
    source = save(labels("i2"), extended=b"tilt" * 11, exttyp=b"SERI")
    csvol.check(source, labels("i2"))
    for region, kept in [("0:5,0:5,0:11", b"tilt" * 11), ("0:5,0:5,1:11", b"")]:
        with mrcfile.open(csvol.convert(source, ".mrc", cut=("--region", region))) as file:
            assert file.extended_header.tobytes() == kept


def test_an_image_and_a_stack_of_volumes(csvol, labels, save):
    source = save(labels("i2")[0])
    np.testing.assert_array_equal(read(csvol.convert(source, ".mrc"))[0], labels("i2")[0])
    source = save(labels("i2", (3, 4, 5, 6)))
    array, _, sizes = read(csvol.convert(source, ".mrc"))
    np.testing.assert_array_equal(array, labels("i2", (3, 4, 5, 6)))
    assert sizes == SIZES
    array, _, sizes = read(csvol.convert(source, ".mrc", "--select", "t=2"))
    np.testing.assert_array_equal(array, labels("i2", (3, 4, 5, 6))[2])
    assert sizes == SIZES


def test_unsigned_bytes_of_itk_and_imod(csvol, labels, save, tmp_path):
    sitk.WriteImage(sitk.GetImageFromArray(labels("u1")), tmp_path / "itk.mrc")
    csvol.check(tmp_path / "itk.mrc", labels("u1"))
    back = csvol.convert(tmp_path / "itk.mrc", ".mrc")
    np.testing.assert_array_equal(sitk.GetArrayFromImage(sitk.ReadImage(back)), labels("u1"))
    source = save(labels("i1"))
    for flags, expected in [(0, labels("i1").view("u1")), (1, labels("i1"))]:
        patch(source, 152, struct.pack("<2i", 1146047817, flags))
        csvol.check(source, expected)
        csvol.check(csvol.convert(source, ".mrc"), expected)


def test_nibbles(csvol, labels, save):
    array = labels("u1") % 16
    padded = np.pad(array, [(0, 0), (0, 0), (0, 1)])
    csvol.check(
        save((padded[..., ::2] | padded[..., 1::2] << 4).view("i1"), nx=37, mode=101), array
    )


def test_old_and_careless_headers(csvol, labels, save):
    for at, content in [(208, bytes(8)), (212, b"\x11\x11\0\0"), (212, b"D   "), (64, bytes(12))]:
        patch(source := save(labels("i2")), at, content)
        csvol.check(source, labels("i2"))
    csvol.refuses(save(np.zeros((2, 2, 2), "c8")), "complex")


def test_lengths_are_written_in_angstroms(csvol, labels, tmp_path):
    nrrd.write(str(tmp_path / "a.nrrd"), labels(), {"spacings": SIZES, "units": ["nm"] * 3})
    back = csvol.convert(tmp_path / "a.nrrd", ".mrc")
    assert read(back)[2] == (15, 22.5, 40)
    csvol.check_place(back, SIZES, unit="nm")
    with mrcfile.open(back, "r+") as file:
        file.voxel_size = 2
    csvol.check_place(back, (2, 2, 2), unit="angstrom")
