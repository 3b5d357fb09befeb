"""Which kernel carries out a call of `osculate.ndimage`.

The exact kernel has SciPy's own float64 arithmetic and takes anything. The engine is many times quicker once it has
made its tables, but computes in float32 and resamples up to three axes.
"""

import math
from collections.abc import Container, Sequence

import numpy as np

from . import _native, _windows
from ._arrays import Array, kernel_type, native
from ._positions import Affine, Grid, Points, Positions
from ._settings import Refusal, Settings

# The multiply-adds that the exact kernel does while the engine gets ready, and those that prefiltering a sample costs.
_SMALL_JOB = 1 << 17
_PREFILTER_COST = 8

# A float64 result shows the engine's rounding, so there a job counts as small until it is this many times as large.
_FLOAT64_LEEWAY = 4

# On shorter axes, SciPy's prefilter for the mode "reflect" is not the spline's, and only the exact kernel follows it.
_SHORTEST_REFLECTED = 8

# SciPy pads by 12 voxels for "nearest" and "grid-constant". This far out, its splines above cubic begin to show that.
_PADDING_SHOWS = 6

# Positions that are nearer than this share of an axis differ only by rounding.
_ROUNDING = 1e-12

# The engine's estimates of integers are made in slabs of at least so many voxels, and in no more than so many slabs.
_SMALLEST_SLAB = 1 << 21
_MOST_SLABS = 8


def interpolate(
    array: Array, positions: Positions, result: Array, settings: Settings, axes: Container[int] | None = None
) -> Array:
    """Fills `result`. If `axes` are given, the spline is only along those."""
    if array.dtype.kind == "c":
        _fill(array.real, positions, result.real, settings, settings.cval.real, axes)
        _fill(array.imag, positions, result.imag, settings, settings.cval.imag, axes)
    elif settings.cval.imag:
        raise Refusal(f"cval must be real for a real input, not {settings.cval}")
    else:
        _fill(array, positions, result, settings, settings.cval.real, axes)
    return result


def _fill(
    array: Array, positions: Positions, result: Array, settings: Settings, cval: float, axes: Container[int] | None
) -> None:
    if result.size == 0 or array.size == 0:
        result[...] = _windows.stored(cval, result.dtype)
        return
    if settings.order == 0 and isinstance(positions, Grid) and native(result.dtype) == native(array.dtype):
        _copy_nearest(array, positions, result, settings.mode, cval)
        return
    array = array.astype(kernel_type(array.dtype), copy=False)
    is_usable = result.flags.c_contiguous and result.flags.aligned and kernel_type(result.dtype) == result.dtype
    is_shared = np.may_share_memory(result, array) or (
        isinstance(positions, Points) and np.may_share_memory(result, positions.rows)
    )
    out = result if is_usable and not is_shared else np.empty(result.shape, kernel_type(result.dtype))
    left_alone = positions.left_alone(array.shape)
    if not _suits_engine(array, positions, left_alone, out, settings, cval):
        orders = _orders(left_alone, out, settings, axes)
        _exact(array, orders, positions, settings, cval).fill(out, settings.threads)
    elif settings.order == 1 and out.dtype.kind in "iu" and not isinstance(positions, Points):
        exact = _exact(array, _orders(left_alone, out, settings, axes), positions, settings, cval)
        _round_estimates(array, positions, left_alone, out, settings, cval, exact)
    else:
        _windows.fill(array, positions, left_alone, out, settings, cval)
    if out is not result:
        result[...] = out


def _exact(
    array: Array, orders: Sequence[int], positions: Positions, settings: Settings, cval: float
) -> _native.Interpolation:
    padding = _padding(array, settings, cval)
    return _native.Interpolation(
        array, orders, settings.prefilters, settings.mode, cval, padding, positions.for_kernel()
    )


def _padding(array: Array, settings: Settings, cval: float) -> float:
    """What the prefilter sees beyond the ends in the mode "grid-constant": SciPy casts `cval` to the input's type."""
    if settings.mode != "grid-constant" or not settings.prefilters or not math.isfinite(cval):
        return cval
    with np.errstate(invalid="ignore", over="ignore"):
        return float(np.array(cval).astype(array.dtype))


def _orders(left_alone: Sequence[bool], out: Array, settings: Settings, axes: Container[int] | None) -> list[int]:
    """The exact kernel's order along each axis. An axis is only copied if its spline would give the samples back."""
    order = settings.order or 0
    # A Boolean shows even the last bit that a spline changes, and SciPy's prefilter for "reflect" is slightly off.
    gives_samples = order <= 1 or (settings.prefilters and out.dtype != bool and settings.mode != "reflect")
    return [
        0 if is_alone and (gives_samples or (axes is not None and axis not in axes)) else order
        for axis, is_alone in enumerate(left_alone)
    ]


def _suits_engine(
    array: Array, positions: Positions, left_alone: Sequence[bool], out: Array, settings: Settings, cval: float
) -> bool:
    order = settings.order
    if order is None:
        if not _windows.fits(array.shape, positions, left_alone):
            raise Refusal(f"{settings.method} resamples up to three neighbouring axes, of a million voxels or fewer")
        return True
    if order == 0 or (order > 1 and not settings.prefilters):
        return False
    if array.dtype.kind != "f" and math.isfinite(cval) and _padding(array, settings, cval) != cval:
        return False
    if _gains_by_engine(array, positions, left_alone, out, settings, order):
        return _windows.fits(array.shape, positions, left_alone)
    # The exact prefilter would spread a NaN over the whole array.
    has_holes = settings.prefilters and array.dtype.kind == "f" and not np.isfinite(array).all()
    return has_holes and _windows.fits(array.shape, positions, left_alone)


def _gains_by_engine(
    array: Array, positions: Positions, left_alone: Sequence[bool], out: Array, settings: Settings, order: int
) -> bool:
    """Whether the engine is asked for or quicker, and also near enough to SciPy."""
    if settings.backend == "reference" or out.dtype == bool:
        return False
    is_linear_at_points = order == 1 and isinstance(positions, Points)
    if is_linear_at_points and out.dtype.kind != "f":
        return False
    if settings.backend == "auto":
        # The engine would take longer over handling the positions or making its tables than the whole job takes.
        if is_linear_at_points or array.ndim == 1:
            return False
        work = out.size * (order + 1) ** left_alone.count(False) + settings.prefilters * _PREFILTER_COST * array.size
        if work <= _SMALL_JOB * (_FLOAT64_LEEWAY if out.dtype == np.float64 else 1):
            return False
    if settings.mode == "wrap" and isinstance(positions, Grid) and _may_jump_otherwise(positions, array.shape):
        return False
    if order > 1 and settings.mode == "reflect":
        lengths = [length for length, is_alone in zip(array.shape, left_alone, strict=True) if not is_alone]
        return not any(1 < length < _SHORTEST_REFLECTED for length in lengths)
    if order > 3 and settings.mode in ("nearest", "grid-constant"):
        spans = zip(positions.spans(), array.shape, strict=True)
        return all(max(-low, high - (length - 1)) <= _PADDING_SHOWS for (low, high), length in spans)
    return True


def _may_jump_otherwise(grid: Grid, shape: Sequence[int]) -> bool:
    """Whether the engine's rounding could put a position on the other side of a jump of the mode "wrap"."""
    for line, step, length in zip(grid.lines, grid.steps, shape, strict=True):
        periods = line[line != line[0] + step * np.arange(len(line))] / max(length - 1, 1)
        if (np.abs(periods - periods.round()) < _ROUNDING).any():
            return True
    return False


def _round_estimates(
    array: Array,
    positions: Grid | Affine,
    left_alone: Sequence[bool],
    out: Array,
    settings: Settings,
    cval: float,
    exact: _native.Interpolation,
) -> None:
    """Linear values of integers often lie on a half. The engine estimates them, and the exact kernel settles those."""
    row = math.prod(out.shape[1:])
    rows = min(max(math.ceil(_SMALLEST_SLAB / row), math.ceil(len(out) / _MOST_SLABS)), len(out))
    scratch = np.empty((rows, *out.shape[1:]), np.float32)
    for start in range(0, len(out), rows):
        slab = slice(start, start + rows)
        estimates = scratch[: len(out[slab])]
        _windows.fill(array, positions.slab(slab), left_alone, estimates, settings, cval)
        exact.round(estimates, start * row, out[slab], settings.threads)


def _copy_nearest(array: Array, grid: Grid, result: Array, mode: str, cval: float) -> None:
    """Order 0, one axis at a time. No value passes through a float."""
    voxels = [
        np.asarray(_native.nearest_voxels(line, length, mode)).astype(np.intp)
        for line, length in zip(grid.lines, array.shape, strict=True)
    ]
    left_alone = grid.left_alone(array.shape)
    values = array
    # The last axis is the slowest to gather along, so of equals it goes first, while there is least to gather.
    for axis in sorted(range(array.ndim), key=lambda axis: (result.shape[axis] / array.shape[axis], -axis)):
        values = values if left_alone[axis] else values.take(voxels[axis], axis)
    result[...] = values
    _windows.fill_planes(result, [each < 0 for each in voxels], cval)
