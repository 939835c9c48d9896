"""Follows the manual's walk from a file of Slicer and one of Fiji."""

import csv
import os
import re
import subprocess
from pathlib import Path

import nrrd
import numpy as np
import pytest
import tifffile
from PIL import Image

PAGE = (Path(__file__).parents[2] / "docs/walk.md").read_text(encoding="utf-8")
CLEAN = np.zeros((12, 20, 30), np.uint8)
CLEAN[2:10, 2:10, 2:12], CLEAN[2:10, 10:18, 14:28] = 1, 2
SPECKLED = CLEAN.copy()
SPECKLED[11, 19, :3] = 1


@pytest.fixture
def walk(tmp_path, monkeypatch):
    """Runs the page's commands on files with this ending, and returns the rows of its table."""
    monkeypatch.chdir(tmp_path)

    def run(ending):
        path = f"{Path(os.environ['CSVOL_BIN']).parent}{os.pathsep}{os.environ['PATH']}"
        script = "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL))
        script = script.replace(".seg.nrrd", ending)
        subprocess.run(["sh", "-ec", script], env=os.environ | {"PATH": path}, check=True)
        assert np.asarray(Image.open("chest.png").convert("L")).std() > 10
        return list(csv.DictReader(Path("sizes.csv").read_text().splitlines()))

    return run


def test_from_slicer(walk):
    header = {"space": "left-posterior-superior", "space directions": np.diag([0.5, 0.5, 2])}
    for number, name in enumerate(["heart", "lung"]):
        fields = {"ID": name, "Name": name, "LabelValue": number + 1, "Color": f"1 {number} 0"}
        header |= {f"Segment{number}_{key}": str(value) for key, value in fields.items()}
    nrrd.write("chest.seg.nrrd", SPECKLED.T, header)
    rows = walk(".seg.nrrd")
    assert [(row["name"], row["volume"]) for row in rows[1:]] == [("heart", "320"), ("lung", "448")]
    voxels, back = nrrd.read("clean.seg.nrrd")
    assert np.array_equal(voxels.T, CLEAN)
    assert (back["Segment1_Name"], back["Segment1_Color"]) == ("lung", "1 1 0")


def test_from_fiji(walk):
    metadata = {"axes": "ZYX", "spacing": 2, "unit": "um"}
    tifffile.imwrite("chest.tif", SPECKLED, imagej=True, resolution=(2, 2), metadata=metadata)
    assert [row["volume"] for row in walk(".tif")[1:]] == ["320", "448"]
    with tifffile.TiffFile("clean.tif") as back:
        assert np.array_equal(back.asarray(), CLEAN)
        assert back.imagej_metadata["spacing"] == 2
