"""From a file to a labels layer."""

import os
from collections.abc import Callable, Sequence
from pathlib import PurePosixPath
from typing import Any, TypeAlias
from urllib.parse import urlsplit

import numpy as np

from .._remote import is_remote
from .colors import colormap
from .document import Document, Paintable, Scale
from .placement import layer_placement

LayerTuple: TypeAlias = tuple[Any, dict[str, Any], str]

# In 3D napari shows the last scale, so the list ends at the level nearest to 256³ voxels.
MOST_VOXELS_IN_3D = 256**3 * 8**0.5
# Many GPUs take no longer side of a 3D texture.
LONGEST_SIDE_IN_3D = 2048


def find_reader(path: str | Sequence[str]) -> Callable[[Any], list[LayerTuple]] | None:
    is_ours = all(_name(it).suffix.lower() == ".csvol" for it in _listed(path))
    return read if is_ours else None


def read(path: str | Sequence[str]) -> list[LayerTuple]:
    return [_layer(source) for source in _listed(path)]


def _listed(path: str | Sequence[str]) -> list[str]:
    return [os.fspath(it) for it in ([path] if isinstance(path, str | os.PathLike) else path)]


def _name(source: str) -> PurePosixPath:
    """A URL's query string is no part of it."""
    return PurePosixPath(urlsplit(source).path if is_remote(source) else os.path.basename(source))


def _layer(source: str) -> LayerTuple:
    document = Document(source)
    volume = document.volume
    if volume.ndim < 2 or volume.size == 0:
        raise ValueError(f"napari cannot show {_name(source).name}, whose shape is {volume.shape}")
    levels = _levels_to_show(document.first_frame)
    scales = [Scale(document, level) for level in levels]
    keywords = {"name": _name(source).stem, "multiscale": len(levels) > 1}
    keywords |= layer_placement(volume)
    if document.is_series:
        names = enumerate(volume.axis_names, -volume.ndim)
        keywords["axis_labels"] = [name or str(number) for number, name in names]

    segments, dtype = document.segments(), scales[0].dtype
    if names_by_label := {label: it.name for label, it in segments.items() if it.name}:
        index = np.array(list(names_by_label), np.int64 if min(names_by_label) < 0 else np.uint64)
        keywords["features"] = {"index": index, "name": list(names_by_label.values())}
    if colors := {label: it.color for label, it in segments.items() if it.color}:
        keywords["colormap"] = colormap(colors, dtype)
    return scales if len(levels) > 1 else Paintable(document), keywords, "labels"


def _levels_to_show(volume: Any) -> list[int]:
    levels = []
    for level in volume.levels:
        levels.append(level.level)
        is_flat = sum(side > 1 for side in level.shape) < 3
        if level.size <= MOST_VOXELS_IN_3D and (is_flat or max(level.shape) <= LONGEST_SIDE_IN_3D):
            break
    return levels
