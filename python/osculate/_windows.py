"""Calls of `osculate.ndimage` on the engine.

The engine mirrors an image about its faces. For SciPy's other modes it is given a window on the array as the mode
continues it, whose faces are too far from any position to matter. The array is copied only if that window passes its
ends. Positions that are far outside are folded back, in `src/python/ndimage/engine.rs`.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from . import _native
from ._arrays import Array, Output, floats, to_engine
from ._positions import Grid, Points, Positions, Span
from ._settings import Settings

# The engine's limits, less room for padding: voxels along an axis, and how far out a position can be.
_LONGEST_AXIS = (1 << 20) - 64
_FARTHEST = 1e8

# The engine takes interleaved channels one by one, so more than these are better taken as an axis in space.
_MOST_CHANNELS = 8

# A position that is no further than this from a voxel's centre is on it, but for rounding.
_DECIMALS = 9

_NUMPY_MODES: dict[str, Literal["reflect", "symmetric", "edge", "wrap"]] = {
    "constant": "reflect",
    "mirror": "reflect",
    "wrap": "reflect",
    "reflect": "symmetric",
    "nearest": "edge",
    "grid-wrap": "wrap",
}


def fits(shape: Sequence[int], positions: Positions, left_alone: Sequence[bool]) -> bool:
    """Whether the engine can take a job."""
    space = _space(shape, left_alone)
    if len(shape[space]) > 3 or max(shape[space]) > _LONGEST_AXIS:
        return False
    if isinstance(positions, Points):
        return True
    sides = positions.shape[space]
    return len(sides) <= 3 and max(sides) <= _LONGEST_AXIS and bool(np.abs(positions.spans()).max() < _FARTHEST)


def fill(
    array: Array, positions: Positions, left_alone: Sequence[bool], out: Array, settings: Settings, cval: float
) -> None:
    """Fills `out`, a C-order array that overlaps no input. An axis that is `left_alone` may still be cut short."""
    space = _space(array.shape, left_alone)
    window = _Window(array, positions, left_alone, settings, cval)
    # The axes before those in space are the engine's time points, and those after are its channels.
    shape = window.values.shape
    frames = math.prod(shape[: space.start])
    channels = math.prod(shape) // (frames * math.prod(shape[space]))
    sides = _at_least_two(shape[space])
    layout = _native.Layout((frames, *sides, channels), f"t{'zyx'[-len(sides) :]}c", {})
    spline = _native.Spline(window.values, layout, settings.for_engine(), [])

    target = np.empty(out.shape, np.float32) if out.dtype == bool else out
    output = Output(target.dtype, target, [])
    fields = output.with_type({"fill": float(stored(cval, target.dtype)), "mode": settings.mode})
    fields["lengths"] = _xyz(array.shape[space], 1)
    fields["first"] = _xyz(window.first[space], 0)

    def allocate(shape: Sequence[int], code: str) -> Array:
        return output.allocate(target.shape, code).reshape(shape)

    if isinstance(positions, Points):
        rows = floats(positions.rows, "coordinates")
        spline.map_coordinates(rows if len(rows) > 1 else np.vstack([np.zeros_like(rows), rows]), fields, allocate)
    else:
        _resample(
            spline, positions.linear[space, space], positions.origin[space], out.shape[space], window, fields, allocate
        )
    if output.result() is not out:
        # SciPy cuts off the fraction. A one that float32 has made slightly smaller is still a one.
        np.greater(np.abs(target), 1 - 1e-4, out=out)
    if isinstance(positions, Grid) and settings.mode == "constant":
        lines = zip(positions.lines, array.shape, strict=True)
        fill_planes(out, [(line < 0) | (line > length - 1) for line, length in lines], cval)


def fill_planes(out: Array, outside: Sequence[Array], cval: float) -> None:
    """Stores `cval` wherever an index is marked as `outside` along its axis."""
    for axis, marks in enumerate(outside):
        if marks.any():
            out.swapaxes(0, axis)[marks] = stored(cval, out.dtype)


def stored(value: float, dtype: np.dtype[Any]) -> float:
    """The value as SciPy would store it."""
    if dtype.kind == "f":
        return value
    if dtype.kind == "b":
        return abs(value) >= 1
    limits = np.iinfo(dtype)
    return 0 if math.isnan(value) else int(min(max(value + math.copysign(0.5, value), limits.min), limits.max))


def _resample(
    spline: _native.Spline,
    linear: Array,
    origin: Array,
    shape: Sequence[int],
    window: "_Window",
    fields: dict[str, Any],
    allocate: Callable[[Sequence[int], str], Array],
) -> None:
    """Runs the job of an affine map on the axes in space."""
    sides = _at_least_two(shape)
    matrix = np.zeros((4, 4))
    matrix[: linear.shape[0], : linear.shape[1]] = linear[::-1, ::-1]
    matrix[:, 3] = [*_xyz(origin.tolist(), 0), 1]
    for unused in range(max(linear.shape), 3):
        matrix[unused, unused] = 1
    if window.is_separable:
        matrix[:3, 3] -= fields["first"]
        like = _native.Layout(sides, "zyx"[-len(sides) :], {"affine": matrix.tolist()})
        spline.resample(fields | {"like": like, "antialias": False}, allocate)
    else:
        spline.affine_transform(fields | {"matrix": matrix, "size": sides[::-1], "folds": window.folds}, allocate)


def _space(shape: Sequence[int], left_alone: Sequence[bool]) -> slice:
    """The neighbouring axes that become z, y and x. They take in all that are not left alone."""
    if not any(left_alone):
        return slice(0, None)
    moving = [axis for axis, is_alone in enumerate(left_alone) if not is_alone] or [len(shape) - 1]
    start = moving[0]
    stop = moving[-1] + 1
    while stop - start < 3 and math.prod(shape[stop:]) > _MOST_CHANNELS:
        stop += 1
    return slice(max(min(start, stop - 2), 0), stop)


def _at_least_two(sides: Sequence[int]) -> tuple[int, ...]:
    return (1, *sides) if len(sides) == 1 else tuple(sides)


def _xyz(values: Sequence[float], missing: float) -> list[float]:
    return [*values[::-1], missing, missing][:3]


class _Window:
    """The part of the continued array that a job reads.

    Attributes:
        values: Its voxels, as the engine takes them.
        first: The array's index at its first voxel, along each axis.
        folds: Whether some positions lie beyond it, and must be folded into it.
        is_separable: Whether the job can be done one axis at a time.
    """

    def __init__(
        self, array: Array, positions: Positions, left_alone: Sequence[bool], settings: Settings, cval: float
    ) -> None:
        self._mode = settings.mode
        self._halo = settings.halo()
        is_grid = isinstance(positions, Grid) and min(map(abs, positions.steps)) > 10.0**-_DECIMALS
        spans = positions.spans()
        if self._mode != "wrap":
            spans = [(round(low, _DECIMALS), round(high, _DECIMALS)) for low, high in spans]
        axes = list(zip(spans, array.shape, strict=True))
        self.folds = any(self._needs_folding(span, length, is_grid) for span, length in axes)
        self.is_separable = is_grid and not self.folds
        ranges = [
            range(int(span[0]), int(span[1]) + 1) if is_alone else self._range(span, length)
            for (span, length), is_alone in zip(axes, left_alone, strict=True)
        ]
        margins = [max(-each.start, each.stop - length, 0) for each, length in zip(ranges, array.shape, strict=True)]
        is_wide = array.dtype.kind in "iu" and array.itemsize == 8
        if not any(margins) and array.flags.c_contiguous and not is_wide:
            # Cutting along the other axes would take a copy.
            ranges[1:] = map(range, array.shape[1:])
        self.first = [-margin if margin else each.start for each, margin in zip(ranges, margins, strict=True)]
        kept = (
            slice(None) if margin else slice(each.start, each.stop)
            for each, margin in zip(ranges, margins, strict=True)
        )
        values = array[tuple(kept)]
        if is_wide:
            values = values.astype(np.float64)
        self.values = to_engine(self._padded(values, margins, cval) if any(margins) else values)

    def _is_engines_own(self, length: int) -> bool:
        """Whether the mode is what the engine does by itself, out to the faces."""
        if self._mode == "grid-constant":
            return False
        return self._mode == "reflect" or length == 1 or (self._mode == "nearest" and self._halo == 1)

    def _needs_folding(self, span: Span, length: int, is_grid: bool) -> bool:
        beyond = max(-span[0], span[1] - (length - 1))
        if beyond <= 0 or self._mode in ("constant", "grid-constant"):
            return False
        if beyond <= 0.5 and self._is_engines_own(length):
            return False
        # It costs less to write out one more copy of the array than to give up working one axis at a time.
        return not (is_grid and self._mode != "wrap" and beyond <= length)

    def _range(self, span: Span, length: int) -> range:
        """The voxels that bear on the positions along one axis, once those are folded."""
        low, high = span
        last = length - 1
        if self._mode in ("constant", "grid-constant") or (self.folds and self._mode == "nearest"):
            # Further out than this, the value is the fill or no longer changes.
            farthest = 0 if self._mode == "constant" or self._is_engines_own(length) else 1
            low = min(max(low, -farthest), last)
            high = max(min(high, last + farthest), 0)
        elif self.folds and (low < 0 or high > last):
            low = 0
            high = length if self._mode == "grid-wrap" and length > 1 else last
        start = math.floor(low) - self._halo + 1
        stop = math.ceil(high) + self._halo
        if self._is_engines_own(length) and low >= -0.5 and high <= last + 0.5:
            return range(max(start, 0), min(stop, length))
        return range(start, stop)

    def _padded(self, values: Array, margins: Sequence[int], cval: float) -> Array:
        widths = [(margin, margin) for margin in margins]
        if self._mode != "grid-constant":
            return np.pad(values, widths, _NUMPY_MODES[self._mode])
        if stored(cval, values.dtype) != cval and values.dtype.kind != "f":
            values = values.astype(np.float32)
        return np.pad(values, widths, constant_values=cval)
