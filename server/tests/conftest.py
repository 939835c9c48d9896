"""Starts the `csvol` binary that CSVOL_BIN names as a server, and Chromium as its client."""

import base64
import contextlib
import gzip
import importlib.util
import io
import itertools
import json
import os
import select
import shutil
import signal
import subprocess
import time
import urllib.parse
import urllib.request
from pathlib import Path

import numpy as np
import pytest
import tensorstore
from PIL import Image

# The tests' servers are on this machine, whatever proxy the environment names.
UNPROXIED = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or "localhost"
os.environ["no_proxy"] = os.environ["NO_PROXY"] = f"{UNPROXIED},127.0.0.1"

CHROMIUM_FLAGS = [
    "--headless",
    "--no-sandbox",
    "--no-first-run",
    "--disable-dev-shm-usage",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--remote-debugging-pipe",
    # These keep it off the network.
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PATIENCE = 300


class Served:
    """A running `csvol serve`. Layers are numbered as their sources are printed."""

    def __init__(self, process):
        self.process, self.sources = process, []
        while (line := process.stdout.readline().strip()).startswith("precomputed://"):
            self.sources.append(line)
        assert line, process.stderr.read()
        self.link = line

    def url(self, layer=0):
        return self.sources[layer].removeprefix("precomputed://")

    def get(self, path, layer=0):
        with urllib.request.urlopen(f"{self.url(layer)}/{path}", timeout=PATIENCE) as answer:
            return answer.read()

    def json(self, path, layer=0):
        return json.loads(self.get(path, layer))

    def state(self):
        fragment = urllib.parse.unquote(self.link.split("#!")[1])
        if fragment.startswith("{"):
            return json.loads(fragment)
        with urllib.request.urlopen(fragment, timeout=PATIENCE) as answer:
            return json.load(answer)

    def voxels(self, level=0, layer=0):
        """A scale as tensorstore reads it, indexed [x, y, z]."""
        spec = {"driver": "neuroglancer_precomputed", "kvstore": self.url(layer) + "/"}
        store = tensorstore.open({**spec, "scale_index": level}).result()
        return store.read().result()[..., 0]

    def stop(self):
        """Returns its messages."""
        self.process.terminate()
        return self.process.communicate(timeout=PATIENCE)[1]


@pytest.fixture
def serve():
    with contextlib.ExitStack() as running:

        def start(*arguments):
            command = [os.environ["CSVOL_BIN"], "serve", *map(str, arguments)]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            process = running.enter_context(subprocess.Popen(command, text=True, **pipes))
            running.callback(process.kill)
            return Served(process)

        yield start


@pytest.fixture(scope="session")
def cortex():
    """A block of cortex with many neurites, indexed [x, y, z]. No two sides are equal."""
    if "CSVOL_SHARED" not in os.environ:
        pytest.skip("CSVOL_SHARED is not set, so there are no real volumes")
    with gzip.open(Path(os.environ["CSVOL_SHARED"]) / "volumes/cortex.npy.gz") as file:
        np.lib.format.read_magic(file)
        (width, height, _), is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
        assert is_fortran
        # The slices after the block need not be unpacked.
        slices = np.frombuffer(file.read(width * height * 256 * dtype.itemsize), dtype)
    return np.asfortranarray(slices.reshape(-1, height, width).T[:320, -288:])


@pytest.fixture(scope="session")
def client():
    return Path(importlib.util.find_spec("neuroglancer").origin).parent / "static/client"


class Chromium:
    """One page, driven by the DevTools protocol: JSON messages that end in a zero byte."""

    def __init__(self, process):
        self.process, self.numbers, self.unread, self.session = process, itertools.count(), b"", {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        size = {"width": 1100, "height": 760, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    def call(self, method, **params):
        request = {"id": next(self.numbers), "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self.receive()).get("id") != request["id"]:
            pass
        assert "error" not in message, message
        return message["result"]

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], PATIENCE)[0], "Chromium hangs"
            more = self.process.stdout.read(1 << 20)
            assert more, "Chromium has ended"
            self.unread += more
        message, self.unread = self.unread.split(b"\0", 1)
        return json.loads(message)

    def evaluate(self, script):
        options = {"returnByValue": True, "awaitPromise": True}
        result = self.call("Runtime.evaluate", expression=script, **options)
        assert "exceptionDetails" not in result, result
        return result["result"].get("value")

    def open(self, link):
        self.call("Page.navigate", url="about:blank")
        self.call("Page.navigate", url=link)

    def comes_true(self, script):
        """Whether `script` is true in three frames in a row. Neuroglancer defers work to frames."""
        deadline, in_a_row = time.monotonic() + PATIENCE, 0
        while in_a_row < 3 and time.monotonic() < deadline:
            time.sleep(0.2)
            in_a_row = in_a_row + 1 if self.evaluate(script) else 0
            if in_a_row:
                self.evaluate("new Promise(requestAnimationFrame)")
        return in_a_row == 3

    def shows(self, text):
        return self.comes_true(f"document.body.innerText.includes({json.dumps(text)})")

    def screenshot(self, name):
        """The page once Neuroglancer has loaded all that it shows. A copy goes to target/."""
        is_ready = self.comes_true(
            "window.viewer?.layerManager.managedLayers.length > 0 && viewer.isReady()"
        )
        self.evaluate("window.viewer?.display.draw()")
        png = base64.b64decode(self.call("Page.captureScreenshot")["data"])
        kept = Path(__file__).parents[2] / "target/screenshots" / f"{name}.png"
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(png)
        assert is_ready, f"Neuroglancer did not finish loading; see {kept}"
        return np.asarray(Image.open(io.BytesIO(png)).convert("RGB")).astype(int)


@pytest.fixture(scope="module")
def chromium(tmp_path_factory, needs):
    program = shutil.which("chromium")
    needs(program, "chromium")
    flags = [*CHROMIUM_FLAGS, f"--user-data-dir={tmp_path_factory.mktemp('chromium')}"]
    # It reads commands from descriptor 3, and answers on 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", program, *flags]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        try:
            yield Chromium(process)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
