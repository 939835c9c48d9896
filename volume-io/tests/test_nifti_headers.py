"""NIfTI's transforms, extensions and other fields, and Analyze, judged by nibabel and SimpleITK."""

import json
import struct
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import nibabel as nib
import numpy as np
import pytest
import scipy.io
import SimpleITK as sitk
from nibabel.nifti1 import Nifti1Extension

ATLASES = Path("/usr/share/mricron/templates")
AFFINE = nib.affines.from_matvec(np.diag([0.8, 0.9, 2.5]), [-12, 7, 30])
# Flags for `compress` and `decompress`, and from the new voxel coordinates to the old.
CHANGES = {
    "region": ((), ("--region", "3:9,2:7,1:5"), nib.affines.from_matvec(np.eye(3), [3, 2, 1])),
    "level": (
        (),
        ("--lod", "1", "--region", "1:4,0:5,2:4"),
        nib.affines.from_matvec(2 * np.eye(3), [2.5, 0.5, 4.5]),
    ),
    "size": (
        ("--voxel-size", "1.6,0.9,5"),
        ("--region", "3:9,2:7,1:5"),
        nib.affines.from_matvec(np.diag([2, 1, 2]), [6, 2, 2]),
    ),
}


def voxels(path):
    return np.asarray(nib.load(path).dataobj)


def itk_affine(path):
    reader = sitk.ImageFileReader()
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    steps = np.reshape(reader.GetDirection(), (3, 3)) * reader.GetSpacing()
    return nib.affines.from_matvec(steps, reader.GetOrigin())


def extensions(path):
    return [(it.get_code(), it.content) for it in nib.load(path).header.extensions]


def assert_same_image(source, back):
    ours, theirs = nib.load(back), nib.load(source)
    np.testing.assert_array_equal(voxels(back), voxels(source))
    np.testing.assert_array_equal(ours.affine, theirs.affine)
    for field in set(theirs.header) - {"magic", "glmax", "glmin"}:
        np.testing.assert_array_equal(ours.header[field], theirs.header[field], field)
    assert extensions(back) == extensions(source)


def with_extension(path, array, code, content):
    image = nib.Nifti1Image(array, AFFINE)
    image.header.extensions.append(Nifti1Extension(code, content))
    nib.save(image, path)
    return path


@pytest.mark.parametrize("name", ["qform_sform_differ", "no_forms", "mni_code", "totalseg_names"])
def test_sample_files_come_back(csvol, cases, name):
    source = cases / f"{name}.nii.gz"
    back = csvol.convert(source, ".nii.gz")
    assert_same_image(source, back)
    np.testing.assert_array_equal(itk_affine(back), itk_affine(source))


@pytest.mark.parametrize(
    ("name", "names"),
    [
        ("AICHAmc", 0),
        ("HarvardOxford-cort-maxprob-thr0-1mm", 48),
        ("JHU-WhiteMatter-labels-1mm", 0),
        ("JHU-WhiteMatter-labels-2mm", 0),
        ("aal", 0),
        ("brodmann", 0),
        ("inia19-NeuroMaps", 1004),
        ("jhu189", 189),
        ("natbrainlab", 32),
    ],
)
def test_mricron_atlases_come_back(csvol, name, names, needs):
    source = ATLASES / f"{name}.nii.gz"
    needs(source.exists(), "mricron-data")
    packed = csvol.pack(source)
    back = csvol.unpack(packed, ".nii.gz")
    assert_same_image(source, back)
    np.testing.assert_array_equal(itk_affine(back), itk_affine(source))
    assert len(json.loads(csvol.run("info", packed, "--json").stdout)["segments"]) == names


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", ["qform_sform_differ", "no_forms", "mni_code"])
def test_a_part_lies_where_each_library_saw_it(csvol, cases, name, change):
    source, (flags, cut, to_source) = cases / f"{name}.nii.gz", CHANGES[change]
    back = csvol.convert(source, ".nii", *flags, cut=cut)
    np.testing.assert_allclose(
        nib.load(back).affine, nib.load(source).affine @ to_source, atol=1e-4
    )
    np.testing.assert_allclose(itk_affine(back), itk_affine(source) @ to_source, atol=1e-4)
    direct = csvol.convert(source, ".csvol", *flags, cut=cut)
    for key in ("origin", "directions", "anatomical"):
        np.testing.assert_allclose(csvol.info(back)[key], csvol.info(direct)[key], atol=1e-4)
    if name != "no_forms":
        for code in ("qform_code", "sform_code", "intent_code"):
            assert nib.load(back).header[code] == nib.load(source).header[code]


def test_a_second_transform_is_not_lost_silently(csvol, cases):
    for name, suffix, warns in [
        ("qform_sform_differ", ".nrrd", True),
        ("qform_sform_differ", ".nii.gz", False),
        ("mni_code", ".nrrd", False),
    ]:
        done = csvol.run("decompress", csvol.pack(cases / f"{name}.nii.gz"), csvol.fresh(suffix))
        assert ("qform" in done.stderr) == warns


@pytest.mark.parametrize("kind", [nib.Nifti1Image, nib.Nifti2Image, nib.Nifti1Pair, nib.Nifti2Pair])
@pytest.mark.parametrize(("order", "shape"), [("<", (7, 6)), (">", (7, 6, 5, 1))])
def test_every_field_comes_back(csvol, labels, tmp_path, kind, order, shape):
    image = kind(labels("i2", shape), AFFINE, kind.header_class(endianness=order), dtype="i2")
    header = image.header
    header.set_intent("t test", (12,), "tumours")
    header.set_xyzt_units("mm", "msec")
    header.set_dim_info(0, 1, 2)
    fields = {"descrip": "Doe, J.", "aux_file": "lut", "cal_max": 9, "toffset": 2, "slice_end": 4}
    for field, value in fields.items():
        header[field] = value
    header.extensions.append(Nifti1Extension("comment", b"made for a test"))
    header.extensions.append(Nifti1Extension(40, bytes(range(1, 200))))
    source = tmp_path / f"a{kind.valid_exts[0]}"
    nib.save(image, source)
    assert_same_image(source, csvol.convert(source, ".nii"))


def test_metadata_is_shown_and_can_be_stripped(csvol, labels, tmp_path):
    image = nib.Nifti1Image(labels(), AFFINE)
    image.header["descrip"] = "Doe, J."
    image.header.extensions.append(Nifti1Extension("comment", b"Doe again"))
    nib.save(image, source := tmp_path / "a.nii")
    packed = csvol.pack(source)
    shown = csvol.run("info", packed).stdout
    assert all(it in shown for it in ["NIfTI", "descrip: Doe, J.", "extension 6: Doe again"])
    fields = csvol.info(source)["metadata"]["fields"]
    assert {"name": "descrip", "bytes": 7, "text": "Doe, J."} in fields
    assert b"Doe" in packed.read_bytes()
    for stripped in [
        csvol.pack(source, "--strip-metadata"),
        csvol.pack(packed, "--strip-metadata"),
        csvol.unpack(packed, ".csvol", "--strip-metadata"),
        back := csvol.unpack(packed, ".nii", "--strip-metadata"),
    ]:
        assert b"Doe" not in stripped.read_bytes()
    np.testing.assert_allclose(nib.load(back).affine, AFFINE, atol=1e-6)


def test_a_label_table_follows_a_remap(csvol, cases):
    source = cases / "totalseg_names.nii.gz"
    packed = csvol.pack(source)
    listed = csvol.run("labels", packed).stdout.splitlines()
    assert [row.split(",")[-1] for row in listed[2:4]] == ["spleen", "kidney_right"]
    assert len(csvol.names(source)) == 7
    back = csvol.unpack(csvol.remap(packed, {1: 20, 3: 2, 4: 5, 5: 4}), ".nii.gz")
    [(_, xml)] = extensions(back)
    table = {int(it.get("Key")): it.text for it in ElementTree.fromstring(xml).iter("Label")}
    names = ["spleen", "kidney_right", "gallbladder", "liver", "stomach", "pancreas"]
    assert table == dict(zip([20, 2, 5, 4, 6, 7], names, strict=True)) == csvol.names(back)


def afni(name, document):
    text = escape(document, {'"': "&quot;", "\n": "&#x0a;"})
    return (
        f"<?xml version='1.0' ?>\n<AFNI_attributes ni_form=\"ni_group\" >\n<AFNI_atr\n"
        f' ni_type="String" atr_name="{name}" >\n "{text[:9]}"\n "{text[9:]}"\n</AFNI_atr>'
        "</AFNI_attributes>"
    ).encode()


def freesurfer():
    table = struct.pack(">3i2si", -2, 6, 2, b"a", 2)
    for label, name in [(1, b"a & b"), (5, "Großhirn".encode())]:
        table += struct.pack(f">2i{len(name) + 1}s4i", label, len(name) + 1, name, 9, 8, 7, 0)
    return b">\0\0\1" + struct.pack(">iq", 1, len(table)) + table + struct.pack(">iqc", -1, 1, b"*")


TABLES = {
    "workbench": (
        30,
        '<CaretExtension><LabelTable><Label Key="0" Alpha="0">???</Label><Label Key="1">a &amp; b'
        '</Label><Label Index="5">\n<![CDATA[Großhirn]]></Label></LabelTable></CaretExtension>',
    ),
    "lines": (6, "1\ta & b\r\n5\tGroßhirn\r\n"),
    "json": (6, json.dumps({"1": "a & b", "5": "Großhirn"})),
    "nnunet": (44, json.dumps({"labels": {"a & b": 1, "Großhirn": 5}})),
    "afni": (
        4,
        afni(
            "VALUE_LABEL_DTABLE",
            '<VALUE_LABEL_DTABLE ni_dimen="2" >\n "1" "a &amp; b"\n "5" "Großhirn"\n'
            "</VALUE_LABEL_DTABLE>",
        ),
    ),
    "afni atlas": (
        4,
        afni(
            "ATLAS_LABEL_TABLE",
            '<atlas_point_list><ATLAS_POINT STRUCT="a &amp; b" VAL="1" />'
            '<ATLAS_POINT STRUCT="Großhirn" VAL="5" /></atlas_point_list>',
        ),
    ),
    "freesurfer": (14, freesurfer()),
}


@pytest.mark.parametrize("tool", TABLES)
def test_names_in_extensions(csvol, labels, tmp_path, tool):
    code, table = TABLES[tool]
    table = table.encode() if isinstance(table, str) else table
    source = with_extension(tmp_path / "a.nii", labels("u1") % 6, code, table)
    assert csvol.names(source) == {1: "a & b", 5: "Großhirn"}
    assert extensions(csvol.convert(source, ".nii")) == extensions(source)
    back = csvol.unpack(csvol.remap(csvol.pack(source), {1: 9}), ".nii")
    assert csvol.names(back) == {9: "a & b", 5: "Großhirn"}
    assert (code, table) not in extensions(back)


def test_mricron_names_follow_a_remap(csvol, tmp_path):
    packed = csvol.remap(csvol.pack(ATLASES / "natbrainlab.nii.gz"), {1: 200})
    back = csvol.unpack(packed, ".nii", "--lod", "3")
    assert back.read_bytes()[348:].startswith(b"\0\0\0\x00200\tAnterior_Commissure_Left\n101\t")
    assert nib.load(back).shape == (20, 24, 17)


def test_one_volume_of_a_series_has_its_own_names(csvol, labels, tmp_path):
    part = '<VolumeInformation Index="{0}"><LabelTable><Label Key="1">at {0}</Label></LabelTable>'
    xml = "".join(part.format(t) + "</VolumeInformation>" for t in range(2))
    array = labels("u1", (5, 4, 3, 2))
    source = with_extension(tmp_path / "a.nii", array, 30, f"<a>{xml}</a>".encode())
    back = csvol.convert(source, ".nii", "--select", "t=1")
    np.testing.assert_array_equal(voxels(back), array[..., 1])
    assert csvol.names(back) == {1: "at 1"}
    assert b"at 0" not in back.read_bytes()


def test_a_damaged_extension_gets_a_warning(csvol, labels, tmp_path):
    source = with_extension(tmp_path / "a.nii", labels(), 6, b"a comment")
    data = source.read_bytes()
    source.write_bytes(data[:352] + struct.pack("<i", 4000) + data[356:])
    assert "extensions is damaged" in csvol.warnings(source)
    csvol.check(source, labels().T)


def test_scaled_labels_need_rounding(csvol, cases):
    source = cases / "scl_slope.nii.gz"
    csvol.refuses(source, "not a whole number", "--round")
    back = csvol.convert(source, ".nii", "--round", cut=("--dtype", "uint8"))
    np.testing.assert_array_equal(voxels(back), voxels(cases / "mni_code.nii.gz"))
    assert voxels(back).dtype == np.uint8
    assert csvol.run("verify", csvol.pack(back), "--against", source, "--round").returncode == 0


@pytest.mark.parametrize("name", ["analyze.hdr", "analyze.img"])
def test_the_analyze_sample(csvol, cases, name):
    back = csvol.convert(cases / name, ".nii")
    np.testing.assert_array_equal(voxels(back), voxels(cases / name))
    np.testing.assert_allclose(nib.load(back).affine, nib.load(cases / name).affine)


@pytest.mark.parametrize(("order", "dtype"), [("<", "u1"), (">", "i2"), (">", "f4"), ("<", "i4")])
@pytest.mark.parametrize("name", ["a.img", "a.img.gz"])
def test_analyze_with_the_origin_and_scale_of_spm(csvol, labels, tmp_path, name, order, dtype):
    header = nib.Spm2AnalyzeHeader(endianness=order)
    image = nib.Spm2AnalyzeImage(labels(dtype).T % 100, None, header)
    image.set_data_dtype(dtype)
    image.header.set_zooms((1, 2, 3))
    image.header.set_slope_inter(2, 0)
    image.header["origin"][:3] = (4, 5, 6)
    image.header["patient_id"] = "Doe"
    nib.save(image, source := tmp_path / name)
    back = csvol.convert(source, ".nii")
    np.testing.assert_array_equal(voxels(back), voxels(source))
    np.testing.assert_allclose(nib.load(back).affine, nib.load(source).affine)
    assert "patient_id: Doe" in csvol.run("info", csvol.pack(source)).stdout


@pytest.mark.parametrize(("name", "level"), [("mat", "4"), ("M", "4"), ("mat", "5"), ("M", "5")])
def test_analyze_with_a_matrix_file(csvol, labels, turned, tmp_path, name, level):
    nib.save(nib.AnalyzeImage(labels("u1"), None), source := tmp_path / "a.img")
    for steps, dtype in [(turned * [1, 2, 3], "f8"), (np.diag([1, -2, 3]), "i2")][: int(level) - 3]:
        matrix = nib.affines.from_matvec(steps, [4, 5, 6]).astype(dtype)
        scipy.io.savemat(tmp_path / "a.mat", {name: matrix}, format=level, do_compression=True)
        back = csvol.convert(source, ".nii")
        np.testing.assert_allclose(nib.load(back).affine, nib.load(source).affine, atol=1e-5)
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes()[:-20])
    assert "a.mat is ignored" in csvol.warnings(source)


def test_analyze_with_a_gzipped_matrix_file(csvol, labels, turned, tmp_path):
    affine = nib.affines.from_matvec(turned * [1, 2, 3], [4, 5, 6])
    nib.save(nib.Spm2AnalyzeImage(labels("u1"), affine), source := tmp_path / "a.img.gz")
    assert (tmp_path / "a.mat.gz").exists()
    np.testing.assert_allclose(nib.load(csvol.convert(source, ".nii")).affine, affine, atol=1e-5)
