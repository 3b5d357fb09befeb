"""A drop-in for `scipy.ndimage`: ``from osculate import ndimage``.

`zoom`, `shift`, `rotate`, `affine_transform` and `map_coordinates` are Osculate's, and give SciPy's shape, type and
values for every order, mode and number of axes. Large jobs are worked out in float32. Every other name is SciPy's own,
if that is installed. As in SciPy, coordinates follow the array's axes and nothing is filtered against aliasing.

Each of the five also takes:
    method: One of Osculate's methods, such as "hermite3", in place of `order`.
    backend: "auto", "gpu", "cpu", or "reference" for float64 throughout.
    threads: All cores by default.
"""

import importlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ._arrays import Array, native, warn
from ._interpolation import interpolate
from ._positions import Affine, Grid, Points
from ._settings import MODES, Refusal, Settings

__all__ = ["affine_transform", "map_coordinates", "rotate", "shift", "zoom"]

_MODES = MODES


def zoom(
    input: ArrayLike,
    zoom: float | Sequence[float] | Array,
    output: Array | DTypeLike | None = None,
    order: int = 3,
    mode: str = "constant",
    cval: complex = 0.0,
    prefilter: bool = True,
    *,
    grid_mode: bool = False,
    method: str | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Array:
    """The array scaled by `zoom`, keeping the outer voxels' centres in place, or with `grid_mode` their faces."""
    settings = Settings(order, mode, cval, prefilter, method, backend, threads)
    array = _input(input)
    factors = _per_axis("zoom", zoom, array.ndim)
    result = _result(output, array, [round(n * factor) for n, factor in zip(array.shape, factors, strict=True)])
    if prefilter and all(factor == 1 for factor in factors):
        np.copyto(result, array, casting="unsafe")
        return result
    if grid_mode and mode in ("constant", "wrap"):
        warn([f'It is recommended to use mode "grid-{mode}" with grid_mode: "{mode}" starts at the outer centres'])
    less, half = (0, 0.5) if grid_mode else (1, 0.0)
    steps = [(n - less) / (m - less) if m != less else 1.0 for n, m in zip(array.shape, result.shape, strict=True)]
    lines = [np.arange(half, m) * step - half for m, step in zip(result.shape, steps, strict=True)]
    return interpolate(array, Grid(lines, steps), result, settings)


def shift(
    input: ArrayLike,
    shift: float | Sequence[float] | Array,
    output: Array | DTypeLike | None = None,
    order: int = 3,
    mode: str = "constant",
    cval: complex = 0.0,
    prefilter: bool = True,
    *,
    method: str | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Array:
    """The array moved by `shift` voxels along each axis."""
    settings = Settings(order, mode, cval, prefilter, method, backend, threads)
    array = _input(input)
    distances = _per_axis("shift", shift, array.ndim)
    lines = [np.arange(n) - float(distance) for n, distance in zip(array.shape, distances, strict=True)]
    return interpolate(array, Grid(lines, [1.0] * array.ndim), _result(output, array, array.shape), settings)


def rotate(
    input: ArrayLike,
    angle: float,
    axes: Sequence[int] = (1, 0),
    reshape: bool = True,
    output: Array | DTypeLike | None = None,
    order: int = 3,
    mode: str = "constant",
    cval: complex = 0.0,
    prefilter: bool = True,
    *,
    method: str | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Array:
    """The array turned about its centre by `angle` degrees in the plane of two `axes`.

    With `reshape` the result is large enough to hold all of it.
    """
    settings = Settings(order, mode, cval, prefilter, method, backend, threads)
    array = _input(input)
    plane = sorted({int(axis) % array.ndim for axis in axes if axis in range(-array.ndim, array.ndim)})
    if len(plane) != 2 or len(axes) != 2:
        raise Refusal(f"axes must be two different ones of the input's {array.ndim}, not {axes!r}")
    cosine, sine = _cosine_and_sine(float(_per_axis("angle", angle, 1)[0]))
    turn = np.array([[cosine, sine], [-sine, cosine]])
    shape = np.array(array.shape)
    sides = shape[plane]
    if reshape:
        shape[plane] = (np.abs(turn) @ sides + 0.5).astype(int)
    linear = np.eye(array.ndim)
    linear[np.ix_(plane, plane)] = turn
    origin = np.zeros(array.ndim)
    origin[plane] = (sides - 1) / 2 - turn @ ((shape[plane] - 1) / 2)
    result = _result(output, array, shape.tolist())
    return interpolate(array, Affine(linear, origin, result.shape).simplest(), result, settings, plane)


def affine_transform(
    input: ArrayLike,
    matrix: ArrayLike,
    offset: float | Sequence[float] | Array = 0.0,
    output_shape: Sequence[int] | None = None,
    output: Array | DTypeLike | None = None,
    order: int = 3,
    mode: str = "constant",
    cval: complex = 0.0,
    prefilter: bool = True,
    *,
    method: str | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Array:
    """The array whose voxel `o` has the input's value at ``matrix @ o + offset``.

    `matrix` is square, or its diagonal alone, or has the offset as one more column and perhaps a last row (0, …, 1).
    """
    settings = Settings(order, mode, cval, prefilter, method, backend, threads)
    array = _input(input)
    count = array.ndim
    linear = _real(matrix, "matrix").astype(np.float64, copy=False)
    if output_shape is None:
        output_shape = output.shape if isinstance(output, np.ndarray) else array.shape
    if len(output_shape) == 0:
        raise Refusal("output_shape must have at least one axis")
    if linear.shape in [(count, count + 1), (count + 1, count + 1)]:
        if len(linear) > count and linear[count].tolist() != [0] * count + [1]:
            raise Refusal(f"the last row of matrix must be {[0] * count + [1]}, not {linear[count].tolist()}")
        linear, offset = linear[:count, :count], linear[:count, count]
    is_diagonal = linear.ndim == 1
    linear = np.diag(linear) if is_diagonal else linear
    if linear.shape != (count, len(output_shape)) or not np.isfinite(linear).all():
        raise Refusal(f"matrix must be {count} × {len(output_shape)} finite numbers, not {matrix!r}")
    origin = np.array(_per_axis("offset", offset, count), np.float64)
    result = _result(output, array, output_shape)
    steps = linear.diagonal()
    if is_diagonal and steps.all():
        # SciPy adds before it multiplies here, which can move a tie.
        lines = [(np.arange(m) + at / step) * step for m, at, step in zip(result.shape, origin, steps, strict=True)]
        return interpolate(array, Grid(lines, steps.tolist()), result, settings)
    return interpolate(array, Affine(linear, origin, result.shape).simplest(), result, settings)


def map_coordinates(
    input: ArrayLike,
    coordinates: ArrayLike,
    output: Array | DTypeLike | None = None,
    order: int = 3,
    mode: str = "constant",
    cval: complex = 0.0,
    prefilter: bool = True,
    *,
    method: str | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Array:
    """The input's values at `coordinates`, whose first axis runs over the input's axes."""
    settings = Settings(order, mode, cval, prefilter, method, backend, threads)
    array = _input(input)
    rows = _real(coordinates, "coordinates")
    if rows.ndim < 2 or len(rows) != array.ndim:
        raise Refusal(f"coordinates must have the shape ({array.ndim}, ...), not {rows.shape}")
    return interpolate(array, Points(rows), _result(output, array, rows.shape[1:]), settings)


def __getattr__(name: str) -> Any:
    """SciPy's other names."""
    missing = f"module {__name__!r} has no attribute {name!r}"
    if name.startswith("__"):
        raise AttributeError(missing)
    try:
        return getattr(importlib.import_module("scipy.ndimage"), name)
    except ImportError:
        raise AttributeError(f"{missing}, and SciPy, which might have it, is not installed") from None


def _input(input: ArrayLike) -> Array:
    if type(input) is not np.ndarray and np.ma.is_masked(input):
        warn(["the input's masked values are read as data, as SciPy reads them; use its filled()"])
    array = np.asarray(input)
    if array.dtype.kind not in "biufc" or array.ndim == 0:
        raise Refusal(f"input must be an array of numbers with at least one axis, not {array.ndim}-D {array.dtype}")
    return array


def _real(values: ArrayLike, name: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind == "O":
        return array.astype(np.float64)
    raise Refusal(f"{name} must hold real numbers, not {array.dtype}")


def _per_axis(name: str, given: Any, count: int) -> list[Any]:
    """The numbers keep their types, since a product in float32 can round to another length."""
    values = list(given) if np.iterable(given) else [given] * count
    try:
        if len(values) == count and all(map(math.isfinite, values)):
            return values
    except TypeError:
        pass
    raise Refusal(f"{name} must be a finite number, or one for each of the {count} axes, not {given!r}")


def _result(output: Any, array: Array, shape: Sequence[int]) -> Array:
    if output is None:
        return np.empty(shape, native(array.dtype))
    is_complex = array.dtype.kind == "c"
    if isinstance(output, type | np.dtype) and is_complex and np.dtype(output).kind != "c":
        warn(["promoting specified output dtype to complex, since the input is complex"])
        output = np.promote_types(output, np.complex64)
    result = np.empty(shape, output) if isinstance(output, type | np.dtype | str) else np.asarray(output)
    if result.shape != tuple(shape):
        raise Refusal(f"output has the shape {result.shape}, and the result {tuple(shape)}")
    if result.dtype.kind not in ("c" if is_complex else "biuf"):
        raise Refusal(f"output must hold {'complex' if is_complex else 'real'} numbers, not {result.dtype}")
    if not result.flags.writeable:
        raise Refusal("output must be an array that can be written to")
    return result


def _cosine_and_sine(degrees: float) -> tuple[float, float]:
    """They are exact at right angles, which are taken off first."""
    quarters = math.floor(abs(degrees) / 90 + 0.5)
    rest = math.radians(abs(degrees) - 90 * quarters)
    cosine = math.cos(rest)
    sine = math.sin(rest)
    for _ in range(quarters % 4):
        cosine, sine = -sine, cosine
    return cosine, sine if degrees >= 0 else -sine
