"""Small inputs, as the Zarr codec sees them: each 64³ cut-out compressed alone."""

from _harness import Bench, Times, run
from _rivals import boxes, round_trips, with_crackle, with_csvol, with_zstd

NOTE = (
    "Each 64³ cut-out of the volume as its own file, with default options, from Python on one "
    "thread. Speeds are multiples of the peer's."
)


def measure(bench: Bench) -> None:
    table = bench.table("small", "Small inputs", NOTE, means=True)
    for volume in bench.volumes():
        inputs = boxes(volume.xyz, 64)
        codecs = {
            "csvol": with_csvol(inputs, "context"),
            "zstd": with_zstd(inputs),
            "crackle": with_crackle(inputs),
        }
        ours, zstd, crackle = round_trips(codecs, bench.repeats).values()
        table.row(
            {
                "Volume": volume.name,
                "Size / zstd": Times(ours.size / zstd.size),
                "Size / crackle": Times(ours.size / crackle.size),
                "Encode µs": 1e6 * ours.encode / len(inputs),
                "Encode vs zstd": Times(zstd.encode / ours.encode),
                "Encode vs crackle": Times(crackle.encode / ours.encode),
                "Decode µs": 1e6 * ours.decode / len(inputs),
                "Decode vs zstd": Times(zstd.decode / ours.decode),
                "Decode vs crackle": Times(crackle.decode / ours.decode),
            }
        )


if __name__ == "__main__":
    run(measure)
