"""Runs each recipe of the manual in the shell and in Python, and checks its result."""

import csv
import json
import os
import re
import subprocess
from pathlib import Path

import nibabel
import numpy as np
import pytest

import csvol

PAGE = (Path(__file__).parents[2] / "docs/recipes.md").read_text(encoding="utf-8")
RECIPES = dict(re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", PAGE, re.DOTALL | re.MULTILINE))


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Runs a recipe in a folder with its inputs, and returns the variables of its Python."""
    monkeypatch.chdir(tmp_path)
    truth = np.zeros((20, 30, 40), np.uint8)
    truth[2:18, 2:12, 2:20], truth[2:18, 12:28, 2:20], truth[2:10, 2:12, 20:30] = 7, 8, 9
    prediction = truth.copy()
    prediction[15:17, 20:22, 35:37], prediction[truth == 9] = 7, 7
    for name, array in [("truth", truth), ("prediction", prediction)]:
        nibabel.Nifti1Image(array.T, np.eye(4)).to_filename(f"{name}.nii.gz")
    csvol.save("cells.csvol", truth, voxel_size=(2, 1, 1), unit="um")
    rock = np.ones((20, 20, 20), np.uint8)
    rock[2:4, 2:4, 2:4] = rock[4:7, 4:7, 4:7] = rock[10:12, 10:12, :] = 0
    csvol.save("rock.tif", rock)

    def run(title):
        path = f"{Path(os.environ['CSVOL_BIN']).parent}{os.pathsep}{os.environ['PATH']}"
        shell, python = re.findall(r"```(?:sh|python)\n(.*?)```", RECIPES[title], re.DOTALL)
        subprocess.run(["sh", "-ec", shell], env=os.environ | {"PATH": path}, check=True)
        variables = {"csvol": csvol}
        exec(python, variables)
        return variables

    return run


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_every_recipe_has_a_test():
    assert len(RECIPES) == 4


def test_clean_a_prediction(follow):
    variables = follow("Clean a prediction")
    expected = np.asarray(csvol.open("prediction.nii.gz"))
    expected[15:17, 20:22, 35:37] = 0
    for clean in [csvol.open("clean.nii.gz"), csvol.open("organs.nii.gz"), variables["clean"]]:
        assert np.array_equal(clean, expected)


def test_score_it_against_the_truth(follow):
    scores = follow("Score it against the truth")["scores"]
    assert scores.differing_voxels == 8 + 800
    assert json.loads(Path("scores.json").read_text())["vi_merge"] == scores.vi_merge > 0
    assert {row["label"]: row["dice"] for row in rows("dice.csv")}.items() >= {
        "8": "1",
        "9": "0",
    }.items()
    assert scores.worst_merges[0].parts["label"].tolist() == [7, 9, 0]


def test_find_a_cells_neighbours(follow):
    neighbors = follow("Find a cell's neighbours")["neighbors"]
    assert neighbors.tolist() == [(8, 288, 576), (9, 80, 160)]
    assert [(row["b"], row["area"]) for row in rows("neighbours.csv")] == [
        ("8", "576"),
        ("9", "160"),
    ]


def test_count_the_pores(follow):
    variables = follow("Count the pores")
    assert variables["closed"]["voxels"].tolist() == [8, 27]
    found = [(row["voxels"], row["at_edge"]) for row in rows("pores.csv")[1:]]
    assert found == [("8", "0"), ("27", "0"), ("80", "1")]
