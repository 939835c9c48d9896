"""FreeSurfer's MGH and MGZ, judged by nibabel."""

import gzip
import struct

import nibabel as nib
import numpy as np
import pytest

ENTRIES = [(0, b"Unknown", 0, 0, 0, 255), (2, b"Left-White", 245, 245, 245, 0)]
ENTRIES += [(41, b"Right-White", 0, 225, 0, 128)]


def voxels(path):
    return np.asarray(nib.load(path).dataobj)


def text(content):
    return struct.pack(">i", len(content) + 1) + content + b"\0"


def color_table(entries):
    table = struct.pack(">3i", 1, -2, entries[-1][0] + 1) + text(b"LUT.txt")
    table += struct.pack(">i", len(entries))
    for label, name, *color in entries:
        table += struct.pack(">i", label) + text(name) + struct.pack(">4i", *color)
    return table


def tag(number, content):
    return struct.pack(">iq", number, len(content)) + content


@pytest.fixture
def scan(labels, turned, tmp_path):
    def make(name="a.mgh", dtype="u1", tags=b"", shape=(11, 21, 37)):
        affine = nib.affines.from_matvec(turned * [0.5, 1.25, 3], [-10.5, 20, 7])
        image = nib.MGHImage(labels(dtype, shape), affine)
        image.header["tr"], image.header["fov"] = 2300, 111
        nib.save(image, tmp_path / name)
        with open(tmp_path / name, "ab") as file:
            file.write(tags)
        return tmp_path / name

    return make


def test_the_sample(csvol, cases):
    source = cases / "aseg.mgz"
    back = csvol.convert(source, ".nii")
    np.testing.assert_array_equal(voxels(back), voxels(source))
    np.testing.assert_allclose(nib.load(back).affine, nib.load(source).affine, atol=1e-5)
    assert gzip.open(csvol.convert(source, ".mgz")).read() == gzip.open(source).read()  # noqa: SIM115


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "f4"])
@pytest.mark.parametrize("name", ["a.mgh", "a.mgz"])
def test_types(csvol, labels, scan, name, dtype):
    source = scan(name, dtype)
    csvol.check(source, labels(dtype).T)
    back = csvol.convert(source, name)
    np.testing.assert_array_equal(voxels(back), labels(dtype))
    np.testing.assert_array_equal(nib.load(back).affine, nib.load(source).affine)
    assert nib.load(back).header["tr"] == 2300


@pytest.mark.parametrize("dtype", ["?", "i1", "u4", "i8", "u8"])
def test_other_types_are_written_if_their_labels_fit(csvol, labels, tmp_path, dtype):
    small = (labels("u1") // 2).astype(dtype)
    np.save(tmp_path / "a.npy", small)
    np.testing.assert_array_equal(voxels(csvol.convert(tmp_path / "a.npy", ".mgz")).T, small)
    if small.itemsize > 1:
        small[3, 2, 1] = 2**31
        np.save(tmp_path / "a.npy", small)
        done = csvol.run("decompress", csvol.pack(tmp_path / "a.npy"), tmp_path / "a.mgz")
        assert "2147483648 at x=1, y=2, z=3 does not fit int32; MGH" in done.stderr
        assert not (tmp_path / "a.mgz").exists()


def test_frames(csvol, labels, scan):
    source = scan("a.mgz", shape=(5, 6, 7, 2))
    back = csvol.convert(source, ".mgz")
    np.testing.assert_array_equal(voxels(back), labels("u1", (5, 6, 7, 2)))
    assert nib.load(back).header["tr"] == nib.load(source).header["tr"]
    back = csvol.convert(source, ".mgz", "--select", "t=1")
    np.testing.assert_array_equal(voxels(back), labels("u1", (5, 6, 7, 2))[..., 1])


def test_a_part_lies_in_its_place(csvol, scan):
    source = scan()
    back = nib.load(csvol.convert(source, ".mgz", cut=("--lod", "1", "--region", "1:4,0:5,2:4")))
    to_source = nib.affines.from_matvec(2 * np.eye(3), [2.5, 0.5, 4.5])
    np.testing.assert_allclose(back.affine, nib.load(source).affine @ to_source, atol=1e-4)
    assert (back.header["tr"], back.header["fov"]) == (2300, 12.5)


def test_tags_and_the_color_table_come_back(csvol, scan):
    tags = tag(31, b"talairach.xfm\0") + tag(43, b"\x40\x40\0\0") + tag(3, b"mri_convert a b\0")
    source = scan(tags=tags + color_table(ENTRIES))
    assert csvol.names(source) == {0: "Unknown", 2: "Left-White", 41: "Right-White"}
    assert csvol.convert(source, ".mgh").read_bytes() == source.read_bytes()
    remapped = csvol.unpack(csvol.remap(csvol.pack(source), {41: 1}), ".mgh").read_bytes()
    assert remapped.endswith(tags + color_table([ENTRIES[0], (1, *ENTRIES[2][1:]), ENTRIES[1]]))
    assert b"mri_convert" not in csvol.convert(source, ".mgh", "--strip-metadata").read_bytes()


def test_old_and_damaged_tags(csvol, scan):
    table = struct.pack(">2i", 1, 2) + text(b"old")
    table += b"".join(text(name) + struct.pack(">4i", 1, 2, 3, 0) for name in [b"none", b"one"])
    source = scan(tags=struct.pack(">i", 30) + text(b"a.xfm") + table + tag(3, b"after"))
    assert csvol.names(source) == {0: "none", 1: "one"}
    assert csvol.warnings(source) == ""
    assert "tags is damaged" in csvol.warnings(scan(tags=table[:-3]))


def test_a_header_without_a_place_stays_so(csvol, scan):
    data = bytearray((source := scan()).read_bytes())
    data[28:30] = bytes(2)
    source.write_bytes(data)
    assert "no orientation" in csvol.warnings(source)
    assert csvol.convert(source, ".mgh").read_bytes() == data


def test_raw_voxels_that_begin_like_a_header(csvol, tmp_path):
    array = np.zeros((8, 8, 8), "u1")
    array.flat[3:20:4] = 1
    (tmp_path / "a.raw.gz").write_bytes(gzip.compress(array.tobytes()))
    csvol.check(tmp_path / "a.raw.gz", array, "--shape", "8,8,8", "--dtype", "uint8")


def test_packed_raw_voxels_may_begin_like_a_header_of_their_shape(csvol, tmp_path):
    array = np.zeros((4, 5, 6), ">u4")
    array.flat[:5] = [1, 6, 5, 4, 1]
    (tmp_path / "a.raw.gz").write_bytes(gzip.compress(array.tobytes()))
    csvol.check(tmp_path / "a.raw.gz", array.view("<u4"), "--shape", "6,5,4", "--dtype", "uint32")


@pytest.mark.parametrize("dtype", ["uint8", "uint64"])
def test_a_packed_file_with_a_header_is_not_taken_for_raw_voxels(csvol, labels, tmp_path, dtype):
    nib.save(nib.MGHImage(labels("u1").T.astype("i2"), np.eye(4)), tmp_path / "a.mgz")
    flags = ["--shape", "37,21,11", "--dtype", dtype]
    csvol.check(tmp_path / "a.mgz", labels("u1").astype(dtype), *flags)
