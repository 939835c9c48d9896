"""What the tests of all packages share."""

import os

import pytest


@pytest.fixture(scope="session")
def needs():
    """Skips a test, with the reason, where the system lacks something. In CI that is a failure."""

    def check(is_there, package):
        if not is_there:
            give_up = pytest.fail if os.environ.get("CI") else pytest.skip
            give_up(f"it needs {package}, which .ci/run installs")

    return check
