"""The rows of the speed table whose positions are not affine, warps and points, and those of label maps."""

from collections.abc import Callable
from functools import partial

import interpn
import numpy as np
import scipy.ndimage
from harness import Array, Contender, Job, check_values, sampled

import osculate

# Voxels of a result that are checked.
CHECKED = 4000


def _interpn(data: Array, positions: Array, mode: str) -> Callable[[], Array]:
    """`positions` has a row for each of z, y and x. They are put in interpn's form here, outside the timing."""
    values = data.astype(np.float32, copy=False)
    grids = [np.arange(size, dtype=np.float32) for size in data.shape]
    rows = [np.ascontiguousarray(row, np.float32) for row in positions]
    return lambda: np.asarray(interpn.interpn(rows, grids, values, method=mode, grid_kind="regular"))


def _at_positions(title: str, data: Array, positions: Array, ours: Callable[[str], Array], method: str) -> Job:
    """A job whose result has a value for each column of `positions`, whose rows are z, y and x."""
    picked = np.random.default_rng(0).integers(0, positions.shape[1], CHECKED)

    def contender(name: str, run: Callable[[], Array]) -> Contender:
        def check(_: int, result: Array) -> None:
            assert result.size == positions.shape[1], name
            check_values(name, result.ravel()[picked], positions[::-1, picked].T, data.shape)

        return Contender(name, lambda _: run(), check)

    mode, order = ("linear", 1) if method == "linear" else ("cubic", 3)
    with_scipy = partial(scipy.ndimage.map_coordinates, data, positions, order=order)
    peers: dict[str, Callable[[], Contender]] = {
        f"interpn {mode}": lambda: contender("interpn", _interpn(data, positions, mode)),
        f"SciPy {mode}": lambda: contender("SciPy", with_scipy),
    }
    traffic = (data.nbytes + positions.nbytes, positions.shape[1] * data.itemsize)
    return Job(title, None, lambda method: contender(method, partial(ours, method)), peers, traffic, method)


def warp(dtype: str, method: str, side: int = 192) -> Job:
    data = sampled([side] * 3, dtype)
    z, y, x = indexes = np.indices(data.shape, np.float32)
    shifts = [np.sin(0.05 * y + 0.03 * z), np.cos(0.04 * x + 0.05 * z), np.sin(0.03 * x + 0.04 * y + 1)]
    field = 4 * np.stack(shifts, axis=-1)
    positions = (indexes + np.moveaxis(field, -1, 0)[::-1]).reshape(3, -1)

    def ours(method: str) -> Array:
        transform = osculate.Image(field, axes="zyxc")
        return osculate.resample(osculate.Image(data), transform=transform, method=method, backend="cpu").array

    return _at_positions(f"warp {side}³ by a field of the same size, {method}", data, positions, ours, method)


def points(dtype: str, method: str) -> Job:
    data = sampled([256] * 3, dtype)
    rows = np.random.default_rng(1).uniform(0, 255, (1_000_000, 3))

    def ours(method: str) -> Array:
        return osculate.Spline(data, method=method, backend="cpu").sample(rows, index=True)

    return _at_positions(f"a million random points in 256³, {method}", data, rows.T[::-1], ours, method)


def few_points(dtype: str) -> Job:
    data = sampled([256] * 3, dtype)
    lists = np.random.default_rng(2).uniform(0, 255, (64, 3, 1000))

    def contender(name: str, function: Callable[..., Array]) -> Contender:
        def run(_: int) -> list[Array]:
            return [function(data, coordinates, order=1) for coordinates in lists]

        def check(_: int, results: list[Array]) -> None:
            check_values(name, np.concatenate(results), np.concatenate(lists, axis=1)[::-1].T, data.shape)

        return Contender(name, run, check)

    return Job(
        "map_coordinates, order 1, a thousand points in 256³",
        None,
        lambda _: contender("linear", osculate.ndimage.map_coordinates),
        {"SciPy linear": lambda: contender("SciPy", scipy.ndimage.map_coordinates)},
        (1000 * 8 * data.itemsize + lists[0].nbytes, 1000 * data.itemsize),
        "linear",
        calls=len(lists),
    )


def _label_map(side: int) -> Array:
    """A hundred boxes with wavy walls."""
    z, y, x = np.ogrid[:side, :side, :side]

    def box(along: Array, across: Array, count: int) -> Array:
        return np.asarray(((along + 9 * np.sin(0.07 * across)) * count // side % count).astype(np.uint8))

    return np.asarray(25 * box(z, x, 4) + 5 * box(y, z, 5) + box(x, y, 5))


def _check_doubled(name: str, labels: Array, result: Array) -> None:
    """Each voxel has its nearest sample's label, or under "label" one that no other outweighs."""
    assert result.shape == tuple(2 * size for size in labels.shape) and result.dtype == labels.dtype, name
    index = np.random.default_rng(0).integers(0, result.shape, (25 * CHECKED, 3))
    found = result[tuple(index.T)]
    if name != "label":
        assert np.array_equal(found, labels[tuple(index.T // 2)]), name
        return
    totals = np.zeros((len(index), labels.max() + 1), np.float32)
    for corner in np.ndindex(2, 2, 2):
        nodes = (index // 2 + (2 * (index % 2) - 1) * corner).clip(0, np.array(labels.shape) - 1)
        totals[np.arange(len(index)), labels[tuple(nodes.T)]] += np.prod(np.where(corner, 0.25, 0.75))
    assert np.array_equal(totals[np.arange(len(index)), found], totals.max(axis=1)), name


def doubled_labels(method: str) -> Job:
    labels = _label_map(256)

    def contender(name: str, run: Callable[[], Array]) -> Contender:
        return Contender(name, lambda _: run(), lambda _, result: _check_doubled(name, labels, result))

    def ours(method: str) -> Contender:
        return contender(method, lambda: osculate.resample(labels, scale=2, method=method, backend="cpu"))

    def repeat() -> Contender:
        # Of the orders of the axes, this is the quickest.
        return contender("repeat", lambda: labels.repeat(2, 2).repeat(2, 1).repeat(2, 0))

    title = f"double 100 labels in 256³ of uint8, {method}"
    return Job(title, None, ours, {"np.repeat": repeat}, (labels.nbytes, 8 * labels.nbytes), method)
