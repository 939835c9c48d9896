"""Serving volumes to Neuroglancer."""

from __future__ import annotations

import atexit
import html
import importlib.util
import operator
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Literal, Self, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Header, StrPath, compress, memory_order
from ._options import ReadOptions, reading
from ._ranges import BinaryFile
from ._remote import Remote, is_remote, is_web
from ._series import Series
from ._sums import _as_bits
from ._volume import Bytes, Volume, volume_or_series

Servable: TypeAlias = Volume | StrPath | Bytes | BinaryFile | ArrayLike


class Server:
    """A server that answers in the background until it is stopped or Python ends.

    `csvol.serve` makes one. Leaving a `with` block stops it.

    Attributes:
        source: The first volume's `precomputed://` source.
        sources: That of each volume, and last that of the image.
        link: Opens all layers in Neuroglancer.
        port: The port that it listens on.
    """

    def __init__(self, running: _native.Server) -> None:
        self._running = running
        self.sources = tuple(running.sources)
        self.source = self.sources[0]
        self.link = running.link
        self.port = running.port
        # This also keeps the server alive when only its link is kept.
        atexit.register(self.stop)

    def stop(self) -> None:
        """Closes the port and every connection. A further call does nothing."""
        atexit.unregister(self.stop)
        self._running.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<csvol.Server {self.source}>"

    def _repr_html_(self) -> str:
        target = html.escape(self.link)
        return f'<a href="{target}" target="_blank" rel="noreferrer">Open in Neuroglancer</a>'


def serve(
    *volumes: Servable | Mapping[str, Servable],
    image: Servable | None = None,
    image_options: ReadOptions | None = None,
    host: str = "127.0.0.1",
    port: int = 0,
    client: StrPath | Literal[False] | None = None,
    allow_origin: str | Iterable[str] | None = None,
    threads: int | None = None,
) -> Server:
    """Serves volumes to Neuroglancer, and returns at once.

    Args:
        volumes: Each is a `Volume`, a file or an array, or a mapping from layers' names to those.
        image: A greyscale file or array to show beneath them.
        image_options: Those of `csvol.open`, for an image in a file.
        host: The address or name to listen on. By default only this machine can connect.
        port: With 0, the system picks a free one.
        client: A folder with Neuroglancer's page, which the link then opens. By default it is
            that of the `neuroglancer` package. Without it, or with False, the link opens the
            public page.
        allow_origin: The origins of the pages that may read the volumes, in place of the public
            page's.
    """
    if not hasattr(_native, "Server"):
        raise RuntimeError("this build of csvol lacks the feature `serve`")
    if not 0 <= operator.index(port) < 1 << 16:
        raise ValueError(f"port must be from 0 to 65535; got {port}")
    named = list(_opened(volumes, threads))
    if not named:
        raise TypeError("serve needs at least one volume")
    layers = [
        _native.Layer.of_volume(name, v._reader, v.level, False, threads) for name, v in named
    ]
    if image_options and not isinstance(image, str | os.PathLike):
        raise TypeError("only an image in a file takes image_options")
    if image is not None:
        layers.append(_image_layer(image, image_options or {}, named[0][1], threads))
    folder = _installed_client() if client is None else client or None
    origins = [allow_origin] if isinstance(allow_origin, str) else allow_origin
    allowed = None if origins is None else list(origins)
    return Server(_native.Server(layers, host, port, folder, allowed, threads))


def _opened(
    volumes: Iterable[Servable | Mapping[str, Servable]], threads: int | None
) -> Iterator[tuple[str, Volume]]:
    """Each volume, with its layer's name."""
    for given in volumes:
        if isinstance(given, Mapping):
            yield from ((str(name), _as_volume(it, threads)) for name, it in given.items())
        else:
            volume = _as_volume(given, threads)
            yield _name(volume, "labels"), volume


def _name(given: Servable, otherwise: str) -> str:
    source = given._source if isinstance(given, Volume) else given
    if isinstance(source, Remote):
        return _native.Layer.name_for(source.name)
    return _native.Layer.name_for(source) if isinstance(source, str | os.PathLike) else otherwise


def _refuse_series(given: object) -> None:
    if isinstance(given, Series) or sum(side > 1 for side in getattr(given, "shape", ())) > 3:
        raise ValueError(
            "a layer has at most three axes; pass one frame, such as csvol.open(path).frame(0)"
        )


def _open(source: object, threads: int | None, options: ReadOptions) -> Volume:
    opened = volume_or_series(source, threads, **options)
    _refuse_series(opened)
    return cast("Volume", opened)


def _as_volume(given: Servable, threads: int | None) -> Volume:
    _refuse_series(given)
    if isinstance(given, Volume):
        return given
    if isinstance(given, str | os.PathLike | Bytes | BinaryFile):
        return _open(given, threads, {})
    return _open(compress(given, threads=threads), threads, {})


def _image_layer(
    image: Servable, options: ReadOptions, labels: Volume, threads: int | None
) -> _native.Layer:
    _refuse_series(image)
    is_web_address = isinstance(image, str) and is_web(image)
    if isinstance(image, Bytes) or (is_remote(image) and not is_web_address):
        image = _open(image, threads, options)
    name = _name(image, "image")
    if isinstance(image, Volume):
        return _native.Layer.of_volume(name, image._reader, image.level, True, threads)
    if isinstance(image, str | os.PathLike):
        if options.get("voxel_size") is not None:
            raise TypeError("an image has its file's voxel size, or else that of its labels")
        return _native.Layer.of_image_file(name, image, reading(options), threads)
    array = np.atleast_1d(np.asarray(image))
    if array.dtype.kind not in "biuf":
        raise TypeError(f"an image must hold real numbers, not {array.dtype}")
    bits = _as_bits(array)
    # Arrays of one shape are paired index by index, however each lies in memory.
    order = labels.order if array.shape == labels.shape else memory_order(array)
    layout = Header(array.shape, bits.dtype.name, order, 32, "context").layout()
    return _native.Layer.of_image_array(name, layout, bits, array.dtype.kind == "f", threads)


def _installed_client() -> Path | None:
    """The page in the `neuroglancer` package, which is slow to import and so only looked up."""
    package = importlib.util.find_spec("neuroglancer")
    folders = (package and package.submodule_search_locations) or []
    pages = (Path(folder, place) for folder in folders for place in ("static/client", "static"))
    return next((page for page in pages if (page / "index.html").is_file()), None)
