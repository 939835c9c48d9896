import gc

import nrrd
import numpy as np
import pytest
import trimesh

import csvol


def solid(mesh):
    return trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)


def bounds(mesh):
    return [mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)]


@pytest.mark.parametrize("order", ["C", "F"])
def test_vertices_are_in_the_order_of_the_axes_and_faces_point_outward(order):
    labels = np.zeros((10, 20, 40), np.int16, order)
    labels[2:8, 4:10, 30:40] = -5
    volume = csvol.open(csvol.compress(labels, voxel_size=(40, 8, 4)))
    mesh = volume.mesh(-5)
    assert (mesh.vertices.dtype, mesh.faces.dtype) == (np.float32, np.uint32)
    expected = np.array([[1.5, 3.5, 29.5], [7.5, 9.5, 39.5]]) * (40, 8, 4)
    np.testing.assert_array_equal(bounds(mesh), expected)
    assert solid(mesh).is_volume
    assert solid(mesh).volume == pytest.approx(360 * 40 * 8 * 4, rel=0.04)

    for coarse in (volume.mesh(-5, lod=1), volume.lod(1).mesh(-5)):
        np.testing.assert_array_equal(bounds(coarse), expected)
        assert len(coarse.faces) < len(mesh.faces) / 3


def test_meshes_gives_every_label_but_zero_as_mesh_does(blobs):
    labels = blobs((20, 30, 40))
    labels[:3] = 0
    volume = csvol.open(csvol.compress(labels))
    found = dict(volume.meshes(smooth=3, simplify=0.4))
    assert sorted(found) == np.unique(labels)[1:].tolist()
    for label, mesh in list(found.items())[::9]:
        alone = volume.mesh(label, smooth=3, simplify=0.4)
        np.testing.assert_array_equal(mesh.vertices, alone.vertices)
        np.testing.assert_array_equal(mesh.faces, alone.faces)
        assert solid(mesh).is_volume
    assert [label for label, _ in volume.meshes([0, max(found)])] == [0, max(found)]


def test_arrays_outlive_their_mesh_and_can_be_written_to():
    vertices = csvol.open(csvol.compress(np.ones((1, 1), bool))).mesh(True).vertices
    gc.collect()
    vertices *= 2
    assert sorted(vertices.tolist()) == sorted([*np.eye(3).tolist(), *(-np.eye(3)).tolist()])


def test_a_distant_volume_has_vertices_of_64_bits(tmp_path):
    header = {"space dimension": 3, "space directions": np.eye(3), "space origin": [1e9, 0, 0]}
    nrrd.write(str(tmp_path / "far.nrrd"), np.ones((2, 2, 2), np.uint8), header)
    mesh = csvol.open(tmp_path / "far.nrrd").mesh(1)
    np.testing.assert_array_equal(bounds(mesh), [[-0.5, -0.5, 1e9 - 0.5], [1.5, 1.5, 1e9 + 1.5]])


@pytest.mark.parametrize(
    ("label", "options", "words"),
    [
        (2, {}, "no label 2"),
        (-1, {}, "no label -1"),
        (1, {"lod": 1}, "no voxel at level 1; choose a finer level with lod="),
        (1, {"lod": 9}, "no level 9"),
        (1, {"lod": -1}, "lod=-1"),
        (1, {"smooth": -1}, "smooth=-1"),
        (1, {"simplify": float("nan")}, "from 0 up"),
    ],
)
def test_what_cannot_be_meshed_is_a_value_error(label, options, words):
    volume = csvol.open(csvol.compress(np.pad(np.ones((1, 1, 1), np.uint8), 4)))
    with pytest.raises(ValueError, match=words):
        volume.mesh(label, **options)


def test_save_meshes_takes_labels_and_colours(tmp_path):
    volume = csvol.open(csvol.compress(np.arange(5, dtype=np.uint8).reshape(1, 1, 5)))
    volume.save_meshes(tmp_path / "some.ply", show=[1, 3, 4], hide=4, colors={3: "#102030"})
    mesh = trimesh.load(tmp_path / "some.ply")
    np.testing.assert_array_equal(mesh.bounds[:, 0], [0.5, 3.5])
    assert mesh.visual.vertex_colors[mesh.vertices[:, 0].argmax()].tolist() == [16, 32, 48, 255]
    with pytest.raises(FileExistsError):
        volume.save_meshes(tmp_path / "some.ply", overwrite=False)
    with pytest.raises(ValueError, match="no label 5"):
        volume.save_meshes(tmp_path / "other.ply", show=[4, 5])
