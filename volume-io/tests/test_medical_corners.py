"""Random places in space, through each medical format and back, as its usual library sees them."""

import itertools

import mrcfile
import nibabel as nib
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk

MILLIMETRES = {"m": 1e3, "meter": 1e3, "mm": 1, "um": 1e-3, "micron": 1e-3, "nm": 1e-6}
FLIP = np.diag([-1, -1, 1, 1])
SHAPE = (6, 5, 4)


def scaled(affine, factor):
    return np.diag([factor, factor, factor, 1]) @ affine


def nifti_place(path):
    image = nib.load(path)
    return scaled(FLIP @ image.affine, MILLIMETRES[image.header.get_xyzt_units()[0]])


def nrrd_place(path):
    image = sitk.ReadImage(path)
    steps = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    unit = nrrd.read_header(str(path))["space units"][0]
    return scaled(nib.affines.from_matvec(steps, image.GetOrigin()), MILLIMETRES[unit])


# From voxels to LPS in millimetres.
PLACES = {".nii": nifti_place, ".nrrd": nrrd_place, ".mgz": lambda it: FLIP @ nib.load(it).affine}


def random_source(random, path):
    """Axes in any order and direction, turned in half of all cases, in any unit of the format."""
    directions = np.eye(3)[random.permutation(3)] * random.choice([-1, 1], 3)
    if random.random() < 0.5:
        directions = np.linalg.qr(random.normal(size=(3, 3)))[0] @ directions
    steps, origin = directions * random.uniform(0.2, 5, 3), random.uniform(-200, 200, 3)
    array = np.arange(120, dtype="i2").reshape(SHAPE)
    if path.suffix == ".nrrd":
        header = {"space directions": steps.T, "space origin": origin}
        header["space"] = random.choice(["left-posterior-superior", "right-anterior-superior"])
        header["space units"] = [random.choice(["m", "mm", "um", "nm"])] * 3
        nrrd.write(str(path), array, header)
    elif path.suffix == ".nii":
        image = nib.Nifti1Image(array, None)
        random.choice([image.set_qform, image.set_sform])(nib.affines.from_matvec(steps, origin), 2)
        image.header.set_xyzt_units(str(random.choice(["meter", "mm", "micron"])))
        nib.save(image, path)
    else:
        nib.save(nib.MGHImage(array, nib.affines.from_matvec(steps, origin)), path)
    return array


def random_part(random):
    """Flags for a region of a level, its shape, and from its voxel coordinates to the whole's."""
    lod = int(random.integers(2))
    step, ends = 2**lod, -(-np.array(SHAPE) // 2**lod)
    start = random.integers(0, ends - 1)
    region = ",".join(f"{first}:{end}" for first, end in zip(start, ends, strict=True))
    to_whole = nib.affines.from_matvec(step * np.eye(3), step * start + (step - 1) / 2)
    return ("--lod", lod, "--region", region), ends - start, to_whole


def assert_same_corners(found, expected, shape):
    corners = list(itertools.product(*[(-0.5, side - 0.5) for side in shape]))
    voxel = nib.affines.voxel_sizes(expected).min()
    found, expected = (nib.affines.apply_affine(it, corners) for it in (found, expected))
    np.testing.assert_allclose(found, expected, rtol=0, atol=voxel / 100)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("own", PLACES)
def test_every_corner_stays_in_its_place(csvol, tmp_path, own, seed):
    random, source = np.random.default_rng([seed, len(own), ord(own[1])]), tmp_path / f"a{own}"
    array = random_source(random, source)
    packed, whole = csvol.pack(source), PLACES[own](source)
    for cut, shape, to_whole in [((), SHAPE, np.eye(4)), random_part(random)]:
        for through in [*PLACES, ".mrc"]:
            between = csvol.unpack(packed, through, *cut)
            if through in PLACES:
                assert_same_corners(PLACES[through](between), whole @ to_whole, shape)
            back = csvol.convert(between, own)
            assert_same_corners(PLACES[own](back), whole @ to_whole, shape)
            if not cut:
                csvol.check(back, array.T)


def mrc_place(path):
    """From columns, rows and sections to angstroms."""
    with mrcfile.open(path) as file:
        header, sizes = file.header, np.array(file.voxel_size.item())
        steps = (np.eye(3) * sizes)[:, [header.mapc - 1, header.mapr - 1, header.maps - 1]]
        start = steps @ [header.nxstart, header.nystart, header.nzstart]
        return nib.affines.from_matvec(steps, start + header.origin.item()), file.data.T.copy()


@pytest.mark.parametrize("seed", range(8))
def test_every_corner_of_a_map_stays_in_its_place(csvol, tmp_path, seed):
    random, source = np.random.default_rng(seed), tmp_path / "a.mrc"
    with mrcfile.new(source, np.arange(120, dtype="i2").reshape(SHAPE)) as file:
        header, file.voxel_size = file.header, tuple(random.uniform(0.5, 20, 3))
        header.mapc, header.mapr, header.maps = random.permutation(3) + 1
        if seed % 2:
            header.origin = tuple(random.uniform(-200, 200, 3))
        else:
            header.nxstart, header.nystart, header.nzstart = random.integers(-50, 50, 3)
    affine, array = mrc_place(source)
    for through in [*PLACES, ".mrc"]:
        found, values = mrc_place(csvol.convert(csvol.convert(source, through), ".mrc"))
        # Each voxel has a label of its own, so corners are matched in whatever order axes are.
        for corner in itertools.product(*[(0, side - 1) for side in array.shape]):
            [now] = np.argwhere(values == array[corner])
            np.testing.assert_allclose(found @ [*now, 1], affine @ [*corner, 1], atol=1e-2)
