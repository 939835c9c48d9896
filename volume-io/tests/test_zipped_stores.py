import shutil
import zipfile

import numpy as np
import pytest
import tensorstore as ts
import zarr


@pytest.mark.filterwarnings("ignore:Duplicate name")
@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.parametrize("options", [{"zarr_format": 2}, {}, {"shards": (8, 16, 16)}], ids=str)
def test_a_zip_store_with_a_chunk_written_twice(csvol, labels, tmp_path, method, options):
    path, expected = tmp_path / "a.zip", labels()
    with zarr.storage.ZipStore(path, mode="w", compression=method) as store:
        array = zarr.create_array(store, name="a/b", data=expected, chunks=(4, 8, 8), **options)
        array[0, 0, 0] = expected[0, 0, 0] = 77
        array.attrs["resolution"] = [40, 8, 4]
    csvol.check(path, expected)
    csvol.check_place(path, (4, 8, 40))


def test_an_archive_of_a_folder(csvol, labels, tmp_path):
    root = zarr.create_group(tmp_path / "in/a.zarr")
    root.create_array("seg", data=labels())
    root.create_array("seg.old", data=labels("u1"))
    path = shutil.make_archive(tmp_path / "a", "zip", tmp_path, "in")
    csvol.refuses(path, "seg, seg.old", "--dataset")
    csvol.check(path, labels(), "--dataset", "seg")

    spec = {"driver": "n5", "kvstore": f"file://{tmp_path}/b.n5/"}
    ts.open(spec, create=True, dtype="uint16", shape=labels().T.shape).result()[...] = labels().T
    csvol.check(shutil.make_archive(tmp_path / "b", "zip", tmp_path, "b.n5"), labels())


def test_damage_is_found(csvol, tmp_path):
    path = tmp_path / "a.zip"
    with zarr.storage.ZipStore(path, mode="w") as store:
        zarr.create_array(store, data=np.full((4, 4, 4), 65, "u1"), compressors=None)
    sound = path.read_bytes()
    path.write_bytes(sound.replace(b"A" * 64, b"B" + b"A" * 63))
    csvol.refuses(path, "c/0/0/0", "checksum")
    path.write_bytes(sound[:-30])
    csvol.refuses(path, "cut off")
