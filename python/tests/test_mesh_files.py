"""Holds the files of `csvol mesh` to trimesh, VTK and Khronos's glTF validator."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK
import trimesh
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkFiltersGeometry import vtkCompositeDataGeometryFilter
from vtkmodules.vtkIOGeometry import vtkGLTFReader, vtkOBJReader, vtkSTLReader
from vtkmodules.vtkIOPLY import vtkPLYReader

import csvol

READERS = {"glb": vtkGLTFReader, "ply": vtkPLYReader, "stl": vtkSTLReader, "obj": vtkOBJReader}
PLAIN = ("--smooth", 0, "--simplify", 0)
VALIDATOR = "gltf-validator@2.0.0-dev.3.10"
VALIDATE = """
const bytes = new Uint8Array(require("fs").readFileSync(process.argv[1]));
require("gltf-validator").validateBytes(bytes).then(it => console.log(JSON.stringify(it.issues)));
"""
ODD_NAMES = ['../a "b"\\', "x\nv 9 9 9\nend_header # usemtl y", "mtllib Größe 脳"]


@pytest.fixture(scope="session")
def validate(needs):
    folder = Path(__file__).parents[2] / "target" / VALIDATOR
    if not (folder / "node_modules/gltf-validator").is_dir():
        npm = shutil.which("npm")
        needs(npm, "npm, for the glTF validator")
        flags = ["--no-audit", "--no-fund", "--ignore-scripts", "--prefix", folder]
        subprocess.run([npm, "install", *flags, VALIDATOR], check=True, timeout=300)

    def check(path):
        command = ["node", "-e", VALIDATE, path]
        done = subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=120)
        assert json.loads(done.stdout)["messages"] == []

    return check


@pytest.fixture
def labels():
    """A ball, and apart from it a box and two voxels that meet along an edge."""
    z, y, x = np.ogrid[:24, :26, :50]
    labels = ((z - 11) ** 2 + (y - 12) ** 2 + (x - 12) ** 2 < 100).astype(np.uint8)
    labels[2:9, 3:12, 28:50] = 2
    labels[15, 15, 35] = labels[15, 16, 36] = 3
    return labels


@pytest.fixture
def source(tmp_path, labels):
    csvol.save(tmp_path / "labels.csvol", labels)
    return tmp_path / "labels.csvol"


def mesh(source, name, *flags):
    command = [os.environ["CSVOL_BIN"], "mesh", source, source.parent / name, *map(str, flags)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 0, done.stderr
    return source.parent / name


def with_vtk(path):
    messages = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(messages)
    reader = READERS[path.suffix[1:]]()
    reader.SetFileName(str(path))
    if path.suffix == ".glb":
        parts, reader = reader, vtkCompositeDataGeometryFilter()
        reader.SetInputConnection(parts.GetOutputPort())
    reader.Update()
    assert messages.GetOutput() == ""
    surface = reader.GetOutput()
    faces = vtk_to_numpy(surface.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    return trimesh.Trimesh(vtk_to_numpy(surface.GetPoints().GetData()), faces)


def with_trimesh(path):
    return trimesh.load(path, force="mesh")


def gltf_of(path):
    data = path.read_bytes()
    return json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])


@pytest.mark.parametrize("load", [with_trimesh, with_vtk])
@pytest.mark.parametrize("ending", READERS)
def test_each_format_loads_as_the_closed_surfaces_that_python_gets(source, ending, load):
    for flags, options in [(PLAIN, {}), ((), {"smooth": 20, "simplify": 0.2})]:
        found = load(mesh(source, f"{len(flags)}.{ending}", *flags))
        expected = [mesh for _, mesh in csvol.open(source).meshes(**options)]
        assert found.is_volume
        assert len(found.faces) == sum(len(mesh.faces) for mesh in expected)
        vertices = np.concatenate([mesh.vertices[:, ::-1] for mesh in expected])
        np.testing.assert_allclose(found.vertices.mean(axis=0), vertices.mean(axis=0), atol=1e-4)


@pytest.mark.parametrize("ending", READERS)
def test_a_mesh_lies_where_itk_puts_a_mirrored_slanted_image(tmp_path, labels, ending):
    affine = np.array([[-0.6, 1.6, 0, 30], [0.8, 1.2, 0, -40], [0, 0, 3, 7], [0, 0, 0, 1]])
    nibabel.save(nibabel.Nifti1Image(labels.T, affine), tmp_path / "scan.nii.gz")
    image = SimpleITK.ReadImage(tmp_path / "scan.nii.gz")
    path = mesh(tmp_path / "scan.nii.gz", f"ball.{ending}", "--show", 1)
    ball = with_trimesh(path)
    assert ball.is_volume
    centre = image.TransformIndexToPhysicalPoint((12, 12, 11))
    np.testing.assert_allclose(ball.center_mass, centre, atol=0.1)
    assert ball.volume == pytest.approx((labels == 1).sum() * 6, rel=0.02)
    assert b"SPACE=LPS" in path.read_bytes()[:200]


@pytest.mark.parametrize("flags", [PLAIN, ()])
def test_glb_is_valid_and_has_each_label_with_its_name_and_colour(source, validate, flags):
    table = source.with_name("table.csv")
    table.write_text("label,name,color,opacity\n1,Ball,#ff8000,0.5\n")
    path = mesh(source, "all.glb", "--colors", table, *flags)
    validate(path)
    assert list(trimesh.load(path).geometry) == ["Ball", "2", "3"]
    gltf = gltf_of(path)
    assert [node["extras"]["label"] for node in gltf["nodes"]] == ["1", "2", "3"]
    color = gltf["materials"][0]["pbrMetallicRoughness"]["baseColorFactor"]
    assert color == pytest.approx([1, 0.2159, 0, 0.502], abs=1e-3)


def test_names_stay_text_and_never_become_paths(source, validate):
    table = source.with_name("table.csv")
    quoted = [name.replace('"', '""') for name in ODD_NAMES]
    rows = "".join(f'{label},"{name}"\n' for label, name in enumerate(quoted, 1))
    table.write_text("label,name\n" + rows, encoding="utf-8")
    for ending in READERS:
        path = mesh(source, f"named.{ending}", "--colors", table)
        plain = with_trimesh(mesh(source, f"plain.{ending}"))
        assert with_vtk(path).volume == pytest.approx(plain.volume)
        assert with_trimesh(path).volume == pytest.approx(plain.volume)
    validate(source.with_name("named.glb"))
    names = [node["name"] for node in gltf_of(source.with_name("named.glb"))["nodes"]]
    assert [name.split() for name in names] == [name.split() for name in ODD_NAMES]
    lines = source.with_name("named.obj").read_text(encoding="utf-8").splitlines()
    assert [len(line.split()) for line in lines if line[0] not in "vf#"] == [2, 2, 2]

    (source.parent / "each").mkdir()
    folder = mesh(source, "each/{label}.stl", "--colors", table).parent
    assert sorted(os.listdir(folder)) == ["1.stl", "2.stl", "3.stl"]


@pytest.mark.parametrize("ending", ["glb", "ply", "obj"])
def test_a_distant_volume_keeps_its_voxels(tmp_path, labels, validate, ending):
    origin = np.array([1e9, -1.2345678901234567e8, 1 / 3])
    header = {"space dimension": 3, "space directions": np.eye(3), "space origin": origin}
    nrrd.write(str(tmp_path / "far.nrrd"), labels.T.astype(np.uint64) * (2**62 - 1), header)
    path = mesh(tmp_path / "far.nrrd", f"far.{ending}", *PLAIN)
    expected = [[2.5, 2.5, 1.5], [49.5, 21.5, 20.5]]
    np.testing.assert_allclose(with_trimesh(path).bounds - origin, expected, atol=1e-6)
    if ending == "glb":
        validate(path)
