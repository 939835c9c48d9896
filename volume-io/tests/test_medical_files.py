import gzip

import nibabel as nib
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk

SIZES, ORIGIN = np.array([0.5, 1.25, 3]), np.array([-10.5, 20, 7])
TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"]


def itk_image(array, directions):
    image = sitk.GetImageFromArray(array)
    image.SetSpacing(SIZES)
    image.SetOrigin(ORIGIN)
    image.SetDirection(directions.T.ravel())
    return image


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize(
    "name", ["a.nrrd", "a.nhdr", "a.mha", "a.mhd", "a.nii", "a.nii.gz", "a.hdr", "a.img.gz"]
)
def test_files_from_itk(csvol, labels, turned, tmp_path, name, compress):
    sitk.WriteImage(itk_image(labels("i2"), turned), tmp_path / name, compress)
    csvol.check(tmp_path / name, labels("i2"))
    csvol.check_place(tmp_path / name, turned * SIZES[:, None], ORIGIN, "mm")


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("name", ["a.nrrd", "a.mha", "a.nii"])
def test_types_from_itk(csvol, labels, tmp_path, name, dtype):
    sitk.WriteImage(sitk.GetImageFromArray(labels(dtype)), tmp_path / name)
    csvol.check(tmp_path / name, labels(dtype))


@pytest.mark.parametrize("name", ["a.nrrd", "a.mha", "a.nii.gz"])
def test_images_vectors_and_series_from_itk(csvol, labels, tmp_path, name):
    path, both = tmp_path / name, [labels(), labels(seed=1)]
    sitk.WriteImage(sitk.GetImageFromArray(labels()[0]), path)
    csvol.check(path, labels()[0])
    sitk.WriteImage(sitk.GetImageFromArray(np.stack(both, -1), isVector=True), path)
    back = sitk.ReadImage(csvol.convert(path, name))
    np.testing.assert_array_equal(sitk.GetArrayFromImage(back), np.stack(both, -1), strict=True)
    csvol.check(path, both[1], "--select", "c=1")
    sitk.WriteImage(sitk.GetImageFromArray(np.stack(both), isVector=False), path)
    csvol.check(path, np.stack(both))
    csvol.check(path, both[1], "--select", "t=1")


@pytest.mark.parametrize("kind", [nib.Nifti1Image, nib.Nifti2Image, nib.Nifti1Pair, nib.Nifti2Pair])
@pytest.mark.parametrize("order", "<>")
def test_nifti_with_only_a_qform(csvol, labels, turned, tmp_path, kind, order):
    image = kind(labels().T[..., None], None, kind.header_class(endianness=order), dtype="u2")
    steps = turned * SIZES[:, None]
    image.set_qform(nib.affines.from_matvec(steps.T, ORIGIN), 1)
    image.header.set_xyzt_units("micron", "sec")
    image.header.extensions.append(nib.nifti1.Nifti1Extension("comment", b"made for a test"))
    path = tmp_path / f"a{kind.valid_exts[0]}"
    nib.save(image, path)
    csvol.check(path, labels())
    csvol.check_place(path, steps * [-1, -1, 1], ORIGIN * [-1, -1, 1], "um")


def test_nifti_scaling(csvol, labels, tmp_path):
    image = nib.Nifti1Image(labels("u1").T, np.eye(4))
    image.header.set_slope_inter(2, -5)
    nib.save(image, tmp_path / "a.nii")
    csvol.check(tmp_path / "a.nii", nib.load(tmp_path / "a.nii").get_fdata().T)
    image.header.set_slope_inter(0.5, 0)
    nib.save(image, tmp_path / "b.nii")
    csvol.refuses(tmp_path / "b.nii", "not a whole number")


@pytest.mark.parametrize("dtype", ["i1", ">u2", "i4", ">f4"])
@pytest.mark.parametrize("encoding", ["raw", "ascii", "gzip", "bzip2"])
def test_nrrd_encodings(csvol, labels, tmp_path, encoding, dtype):
    nrrd.write(str(tmp_path / "a.nrrd"), labels(dtype), {"encoding": encoding}, index_order="C")
    csvol.check(tmp_path / "a.nrrd", labels(dtype))


def test_nrrd_spaces(csvol, labels, tmp_path):
    path = tmp_path / "a.nrrd"
    described = {"space": "RAS", "space directions": np.diag(SIZES), "space origin": ORIGIN}
    nrrd.write(str(path), labels().T, described)
    csvol.check_place(path, SIZES * [-1, -1, 1], ORIGIN * [-1, -1, 1], "mm")
    nrrd.write(str(path), labels().T, {"spacings": SIZES, "units": ["microns"] * 3})
    csvol.check_place(path, SIZES, unit="um")


NRRD = "NRRD0005\r\ntype: ushort\r\ndimension: 3\r\nsizes: 37 21 11\r\nendian: little\r\n"
META = "NDims = 3\nDimSize = 37 21 11\nElementType = MET_USHORT\n"
SLICES = "".join(f"s{z:02}.raw\n" for z in range(11))


@pytest.mark.parametrize(
    ("header", "encode"),
    [
        (NRRD + "encoding: hex\ndata file: a raw", lambda raw: raw.hex("\n", 35).encode()),
        (
            NRRD + "encoding: raw\nline skip: 2\nbyte skip: 3\ndatafile: a raw",
            lambda raw: b"a\nb\nccc" + raw,
        ),
        (NRRD + "encoding: raw\nbyte skip: -1\ndata file: a raw", lambda raw: b"junk" + raw),
        (
            NRRD + "encoding: gz\nbyte skip: 4\ndata file: ./a raw\n",
            lambda raw: gzip.compress(b"junk" + raw),
        ),
        (NRRD + "encoding: gzip\ndata file: s%02d.raw 0 10 1\n", gzip.compress),
        (NRRD + "encoding: raw\ndata file: LIST\n" + SLICES, bytes),
        (META + "HeaderSize = -1\nElementDataFile = a raw\n", lambda raw: b"junk" + raw),
        (META + "HeaderSize = 4\nElementDataFile = LIST 2D\n" + SLICES, lambda raw: b"junk" + raw),
        (
            META + "ElementByteOrderMSB = True\nElementDataFile = s%02d.raw 0 10 1\n",
            lambda raw: np.frombuffer(raw, "u2").byteswap().tobytes(),
        ),
        (
            META + "BinaryData = False\nElementDataFile = a raw",
            lambda raw: " ".join(map(str, np.frombuffer(raw, "u2"))).encode(),
        ),
    ],
    ids=range(10),
)
def test_detached_data(csvol, labels, tmp_path, header, encode):
    (tmp_path / "header").write_text(header)
    (tmp_path / "a raw").write_bytes(encode(labels().tobytes()))
    for z, plane in enumerate(labels()):
        (tmp_path / f"s{z:02}.raw").write_bytes(encode(plane.tobytes()))
    csvol.check(tmp_path / "header", labels())
    needed = tmp_path / ("a raw" if "a raw" in header else "s04.raw")
    needed.write_bytes(needed.read_bytes()[:-20])
    csvol.refuses(tmp_path / "header", "cut off")
    needed.unlink()
    csvol.refuses(tmp_path / "header", needed.name)


def test_slicer_layers(csvol, labels, tmp_path):
    path, layers = tmp_path / "a.seg.nrrd", np.stack([labels("u1"), labels("u1", seed=1)], -1)
    described = {
        "space": "left-posterior-superior",
        "space directions": np.vstack([[np.nan] * 3, np.diag(SIZES)]),
        "kinds": ["list", "domain", "domain", "domain"],
    }
    for index, name in enumerate(["liver", "tumour"]):
        fields = {"Name": name, "Layer": index, "LabelValue": 5, "Color": f"0.5 {index} 0"}
        described |= {f"Segment{index}_{key}": str(value) for key, value in fields.items()}
    nrrd.write(str(path), layers.T, described)
    csvol.check(path, layers)
    csvol.check(path, layers[..., 1], "--select", "layer=1")
    csvol.check_place(path, SIZES, unit="mm", flags=["--select", "0=1"])
    header = csvol.header(path, "--select", "layer=1")
    found = [header[f"Segment0_{key}"] for key in ("Name", "LabelValue", "Color")]
    assert found == ["tumour", "5", "0.5 1 0"]
    assert "Segment1_Name" not in header
