"""HDF5 files whose numbers have a meaning of their own: MINC 2, BigDataViewer, DREAM.3D, ITK."""

import itertools
import json

import h5py
import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
import tensorstore as ts


def minc(path, real, order="zyx", dtype="u1", scaled_axes=0, cosines=None, **options):
    """Stores `real`, whose axes are in `order`, as the MINC tools do."""
    names = [{"t": "time"}.get(letter, f"{letter}space") for letter in order]
    within = tuple(range(scaled_axes, real.ndim))
    low, high = (f(real, within, keepdims=True).astype(float) for f in (np.min, np.max))
    first, last = np.iinfo(dtype).min + 3, np.iinfo(dtype).max - 5
    stored = (real - low) / np.maximum(high - low, 1e-9) * (last - first) + first
    with h5py.File(path, "w") as file:
        group = file.create_group("minc-2.0/image/0")
        image = group.create_dataset("image", data=stored.round().astype(dtype), **options)
        image.attrs["dimorder"] = np.bytes_(",".join(names))
        image.attrs["valid_range"] = [float(first), float(last)]
        for name, bound in (("image-min", low), ("image-max", high)):
            group[name] = bound.reshape(real.shape[:scaled_axes])
            if scaled_axes:
                group[name].attrs["dimorder"] = np.bytes_(",".join(names[:scaled_axes]))
        for name, length in zip(names, real.shape, strict=True):
            at = "xyzt".index(name[0])
            axis = file.create_dataset(f"minc-2.0/dimensions/{name}", data=0).attrs
            axis.update(length=length, spacing=np.bytes_("regular__"))
            axis.update(step=[0.5, -1.25, 3.0, 1.0][at], start=[-9.0, 12.0, 7.0, 0.0][at])
            if cosines is not None and at < 3:
                axis["direction_cosines"] = cosines[at]
    return path


@pytest.mark.parametrize(
    ("order", "dtype", "scaled_axes", "options"),
    [
        ("zyx", "u1", 0, {}),
        ("xyz", "i2", 1, {}),
        ("yzx", "u2", 2, {"chunks": (4, 5, 6), "compression": "gzip"}),
        ("xzy", "i4", 1, {"chunks": True}),
    ],
)
def test_minc_equals_nibabel(csvol, labels, turned, tmp_path, order, dtype, scaled_axes, options):
    real = (labels("u1") % 90).astype(int) - 7
    path = minc(tmp_path / "a.mnc", real, order, dtype, scaled_axes, turned, **options)
    source, back = nib.load(path), nib.load(csvol.convert(path, ".nii"))
    xyz = [order.index(letter) for letter in "xyz"]
    np.testing.assert_array_equal(source.get_fdata().round(), real)
    np.testing.assert_array_equal(back.dataobj, real.transpose(xyz))
    np.testing.assert_allclose(back.affine, source.affine[:, [*xyz, 3]], atol=1e-5)


def test_minc_with_time_fractions_and_damage(csvol, labels, tmp_path):
    real = np.stack([labels("u1") % 9, labels("u1", seed=1) % 70])
    path = minc(tmp_path / "a.mnc", real, "tzyx", scaled_axes=2)
    csvol.check(path, real)
    csvol.check(path, real[1], "--select", "t=1")
    csvol.refuses(minc(path, real[0] / 2, dtype="u2"), "not a whole number")
    with h5py.File(minc(path, real[0], scaled_axes=1), "a") as file:
        file["minc-2.0/image/0/image-min"].attrs["dimorder"] = np.bytes_("yspace")
    csvol.refuses(path, "image-min", "yspace")


def describe_views(path, kind, data, affines):
    transforms = "".join(
        f"<ViewTransform><affine>{' '.join(map(str, np.ravel(it)))}</affine></ViewTransform>"
        for it in affines
    )
    setups = "".join(
        f"<ViewSetup><id>{n}</id><voxelSize><unit>&#181;m</unit><size>{size}</size></voxelSize>"
        "</ViewSetup>"
        for n, size in enumerate(["9 9 9", "0.5 0.5 2"])
    )
    path.write_text(
        f'<SpimData><BasePath>.</BasePath><SequenceDescription><ImageLoader format="bdv.{kind}">'
        f"<{kind}>{data}</{kind}></ImageLoader><ViewSetups>{setups}</ViewSetups>"
        '</SequenceDescription><ViewRegistrations><ViewRegistration timepoint="3" setup="1">'
        f"{transforms}</ViewRegistration></ViewRegistrations></SpimData>"
    )


def test_big_data_viewer_levels_and_registrations(csvol, labels, turned, tmp_path):
    path, array = tmp_path / "a.h5", labels()
    with h5py.File(path, "w") as file:
        file["s01/resolutions"] = [[1, 1, 1], [2, 2, 1]]
        file["t00003/s01/0/cells"] = array.view("i2")
        file["t00003/s01/1/cells"] = array[:, ::2, ::2].view("i2")
    csvol.check(path, array)
    assert "XML file" in csvol.run("compress", path, csvol.fresh(".csvol")).stderr

    affines = [np.c_[turned.T, [10, 20, 30]], np.diag([1, 1, 4, 1])[:3]]
    describe_views(tmp_path / "dataset.xml", "hdf5", "a.h5", affines)
    steps = turned * [[0.5], [0.5], [2]]
    csvol.check_place(path, steps, (5, 10, 15), "um")
    origin, flags = (5, 10, 15) + (steps[0] + steps[1]) / 2, ["--dataset", "t00003/s01/1/cells"]
    csvol.check_place(path, steps * [[2], [2], [1]], origin, "um", flags)
    csvol.check(tmp_path / "dataset.xml", array[:, ::2, ::2], *flags)

    with h5py.File(path, "a") as file:
        file["s01"].attrs["dataType"] = "int16"
    csvol.check(path, array.view("i2"))


def test_big_data_viewer_in_n5(csvol, labels, tmp_path):
    for level, array in enumerate([labels(), labels()[:, ::2, ::2]]):
        where = f"file://{tmp_path}/a.n5/setup1/timepoint3/s{level}/"
        spec = {"driver": "n5", "kvstore": where, "context": {"file_io_sync": False}}
        ts.open(spec, create=True, dtype=array.dtype, shape=array.T.shape).result()[...] = array.T
    factors = {"downsamplingFactors": [[1, 1, 1], [2, 2, 1]]}
    (tmp_path / "a.n5/setup1/attributes.json").write_text(json.dumps(factors))
    describe_views(tmp_path / "a.xml", "n5", "a.n5", [np.diag([0.5, 0.5, 2, 1])[:3]])
    csvol.check(tmp_path / "a.xml", labels())
    flags = ["--dataset", "setup1/timepoint3/s1"]
    csvol.check_place(tmp_path / "a.n5", (1, 1, 2), (0.25, 0.25, 0), "um", flags)


@pytest.mark.parametrize("top", ["DataContainers", "DataStructure"])
def test_dream3d(csvol, labels, tmp_path, top):
    path, grains = tmp_path / "a.dream3d", labels("i4", (1, 21, 37))
    grid = {"DIMENSIONS": [37, 21, 1], "ORIGIN": [5.0, 6, 7], "SPACING": [0.25, 0.5, 2]}
    with h5py.File(path, "w") as file:
        container = file.create_group(f"{top}/Image")
        container["Cells/FeatureIds"] = grains[..., None]
        container["Cells/Colors"] = np.stack([grains, ~grains, grains], -1)
        for key, value in grid.items():
            if top == "DataContainers":
                container[f"_SIMPL_GEOMETRY/{key}"] = value
            else:
                container.attrs[f"_{key}"] = value
    csvol.check(path, grains)
    csvol.check_place(path, (0.25, 0.5, 2), (5.125, 6.25, 8))
    flags = ["--dataset", f"{top}/Image/Cells/Colors"]
    csvol.check(path, np.stack([grains, ~grains, grains], -1), *flags)
    csvol.check(path, ~grains, *flags, "--select", "c=1")


@pytest.mark.parametrize(("rank", "components"), [(3, 1), (3, 2), (2, 1), (2, 3)])
def test_itk(csvol, labels, turned, tmp_path, rank, components):
    arrays = [labels(shape=(11, 21, 37)[-rank:], seed=seed) for seed in range(components)]
    parts = [sitk.GetImageFromArray(array) for array in arrays]
    image, flags = (sitk.Compose(parts), ["--select", "c=1"]) if parts[1:] else (parts[0], [])
    image.SetSpacing((0.5, 2, 3)[:rank])
    image.SetOrigin((4, -5, 6)[:rank])
    image.SetDirection(turned.T.ravel() if rank == 3 else (0, -1, 1, 0))
    sitk.WriteImage(image, tmp_path / "a.h5")
    csvol.check(tmp_path / "a.h5", arrays[min(1, components - 1)], *flags)
    back = sitk.ReadImage(csvol.convert(tmp_path / "a.h5", ".nrrd", *flags))
    for corner in itertools.product(*[(0, side - 1) for side in image.GetSize()]):
        found = back.TransformIndexToPhysicalPoint((*corner, 0)[:3])
        np.testing.assert_allclose(found[:rank], image.TransformIndexToPhysicalPoint(corner))


@pytest.mark.parametrize("dtype", [">u2", ">i4", ">u8", "<i2"])
def test_scale_offset_at_every_precision(csvol, labels, tmp_path, dtype):
    array = labels(dtype)
    array[:4] %= 50
    extras = [{}, {"compression": "gzip", "shuffle": True}, {"fillvalue": 7}]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for n, (bits, extra) in enumerate(itertools.product([0, 8 * array.itemsize], extras)):
            file.create_dataset(str(n), data=array, chunks=(4, 9, 30), scaleoffset=bits, **extra)
    for name, dataset in h5py.File(tmp_path / "a.h5").items():
        csvol.check(tmp_path / "a.h5", dataset[:], "--dataset", name)
