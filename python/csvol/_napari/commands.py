"""The entries of the menu Layers > Annotate."""

from typing import Any

import napari
from napari.utils.notifications import show_info, show_warning

from .document import Document, Paintable, document_of
from .writing import write_labels

# What a layer for painting takes over from the multiscale one.
SHARED_KEYWORDS = (
    "affine",
    "axis_labels",
    "blending",
    "colormap",
    "features",
    "opacity",
    "rotate",
    "scale",
    "shear",
    "translate",
    "units",
)


def paint() -> None:
    """Takes up the brush. napari cannot paint a multiscale layer, so that gets a twin which can."""
    viewer = napari.current_viewer()
    layer, document = _selected(viewer)
    if document is None:
        return
    document.editable()
    viewer.dims.ndisplay = 2
    own = (it for it in viewer.layers if isinstance(it.data, Paintable))
    canvas = next((it for it in own if it.data.document is document), None)
    if canvas is None:
        canvas = _add_twin(viewer, layer, document)
    viewer.layers.selection.active = canvas
    canvas.mode = "paint"


def _add_twin(viewer: Any, overview: Any, document: Document) -> Any:
    """The twin is shown in 2D, where it decodes a slice. In 3D it would decode every voxel."""
    state = overview.as_layer_data_tuple()[1]
    keywords = {key: state[key] for key in SHARED_KEYWORDS if key in state}
    twin = viewer.add_labels(Paintable(document), name=f"{overview.name} (paint)", **keywords)
    twin.selected_label = overview.selected_label

    def hide_twin_in_3d() -> None:
        if viewer.dims.ndisplay == 3:
            twin.visible = overview.visible = False

    def show_one() -> None:
        twin.visible = viewer.dims.ndisplay == 2
        overview.visible = viewer.dims.ndisplay == 3

    def part(event: Any) -> None:
        if event.value is twin:
            overview.visible = True
            viewer.dims.events.ndisplay.disconnect(hide_twin_in_3d)
            viewer.dims.events.ndisplay.disconnect(show_one)
            viewer.layers.events.removed.disconnect(part)

    # napari slices the visible layers between the first and the last of these.
    viewer.dims.events.ndisplay.connect(hide_twin_in_3d, position="first")
    viewer.dims.events.ndisplay.connect(show_one, position="last")
    viewer.layers.events.removed.connect(part)
    show_one()
    return twin


def save_edits() -> None:
    """Saves the selected layer to the file that it came from."""
    layer, document = _selected(napari.current_viewer())
    if document is None:
        return
    if document.path is None:
        show_warning("This layer has no local file; use File > Save Selected Layers.")
        return
    data, state, _ = layer.as_layer_data_tuple()
    write_labels(document.path, data, state)
    show_info(f"Saved {document.path}")


def _selected(viewer: Any) -> tuple[Any, Document | None]:
    layer = viewer.layers.selection.active
    is_labels = isinstance(layer, napari.layers.Labels)
    document = document_of(layer.data, layer.multiscale) if is_labels else None
    if document is None:
        show_warning("Select one layer that was opened from a .csvol file.")
    return layer, document
