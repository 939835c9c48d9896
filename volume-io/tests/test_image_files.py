import numpy as np
import pytest
import tifffile
from PIL import Image


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("?", {}),
        ("i1", {"compression": "packbits", "rowsperstrip": 4}),
        ("u2", {"compression": "lzw", "predictor": True, "tile": (16, 16)}),
        ("i2", {"compression": "lzma", "metadata": None}),
        ("u4", {"compression": "zstd", "predictor": True, "bigtiff": True}),
        ("i4", {"compression": "deflate", "volumetric": True, "tile": (4, 16, 16)}),
        ("u8", {"truncate": True}),
        ("i8", {"tile": (16, 32), "bigtiff": True}),
        ("f2", {"volumetric": True, "rowsperstrip": 5}),
        ("f4", {"compression": "zlib", "predictor": True}),
        ("f8", {"compression": "lzw"}),
        ("u1", {"photometric": "palette", "colormap": np.zeros((3, 256), "u2")}),
        (
            "u2",
            {
                "photometric": "palette",
                "colormap": np.zeros((3, 65536), "u2"),
                "compression": "zlib",
            },
        ),
        ("u2", {"imagej": True, "truncate": True, "metadata": {"axes": "ZYX"}}),
        ("u4", {"ome": True, "metadata": {"axes": "ZYX"}}),
    ],
)
def test_tiff_encodings(csvol, labels, tmp_path, dtype, options, byteorder):
    tifffile.imwrite(tmp_path / "a.TIFF", labels(dtype), byteorder=byteorder, **options)
    csvol.check(tmp_path / "a.TIFF", labels(dtype))


@pytest.mark.parametrize(("dtype", "bits"), [("u1", 2), ("u1", 4), ("u2", 12)])
def test_tiff_packed_bits(csvol, labels, tmp_path, dtype, bits):
    tifffile.imwrite(tmp_path / "a.tif", labels(dtype) % 2**bits, bitspersample=bits)
    csvol.check(tmp_path / "a.tif", labels(dtype) % 2**bits)


@pytest.mark.parametrize("compression", [None, "tiff_lzw", "packbits", "tiff_adobe_deflate"])
def test_tiff_from_libtiff(csvol, labels, tmp_path, compression):
    array = np.random.default_rng(0).integers(0, 9, (3, 300, 301), "u1")
    first, *others = map(Image.fromarray, array)
    first.save(tmp_path / "a.tif", save_all=True, append_images=others, compression=compression)
    csvol.check(tmp_path / "a.tif", array)


@pytest.mark.parametrize(
    "shape", [(21, 37), (1, 21, 37), (1, 5, 1, 21, 37), (5, 21, 37, 1), (5, 1, 37)]
)
def test_tiff_axes_of_length_one(csvol, labels, tmp_path, shape):
    array = labels(shape=shape)
    tifffile.imwrite(tmp_path / "a.tif", array)
    csvol.check(tmp_path / "a.tif", array if array.ndim == 3 else array.squeeze())


@pytest.mark.parametrize("flavour", [{"imagej": True}, {"ome": True}, {}], ids=str)
def test_tiff_hyperstack(csvol, labels, tmp_path, flavour):
    array, path = labels(shape=(4, 5, 7, 21, 37)), tmp_path / "a.tif"
    tifffile.imwrite(path, array, metadata={"axes": "TZCYX"}, **flavour)
    csvol.check(path, array)
    csvol.check(path, array[3], "--select", "t=3")
    csvol.check(path, array[3, :, 4], "--select", "t=3", "--select", "channel=4")


def test_slices_saved_as_channels(csvol, labels, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", labels(), imagej=True)
    csvol.check(tmp_path / "a.tif", labels()[:, None])
    csvol.check(tmp_path / "a.tif", labels(), "--select", "c=all")
    tifffile.imwrite(tmp_path / "b.tif", labels()[:3], photometric="rgb", planarconfig="separate")
    csvol.check(tmp_path / "b.tif", labels()[:3])


@pytest.mark.parametrize(("planar", "axis"), [("contig", -1), ("separate", 1)])
def test_tiff_colour(csvol, labels, tmp_path, planar, axis):
    array = np.stack([labels("u1", seed=n) for n in range(3)], axis)
    options = {
        "photometric": "rgb",
        "planarconfig": planar,
        "compression": "lzw",
        "predictor": True,
    }
    tifffile.imwrite(tmp_path / "a.tif", array, **options)
    csvol.check(tmp_path / "a.tif", array)
    back = tifffile.imread(csvol.convert(tmp_path / "a.tif", ".tif"))
    np.testing.assert_array_equal(back, array, strict=True)
    csvol.check(tmp_path / "a.tif", labels("u1", seed=2), "--select", "c=2")


def test_tiff_geometry(csvol, labels, tmp_path):
    path = tmp_path / "a.tif"
    described = {"axes": "ZYX", "spacing": 3, "unit": "\\u00B5m", "xorigin": 4}
    tifffile.imwrite(path, labels(), imagej=True, resolution=(2, 4), metadata=described)
    csvol.check_place(path, (0.5, 0.25, 3), (-2, 0, 0), "um")
    sizes = {
        "PhysicalSizeX": 0.5,
        "PhysicalSizeY": 0.25,
        "PhysicalSizeZ": 40,
        "PhysicalSizeZUnit": "nm",
    }
    tifffile.imwrite(path, labels(), ome=True, metadata={"axes": "ZYX", **sizes})
    csvol.check_place(path, (0.5, 0.25, 0.04), unit="um")


@pytest.mark.parametrize(("ome", "name"), [(True, "Image1"), (False, "1")])
def test_tiff_series(csvol, labels, tmp_path, ome, name):
    with tifffile.TiffWriter(tmp_path / "a.tif", ome=ome) as file:
        file.write(labels("u1"), metadata={"axes": "ZYX"}, subifds=1)
        file.write(labels("u1")[:, ::2, ::2], subfiletype=1)
        file.write(labels()[:5], metadata={"axes": "ZYX"})
    csvol.refuses(tmp_path / "a.tif", "2 volumes", name, "--dataset")
    csvol.check(tmp_path / "a.tif", labels()[:5], "--dataset", name)


def test_tiff_with_one_large_strip_for_each_plane(csvol, labels, tmp_path):
    array = labels("u1", (2, 2075, 2100))
    options = {"photometric": "minisblack", "rowsperstrip": 2075, "metadata": None}
    tifffile.imwrite(tmp_path / "pages.tif", array, **options)
    csvol.check(tmp_path / "pages.tif", array)
    tifffile.imwrite(tmp_path / "planes.tif", array, planarconfig="separate", **options)
    csvol.check(tmp_path / "planes.tif", array[1], "--select", "c=1")


def test_tiff_appended_page_by_page(csvol, labels, tmp_path):
    for plane in labels():
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True)
    csvol.check(tmp_path / "a.tif", labels())
    tifffile.imwrite(tmp_path / "a.tif", plane[1:], append=True)
    csvol.refuses(tmp_path / "a.tif", "slice 11", "37x20")


def test_ome_tiff_in_several_files(csvol, labels, tmp_path):
    runs = "".join(
        f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="z{z}.tif">u</UUID></TiffData>'
        for z in range(11)
    )
    pixels = f'<Pixels DimensionOrder="XYZCT" SizeX="37" SizeY="21" SizeZ="11">{runs}</Pixels>'
    for z, plane in enumerate(labels()):
        tifffile.imwrite(
            tmp_path / f"z{z}.tif",
            plane,
            description=f"<OME><Image>{pixels}</Image></OME>",
            metadata=None,
        )
    csvol.check(tmp_path / "z3.tif", labels())
    csvol.check(tmp_path, labels())
    (tmp_path / "z10.tif").unlink()
    csvol.refuses(tmp_path / "z3.tif", "z10.tif")


def test_tiff_refusals(csvol, labels, tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, labels("u1"), compression="jpeg")
    csvol.refuses(path, "JPEG")
    tifffile.imwrite(path, labels(), imagej=True, truncate=True, metadata={"axes": "ZYX"})
    path.write_bytes(path.read_bytes()[:-2])
    csvol.refuses(path, "cut off")


def write_slices(folder, array, name="s{}.png", first=0, step=1):
    for z, plane in enumerate(array):
        Image.fromarray(plane).save(folder / name.format(first + z * step))
    return folder


@pytest.mark.parametrize(
    ("dtype", "name", "first", "step"),
    [
        ("?", "{}.png", 0, 1),
        ("u1", "v2_z{}_c0.PNG", 95, 1),
        ("u2", "s{:04}.png", 10, 5),
        ("i4", "s {}.tif", 1, 1),
    ],
)
def test_slice_folders(csvol, labels, tmp_path, dtype, name, first, step):
    (tmp_path / "README.txt").write_text("notes")
    (tmp_path / "._s1.png").write_text("resource fork")
    csvol.check(write_slices(tmp_path, labels(dtype), name, first, step), labels(dtype))


def test_names_without_a_common_pattern(csvol, labels, tmp_path):
    for z, plane in enumerate(labels()):
        Image.fromarray(plane).save(tmp_path / f"s{z}_{'qwertyuiopa'[z]}.png")
    csvol.check(tmp_path, labels())


def test_png_kinds(csvol, labels, tmp_path):
    path, plane = tmp_path / "a.png", labels("u4")[0]
    colours = plane.view("u1").reshape(21, 37, 4)
    Image.fromarray(colours).save(path)
    csvol.check(path, plane)
    csvol.check(path, colours[..., 1], "--select", "c=1")
    Image.fromarray(colours[..., :3]).save(path)
    csvol.check(path, plane & 0xFFFFFF)
    indexed = Image.fromarray(colours[..., 0] % 4)
    indexed.putpalette([9, 9, 9] * 4)
    indexed.save(path, bits=2)
    csvol.check(path, colours[..., 0] % 4)


def test_slice_faults_are_named(csvol, labels, tmp_path):
    write_slices(tmp_path, labels())
    (tmp_path / "s7.png").unlink()
    csvol.refuses(tmp_path, "slice 7 is missing", "s6.png", "s8.png")
    write_slices(tmp_path, labels()[:1, 1:], first=7)
    csvol.refuses(tmp_path, "s7.png", "37x20")
    write_slices(tmp_path, labels("u1")[:1], first=7)
    csvol.refuses(tmp_path, "s7.png", "uint8")
    write_slices(tmp_path, labels())
    whole = (tmp_path / "s10.png").read_bytes()
    for cut in (0, len(whole) - 30):
        (tmp_path / "s10.png").write_bytes(whole[:cut])
        csvol.refuses(tmp_path, "s10.png")


def test_several_series_in_a_folder(csvol, labels, tmp_path):
    write_slices(tmp_path, labels("u1"), "image{}.png")
    write_slices(tmp_path, labels(), "mask{}_c0.png")
    csvol.refuses(tmp_path, "image#", "mask#_c#", "--dataset")
    csvol.check(tmp_path, labels(), "--dataset", "mask#_c#")
    write_slices(tmp_path, labels(seed=1), "mask{}_c1.png")
    csvol.refuses(tmp_path, "{z}", flags=["--dataset", "mask#_c#"])
    csvol.check(tmp_path / "mask{z}_c1.png", labels(seed=1))
