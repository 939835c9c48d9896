"""Holds the answers equal to cc3d's and scikit-image's."""

import gzip
import os
from pathlib import Path

import cc3d
import numpy as np
import pytest
from skimage import measure, metrics

import csvol

SHARED = ["cortex", "thick-slices", "fly", "nuclei", "mouse-atlas", "head", "electrode", "frog"]


@pytest.fixture(scope="module", params=["generated", *SHARED])
def labels(request, blobs):
    if request.param == "generated":
        return blobs((40, 50, 270)) % 11
    if "CSVOL_SHARED" not in os.environ:
        pytest.skip("CSVOL_SHARED is not set, so there are no real volumes")
    with gzip.open(Path(os.environ["CSVOL_SHARED"]) / f"volumes/{request.param}.npy.gz") as file:
        return np.lib.format.read_array(file)


@pytest.fixture(scope="module")
def volume(labels):
    return csvol.open(csvol.compress(labels))


@pytest.fixture(scope="module")
def middle(labels):
    """A box with labels from 0 up: scikit-image's memory grows with voxels and label values."""
    box = tuple(slice(max(side // 2 - 60, 0), side // 2 + 60) for side in labels.shape)
    return np.searchsorted(np.union1d(labels[box], [0]), labels[box])


def test_contacts_equal_those_of_cc3d(labels, volume):
    expected = cc3d.contacts(labels, connectivity=6, surface_area=False)
    assert {(a, b): faces for a, b, faces, _ in volume.contacts().tolist()} == expected


def test_components_equal_those_of_cc3d(labels, volume):
    for connectivity in (6, 18, 26) if labels.size < 20e6 else (26,):
        expected = cc3d.connected_components(labels, connectivity=connectivity)
        assert np.array_equal(volume.components(connectivity), expected)


def test_scores_equal_those_of_scikit_image(middle):
    test = np.roll(middle, (3, 2, 1), (0, 1, 2)) // 2
    found = csvol.compare(csvol.compress(middle), csvol.compress(test))
    table = metrics.contingency_table(middle, test).tocoo()
    assert found.table.tolist() == sorted(zip(table.row, table.col, table.data, strict=True))
    variation = metrics.variation_of_information(middle, test)
    assert [found.vi_split, found.vi_merge] == pytest.approx(variation, abs=1e-9)
    error = metrics.adapted_rand_error(middle, test)[0]
    assert found.adapted_rand_error == pytest.approx(error, abs=1e-9)


def test_measurements_equal_those_of_scikit_image(middle):
    spacing, image = (3.0, 0.5, 2.0), np.random.default_rng(1).random(middle.shape)
    found = csvol.open(csvol.compress(middle, voxel_size=spacing)).measure(image)
    regions = measure.regionprops(middle, image, spacing=spacing)
    rows = zip(found[found["label"] != 0], regions, strict=True)
    for row, region in list(rows)[:: max(len(regions) // 10, 1)]:
        assert row["bounds"].T.ravel().tolist() == list(region.bbox)
        assert [row["volume"], row["axes"][0]] == pytest.approx(
            [region.area, region.axis_major_length]
        )
        values = [region.intensity_mean, region.intensity_min, region.intensity_max]
        assert [row["mean"], row["min"], row["max"]] == pytest.approx(values)
