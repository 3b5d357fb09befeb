"""`osculate.dask` against the in-memory results."""

import dask
import dask.array as da
import numpy as np
import pytest
from support import assert_matches, noise, oblique

import osculate
import osculate.dask

METHODS = ["nearest", "linear", "label", "hermite3", "hermite5", "hermite:5x2", "biquadratic", "histospline"]
METHODS += ["hermite3-limited", "omoms3", "bspline3", "bspline4", "bspline5"]
UNEVEN = ((1, 30, 2, 0, 28), (40, 1, 1, 25), (3, 50, 18))


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def recorded(data, chunks):
    """A Dask array, and the set of its chunks that have been read."""
    seen = set()

    def note(block, block_id):
        seen.add(block_id)
        return block

    return da.from_array(data, chunks).map_blocks(note, meta=data[:0, :0, :0]), seen


def compare(data, source_chunks, chunks=None, **options):
    lazy = osculate.dask.resample(da.from_array(data, source_chunks), chunks=chunks, **options)
    wanted = osculate.resample(data, **options)
    assert (lazy.shape, lazy.dtype) == (wanted.shape, wanted.dtype)
    assert_matches(lazy.compute(), wanted, data)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [(1.5, 1.2, 0.9), (0.6, 0.3, 1)])
def test_uneven_chunks_leave_no_seams(method, scale):
    compare(noise((61, 67, 71)), UNEVEN, (40, 17, 50), scale=scale, method=method)


@pytest.mark.parametrize("method", [*METHODS, "reduced:3", "triangle"])
@pytest.mark.parametrize("edge", ["mirror", "extrapolate"])
def test_chunks_thinner_than_the_halo(method, edge):
    method = "hermite:4x1" if (method, edge) == ("hermite:5x2", "extrapolate") else method
    for scale in [(2, 0.7), (0.6, 1.3)] + [(0.11, 0.4)] * (method in METHODS):
        compare(noise((150, 90)), (3, 50), (13, 40), scale=scale, method=method, edge=edge)


@pytest.mark.parametrize(
    ("shape", "dtype", "options"),
    [
        ((40, 50, 45), "i2", {"size": (57, 21, 45)}),
        ((40, 50, 45), ">u2", {"scale": 0.4, "antialias": False, "dtype": "f4"}),
        ((40, 50, 45), "i8", {"scale": 1.3, "method": "label"}),
        ((40, 50), "?", {"scale": 2, "method": "nearest"}),
        ((70, 50), "f8", {"scale": 1.7, "align": "centers"}),
        ((1, 70, 50), "f4", {"scale": 2}),
        ((70, 50), "f4", {"size": (1, 3)}),
        ((3, 20, 50, 45), "f4", {"scale": (1, 2, 0.5, 1.1)}),
        ((70, 50, 3), "u1", {"scale": 1.5, "axes": "yxc"}),
        ((3, 70, 50), "u1", {"scale": (1.5, 0.5), "axes": "cyx"}),
    ],
)
def test_options_types_and_layouts(shape, dtype, options):
    compare(noise(shape, dtype), [2 if n == 3 else 16 for n in shape], **options)


def turn(angles=(0.2, -0.1, 0.3)):
    """About the middle of the test volumes."""
    matrix = oblique((1, 1, 1), (0, 0, 0), angles)
    middle = oblique()[:3] @ [25, 22, 20, 1]
    matrix[:3, 3] = middle - matrix[:3, :3] @ middle
    return matrix


FIXED = osculate.Image(np.empty((40, 33, 37), "u1"), affine=oblique((1.3, 1.2, 1.9), (-14, 33, 248), (0.2, -0.1, 0.35)))


@pytest.mark.parametrize(
    "options",
    [
        {"spacing": (1.3, 0.7, 1)},
        {"spacing": 3.1, "method": "label"},
        {"scale": (2, 1, 0.5)},
        {"size": (70, 30, 50), "spacing": 1.2},
        {"like": FIXED},
        {"like": (FIXED.shape, FIXED.affine), "method": "bspline3", "antialias": False},
        {"like": FIXED.to_simpleitk(), "transform": [turn(), turn((0, 0.3, 0))], "method": "linear"},
        {"like": osculate.Image(np.empty((50, 60)), affine=turn() @ oblique(origin=(-5, 25, 280)))},
        {"transform": turn(), "method": "nearest"},
        {"transform": turn(), "spacing": 2.5, "method": "label"},
        {"transform": turn(), "spacing": 2, "method": "reduced:3"},
        {"transform": turn(), "spacing": 5.5},
        {"transform": np.diag([1, 1, 1, 1.0])[[1, 0, 2, 3]] @ turn(), "like": FIXED, "fill": np.nan},
    ],
)
@pytest.mark.filterwarnings("ignore:the output grid misses")
def test_grids_and_transforms_are_those_in_memory(options):
    data = noise((41, 45, 51)) // (40 if options.get("method") == "label" else 0.01) / 100
    options = {"fill": -7} | options
    array = da.from_array(data, (9, 25, 14))
    lazy, affine = osculate.dask.resample(array, affine=oblique(), chunks=17, return_affine=True, **options)
    wanted = osculate.resample(osculate.Image(data, affine=oblique()), **options)
    assert np.array_equal(affine, wanted.affine)
    assert_matches(lazy.compute(), wanted.array, data)


def test_a_bare_array_takes_a_spacing_and_a_transform():
    compare(noise((2, 40, 50)), 16, spacing=(0.7, 1.6), axes="cyx")
    compare(noise((40, 50)), 16, transform=[[0.8, 0.6, -9], [-0.6, 0.8, 20]], fill=0)
    compare(noise((40, 50)), 16, transform=[[0.8, 0.6, 3], [0, 0, 20.3]], fill=0)


def test_a_turned_chunk_reads_only_those_under_it():
    array, seen = recorded(noise((160, 160, 160)), 16)
    turned = oblique((1, 1, 1), (80, -30, 0), (0, 0, np.pi / 4))
    lazy = osculate.dask.resample(array, transform=turned, method="linear", chunks=((8, 152), (72, 8, 80), 160))
    lazy.blocks[0, 1, 0].compute()
    # A diagonal strip, whose box has 64 chunks.
    assert 8 <= len(seen) <= 30
    seen.clear()
    assert (
        not osculate.dask.resample(array, transform=turned, chunks=(160, (144, 16), (16, 144)))
        .blocks[0, 1, 0]
        .compute()
        .any()
        and not seen
    )


def test_every_backend(backend):
    compare(noise((50, 60)), 20, scale=1.6, backend=backend)


def test_nan_spreads_as_in_memory():
    data = noise((80, 90))
    data[31, 40] = data[60:, :8] = np.nan
    compare(data, 16, scale=1.5)


def test_resample_is_lazy_local_and_evenly_chunked():
    array, seen = recorded(noise((100, 100, 100)), 20)
    lazy = osculate.dask.resample(array, scale=1.5)
    assert not seen
    assert all(len(set(lengths[:-1])) == 1 for lengths in lazy.chunks)
    lazy.blocks[0, 0, 0].compute()
    assert len(seen) == 8


def test_a_volume_of_petabytes_can_be_planned_and_read_in_part():
    # Only the last chunk is ever made.
    corner = noise((40, 40, 40))
    volume = da.map_blocks(lambda: corner, chunks=((99_960, 40),) * 3, meta=corner[:0, :0, :0])
    lazy = osculate.dask.resample(volume, scale=2, chunks=((199_970, 30),) * 3)
    assert_matches(lazy.blocks[1, 1, 1].compute(), osculate.resample(corner, scale=2)[50:, 50:, 50:], corner)
    cut = osculate.dask.slice(volume, point=(99_988,) * 3, normal=(1, 2, 3), size=(12, 12)).compute()
    assert_matches(cut, osculate.Spline(corner).slice((28,) * 3, (1, 2, 3), size=(12, 12)).array, corner)


def test_different_requests_do_not_share_results():
    array = da.from_array(noise((30, 30)), 15)
    requests = [{}, {"method": "linear"}, {"align": "centers"}, {"edge": "extrapolate"}]
    results = dask.compute(*(osculate.dask.resample(array, scale=2, **request) for request in requests))
    assert len({result.tobytes() for result in results}) == len(requests)


@pytest.mark.parametrize(
    "request_",
    [
        {"normal": (1, 2, 3)},
        {"normal": (3, -1, 0.5), "point": (5, 60, 300), "size": (300, 170), "spacing": 0.9, "up": (1, 1, 1)},
        {"plane": "coronal", "method": "bspline5"},
        {"plane": "axial", "method": "hermite5", "edge": "extrapolate", "window": (20, 100)},
        {"through": [(0, 40, 260), (30, 90, 280), (-20, 70, 330)], "method": "linear", "dtype": "i2"},
        {"normal": (1, 0.2, 0.3), "slab": 25, "combine": "max", "spacing": 2},
        {"normal": (0.2, 1, 0.3), "count": 9, "step": 30, "slab": 50, "spacing": 3},
    ],
)
def test_slices_match(request_, monkeypatch):
    monkeypatch.setattr(osculate.dask, "_TILE", 40)
    data, request = noise((61, 67, 71)), dict(request_, fill=-500)
    lazy, affine = osculate.dask.slice(da.from_array(data, (9, 25, 14)), oblique(), return_affine=True, **request)
    options = {name: request.pop(name) for name in ("method", "edge") if name in request}
    wanted = osculate.Spline(osculate.Image(data, affine=oblique()), **options).slice(**request)
    assert lazy.npartitions > 1 and lazy.dtype == wanted.array.dtype
    assert_matches(lazy.compute(), wanted.array, data)
    assert np.array_equal(affine, wanted.affine)


def test_slices_keep_time_and_channels():
    data = noise((2, 3, 20, 22, 24))
    wanted = osculate.Spline(osculate.Image(data, axes="ctzyx")).slice(normal=(1, 2, 3), fill=0).array
    found = osculate.dask.slice(da.from_array(data, (1, 2, 9, 9, 9)), normal=(1, 2, 3), axes="ctzyx")
    assert_matches(found.compute(), wanted, data)


def test_a_slice_reads_only_the_chunks_near_it():
    data, normal = noise((160, 160, 160)), np.array([1, 1, 1]) / np.sqrt(3)
    array, seen = recorded(data, 16)
    lazy = osculate.dask.slice(array, normal=normal)
    assert not seen
    assert_matches(lazy.compute(), osculate.Spline(data).slice(normal=normal, fill=0).array, data)
    # A chunk's centre is 7.5 voxels from its outer ones along each axis, and the halo is 9.
    assert np.abs((np.array(list(seen)) * 16 + 7.5 - 79.5) @ normal).max() <= (7.5 + 9) * np.sqrt(3)

    seen.clear()
    with pytest.warns(UserWarning, match="misses"):
        missed = osculate.dask.slice(array, normal=normal, point=(900, 0, 0), fill=7)
    assert (missed.compute() == 7).all() and not seen


def test_wrong_requests_fail_before_any_task():
    array = da.ones((30, 30, 30), chunks=10)
    for options, named in [
        ({}, "scale"),
        ({"scale": -1}, "scale"),
        ({"transform": np.zeros((30, 30, 30, 3))}, "affine"),
        ({"spacing": 2, "fill": np.nan, "dtype": "u1"}, "NaN"),
        ({"scale": 2, "method": "cubic"}, "cubic"),
        ({"scale": 2, "method": "triangle"}, "2-D"),
        ({"scale": 2, "method": "histospline", "align": "centers"}, "centers"),
        ({"scale": 0.2, "method": "reduced:3"}, "shrink"),
    ]:
        with pytest.raises(ValueError, match=named):
            osculate.dask.resample(array, **options)
    with pytest.raises(ValueError, match="unknown"):
        osculate.dask.resample(array[array[:, 0, 0] > 0], scale=2)
    with pytest.raises(ValueError, match="geometry"):
        osculate.dask.slice(osculate.Image(np.ones((3, 3, 3)), spacing=2), plane="axial")
    with pytest.raises(ValueError, match="NaN"):
        osculate.dask.slice(array.astype("i2"), plane="axial", fill=np.nan)
