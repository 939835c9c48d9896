"""Which axes of an array are those of space, and which make it a series."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

from . import _native

Order: TypeAlias = Literal["C", "F"]


class Axis(NamedTuple):
    """An axis of an array.

    Attributes:
        name: "x", "y" or "z" for space; any other, such as "t", "c" or "", for a further axis.
        step, origin: The distance between two entries and the place of the first, in `unit`.
        names: One for each entry, such as each channel, or none.
    """

    name: str = ""
    step: float | None = None
    unit: str = ""
    names: Sequence[str] = ()
    origin: float = 0.0


Axes: TypeAlias = str | Sequence[str | Axis]


class Further(NamedTuple):
    """A further axis, with its number among all of the array's."""

    place: int
    length: int
    axis: Axis

    def fields(self) -> tuple[Any, ...]:
        """As the extension takes it."""
        name, step, unit, names, origin = self.axis
        return self.place, self.length, name, step, unit, list(names), origin


class Arrangement(NamedTuple):
    """An array as frames along further axes, the last of which varies fastest."""

    further: list[Further]
    frame_shape: tuple[int, ...]
    order: Order
    voxel_size: Sequence[float] | None
    unit: str

    def indices(self) -> Iterator[tuple[Any, ...]]:
        """The index of each frame in the array, in turn."""
        key: list[Any] = [slice(None)] * (len(self.further) + len(self.frame_shape))
        for position in itertools.product(*(range(it.length) for it in self.further)):
            for further, at in zip(self.further, position, strict=True):
                key[further.place] = at
            yield (*key, ...)


def arrange(
    shape: tuple[int, ...],
    order: Order,
    axes: Axes | None,
    voxel_size: Sequence[float] | None,
    unit: str,
    time: Axis,
) -> Arrangement:
    """`order` is that of the array's memory, and `time` has the step and unit given for axis t."""
    has_time = time != Axis("t")
    if axes is None and not has_time and len(shape) <= 3:
        return Arrangement([], shape, order, voxel_size, unit)
    if axes is None:
        places = _guess_further(shape, order, has_time)
        described = [Axis()] * len(shape)
        if has_time and places:
            described[next(at for at in places if shape[at] != 1)] = Axis("t")
    else:
        described = _described(axes, len(shape))
        places = [at for at, axis in enumerate(described) if axis.name not in ("x", "y", "z")]
        order = _order_of_space([axis.name for axis in described], order)
        places.sort(reverse=order == "F")
    if has_time:
        _set_time(described, time)

    space = [at for at in range(len(shape)) if at not in places]
    if voxel_size is not None and len(voxel_size) == len(shape):
        for at in places:
            if described[at].step is None and voxel_size[at] != 1:
                described[at] = described[at]._replace(step=voxel_size[at])
        voxel_size = [voxel_size[at] for at in space]
    if voxel_size is None and any(described[at].step is not None for at in space):
        voxel_size = [1.0 if (step := described[at].step) is None else step for at in space]
    unit = unit or _unit_of_space([described[at] for at in space])
    further = [Further(at, shape[at], described[at]) for at in places]
    return Arrangement(further, tuple(shape[at] for at in space), order, voxel_size, unit)


def _guess_further(shape: tuple[int, ...], order: Order, has_time: bool) -> list[int]:
    """The further axes of an array without names, slowest first, by the rule for files."""
    fastest_first = list(range(len(shape)))[:: -1 if order == "C" else 1]
    lengths = [shape[at] for at in fastest_first]
    further = set(_native.guess_further_axes(lengths))
    slowest_long = max((at for at, length in enumerate(lengths) if length != 1), default=0)
    if has_time and further and slowest_long not in further:
        # A time step tells that the slowest axis is no axis of space.
        further = {*_native.guess_further_axes(lengths[:slowest_long])}
        further.update(range(slowest_long, len(shape)))
    return [fastest_first[at] for at in sorted(further, reverse=True)]


def _described(axes: Axes, rank: int) -> list[Axis]:
    described = [Axis(axis) if isinstance(axis, str) else axis for axis in axes]
    for axis in described:
        if not isinstance(axis, Axis):
            raise TypeError(f"each of axes must be a name or a csvol.Axis; got {axis!r}")
    if len(described) != rank:
        raise ValueError(f"axes has {len(described)} entries, but the array has {rank} axes")
    # Microscopists write "TCZYX".
    return [it._replace(name=it.name.lower()) if len(it.name) == 1 else it for it in described]


def _order_of_space(names: list[str], order: Order) -> Order:
    space = [name for name in names if name in ("x", "y", "z")]
    slowest_first = ["z", "y", "x"][3 - min(len(space), 3) :]
    if not space or space not in (slowest_first, slowest_first[::-1]):
        raise ValueError(
            f"axes must name space as zyx, xyz, yx, xy or x; got {''.join(space)!r}. "
            "np.moveaxis rearranges an array without a copy"
        )
    return order if len(space) == 1 else "C" if space == slowest_first else "F"


def _set_time(described: list[Axis], time: Axis) -> None:
    for at, axis in enumerate(described):
        if axis.name.lower() in ("t", "time"):
            step = axis.step if time.step is None else time.step
            described[at] = axis._replace(step=step, unit=time.unit or axis.unit)
            return
    raise ValueError('time_step and time_unit need an axis of time; name it, as in axes="tzyx"')


def _unit_of_space(space: list[Axis]) -> str:
    units = sorted({axis.unit for axis in space} - {""})
    if len(units) > 1:
        raise ValueError(f"the axes of space must have one unit; got {' and '.join(units)}")
    return "".join(units)
