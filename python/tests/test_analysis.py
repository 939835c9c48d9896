import dask.array as da
import nibabel
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import csvol


def opened(array, **options):
    return csvol.open(csvol.compress(array, **options))


def assert_same_records(found, expected):
    assert found.dtype == expected.dtype
    for name in expected.dtype.names:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(21, 34, 45), (40, 50), (1, 9, 20, 33)])
@pytest.mark.parametrize("dtype", [np.int8, np.uint64])
def test_masks_and_coordinates_are_in_the_order_of_the_axes(blobs, order, shape, dtype):
    array = np.asarray((-blobs(shape, np.int64)).astype(dtype), order=order)
    volume = opened(array)
    all_masks = list(volume.masks())
    assert [label for label, _, _ in all_masks] == np.unique(array[array != 0]).tolist()
    for label, box, mask in all_masks[::7]:
        assert box == ndimage.find_objects((array == label).view(np.uint8))[0]
        assert mask.dtype == bool and np.array_equal(mask, array[box] == label)
        assert volume.mask(label)[0] == box and np.array_equal(volume.mask(label)[1], mask)
        assert sorted(volume.coordinates(label).tolist()) == np.argwhere(array == label).tolist()
    several = np.unique(array)[:3]
    box, mask = volume.mask(several)
    assert np.array_equal(mask, np.isin(array, several)[box])


def test_a_coarser_level_is_described_as_it_is(blobs):
    coarse = opened(blobs((40, 50, 60))).lod(1)
    array = np.asarray(coarse)
    box, mask = coarse.mask(array[9, 9, 9])
    assert np.array_equal(mask, array[box] == array[9, 9, 9])
    assert coarse.measure()["volume"].sum() == 40 * 50 * 60
    assert csvol.compare(coarse, array).differing_voxels == 0
    assert coarse.components().shape == array.shape


@pytest.mark.parametrize("order", "CF")
def test_contacts_and_measurements_take_each_axis_own_size(order):
    array = np.zeros((6, 8, 30), np.int16, order)
    array[1:3, 2:5, 4:24], array[3:6, 2:4, 4:9] = -7, 9
    volume = opened(array, voxel_size=(40, 8, 4))
    assert volume.contacts().tolist() == [(-7, 9, 10, 10 * 8 * 4)]
    assert volume.contacts(zero=True)[["a", "b"]].tolist() == [(-7, 0), (-7, 9), (0, 9)]
    assert volume.neighbors(9).tolist() == [(-7, 10, 320)]
    assert volume.neighbors(9, zero=True)["label"].tolist() == [0, -7]

    found, stats = volume.measure(), volume.label_stats()
    assert_same_records(found[list(stats.dtype.names)].astype(stats.dtype), stats)
    assert found["volume"].tolist() == (stats["voxels"] * 40 * 8 * 4).tolist()
    assert found["at_edge"].tolist() == [False, True, True]
    spreads = [np.std(np.arange(n) * size) for n, size in [(20, 4), (2, 40), (3, 8)]]
    np.testing.assert_allclose(found["axes"][0], np.sqrt(20) * np.array(spreads))
    np.testing.assert_allclose(abs(found["axis_directions"][0]), np.eye(3)[[2, 0, 1]], atol=1e-9)


@pytest.mark.parametrize("form", ["float16", ">f8", "F", "uint64", "npy", "nifti", "slices"])
def test_an_image_may_be_any_array_or_file(blobs, tmp_path, form):
    labels = blobs((12, 20, 30))
    stored = np.random.default_rng(1).integers(0, 999, labels.shape, np.int16)
    values, image = stored / 4 - 3, tmp_path / "image"
    if form == "npy":
        np.save(image := image.with_suffix(".npy"), values.astype(np.float32))
    elif form == "nifti":
        scan = nibabel.Nifti1Image(stored.T, np.eye(4))
        scan.header.set_slope_inter(0.25, -3)
        scan.to_filename(image := image.with_suffix(".nii.gz"))
    elif form == "slices":
        image.mkdir()
        for z, plane in enumerate(values):
            tifffile.imwrite(image / f"{z}.tif", plane.astype(np.float32))
    elif form == "uint64":
        image = values = stored.astype(np.uint64)
    else:
        image = np.asfortranarray(values) if form == "F" else values.astype(form)
    found = opened(labels).measure(image)
    for name, plain in [("mean", np.mean), ("min", np.min), ("max", np.max)]:
        np.testing.assert_allclose(
            found[name], [plain(values[labels == it]) for it in found["label"]]
        )


@pytest.mark.parametrize("name", ["image.npy", "image.csvol"])
@pytest.mark.parametrize("shape", [(12, 12, 12), (5, 12, 20)])
@pytest.mark.parametrize("orders", ["CF", "FC"])
def test_a_stored_array_is_paired_by_its_indices(blobs, tmp_path, name, shape, orders):
    labels, image = (np.asarray(blobs(shape), order=order) for order in orders)
    csvol.save(tmp_path / name, image)
    found = opened(labels).measure(tmp_path / name)
    assert found["min"].tolist() == found["max"].tolist() == found["label"].tolist()


def test_a_cube_from_nibabel_is_not_silently_compared_in_reverse(blobs, tmp_path):
    csvol.save(path := tmp_path / "cube.nii", blobs((12, 12, 12), np.uint16))
    xyz = nibabel.load(path).get_fdata()
    with pytest.warns(UserWarning, match="pass its transpose"):
        csvol.compare(path, xyz)
    assert csvol.compare(path, xyz.T).differing_voxels == 0


def test_a_label_may_be_any_scalar_of_numpy():
    volume = opened(np.array([False, True, True]))
    assert volume.neighbors(np.True_, zero=True).tolist() == [(False, 1, 1)]
    assert volume.mask(np.array(1))[0] == (slice(1, 3),)


def test_what_is_no_volume_is_named():
    with pytest.raises(TypeError, match="an array or a path; got NoneType"):
        csvol.compare(None, [1, 2])


def test_components_are_a_volume_with_the_same_geometry(tmp_path):
    array = np.array([[[5, 0, 5, 5], [0, 5, 0, 9]]], np.int8)
    volume = opened(array, voxel_size=(3, 2, 1), unit="mm")
    parted, table = volume.components(6, path=tmp_path / "parts.csvol", return_table=True)
    assert parted[0].tolist() == [[1, 0, 2, 2], [0, 3, 0, 4]]
    assert (parted.dtype, parted.voxel_size, parted.unit) == (np.uint32, (3, 2, 1), "mm")
    assert np.array_equal(csvol.open(tmp_path / "parts.csvol"), parted)
    assert table[["label", "old_label", "voxels"]].tolist() == [
        (1, 5, 1),
        (2, 5, 2),
        (3, 5, 1),
        (4, 9, 1),
    ]
    assert table["first"][2].tolist() == [0, 1, 1]
    assert volume.components(min_voxels=2)[0].tolist() == [[1, 0, 1, 1], [0, 1, 0, 0]]
    volume.components(6, path=tmp_path / "largest.npy", largest=True)
    assert np.load(tmp_path / "largest.npy")[0].tolist() == [[0, 0, 5, 5], [0, 0, 0, 9]]


def test_components_keep_a_medical_header(tmp_path):
    scan = nibabel.Nifti1Image(np.eye(4, dtype=np.uint8)[..., None], None)
    scan.set_sform(np.diag([2.0, 2, 2, 1]), code="mni")
    scan.to_filename(tmp_path / "atlas.nii")
    csvol.open(tmp_path / "atlas.nii").components(6, path=tmp_path / "parts.nii")
    parts = nibabel.load(tmp_path / "parts.nii")
    assert (parts.header["sform_code"], parts.get_fdata().max()) == (4, 4)


def test_a_comparison_pairs_voxels_by_their_indices(blobs, tmp_path):
    truth = blobs((20, 20, 20))
    test = (np.roll(truth, 2, 0) // 3).astype(np.int16) - 5
    pairs, counts = np.unique([truth.ravel(), test.ravel()], axis=1, return_counts=True)
    np.save(tmp_path / "test.npy", turned := np.asfortranarray(test))
    for first in [truth, opened(truth), csvol.compress(truth, brick=8)]:
        for second in [test, turned, test.astype(float), opened(turned), tmp_path / "test.npy"]:
            found = csvol.compare(first, second)
            assert found.table.tolist() == list(zip(*pairs, counts, strict=True))
            assert found.differing_voxels == np.count_nonzero(truth != test)


def test_a_comparison_has_its_scores_and_tables():
    found = csvol.compare([1, 1, 1, 1, 2, 2, 3, 3], [1, 1, 1, 4, 2, 2, 2, 2])
    assert found.matches.tolist() == [(1, 1, 0.75), (2, 2, 0.5)]
    assert (found.matched_objects, found.precision, found.recall) == (2, 2 / 3, 2 / 3)
    assert found.per_label[1].tolist() == (2, 2, 4, 2, 2 / 3, 0.5)
    ((label, bits, parts),) = found.worst_merges
    assert (label, bits, parts.tolist()) == (2, 0.5, [(2, 2), (3, 2)])
    mixed = csvol.compare(np.array([2**64 - 1], np.uint64), np.array([-1], np.int64))
    assert mixed.per_label["label"].tolist() == [-1, 2**64 - 1]


@pytest.mark.parametrize("scheduler", ["threads", "cluster"])
def test_sums_on_dask_equal_those_of_one_process(blobs, tmp_path, scheduler, monkeypatch):
    from dask.distributed import Client

    monkeypatch.setattr(csvol._sums, "FAN_IN", 2)
    monkeypatch.setattr(csvol._sums, "BATCH", 5)
    truth = blobs((3, 270, 530))
    test, image = np.roll(truth, 3, 1), (truth % 251).astype(np.uint8)
    csvol.save(tmp_path / "truth.csvol", truth)
    np.save(tmp_path / "test.npy", test)
    volume, expected = csvol.open(tmp_path / "truth.csvol"), csvol.compare(truth, test).table

    def check(dask):
        assert_same_records(volume.contacts(dask=dask), volume.contacts())
        assert_same_records(volume.measure(image, dask=dask), volume.measure(image))
        for other in [tmp_path / "test.npy", da.from_array(test, (2, 100, 300))]:
            assert_same_records(csvol.compare(volume, other, dask=dask).table, expected)

    if scheduler == "threads":
        check({"scheduler": "threads"})
        return
    with Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        check(True)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 30


def test_bad_input_names_its_cause(blobs, tmp_path):
    array = blobs((10, 20, 30), np.uint16)
    csvol.save(path := tmp_path / "labels.csvol", array)
    volume = csvol.open(path)
    noise = opened(np.arange(300, dtype=np.uint16))
    for call, message in [
        (lambda: volume.mask(65535), "has no label 65535"),
        (lambda: volume.mask(-1), "-1 does not fit"),
        (lambda: volume.mask([]), "at least one label"),
        (lambda: volume.neighbors(65535), "has no label 65535"),
        (
            lambda: csvol.compare(volume, array.T),
            r"truth has \(10, 20, 30\).*test has \(30, 20, 10\); one has its axes in the reverse",
        ),
        (lambda: csvol.compare(array + 0.5, array), "whole numbers"),
        (lambda: volume.measure(array[1:]), r"image has \(9, 20, 30\)"),
        (lambda: volume.components(8), "choose one of 6, 18, 26"),
        (lambda: volume.components(min_voxels=-1), "at least 0"),
        (lambda: volume.components(path=path.with_suffix(".nifti")), "does not say which format"),
        (lambda: volume.components(path=path), "would replace the input"),
        (lambda: noise.components(dtype=np.uint8), "299 components, more than uint8 holds"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_damage_is_an_error(blobs):
    data = bytearray(csvol.compress(blobs((10, 20, 300))))
    data[-40] ^= 1
    volume = csvol.open(data)
    for call in [volume.contacts, volume.measure, volume.components, lambda: list(volume.masks())]:
        with pytest.raises(csvol.FormatError):
            call()
    with pytest.raises(csvol.FormatError):
        csvol.compare(volume, volume, dask=True)
