"""What a TIFF file's descriptions make of its pages, and the fax codings."""

import numpy as np
import pytest
import tifffile
from PIL import Image


@pytest.mark.parametrize(
    ("compression", "tags"),
    [
        ("group4", {}),
        ("group4", {278: 7, 266: 2}),
        ("group3", {}),
        ("group3", {292: 1, 278: 16}),
        ("group3", {292: 5, 262: 0}),
        ("group3", {292: 4}),
        ("tiff_ccitt", {278: 9}),
    ],
    ids=str,
)
def test_fax(csvol, labels, tmp_path, compression, tags):
    array, path = labels("u1", (3, 40, 2701)) > 99, tmp_path / "a.tif"
    array[0, 5:9], array[0, 9:12] = True, False
    first, *others = map(Image.fromarray, array)
    first.save(path, save_all=True, append_images=others, compression=compression, tiffinfo=tags)
    stored = ~array if tags.get(262) == 0 else array
    csvol.check(path, stored)

    with tifffile.TiffFile(path, mode="r+") as file:
        lengths = file.pages[1].tags["StripByteCounts"]
        lengths.overwrite([n // 2 for n in lengths.value])
    csvol.refuses(path, "slice 1")


def test_calibrations_of_imagej(csvol, labels, tmp_path):
    def write(array, **calibration):
        tifffile.imwrite(path, array, imagej=True, metadata={"axes": "ZYX", **calibration})
        return path

    path, small = tmp_path / "a.tif", labels("u1")
    csvol.check(write(small, cf=0, c0=-10, c1=2), small.astype("i4") * 2 - 10)
    csvol.check(write(labels("i2"), cf=0, c0=-32768, c1=1), labels("i2"))
    csvol.check(write(small, cf=20), small)
    csvol.refuses(write(small, cf=0, c0=0, c1=0.5), "not a whole number")
    csvol.refuses(write(small, cf=1, c0=0, c1=1, c2=1), "calibration", "32 bits")

    write(labels(), cf=0, c0=-32768, c1=1, vunit="Gray Value", min=32768)
    signed = (labels().astype(int) - 32768).astype("i2")
    back = csvol.convert(path, ".tif")
    np.testing.assert_array_equal(tifffile.imread(back), signed)
    assert not {"cf", "c0", "min"} & set(tifffile.TiffFile(back).imagej_metadata)


@pytest.mark.parametrize(
    ("resolution", "tag", "described", "sizes", "unit"),
    [
        ((10, 5), "INCH", {"unit": "micron", "spacing": 2}, (0.1, 0.2, 2), "um"),
        ((2e4, 4e4), "CENTIMETER", None, (0.5, 0.25, 1), "um"),
        ((2e4, 4e4), "CENTIMETER", {"unit": "nm", "spacing": 40}, (500, 250, 40), "nm"),
        ((2e3, 4e3), "MILLIMETER", None, (0.5, 0.25, 1), "um"),
        ((2, 4), "MILLIMETER", None, (0.5, 0.25, 1), "mm"),
        ((2, 4), "MICROMETER", {"unit": "nm", "spacing": 40}, (500, 250, 40), "nm"),
        ((50800, 50800), "INCH", None, (0.5, 0.5, 1), "um"),
        ((300, 300), "INCH", None, (1, 1, 1), None),
        ((4, 2), "NONE", None, (0.25, 0.5, 1), None),
    ],
)
def test_resolutions(csvol, labels, tmp_path, resolution, tag, described, sizes, unit):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, labels(), resolution=resolution, resolutionunit=tag, metadata=described)
    csvol.check_place(path, sizes, unit=unit)


def test_a_channel_that_tifffile_put_within_the_pages(csvol, labels, tmp_path):
    array = np.stack([labels(), labels(seed=1)], -1)
    tifffile.imwrite(tmp_path / "a.tif", array, metadata={"axes": "ZYXC"})
    csvol.check(tmp_path / "a.tif", array[..., 1], "--select", "c=1")


def ome(uuid, content):
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<OME xmlns="{schema}" UUID="{uuid}">{content}</OME>'


def image(name, *runs):
    places = "".join(
        f'<TiffData FirstZ="{2 * n}" IFD="0" PlaneCount="2">'
        f'<UUID FileName="{file}.ome.tif">urn:uuid:{file}</UUID></TiffData>'
        for n, file in enumerate(runs)
    )
    sizes = f'SizeX="37" SizeY="21" SizeZ="{2 * len(runs)}" SizeC="1" SizeT="1" PhysicalSizeX="3"'
    pixels = f'<Pixels DimensionOrder="XYZCT" Type="uint16" {sizes}>{places}</Pixels>'
    return f'<Image Name="{name}">{pixels}</Image>'


@pytest.mark.parametrize("companion", [False, True])
def test_the_uuid_names_the_file(csvol, labels, tmp_path, companion):
    array, images = labels()[::2], image("one", "a") + image("two", "b", "c")
    (tmp_path / "set.companion.ome").write_text(ome("urn:uuid:set", images))
    pointer = '<BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:set"/>'
    a, b, c = (tmp_path / f"{name}.ome.tif" for name in "abc")
    for path, pages in zip((a, b, c), np.split(array, 3), strict=True):
        xml = ome(f"urn:uuid:{path.name[0]}", pointer if companion else images)
        tifffile.imwrite(path, pages, description=xml, metadata=None, photometric="minisblack")
    for opened in (c, tmp_path / "set.companion.ome"):
        csvol.check(opened, array[:2], "--dataset", "one")
    csvol.check_place(a, (3, 1, 1), unit="um", flags=["--dataset", "two"])

    b.rename(tmp_path / "renamed.tif")
    c.rename(b)
    csvol.check(a, array[2:], "--dataset", "two")
    (tmp_path / "renamed.tif").unlink()
    csvol.refuses(a, "b.ome.tif", flags=["--dataset", "two"])


def test_ome_tiff_of_64_bits_names_the_way_out(csvol, labels, tmp_path):
    np.save(tmp_path / "a.npy", labels("u1").astype("i8"))
    packed = csvol.pack(tmp_path / "a.npy")
    done = csvol.run("decompress", packed, csvol.fresh(".ome.tif"))
    assert done.returncode == 1
    assert "--dtype" in done.stderr
    csvol.check(csvol.unpack(packed, ".ome.tif", "--dtype", "uint8"), labels("u1"))
