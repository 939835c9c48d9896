"""Series come back as each format's usual library reads their source."""

import h5py
import nibabel as nib
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
import tensorstore as ts
import tifffile
import zarr
from ome_zarr_models.v05 import ImageLabel

SHAPE = (4, 2, 5, 9, 11)
NAMES = ["nuclei", 'cells <µ> & "more"']


def same(found, expected):
    np.testing.assert_array_equal(np.asarray(found), np.asarray(expected), strict=True)


@pytest.fixture
def movie():
    """Time, channels, z, y and x. No two frames are alike."""
    return (np.arange(np.prod(SHAPE)).reshape(SHAPE) // 7).astype("u2")


@pytest.fixture
def ome_zarr(movie, tmp_path):
    axes = [{"name": "t", "type": "time", "unit": "minute"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    moves = [
        {"type": "scale", "scale": [2.5, 1, 3, 0.5, 0.25]},
        {"type": "translation", "translation": [10, 0, 1, 2, 3]},
    ]
    window = {"start": 0, "end": 9, "min": 0, "max": 9}
    described = {
        "multiscales": [
            {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": moves}]}
        ],
        "omero": {"channels": [{"label": it, "color": "FF0000", "window": window} for it in NAMES]},
    }
    group = zarr.create_group(tmp_path / "a.ome.zarr", attributes={"ome": described})
    group.create_array("0", data=movie, chunks=(3, 2, 4, 8, 8), dimension_names=list("tczyx"))
    return tmp_path / "a.ome.zarr"


def test_a_5d_ome_zarr(csvol, movie, ome_zarr):
    packed, source = csvol.pack(ome_zarr), zarr.open_group(ome_zarr).attrs["ome"]
    back = zarr.open_group(csvol.unpack(packed, ".ome.zarr"))
    ImageLabel.from_zarr(back)
    same(back["0"], movie)
    image, before = back.attrs["ome"]["multiscales"][0], source["multiscales"][0]
    assert (image["axes"], image["datasets"][0]) == (before["axes"], before["datasets"][0])
    assert back.attrs["ome"]["omero"] == source["omero"]
    same(back["1"], np.load(csvol.unpack(packed, ".npy", "--lod", 1)))
    assert image["datasets"][1]["coordinateTransformations"][0]["scale"] == [2.5, 1, 6, 1, 0.5]

    for picks, expected in [(["c=1"], movie[:, 1]), (["t=2", "c=1"], movie[2, 1])]:
        flags = [word for pick in picks for word in ("--select", pick)]
        part = zarr.open_group(csvol.unpack(packed, ".ome.zarr", *flags))
        ImageLabel.from_zarr(part)
        same(part["0"], expected)
        assert part.attrs["ome"]["omero"]["channels"] == source["omero"]["channels"][1:]


def test_time_and_channels_reach_the_fields_of_other_formats(csvol, movie, ome_zarr):
    packed = csvol.pack(ome_zarr)
    with tifffile.TiffFile(csvol.unpack(packed, ".tif")) as file:
        same(file.asarray(), movie.swapaxes(1, 2))
        described = file.imagej_metadata
        assert (file.series[0].axes, described["Labels"][:2]) == ("TZCYX", NAMES)
        assert (described["finterval"], described["tunit"]) == (2.5, "min")
    with tifffile.TiffFile(csvol.unpack(packed, ".ome.tif")) as file:
        same(file.asarray(), movie)
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        assert [channel["Name"] for channel in pixels["Channel"]] == NAMES
        assert (pixels["TimeIncrement"], pixels["TimeIncrementUnit"]) == (2.5, "min")

    image = nib.load(csvol.unpack(packed, ".nii.gz"))
    same(image.dataobj, movie.transpose(4, 3, 2, 0, 1))
    assert (image.header.get_zooms()[3], image.header.get_xyzt_units()[1]) == (150, "sec")
    image = nib.load(csvol.unpack(packed, ".mgz", "--select", "c=0"))
    np.testing.assert_array_equal(image.dataobj, movie[:, 0].T)
    assert image.header["tr"] == 150_000
    image = sitk.ReadImage(csvol.unpack(packed, ".mha"))
    same(sitk.GetArrayFromImage(image), np.moveaxis(movie, 1, -1))
    np.testing.assert_allclose(image.GetSpacing(), (0.00025, 0.0005, 0.003, 2.5))

    array, header = nrrd.read(str(csvol.unpack(packed, ".nrrd")), index_order="C")
    same(array, movie)
    assert (header["kinds"][-1], header["spacings"][-1], header["units"][-1]) == (
        "time",
        2.5,
        "min",
    )
    image = sitk.ReadImage(csvol.unpack(packed, ".nrrd", "--select", "c=1"))
    same(sitk.GetArrayFromImage(image), np.moveaxis(movie[:, 1], 0, -1))
    with h5py.File(csvol.unpack(packed, ".h5")) as file:
        same(file["labels"], movie)
        assert list(file["labels"].attrs["DIMENSION_LABELS"]) == list("tczyx")

    back = zarr.open_group(csvol.convert(csvol.unpack(packed, ".tif"), ".ome.zarr"))
    ImageLabel.from_zarr(back)
    same(back["0"], movie)
    assert [it["label"] for it in back.attrs["ome"]["omero"]["channels"]] == NAMES
    assert back.attrs["ome"]["multiscales"][0]["axes"][0]["unit"] == "minute"


def test_an_imagej_hyperstack(csvol, movie, tmp_path):
    path, stack = tmp_path / "a.tif", movie.swapaxes(1, 2)
    own = {"finterval": 0.2, "fps": 7, "spacing": 3.0, "unit": "um", "mode": "composite"}
    own |= {"Info": "a = b", "Labels": [f"page {n}" for n in range(40)], "Ranges": (0, 9, 1, 8)}
    tifffile.imwrite(path, stack, imagej=True, resolution=(4, 2), metadata={"axes": "TZCYX", **own})
    with tifffile.TiffFile(path) as source, tifffile.TiffFile(csvol.convert(path, ".tif")) as back:
        same(back.asarray(), stack)
        assert (back.series[0].axes, back.pages[0].resolution) == ("TZCYX", (4, 2))
        for key in source.imagej_metadata.keys() - {"ImageJ"}:
            assert back.imagej_metadata[key] == source.imagej_metadata[key], key


def test_an_ome_tiff_with_a_moving_stage(csvol, movie, tmp_path):
    times = np.repeat(np.arange(4.0), 10).tolist()
    planes = {"DeltaT": times, "PositionX": times, "PositionXUnit": ["µm"] * 40}
    own = {"axes": "TCZYX", "TimeIncrement": 1.5, "Channel": {"Name": ["a", "b"]}, "Plane": planes}
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, movie, metadata={**own, "PhysicalSizeX": 0.5})

    def pixels(path):
        with tifffile.TiffFile(path) as file:
            return tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]

    packed = csvol.pack(path)
    back = csvol.unpack(packed, ".ome.tif")
    same(tifffile.imread(back), movie)
    assert pixels(back)["Plane"] == pixels(path)["Plane"]
    assert pixels(back)["TimeIncrement"] == 1.5
    channel = pixels(csvol.unpack(packed, ".ome.tif", "--select", "c=1"))
    assert channel["Channel"]["Name"] == "b"
    assert [plane["DeltaT"] for plane in channel["Plane"]] == times[::2]
    frame = pixels(csvol.unpack(packed, ".ome.tif", "--select", "c=1", "--select", "t=3"))
    assert (frame["Channel"]["Name"], frame["Plane"]["PositionX"]) == ("b", 3)
    # The XML is stored for each channel, in its first place and elsewhere, not for each frame.
    assert packed.read_bytes().count(b"<Pixels") <= 4


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz"])
def test_a_4d_nifti(csvol, movie, turned, tmp_path, suffix):
    affine = np.eye(4)
    affine[:3] = np.c_[turned.T * [1, 2, 3], [5, 6, 7]]
    image = nib.Nifti1Image(movie[:, 0].T, affine)
    image.header.set_zooms((1, 2, 3, 0.72))
    image.header.set_xyzt_units("mm", "msec")
    image.header["descrip"], image.header["toffset"] = b"parcels", 4
    nib.save(image, tmp_path / f"a{suffix}")
    source = nib.load(tmp_path / f"a{suffix}")
    back = nib.load(csvol.convert(tmp_path / f"a{suffix}", suffix))
    same(back.dataobj, source.dataobj)
    assert (back.header, len(back.header.extensions)) == (source.header, 0)


@pytest.mark.parametrize("suffix", [".nrrd", ".mha"])
def test_a_time_series_from_itk(csvol, movie, tmp_path, suffix):
    image = sitk.GetImageFromArray(movie[:, 0], isVector=False)
    image.SetSpacing((1, 2, 3, 0.5))
    image.SetOrigin((4, 5, 6, 7))
    sitk.WriteImage(image, tmp_path / f"a{suffix}", useCompression=True)
    back = sitk.ReadImage(csvol.convert(tmp_path / f"a{suffix}", suffix))
    same(sitk.GetArrayFromImage(back), movie[:, 0])
    assert (back.GetSpacing(), back.GetOrigin()) == (image.GetSpacing(), image.GetOrigin())


def test_a_metaimage_is_placed_as_itk_reads_it(csvol, labels, turned, tmp_path):
    image = sitk.GetImageFromArray(labels("i8"))
    image.SetSpacing((1, 2, 3))
    image.SetOrigin((4, 5, 6))
    image.SetDirection(turned.T.ravel())
    image.SetMetaData("Segment0_Name", "a long name = " * 100)
    sitk.WriteImage(image, tmp_path / "a.nrrd")
    path = csvol.convert(tmp_path / "a.nrrd", ".mha")
    back = sitk.ReadImage(path)
    same(sitk.GetArrayFromImage(back), labels("i8"))
    for field in ("GetSpacing", "GetOrigin", "GetDirection"):
        np.testing.assert_allclose(getattr(back, field)(), getattr(image, field)(), atol=1e-12)
    assert csvol.names(path) == csvol.names(tmp_path / "a.nrrd") != {}


def test_slicers_overlapping_segments(csvol, samples):
    path = samples / "SegmentationOverlapping.seg.nrrd"
    packed, (layers, header) = csvol.pack(path), nrrd.read(str(path))
    back, found = nrrd.read(str(csvol.unpack(packed, ".seg.nrrd")))
    same(back, layers)
    for key in header.keys() - {"type"}:
        np.testing.assert_equal(found[key], header[key], key)
    for layer in (0, 1):
        pick = ("--select", f"layer={layer}")
        taken = csvol.unpack(packed, ".seg.nrrd", *pick)
        assert taken.read_bytes() == csvol.convert(path, ".seg.nrrd", *pick).read_bytes()
        same(nrrd.read(str(taken))[0], layers[layer])


def test_a_shaped_tiff_of_two_channels(csvol, samples):
    path = samples / "rgb_3D_c_seg_.tif"
    packed, channels = csvol.pack(path), tifffile.imread(path)
    same(tifffile.imread(csvol.unpack(packed, ".tif")), channels)
    same(np.load(csvol.unpack(packed, ".npy", "--select", "c=1")), channels[1])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [SHAPE, (5, 9, 11, 2), (1, 3, 5, 1, 9, 11)], ids=str)
def test_arrays_without_names(csvol, labels, tmp_path, order, shape):
    array = np.asarray(labels("u2", shape) + np.arange(shape[-1], dtype="u2"), order=order)
    np.save(tmp_path / "a.npy", array)
    packed = csvol.pack(tmp_path / "a.npy")
    assert csvol.unpack(packed, ".npy").read_bytes() == (tmp_path / "a.npy").read_bytes()
    expected = (array if order == "C" else array.T).squeeze()
    same(tifffile.imread(csvol.unpack(packed, ".tif")), expected)
    # An axis of length one that is slower than all of space is a further axis, which Zarr keeps.
    is_kept = order == "C" and shape[0] == 1
    same(zarr.open_array(csvol.unpack(packed, ".zarr")), expected[None] if is_kept else expected)


@pytest.mark.parametrize("order", "CF")
def test_zarr_and_hdf5_keep_their_axes_and_attributes(csvol, movie, tmp_path, order):
    own = {"voxel_size": [2, 1, 3, 4, 5], "note": "kept"}
    zarr.create_array(tmp_path / "a", data=movie, attributes=own, zarr_format=2, order=order)
    back = zarr.open_array(csvol.convert(tmp_path / "a", ".zarr"))
    same(back, movie)
    assert {key: back.attrs[key] for key in own} == own
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("exported/data", data=movie).attrs.update(own)
    with h5py.File(csvol.convert(tmp_path / "a.h5", ".h5")) as file:
        same(file["exported/data"], movie)
        assert list(file["exported/data"].attrs["voxel_size"]) == own["voxel_size"]


def test_the_channels_of_precomputed_and_n5(csvol, movie, tmp_path):
    channels, context = movie[0].astype("u4"), {"file_io_sync": False}
    for driver in ("neuroglancer_precomputed", "n5"):
        spec = {"driver": driver, "kvstore": f"file://{tmp_path}/{driver}/", "context": context}
        ts.open(spec, create=True, dtype="uint32", shape=channels.T.shape).result()[...] = (
            channels.T
        )
        csvol.check(tmp_path / driver, channels)


@pytest.mark.parametrize("kind", ["hdf5", "n5"])
def test_big_data_viewers_time_points_and_setups(csvol, movie, tmp_path, kind):
    data = tmp_path / f"data.{kind}"

    def put(time, setup, frame):
        if kind == "hdf5":
            with h5py.File(data, "a") as file:
                file[f"t{time:05}/s{setup:02}/0/cells"] = frame.view("i2")
            return
        where = f"file://{data}/setup{setup}/timepoint{time}/s0/"
        spec = {"driver": "n5", "kvstore": where, "context": {"file_io_sync": False}}
        ts.open(spec, create=True, dtype=frame.dtype, shape=frame.T.shape).result()[...] = frame.T

    for time, setup in np.ndindex(4, 2):
        put(time, setup, movie[time, setup])
    size = "<voxelSize><unit>um</unit><size>1 2 3</size></voxelSize>"
    setups = "".join(
        f"<ViewSetup><id>{n}</id><name>{name}</name>{size}</ViewSetup>"
        for n, name in enumerate("ab")
    )
    path = tmp_path / "views.xml"
    path.write_text(
        f"<SpimData><SequenceDescription><ImageLoader><{kind}>{data.name}</{kind}></ImageLoader>"
        f"<ViewSetups>{setups}</ViewSetups></SequenceDescription></SpimData>"
    )
    back = zarr.open_array(csvol.convert(path, ".zarr"))
    same(back, movie)
    record = back.attrs["csvol"]
    assert (record["voxel_size"], record["further_axes"][1]["names"]) == ([1, 2, 3], ["a", "b"])
    csvol.check(path, movie[2, 1], "--select", "t=2", "--select", "c=1")
    put(4, 0, movie[0, 0])
    csvol.refuses(path, "setup 1 at time point 4 is missing", "--dataset")
    put(4, 1, movie[0, 0, 1:])
    csvol.refuses(path, "make no series", "--dataset")


def test_patterns_in_and_out(csvol, movie, tmp_path):
    for time, channel, z in np.ndindex(SHAPE[:3]):
        tifffile.imwrite(tmp_path / f"t{time + 1:03}_c{channel}_z{z}.tif", movie[time, channel, z])
    pattern = tmp_path / "t{t}_c{c}_z{z}.tif"
    csvol.check(pattern, movie)
    csvol.check(pattern, movie[:, 1], "--select", "c=1")

    packed, out = csvol.pack(pattern), tmp_path / "out"
    out.mkdir()
    assert csvol.run("decompress", packed, out / "mask_t{t}.tif").returncode == 0
    for time in range(4):
        same(tifffile.imread(out / f"mask_t{time}.tif"), movie[time].swapaxes(0, 1))
    csvol.check(out / "mask_t{t}.tif", movie.swapaxes(1, 2))

    assert csvol.run("decompress", packed, out / "c{c}.csvol").returncode == 0
    same(np.load(csvol.unpack(out / "c1.csvol", ".npy")), movie[:, 1])
    csvol.check(out / "c{c}.csvol", movie.swapaxes(0, 1))
    (out / "c0.csvol").write_bytes(packed.read_bytes())
    done = csvol.run("decompress", out / "c0.csvol", out / "c{c}.csvol", "--force")
    assert "would replace the input" in done.stderr

    (out / "mask_t2.tif").unlink()
    csvol.refuses(out / "mask_t{t}.tif", "t=2 is missing")
    tifffile.imwrite(out / "mask_t2.tif", movie[0, 0, 0])
    csvol.refuses(out / "mask_t{t}.tif", "mask_t2.tif", "shape")


def test_a_format_without_room_asks_for_a_selection(csvol, ome_zarr):
    packed = csvol.pack(ome_zarr)
    for suffix in (".mgz", ".raw", ".precomputed"):
        out = csvol.fresh(suffix)
        done = csvol.run("decompress", packed, out)
        assert (done.returncode, out.exists()) == (1, False)
        assert "(t: 4, c: 2)" in done.stderr
        assert "--select c=INDEX" in done.stderr
