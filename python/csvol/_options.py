"""How to read and write files in any format."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import DTypeLike

from ._arrays import Coding


class ReadOptions(TypedDict, total=False):
    """What cannot be told from a file alone."""

    dataset: str | None
    select: Mapping[Any, int | Literal["all"]] | None
    shape: Sequence[int] | None
    dtype: DTypeLike | None
    voxel_size: Sequence[float] | None
    round: bool
    storage_options: Mapping[str, Any] | None


def reading(options: ReadOptions) -> dict[str, Any]:
    """The options as the extension takes them."""
    for name in options.keys() - ReadOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")
    if options.get("storage_options"):
        raise TypeError("storage_options are for a URL that fsspec opens, and not for a path")
    select, dtype = options.get("select") or {}, options.get("dtype")
    if not isinstance(select, Mapping):
        raise TypeError(f'select must be a mapping such as {{"c": 0}}; got {select!r}')
    return {
        "dataset": options.get("dataset"),
        "select": [f"{axis}={index}" for axis, index in select.items()],
        "shape": options.get("shape"),
        "dtype": _type_name(dtype),
        "voxel_size": options.get("voxel_size"),
        "round": bool(options.get("round")),
    }


def writing(
    brick: int | None,
    coding: Coding | None,
    overwrite: bool,
    strip_metadata: bool,
    dtype: DTypeLike | None = None,
) -> dict[str, Any]:
    """The options as the extension takes them."""
    return {
        "brick": brick,
        "coding": coding,
        "overwrite": overwrite,
        "strip_metadata": strip_metadata,
        "dtype": _type_name(dtype),
    }


def _type_name(dtype: DTypeLike | None) -> str | None:
    if dtype is None:
        return None
    wanted = np.dtype(dtype)
    # The name leaves the byte order out, so raw voxels would be misread.
    if not wanted.isnative:
        raise ValueError(f"dtype must be little-endian, as raw files are; got {wanted.str!r}")
    return wanted.name
