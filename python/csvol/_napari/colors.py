"""A colour map with a file's colours.

napari's direct maps give all other labels one colour, so a new label could not be told from its
neighbours, and without numba they fail for labels past 2**16. A cyclic map has neither fault. It
gives a label the colour at its remainder, so its length is chosen to keep the coloured ones apart.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap, label_colormap

from .._arrays import Array
from .._segments import Color

# napari shows at most this many colours, besides the background.
LONGEST_CYCLE = 2**16 - 2
# Long enough that a new label seldom gets the colour of a named one.
SHORTEST_CYCLE = 509


def colormap(colors: Mapping[int, Color], dtype: np.dtype[Any]) -> Any:
    """Labels that have no colour get those that napari gives by default. Label 0 is clear."""
    least, most = np.iinfo(dtype).min, np.iinfo(dtype).max
    shown = {label: rgb for label, rgb in colors.items() if label and least <= label <= most}
    labels = np.array(list(shown), dtype)
    length = _cycle_length(labels)
    table = np.zeros((1 + length, 4), np.float32)
    table[1:] = np.resize(label_colormap().colors[1:], (length, 4))
    table[_places(labels, length), :3] = np.reshape(list(shown.values()), (-1, 3))
    return CyclicLabelColormap(colors=table)


def _places(labels: Array, length: int) -> Array:
    """Where napari looks for the colour of each label."""
    if length > np.iinfo(labels.dtype).max:
        # It takes the label itself, so a negative one counts from the end.
        return labels.astype(np.int64) % (length + 1)
    places: Array = (labels - 1) % length + 1
    return places


def _cycle_length(labels: Array) -> int:
    # The chance that scattered labels fall apart grows with the length, so the steps grow too.
    length = max(SHORTEST_CYCLE, len(labels))
    while length < LONGEST_CYCLE:
        if len(np.unique(_places(labels, length))) == len(labels):
            return length
        length += 1 + length // 4096
    if len(np.unique(_places(labels, LONGEST_CYCLE))) < len(labels):
        warnings.warn("some of this file's many colours go to the wrong labels", stacklevel=1)
    return LONGEST_CYCLE
