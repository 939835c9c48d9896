"""Sizes and speeds beside seven other codecs: the paper's Table 2, and the chart."""

from collections import defaultdict
from statistics import geometric_mean

import _rivals as rivals
from _harness import Array, Bench, Times, run

CODECS = (
    "csvol's codecs are named by coding and brick size. crackle+xz is the smaller of Markov orders "
    "0 and 5; HDF5 and Neuroglancer's compressed_segmentation use chunks of 128³; PNG is one "
    "picture per slice at zlib level 9; zstd is at level 3."
)
SIZES = "Bytes of crackle+xz, the smallest peer, and the others' sizes as multiples of it."
SIZED = ["csvol context 32", "csvol context 64", "csvol rans2 32", "crackle", "zstd"]


def codecs(volume: Array) -> dict[str, rivals.Codec]:
    return {
        "csvol context 32": rivals.with_csvol([volume], "context"),
        "csvol context 64": rivals.with_csvol([volume], "context", 64),
        "csvol rans2 32": rivals.with_csvol([volume], "rans2"),
        "csvol nibble 32": rivals.with_csvol([volume], "nibble"),
        "crackle": rivals.with_crackle([volume]),
        "crackle+xz": rivals.with_xz(rivals.with_crackle([volume])),
        "order 5": rivals.with_xz(rivals.with_crackle([volume], 5)),
        "Compresso+xz": rivals.with_xz(rivals.with_compresso(volume)),
        "Neuroglancer": rivals.with_neuroglancer(volume),
        "HDF5+gzip": rivals.with_hdf5(volume),
        "PNG": rivals.with_png(volume),
        "zstd": rivals.with_zstd([volume]),
    }


def measure(bench: Bench) -> None:
    # Some peers take a minute, and every codec gets as many runs as they do.
    repeats = max(1, bench.repeats // 3)
    runs = "once" if repeats == 1 else f"{repeats} times"
    method = f"From Python on one thread; every codec runs {runs} on each volume. {CODECS}"
    means = bench.table("means", "Other codecs", f"Geometric means over the volumes. {method}")
    sizes = bench.table("sizes", "Sizes", SIZES, means=True)
    each = bench.table("peers", "Other codecs, by volume", method)
    results = defaultdict(list)
    for volume in bench.volumes():
        trips = rivals.round_trips(codecs(volume.xyz), repeats)
        smallest = min(trips["crackle+xz"], trips.pop("order 5"), key=lambda trip: trip.size)
        trips["crackle+xz"] = smallest
        ratios = {name: Times(trips[name].size / smallest.size) for name in SIZED}
        sizes.row({"Volume": volume.name, "crackle+xz bytes": smallest.size, **ratios})
        for name, trip in trips.items():
            figures = {
                "Size / crackle+xz": trip.size / smallest.size,
                "Encode GB/s": volume.speed(trip.encode),
                "Decode GB/s": volume.speed(trip.decode),
            }
            each.row({"Volume": volume.name, "Codec": name, "Bytes": trip.size, **figures})
            results[name].append(figures)
    for name, rows in results.items():
        mean = {heading: geometric_mean(row[heading] for row in rows) for heading in rows[0]}
        worst = max(row["Size / crackle+xz"] for row in rows)
        means.row({"Codec": name, **mean, "Worst size": worst})


if __name__ == "__main__":
    run(measure)
