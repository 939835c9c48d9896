"""URLs and open files. Every server is one that a test starts on 127.0.0.1."""

import copy
import gzip
import io
import mmap
import os
import pickle
import signal
import ssl
import subprocess
import sys
import textwrap
import threading
import traceback
import urllib.request
import zipfile
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import dask.base
import fsspec
import numpy as np
import pytest
import trustme
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper

import csvol

SHAPE = (24, 24, 1500)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        self.server.ranges.append((first, last + 1))
        self.server.before_answer()
        data = self.server.files.get(self.path.partition("?")[0])
        body = b"" if data is None else data[first : last + 1]
        self.send_response(404 if data is None else self.server.status)
        if data is not None:
            self.send_header("Content-Range", f"bytes {first}-{first + len(body) - 1}/{len(data)}")
            self.send_header("ETag", f'"{hash(data)}"')
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, data, context=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if context:
            self.socket = context.wrap_socket(self.socket, server_side=True)
        self.files, self.ranges, self.status = {"/a.csvol": data}, [], 206
        self.before_answer = lambda: None
        self.scheme = "https" if context else "http"
        self.shown = f"{self.scheme}://127.0.0.1:{self.server_port}/a.csvol"
        self.url = self.url_of("a.csvol")
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def url_of(self, name):
        return f"{self.scheme}://me:secret@127.0.0.1:{self.server_port}/{name}?key=a/secret"

    def handle_error(self, *_):
        pass

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


@pytest.fixture(scope="module")
def array(blobs):
    labels = blobs(SHAPE) % 7
    labels[:, :3] = 0
    return labels


@pytest.fixture(scope="module")
def data(array):
    return csvol.compress(array)


@pytest.fixture
def server(data):
    with Server(data) as server:
        yield server


@pytest.fixture
def path(data, tmp_path):
    (tmp_path / "a.csvol").write_bytes(data)
    return tmp_path / "a.csvol"


def command(*arguments, status=0, cwd=None, **environment):
    line = [os.environ["CSVOL_BIN"], *map(str, arguments)]
    done = subprocess.run(
        line, capture_output=True, text=True, cwd=cwd, env={**os.environ, **environment}
    )
    assert done.returncode == status, done.stderr
    assert "secret" not in done.stdout + done.stderr
    return done.stderr if status else done.stdout


urlopen_locally = urllib.request.build_opener(urllib.request.ProxyHandler({})).open


def script(text, *arguments):
    line = [sys.executable, "-c", textwrap.dedent(text), *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


def detail_starts(data):
    """For each chunk, where its detail starts and ends."""
    index = int.from_bytes(data[-16:-8], "little")
    offsets = np.frombuffer(data[index:-8], "<u8").tolist()
    for at, end in zip(offsets, offsets[1:], strict=False):  # noqa: RUF007
        for _ in range(5):
            length = shift = 0
            while shift == 0 or data[at - 1] > 127:
                length, shift, at = length | (data[at] & 127) << shift, shift + 7, at + 1
            at += 4 if length else 0
        yield end - length, end


@pytest.mark.parametrize(
    "line",
    [
        "info IN --json",
        "verify IN --against IN",
        "compress IN out.csvol --brick 16",
        "decompress IN out.npy",
        "decompress IN out.nrrd --salvage",
        "labels IN",
        "labels IN --measure --image IN",
        "mask IN 3 out.npy",
        "contacts IN",
        "components IN out.csvol --largest",
        "compare IN IN --json",
        "remap IN ../map.csv out.csvol",
        "paste IN IN out.csvol --at 0,0,0",
        "mesh IN out.glb --show 3 --lod 2 --smooth 0 --simplify 0",
        "render IN -o out.png --size 96x64 --samples 1 --save-scene out.toml --device cpu",
    ],
)
def test_a_command_gives_for_a_url_what_it_gives_for_a_path(line, server, path, tmp_path):
    (tmp_path / "map.csv").write_text("1,2\n")
    results = []
    for source, shown in [(path, path), (server.url, server.shown)]:
        folder = tmp_path / str(len(results))
        folder.mkdir()
        printed = command("-vv", *(source if it == "IN" else it for it in line.split()), cwd=folder)
        files = {file.name: file.read_bytes() for file in folder.iterdir()}
        results.append((printed.replace(str(shown), "IN"), files))
    assert results[0] == results[1]
    assert any(results[0])
    size = path.stat().st_size
    assert sum(stop - start for start, stop in server.ranges) <= size * line.count("IN")


@pytest.mark.parametrize(
    "line",
    [
        "decompress IN out.npy --lod 1",
        "labels IN --list",
        "mesh IN out.ply --lod 3",
        "render IN -o out.png --lod 1 --size 64x48 --samples 1 --device cpu",
        "render IN -o out.png --lod 1 --size 64x48 --samples 1 --device gpu",
    ],
)
def test_a_coarse_view_fetches_no_detail(line, server, data, tmp_path):
    command(*(server.url if it == "IN" else it for it in line.split()), cwd=tmp_path)
    for start, stop in detail_starts(data):
        assert start < stop
        assert all(last <= start or stop <= first for first, last in server.ranges)


def test_the_gpu_streams_a_remote_files_detail(server, path, tmp_path):
    for source, name in [(path, "local.npy"), (server.url, "remote.npy")]:
        command("render", source, "--ids", tmp_path / name, "--size", "64x48", "--device", "gpu")
    local, remote = np.load(tmp_path / "local.npy"), np.load(tmp_path / "remote.npy")
    assert local.any()
    assert np.array_equal(local, remote)


def test_the_command_names_what_is_wrong_with_a_url(server, path, tmp_path):
    server.files["/b.npy"] = b"\x93NUMPY" + bytes(200)
    for arguments, words in [
        (["info", server.url_of("b.csvol")], "b.csvol: the server has no such file (HTTP 404"),
        (["compress", server.url_of("b.npy"), "b.csvol"], "read only from local files"),
        (["compress", server.url], "a URL gives no place for the output"),
        (["decompress", path, server.url], f"cannot write to the URL {server.shown};"),
        (["paste", server.url, path, "--at", "0,0,0", "--in-place"], "only a local file"),
        (["remap", path, server.url, "b.csvol"], server.shown),
        (["mask", server.url, "99", "b.npy"], server.shown),
        (["info", "memory://me:secret@b.csvol"], "only http:// and https:// URLs"),
    ]:
        assert words in command(*arguments, status=1, cwd=tmp_path)
    assert server.shown in command("info", path, server.url, status=2)
    assert "CSVOL_TIMEOUT" in command("info", server.url, status=1, CSVOL_TIMEOUT="soon")
    assert [file.name for file in tmp_path.iterdir()] == ["a.csvol"]


def test_proxy_variables_do_not_divert_this_machine(server, data):
    with Server(data) as proxy:
        proxy.verify_request = lambda *_: proxy.ranges.append("connection")
        address = f"http://127.0.0.1:{proxy.server_port}"
        variables = {name: address for name in ["http_proxy", "HTTP_PROXY", "ALL_PROXY"]}
        assert "uint32" in command("info", server.url, no_proxy="", NO_PROXY="", **variables)
        assert proxy.ranges == []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux trusts SSL_CERT_FILE")
def test_https_needs_a_certificate_that_is_trusted_and_fits(data, tmp_path):
    trusted, other = trustme.CA(), trustme.CA()
    trusted.cert_pem.write_to_path(tmp_path / "ca.pem")
    for authority, name, status in [
        (trusted, "127.0.0.1", 0),
        (trusted, "other.test", 1),
        (other, "127.0.0.1", 1),
    ]:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert(name).configure_cert(context)
        with Server(data, context) as server:
            said = command("verify", server.url, status=status, SSL_CERT_FILE=tmp_path / "ca.pem")
        assert ("invalid peer certificate" if status else f"{server.shown}: ok") in said


def test_a_url_opens_as_a_volume(server, array, tmp_path):
    volume = csvol.open(server.url, voxel_size=(3, 2, 1))
    assert repr(volume).startswith(f"<csvol.Volume '{server.shown}' shape=")
    assert volume.voxel_size == (3, 2, 1)
    assert np.array_equal(volume[5, 7:30, 300:400], array[5, 7:30, 300:400])
    assert np.array_equal(volume, array)
    assert csvol.compare(server.url, array).differing_voxels == 0
    csvol.convert(server.url, tmp_path / "a.npy", dtype="uint8")
    assert np.array_equal(np.load(tmp_path / "a.npy"), array)
    assert np.array_equal(csvol.salvage(server.url).volume, array)


def test_a_region_within_one_chunk_takes_four_requests(server, array, tmp_path):
    assert np.array_equal(csvol.open(server.url)[:9, :9, 300:400], array[:9, :9, 300:400])
    assert len(server.ranges) == 4
    command("decompress", server.url, tmp_path / "a.npy", "--region", "300:400,0:9,0:9")
    assert server.ranges[4:] == server.ranges[:4]


def test_a_series_is_fetched_by_the_frame_or_all_at_once(array, tmp_path):
    film = np.stack([array[:, :, t : t + 40] for t in range(30)])
    data = csvol.compress(film)

    def cost(call):
        server.ranges.clear()
        call()
        return len(server.ranges), sum(stop - start for start, stop in server.ranges) / len(data)

    def check(key):
        np.testing.assert_array_equal(csvol.open(server.url)[key], film[key])

    with Server(data) as server:
        requests, share = cost(lambda: check(17))
        assert requests <= 6
        assert share < 0.5
        assert cost(lambda: check(...))[0] <= 6
        for line in ["decompress IN a.npy", "labels IN", "compress IN b.csvol"]:
            arguments = [server.url if it == "IN" else it for it in line.split()]
            assert cost(lambda: command(*arguments, cwd=tmp_path))[0] <= 6  # noqa: B023
        command("decompress", server.url, tmp_path / "b.npy", "--select", "0=17")
    assert np.array_equal(np.load(tmp_path / "a.npy"), film)
    assert np.array_equal(np.load(tmp_path / "b.npy"), film[17])
    assert np.array_equal(csvol.open(io.BytesIO(data)).frame(3), film[3])


def test_a_remote_volume_is_served_under_its_files_name(server):
    with csvol.serve(server.url, image=server.url, client=False) as served:
        assert "secret" not in served.link
        with urlopen_locally(served.source.removeprefix("precomputed://") + "/info") as answer:
            assert b"1500" in answer.read()


def test_faults_of_a_server_are_os_errors(server, array):
    with pytest.raises(FileNotFoundError, match=r"b\.csvol: the server has no such file"):
        csvol.open(server.url_of("b.csvol"))
    volume = csvol.open(server.url)
    pickled = pickle.dumps(volume)
    server.status = 403
    with pytest.raises(PermissionError, match="403") as raised:
        volume[0, 9, 0]
    assert "secret" not in str(raised.value)
    server.status, server.files["/a.csvol"] = 206, csvol.compress(array + 1)
    with pytest.raises(OSError, match="changed while it was read"):
        volume[0, 9, 0]
    with pytest.raises(OSError, match="changed after it was opened"):
        pickle.loads(pickled)
    with pytest.raises(TypeError, match="storage_options"):
        csvol.open(server.url, storage_options={"anon": True})


def test_dask_reads_a_url_and_its_workers_open_it_once(server, array):
    lazy = csvol.to_dask(server.url)
    assert "secret" not in repr(lazy) + lazy.name
    assert np.array_equal(lazy.compute(scheduler="threads"), array)
    volume = csvol.open(server.url)
    assert dask.base.tokenize(volume) == dask.base.tokenize(csvol.open(server.url))
    server.ranges.clear()
    for _ in range(3):
        assert np.array_equal(pickle.loads(pickle.dumps(volume.lod(1))), volume.lod(1))
    assert sum(start == 0 for start, _ in server.ranges) == 1
    server.files["/a.csvol"] = csvol.compress(array + 1)
    assert dask.base.tokenize(volume) != dask.base.tokenize(csvol.open(server.url))


class Trickle(io.RawIOBase):
    """Gives a little at a time, and counts it."""

    def __init__(self, data):
        self.inner, self.count, self.before_read = io.BytesIO(data), 0, lambda: None
        self.seek, self.tell = self.inner.seek, self.inner.tell

    def readable(self):
        return True

    def seekable(self):
        return True

    def read(self, size):
        self.before_read()
        part = self.inner.read(min(size, 1000))
        self.count += len(part)
        return part


def test_any_seekable_file_opens_and_keeps_its_position(path, data, array, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csvol", data)
    (tmp_path / "a.gz").write_bytes(gzip.compress(data))
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        plain = [path.open("rb"), path.open("r+b"), path.open("rb", buffering=0)]
        wrapped = [archive.open("a.csvol"), gzip.open(tmp_path / "a.gz")]  # noqa: SIM115
        for file in [*plain, *wrapped, io.BytesIO(data), Trickle(data)]:
            with file:
                file.seek(5)
                volume = csvol.open(file)
                assert np.array_equal(volume, array)
                assert file.tell() == 5
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
        assert "in memory" in repr(csvol.open(mapped))


def test_a_file_is_read_only_where_it_is_indexed(data, array):
    file = Trickle(data)
    assert csvol.open(file)[20, 20, 700] == array[20, 20, 700]
    index = int.from_bytes(data[-16:-8], "little")
    offsets = np.frombuffer(data[index:-8], "<u8").tolist()
    header, chunk = offsets[0], offsets[3] - offsets[2]
    assert file.count == header + chunk + len(data) - index


def test_threads_share_a_file_between_volumes(data, array):
    file = Trickle(data)
    volumes = [csvol.open(file, cache=0) for _ in range(3)]
    boxes = [np.s_[:, :9, x : x + 100] for x in range(0, 1500, 125)]
    with ThreadPoolExecutor(6) as pool:
        parts = pool.map(lambda job: volumes[job[0] % 3][job[1]], enumerate(boxes))
        assert all(np.array_equal(part, array[box]) for part, box in zip(parts, boxes, strict=True))


def test_a_files_own_exception_passes_through_and_is_not_remembered(data, array):
    class UnpluggedError(Exception):
        pass

    def unplug():
        raise UnpluggedError

    file = Trickle(data)
    volume = csvol.open(file)
    file.before_read = unplug
    for call in [lambda: csvol.open(file), volume.labels, volume.render, lambda: volume[1]]:
        with pytest.raises(UnpluggedError) as raised:
            call()
        assert "unplug" in "".join(traceback.format_tb(raised.tb))
    file.before_read = lambda: None
    assert np.array_equal(volume, array)


def test_files_that_cannot_serve_are_named(path, data, array):
    with path.open() as file, pytest.raises(TypeError, match='mode "rb"'):
        csvol.open(file)
    with path.open("ab") as file, pytest.raises(io.UnsupportedOperation, match="for reading"):
        csvol.open(file)
    ends = os.pipe()
    with open(ends[0], "rb") as pipe, open(ends[1], "wb"), pytest.raises(OSError, match="seek"):
        csvol.open(pipe)
    with pytest.raises(csvol.FormatError, match="only from local files"):
        csvol.open(io.BytesIO(b"\x93NUMPY" + bytes(99)))
    with pytest.raises(csvol.FormatError, match="cut off"):
        csvol.open(io.BytesIO(data[:-9]))
    with path.open("rb") as file:
        volume = csvol.open(file)
        with pytest.raises(TypeError, match="open its path or URL"):
            pickle.dumps(volume)
        with pytest.raises(ValueError, match="would replace the input"):
            volume.save(path)
        os.truncate(path, len(data) // 2)
        with pytest.raises(OSError, match="changed while it was read"):
            volume[..., -1]
    with pytest.raises(ValueError, match="closed file"):
        volume[..., 0]
    assert np.array_equal(copy.deepcopy(csvol.open(io.BytesIO(data))), array)


def test_fsspec_opens_other_urls(path, data, array, tmp_path):
    fsspec.filesystem("memory").pipe("/remote/a.csvol", data)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csvol", data)
    for url in ["memory://remote/a.csvol", path.as_uri(), f"zip://a.csvol::{tmp_path}/a.zip"]:
        volume = csvol.open(url)
        assert repr(url) in repr(volume)
        assert np.array_equal(pickle.loads(pickle.dumps(volume)), array)
    with pytest.raises(FileNotFoundError, match=r"b\.csvol") as raised:
        csvol.open("memory://me:secret@remote/b.csvol?key=secret")
    assert "secret" not in str(raised.value) + str(raised.value.__context__)
    with pytest.raises(IsADirectoryError):
        csvol.open("memory://remote")
    with pytest.raises(TypeError, match="not for a path"):
        csvol.open(path, storage_options={"anon": True})


@pytest.mark.parametrize("place", ["memory", "file URL", "open file"])
def test_a_change_is_noticed_that_spares_the_header_and_every_length(place, array, tmp_path):
    labels = array[:8, :8].copy()
    labels[:, :, :256], labels[:, :, 1280:] = 10, 11
    old, path = csvol.compress(labels), tmp_path / "a.csvol"
    csvol.open(old).remap({10: 11, 11: 10}).save(path)
    new = path.read_bytes()
    assert len(new) == len(old)
    path.write_bytes(old)
    os.utime(path, (1, 1))
    fsspec.filesystem("memory").pipe("/twin.csvol", old)
    with path.open("rb") as file:
        source = {"memory": "memory://twin.csvol", "file URL": path.as_uri()}.get(place, file)
        unread, volume = csvol.open(source), csvol.open(source)
        for start in range(0, 1280, 256):
            assert volume[0, 5, start] == labels[0, 5, start]
        path.write_bytes(new)
        fsspec.filesystem("memory").pipe("/twin.csvol", new)
        for opened in [unread, volume, volume]:
            with pytest.raises(OSError, match="changed while it was read"):
                opened[0, 0, -1]


def test_a_series_and_its_frame_unpickle_side_by_side(server, array):
    series = csvol.Series(server.url)
    for opened in [series, series.frame()]:
        assert pickle.loads(pickle.dumps(opened))[9, 9, 9] == array[9, 9, 9]


def test_a_url_within_a_local_file_is_never_fetched(server, tmp_path):
    url = server.shown
    headers = {
        "a.nhdr": "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 2 2 2\nencoding: raw\n"
        f"data file: {url}\n",
        "a.mhd": f"NDims = 3\nDimSize = 2 2 2\nElementType = MET_UCHAR\nElementDataFile = {url}\n",
        "a.txt": url,
    }
    for name, text in headers.items():
        (tmp_path / name).write_text(text)
        command("compress", name, "b.csvol", status=1, cwd=tmp_path)
    with pytest.raises(csvol.FormatError):
        csvol.decompress(url.encode())
    assert server.ranges == []


def test_storage_options_reach_a_file_system_that_takes_many_reads_at_once(data, array):
    class Guarded(AsyncFileSystemWrapper):
        def __init__(self, key=None):
            if key != "right":
                raise PermissionError("wrong key")
            super().__init__(fsspec.filesystem("memory"), asynchronous=False)

        @classmethod
        def _strip_protocol(cls, path):
            return path.removeprefix("guarded://")

    fsspec.register_implementation("guarded", Guarded, clobber=True)
    fsspec.filesystem("memory").pipe("/guarded.csvol", data)
    with pytest.raises(PermissionError, match="wrong key"):
        csvol.open("guarded:///guarded.csvol")
    lazy = csvol.to_dask("guarded:///guarded.csvol", storage_options={"key": "right"})
    assert np.array_equal(lazy.compute(scheduler="threads"), array)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")
def test_ctrl_c_ends_a_wait_for_a_server_or_a_file(server, data, array):
    file, release = Trickle(data), threading.Event()
    volumes = [csvol.open(server.url), csvol.open(file)]

    def hang():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        assert release.wait(60)

    server.before_answer = file.before_read = hang
    for call in [lambda: csvol.open(server.url), *(lambda it=it: it[9, 9, 9] for it in volumes)]:
        with pytest.raises(KeyboardInterrupt):
            call()
    server.before_answer = file.before_read = lambda: None
    release.set()
    assert all(np.array_equal(volume, array) for volume in volumes)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs fork")
def test_children_of_fork_read_beside_their_parent(server, path):
    said = script(
        """
        import os, sys, numpy as np, csvol
        expected = np.asarray(csvol.open(sys.argv[2]))
        volumes = [csvol.open(sys.argv[1]), csvol.open(open(sys.argv[2], "rb"))]
        assert all(it[9, 9, 9] == expected[9, 9, 9] for it in volumes)
        children = []
        for _ in range(3):
            children.append(os.fork())
            if children[-1] == 0:
                sys.exit(not all(np.array_equal(it, expected) for it in volumes))
        print(all(np.array_equal(it, expected) for it in volumes))
        print([os.waitpid(child, 0)[1] for child in children])
        """,
        server.url,
        path,
    )
    assert said == "True\n[0, 0, 0]\n"


def test_python_exits_cleanly_while_a_file_is_being_read(path):
    said = script(
        """
        import io, sys, threading, time, csvol
        reading = threading.Event()
        class Slow(io.BytesIO):
            def read(self, size):
                reading.set()
                time.sleep(0.1)
                return super().read(size)
        def read():
            try:
                csvol.open(Slow(open(sys.argv[1], "rb").read())).labels()
            except OSError:
                pass
        threading.Thread(target=read, daemon=True).start()
        print(reading.wait())
        """,
        path,
    )
    assert said == "True\n"
