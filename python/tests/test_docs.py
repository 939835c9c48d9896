import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

import csvol


def test_the_examples_of_the_manual_run(tmp_path):
    page = (Path(__file__).parents[2] / "docs/python.md").read_text(encoding="utf-8")
    # Blocks marked `py` need a cluster or a window.
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(examples) >= 5
    subprocess.run([sys.executable, "-c", "\n".join(examples)], cwd=tmp_path, check=True)


@pytest.mark.parametrize("name", ["editing.md", "meshes.md", "series.md", "serving.md"])
def test_the_example_of_a_page_runs(tmp_path, name):
    page = (Path(__file__).parents[2] / "docs" / name).read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    subprocess.run([sys.executable, "-c", example], cwd=tmp_path, check=True)


def test_the_example_of_the_package_runs():
    assert tuple(doctest.testmod(csvol)) == (0, 3)
