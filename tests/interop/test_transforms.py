"""SimpleITK and fslpy witness transforms, on oblique grids that differ in size, spacing and handedness.

OSCULATE_BIN names the command; the default is target/debug/osculate.
"""

import os
import subprocess
from pathlib import Path

import h5py
import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from fsl.data.image import Image as FslImage
from fsl.transform import flirt
from scipy import ndimage
from scipy.spatial.transform import Rotation

BIN = Path(os.environ.get("OSCULATE_BIN", Path(__file__).parents[2] / "target/debug/osculate")).resolve()
CENTER = np.array([20.0, -35.0, 60.0])
LINEAR = ["--method", "linear", "--no-antialias", "--fill", "0"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def attempt(transforms, *flags):
    chain = [word for each in transforms for word in ("--transform", each)]
    line = [BIN, "resample", "moving.nii", "out.npy", *chain, *flags]
    return subprocess.run(line, capture_output=True, text=True, check=False)


@pytest.fixture(params=["reference", "cpu", "gpu"])
def apply(request):
    def run(*transforms):
        done = attempt(transforms, "--like", "fixed.nii", *LINEAR, "--backend", request.param)
        if request.param == "gpu" and "no GPU" in done.stderr and "OSCULATE_NO_SKIP" not in os.environ:
            pytest.skip(done.stderr)
        assert done.returncode == 0, done.stderr
        return np.load("out.npy")

    return run


def placed(array, spacing, angles, mirrored, vector=False):
    image = sitk.GetImageFromArray(array, isVector=vector)
    n = image.GetDimension()
    direction = Rotation.from_euler("zyx", np.pad(angles[: 1 if n == 2 else 3], (0, 2))[:3]).as_matrix()[:n, :n]
    direction[:, 0] *= -1 if mirrored else 1
    image.SetSpacing(spacing[:n])
    image.SetDirection(direction.ravel())
    image.SetOrigin(CENTER[:n] - direction @ (np.array(spacing[:n]) * (np.array(image.GetSize()) - 1) / 2))
    return image


def scans(n=3, mirrored=(False, True)):
    """Noise that fades to nothing at its faces, so that the way of treating those does not matter."""
    noise = np.pad(np.random.default_rng(1).uniform(0, 100, (18, 24, 27)[-n:]), 1).astype("f4")
    sitk.WriteImage(placed(noise, (1.1, 1.3, 1.7), (0.3, -0.2, 0.4), mirrored[0]), "moving.nii")
    sitk.WriteImage(
        placed(np.zeros((17, 21, 19)[-n:], "f4"), (1.4, 0.9, 1.2), (-0.2, 0.1, 0.3), mirrored[1]), "fixed.nii"
    )


def assert_as_simpleitk(found, transform):
    wanted = sitk.GetArrayFromImage(sitk.Resample(sitk.ReadImage("moving.nii"), sitk.ReadImage("fixed.nii"), transform))
    assert (wanted > 0).mean() > 0.5
    assert np.abs(found - wanted).max() < 0.02


def disturbed(transform, seed, size=0.1):
    parameters = np.array(transform.GetParameters())
    transform.SetParameters(parameters + np.random.default_rng(seed).uniform(-size, size, len(parameters)))
    return transform


def affine(n=3, seed=2):
    transform = disturbed(sitk.AffineTransform(n), seed)
    transform.SetCenter(CENTER[:n] + 3)
    return transform


def field(n=3, seed=3):
    """It is smaller than the output, so that some points lie outside it."""
    vectors = np.random.default_rng(seed).uniform(-2, 2, (*(7, 6, 8)[-n:], n))
    return placed(vectors, (2.9, 3.1, 2.7), (0.5, 0.2, -0.1), seed % 2, vector=True)


def bspline(n=3, order=3):
    domain = placed(np.zeros((9, 9, 9)[-n:]), (2.5, 2.0, 2.2), (0.1, 0.4, 0.2), True)
    return disturbed(sitk.BSplineTransformInitializer(domain, (3, 2, 4)[:n], order), 4, 3)


def test_a_warp_with_its_affine_and_the_way_back(apply):
    scans()
    sitk.WriteTransform(affine(), "affine.mat")
    sitk.WriteImage(field(), "warp.nii.gz")
    sitk.WriteImage(field(seed=6), "other.nrrd")
    warp = sitk.DisplacementFieldTransform(field())
    other = sitk.DisplacementFieldTransform(field(seed=6))
    # A composite applies its last part first.
    assert_as_simpleitk(apply("warp.nii.gz", "affine.mat"), sitk.CompositeTransform([affine(), warp]))
    for inverse in ["inverse:affine.mat", "[affine.mat,1]", "[ affine.mat, 1 ]"]:
        assert_as_simpleitk(apply(inverse, "warp.nii.gz"), sitk.CompositeTransform([warp, affine().GetInverse()]))
    chain = apply("other.nrrd", "[affine.mat,0]", "warp.nii.gz", "affine.mat")
    assert_as_simpleitk(chain, sitk.CompositeTransform([affine(), warp, affine(), other]))


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("extension", ["h5", "tfm"])
def test_composites_with_fields_and_bsplines(apply, n, extension):
    scans(n)
    warp = sitk.DisplacementFieldTransform(field(n))
    # More than ten parts, whose names do not sort as their numbers do.
    many = [disturbed(affine(n, seed), seed, 0.01) for seed in (5, 6)] + [bspline(n), warp]
    many += [disturbed(sitk.TranslationTransform(n), seed) for seed in range(8)] + [affine(n).GetInverse()]
    composites = [sitk.CompositeTransform(parts) for parts in ([affine(n), warp], many)]
    for transform in [affine(n), bspline(n), bspline(n, 1), bspline(n, 2), warp, *composites]:
        sitk.WriteTransform(transform, f"t.{extension}")
        assert_as_simpleitk(apply(f"t.{extension}"), transform)


@pytest.mark.parametrize(
    "kind",
    ["Euler3D", "VersorRigid3D", "Similarity3D", "ScaleVersor3D", "ScaleSkewVersor3D", "ComposeScaleSkewVersor3D"],
)
def test_kinds_of_matrix(apply, kind):
    scans()
    transform = disturbed(getattr(sitk, f"{kind}Transform")(), 7)
    transform.SetCenter(CENTER)
    sitk.WriteTransform(transform, "t.h5")
    assert_as_simpleitk(apply("t.h5"), transform)


@pytest.mark.parametrize("mirrored", [(False, False), (False, True), (True, False), (True, True)])
def test_flirt_matrices(apply, mirrored):
    scans(mirrored=mirrored)
    moving, fixed = FslImage("moving.nii"), FslImage("fixed.nii")
    world = nib.affines.from_matvec(Rotation.from_euler("xyz", (0.1, -0.2, 0.15)).as_matrix() @ np.diag([1, 1.1, 0.9]))
    middle = CENTER * [-1, -1, 1]
    world[:3, 3] = middle + 1 - world[:3, :3] @ middle
    matrix = flirt.toFlirt(world, moving, fixed, "world", "world")
    flirt.writeFlirt(matrix, "forth.mat")
    flirt.writeFlirt(flirt.toFlirt(np.linalg.inv(world), fixed, moving, "world", "world"), "back.mat")
    Path("hex.mat").write_text("".join("".join(f"{value.hex()}  " for value in row) + "\n" for row in matrix))
    inward = np.linalg.inv(flirt.fromFlirt(matrix, moving, fixed, "voxel", "voxel"))
    wanted = ndimage.affine_transform(moving.data, inward, output_shape=fixed.shape, order=1).T
    assert (wanted > 0).mean() > 0.5
    for name in ["fsl:forth.mat", "inverse:fsl:back.mat", "fsl:hex.mat"]:
        assert np.abs(apply(name) - wanted).max() < 0.02


def test_refusals_say_what_to_do():
    scans()
    sitk.WriteImage(field(), "warp.nii.gz")
    sitk.WriteTransform(sitk.CompositeTransform([affine(), bspline()]), "both.h5")
    np.savetxt("flirt.mat", np.eye(4))
    Path("flirt.txt").write_text("1  0  0  2.5  \n0  1  0  0  \n0  0  1  0  \n0  0  0  1  \n")
    np.savetxt("freesurfer.txt", np.eye(4), "%13.8f", newline=" \n")
    Path("torn.h5").write_bytes(Path("both.h5").read_bytes()[:3000])
    with h5py.File("other.h5", "w") as file:
        file["data"] = [1, 2, 3]
    with h5py.File("vast.h5", "w") as file:
        group = file.create_group("TransformGroup/0")
        group["TransformType"] = [b"DisplacementFieldTransform_double_3_3"]
        group["TransformFixedParameters"] = np.ones(18)
        group.create_dataset("TransformParameters", (10**11,), "f8", chunks=(1024,))
    for transform, advice in [
        ("inverse:warp.nii.gz", "inverse warp"),
        ("[both.h5,1]", "inverse warp"),
        ("flirt.mat", "fsl:flirt.mat"),
        ("flirt.txt", "fsl:flirt.txt"),
        ("freesurfer.txt", "fsl:freesurfer.txt"),
        ("fsl:flirt.mat", "needs like"),
        ("fsl:both.h5", "FLIRT"),
        ("torn.h5", "damaged"),
        ("other.h5", "not one of ITK's"),
        ("vast.h5", "more than the file"),
    ]:
        done = attempt([transform])
        assert done.returncode in (1, 2) and advice in done.stderr and not Path("out.npy").exists(), done.stderr


def test_reorient_is_nibabels_closest_canonical():
    scans(mirrored=(True, True))
    subprocess.run([BIN, "resample", "moving.nii", "odd.nii", "--reorient", "ILA"], check=True)
    assert nib.aff2axcodes(nib.load("odd.nii").affine) == ("I", "L", "A")
    subprocess.run([BIN, "resample", "odd.nii", "out.nii", "--reorient", "RAS"], check=True)
    found, wanted = nib.load("out.nii"), nib.as_closest_canonical(nib.load("moving.nii"))
    assert np.array_equal(found.dataobj, wanted.dataobj) and np.allclose(found.affine, wanted.affine, atol=1e-4)
