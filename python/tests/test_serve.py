import http.client
import io
import json
import subprocess
import sys
import urllib.parse

import numpy as np
import pytest

import csvol


def get(url):
    parts = urllib.parse.urlsplit(url.removeprefix("precomputed://"))
    connection = http.client.HTTPConnection(parts.netloc, timeout=60)
    try:
        connection.request("GET", parts.path)
        answer = connection.getresponse()
        assert answer.status == 200
        return answer.read()
    finally:
        connection.close()


def test_volumes_files_and_arrays_are_served_until_the_block_ends(blobs, tmp_path):
    labels = blobs((10, 20, 30))
    csvol.save(tmp_path / "cells.nii.gz", labels)
    coarse = csvol.open(csvol.compress(labels)).lod(1)
    image = np.asfortranarray(labels / 7, np.float16)
    with csvol.serve(labels, tmp_path / "cells.nii.gz", {"coarse": coarse}, image=image) as server:
        assert server.source.startswith(f"precomputed://http://127.0.0.1:{server.port}/")
        names = [source.rsplit("/", 1)[1] for source in server.sources]
        assert names == ["labels", "cells", "coarse", "image"]
        sizes = [json.loads(get(f"{it}/info"))["scales"][0]["size"] for it in server.sources]
        assert sizes == [[30, 20, 10], [30, 20, 10], [15, 10, 5], [30, 20, 10]]
        assert get(f"{server.sources[3]}/0/0-30_0-20_0-10") == image.astype("f4").tobytes()
        assert b"<title>neuroglancer</title>" in get(server.link)
    server.stop()
    with pytest.raises(ConnectionRefusedError):
        get(f"{server.source}/info")


def test_without_a_client_the_link_opens_the_public_page(blobs, tmp_path):
    np.save(tmp_path / "scan.npy", np.ones((4, 4, 4), np.float32))
    with csvol.serve({'"><b>': blobs((4, 4, 4))}, image=tmp_path / "scan.npy", client=False) as it:
        assert it.link.startswith("https://neuroglancer-demo.appspot.com/#!%7B")
        assert "<b>" not in it._repr_html_()
        assert json.loads(get(f"{it.sources[1]}/info"))["data_type"] == "float32"


def test_open_files_and_unsaved_edits_are_served(blobs, tmp_path):
    labels = blobs((4, 5, 6), np.uint8)
    csvol.save(tmp_path / "cells.csvol", labels)
    with (
        open(tmp_path / "cells.csvol", "rb") as file,
        csvol.create(tmp_path / "drawn.csvol", labels.shape, labels.dtype) as drawn,
    ):
        drawn[...] = labels
        with csvol.serve(file, drawn, image=io.BytesIO(csvol.compress(labels))) as server:
            assert [it.rsplit("/", 1)[1] for it in server.sources[:2]] == ["cells", "drawn"]
            read, edited, image = (get(f"{it}/0/0-6_0-5_0-4") for it in server.sources)
    assert read == edited
    assert image == labels.tobytes()


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview])
def test_bytes_are_a_file(blobs, kind):
    labels = blobs((4, 5, 6), np.uint8)
    data = kind(csvol.compress(labels))
    with csvol.serve(labels, data, image=data) as server:
        expected, read, image = (get(f"{it}/0/0-6_0-5_0-4") for it in server.sources)
    assert (read, image) == (expected, labels.tobytes())


def test_a_series_is_refused_however_it_comes(blobs, tmp_path):
    frames, path = blobs((2, 4, 4, 4)), tmp_path / "frames.csvol"
    csvol.save(path, frames)
    for series in [frames, list(frames), path, path.read_bytes(), csvol.open(path)]:
        with pytest.raises(ValueError, match="one frame"):
            csvol.serve(series)


def test_bad_arguments_are_named(blobs):
    labels = blobs((4, 4, 4))
    with pytest.raises(TypeError, match="at least one volume"):
        csvol.serve()
    with pytest.raises(TypeError, match="real numbers"):
        csvol.serve(labels, image=labels * 1j)
    with pytest.raises(ValueError, match="port"):
        csvol.serve(labels, port=70000)
    with pytest.raises(ValueError, match="not an origin"):
        csvol.serve(labels, allow_origin="example.org")
    with csvol.serve(labels) as server, pytest.raises(OSError, match="in use"):
        csvol.serve(labels, port=server.port)


def test_python_and_its_forks_end_while_a_server_runs():
    script = """if True:
        import csvol, numpy, os, sys
        csvol.serve(numpy.ones((9, 9, 9), "u1"), image=numpy.ones((9, 9, 9)))
        if hasattr(os, "fork") and os.fork():
            sys.exit(os.wait()[1] != 0)
    """
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
