"""Lazy resampling and slicing of Dask arrays, for volumes larger than one machine.

Each task gathers its part of the input with the halo that the method needs, so results match the in-memory ones and
have no seams. Nothing here scans the whole array, so options that need its range, such as `clamp`, are absent.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _bare, _native, _targets
from ._arrays import Array, arranged, as_dtype, native, warn
from ._convert import kind_of
from ._image import ORDER, Image, Numbers, Window
from ._spline import Counts, Spline, Vector

try:
    import dask.array as da
    from dask.task_spec import Task

    from ._chunks import Box, Source
except ImportError as error:
    raise ImportError("osculate.dask needs Dask: pip install 'osculate[dask]'") from error

__all__ = ["resample", "slice"]

# A tile of a slice spans about this many voxels, which bounds the box that holds an oblique one.
_TILE = 128

# A wider filter, in voxels, that is not along the axes takes two steps.
_WIDEST_FILTER = 4.0


def resample(
    array: Any,
    scale: Numbers | None = None,
    size: Counts | None = None,
    method: str = "hermite3",
    *,
    affine: ArrayLike | None = None,
    spacing: Numbers | None = None,
    like: Any = None,
    transform: Any = None,
    fill: float = 0,
    align: str = "faces",
    antialias: bool = True,
    edge: str = "mirror",
    dtype: DTypeLike | None = None,
    axes: str | None = None,
    chunks: Any = None,
    backend: str = "auto",
    threads: int = 1,
    return_affine: bool = False,
) -> Any:
    """The lazy form of `osculate.resample`: a Dask array, each of whose chunks depends only on those that it needs.

    Args:
        array: A Dask array, or anything that `dask.array.asarray` takes, such as a Zarr array.
        affine: The 4 × 4 matrix from a voxel's index (x, y, z, 1) to LPS millimetres. With it the array is an image,
            and `scale`, `size` and `spacing` are for x, y and z. Without it they follow the array's own axes.
        transform: It must be affine.
        fill: The value outside the volume. It is 0 by default, since finding the minimum would read every chunk.
        chunks: The result's chunks, in any form that Dask takes. By default they are even, as Zarr needs, and neither
            they nor the input that each needs is much larger than the input's.
        threads: Threads for each task. Dask runs tasks side by side, so one is the default.
        return_affine: Returns the array and its own affine.

    The other arguments are those of `osculate.resample`.
    """
    array = _as_dask(array)
    options = {"method": method, "backend": backend, "edge": edge, "threads": threads}
    sizing = {"scale": scale, "size": size, "spacing": spacing}
    if affine is None:
        axes = _bare.letters(array.shape, axes, scale, size)
        sizing = _bare.in_space(sizing, axes, array.shape)
    elif axes is None:
        _bare.doubt_default_axes(array.shape)
    source = Source(array, _native.axis_letters(array.shape, axes), affine, options)
    like = None if like is None else _targets.like_layout(like, source.axes)
    fields = _targets.for_engine(sizing | {"align": align, "like": like, "transform": transform}, source.layout)
    planned = source.layout.resampled(fields)
    if planned["to_input"] is None:
        raise ValueError("a Dask array can only be resampled through an affine transform, onto an evenly spaced grid")
    warn(planned["warnings"])
    target = planned["layout"]
    to_input = np.array([*planned["to_input"], [0, 0, 0, 1]])
    result_type = native(array.dtype) if dtype is None else as_dtype(dtype)
    request = {"antialias": antialias, "dtype": result_type, "fill": _checked(fill)}
    # One voxel shows now whether the fill and the type suit each other.
    _QuietSpline(np.zeros((1, 1), array.dtype)).resample(scale=1, dtype=result_type, fill=fill)

    name = method.strip().lower()
    widths = _widths(source, to_input, antialias)
    # In memory, the first of these takes the whole array's minimum, and the second goes through a smaller copy of it.
    if name == "histospline" and align.strip().lower() == "centers":
        raise ValueError("histospline cannot be used with align centers on a Dask array")
    if name.startswith(("reduced", "triangle")) and planned["is_aligned"] and widths.max() > 1.999:
        raise ValueError(f"{method} cannot shrink a Dask array by half or more with antialias; use hermite3")
    if not planned["is_aligned"] and widths.max() > _WIDEST_FILTER and name not in ("nearest", "label"):
        source, to_input = _coarser(source, to_input, widths, options)

    space = {letter: length for letter, length in zip(target.axes, target.shape, strict=True) if letter in "xyz"}
    result = _through(source, to_input, space, chunks, options, request)
    return (result, np.array(target.affine)) if return_affine else result


def _widths(source: Source, to_input: Array, antialias: bool) -> Array:
    """Along the input's x, y and z, the width of the output voxels that it is filtered for; at least 1."""
    is_filtered = bool(antialias) & (source.size() > 1)
    return np.where(is_filtered, np.linalg.norm(to_input[:3, :3], axis=1), 1.0).clip(min=1)


def _coarser(source: Source, to_input: Array, widths: Array, options: dict[str, Any]) -> tuple[Source, Array]:
    """The first step of a strong oblique shrink, as `src/front/shrink.rs` takes it in memory, and the map onto it.

    Left to themselves, the blocks would each take it on a grid of their own.
    """
    size = source.size()
    coarse = np.where(widths > _WIDEST_FILTER, np.ceil(size * 2 / widths).clip(min=2), size)
    to_fine = np.diag([*(size / coarse), 1])
    to_fine[:3, 3] = (size / coarse - 1) / 2
    needs_f64 = options["backend"] == "reference" or source.array.dtype == np.float64
    request = {"antialias": True, "dtype": np.dtype(np.float64 if needs_f64 else np.float32), "fill": 0}
    space = {letter: int(length) for letter, length in zip("xyz", coarse, strict=True) if letter in source.axes}
    array = _through(source, to_fine, space, None, options | {"method": "hermite3"}, request)
    return Source(array, source.axes, None, options), np.linalg.inv(to_fine) @ to_input


def _through(
    source: Source,
    to_input: Array,
    space: dict[str, int],
    chunks: Any,
    options: dict[str, Any],
    request: dict[str, Any],
) -> da.Array:
    """The array that has the lengths of `space`, and whose indexes (x, y, z, 1) lead `to_input` to the source's."""
    axes = _bare.letters_of_result(source.axes, "".join(space))
    lengths = dict(zip(source.axes, source.array.shape, strict=True)) | space
    halos = np.array([_native.halo(options, width) for width in _widths(source, to_input, request["antialias"])])
    if chunks is None:
        sides = dict(zip(source.axes, source.array.chunksize, strict=True))
        # A chunk that is thinner than its halos would mostly repeat its neighbours' work.
        extents = np.maximum([sides.get(letter, 1) for letter in "xyz"], 2 * halos)
        for letter, step in zip("xyz", np.abs(to_input[:3, :3]).T, strict=True):
            sides[letter] = max(round(extents[step.argmax()] / max(step.max(), 1.0)), 1)
        chunks = [sides[letter] for letter in axes]
    chunks = da.core.normalize_chunks(chunks, tuple(lengths[letter] for letter in axes), dtype=request["dtype"])

    def task(key: Any, box: Box) -> Task:
        first, last = source.corners(box, axes)
        # A histospline's mean and a label's vote are over each whole output voxel.
        wanted, block = source.under(box, axes, to_input, first - 0.5, last + 0.5, halos)
        moved = to_input.copy()
        moved[:3, 3] += to_input[:3, :3] @ first - source.corners(wanted)[0]
        like = _native.Layout([side.stop - side.start for side in box], axes, {})
        tile = request | {"like": like, "transform": moved}
        return Task(key, _resample_block, block, source.axes, axes, options, tile)

    return source.build("resample", (to_input, axes, options, request), chunks, request["dtype"], task)


def slice(
    array: Any,
    affine: ArrayLike | None = None,
    point: Vector | None = None,
    normal: Vector | None = None,
    fill: float = 0,
    *,
    plane: str | None = None,
    through: ArrayLike | None = None,
    up: Vector | None = None,
    size: Sequence[int] | None = None,
    spacing: float | None = None,
    count: int | None = None,
    step: float | None = None,
    slab: float | None = None,
    combine: str = "mean",
    dtype: DTypeLike | None = None,
    window: Window | None = None,
    method: str = "hermite3",
    edge: str = "mirror",
    axes: str | None = None,
    backend: str = "auto",
    threads: int = 1,
    return_affine: bool = False,
) -> Any:
    """The lazy form of `Spline.slice`: a Dask array that depends only on the chunks near the plane.

    Args:
        array: A Dask array, or anything that `dask.array.asarray` takes, such as a Zarr array.
        affine: The 4 × 4 matrix from a voxel's index (x, y, z, 1) to LPS millimetres. The identity by default.
        fill: The value outside the volume. It is 0 by default, since finding the minimum would read every chunk.
        threads: Threads for each task.
        return_affine: Returns the array and the slice's own affine.

    The other arguments are those of `Image`, `Spline` and `Spline.slice`.
    """
    array = _as_dask(array)
    options = {"method": method, "backend": backend, "edge": edge, "threads": threads}
    letters = _native.axis_letters(array.shape, axes)
    ordered = "".join(letter for letter in ORDER if letter in letters)
    source = Source(array.transpose([letters.index(letter) for letter in ordered]), ordered, affine, options)
    request: dict[str, Any] = {"slab": slab, "combine": combine, "fill": _checked(fill), "window": window}
    where = {"point": point, "normal": normal, "plane": plane, "through": through, "up": up, "size": size}
    target, warnings = source.layout.sliced({**where, **request, "spacing": spacing, "count": count, "step": step})
    warn(warnings)
    placed, inward = np.array(target.affine), np.linalg.inv(source.layout.affine)
    pixel, _, gap = np.linalg.norm(placed[:3, :3], axis=0).tolist()
    request |= {"normal": placed[:3, 2], "up": -placed[:3, 1], "spacing": pixel, "step": gap, "dtype": dtype}
    # One voxel settles the result's type, and shows now whether the options are wrong.
    result_type = _QuietSpline(np.zeros((1, 1), array.dtype)).slice(size=(1, 1), **request).array.dtype

    to_voxels, halo = inward @ placed, _native.halo(options, 1.0)
    depth = np.array([0, 0, (slab or 0) / gap / 2])
    sides = dict(zip("xyz", np.clip(_TILE / np.abs(to_voxels[:3, :3]).max(axis=0), 1, 1024).astype(int), strict=True))
    sides |= {letter: side for letter, side in zip(ordered, source.array.chunksize, strict=True) if letter in "tc"}
    chunks = da.core.normalize_chunks(tuple(int(sides[letter]) for letter in target.axes), target.shape)

    def task(key: Any, box: Box) -> Task:
        first, last = source.corners(box, target.axes)
        wanted, block = source.under(box, target.axes, to_voxels, first - depth, last + depth, np.full(3, halo))
        moved = np.array(source.layout.affine)
        moved[:3, 3] += moved[:3, :3] @ source.corners(wanted)[0]
        width, height, planes = (int(length) for length in last - first + 1)
        tile = {"point": placed[:3] @ [*(first + last) / 2, 1], "size": (width, height), "count": count and planes}
        return Task(key, _slice_block, block, ordered, moved, options, request | tile)

    result = source.build("slice", (placed, inward, options, request), chunks, result_type, task)
    return (result, placed) if return_affine else result


def _checked(fill: float | None) -> float:
    if fill is None:
        raise ValueError("fill must be a number: the minimum of a Dask array is not known")
    return fill


def _as_dask(array: Any) -> da.Array:
    if isinstance(array, Image) or kind_of(array) is not None:
        raise ValueError("an image would lose its geometry here; give an array and its affine")
    lazy: da.Array = da.asarray(array)
    if np.isnan(lazy.shape).any():
        raise ValueError("the array's chunk sizes are unknown; call its compute_chunk_sizes() first")
    return lazy


class _QuietSpline(Spline):
    """A block that its tile misses is no cause for a warning."""

    _warns = False


def _resample_block(
    block: Array, axes: str, result_axes: str, options: dict[str, Any], request: dict[str, Any]
) -> Array:
    result = _QuietSpline(Image(block, axes=axes), **options).resample(**request)
    return arranged(result.array, result.axes, result_axes)


def _slice_block(block: Array, axes: str, affine: Array, options: dict[str, Any], request: dict[str, Any]) -> Array:
    return _QuietSpline(Image(block, affine=affine, axes=axes), **options).slice(**request).array
