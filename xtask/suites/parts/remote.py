"""Reading over HTTP with 50 ms added to each request, against reading the same file locally."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
from _harness import Array, Bench, run, take_turns

import csvol

DELAY = 0.05
CHUNK = 256
TILES = 32

NOTE = (
    "From Python on every core, each time from a newly opened file. Python's `http.server` runs in "
    "another process on the same machine, and waits 50 ms before each answer. The tiled file "
    "repeats the middle two slices of one chunk 32 times along x and along y."
)

CALLS: dict[str, Callable[[csvol.Volume], Array]] = {
    "Whole decode": np.asarray,
    "64³ box": lambda volume: volume[(slice(64),) * volume.ndim],
    "Labels": lambda volume: volume.labels(),
    "Level 2": lambda volume: np.asarray(volume.lod(2)),
}


def serve(folder: Path, counts: Any, pipe: Connection) -> None:
    """Sends its port through `pipe`, and adds requests and bytes to `counts`."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_GET(self) -> None:
            time.sleep(DELAY)
            first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
            path = folder / Path(self.path).name
            with path.open("rb") as file:
                file.seek(first)
                body = file.read(last + 1 - first)
            with counts.get_lock():
                counts[0] += 1
                counts[1] += len(body)
            status = path.stat()
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{last}/{status.st_size}")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("ETag", f'"{status.st_mtime_ns}"')
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    pipe.send(server.server_port)
    server.serve_forever()


def files(bench: Bench) -> Iterator[tuple[str, Path]]:
    for number, volume in enumerate(bench.few_volumes()):
        middle = volume.xyz.shape[2] // 2
        slices = volume.xyz[:CHUNK, :CHUNK, middle : middle + 2].T
        tiled = np.tile(slices, (1, TILES, TILES))
        for name, array in [(volume.name, volume.array), (f"{volume.name}, tiled", tiled)]:
            path = bench.scratch / f"{number}-{array is tiled}.csvol"
            csvol.save(path, array)
            yield name, path


def open_and(call: Callable[[csvol.Volume], Array], source: str | Path) -> Array:
    return call(csvol.open(source))


def equals(expected: Array, _: str, result: Array) -> bool:
    return np.array_equal(expected, result)


def measure(bench: Bench) -> None:
    table = bench.table("remote", "Remote files", NOTE)
    context = multiprocessing.get_context("spawn")
    counts, (ours, theirs) = context.Array("q", 2), context.Pipe()
    server = context.Process(target=serve, args=(bench.scratch, counts, theirs), daemon=True)
    server.start()
    port = ours.recv()
    for name, path in files(bench):
        volume = csvol.open(path)
        chunks = int(np.prod(np.ceil(np.divide(volume.shape, volume.chunks))))
        for title, call in CALLS.items():
            sources = {"local": str(path), "remote": f"http://127.0.0.1:{port}/{path.name}"}
            calls = {key: partial(open_and, call, source) for key, source in sources.items()}
            expected, counts[:] = call(volume), [0, 0]
            check = partial(equals, expected)
            seconds = take_turns(calls, bench.repeats, check, fresh_bytes=expected.nbytes)
            table.row(
                {
                    "File": name,
                    "Chunks": chunks,
                    "Call": title,
                    "Local s": seconds["local"],
                    "Remote s": seconds["remote"],
                    "Added s": seconds["remote"] - seconds["local"],
                    "Requests": round(counts[0] / bench.repeats),
                    "% of the file": 100 * counts[1] / bench.repeats / path.stat().st_size,
                }
            )
    server.terminate()


if __name__ == "__main__":
    run(measure)
