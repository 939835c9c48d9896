import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("csvol", deadline=None, derandomize=True, database=None)
settings.load_profile("csvol")


@pytest.fixture(scope="session")
def blobs():
    """Makes labels in slanted slabs, so that no two axes are alike."""

    def make(shape, dtype=np.uint32):
        axes = np.ogrid[tuple(slice(side) for side in shape)]
        labels = sum((axis + 3 * i) // (5 + 4 * i) * 7**i for i, axis in enumerate(axes))
        return np.array(labels + (sum(axes) // 11) * 1000).astype(dtype)

    return make


@pytest.fixture(scope="session")
def cortex():
    if "CSVOL_SHARED" not in os.environ:
        pytest.skip("CSVOL_SHARED is not set, so there are no real volumes")
    import gzip

    with gzip.open(Path(os.environ["CSVOL_SHARED"]) / "volumes/cortex.npy.gz") as file:
        return np.lib.format.read_array(file)
