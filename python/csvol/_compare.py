"""How a segmentation differs from the truth."""

import os
import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _native, _sums
from ._analysis import as_side, check_shapes
from ._arrays import Array, StrPath, label_dtype, memory_order
from ._records import Field, columns, from_columns, records
from ._remote import is_remote
from ._sums import Dask
from ._volume import Bytes, Volume


class Division(NamedTuple):
    """A label whose voxels have several labels in the other volume.

    Attributes:
        label: Of the truth for a split, and of the test for a merge.
        bits: Its share of `vi_split` or `vi_merge`.
        parts: Records of the other volume's `label` and its `voxels` here, the largest first.
    """

    label: int
    bits: float
    parts: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """What `compare` finds. An object is a label other than 0. A score of nothing is NaN.

    Attributes:
        vi_split, vi_merge: The variation of information in bits, over all voxels.
        adapted_rand_error: Without the voxels that are 0 in the truth.
        matched_objects, precision, recall, f1: Of the objects that match at an IoU of at least 0.5.
        mean_dice, mean_iou: Over the values other than 0 in `per_label`.
        table: Records of `truth`, `test` and `voxels` for each pair of labels that overlap, sorted.
        per_label: Records of `label`, `truth_voxels`, `test_voxels`, `shared_voxels`, `dice` and
            `iou`, for each value that either volume has.
        matches: Records of `truth`, `test` and `iou`.
        worst_splits, worst_merges: Up to ten of each, the worst first.
    """

    voxels: int
    differing_voxels: int
    vi_split: float
    vi_merge: float
    adapted_rand_error: float
    truth_objects: int
    test_objects: int
    matched_objects: int
    precision: float
    recall: float
    f1: float
    mean_dice: float
    mean_iou: float
    table: Array = field(repr=False)
    per_label: Array = field(repr=False)
    matches: Array = field(repr=False)
    worst_splits: list[Division] = field(repr=False)
    worst_merges: list[Division] = field(repr=False)


def compare(
    truth: ArrayLike | StrPath | Bytes,
    test: ArrayLike | StrPath | Bytes,
    threads: int | None = None,
    *,
    dask: Dask = False,
) -> Comparison:
    """Compares two volumes of one shape, whatever their types. Voxels are paired by their indices.

    Args:
        truth, test: Each a `Volume`, an array, a Dask array, or anything that `csvol.open` takes.
        threads: The most threads to use; by default as many as a `Volume` among them may.
        dask: True to run on Dask's current scheduler, or the arguments of `dask.compute`.
    """
    if threads is None:
        limits = (it._threads for it in (truth, test) if isinstance(it, Volume))
        threads = min((limit for limit in limits if limit is not None), default=None)
    sides = [_open(truth, threads), _open(test, threads)]
    check_shapes(truth=sides[0].shape, test=sides[1].shape)
    truth_type, test_type = (label_dtype(side.dtype) for side in sides)
    sums = _sums.total("overlap", sides, threads, dask)
    found = _native.comparison(sums, truth_type.name, test_type.name, threads)

    pair: list[Field] = [("truth", truth_type, ()), ("test", test_type, ())]
    found["table"] = records(found["table"], [*pair, ("voxels", np.int64, ())])
    found["matches"] = records(found["matches"], [*pair, ("iou", np.float64, ())])
    values = _values(found.pop("values"), np.promote_types(truth_type, test_type))
    found["per_label"] = from_columns({"label": values} | _scores(found.pop("scores")))
    for name, other_type in [("worst_splits", test_type), ("worst_merges", truth_type)]:
        part: list[Field] = [("label", other_type, ()), ("voxels", np.int64, ())]
        found[name] = [Division(it, bits, records(rows, part)) for it, bits, rows in found[name]]
    if found["differing_voxels"] and any(map(_may_be_reversed, sides, sides[::-1])):
        warnings.warn(
            "a file is indexed z, y, x, but the other volume is in Fortran order; if that is "
            "indexed x, y, z, as nibabel's arrays are, pass its transpose",
            stacklevel=2,
        )
    return Comparison(**found)


def _may_be_reversed(side: Any, other: Any) -> bool:
    """Whether `side` is a file and `other` may have its axes in reverse, with the same shape."""
    if not (isinstance(side, Volume) and side.order == "C" and _native.is_converted(side._reader)):
        return False
    if str(side._source).lower().endswith(".npy"):
        return False
    is_ambiguous = side.shape == side.shape[::-1] and sum(it > 1 for it in side.shape) > 1
    order = memory_order(other) if isinstance(other, np.ndarray) else getattr(other, "order", None)
    return is_ambiguous and order == "F"


def _open(value: Any, threads: int | None) -> Any:
    is_file = isinstance(value, str | os.PathLike | Bytes) or is_remote(value)
    return Volume(value, threads) if is_file else as_side(value)


def _scores(rows: bytes) -> dict[str, Array]:
    counts: list[Field] = [(f"{it}_voxels", np.int64, ()) for it in ("truth", "test", "shared")]
    return columns(records(rows, [*counts, ("dice", np.float64, ()), ("iou", np.float64, ())]))


def _values(rising: list[int], common_type: np.dtype[Any]) -> Array:
    """In a type that holds them exactly. NumPy would mix uint64 and signed labels as floats."""
    if common_type.kind != "f":
        return np.array(rising, common_type)
    if not rising or rising[0] >= 0:
        return np.array(rising, np.uint64)
    return np.array(rising, np.int64 if rising[-1] < 2**63 else object)
