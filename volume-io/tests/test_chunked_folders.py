import gzip
import json
import struct

import numcodecs
import numpy as np
import pytest
import tensorstore as ts
import zarr
from zarr import codecs

SHAPE = (11, 21, 37)


def store(path, driver, array, first=None, **spec):
    spec = {"driver": driver, "kvstore": {"driver": "file", "path": str(path)}, **spec}
    spec["context"] = {"file_io_sync": False}
    domain = ts.IndexDomain(inclusive_min=first or [0] * array.ndim, shape=array.shape)
    ts.open(spec, create=True, dtype=array.dtype, domain=domain).result().write(array).result()
    return path


@pytest.mark.parametrize(
    "options",
    [
        {"compressors": None},
        {"compressors": numcodecs.Zlib(), "chunk_key_encoding": {"name": "v2", "separator": "/"}},
        {
            "compressors": numcodecs.GZip(),
            "filters": [numcodecs.Delta("<u4"), numcodecs.Shuffle(4)],
        },
        *(
            {"compressors": it}
            for it in (numcodecs.Zstd(), numcodecs.BZ2(), numcodecs.LZMA(), numcodecs.LZ4())
        ),
        *(
            {"compressors": numcodecs.Blosc(name, shuffle=shuffle, blocksize=256 * shuffle)}
            for name in ("blosclz", "lz4", "lz4hc", "zlib", "zstd")
            for shuffle in range(3)
        ),
    ],
    ids=str,
)
def test_zarr_2_codecs(csvol, labels, tmp_path, options):
    zarr.create_array(
        tmp_path / "a", data=labels("u4"), chunks=(7, 13, 19), zarr_format=2, **options
    )
    csvol.check(tmp_path / "a", labels("u4"))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {
            "compressors": [codecs.GzipCodec(), codecs.Crc32cCodec()],
            "serializer": codecs.BytesCodec(endian="big"),
        },
        {
            "compressors": codecs.BloscCodec(shuffle="bitshuffle"),
            "filters": codecs.TransposeCodec(order=(1, 2, 0)),
        },
        {"shards": (8, 16, 32), "chunk_key_encoding": {"name": "default", "separator": "."}},
        {
            "shards": {"shape": (4, 24, 16), "index_location": "start"},
            "chunk_key_encoding": {"name": "v2"},
        },
    ],
    ids=str,
)
def test_zarr_3_codecs(csvol, labels, tmp_path, options):
    zarr.create_array(tmp_path / "a", data=labels("i8"), chunks=(4, 8, 16), **options)
    csvol.check(tmp_path / "a", labels("i8"))
    csvol.check(tmp_path / "a" / "zarr.json", labels("i8"))


@pytest.mark.parametrize(
    "options",
    [{"zarr_format": 2, "order": "F"}, {"filters": codecs.TransposeCodec(order=(2, 1, 0))}],
    ids=str,
)
def test_x_is_the_first_axis_in_fortran_order(csvol, labels, tmp_path, options):
    attributes = {"resolution": [4, 5, 40]}
    zarr.create_array(tmp_path, data=labels(), chunks=(4, 8, 16), attributes=attributes, **options)
    csvol.check(tmp_path, labels().T)
    csvol.check_place(tmp_path, [4, 5, 40])
    zarr.open_array(tmp_path).attrs["axis_names"] = ["z", "y", "x"]
    csvol.check(tmp_path, labels())


def test_a_nested_store_that_does_not_say_so(csvol, labels, tmp_path):
    keys = {"name": "v2", "separator": "/"}
    zarr.create_array(tmp_path, data=labels(), zarr_format=2, chunk_key_encoding=keys)
    metadata = json.loads((tmp_path / ".zarray").read_text())
    del metadata["dimension_separator"]
    (tmp_path / ".zarray").write_text(json.dumps(metadata))
    csvol.check(tmp_path, labels())


def test_nested_and_transposed_shards(csvol, labels, tmp_path):
    def shard(shape, *inner):
        return {
            "name": "sharding_indexed",
            "configuration": {"chunk_shape": shape, "codecs": inner},
        }

    turn = {"name": "transpose", "configuration": {"order": [2, 0, 1]}}
    metadata = {
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [8, 12, 32]}},
        "codecs": [turn, shard([16, 4, 6], shard([4, 2, 3], turn, "bytes", "zstd"))],
    }
    csvol.check(store(tmp_path, "zarr3", labels(), metadata=metadata), labels())


@pytest.mark.parametrize("options", [{"zarr_format": 2}, {}, {"shards": (8, 16, 16)}], ids=str)
@pytest.mark.parametrize(
    ("dtype", "fill"), [(">i2", -2), ("u8", 2**64 - 1), ("?", True), ("f2", 3), ("f4", 5)]
)
def test_absent_chunks_hold_the_fill_value(csvol, labels, tmp_path, dtype, fill, options):
    array = zarr.create_array(
        tmp_path / "a", shape=SHAPE, dtype=dtype, chunks=(4, 8, 8), fill_value=fill, **options
    )
    array[2:6, 3:9, 20:] = labels(dtype)[2:6, 3:9, 20:]
    csvol.check(tmp_path / "a", array[:])


@pytest.mark.parametrize("options", [{"compressors": None}, {}, {"shards": (8, 16, 16)}], ids=str)
def test_a_short_chunk_is_named(csvol, labels, tmp_path, options):
    zarr.create_array(tmp_path / "a", data=labels(), chunks=(4, 8, 8), **options)
    chunk = tmp_path / "a/c/1/0/1"
    chunk.write_bytes(chunk.read_bytes()[:-3])
    csvol.refuses(tmp_path / "a", "c/1/0/1")


def test_an_unknown_codec_is_named(csvol, labels, tmp_path):
    zarr.create_array(
        tmp_path / "a", data=labels("?"), filters=[numcodecs.PackBits()], zarr_format=2
    )
    csvol.refuses(tmp_path / "a", "packbits")


def pyramid(group, array, version):
    space = [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]
    levels = []
    for level in range(2):
        step = 2**level
        group.create_array(
            str(level), data=array[..., ::step, ::step].copy(), chunks=(1, 2, 4, 8, 8)
        )
        scale = {"type": "scale", "scale": [1, 1, 40, 8 * step, 4 * step]}
        shift = {"type": "translation", "translation": [0, 0, 1, 2, 3]}
        levels.append({"path": str(level), "coordinateTransformations": [scale, shift]})
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}, *space]
    described = {
        "multiscales": [{"axes": axes, "datasets": levels}],
        "image-label": {
            "colors": [{"label-value": 1, "rgba": [255, 0, 51, 255]}],
            "properties": [{"label-value": 1, "name": "soma"}],
        },
    }
    group.attrs.update({"ome": described} if version == 3 else described)


@pytest.mark.parametrize("version", [2, 3])
def test_ome_labels(csvol, labels, tmp_path, version):
    path = tmp_path / "a.ome.zarr"
    root = zarr.create_group(path, zarr_format=version)
    pyramid(root, labels("u1")[None, None], version)
    csvol.check(path, labels("u1"))
    pyramid(root.create_group("labels/cells"), labels()[None, None], version)
    csvol.check(path, labels())
    csvol.check(path, labels("u1"), "--dataset", "0")
    csvol.check_place(path, (4, 8, 40), (3, 2, 1), "nm")
    csvol.check_place(path / "labels/cells/1", (8, 16, 40), (3, 2, 1), "nm")
    header = csvol.header(path)
    assert (header["Segment0_Name"], header["Segment0_Color"]) == ("soma", "1 0 0.2")

    pyramid(
        root.create_group("labels/tracks"), np.stack([labels(), labels(seed=1)])[:, None], version
    )
    csvol.refuses(path, "labels/cells, labels/tracks", "--dataset")
    csvol.check(path, np.stack([labels(), labels(seed=1)])[:, None], "--dataset", "labels/tracks")
    csvol.check(path, labels(seed=1), "--dataset", "tracks", "--select", "t=1")


def test_plain_groups(csvol, labels, tmp_path):
    root = zarr.create_group(tmp_path / "a", zarr_format=2)
    root.create_array(
        "volumes/seg", data=labels(), attributes={"resolution": [40, 8, 4], "offset": [80, 0, 4]}
    )
    root.create_array("ids", data=np.arange(5))
    csvol.check_place(tmp_path / "a", (4, 8, 40), (4, 0, 80))
    root.create_array("volumes/raw", data=labels("u1"))
    csvol.refuses(tmp_path / "a", "volumes/raw, volumes/seg")
    csvol.refuses(tmp_path / "a", "volumes/raw, volumes/seg", flags=["--dataset", "other"])
    csvol.check(tmp_path / "a", labels(), "--dataset", "volumes/seg")


@pytest.mark.parametrize(
    "compression",
    [
        *({"type": name} for name in ("raw", "gzip", "bzip2", "xz", "zstd")),
        {"type": "gzip", "useZlib": True},
        {"type": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1},
    ],
    ids=str,
)
def test_n5(csvol, labels, tmp_path, compression):
    array = labels("i4")
    array[:4] = 0
    metadata = {
        "compression": compression,
        "blockSize": [16, 8, 4],
        "resolution": [4, 8, 40],
        "units": ["nm"] * 3,
    }
    store(tmp_path / "seg/s0", "n5", array.T, metadata=metadata)
    store(tmp_path / "seg/s1", "n5", array.T[::2, ::2, ::2])
    csvol.check(tmp_path, array)
    csvol.check_place(tmp_path, (4, 8, 40), unit="nm")


def test_n5_as_java_writes_it(csvol, labels, tmp_path):
    """Blocks at the edge are cut to size, and LZ4 comes in the stream of lz4-java."""
    array = labels(">u2")
    described = {
        "dimensions": SHAPE[::-1],
        "blockSize": [32] * 3,
        "dataType": "uint16",
        "compression": {"type": "lz4"},
    }
    (tmp_path / "attributes.json").write_text(json.dumps(described))
    for x in range(2):
        block = array[..., 32 * x : 32 * x + 32]
        first, second = block.tobytes()[:100], block.tobytes()[100:]
        parts = [
            (0x10, first, 100),
            (0x20, numcodecs.LZ4().encode(second)[4:], len(second)),
            (0x10, b"", 0),
        ]
        stream = b"".join(
            b"LZ4Block" + struct.pack("<B3I", how, len(it), n, 0) + it for how, it, n in parts
        )
        (tmp_path / f"{x}/0").mkdir(parents=True)
        (tmp_path / f"{x}/0/0").write_bytes(struct.pack(">2H3I", 0, 3, *block.shape[::-1]) + stream)
    csvol.check(tmp_path, array)


def precomputed(path, array, first=None, **scale):
    scale = {"chunk_size": [16, 8, 4], "resolution": [4, 8, 40], "encoding": "raw", **scale}
    return store(path, "neuroglancer_precomputed", array.T, first, scale_metadata=scale)


def sharding(hashed, encoding, *bits):
    names = ("preshift_bits", "minishard_bits", "shard_bits")
    fields = {"hash": hashed, "data_encoding": encoding, "minishard_index_encoding": encoding}
    return {
        "sharding": {
            "@type": "neuroglancer_uint64_sharded_v1",
            **fields,
            **dict(zip(names, bits, strict=True)),
        }
    }


@pytest.mark.parametrize("dtype", ["u4", "u8"])
@pytest.mark.parametrize(
    "encoding",
    [{}, {"encoding": "compressed_segmentation", "compressed_segmentation_block_size": [5, 8, 3]}],
    ids=len,
)
@pytest.mark.parametrize(
    "layout",
    [
        {},
        sharding("identity", "raw", 0, 0, 0),
        sharding("identity", "gzip", 1, 2, 2),
        sharding("murmurhash3_x86_128", "raw", 0, 1, 5),
    ],
)
def test_precomputed(csvol, labels, tmp_path, dtype, encoding, layout):
    array = np.stack([labels(dtype), labels(dtype, seed=1)])
    array[:, :4] = 0
    array[1, 8:] = np.arange(3 * 21 * 37).reshape(3, 21, 37)
    csvol.check(precomputed(tmp_path, array, **encoding, **layout), array[1], "--select", "c=1")


def test_precomputed_with_an_offset_and_gzip(csvol, labels, tmp_path):
    precomputed(tmp_path, labels()[None], first=[-20, 5, 0, 0])
    for number, chunk in enumerate(list((tmp_path / "4_8_40").iterdir())):
        packed = gzip.compress(chunk.read_bytes())
        chunk.unlink()
        chunk.with_suffix(".gz" if number % 2 else "").write_bytes(packed)
    csvol.check(tmp_path, labels())
    csvol.check_place(tmp_path, (4, 8, 40), (-78, 44, 20), "nm")


def test_precomputed_jpeg_is_refused(csvol, labels, tmp_path):
    csvol.refuses(precomputed(tmp_path, labels("u1")[None], encoding="jpeg"), "jpeg")


def test_n5_viewer_gives_one_size_for_all_channels(csvol, labels, tmp_path):
    store(tmp_path / "c0/s1", "n5", labels().T)
    size = {"unit": "nm", "dimensions": [4, 5, 40]}
    described = {"pixelResolution": size, "scales": [[1, 1, 1], [2, 2, 1]]}
    (tmp_path / "attributes.json").write_text(json.dumps(described))
    csvol.check_place(tmp_path, (8, 10, 40), (2, 2.5, 0), "nm")
