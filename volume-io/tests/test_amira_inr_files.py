"""Amira lattices and INR images. Neither has a usual Python writer, so they are written here."""

import gzip
import itertools
import json
import zlib

import numpy as np
import pytest

TYPES = {"u1": "byte", "i2": "short", "u2": "ushort", "i4": "int", "f4": "float", "f8": "double"}

# As Avizo saves a label field.
PARAMETERS = r"""
    Materials {
        Exterior {
            Id 1
        }
        Großhirn {
            Color 0.25 1 0,
            Id 2
        }
        Material3 { Id 3, Name "left {lobe}, \"upper\"", Color 1 0.5 0 }
    }
    Seeds {
        Slices {
        }
    }
    HistoryLogHead {
        BoundingBox 0 1 0 1 0 1,
        ModuleState "setVar \"a\" {
@1
# more }
"
    }
    Units {
        Coordinates "µm"
    }
    Content "37x21x11 byte, uniform coordinates",
    BoundingBox -1 17 2e1 25 0 20,
    CoordType "uniform"
"""


def run_lengths(data):
    """HxByteRLE, with runs where a byte repeats and bytes as they are elsewhere."""
    out = bytearray()
    for start in range(0, len(data), 127):
        piece = data[start : start + 127]
        if start % 2:
            out += bytes([128 + len(piece)]) + piece
        else:
            for value, run in itertools.groupby(piece):
                out += bytes([len(list(run)), value])
    return bytes(out)


PACKERS = {"HxByteRLE": run_lengths, "HxZip": zlib.compress}


def amira(folder, fields, form="BINARY-LITTLE-ENDIAN", packing=None, parameters="", text="utf-8"):
    """`fields` are arrays by name, indexed by z, y and x, and then by component."""
    declared, sections = "", b""
    for number, (name, array) in enumerate(fields.items(), 1):
        data = array.astype(array.dtype.newbyteorder("<" if "LITTLE" in form else ">")).tobytes()
        if form == "ASCII":
            data = " \n".join(map(str, array.ravel().tolist())).encode()
        data = PACKERS.get(packing, bytes)(data)
        kind = TYPES[array.dtype.str[1:]] + (f"[{array.shape[3]}]" if array.ndim == 4 else "")
        declared += f"Lattice {{ {kind} {name} }} @{number}"
        declared += f"({packing},{len(data)})\n" if packing else "\n"
        sections += b"@%d\n%s\n\n" % (number, data)
    depth, height, width = array.shape[:3]
    header = f"# AmiraMesh 3D {form} 2.0\n\n# CreationDate: today\n\n"
    header += f"define Lattice {width} {height} {depth}\n\nParameters {{{parameters}}}\n\n"
    header += f"{declared}\n# Data section follows\n"
    (folder / "a.am").write_bytes(header.encode(text) + sections)
    return folder / "a.am"


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize(
    ("form", "packing"),
    [("ASCII", None), ("BINARY", None), ("BINARY", "HxZip"), ("BINARY-LITTLE-ENDIAN", "HxByteRLE")],
)
def test_amira_labels_among_other_sections(csvol, labels, tmp_path, dtype, form, packing):
    fields = {"Data": labels("i2", (11, 21, 37, 2)), "Labels": labels(dtype), "Last": labels()}
    path = amira(tmp_path, fields, form, packing)
    csvol.check(path, labels(dtype))
    if dtype == "u1":
        path.write_bytes(gzip.compress(path.read_bytes()))
        csvol.check(path, fields["Data"][..., 1], "--dataset", "Data", "--select", "c=1")


@pytest.mark.parametrize("text", ["utf-8", "latin-1"])
def test_amira_materials_and_box(csvol, labels, tmp_path, text):
    path = amira(tmp_path, {"Labels": labels("u1") % 3}, parameters=PARAMETERS, text=text)
    csvol.check_place(path, (0.5, 0.25, 2), (-1, 20, 0), "um")
    attributes = json.loads((csvol.convert(path, ".zarr") / "zarr.json").read_text())["attributes"]
    record = attributes["csvol"]
    assert [(it["label"], it["name"], it["color"]) for it in record["segments"]] == [
        (0, "Exterior", None),
        (1, "Großhirn", [0.25, 1, 0]),
        (2, 'left {lobe}, "upper"', [1, 0.5, 0]),
    ]


def test_amira_transformation(csvol, labels, tmp_path):
    matrix = "TransformationMatrix 0 1 0 0 -1 0 0 0 0 0 1 0 100 200 300 1,\n"
    path = amira(tmp_path, {"Labels": labels()}, parameters=matrix + PARAMETERS)
    csvol.check_place(path, [(0, 0.5, 0), (-0.25, 0, 0), (0, 0, 2)], (80, 199, 300), "um")


@pytest.mark.parametrize(
    ("parameters", "warning"),
    [
        ('CoordType "stacked"', "stacked coordinates"),
        ("BoundingBox 0 1", "BoundingBox is not 6 numbers"),
        ("Materials { A { Id 0 } B { Id 7 } }", "not by their Id"),
    ],
)
def test_amira_warnings(csvol, labels, tmp_path, parameters, warning):
    path = amira(tmp_path, {"Labels": labels()}, parameters=parameters)
    done = csvol.run("compress", path, csvol.fresh(".csvol"))
    assert done.returncode == 0 and warning in done.stderr


def test_amira_as_other_tools_write_it(csvol, tmp_path):
    path = tmp_path / "a.am"
    header = b"# Avizo BINARY-LITTLE-ENDIAN 3.0\r\ndefine Lattice 3 2 1\r\nParameters\r\n{\r\n}\r\n"
    header += b"Lattice { byte Labels } = @1 (HxByteRLE,7      )\r\n"
    path.write_bytes(header + b"Field { byte f } = Constant(@1)\r\n@1\r\n\4\n\x82 @\0\0\n")
    csvol.check(path, np.uint8([[10, 10, 10], [10, 32, 64]]))
    path.write_bytes(header + b"@1\n\5\n\x82 @\0\0\n")
    csvol.refuses(path, "unpacks to 7 bytes")
    path.write_bytes(b"# AmiraMesh 3D ASCII 2.0\nnNodes 1\nNodes { float[3] At } @1\n@1\n0 0 0\n")
    csvol.refuses(path, "without a lattice")


def inr(folder, array, order="<", more="", pack=bytes):
    kind = {"u": "unsigned fixed", "i": "signed fixed", "f": "float"}[array.dtype.kind]
    depth, height, width, *channels = array.shape
    header = f"#INRIMAGE-4#{{\nXDIM={width}\nYDIM={height}\nZDIM={depth}\n"
    header += f"VDIM={channels[0] if channels else 1}\nTYPE={kind}\nSCALE=2**0\n"
    header += f"PIXSIZE={8 * array.itemsize} bits\nCPU={'decm' if order == '<' else 'sun'}\n{more}"
    header = header.ljust(len(header) + -(len(header) + 4) % 256, "\n") + "##}\n"
    data = array.astype(array.dtype.newbyteorder(order)).tobytes()
    (folder / "a.inr").write_bytes(pack(header.encode() + data))
    return folder / "a.inr"


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i4", "u8", "f4", "f8"])
@pytest.mark.parametrize(("order", "pack"), [("<", bytes), (">", gzip.compress)], ids=["le", "be"])
def test_inr_types(csvol, labels, tmp_path, dtype, order, pack):
    csvol.check(inr(tmp_path, labels(dtype), order, pack=pack), labels(dtype))


def test_inr_geometry_comments_and_channels(csvol, labels, tmp_path):
    array = labels("u2", (5, 6, 7, 2))
    more = "VX=0.5\nVY=0.25\nVZ=2\nTX=1\nTY=-2\nTZ=3\n" + "#XDIM=9, a long comment\n" * 20
    path = inr(tmp_path, array, more=more)
    csvol.check(path, array[..., 1], "--select", "c=1")
    csvol.check_place(path, (0.5, 0.25, 2), (1, -2, 3), flags=("--select", "c=1"))
    done = csvol.run("compress", inr(tmp_path, labels(), more="RZ=0.5\n"), csvol.fresh(".csvol"))
    assert done.returncode == 0 and "RZ=0.5" in done.stderr


@pytest.mark.parametrize("name", ["labels.am", "labels.inr"])
def test_shared_cases(csvol, cases, name):
    z, y, x = np.indices((10, 20, 30))
    csvol.check(cases / name, np.uint8((z > 3) + 2 * (y > 5) + 4 * (x > 20)))
    csvol.check_place(cases / name, (0.5, 0.5, 2))
