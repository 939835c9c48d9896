import contextlib
import os
import subprocess

import numpy as np
import pytest
from PIL import Image

import csvol

COLORS = {1: "#ff0000", 2: "#00ff00", 3: "#0000ff"}


@pytest.fixture(scope="module")
def volume():
    """Label 1 hides the left half of label 2; label 3 lies at the lower right."""
    array = np.zeros((8, 20, 40), np.uint8)
    array[:2, :, :10], array[4:, :, :20], array[4:, 10:, 30:] = 1, 2, 3
    return csvol.open(csvol.compress(array))


def seen(volume, **options):
    """The label in each quarter of the picture's lower part, by its colour; 0 is the background."""
    picture = volume.render((40, 20), "+z", ortho=True, colors=COLORS, **options)
    pixels = np.asarray(picture)[15, 5::10, :3].astype(int)
    return np.where(np.ptp(pixels, axis=1) > 30, pixels.argmax(axis=1) + 1, 0).tolist()


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_the_picture_shows_the_first_visible_label(volume, device):
    assert seen(volume, device=device) == [1, 2, 0, 3]


def test_options_choose_what_shows(volume, tmp_path):
    assert seen(volume, hide=1) == seen(volume, opacity={1: 0}) == [2, 2, 0, 3]
    assert seen(volume, show=np.uint8([1, 3])) == [1, 0, 0, 3]
    assert seen(volume, clip=np.s_[3:]) == [2, 2, 0, 3]
    (tmp_path / "scene.toml").write_text("[transfer]\nhide = '2-3'\n")
    assert seen(volume, scene=tmp_path / "scene.toml") == [1, 0, 0, 0]


def test_the_png_holds_the_pixels(volume, tmp_path):
    picture = volume.lod(1).render((64, 48), (40, -10))
    picture.save(tmp_path / "a.png")
    assert picture._repr_png_() == (tmp_path / "a.png").read_bytes()
    np.testing.assert_array_equal(Image.open(tmp_path / "a.png").convert("RGBA"), picture.rgba)
    assert not np.array_equal(picture, volume.render((64, 48), (40, 10)))


@pytest.mark.parametrize(
    "options",
    [
        {"size": (0, 5)},
        {"view": "up"},
        {"colors": {1: "#12"}},
        {"opacity": {1: 2}},
        {"opacity": {99: 2}},
        {"device": "tpu"},
        {"clip": np.s_[::2]},
    ],
)
def test_wrong_options_raise(volume, options):
    with pytest.raises(ValueError):
        volume.render(**options)


def test_the_picture_has_its_legend_as_the_command_draws_it(volume, tmp_path):
    if "CSVOL_BIN" not in os.environ:
        pytest.skip("CSVOL_BIN is not set")
    volume.save(tmp_path / "a.csvol")
    (tmp_path / "mass.csv").write_text("label,mass\n1,10\n2,500\n3,90\n")
    flags = "--colors mass.csv --color-by mass --size 320x240 --samples 1 --device cpu"
    for more in ("-o with.png --save-scene scene.toml", "-o without.png --no-legend"):
        command = [os.environ["CSVOL_BIN"], "render", "a.csvol", *f"{flags} {more}".split()]
        subprocess.run(command, cwd=tmp_path, check=True)
    with contextlib.chdir(tmp_path):
        png = volume.render(scene="scene.toml", device="cpu")._repr_png_()
    assert png == (tmp_path / "with.png").read_bytes() != (tmp_path / "without.png").read_bytes()


def test_it_warns_as_the_command_does(volume):
    with pytest.warns(UserWarning) as warnings:
        volume.render((8, 8), show=99, device="cpu")
    absent, empty = (str(warning.message) for warning in warnings)
    assert "no label 99" in absent and "the picture is empty" in empty


def test_the_cpu_takes_over_from_a_gpu_that_decodes_wrongly(volume, monkeypatch):
    monkeypatch.setenv("CSVOL_SIMULATE_GPU", "faulty")
    with pytest.warns(UserWarning, match="going on with the CPU: the GPU gave a wrong result"):
        assert seen(volume) == [1, 2, 0, 3]
    with pytest.raises(RuntimeError, match="wrong result"):
        seen(volume, device="gpu")


def test_a_picture_does_not_replace_its_volume(volume, tmp_path):
    volume.save(tmp_path / "a.csvol")
    picture = csvol.open(tmp_path / "a.csvol").render((8, 8), device="cpu")
    with pytest.raises(ValueError, match="would replace the input"):
        picture.save(tmp_path / "a.csvol")
    np.testing.assert_array_equal(csvol.open(tmp_path / "a.csvol"), volume)
