"""What HDF5, Zarr and TIFF files say of themselves comes back when their format is written."""

import itertools
import json

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from ome_zarr_models.v05.image_label import ImageLabel

CUT = ("--lod", "1", "--region", "1:9,2:7,3:5")
# The centre of that region's first voxel, in the source's voxels along x, y and z.
FIRST = np.array([2.5, 4.5, 6.5])


def remapped(csvol, source, suffix, table):
    paths = [csvol.fresh(it) for it in (".csv", ".csvol", suffix)]
    paths[0].write_text("old,new\n" + "".join(f"{a},{b}\n" for a, b in table.items()))
    packed = csvol.convert(source, ".csvol")
    for step in (("remap", packed, *paths[:2]), ("decompress", *paths[1:])):
        done = csvol.run(*step)
        assert done.returncode == 0, done.stderr
    return paths[2]


def test_hdf5(csvol, labels, tmp_path):
    path, array = tmp_path / "a.h5", np.stack([labels().T, labels(seed=1).T], -1)
    tags = [{"key": key, "resolution": 0, "typeFlags": 2} for key in "xyzc"]
    own = {
        "resolution": np.array([4, 8, 40], "i4"),
        "offset": np.array([8, 0, 80]),
        "units": ["nm", "nm", "nm"],
        "note": 'Größe <1> "a"',
        "code": np.bytes_("fixed"),
        "done": np.True_,
        "limits": np.array([0.1, np.inf, np.nan], "f4"),
        "maxId": np.uint64(2**64 - 1),
        "long": "x" * 70_000,
    }
    with h5py.File(path, "w", userblock_size=512) as file:
        dataset = file.create_dataset("volumes/ids", data=array)
        dataset.attrs.update(own)
        dataset.attrs["axistags"] = json.dumps({"axes": tags})
        file.attrs["file_format"], file["volumes"].attrs["authors"] = 0.2, ["a", "", "ö"]

    back = h5py.File(csvol.convert(path, ".h5", "--select", "c=1"))
    assert back["labels"] == back["volumes/ids"]
    np.testing.assert_array_equal(back["labels"], array[..., 1])
    for key in own:
        expected = h5py.File(path)["volumes/ids"].attrs[key]
        np.testing.assert_array_equal(back["labels"].attrs[key], expected, key, strict=True)
    assert json.loads(back["labels"].attrs["axistags"]) == {"axes": tags[:3]}
    assert back.attrs["file_format"] == 0.2
    assert list(back["volumes"].attrs["authors"]) == ["a", "", "ö"]
    csvol.check(back.filename, labels(seed=1))

    part = h5py.File(csvol.convert(path, ".h5", "--select", "c=0", cut=CUT))["labels"]
    assert part.shape == (8, 5, 2)
    np.testing.assert_array_equal(part.attrs["resolution"], own["resolution"] * 2, strict=True)
    np.testing.assert_array_equal(part.attrs["offset"], own["offset"] + FIRST * own["resolution"])

    attributes = h5py.File(remapped(csvol, back.filename, ".h5", {1: 2}))["labels"].attrs
    assert "maxId" not in attributes
    assert attributes["note"] == own["note"]


def test_time_points_that_became_slices_are_tagged_as_space(csvol, labels, tmp_path):
    space = [{"key": key, "resolution": 3, "typeFlags": 2} for key in "yx"]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        tags = {"axes": [{"key": "t", "resolution": 60, "typeFlags": 8}, *space]}
        file.create_dataset("ids", data=labels()).attrs["axistags"] = json.dumps(tags)
    back = h5py.File(csvol.convert(tmp_path / "a.h5", ".h5", "--select", "t=all"))
    tags = json.loads(back["labels"].attrs["axistags"])
    assert tags["axes"] == [{"key": "z", "resolution": 0, "typeFlags": 2}, *space]


def test_geometry_that_is_not_read_is_named_and_never_stale(csvol, labels, tmp_path):
    own = {"spacing": [3, 2, 1], "Origin": [1.5, 0, 0], "affine": np.eye(4).tolist()}
    zarr.create_array(tmp_path, data=labels(), attributes={**own, "origin": "our lab"})
    warnings = csvol.warnings(tmp_path)
    assert all(f"attribute {key} is not used" in warnings for key in own)
    assert "attribute origin" not in warnings
    whole = zarr.open_array(csvol.convert(tmp_path, ".zarr")).attrs
    assert {key: whole[key] for key in own} == own
    part = zarr.open_array(csvol.convert(tmp_path, ".zarr", cut=CUT)).attrs
    assert not own.keys() & part.keys()
    assert part["origin"] == "our lab"


def test_zarr(csvol, labels, tmp_path):
    transform = {"axes": list("zyx"), "scale": [2, 8, 4], "units": ["um", "nm", "nm"]}
    own = {"transform": transform, "nested": {"a": [1, None, "NaN"]}, "scale_factor": 2}
    zarr.create_array(tmp_path, data=labels()[None], attributes=own, zarr_format=2)
    assert "scale_factor" in csvol.run("compress", tmp_path, csvol.fresh(".csvol")).stderr
    back = zarr.open_array(csvol.convert(tmp_path, ".zarr"))
    np.testing.assert_array_equal(back, labels()[None], strict=True)
    assert (back.attrs["transform"], back.attrs["nested"]) == (transform, own["nested"])
    assert "scale_factor" not in back.attrs

    moved = zarr.open_array(csvol.convert(tmp_path, ".zarr", cut=CUT)).attrs["transform"]
    assert moved["scale"] == [4, 16, 8]
    np.testing.assert_allclose(moved["translate"], FIRST[::-1] * transform["scale"])


def test_ome_zarr(csvol, labels, tmp_path):
    root = zarr.create_group(tmp_path, zarr_format=2)
    root.create_array("s0", data=np.stack([labels("u1"), labels("u1", seed=1)])[None])
    axes = [{"name": "t", "type": "time", "unit": "second"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]
    level = {
        "path": "s0",
        "coordinateTransformations": [{"type": "scale", "scale": [5, 1, 3, 2, 1]}],
    }
    window = {"start": 0, "end": 9, "min": 0, "max": 9}
    channels = [{"label": name, "color": "FF0000", "window": window} for name in "ab"]
    colors = [{"label-value": n, "rgba": [n, 0, 0, 9]} for n in (1, 2)]
    properties = [{"label-value": 1, "class": "soma", "area": 7}, {"label-value": 2, "area": 8}]
    root.attrs.update(
        multiscales=[{"version": "0.4", "name": "cells", "axes": axes, "datasets": [level]}],
        omero={"channels": channels},
        note="kept",
    )
    root.attrs["image-label"] = {"version": "0.4", "colors": colors, "properties": properties}

    path = csvol.convert(tmp_path, ".ome.zarr", "--select", "c=1")
    back = zarr.open_group(path)
    ImageLabel.from_zarr(back)
    described = back.attrs["ome"]
    np.testing.assert_array_equal(back["0"], labels("u1", seed=1)[None], strict=True)
    assert (back.attrs["note"], described["multiscales"][0]["name"]) == ("kept", "cells")
    assert described["multiscales"][0]["axes"] == [axes[0], *axes[2:]]
    assert described["omero"]["channels"] == channels[1:]
    assert described["image-label"] == {"colors": colors, "properties": properties}

    part = zarr.open_group(csvol.convert(path, ".ome.zarr", cut=CUT)).attrs["ome"]
    scale, shift = part["multiscales"][0]["datasets"][0]["coordinateTransformations"]
    assert (scale["scale"], shift["translation"]) == ([5, 6, 4, 2], [0, 19.5, 9, 2.5])

    back = zarr.open_group(remapped(csvol, path, ".ome.zarr", {1: 5}))
    ImageLabel.from_zarr(back)
    moved = {**properties[0], "label-value": 5}
    assert back.attrs["ome"]["image-label"]["properties"] == [properties[1], moved]


@pytest.mark.parametrize("byteorder", "<>")
def test_imagej(csvol, labels, tmp_path, byteorder):
    names, lut = [f"slice µ{z}" for z in range(11)], np.arange(768).astype("u1").reshape(3, 256)
    own = {"Info": "a = b\nc", "Labels": names, "Ranges": (0.0, 9.0), "fps": 5, "unit": "micron"}
    metadata = {"axes": "ZYX", "LUTs": [lut], **own}
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, labels(), imagej=True, byteorder=byteorder, metadata=metadata)
    back = tifffile.TiffFile(csvol.convert(path, ".tif")).imagej_metadata
    assert {key: back[key] for key in own} == own
    np.testing.assert_array_equal(np.squeeze(back["LUTs"]), lut)
    part = tifffile.TiffFile(csvol.convert(path, ".tif", cut=CUT)).imagej_metadata
    assert (part["Labels"], part["slices"]) == ([names[6], names[8]], 2)


def test_other_tiff_descriptions_and_palettes(csvol, labels, tmp_path):
    path, colors = tmp_path / "a.tif", np.arange(768, dtype="u2").reshape(3, 256) * 80
    options = {"description": "a remark", "datetime": "2020:01:02 03:04:05", "colormap": colors}
    tifffile.imwrite(path, labels("u1"), metadata=None, byteorder=">", **options)
    page = tifffile.TiffFile(csvol.convert(path, ".tif")).pages[0]
    assert (page.description, page.datetime.year, page.photometric) == ("a remark", 2020, 3)
    np.testing.assert_array_equal(page.colormap, colors)

    own = {"axes": "TZYX", "unit": "um", "spacing": 2, "stain": "größer"}
    tifffile.imwrite(path, labels()[None], metadata=own)
    back = tifffile.TiffFile(csvol.convert(path, ".tif"))
    assert back.shaped_metadata == tifffile.TiffFile(path).shaped_metadata
    np.testing.assert_array_equal(back.asarray(), labels()[None], strict=True)
    part = tifffile.TiffFile(csvol.convert(path, ".tif", cut=CUT))
    assert part.asarray().shape == (2, 5, 8)
    assert part.shaped_metadata[0]["spacing"] == part.imagej_metadata["spacing"] == 4


def test_ome_tiff(csvol, labels, tmp_path):
    path, array = tmp_path / "a.ome.tif", np.stack([labels(), labels(seed=1)])
    planes = {"PositionZ": [100.0 * c + 2 * z for c in range(2) for z in range(11)]}
    own = {"Name": "a & <b>", "Description": "größer\n& more", "PhysicalSizeZ": 2.0}
    with tifffile.TiffWriter(path) as file:
        file.write(labels("u1"), metadata={"axes": "ZYX"})
        extras = {"axes": "CZYX", "Channel": {"Name": ["nuclei", "cells"]}, "Plane": planes}
        file.write(array, metadata={**own, **extras})
    flags = ("--dataset", own["Name"], "--select", "c=1")
    for cut, positions in [((), range(100, 122, 2)), (CUT, [113, 117])]:
        back = tifffile.TiffFile(csvol.convert(path, ".ome.tif", *flags, cut=cut))
        image = tifffile.xml2dict(back.ome_metadata)["OME"]["Image"]
        assert (image["Name"], image["Description"]) == (own["Name"], own["Description"])
        assert image["Pixels"]["Channel"]["Name"] == "cells"
        assert [plane["PositionZ"] for plane in image["Pixels"]["Plane"]] == list(positions)
        assert image["Pixels"]["PhysicalSizeZ"] == (4 if cut else 2)
        assert back.asarray().shape == ((2, 5, 8) if cut else (11, 21, 37))


NANOMETRES = {"nanometer": 1, "micrometer": 1e3, "millimeter": 1e6}
SYMBOLS = {"nanometer": "nm", "micrometer": "µm", "millimeter": "mm"}
LONG = {symbol: name for name, symbol in SYMBOLS.items()} | {"um": "micrometer"}


def in_nanometres(lengths, units):
    return np.array(lengths) * [NANOMETRES[LONG.get(unit, unit)] for unit in units]


class Hdf5:
    """Each format writes an array whose axes have these names, and reads it with their places."""

    suffix = ".h5"

    def write(self, path, array, names, steps, firsts, units):
        with h5py.File(path, "w") as file:
            file["labels"] = array
            file["labels"].attrs.update(resolution=steps, offset=firsts, units=units)
            for axis, name in zip(file["labels"].dims, names, strict=True):
                axis.label = name

    def read(self, path):
        dataset = h5py.File(path)["labels"]
        places = (dataset.attrs[key] for key in ("resolution", "offset", "units"))
        return dataset[:], [axis.label for axis in dataset.dims], *places


class Zarr:
    suffix = ".zarr"

    def write(self, path, array, names, steps, firsts, units):
        attributes = {"voxel_size": steps, "offset": firsts, "units": units}
        zarr.create_array(path, data=array, dimension_names=names, attributes=attributes)

    def read(self, path):
        array = zarr.open_array(path)
        places = (array.attrs[key] for key in ("voxel_size", "offset", "units"))
        return array[:], array.metadata.dimension_names, *places


class OmeZarr:
    suffix = ".ome.zarr"

    def write(self, path, array, names, steps, firsts, units):
        axes = [{"name": n, "type": "space", "unit": u} for n, u in zip(names, units, strict=True)]
        moves = [{"type": "scale", "scale": steps}, {"type": "translation", "translation": firsts}]
        image = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": moves}]}
        group = zarr.create_group(path, attributes={"ome": {"multiscales": [image]}})
        group.create_array("0", data=array, dimension_names=names)

    def read(self, path):
        group = zarr.open_group(path)
        image = group.attrs["ome"]["multiscales"][0]
        scale, shift = image["datasets"][0]["coordinateTransformations"]
        names, units = zip(*((axis["name"], axis["unit"]) for axis in image["axes"]), strict=True)
        steps, firsts = np.array(scale["scale"]), np.array(shift["translation"])
        # The validator takes scales that fall below zero for levels in the wrong order.
        if any(steps < 0):
            finest = {**image, "datasets": image["datasets"][:1]}
            group.attrs["ome"] = {**group.attrs["ome"], "multiscales": [finest]}
        ImageLabel.from_zarr(group)
        if "coordinateTransformations" in image:
            mirror, back = image["coordinateTransformations"]
            steps, firsts = steps * mirror["scale"], firsts * mirror["scale"] + back["translation"]
        return group["0"][:], names, steps, firsts, units


class OmeTiff:
    suffix = ".ome.tif"

    def write(self, path, array, names, steps, firsts, units):
        pixels, plane = {"axes": "ZYX"}, {}
        for name, step, first, unit in zip("ZYX", steps, firsts, units, strict=True):
            pixels |= {f"PhysicalSize{name}": step, f"PhysicalSize{name}Unit": SYMBOLS[unit]}
            plane |= {f"Position{name}": first, f"Position{name}Unit": SYMBOLS[unit]}
        tifffile.imwrite(path, array, metadata={**pixels, "Plane": [plane] * len(array)})

    def read(self, path):
        file = tifffile.TiffFile(path)
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        plane = np.ravel(pixels["Plane"])[0]
        steps, units = ([pixels[f"PhysicalSize{a}{end}"] for a in "ZYX"] for end in ("", "Unit"))
        assert [plane[f"Position{name}Unit"] for name in "ZYX"] == units
        return file.asarray(), "zyx", steps, [plane[f"Position{name}"] for name in "ZYX"], units


class ImageJ:
    suffix = ".tif"

    def write(self, path, array, names, steps, firsts, units):
        own = {f"{n}origin": -f / s for n, f, s in zip("zyx", firsts, steps, strict=True)}
        own |= dict(zip(("zunit", "yunit", "unit"), units, strict=True), spacing=steps[0])
        options = {"imagej": True, "resolution": (1 / steps[2], 1 / steps[1])}
        tifffile.imwrite(path, array, metadata={"axes": "ZYX", **own}, **options)

    def read(self, path):
        file = tifffile.TiffFile(path)
        own, (x, y) = file.imagej_metadata, file.pages[0].resolution
        steps = [own["spacing"], 1 / y, 1 / x]
        firsts = [-own.get(f"{n}origin", 0) * s for n, s in zip("zyx", steps, strict=True)]
        return file.asarray(), "zyx", steps, firsts, [own["unit"]] * 3


def corners(array, names, steps, firsts, units):
    """The label at each corner, with its x, y and z in nanometres."""
    xyz = [list(names).index(name) for name in "xyz"]
    steps, firsts = in_nanometres(steps, units), in_nanometres(firsts, units)
    indices = itertools.product(*[(0, length - 1) for length in array.shape])
    return {int(array[index]): (firsts + steps * index)[xyz] for index in indices}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", [Hdf5, Zarr, OmeZarr, OmeTiff, ImageJ])
def test_every_corner_stays_in_its_place(csvol, tmp_path, kind, seed):
    random, kind = np.random.default_rng(seed), kind()
    is_tiff = kind.suffix.endswith(".tif")
    names = list("zyx") if is_tiff else random.permutation(list("xyz")).tolist()
    signs = 1 if is_tiff else random.choice([-1, 1], 3)
    steps, firsts = (random.uniform(0.1, 9, 3) * signs).tolist(), random.normal(0, 50, 3).tolist()
    units = random.choice(list(NANOMETRES)[seed % 2 :][:2], 3).tolist()
    shape = random.permutation([6, 9, 70])
    array = np.arange(shape.prod(), dtype="u2").reshape(shape)
    path = tmp_path / f"a{kind.suffix}"
    kind.write(path, array, names, steps, firsts, units)

    start = dict(zip("xyz", random.integers(0, 3, 3), strict=True))
    region = ",".join(f"{start[name]}:5" for name in "xyz")
    skipped = [start[name] for name in names]
    part = array[tuple(slice(first, 5) for first in skipped)]
    trips = [
        ((), (array, names, steps, firsts, units)),
        (("--region", region), (part, names, steps, firsts + np.multiply(steps, skipped), units)),
    ]
    # OME-Zarr has a place for every source, so it shows that the source was read rightly too.
    for writer, (cut, source) in itertools.product((kind, OmeZarr()), trips):
        back = writer.read(csvol.convert(path, writer.suffix, cut=cut))
        if writer is kind:
            np.testing.assert_array_equal(back[0], source[0], strict=True)
        found, expected = corners(*back), corners(*source)
        assert found.keys() == expected.keys()
        for label, place in expected.items():
            np.testing.assert_allclose(found[label], place, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("axes", ["XYZ", "ZXY", "YZX"])
def test_the_axes_that_tifffile_names(csvol, labels, tmp_path, axes):
    array = labels().transpose(["ZYX".index(name) for name in axes])
    tifffile.imwrite(tmp_path / "a.tif", array, metadata={"axes": axes})
    csvol.check(tmp_path / "a.tif", labels())
    back = csvol.convert(tmp_path / "a.tif", ".tif")
    assert tifffile.TiffFile(back).series[0].axes == axes
    np.testing.assert_array_equal(tifffile.imread(back), array)
    csvol.check(back, labels())
