"""A proofreader's session in napari's real window. `test_napari.py` runs it under Xvfb.

It takes a folder, and leaves its screenshots there.
"""

import sys
from pathlib import Path

import napari
import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

import csvol

RED, GREEN = 1, 70_000
folder = Path(sys.argv[1])
path = folder / "cells.csvol"
viewer = napari.Viewer()
viewer.window.resize(900, 600)


def shares_of_red_and_green(name):
    QApplication.processEvents()
    picture = viewer.screenshot(folder / f"{name}.png", flash=False).astype(int)
    red, green, blue = np.moveaxis(picture[..., :3], -1, 0)
    return np.mean(red > green + blue + 30), np.mean(green > red + blue + 30)


def choose(title):
    entry = viewer.window.main_menu
    for part in ("Layers", "Annotate", title):
        (action,) = (it for it in entry.actions() if part in it.text())
        entry = action.menu()
    action.trigger()


def drag_across_the_middle():
    canvas = viewer.window._qt_viewer.canvas.native
    middle = canvas.rect().center()
    QTest.mousePress(canvas, Qt.MouseButton.LeftButton, pos=middle - QPoint(60, 0))
    for step in (-20, 20, 60):
        QTest.mouseMove(canvas, middle + QPoint(step, 0))
        QTest.qWait(50)
    QTest.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=middle + QPoint(60, 0))


# Large enough for two scales.
with csvol.create(path, (320, 400, 400), np.uint32, voxel_size=(10, 8, 8), unit="nm") as volume:
    volume[96:224, 64:320, 64:320] = RED
    volume.update_segments({RED: ("soma", "#ff0000"), GREEN: ("axon", "#00ff00")})
(overview,) = viewer.open(path, plugin="csvol")
assert overview.data.shapes == ((320, 400, 400), (160, 200, 200))
red, green = shares_of_red_and_green("opened")
assert red > 0.1 and green == 0

choose("Paint at full resolution")
canvas = viewer.layers.selection.active
assert canvas.mode == "paint" and not overview.visible
canvas.selected_label, canvas.brush_size = GREEN, 30
drag_across_the_middle()
z = viewer.dims.current_step[0]
assert canvas.data[z, 200, 200] == GREEN and shares_of_red_and_green("painted")[1] > 0.005
canvas.undo()
assert canvas.data[z, 200, 200] == RED and shares_of_red_and_green("undone")[1] == 0
canvas.redo()

canvas.n_edit_dimensions, canvas.brush_size = 3, 100
canvas.paint((224, 64, 64), GREEN)
viewer.dims.ndisplay = 3
viewer.camera.angles = (-20, 30, 10)
assert overview.visible and not canvas.visible
assert min(shares_of_red_and_green("3d")) > 0.005

assert GREEN not in csvol.open(path).labels()
choose("Save edits")
viewer.dims.ndisplay = 2
viewer.layers.clear()
(reopened,) = viewer.open(path, plugin="csvol")
assert reopened.data[0][z, 200, 200] == reopened.data[0][224, 64, 64] == GREEN
assert shares_of_red_and_green("reopened")[1] > 0.005
viewer.close()
print("done")
