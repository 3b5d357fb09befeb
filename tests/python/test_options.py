"""Each option reaches the engine with its meaning, checked on fields whose values are known everywhere."""

import pickle

import numpy as np
import pytest
from support import noise, oblique

import osculate

SLOPE = np.array([2.0, -3.0, 0.5])


def ramp(affine, shape):
    """A linear function of position at the voxels of a grid."""
    index = np.indices((1, *shape)[-3:])[::-1].T
    return ((index @ affine[:3, :3].T + affine[:3, 3]) @ SLOPE).T.reshape(shape)


IMAGE = osculate.Image(ramp(oblique(), (14, 16, 18)), affine=oblique())
SPLINE = osculate.Spline(IMAGE, edge="extrapolate", threads=1, memory="64M")
CENTER = oblique()[:3] @ [8.5, 7.5, 6.5, 1]


def assert_is_ramp(image, shift=0.0):
    inside = np.isfinite(image.array)
    assert inside.mean() > 0.2
    assert np.abs(image.array - shift - ramp(image.affine, image.array.shape))[inside].max() < 0.01


@pytest.mark.parametrize(
    ("options", "shape"),
    [
        ({"scale": 2}, (28, 32, 36)),
        ({"scale": (1, 2)}, (14, 32, 18)),
        ({"size": (5, 20, 31), "align": "centers"}, (31, 20, 5)),
        ({"spacing": 0.7}, (34, 26, 21)),
        ({"crop": [(1, 4), (0, 16), (5, 9)]}, (4, 16, 3)),
        ({"like": osculate.Image(np.ones((6, 7, 8)), affine=oblique((1, 1, 1), CENTER, (1, 2, 3)))}, (6, 7, 8)),
    ],
)
def test_output_grids(options, shape):
    result = osculate.resample(IMAGE, edge="extrapolate", fill=np.nan, **options)
    assert result.array.shape == shape
    assert_is_ramp(result)
    assert np.allclose(result.affine[:3, 3], IMAGE.affine[:3, 3]) == ("align" in options)


def test_orient():
    result = SPLINE.resample(orient="RAS", fill=np.nan)
    assert np.allclose(result.affine[:3, :3] / result.spacing, np.diag([-1, -1, 1]))
    assert_is_ramp(result)


def test_transforms():
    shift, matrix = np.array([1.0, -2.0, 0.5]), np.eye(4)
    matrix[:3, 3] = shift
    field = osculate.Image(np.broadcast_to(shift, (14, 16, 18, 3)), affine=oblique(), axes="zyxc")
    for transform in (matrix, matrix.tolist(), field):
        assert_is_ramp(SPLINE.resample(like=IMAGE, transform=transform, fill=np.nan), shift @ SLOPE)


def test_chains_of_transforms(tmp_path):
    shift, matrix = np.array([0.5, -1.0, 0.25]), np.eye(4)
    matrix[:3, 3] = shift
    np.savetxt(tmp_path / "shift.txt", matrix)
    field = osculate.Image(np.broadcast_to(shift, (14, 16, 18, 3)), affine=oblique(), axes="zyxc")
    for chain, shifts in [
        ([field, matrix], 2),
        ((matrix.tolist(), tmp_path / "shift.txt"), 2),
        ([field, f"inverse:{tmp_path / 'shift.txt'}"], 0),
        ([], 0),
    ]:
        assert_is_ramp(SPLINE.resample(transform=chain, fill=np.nan), shifts * shift @ SLOPE)


def test_padding_conforming_and_reorienting():
    padded = osculate.resample(IMAGE.array[None], crop=[(None, None), (-1, None), (None, 18), (2, 5)], fill=9)
    wanted = np.pad(IMAGE.array[:, :, 2:5], [(1, 0), (0, 2), (0, 0)], constant_values=9)
    assert np.array_equal(padded[0], wanted)
    conformed = SPLINE.resample(size=20, spacing=0.75, reorient="LIA", fill=np.nan)
    assert conformed.array.shape == (20, 20, 20) and np.allclose(conformed.spacing, 0.75)
    assert_is_ramp(conformed)


def test_one_time_point(tmp_path):
    series = osculate.Image(noise((3, 5, 6, 7)), affine=oblique())
    spline = osculate.Spline(series)
    for frame in (2, 0):
        alone = osculate.resample(series, scale=2, frame=frame).array
        assert np.allclose(alone, spline.resample(scale=2).array[frame], atol=1e-3)
        cut = spline.slice(plane="axial", frame=frame).array
        assert np.allclose(cut, spline.slice(plane="axial").array[frame], atol=1e-3)
        assert spline.sample([[1, 2, 3]], index=True, frame=frame) == pytest.approx(series.array[frame, 3, 2, 1])
    assert np.array_equal(osculate.resample(series.array, scale=1, frame=1), series.array[1])
    assert np.array_equal(osculate.resample(series.array.T, axes="xyzt", scale=1, frame=1), series.array[1].T)
    osculate.write(series, tmp_path / "all.nii")
    osculate.write(series, tmp_path / "one.nii", frame=1)
    for image in (osculate.read(tmp_path / "all.nii", frame=1), osculate.read(tmp_path / "one.nii")):
        assert np.array_equal(image.array, series.array[1])
    with pytest.raises(ValueError, match="past the last"):
        spline.resample(scale=2, frame=3)


def test_antialias_clamp_and_window():
    stripes, step = np.tile([0.0, 1.0], (4, 45)), np.repeat([[0.0, 100.0]] * 4, 9, axis=1)
    assert np.ptp(osculate.resample(stripes, scale=(1, 1 / 3))[:, 5:-5]) < 0.01
    assert np.ptp(osculate.resample(stripes, scale=(1, 1 / 3), antialias=False)) == 1
    assert osculate.resample(step, scale=4).max() > 105
    assert osculate.resample(step, scale=4, clamp=True).max() == 100
    assert osculate.Spline(step).sample([[9.4, 1]], clamp=True) == 100
    for window in [(40, 400), "abdomen"]:
        picture = osculate.resample(step, scale=2, method="nearest", window=window)
        assert picture.dtype == np.uint8 and np.unique(picture).tolist() == [102, 166]


def test_planes():
    cut = SPLINE.slice(point=CENTER + 1, normal=(1, 2, 2), up=(2, -1, 0), size=(21, 11), spacing=0.4, fill=np.nan)
    assert cut.array.shape == (11, 21) and np.allclose(cut.spacing, 0.4)
    assert np.allclose(cut.affine[:3] @ [10, 5, 0, 1], CENTER + 1)
    assert np.allclose(cut.affine[:3, 1], np.array([-2, 1, 0]) * 0.4 / np.sqrt(5))
    stack = SPLINE.slice(plane="coronal", count=3, step=2.5, fill=np.nan)
    assert len(stack.array) == 3 and np.allclose(stack.affine[:3, 2], [0, 2.5, 0])
    through = SPLINE.slice(through=CENTER + np.eye(3), fill=np.nan)
    assert np.allclose(np.cross(through.affine[:3, 2], [1, 1, 1]), 0)
    for image in (cut, stack, through):
        assert_is_ramp(image)
    for combine, shift in [("mean", 0), ("max", 0.75), ("min", -0.75)]:
        assert_is_ramp(SPLINE.slice(plane="axial", size=(5, 5), slab=4, step=1, combine=combine), shift)


def test_paths(tmp_path):
    path = CENTER + np.outer([-3, 0, 3], [1, 0, 0])
    np.savetxt(tmp_path / "path.csv", path, delimiter=",")
    for given in (path, tmp_path / "path.csv"):
        row = SPLINE.slice(path=given, size=(7, 3), spacing=1).array[1]
        assert np.allclose(row, CENTER @ SLOPE + SLOPE[0] * np.arange(-3, 4), atol=0.01)


def test_samples(backend):
    spline = osculate.Spline(IMAGE, backend=backend, edge="extrapolate")
    points = CENTER + noise((50, 3)) / 50
    assert np.allclose(spline.sample(points), points @ SLOPE, atol=0.01)
    assert np.allclose(spline.sample(points, gradient=True)[:, 1:], SLOPE, atol=0.01)
    found = spline.sample([[1, 2, 3], [-5, 0, 0]], index=True, fill=-9, dtype="i2")
    assert found.dtype == np.int16 and found.tolist() == [round(IMAGE.array[3, 2, 1]), -9]
    assert spline.sample([]).shape == spline.sample(np.empty((0, 3))).shape == (0,)


def test_uneven_slices():
    z = np.array([0, 1, 2, 4, 5, 7.5])
    image = osculate.Image(np.broadcast_to(z[:, None, None], (6, 4, 4)), offsets={"z": z})
    assert image.geometry == "uneven" and np.allclose(image.offsets["z"], z)
    assert np.allclose(osculate.Spline(image, "linear").sample([[1, 1, 3.3]]), 3.3)


def test_supplied_derivatives_give_the_exact_cubic():
    y, x = np.mgrid[:4, :5] * np.array([0.5, 2])[:, None, None]
    derivatives = {(1, 0): 3 * x**2 * y**2, (0, 1): 2 * x**3 * y, (1, 1): 6 * x**2 * y}
    spline = osculate.Spline(
        osculate.Image(x**3 * y**2, spacing=(2, 0.5)), backend="reference", derivatives=derivatives
    )
    for each in (spline, pickle.loads(pickle.dumps(spline))):
        assert np.allclose(each.sample([[0.7, 0.2], [7.1, 1.3]]), [0.7**3 * 0.2**2, 7.1**3 * 1.3**2], rtol=1e-12)
    for wrong in [{(2, 0): x}, {(1, 0): x.T}, {(-1, 0): x}, {"x": x}]:
        with pytest.raises(ValueError, match="derivative"):
            osculate.Spline(x, derivatives=wrong)


def test_hermite_interpolant_in_four_dimensions():
    # A product of one polynomial for each axis, of the highest degree that the axis's data fix.
    nodes, counts = [[0, 1, 3], [-1, 2], [0.5], [0, 1]], [[2, 1, 3], [2, 2], [3], [1, 1]]
    factors = [np.polynomial.Polynomial(noise(sum(each), "f8", 5) / 100) for each in counts]
    data = [
        [factor.deriv(order)(node) for node, count in zip(line, each, strict=True) for order in range(count)]
        for factor, line, each in zip(factors, nodes, counts, strict=True)
    ]
    f = osculate.HermiteInterpolant(nodes, np.einsum("i,j,k,l", *data), counts)
    points, orders = noise((3, 5, 4), "f8") / 50, (2, 0, 1, 0)
    lines = [
        factor.deriv(order)(points[..., at]) for at, (factor, order) in enumerate(zip(factors, orders, strict=True))
    ]
    assert np.allclose(pickle.loads(pickle.dumps(f))(points, orders), np.prod(lines, axis=0), rtol=1e-9)
    assert np.allclose(f.grid(points[0].T, orders), np.einsum("i,j,k,l", *(line[0] for line in lines)), rtol=1e-9)
    with pytest.raises(ValueError, match="shape"):
        osculate.HermiteInterpolant(nodes, np.einsum("i,j,k,l", *data).T, counts)


def test_hermite_interpolant_with_a_window():
    f = osculate.HermiteInterpolant([[0, 1, 3]], [0, 2, 0], window=2)
    assert f([0.5, 2]).tolist() == [1, 1] and f(0.25) == 0.5


@pytest.mark.parametrize(
    ("error", "named", "call"),
    [
        (ValueError, "unknown method", lambda: osculate.Spline(IMAGE, method="cubic")),
        (ValueError, "unknown backend", lambda: osculate.resample(IMAGE, scale=2, backend="cuda")),
        (ValueError, "scale and size", lambda: osculate.resample(IMAGE, scale=2, size=3)),
        (ValueError, "size must", lambda: osculate.resample(IMAGE, size=(3, -1, 3))),
        (ValueError, "scale must", lambda: osculate.resample(IMAGE.array, scale="2")),
        (ValueError, "like must", lambda: osculate.resample(IMAGE, like=IMAGE.array)),
        (ValueError, "transform must", lambda: osculate.resample(IMAGE, transform=np.eye(3))),
        (ValueError, "dtype", lambda: osculate.resample(IMAGE, scale=2, dtype="text")),
        (ValueError, "NaN fill", lambda: osculate.resample(IMAGE, scale=2, dtype=int, fill=np.nan)),
        (ValueError, "threads", lambda: osculate.Spline(IMAGE, threads=0)),
        (ValueError, "memory", lambda: osculate.Spline(IMAGE, memory=-1)),
        (ValueError, "normal is zero", lambda: SPLINE.slice(normal=(0, 0, 0))),
        (ValueError, "normal must", lambda: SPLINE.slice(normal=(0, 1))),
        (ValueError, "three coordinates", lambda: SPLINE.sample([[1, 2]])),
        (ValueError, "NaN", lambda: SPLINE.sample([[1, 2, np.nan]])),
        (ValueError, "complex", lambda: osculate.Image(np.ones((2, 2), complex))),
        (ValueError, "masked", lambda: osculate.Image(np.ma.masked_equal(np.eye(2), 1))),
        (ValueError, "from_simpleitk", lambda: osculate.Spline(IMAGE.to_simpleitk())),
        (ValueError, "from_nibabel", lambda: osculate.Spline(IMAGE.to_nibabel())),
        (ValueError, "opens a file", lambda: osculate.resample("scan.nii", scale=2)),
        (ValueError, "empty", lambda: osculate.Image(np.ones((0, 2)))),
        (ValueError, "two to five axes", lambda: osculate.Image(np.ones(2))),
        (ValueError, "singular", lambda: osculate.Image(np.eye(2), affine=np.diag([1, 0, 1, 1]))),
        (ValueError, "but affine", lambda: osculate.Image(np.eye(2), spacing=2, affine=np.eye(4))),
        (ValueError, "format is unknown", lambda: osculate.read(__file__)),
        (TypeError, "sclae", lambda: osculate.resample(IMAGE, sclae=2)),
        (FileNotFoundError, "absent.nii", lambda: osculate.read("absent.nii")),
        (OSError, "absent", lambda: osculate.write(IMAGE, "absent/image.nii")),
        (MemoryError, "too large", lambda: osculate.resample(IMAGE, scale=10_000)),
        (MemoryError, "too large", lambda: SPLINE.slice(plane="axial", size=(10**6, 10**6))),
    ],
)
def test_errors_are_ordinary_and_name_the_cause(error, named, call):
    with pytest.raises(error, match=named):
        call()


def test_warnings_point_at_the_caller():
    with pytest.warns(UserWarning, match="misses the volume") as caught:
        SPLINE.slice(plane="axial", point=(0, 0, 0))
    assert caught[0].filename == __file__
