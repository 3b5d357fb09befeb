"""The engine against SciPy's splines and SimpleITK's resampling, on every backend."""

import numpy as np
import pytest
import scipy.ndimage
import SimpleITK as sitk
from support import assert_matches, noise, oblique

import osculate


@pytest.mark.parametrize(("method", "order"), [("biquadratic", 2), ("bspline3", 3), ("bspline5", 5)])
@pytest.mark.parametrize("shape", [(23, 90), (19, 40, 21), (8, 8), (9, 8, 12)])
def test_splines_are_scipys(backend, method, order, shape):
    # On short axes SciPy's own prefilter is inexact.
    data, share = noise(shape, "f8"), 1e-9 if backend == "reference" and min(shape) > 12 else 2e-5
    spline = osculate.Spline(data, method=method, backend=backend)
    points = np.random.default_rng(1).uniform(-0.5, np.array(shape) - 0.5, (4000, len(shape)))
    wanted = scipy.ndimage.map_coordinates(data, points.T, order=order, mode="reflect")
    assert_matches(spline.sample(points[:, ::-1], index=True), wanted, data, share=share)

    wanted = scipy.ndimage.zoom(data, (2.3, 0.7, 1.6)[: len(shape)], order=order, mode="reflect", grid_mode=True)
    found = spline.resample(size=wanted.shape[::-1], antialias=False).array
    assert_matches(found, wanted, data, share=share)


def placed(array, affine, **options):
    """A SimpleITK image, made without the conversions under test."""
    image, spacing = sitk.GetImageFromArray(array, **options), np.linalg.norm(affine[:3, :3], axis=0)
    image.SetSpacing(spacing.tolist())
    image.SetOrigin(affine[:3, 3].tolist())
    image.SetDirection((affine[:3, :3] / spacing).ravel().tolist())
    return image


def affine():
    matrix = np.eye(3) + np.random.default_rng(2).normal(0, 0.1, (3, 3))
    return sitk.AffineTransform(matrix.ravel().tolist(), (1.5, -2.0, 0.7), (-5.0, 45.0, 270.0))


def euler(zyx=False):
    transform = sitk.Euler3DTransform((-5.0, 45.0, 270.0), 0.2, -0.3, 0.25, (1.0, 2.0, -1.5))
    transform.SetComputeZYX(zyx)
    return transform


def field():
    # It covers only part of the output, and the rest does not move.
    vectors = noise((7, 8, 9, 3), "f8", seed=3) / 40
    return placed(vectors, oblique((3, 3.5, 4), (-10, 31, 252), (0.1, 0.1, 0.3)), isVector=True)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("affine.tfm", affine),
        ("euler.tfm", euler),
        ("euler_zyx.tfm", lambda: euler(zyx=True)),
        ("0GenericAffine.mat", affine),
        ("rigid.mat", euler),
        ("1Warp.nii.gz", field),
        ("field.nrrd", field),
        ("field.mha", field),
    ],
)
def test_transforms_are_simpleitks(backend, name, make, tmp_path):
    # NIfTI keeps a field's place in float32, which white noise would magnify past the tolerance.
    data = scipy.ndimage.gaussian_filter(noise((24, 30, 34)), 1) + np.arange(34, dtype="f4")
    moving = placed(data, oblique())
    fixed = placed(np.zeros((21, 26, 23), "u1"), oblique((1.3, 1.2, 1.9), (-14, 33, 248), (0.2, -0.1, 0.35)))
    sitk.WriteImage(moving, tmp_path / "moving.mha")
    sitk.WriteImage(fixed, tmp_path / "fixed.mha")
    if make is field:
        sitk.WriteImage(field(), tmp_path / name)
        transform = sitk.DisplacementFieldTransform(sitk.ReadImage(tmp_path / name, sitk.sitkVectorFloat64))
    else:
        sitk.WriteTransform(transform := make(), tmp_path / name)
    wanted = sitk.GetArrayFromImage(sitk.Resample(moving, fixed, transform, sitk.sitkLinear, np.nan))

    options = {"method": "linear", "antialias": False, "fill": np.nan, "backend": backend}
    found = osculate.resample(
        osculate.read(tmp_path / "moving.mha"), like=tmp_path / "fixed.mha", transform=tmp_path / name, **options
    )
    assert 0.3 < np.isfinite(wanted).mean() < 0.95
    assert_matches(found.array, wanted, data)
