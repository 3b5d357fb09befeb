"""`osculate.ndimage` against SciPy, on seeded random cases."""

import inspect

import numpy as np
import pytest
import scipy.ndimage
from support import assert_matches, noise

from osculate import ndimage

TYPES = ["f4", "f8", "u1", "i2", "i4", "i8", ">u2"]
pytestmark = pytest.mark.filterwarnings("ignore:.*grid_mode")


@pytest.fixture(params=[(order, mode) for order in (0, 1, 2, 3, 5) for mode in ndimage._MODES], ids=str)
def cases(request):
    """Random numbers, an array and options, a number of times."""
    order, mode = request.param
    random = np.random.default_rng([order, ndimage._MODES.index(mode)])

    def case(number):
        data = noise(random.integers(8, 8 + number, 2 + number % 2), random.choice(TYPES), number)
        output = [None, None, np.float32, "f8", np.uint8][random.integers(5)]
        return random, data, {"order": order, "mode": mode, "cval": random.uniform(-50, 100), "output": output}

    return map(case, range(1, 17))


def compare(name, data, *arguments, **options):
    wanted = getattr(scipy.ndimage, name)(data, *arguments, **options)
    assert_matches(getattr(ndimage, name)(data, *arguments, **options), wanted, data)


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
    assert [(p.name, p.default, p.kind) for p in ours][:-2] == [(p.name, p.default, p.kind) for p in theirs]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"order": 4}, "order 4"),
        ({"mode": "wrap"}, "'wrap'"),
        ({"mode": "grid-constant"}, "'grid-constant'"),
        ({"prefilter": False}, "prefilter"),
        ({"method": "cubic"}, "cubic"),
        ({"input": np.ones(9)}, "1-D"),
        ({"input": np.ones((2, 2, 2, 2))}, "4-D"),
        ({"input": np.ones((9, 9), complex)}, "complex"),
        ({"output": complex}, "complex"),
        ({"output": np.ones((3, 3))}, "shape"),
        ({"zoom": (1, 2, 3)}, "zoom"),
    ],
)
def test_what_is_unsupported_is_named(change, named):
    with pytest.raises(ValueError, match=named):
        ndimage.zoom(**{"input": np.ones((9, 9)), "zoom": 2} | change)
