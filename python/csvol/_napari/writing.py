"""From a labels layer to a file."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

import csvol

from .._arrays import Order, memory_order
from .._segments import Segment
from .document import Document, document_of
from .placement import NO_UNIT, is_transformed, is_unmoved, unit_name, volume_placement

# Lazy arrays are read in boxes of this side.
BLOCK_SIDE = 256


def write_labels(path: str, data: Any, layer: Mapping[str, Any]) -> list[str]:
    """Saves a layer with its place, names and colours. A layer's own file gets only its edits."""
    path = os.fspath(path)
    try:
        _write_layer(path, data, layer)
    except ValueError as error:
        # napari takes any ValueError to mean that no plugin has a writer, and hides its cause.
        raise OSError(f"cannot save {path}: {error}") from error
    return [path]


def _write_layer(path: str, data: Any, layer: Mapping[str, Any]) -> None:
    is_multiscale = bool(layer.get("multiscale"))
    if is_transformed(layer):
        warnings.warn("only the scale and translation of a layer are saved", stacklevel=1)
    document = document_of(data, is_multiscale)
    finest = data[0] if is_multiscale else data
    if document is not None and document.is_at(path) and document.is_outdated:
        raise OSError(
            f"{path} was changed or removed since it was opened; save the layer under another name"
        )
    is_moved = document is not None and not is_unmoved(layer, document.volume)
    if document is not None and is_moved:
        _warn_of_moving(document)
    if document is not None and not is_moved:
        _write_document(path, document, layer)
    elif document is not None and not document.is_series:
        _write_moved_document(path, document, layer)
    elif sum(side > 1 for side in finest.shape) > 3:
        _write_series(path, finest, layer)
    else:
        _write_array(path, finest, layer, _segments(layer, {}))
    if document is not None and document.is_series and document.is_at(path):
        document.show(csvol.open(path))


def _warn_of_moving(document: Document) -> None:
    if document.first_frame.metadata is not None:
        warnings.warn(
            "the layer's scale or place was changed, so the file is saved without the source's "
            "orientation and kept metadata",
            stacklevel=1,
        )


def _write_document(path: str, document: Document, layer: Mapping[str, Any]) -> None:
    known = document.segments()
    changes = {it: new for it, new in _segments(layer, known).items() if known.get(it) != new}
    if document.is_series:
        if changes:
            warnings.warn("a series keeps the names and colours of its file", stacklevel=1)
        if not document.is_at(path):
            document.volume.save(path)
        return
    if document.is_at(path):
        if changes or document.is_open_for_writing:
            document.editable().update_segments(changes)
            document.editable().close()
            document.show(csvol.open(path))
        return
    document.volume.save(path)
    if changes:
        with csvol.open(path, mode="r+") as copy:
            copy.update_segments(changes)
    _follow_edits(document, path)


def _write_moved_document(path: str, document: Document, layer: Mapping[str, Any]) -> None:
    is_own_file = document.is_at(path)
    if is_own_file:
        # Saving the edits first finds out whether another program has changed the file.
        document.editable().close()
        document.show(csvol.open(path))
    volume = document.volume
    _write_array(path, volume, layer, _segments(layer, volume.segments))
    if is_own_file:
        document.show(csvol.open(path))
    _follow_edits(document, path)


def _follow_edits(document: Document, path: str) -> None:
    """Once edits are saved under another name, later ones belong there too."""
    if document.is_open_for_writing:
        document.editable().close(save=False)
        document.show(csvol.open(path))


def _write_array(
    path: str, array: Any, layer: Mapping[str, Any], segments: Mapping[int, Segment]
) -> None:
    order: Order = "C"
    if isinstance(array, np.ndarray):
        order = memory_order(array)
    elif isinstance(array, csvol.Volume):
        order = array.order
    dtype = np.dtype(getattr(array.dtype, "numpy_dtype", array.dtype))
    placement = volume_placement(layer, len(array.shape))
    with csvol.create(path, array.shape, dtype, order=order, **placement) as volume:
        for place in np.ndindex(*(-(-side // BLOCK_SIDE) for side in array.shape)):
            box = tuple(
                slice(at * BLOCK_SIDE, min((at + 1) * BLOCK_SIDE, side))
                for at, side in zip(place, array.shape, strict=True)
            )
            volume[box] = np.asarray(array[box])
        least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        volume.update_segments({it: segments[it] for it in segments if least <= it <= most})


def _write_series(path: str, array: Any, layer: Mapping[str, Any]) -> None:
    """The last three axes are those of space."""
    space, rank = volume_placement(layer, 3), len(array.shape)
    if any(space["origin"]) or _segments(layer, {}):
        warnings.warn("a series is saved without origin, names and colours", stacklevel=1)
    each = zip(
        layer.get("axis_labels", [""] * rank),
        layer.get("scale", [1] * rank),
        layer.get("units") or [NO_UNIT] * rank,
        layer.get("translate", [0] * rank),
        strict=True,
    )
    # napari numbers the axes that have no name.
    further = [
        csvol.Axis(name if name.isalpha() else "", float(step), unit_name(unit), (), float(origin))
        for name, step, unit, origin in list(each)[:-3]
    ]
    axes = [*further, *map(csvol.Axis, "zyx")]
    csvol.save(
        path, np.asarray(array), axes=axes, voxel_size=space["voxel_size"], unit=space["unit"]
    )


def _segments(layer: Mapping[str, Any], known: Mapping[int, Segment]) -> dict[int, Segment]:
    """`known` with the layer's feature `name`, and the colours of a direct colour map."""
    segments = dict(known)
    features = layer.get("features")
    if features is not None and "name" in features:
        labels = features["index"] if "index" in features else range(len(features["name"]))
        for label, name in zip(map(int, labels), features["name"], strict=True):
            if isinstance(name, str) and (name or label in segments):
                segments[label] = segments.get(label, Segment())._replace(name=name)
    for label, rgba in getattr(layer.get("colormap"), "color_dict", {}).items():
        if label is not None and rgba[3] > 0:
            red, green, blue = (round(float(part), 6) for part in rgba[:3])
            earlier = segments.get(int(label), Segment())
            segments[int(label)] = earlier._replace(color=(red, green, blue))
    return segments
