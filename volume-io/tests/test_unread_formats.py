"""A format that is known but not read is named, with the way to convert it."""

import gzip
import io
import pickle
import tarfile

import numpy as np
import pytest
import scipy.io
import SimpleITK as sitk
from PIL import Image


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("JPEG", "PNG"),
        ("JPEG2000", "opj_decompress"),
        ("GIF", "Fiji"),
        ("BMP", "Fiji"),
        ("WEBP", "dwebp"),
    ],
)
def test_pictures_whatever_their_name(csvol, labels, tmp_path, name, advice):
    Image.fromarray(labels("u1")[0]).save(tmp_path / "a", name)
    csvol.refuses(tmp_path / "a", advice)


@pytest.mark.parametrize(
    ("suffix", "words"),
    [(".dcm", ["DICOM", "dcm2niix"]), (".gipl", ["GIPL", "ITK-SNAP"]), (".gipl.gz", ["GIPL"])],
)
def test_medical_images(csvol, labels, tmp_path, suffix, words):
    sitk.WriteImage(sitk.GetImageFromArray(labels("u1")), tmp_path / f"a{suffix}")
    csvol.refuses(tmp_path / f"a{suffix}", *words)


def test_netcdf_pickles_and_archives(csvol, labels, tmp_path):
    path = tmp_path / "a"
    with scipy.io.netcdf_file(path, "w") as file:
        file.createDimension("xspace", 3)
    csvol.refuses(path, "MINC 1", "mincconvert -2")
    for protocol in range(2, 6):
        path.write_bytes(pickle.dumps(labels(), protocol))
        csvol.refuses(path, "pickle", "numpy.save")
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        tar.add(path, "a")
    path.write_bytes(gzip.compress(archive.getvalue()))
    csvol.refuses(path, "tar archive", "tar xf")


def test_a_name_counts_only_where_the_content_does_not_tell(csvol, labels, tmp_path):
    path = tmp_path / "a+tlrc.BRIK"
    path.write_bytes(labels().tobytes())
    csvol.refuses(path, "AFNI", "3dAFNItoNIFTI")
    csvol.check(path, labels(), "--shape", "37,21,11", "--dtype", "uint16")
    with path.open("wb") as file:
        np.save(file, labels())
    csvol.check(path, labels())
