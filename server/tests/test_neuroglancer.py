"""What Neuroglancer's own page shows when it opens the printed link."""

import json

import nrrd
import numpy as np
from scipy import ndimage

import csvol

PANELS = """[...document.querySelectorAll('.neuroglancer-rendered-data-panel')].map(panel => {
    const {x, y} = panel.getBoundingClientRect();
    return [x + panel.clientLeft, y + panel.clientTop, panel.clientWidth, panel.clientHeight];
})"""


def panels(chromium, screenshot):
    """The picture of each panel: left to right, and then top to bottom."""
    boxes = sorted(np.rint(chromium.evaluate(PANELS)).astype(int).tolist(), key=lambda b: b[1::-1])
    return [screenshot[y : y + height, x : x + width] for x, y, width, height in boxes]


def slice_and_mesh(chromium, name, state):
    """The pictures of the first slice and of 3D, both seen from one side with nothing on them."""
    state = state | dict.fromkeys(
        ["showAxisLines", "showScaleBar", "showDefaultAnnotations"], False
    )
    state["layout"] = {"type": "xy-3d", "orthographicProjection": True}
    chromium.evaluate(f"viewer.state.reset(); viewer.state.restoreState({json.dumps(state)})")
    return panels(chromium, chromium.screenshot(name))


def under_pixels(plane, centre, voxels_per_pixel, picture):
    """The entries of `plane`, indexed [right, down], that a picture round `centre` shows."""
    rows, columns = np.indices(picture.shape[:2]) + 0.5
    offsets = np.array([columns - picture.shape[1] / 2, rows - picture.shape[0] / 2])
    places = (offsets.T * voxels_per_pixel + centre).T
    return ndimage.map_coordinates(plane, np.floor(places), order=0, cval=-1, output=np.int64)


def overlap(first, second):
    return (first & second).sum() / (first | second).sum()


def is_mostly(channel, picture):
    return picture[..., channel] > np.delete(picture, channel, axis=-1).max(axis=-1) + 10


def test_cortex_lies_over_its_image_with_a_neurons_mesh_in_place(
    cortex, serve, client, chromium, tmp_path
):
    csvol.save(tmp_path / "cortex.csvol", cortex, voxel_size=(0.032, 0.032, 0.04), unit="um")
    # Like an electron micrograph, the image is dark between cells.
    image = np.full(cortex.shape, 200, np.uint8, order="F")
    image[1:][cortex[1:] != cortex[:-1]] = 40
    image[:, 1:][cortex[:, 1:] != cortex[:, :-1]] = 40
    np.save(tmp_path / "image.npy", image)
    served = serve(tmp_path / "cortex.csvol", "--image", tmp_path / "image.npy", "--client", client)
    state = served.state()
    np.testing.assert_allclose(state["position"], [160.5, 144.5, 128.5])
    centre = state["position"][:2]

    chromium.open(served.link)
    slices = panels(chromium, chromium.screenshot("cortex"))
    assert "Python" not in chromium.evaluate("document.body.innerText")
    for picture in (slices[0], slices[1], slices[3]):
        assert (np.ptp(picture, axis=-1) > 30).mean() > 0.5

    # One neuron in red, in the slice at z = 128 and in 3D, both seen along z.
    found, counts = np.unique(cortex[:, :, 128], return_counts=True)
    neuron = found[np.argsort(np.where(found == 0, 0, counts))[-3]]
    state["layers"][1] |= {"segments": [str(neuron)], "segmentColors": {str(neuron): "#ff0000"}}
    state |= {"crossSectionScale": 0.8, "projectionScale": 500}
    section, space = slice_and_mesh(chromium, "neuron", state)

    labels = under_pixels(cortex[:, :, 128], centre, 0.8, section)
    assert overlap(is_mostly(0, section), labels == neuron) > 0.95
    greys = under_pixels(image[:, :, 128], centre, 0.8, section)
    assert overlap(section[..., 1][greys > 0] < 100, greys[greys > 0] == 40) > 0.8
    shadow = under_pixels((cortex == neuron).any(axis=2), centre, 500 / len(space), space)
    assert overlap(is_mostly(0, space), shadow == 1) > 0.95


def test_a_turned_volume_lies_on_an_upright_image_in_its_own_colours(
    serve, client, chromium, tmp_path
):
    # A box that spans 10 to 30 mm to the left, -20 to 20 to the back and 0 to 40 upward.
    def box(left, back, up):
        return ((abs(left - 20) < 10) & (abs(back) < 20) & (abs(up - 20) < 20)).astype(np.uint8)

    def write(name, shape, steps, origin, scale, fields):
        voxels = box(*(np.indices(shape).T @ np.array(steps) + origin).T) * scale
        place = {"space": "LPS", "space directions": steps, "space origin": origin}
        nrrd.write(str(tmp_path / name), voxels, {**place, "space units": ["mm"] * 3, **fields})
        return tmp_path / name

    name = "<img src=x onerror=\"document.title='run'\"> & 100%"
    segment = {"ID": "a", "LabelValue": "1", "Layer": "0", "Name": name, "Color": "0 1 0"}
    fields = {f"Segment0_{key}": value for key, value in segment.items()}
    steps = [[0, 0, -2], [-1, 0, 0], [0, 4, 0]]
    labels = write("a'b #1%.seg.nrrd", (50, 80, 20), steps, [55.5, -38, 61], 1, fields)
    steps = np.eye(3).tolist()
    image = write("scan.nrrd", (90, 90, 90), steps, [-29.5, -44.5, -24.5], np.float32(0.25), {})
    served = serve(labels, "--image", image, "--client", client)
    chromium.open(served.link)
    chromium.screenshot("turned")
    assert chromium.shows("a'b #1%")
    state = served.state()
    state["layers"][1]["segments"] = ["1"]
    state |= {"crossSectionScale": 0.25, "projectionScale": 100}
    section, space = slice_and_mesh(chromium, "turned-mesh", state)

    # The patient faces us, head up, and the middle voxel is 15.5 mm to the left and 11 up.
    left, down = np.indices((200, 200)) - 99.5
    for picture, step in [(section, 0.25), (space, 100 / len(space))]:
        expected = under_pixels(box(left, 0, -down), [115.5, 89], step, picture)
        assert overlap(is_mostly(1, picture), expected == 1) > 0.9
    below_buttons = section[80:]
    assert overlap(is_mostly(1, below_buttons), below_buttons[..., 1] > 200) > 0.98
    assert chromium.shows(name)
    assert chromium.evaluate("document.title") != "run"


def test_one_slice_of_a_stack_shows_when_zoomed_out(serve, client, chromium, tmp_path):
    place = {"space dimension": 3, "space directions": np.eye(3), "space origin": [0, 0, 31]}
    nrrd.write(str(tmp_path / "slice.nrrd"), np.ones((300, 300, 1), np.uint8), place)
    served = serve(tmp_path / "slice.nrrd", "--client", client)
    chromium.open(served.link)
    chromium.screenshot("slice")
    state = served.state() | {"crossSectionScale": 5}
    state["layers"][0]["segmentColors"] = {"1": "#ff0000"}
    section, _ = slice_and_mesh(chromium, "slice-from-afar", state)
    assert is_mostly(0, section).sum() > 0.9 * (300 / 5) ** 2
