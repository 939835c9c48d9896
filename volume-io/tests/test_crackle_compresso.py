"""Crackle and Compresso, as files and as precomputed chunks."""

import bz2
import gzip
import itertools
import json
import lzma
import shutil
import struct
import zlib
from pathlib import Path

import brotli
import compresso
import crackle
import numpy as np
import pytest
import tensorstore as ts
import zstandard

SMALL = Path(__file__).parent / "small"


def noise(shape, dtype="u1", rare=0.5, seed=0):
    """Few labels, among them the highest, which Compresso has to escape."""
    random = np.random.default_rng(seed)
    high = np.iinfo(dtype).max
    values = np.array([0, 3, high - 7, high - 6, high], dtype)
    return values[random.integers(1, 5, shape) * (random.random(shape) < rare)]


def check(csvol, folder, encoded, decode):
    """The library's array is indexed by x, y and z."""
    path = folder / f"a.{'ckl' if encoded.startswith(b'crkl') else 'cpso'}"
    path.write_bytes(encoded)
    csvol.check(path, decode(encoded).T)


# Rows around one and two words of bits, and sides around those that widen the formats' numbers.
SHAPES = [(1, 1, 1), (1, 9, 4), (63, 1, 3), (64, 4, 3), (15, 17, 2), (254, 255, 2), (128, 256, 3)]


@pytest.mark.parametrize("pins", [0, 1, 2])
@pytest.mark.parametrize("order", [0, 1, 2, 5, 9])
def test_crackle_models_and_pins(csvol, labels, tmp_path, order, pins):
    encoded = crackle.compress(labels("u8").T, allow_pins=pins, markov_model_order=order)
    assert bool(crackle.header(encoded).label_format) == bool(pins)
    check(csvol, tmp_path, encoded, lambda _: labels("u8").T)


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "u8"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_crackle_types_and_memory_orders(csvol, labels, tmp_path, dtype, order):
    array = np.array(labels(dtype) % 200 if order == "C" else labels(dtype), order=order)
    check(csvol, tmp_path, crackle.compress(array), lambda _: array)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize(("rare", "pins"), [(0.05, 0), (0.05, 1), (0.9, 0)])
def test_crackle_noise(csvol, tmp_path, shape, rare, pins):
    array = noise(shape, rare=rare)
    encoded = crackle.compress(array, allow_pins=pins, markov_model_order=shape[2] - 1)
    check(csvol, tmp_path, encoded, lambda _: array)


@pytest.mark.parametrize("count", [255, 256, 257, 65536])
def test_crackle_keys_widen_with_the_number_of_labels(csvol, tmp_path, count):
    array = np.arange(count, dtype="u4").reshape(-1, 1, 1)
    check(csvol, tmp_path, crackle.compress(array), lambda _: array)


EDITS = {
    "remap": lambda it: crackle.remap(it, {0: 9, 1: 9}, preserve_missing_labels=True),
    "mask": lambda it: crackle.mask(it, [1]),
    "renumber": lambda it: crackle.renumber(it)[0],
    "refit": crackle.refit,
    "widen": lambda it: crackle.astype(it, "u8"),
    "add": lambda it: (crackle.CrackleArray(it) + 70000).binary,
    "stack": lambda it: crackle.zstack([it, crackle.zeros((37, 21, 2), "u4"), it]),
    "split": lambda it: crackle.zsplit(it, 4)[2],
    "reencode": lambda it: crackle.reencode(it, 4),
    "full": lambda _: crackle.full((300, 400, 2), 7, "u2"),
    "empty": lambda _: crackle.compress(np.zeros((4, 0, 2), "u2")),
}


@pytest.mark.parametrize("edit", EDITS)
def test_crackle_edited_without_decoding(csvol, labels, tmp_path, edit):
    edited = EDITS[edit](crackle.compress(labels("u4").T % 1000))
    check(csvol, tmp_path, getattr(edited, "binary", edited), crackle.decompress)


@pytest.mark.parametrize("path", sorted(SMALL.glob("v0*.ckl")), ids=lambda path: path.name)
def test_crackle_version_0(csvol, path):
    assert crackle.header(path.read_bytes()).format_version == 0
    csvol.check(path, crackle.load(str(path)).T)


def lzip(data):
    """lzip has no Python module: it is a raw LZMA stream between a header and a trailer."""
    filters = [{"id": lzma.FILTER_LZMA1, "dict_size": 1 << 16}]
    stream = lzma.compress(data, lzma.FORMAT_RAW, filters=filters)
    return (
        b"LZIP\1\x10" + stream + struct.pack("<IQQ", zlib.crc32(data), len(data), len(stream) + 26)
    )


WRAPPERS = {
    ".gz": gzip.compress,
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
    ".zstd": zstandard.compress,
    ".br": brotli.compress,
    ".lzma": lambda data: lzma.compress(data, lzma.FORMAT_ALONE),
    ".lz": lzip,
}


@pytest.mark.parametrize("suffix", WRAPPERS)
@pytest.mark.parametrize("codec", [crackle, compresso], ids=lambda codec: codec.__name__)
def test_second_stage_of_compression(csvol, labels, tmp_path, codec, suffix):
    path = tmp_path / f"a.{'ckl' if codec is crackle else 'cpso'}{suffix}"
    packed = WRAPPERS[suffix](codec.compress(labels().T))
    path.write_bytes(packed)
    csvol.check(path, labels())
    path.write_bytes(packed[:-9])
    csvol.refuses(path, "the data is")


MODES = {
    "indexed": {},
    "version 0": {"random_access_z_index": False},
    "connectivity 6": {"connectivity": 6},
}


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("dtype", "steps"),
    [("u1", (4, 4, 1)), ("u2", (8, 8, 1)), ("u4", (4, 4, 2)), ("u8", (3, 7, 3)), ("u8", (2, 2, 1))],
    ids=str,
)
def test_compresso_types_and_windows(csvol, labels, tmp_path, mode, dtype, steps):
    array = labels(dtype, (11, 21, 131)).T
    check(csvol, tmp_path, compresso.compress(array, steps, **MODES[mode]), lambda _: array)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_compresso_noise(csvol, tmp_path, mode, shape):
    array = noise(shape, "u2", rare=0.2)
    check(csvol, tmp_path, compresso.compress(array, **MODES[mode]), lambda _: array)


@pytest.mark.parametrize("mode", MODES)
def test_compresso_runs_of_windows_span_slices(csvol, tmp_path, mode):
    array = np.zeros((200, 200, 40), "u1")
    array[190:, 5:9, 20] = 1
    check(csvol, tmp_path, compresso.compress(array, **MODES[mode]), lambda _: array)
    # Without an empty window, the runs are of a pattern that has boundaries.
    stripes = np.broadcast_to(np.arange(70, dtype="u1")[:, None, None] // 2, (70, 8, 5)).copy()
    check(csvol, tmp_path, compresso.compress(stripes, **MODES[mode]), lambda _: stripes)


def test_compresso_remapped(csvol, labels, tmp_path):
    encoded = compresso.compress(labels().T % 100)
    encoded = compresso.remap(encoded, {0: 900, 1: 900}, preserve_missing_labels=True)
    check(csvol, tmp_path, encoded, compresso.decompress)


def precomputed(folder, array, encoding, encode, suffix=""):
    """As CloudVolume lays it out. `array` is indexed by x, y and z."""
    chunk, offset = (16, 16, 8), (-16, 3, 0)
    scale = {"key": "s", "encoding": encoding, "size": array.shape, "chunk_sizes": [chunk]}
    scale |= {"resolution": [4, 4, 40], "voxel_offset": offset}
    info = {"data_type": array.dtype.name, "num_channels": 1, "scales": [scale]}
    (folder / "info").write_text(json.dumps(info))
    (folder / "s").mkdir(exist_ok=True)
    for start in itertools.product(*map(range, [0] * 3, array.shape, chunk)):
        part = array[tuple(slice(a, a + n) for a, n in zip(start, chunk, strict=True))]
        ranges = zip(np.add(start, offset), part.shape, strict=True)
        name = "_".join(f"{a}-{a + n}" for a, n in ranges) + suffix
        (folder / "s" / name).write_bytes(WRAPPERS.get(suffix, bytes)(encode(part)))
    return folder


ENCODINGS = {
    "raw": lambda part: part.tobytes("F"),
    "compresso": compresso.compress,
    "crackle": crackle.compress,
}


@pytest.mark.parametrize("suffix", ["", ".gz", ".br"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_precomputed_chunks(csvol, labels, tmp_path, encoding, suffix):
    precomputed(tmp_path, labels("u8").T, encoding, ENCODINGS[encoding], suffix)
    csvol.check(tmp_path, labels("u8"))
    chunk = tmp_path / f"s/0-16_3-19_0-8{suffix}"
    chunk.write_bytes(chunk.read_bytes()[:-3])
    csvol.refuses(tmp_path, "chunk 0-16_3-19_0-8")


def test_precomputed_chunks_must_fit_their_info(csvol, labels, tmp_path):
    array = labels("u8").T % 300
    precomputed(tmp_path, array, "crackle", lambda part: crackle.refit(crackle.compress(part)))
    csvol.check(tmp_path, array.T)
    precomputed(tmp_path, array, "crackle", lambda part: crackle.compress(part.T))
    csvol.refuses(tmp_path, "it has the shape")
    precomputed(
        tmp_path, array.astype("u1"), "crackle", lambda it: crackle.compress(it + np.uint16(256))
    )
    csvol.refuses(tmp_path, "its info gives uint8")


@pytest.mark.parametrize(
    "name", ["labels.ckl", "labels.cpso", "precomputed_compresso", "precomputed_brotli"]
)
def test_shared_cases(csvol, cases, name):
    expected = crackle.load(str(cases / "labels.ckl"))
    np.testing.assert_array_equal(expected, compresso.load(str(cases / "labels.cpso")))
    assert (expected.shape, expected.dtype) == ((70, 50, 20), "u8")
    csvol.check(cases / name, expected.T)


def test_shared_case_without_a_block_size(csvol, cases, tmp_path):
    """TensorStore judges a copy that is unpacked and has the block size that CloudVolume uses."""
    case = cases / "precomputed_no_block_size"
    info = json.loads((case / "info").read_text())
    info["scales"][1]["compressed_segmentation_block_size"] = [8, 8, 8]
    (tmp_path / "info").write_text(json.dumps(info))
    (tmp_path / "8_8_40").mkdir()
    for chunk in (case / "8_8_40").iterdir():
        (tmp_path / "8_8_40" / chunk.stem).write_bytes(gzip.decompress(chunk.read_bytes()))
    spec = {
        "driver": "neuroglancer_precomputed",
        "kvstore": f"file://{tmp_path}/",
        "scale_index": 1,
    }
    expected = ts.open(spec).result().read().result()[..., 0]
    assert expected.any()
    csvol.check(case, expected.T, "--dataset", "8_8_40")


@pytest.mark.parametrize("encoding", ["compresso", "crackle"])
def test_precomputed_shards(csvol, labels, tmp_path, encoding):
    sharding = {"@type": "neuroglancer_uint64_sharded_v1", "hash": "murmurhash3_x86_128"}
    sharding |= {"preshift_bits": 0, "minishard_bits": 1, "shard_bits": 1, "data_encoding": "gzip"}
    array = labels("u4", (8, 16, 64))
    info = json.loads((precomputed(tmp_path, array.T, encoding, bytes) / "info").read_text())
    info["scales"][0]["sharding"] = sharding
    (tmp_path / "info").write_text(json.dumps(info))
    shutil.rmtree(tmp_path / "s")
    spec = {"driver": "neuroglancer_uint64_sharded", "base": f"file://{tmp_path}/s/"}
    store = ts.KvStore.open(spec | {"metadata": sharding}).result()
    for number, part in enumerate(np.split(array.T, 4)):
        store[struct.pack(">Q", number)] = ENCODINGS[encoding](part)
    csvol.check(tmp_path, array)
