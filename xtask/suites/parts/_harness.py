"""What the benchmark's Python parts share: volumes, timing and tables.

A part is a script in this folder whose name does not start with `_`. The first line of its
docstring describes it, and it ends with `run(measure)`. `cargo xtask bench` finds it, and starts it
once, with the peers and a release build of csvol. It also runs alone, on `.npy` files.
"""

import argparse
import contextlib
import json
import math
import os
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

import csvol

Array: TypeAlias = NDArray[Any]


@dataclass
class Volume:
    name: str
    path: Path
    array: Array

    @property
    def xyz(self) -> Array:
        """The same bytes as unsigned labels, indexed [x, y, z] with x fastest."""
        array = np.atleast_3d(self.array if np.isfortran(self.array) else self.array.T)
        return array.view(f"u{array.itemsize}")

    def speed(self, seconds: float) -> float:
        """GB of raw voxels per second."""
        return self.array.nbytes / seconds / 1e9


class Times(float):
    """A ratio, which is printed as `3.20×`."""  # noqa: RUF002


@dataclass
class Cell:
    """A value, and how a person reads it."""

    value: str | float | None
    text: str

    @classmethod
    def of(cls, value: str | float | None) -> "Cell":
        if value is None:
            return cls(None, "")
        if isinstance(value, str):
            return cls(value, value.replace("|", "\\|"))
        if isinstance(value, Times):
            return cls(value, f"{value:.2f}\N{MULTIPLICATION SIGN}")
        if isinstance(value, int | np.integer):
            return cls(int(value), f"{value:,}")
        decimals = min(max(2 - math.floor(math.log10(abs(value) or 1)), 0), 4)
        return cls(float(value), f"{value:.{decimals}f}")


@dataclass
class Table:
    id: str
    title: str
    note: str
    means: bool
    rows: list[Mapping[str, str | float | None]] = field(default_factory=list)

    def row(self, cells: Mapping[str, str | float | None]) -> None:
        """Adds a row. Every row of a table has the same headings."""
        if self.rows and list(cells) != list(self.rows[0]):
            raise ValueError(f"{self.id}: the headings differ")
        self.rows.append(cells)

    def cells(self) -> list[list[Cell]]:
        rows = [list(row.values()) for row in self.rows]
        if self.means and len(rows) > 1:
            rows.append(["Geometric mean", *map(_mean_ratio, list(zip(*rows, strict=True))[1:])])
        return [[Cell.of(value) for value in row] for row in rows]

    def markdown(self) -> str:
        rule = ["---" if isinstance(value, str) else "--:" for value in self.rows[0].values()]
        lines = [list(self.rows[0]), rule, *([cell.text for cell in row] for row in self.cells())]
        body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"## {self.title}\n\n{self.note}\n\n{body}"

    def json(self) -> dict[str, object]:
        rows = [[asdict(cell) for cell in row] for row in self.cells()]
        about = {"id": self.id, "title": self.title, "note": self.note}
        return {**about, "headings": list(self.rows[0]), "rows": rows}


def _mean_ratio(column: tuple[Any, ...]) -> Times | None:
    if all(isinstance(value, Times) and value > 0 for value in column):
        return Times(statistics.geometric_mean(column))
    return None


@dataclass
class Bench:
    paths: list[Path]
    repeats: int
    scratch: Path
    every_volume: bool
    tables: list[Table] = field(default_factory=list)

    def volumes(self) -> Iterator[Volume]:
        """Each volume, loaded when its turn comes."""
        return map(_load, self.paths)

    def largest(self) -> Volume:
        return _load(max(self.paths, key=lambda path: path.stat().st_size))

    def few_volumes(self) -> Iterator[Volume]:
        """For a slow table: the largest volume, or all of them with `--every-volume`."""
        return self.volumes() if self.every_volume else iter([self.largest()])

    def table(self, id: str, title: str, note: str, *, means: bool = False) -> Table:
        """Starts a table. `note` says how it was measured, and `means` adds a last row with the
        geometric mean of each column of `Times`."""
        self.tables.append(Table(id, title, note, means))
        return self.tables[-1]


def _load(path: Path) -> Volume:
    print(f"         {path.stem}", file=sys.stderr)
    return Volume(path.stem, path, np.load(path))


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Keeps every thread of this process on one core, where the system allows that.

    csvol works on a thread of its own and its peers on the caller's. Linux keeps freed pages for
    the core that freed them, so on another core csvol alone would get cold memory.
    """
    if sys.platform != "linux":
        yield
        return

    def allow(cores: set[int]) -> None:
        for thread in Path("/proc/self/task").iterdir():
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread.name), cores)

    # csvol counts the cores at its first call.
    csvol.compress(np.zeros(1, np.uint8))
    cores = os.sched_getaffinity(0)
    allow({min(cores)})
    try:
        yield
    finally:
        allow(cores)


def take_turns(
    calls: Mapping[str, Callable[[], Any]],
    repeats: int,
    check: Callable[[str, Any], object] | None = None,
    *,
    fresh_bytes: int = 0,
) -> dict[str, float]:
    """The mean seconds of each call. They take turns, so that a slow spell of the machine hits all.
    The order differs from round to round, since a call's time depends on the one before it.

    `check` gets each call's name and result, and says whether that is right. Neither checking a
    result nor freeing it is timed.

    `fresh_bytes` is about how much memory a call allocates. That much is touched and freed before
    each one: a virtual machine gives free memory back to its host every few seconds, and whichever
    call touched it next would take several times as long.
    """
    seconds = dict.fromkeys(calls, 0.0)
    shuffler = random.Random(0)
    for _ in range(repeats):
        for name, call in shuffler.sample(list(calls.items()), len(calls)):
            np.ones(fresh_bytes, np.uint8)
            started = time.perf_counter()
            result = call()
            seconds[name] += (time.perf_counter() - started) / repeats
            if check is not None and not check(name, result):
                sys.exit(f"{name} gave a wrong result")
            del result
    return seconds


def run(measure: Callable[[Bench], None]) -> None:
    """Runs a part as its command line says, and prints its tables."""
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("volumes", nargs="+", type=Path, metavar="VOLUME.npy")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--every-volume", action="store_true")
    parser.add_argument("--json", type=Path, metavar="FILE", help="write there, and print nothing")
    args = parser.parse_args()
    in_memory = "/dev/shm" if Path("/dev/shm").is_dir() else None
    with tempfile.TemporaryDirectory(dir=in_memory) as scratch:
        bench = Bench(args.volumes, args.repeats, Path(scratch), args.every_volume)
        measure(bench)
    tables = [table for table in bench.tables if table.rows]
    if args.json:
        args.json.write_text(json.dumps([table.json() for table in tables]))
    else:
        print("\n".join(table.markdown() for table in tables), end="")
