"""`osculate.ndimage` against SciPy, on seeded random cases."""

import inspect
import json
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage
from support import assert_matches, noise

from osculate import ndimage

TYPES = ["f4", "f8", "u1", "i2", "i4", "i8", ">u2"]
pytestmark = pytest.mark.filterwarnings("ignore:.*grid_mode")


@pytest.fixture(params=[(order, mode) for order in range(6) for mode in ndimage._MODES], ids=str)
def cases(request):
    """Random numbers, an array and options, a number of times."""
    order, mode = request.param
    random = np.random.default_rng([order, ndimage._MODES.index(mode)])

    def case(number):
        shape = random.integers(8, 8 + 2 * number, 2 + number % 2)
        data = noise(shape, random.choice(TYPES), number)
        output = [None, None, np.float32, "f8", np.uint8][random.integers(5)]
        return random, data, {"order": order, "mode": mode, "cval": random.uniform(-50, 100), "output": output}

    return map(case, range(1, 7))


def compare(name, data, *arguments, **options):
    wanted = getattr(scipy.ndimage, name)(data, *arguments, **options)
    exact = getattr(ndimage, name)(data, *arguments, **options, backend="reference")
    assert_matches(exact, wanted, data, share=1e-7 if wanted.dtype.itemsize < 8 else 1e-12)
    assert_matches(getattr(ndimage, name)(data, *arguments, **options, backend="cpu"), wanted, data)


def assert_same(name, data, *arguments, **options):
    wanted = getattr(scipy.ndimage, name)(data, *arguments, **options)
    found = getattr(ndimage, name)(data, *arguments, **options)
    assert found.dtype == wanted.dtype and np.array_equal(found, wanted)


@pytest.mark.parametrize("backend", ["auto", "cpu"])
def test_scipys_own_suite(backend):
    done = subprocess.run([sys.executable, Path(__file__).with_name("scipy_suite.py"), backend], capture_output=True)
    assert done.returncode == 0, done.stderr
    outcome = json.loads(done.stdout)
    # This one bounds values to 1e-12 by itself, which float32 cannot meet.
    allowed = ("TestZoom::test_zoom1[",) if backend == "cpu" else ()
    assert [name for name in outcome["failed"] if not name.startswith(allowed)] == []
    assert outcome["passed"] >= 600


def test_shift_and_rotate(cases):
    for random, data, options in cases:
        compare("shift", data, random.uniform(-3, 3, data.ndim), **options)
        compare("shift", data, random.integers(-60, 60, data.ndim) / 2, **options)
        compare("shift", data, [0, 0, 0.4][-data.ndim :], **options)
        axes = random.choice(data.ndim, 2, replace=False) - random.choice([0, data.ndim])
        compare("rotate", data, 15 * random.integers(-30, 30), axes, **options)
        compare("rotate", data, 90 * random.integers(-4, 4), axes, reshape=False, **options)


def test_without_the_prefilter(cases):
    for random, data, options in cases:
        options |= {"prefilter": False}
        compare("zoom", data, [1, 1.7, 1][: data.ndim], **options)
        compare("zoom", data, 1, **options)
        compare("rotate", data, random.choice([0, 17]), **options)
        compare("map_coordinates", data, random.uniform(-30, 40, (data.ndim, 300)), **options)


@pytest.mark.parametrize("mode", ndimage._MODES)
@pytest.mark.parametrize("order", range(6))
def test_short_axes_and_any_number_of_them(order, mode):
    random = np.random.default_rng(order)
    options = {"order": order, "mode": mode, "cval": 7.0}
    for shape in [(1,), (2,), (3,), (40,), (2, 5), (4, 1), (3, 2, 7), (2, 3, 2, 4)]:
        data = noise(shape, "f8")
        compare("zoom", data, 1.7, **options)
        compare("shift", data, -0.7, **options)
        compare("map_coordinates", data, random.uniform(-9, 9, (len(shape), 50)), **options)


@pytest.mark.parametrize("mode", ["constant", "mirror", "nearest", "grid-wrap"])
@pytest.mark.parametrize("order", [0, 1, 3])
@pytest.mark.parametrize("dtype", ["f4", "u1"])
def test_extra_axes_are_left_alone(order, mode, dtype):
    data = noise((2, 9, 10, 11, 3), dtype)
    options = {"order": order, "mode": mode}
    if mode == "nearest":
        data = data[:, :3, :4, :5]
    for factors in [(1, 1.5, 2, 0.7, 1), (1, 1, 1, 2, 1), (2, 1, 1, 1, 1), (1, 2, 1, 2, 1), (2, 1, 1, 1, 2)]:
        compare("zoom", data[:, :, :, :, 0], factors[:4], **options)
    compare("zoom", data[0, :, :, 0], (1.5, 2, 1), **options)
    for axes in [(1, 2), (3, 1), (0, 3), (3, 4)]:
        compare("rotate", data, 25, axes, **options)


@pytest.mark.parametrize("dtype", ["c8", "c16"])
def test_complex_arrays(dtype):
    data = (noise((9, 10)) + 1j * noise((9, 10), seed=1)).astype(dtype)
    for name, argument in [("zoom", 1.3), ("rotate", 20), ("shift", 1.4), ("map_coordinates", noise((2, 30)) / 9)]:
        wanted = getattr(scipy.ndimage, name)(data, argument, cval=2 - 3j)
        for backend in ("auto", "cpu"):
            found = getattr(ndimage, name)(data, argument, cval=2 - 3j, backend=backend)
            assert found.dtype == wanted.dtype and np.abs(found - wanted).max() < 4e-3
    with pytest.warns(UserWarning, match="promoting"):
        assert ndimage.zoom(data, 2, output=np.float32).dtype == np.complex64


@pytest.mark.parametrize("dtype", ["u1", "i2", "i8", "?"])
@pytest.mark.parametrize("side", [9, 60])
def test_linear_ties_round_as_scipys(dtype, side, monkeypatch):
    monkeypatch.setattr("osculate._interpolation._SMALLEST_SLAB", 1)
    mask = scipy.ndimage.gaussian_filter(noise((side,) * 3), 1) > 20
    for data in (mask.astype(dtype), noise((side,) * 3, dtype)):
        assert_same("zoom", data, (2 * side - 1) / side, order=1)
        assert_same("zoom", data, (1, 1.5, 0.5), order=1, mode="nearest", grid_mode=True)
        assert_same("shift", data, (0.5, 0, -1.1), order=1, cval=2.5)
        assert_same("affine_transform", data, [[1, 0.5, 0], [0, 1, 0.1], [0, 0, 1]], order=1, mode="mirror")
        assert_same("map_coordinates", data, np.indices(data.shape) * 0.5, order=1)


def test_halves_round_away_from_zero():
    assert ndimage.shift(np.int8([-3, -2, -1, 0, 1, 2, 3]), 0.5, order=1, cval=0.5).tolist() == [1, -3, -2, -1, 1, 2, 3]


@pytest.mark.parametrize("order", range(6))
def test_booleans_are_scipys(order):
    mask = scipy.ndimage.gaussian_filter(noise((70, 80)), 4) > 20
    assert_same("zoom", mask, 1.7, order=order)
    assert_same("rotate", mask, 20, order=order)
    assert_same("shift", mask, (0.3, -2.5), order=order, mode="reflect")


def test_any_layout_is_read_where_it_is():
    data = noise((40, 50, 60))
    points = np.random.default_rng(0).uniform(0, 19, (3, 100))
    packed = np.zeros(data.shape, "u1, f4")
    packed["f1"] = data
    for array in (data, data.T, data[::-2, :, 5:], packed["f1"], np.broadcast_to(data[0], data.shape)):
        tracemalloc.start()
        found = ndimage.map_coordinates(array, points, order=1, mode="mirror")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < array.nbytes / 10
        assert np.array_equal(found, scipy.ndimage.map_coordinates(array, points, order=1, mode="mirror"))
        compare("zoom", array, 0.4)


@pytest.mark.parametrize("mode", ndimage._MODES)
def test_a_patch_of_a_large_array_copies_none_of_it(mode):
    data = noise((90, 100, 110))
    arguments = [[[0.9, 0.3, 0], [-0.3, 0.9, 0], [0, 0.1, 1]], 40, (12, 12, 12)]
    tracemalloc.start()
    found = ndimage.affine_transform(data, *arguments, mode=mode)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 10
    assert_matches(found, scipy.ndimage.affine_transform(data, *arguments, mode=mode), data)


@pytest.mark.parametrize("side", [40, 300])
@pytest.mark.parametrize("order", [1, 3])
def test_a_nan_spoils_only_its_neighbours(order, side):
    data = noise((side, side))
    data[20, 20] = np.nan
    assert 1 <= np.isnan(ndimage.shift(data, (0.5, 0.25), order=order)).sum() <= (order + 1) ** 2


@pytest.mark.parametrize("order", [1, 3])
def test_threads_change_nothing(order):
    data = noise((40, 50, 60))
    for backend in ("auto", "reference"):
        one, many = (ndimage.rotate(data, 20, order=order, backend=backend, threads=count) for count in (1, 5))
        assert np.array_equal(one, many)


def test_other_names_are_scipys(monkeypatch):
    from osculate.ndimage import gaussian_filter

    assert gaussian_filter is scipy.ndimage.gaussian_filter and not hasattr(ndimage, "no_such_filter")
    monkeypatch.setitem(sys.modules, "scipy.ndimage", None)
    with pytest.raises(AttributeError, match=r"SciPy.* is not installed"):
        _ = ndimage.label


def test_zoom(cases):
    for random, data, options in cases:
        for factors in [random.uniform(0.3, 3, data.ndim), random.choice([0.1, 0.5, 1, 1.5, 2, 3])]:
            for grid_mode in (False, True):
                compare("zoom", data, factors, grid_mode=grid_mode, **options)


def test_affine_transform(cases):
    for random, data, options in cases:
        count, shape = data.ndim, tuple(random.integers(1, 20, data.ndim))
        matrix, offset = np.eye(count) + random.normal(0, 0.4, (count, count)), random.uniform(-5, 5, count)
        compare("affine_transform", data, matrix, offset, **options)
        compare("affine_transform", data, 4 * matrix, 9 * offset, shape, **options)
        compare("affine_transform", data, matrix / 50, 3.3, shape, **options)
        compare("affine_transform", data, np.c_[matrix, offset], **options)
        compare("affine_transform", data, np.r_[np.c_[matrix, offset], np.eye(count + 1)[-1:]], **options)
        compare("affine_transform", data, matrix[:, :2], offset, shape[:2], **options)
        compare("affine_transform", data, 3 * matrix.diagonal(), 5 * offset, shape, **options)
        compare("affine_transform", data, np.eye(count), offset / 11, **options)
        compare("affine_transform", data, np.eye(count), np.round(8 * offset) / 2, **options)
        compare("affine_transform", data, np.eye(count)[::-1], np.round(offset), **options)
        compare("affine_transform", data, np.diag([0, 0.7, -1][:count]), 4.2, **options)


def test_map_coordinates(cases):
    for random, data, options in cases:
        near = random.uniform(-1.5, np.add(data.shape, 0.5), (7, 30, data.ndim)).T
        compare("map_coordinates", data, near, **options)
        compare("map_coordinates", data, np.round(near).astype(int), **options)
        compare("map_coordinates", data, random.integers(-90, 90, (data.ndim, 400)) / 2, **options)
        compare("map_coordinates", data, random.uniform(-70, 70, (data.ndim, 400)).astype("f4"), **options)


@pytest.mark.parametrize("mode", ndimage._MODES)
def test_every_backend(backend, mode):
    data, matrix = noise((9, 14, 11)), [[0.9, 0.3, 0.1], [-0.2, 1.1, 0.3], [0.1, -0.3, 0.8]]
    for name, arguments in [
        ("zoom", [1.7]),
        ("affine_transform", [matrix, 0.37]),
        ("map_coordinates", [noise((3, 99)) / 8]),
    ]:
        wanted = getattr(scipy.ndimage, name)(data, *arguments, mode=mode)
        assert_matches(getattr(ndimage, name)(data, *arguments, mode=mode, backend=backend), wanted, data)


@pytest.mark.parametrize("mode", ndimage._MODES)
def test_axes_of_one_voxel_and_empty_results(mode):
    data = noise((1, 9, 10))
    for order in (0, 1, 3):
        compare("zoom", data, (3, 1.3, 2.1), order=order, mode=mode)
        compare("zoom", data, (2, 1.3, 0.1), order=order, mode=mode, grid_mode=True)
        compare("zoom", data, 0.4, order=order, mode=mode)
        compare("affine_transform", data[0], [[0.71, 0.92], [0.43, 0.14]], 0.335, (1, 5), order=order, mode=mode)
        compare("map_coordinates", data, np.zeros((3, 0)), order=order, mode=mode)
        compare("map_coordinates", data, [[0, 0.3, -2.2], [1.2, 3.4, 5.6], [4, 4.1, 2.7]], order=order, mode=mode)


def test_output_arrays_are_filled_and_returned():
    data, matrix = noise((12, 12)), [[0.8, 0.3], [-0.3, 0.8]]
    for name, argument in [("zoom", 1.01), ("affine_transform", matrix), ("map_coordinates", noise((2, 12, 12)) / 9)]:
        for output in [np.empty((12, 12)), np.empty((12, 24), ">i2")[:, ::2], np.empty((12, 12), "i8", order="F")]:
            wanted = getattr(scipy.ndimage, name)(data, argument, output=output.dtype.name)
            assert getattr(ndimage, name)(data, argument, output=output) is output
            assert_matches(output.astype(wanted.dtype), wanted, data)
    in_place = data.copy()
    ndimage.affine_transform(in_place, matrix, output=in_place, mode="reflect")
    assert_matches(in_place, scipy.ndimage.affine_transform(data, matrix, mode="reflect"), data)


def test_masks_and_nan():
    mask = noise((9, 10), bool)
    compare("zoom", mask, 2.3, order=0)
    compare("zoom", mask, 2.3, order=1, output="f4")
    compare("affine_transform", mask, [[0.81, 0.33], [-0.33, 0.81]], 0.123, order=0)
    compare("affine_transform", noise((9, 10)), [1.3, 1.2], cval=np.nan)
    compare("map_coordinates", noise((9, 10)), [[np.inf, 1, -4], [2, 2, 2]], cval=np.nan)


@pytest.mark.parametrize("mode", ndimage._MODES)
def test_method_opts_in_to_hermite(mode):
    def wave(y, x):
        return np.sin(1.5 * x) * np.cos(1.3 * y)

    data, wanted = wave(*np.ogrid[:41, :41]), wave(*np.ogrid[0:40:123j, 0:40:123j])
    ours, theirs = ndimage.zoom(data, 3, mode=mode, method="hermite5"), scipy.ndimage.zoom(data, 3, mode=mode)
    assert np.abs(ours - wanted)[30:-30, 30:-30].max() < np.abs(theirs - wanted)[30:-30, 30:-30].max() / 2


@pytest.mark.parametrize("name", ndimage.__all__)
def test_signatures_are_scipys(name):
    ours, theirs = (inspect.signature(getattr(module, name)).parameters.values() for module in (ndimage, scipy.ndimage))
    assert [(p.name, p.default, p.kind) for p in ours][:-3] == [(p.name, p.default, p.kind) for p in theirs]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"order": 6}, "order 6"),
        ({"mode": "edge"}, "'edge'"),
        ({"prefilter": False, "method": "hermite3"}, "prefilter"),
        ({"method": "cubic"}, "cubic"),
        ({"backend": "cuda"}, "cuda"),
        ({"threads": 0}, "threads"),
        ({"cval": 1j}, "cval"),
        ({"input": 1.0}, "0-D"),
        ({"input": np.ones((2, 2, 2, 2)), "method": "hermite3"}, "three"),
        ({"output": complex}, "complex"),
        ({"output": np.ones((3, 3))}, "shape"),
        ({"zoom": (1, 2, 3)}, "zoom"),
    ],
)
def test_what_is_unsupported_is_named(change, named):
    with pytest.raises(ValueError, match=named):
        ndimage.zoom(**{"input": np.ones((9, 9)), "zoom": 2} | change)
