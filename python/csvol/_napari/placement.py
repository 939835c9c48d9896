"""Where a layer lies in space, as napari and as csvol say it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pint

import csvol

from .. import _native

NO_UNIT = "pixel"


def layer_placement(volume: Any) -> dict[str, Any]:
    """The keywords of a layer. napari slices along the axes of space, so a volume that is rotated
    or mirrored is shown in its own axes, in which its parts still line up.
    """
    if isinstance(volume, csvol.Volume):
        origin = _native.origin_along_axes(volume._reader)
        units = [volume.unit] * volume.ndim
    else:
        further = [it.axis.origin for it in volume._in_array_order]
        origin = volume._merged(_native.origin_along_axes(volume._frame_at(0)._reader), further)
        units = [axis.unit for axis in volume.axes]
    return {
        "scale": list(volume.voxel_size),
        "translate": list(origin),
        "units": [_known(unit) for unit in units],
    }


def _known(name: str) -> Any:
    registry = pint.get_application_registry()
    # pint would evaluate anything else, such as a vast power, as a formula.
    is_known = name.isalpha() and name in registry
    return registry.Unit(name if is_known else NO_UNIT)


def is_unmoved(layer: Mapping[str, Any], volume: Any) -> bool:
    """Whether a layer is still where `layer_placement` put it."""
    opened = layer_placement(volume)
    return all(list(layer.get(key, values)) == values for key, values in opened.items())


def is_transformed(layer: Mapping[str, Any]) -> bool:
    """Whether it has a transform beyond a scale and a translation."""
    matrices = (np.atleast_2d(layer.get(key, 1)) for key in ("affine", "rotate"))
    is_sheared = bool(np.any(layer.get("shear", 0)))
    return is_sheared or not all(np.allclose(it, np.eye(len(it))) for it in matrices)


def volume_placement(layer: Mapping[str, Any], rank: int) -> dict[str, Any]:
    """The keywords of `csvol.create`, for a layer's last `rank` axes, in the unit of the last."""
    scale = np.array(layer.get("scale", [1] * rank), float)[-rank:]
    origin = np.array(layer.get("translate", [0] * rank), float)[-rank:]
    registry = pint.get_application_registry()
    units = [registry.Unit(unit) for unit in layer.get("units") or [NO_UNIT] * rank][-rank:]
    last = units[-1]
    factors = [(1 * unit).m_as(last) if unit.is_compatible_with(last) else 1 for unit in units]
    return {
        "voxel_size": list(scale * factors),
        "origin": list(origin * factors),
        "unit": unit_name(last),
    }


def unit_name(unit: Any) -> str:
    """Such as "um"; empty for none."""
    unit = pint.get_application_registry().Unit(unit)
    symbol = f"{unit:~}".replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")
    return "" if str(unit) == NO_UNIT else symbol
