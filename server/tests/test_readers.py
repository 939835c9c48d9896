"""What tensorstore and CloudVolume read from `csvol serve`."""

import http.server
import os
import subprocess
import threading
import urllib.error

import nrrd
import numpy as np
import pytest
from cloudvolume import CloudVolume
from skimage.measure import block_reduce

import csvol


def slabs(shape, dtype):
    """Slanted slabs that reach both ends of the type, indexed [x, y, z]."""
    x, y, z = np.indices(shape)
    limits = np.iinfo(dtype)
    values = np.array([0, 1, 2, limits.max, limits.min, 77, 5], dtype)
    return np.asfortranarray(values[((x + 2 * y) // 23 + z // 9 * 3) % 7])


def run(*arguments):
    command = [os.environ["CSVOL_BIN"], *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)


def cloud_volume(served, level=0):
    return CloudVolume(served.sources[0], mip=level, progress=False)


@pytest.mark.parametrize("dtype", ["uint8", "int8", "uint16", "int32", "uint32", "uint64", "int64"])
def test_every_level_equals_what_decompress_writes(serve, tmp_path, dtype):
    place = {"space directions": np.diag([0.25, 0.25, 0.0125]), "space origin": [-17.25, 1.25, 0]}
    place |= {"space dimension": 3, "space units": ["um"] * 3}
    nrrd.write(str(tmp_path / "a.nrrd"), slabs((131, 70, 37), dtype), place)
    assert run("compress", tmp_path / "a.nrrd").returncode == 0
    served = serve(tmp_path / "a.csvol")
    info = served.json("info")
    assert info["data_type"] == ("uint32" if dtype in ("uint8", "uint16", "uint32") else "uint64")
    assert info["scales"][0]["resolution"] == [250, 250, 12.5]
    assert info["scales"][0]["voxel_offset"] == [-69, 5, 0]
    assert len(info["scales"]) == 6
    for level in range(6):
        out = tmp_path / f"{level}.npy"
        assert run("decompress", tmp_path / "a.csvol", out, "--lod", level).returncode == 0
        expected = np.load(out).T.astype(info["data_type"])
        np.testing.assert_array_equal(served.voxels(level), expected)
        np.testing.assert_array_equal(cloud_volume(served, level)[:, :, :][..., 0], expected)


def test_a_mesh_is_in_nanometres_round_its_voxels(serve, tmp_path):
    labels = np.zeros((80, 40, 30), np.int16, order="F")
    labels[10:70, 5:25, 12:28] = -3
    place = {"space directions": np.diag([4, 8, 40]), "space origin": [402, -76, 20]}
    place |= {"space dimension": 3, "space units": ["nm"] * 3}
    nrrd.write(str(tmp_path / "a.nrrd"), labels, place)
    served, segment = serve(tmp_path / "a.nrrd"), 2**64 - 3
    mesh = cloud_volume(served).mesh.get(segment)
    corners = np.array([mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)]) / [4, 8, 40]
    np.testing.assert_allclose(corners, [[110, -5, 12], [170, 15, 28]], atol=0.5)

    listed = served.json(served.json("info")["segment_properties"] + "/info")["inline"]
    assert listed["ids"] == [str(segment)]
    assert [column["values"] for column in listed["properties"]] == [["-3"], [60 * 20 * 16]]


def test_a_huge_volume_starts_without_its_sizes(serve, tmp_path):
    labels = np.zeros((513, 1024, 2048), np.uint8)
    labels[-1, -3:, -5:] = 1
    csvol.save(tmp_path / "a.csvol", labels, brick=64)
    served = serve(tmp_path / "a.csvol")
    assert served.json(served.json("info")["segment_properties"] + "/info")["inline"]["ids"] == []
    _, sizes = served.state()["layers"][0]["source"]
    assert sizes == served.sources[0] + "/segment_properties"
    listed = served.json("segment_properties/info")["inline"]
    assert listed["properties"][0]["values"] == [15]


def test_a_remote_file_is_served_without_its_query(serve):
    labels = slabs((70, 70, 20), "u1")
    data = csvol.compress(labels)

    class Ranges(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            first, last = self.headers["Range"].removeprefix("bytes=").split("-")
            start = int(first) if first else max(len(data) - int(last), 0)
            part = data[start : int(last) + 1 if first and last else None]
            self.send_response_only(206)
            self.send_header("Content-Range", f"bytes {start}-{start + len(part) - 1}/{len(data)}")
            self.send_header("Content-Length", str(len(part)))
            self.end_headers()
            self.wfile.write(part)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Ranges) as host:
        threading.Thread(target=host.serve_forever, daemon=True).start()
        served = serve(f"http://127.0.0.1:{host.server_port}/a.csvol?key=secret")
        np.testing.assert_array_equal(served.voxels(), labels)
        host.shutdown()
    assert served.state()["layers"][0]["name"] == "a"
    assert "secret" not in served.link + served.sources[0] + served.stop()


@pytest.mark.parametrize(
    ("dtype", "name", "served_as"),
    [("uint8", "a.npy", "uint8"), ("int16", "a.nrrd", "int16"), ("float64", "a.nrrd", "float32")],
)
def test_an_image_keeps_its_values_and_gets_means_and_a_contrast(
    serve, tmp_path, dtype, name, served_as
):
    shape = (132, 68, 12)
    csvol.save(tmp_path / "a.csvol", slabs(shape, "u1"), voxel_size=(4, 4, 40), unit="nm")
    image = np.random.default_rng(0).uniform(20, 120, shape).astype(dtype, order="F")
    image[16, 8, 1] = 255
    if name.endswith(".npy"):
        np.save(tmp_path / name, image)
    else:
        nrrd.write(str(tmp_path / name), image, {"encoding": "gzip"})
    served = serve(tmp_path / "a.csvol", "--image", tmp_path / name)
    info = served.json("info", layer=1)
    assert (info["type"], info["data_type"]) == ("image", served_as)
    assert [scale["resolution"][2] for scale in info["scales"]] == [40, 80, 160]
    np.testing.assert_array_equal(served.voxels(0, layer=1), image.astype(served_as))
    for level in (2, 1):
        means = block_reduce(image, 2**level, np.mean)
        np.testing.assert_allclose(served.voxels(level, layer=1), means, atol=level / 2)
    beneath, above = served.state()["layers"]
    assert (beneath["source"], above["source"]) == (served.sources[1], served.sources[0])
    np.testing.assert_allclose(beneath["shaderControls"]["normalized"]["range"], [20, 120], atol=2)


def test_inputs_of_one_name_stay_apart_and_many_colours_keep_the_link_short(serve, tmp_path):
    fields = {}
    for label in range(1, 301):
        segment = {"ID": label, "LabelValue": label, "Layer": 0, "Color": "1 0 0.2"}
        fields |= {f"Segment{label - 1}_{key}": str(value) for key, value in segment.items()}
    labels = np.arange(301, dtype=np.uint16).reshape(7, 43, 1)
    nrrd.write(str(tmp_path / "a.nrrd"), labels, fields)
    np.save(tmp_path / "a.npy", np.ones((2, 3, 4), bool))
    served = serve(tmp_path / "a.nrrd", tmp_path / "a.npy")
    assert served.link.startswith("https://neuroglancer-demo.appspot.com/#!http://127.0.0.1:")
    first, second = served.state()["layers"]
    assert (first["name"], second["name"]) == ("a", "a-2")
    assert first["segmentColors"] == {str(label): "#ff0033" for label in range(1, 301)}
    np.testing.assert_array_equal(served.voxels(layer=1), np.ones((4, 3, 2)))


def test_a_frame_of_a_series_is_selected(serve, tmp_path):
    frames = np.arange(3 * 4 * 5 * 6, dtype=np.uint16).reshape(3, 4, 5, 6)
    path = tmp_path / "a.csvol"
    csvol.save(path, frames)
    assert "--select" in run("serve", path).stderr
    served = serve(path, "--select", "0=2", "--image", path, "--image-select", "0=1")
    np.testing.assert_array_equal(served.voxels(), frames[2].T)
    np.testing.assert_array_equal(served.voxels(layer=1), frames[1].T)


def test_damage_is_logged_once(serve, tmp_path):
    data = bytearray(csvol.compress(slabs((64, 64, 64), "u1")))
    data[len(data) * 3 // 4] ^= 1
    (tmp_path / "a.csvol").write_bytes(data)
    served = serve(tmp_path / "a.csvol")
    for _ in range(2):
        with pytest.raises(urllib.error.HTTPError, match="500"):
            served.get("0/0-64_0-64_0-64")
    assert served.stop().count("warning: a: the file is damaged") == 1


def test_what_cannot_be_served_is_named(serve, tmp_path):
    np.save(tmp_path / "a.npy", np.ones((2, 3, 4), np.uint8))
    np.save(tmp_path / "empty.npy", np.ones((2, 0, 4), np.uint8))
    port = serve(tmp_path / "a.npy").url().split(":")[2].split("/")[0]
    # Only compressing meets the fraction, and a wrong argument must not wait for that.
    late = np.ones((200, 8, 8), np.float32)
    late[-1, -1, -1] = 0.5
    np.save(tmp_path / "late.npy", late)
    for name, arguments, message in [
        ("late.npy", [], "not a whole number"),
        ("late.npy", ["--port", port], f"cannot listen on 127.0.0.1:{port}"),
        ("late.npy", ["--client", tmp_path], "has no index.html"),
        ("late.npy", ["--allow-origin", "*"], "is not an origin"),
        ("late.npy", ["--image", tmp_path / "absent.npy"], "absent.npy"),
        ("late.npy", [tmp_path / "absent.npy"], "absent.npy"),
        ("a.npy", [tmp_path / "empty.npy"], "without voxels"),
    ]:
        done = run("serve", tmp_path / name, *arguments)
        assert (done.returncode, done.stdout) == (1, "")
        assert message in done.stderr
