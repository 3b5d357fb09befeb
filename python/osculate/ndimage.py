"""Drop-ins for `zoom`, `affine_transform` and `map_coordinates` of `scipy.ndimage`, on 2-D and 3-D arrays.

They give SciPy's shape, type and values, to the precision of float32, for the orders 0, 1, 2, 3 and 5 and the modes
"constant", "nearest", "reflect" and "mirror". Anything else raises `ValueError`. As in SciPy, coordinates follow the
array's axes and nothing is filtered against aliasing.

Each also takes `method`, such as "hermite3", which replaces `order`, and `backend`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _native
from ._arrays import Array, Output, as_array, floats, native, store, to_engine, warn

__all__ = ["affine_transform", "map_coordinates", "zoom"]

_METHODS = {0: "nearest", 1: "linear", 2: "biquadratic", 3: "bspline3", 5: "bspline5"}
_MODES = ("constant", "nearest", "reflect", "mirror")

# Copies of the outer voxel that SciPy adds in mode "nearest", before it fits the spline.
_NEAREST_PAD = 12


def zoom(
    input: ArrayLike,
    zoom: float | Sequence[float] | Array,
    output: Array | DTypeLike | None = None,
    order: int = 3,
    mode: str = "constant",
    cval: float = 0.0,
    prefilter: bool = True,
    *,
    grid_mode: bool = False,
    method: str | None = None,
    backend: str = "auto",
) -> Array:
    """The array scaled by `zoom`, keeping the outer voxels' centres in place, or with `grid_mode` their faces."""
    source = _Source(input, order, mode, cval, prefilter, method, backend)
    old, factors = source.array.shape, _per_axis("zoom", zoom, source.array.ndim)
    result = _result(output, source.array, [round(n * factor) for n, factor in zip(old, factors, strict=True)])
    if (factors == 1).all():
        np.copyto(result, source.array, casting="unsafe")
        return result
    if grid_mode and mode == "constant":
        warn(['with grid_mode, mode "constant" gives cval beyond the outer voxel centres; "reflect" does not'])
    less, half = (0, 0.5) if grid_mode else (1, 0.0)
    steps = [(n - less) / (m - less) if m != less else 1.0 for n, m in zip(old, result.shape, strict=True)]
    lines = [(np.arange(m) + half) * step - half for m, step in zip(result.shape, steps, strict=True)]
    return source.along_axes(lines, steps, result)


def affine_transform(
    input: ArrayLike,
    matrix: ArrayLike,
    offset: float | Sequence[float] | Array = 0.0,
    output_shape: Sequence[int] | None = None,
    output: Array | DTypeLike | None = None,
    order: int = 3,
    mode: str = "constant",
    cval: float = 0.0,
    prefilter: bool = True,
    *,
    method: str | None = None,
    backend: str = "auto",
) -> Array:
    """The array whose voxel `o` has the input's value at ``matrix @ o + offset``.

    `matrix` is square, or its diagonal alone, or has the offset as one more column and perhaps a last row (0, …, 1).
    """
    source = _Source(input, order, mode, cval, prefilter, method, backend)
    count, linear = source.array.ndim, floats(matrix, "matrix")
    if output_shape is None:
        output_shape = output.shape if isinstance(output, np.ndarray) else source.array.shape
    if linear.shape in [(count, count + 1), (count + 1, count + 1)]:
        if len(linear) > count and linear[count].tolist() != [0] * count + [1]:
            raise ValueError(f"the last row of matrix must be {[0] * count + [1]}, not {linear[count].tolist()}")
        linear, offset = linear[:count, :count], linear[:count, count]
    linear = np.diag(linear) if linear.ndim == 1 else linear
    if len(output_shape) not in (2, 3):
        raise ValueError(f"output_shape {tuple(output_shape)} is not supported: it must have 2 or 3 axes")
    if linear.shape != (count, len(output_shape)) or not np.isfinite(linear).all():
        raise ValueError(f"matrix must be {count} × {len(output_shape)} finite numbers, not {matrix!r}")
    origin, result = _per_axis("offset", offset, count), _result(output, source.array, output_shape)
    steps = linear.diagonal()
    if not np.array_equal(linear, np.diag(steps)):
        return source.turned(linear, origin, result)
    lines = [np.arange(m) * step + first for m, step, first in zip(result.shape, steps, origin, strict=True)]
    return source.along_axes(lines, steps.tolist(), result)


def map_coordinates(
    input: ArrayLike,
    coordinates: ArrayLike,
    output: Array | DTypeLike | None = None,
    order: int = 3,
    mode: str = "constant",
    cval: float = 0.0,
    prefilter: bool = True,
    *,
    method: str | None = None,
    backend: str = "auto",
) -> Array:
    """The input's values at `coordinates`, whose first axis runs over the input's axes."""
    source, rows = _Source(input, order, mode, cval, prefilter, method, backend), floats(coordinates, "coordinates")
    if rows.ndim < 2 or len(rows) != source.array.ndim:
        raise ValueError(f"coordinates must have the shape ({source.array.ndim}, ...), not {rows.shape}")
    result = _result(output, source.array, rows.shape[1:])
    return source.run(lambda spline, *rest: spline.map_coordinates(rows, *rest), {}, result, rows)


def _per_axis(name: str, given: ArrayLike, count: int) -> Array:
    values = floats(given, name)
    if values.shape not in [(), (count,)] or not np.isfinite(values).all():
        raise ValueError(f"{name} must be a finite number, or one for each of the {count} axes, not {given!r}")
    return np.broadcast_to(values, count)


def _result(output: Any, array: Array, shape: Sequence[int]) -> Array:
    if not isinstance(output, np.ndarray):
        return as_array(np.empty(shape, native(array.dtype) if output is None else output), "output")
    if output.shape != tuple(shape):
        raise ValueError(f"output has the shape {output.shape}, and the result {tuple(shape)}")
    as_array(output, "output")
    return output


def _xyz(linear: Array, origin: Array) -> Array:
    """The 4 × 4 matrix on (x, y, z, 1) that does what these do on the array's axes."""
    affine = np.zeros((4, 4))
    affine[: linear.shape[0], : linear.shape[1]] = linear[::-1, ::-1]
    affine[: len(origin), 3], affine[3, 3] = origin[::-1], 1
    if linear.shape == (2, 2):
        affine[2, 2] = 1
    return affine


def _cast(values: Array, result: Array) -> None:
    if result.dtype == values.dtype:
        np.copyto(result, values)
    elif result.dtype == bool:
        # SciPy cuts off the fraction. A one that rounding has made slightly smaller is still a one.
        np.greater(np.abs(values), 1 - 1e-4, out=result)
    else:
        store(values.astype(np.float64), result)


def _repeat_outer_coefficients(padded: Array) -> Array:
    """Gives the two voxels beyond SciPy's padding, and the last of it, the values of SciPy's quintic spline.

    Out there SciPy repeats the outer coefficient, not the outer voxel. A quintic rings for so long that they differ.
    """
    padded = padded.astype(np.result_type(padded, np.float32), copy=False)
    # Voxels further in have no weight in the outer coefficients.
    count = 2 * _NEAREST_PAD
    shifts = np.pad(np.eye(count), ((2, 2), (0, 0)), "symmetric")
    collocation = sum(weight / 120 * shifts[at : at + count] for at, weight in enumerate([1, 26, 66, 26, 1]))
    weights = np.array([[120, 0, 0], [119, 1, 0], [93, 26, 1]]) / 120 @ np.linalg.inv(collocation)[:3]
    for axis in np.flatnonzero(np.array(padded.shape) > 1):
        for end in (padded.swapaxes(0, axis), padded.swapaxes(0, axis)[::-1]):
            ringing = np.tensordot(weights, end[2 : 2 + count] - end[2], 1)
            end[:3] += np.nan_to_num(ringing, posinf=0, neginf=0)
    return padded


class _Source:
    """An input, continued beyond its ends as SciPy's `mode` does."""

    def __init__(
        self, input: ArrayLike, order: int, mode: str, cval: float, prefilter: bool, method: str | None, backend: str
    ) -> None:
        self.array, self.mode = as_array(input, "input"), "reflect" if mode == "grid-mirror" else mode
        if self.array.ndim not in (2, 3):
            raise ValueError(f"a {self.array.ndim}-D input is not supported: it must have 2 or 3 dimensions")
        if order not in _METHODS:
            raise ValueError(f"order {order!r} is not supported; choose from {', '.join(map(str, _METHODS))}")
        if self.mode not in _MODES:
            raise ValueError(f"mode {mode!r} is not supported; choose from {', '.join(_MODES)}")
        self.cval = float(floats(cval, "cval"))
        self.options = {"method": _METHODS[order] if method is None else method, "backend": backend}
        halo = _native.halo(self.options, 1.0)
        if not prefilter and halo > 1:
            raise ValueError("prefilter=False is not supported above order 1")
        # The engine's own end condition is that of "reflect". The others are put out of its reach by padding.
        if self.mode == "reflect" or (halo == 1 and self.mode != "mirror"):
            width = 0
        elif self.mode == "nearest":
            width = _NEAREST_PAD + 2
        else:
            width = halo + 1
        self.pad = np.array([width if n > 1 else 0 for n in self.array.shape])

    def along_axes(self, lines: Sequence[Array], steps: Sequence[float], result: Array) -> Array:
        """Fills `result` from the grid of positions that has these evenly spaced `lines`."""
        if result.size == 0:
            return result
        beyond = [np.maximum(-line, line - (n - 1)) for line, n in zip(lines, self.array.shape, strict=True)]
        origin = np.array([line[0] for line in lines])
        if self.options["method"] == "nearest" and self.array.size:
            values = self.array
            for axis in np.argsort(np.divide(result.shape, values.shape)):
                values = values.take(self._nearest(lines[axis], values.shape[axis]), axis)
            _cast(values, result)
        elif min(map(abs, steps)) > 1e-9 and (self.mode == "constant" or max(map(np.max, beyond)) <= 0.5):
            affine = _xyz(np.diag(steps), origin + self.pad)
            like = _native.Layout(result.shape, "zyx"[-result.ndim :], {"affine": affine})
            self.run(_native.Spline.resample, {"like": like, "antialias": False}, result)
        else:
            self.turned(np.diag(steps), origin, result)
        if self.mode == "constant":
            for axis, distances in enumerate(beyond):
                if (outside := distances > 0).any():
                    fill = np.empty(1, result.dtype)
                    _cast(np.array([self.cval]), fill)
                    result.swapaxes(0, axis)[outside] = fill
        return result

    def _nearest(self, line: Array, n: int) -> Array:
        if self.mode in ("constant", "nearest") or n == 1:
            return np.asarray(np.floor(line.clip(0, n - 1) + 0.5), np.intp)
        # SciPy mirrors a position before rounding it, unless it is within a voxel of the high end.
        half = 0.5 if self.mode == "reflect" else 0.0
        period = 2 * (n - 1 + 2 * half)
        phase = np.abs(line + half) % period - half
        index = np.floor(np.where((phase >= n) | (line < 0) & (phase > n - 1), period - 2 * half - phase, phase) + 0.5)
        return np.asarray(np.minimum(index, period - 2 * half - index).clip(0), np.intp)

    def turned(self, linear: Array, origin: Array, result: Array) -> Array:
        """Fills `result` through any affine map."""
        fields = {"matrix": _xyz(linear, origin), "size": result.shape[::-1]}
        return self.run(_native.Spline.affine_transform, fields, result)

    def run(self, job: Callable[..., object], fields: dict[str, Any], result: Array, *inputs: Array) -> Array:
        """Fills `result` by one of the jobs of the spline through the padded array."""
        if result.size == 0:
            return result
        array = self.array
        if self.pad.any():
            array = np.pad(array, np.stack([self.pad] * 2, axis=1), "edge" if self.mode == "nearest" else "reflect")
            if (self.mode, self.options["method"]) == ("nearest", "bspline5"):
                array = _repeat_outer_coefficients(array)
        array = to_engine(array)
        spline = _native.Spline(array, _native.Layout(array.shape, "zyx"[-array.ndim :], {}), self.options, [])
        target = np.empty(result.shape, np.float32) if result.dtype == bool else result
        output = Output(target.dtype, target, [array, *inputs])
        fill = self.cval if self.mode == "constant" or target.dtype.kind == "f" else 0.0
        fields |= {"mode": self.mode, "pad": [*self.pad[::-1].tolist(), 0][:3], "fill": fill}
        job(spline, output.with_type(fields), lambda shape, code: output.allocate(target.shape, code).reshape(shape))
        if output.result() is not result:
            _cast(target, result)
        return result
