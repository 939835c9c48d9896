"""Chunks a second from `csvol serve`, for a browser's six connections and for 64 clients."""

import contextlib
import http.client
import itertools
import multiprocessing
import os
import random
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing.connection import Connection
from pathlib import Path
from urllib.parse import urlsplit

import compressed_segmentation
import numpy as np
from _harness import Array, Bench, Times, Volume, run, take_turns

import csvol

SIDE = 64
NOTE = (
    "Every whole chunk of 64³ voxels at full resolution, in random order over kept connections. "
    "Neither server caches chunks. The baseline is Python's threaded `http.server`, which has the "
    "uncompressed array in memory and encodes with the `compressed_segmentation` package. The "
    "clients share the cores with the server. Every answer is checked, and any error ends the run."
)


def box_of(name: str) -> tuple[slice, ...]:
    return tuple(slice(*map(int, part.split("-"))) for part in name.split("_"))


def chunk_of(xyz: Array, name: str) -> Array:
    return np.asfortranarray(xyz[box_of(name)], np.uint64 if xyz.itemsize == 8 else np.uint32)


def run_baseline(path: Path, port: Connection) -> None:
    xyz = Volume("", path, np.load(path)).xyz

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_GET(self) -> None:
            chunk = chunk_of(xyz, self.path.rsplit("/", 1)[1])
            body = compressed_segmentation.compress(chunk, order="F")
            self.send_response_only(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    class Server(ThreadingHTTPServer):
        request_queue_size = 128

    with Server(("127.0.0.1", 0), Handler) as server:
        port.send(server.server_port)
        server.serve_forever()


@contextlib.contextmanager
def baseline(volume: Volume) -> Iterator[str]:
    ours, theirs = multiprocessing.Pipe()
    context = multiprocessing.get_context("spawn")
    process = context.Process(target=run_baseline, args=(volume.path, theirs))
    process.start()
    theirs.close()
    try:
        yield f"http://127.0.0.1:{ours.recv()}"
    finally:
        process.kill()


@contextlib.contextmanager
def csvol_serve(volume: Volume, scratch: Path) -> Iterator[str]:
    path = scratch / "served.csvol"
    csvol.save(path, volume.xyz)
    command = [os.environ["CSVOL_BIN"], "serve", str(path), "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout is not None
            yield process.stdout.readline().strip().removeprefix("precomputed://")
        finally:
            process.kill()


def fetch(url: str, names: list[str], clients: int) -> dict[str, bytes]:
    """Each client has one connection, and takes its share of the chunks one after another."""
    parts = urlsplit(url)

    def client(number: int) -> list[tuple[str, bytes]]:
        with contextlib.closing(http.client.HTTPConnection(parts.netloc, timeout=60)) as connection:
            chunks = []
            for name in names[number::clients]:
                connection.request("GET", f"{parts.path}/0/{name}")
                answer = connection.getresponse()
                if answer.status != 200:
                    raise RuntimeError(f"{name}: {answer.status} {answer.read()!r}")
                chunks.append((name, answer.read()))
            return chunks

    with ThreadPoolExecutor(clients) as pool:
        return dict(itertools.chain.from_iterable(pool.map(client, range(clients))))


class Judge:
    """Decodes each server's first answers, and holds its later ones equal to those."""

    def __init__(self, xyz: Array) -> None:
        self.xyz = xyz
        self.first: dict[str, dict[str, bytes]] = {}

    def is_right(self, name: str, body: bytes) -> bool:
        chunk = chunk_of(self.xyz, name)
        decoded = compressed_segmentation.decompress(body, chunk.shape, chunk.dtype, order="F")
        return np.array_equal(decoded.reshape(chunk.shape), chunk)

    def __call__(self, server: str, chunks: dict[str, bytes]) -> bool:
        if server in self.first:
            return chunks == self.first[server]
        self.first[server] = chunks
        return all(itertools.starmap(self.is_right, chunks.items()))


def measure(bench: Bench) -> None:
    table = bench.table("serve", "Serving", NOTE)
    for volume in bench.few_volumes():
        starts = itertools.product(*(range(0, side - SIDE + 1, SIDE) for side in volume.xyz.shape))
        names = ["_".join(f"{at}-{at + SIDE}" for at in start) for start in starts]
        if not names:
            continue
        random.Random(0).shuffle(names)
        judge = Judge(volume.xyz)
        with csvol_serve(volume, bench.scratch) as ours, baseline(volume) as theirs:
            for clients in (6, 64):
                urls = {"csvol": ours, "baseline": theirs}
                calls = {name: partial(fetch, url, names, clients) for name, url in urls.items()}
                seconds = take_turns(calls, bench.repeats, judge)
                table.row(
                    {
                        "Volume": volume.name,
                        "Clients": clients,
                        "Chunks/s": len(names) / seconds["csvol"],
                        "Baseline chunks/s": len(names) / seconds["baseline"],
                        "Speed vs baseline": Times(seconds["baseline"] / seconds["csvol"]),
                    }
                )


if __name__ == "__main__":
    run(measure)
