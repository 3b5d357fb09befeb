"""Lazy resampling and slicing of Dask arrays, for volumes larger than one machine.

Each task gathers its part of the input with the halo that the method needs, so results match the in-memory ones and
have no seams. Nothing here scans the whole array, so options that need its range, such as `clamp`, are absent.
"""

import builtins
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _bare, _native
from ._arrays import Array, as_array, as_dtype, native, warn
from ._image import ORDER, Image, Numbers, Window
from ._spline import Counts, Spline, Vector

try:
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph
    from dask.task_spec import List, Task, TaskRef
except ImportError as error:
    raise ImportError("osculate.dask needs Dask: pip install 'osculate[dask]'") from error

__all__ = ["resample", "slice"]

# A tile of a slice spans about this many voxels, which bounds the box that holds an oblique one.
_TILE = 128

_Box = tuple[builtins.slice, ...]


def resample(
    array: Any,
    scale: Numbers | None = None,
    size: Counts | None = None,
    method: str = "hermite3",
    *,
    align: str = "faces",
    antialias: bool = True,
    edge: str = "mirror",
    dtype: DTypeLike | None = None,
    axes: str | None = None,
    chunks: Any = None,
    backend: str = "auto",
    threads: int = 1,
) -> da.Array:
    """The lazy form of `osculate.resample` for a bare array: `scale` and `size` follow the array's own axes.

    Args:
        array: A Dask array, or anything that `dask.array.asarray` takes, such as a Zarr array.
        chunks: The result's chunks, in any form that Dask takes. By default they are even, as Zarr needs, and neither
            they nor the input that each needs is much larger than the input's.
        threads: Threads for each task. Dask runs tasks side by side, so one is the default.

    The other arguments are those of `osculate.resample`.
    """
    array = _as_dask(array)
    options = {"method": method, "backend": backend, "edge": edge, "threads": threads}
    source = _Source(array, _bare.letters(array.shape, axes, scale, size), None, options)
    sizing = _bare.in_space({"scale": scale, "size": size}, source.axes, array.shape)
    target = source.layout.resampled({**sizing, "align": align})
    affine, lengths = np.array(target.affine), dict(zip(target.axes, target.shape, strict=True))
    steps = affine.diagonal()[:3]
    # In memory, the first of these takes the whole array's minimum, and the second goes through a smaller copy of it.
    if method.strip().lower() == "histospline" and align.strip().lower() == "centers":
        raise ValueError("histospline cannot be used with align centers on a Dask array")
    if method.strip().lower().startswith(("reduced", "triangle")) and antialias and steps.max() > 1.999:
        raise ValueError(f"{method} cannot shrink a Dask array by half or more with antialias; use hermite3")
    halos = np.array([_native.halo(options, step if antialias else 1.0) for step in steps])
    shape = tuple(lengths[letter] for letter in source.axes)
    if chunks is None:
        chunks = list(array.chunksize)
        for axis, space in source.space():
            # A chunk that is thinner than its halos would mostly repeat its neighbours' work.
            chunks[axis] = max(round(max(chunks[axis], 2 * int(halos[space])) / max(steps[space], 1.0)), 1)
    result_type = native(array.dtype) if dtype is None else as_dtype(dtype)
    chunks = da.core.normalize_chunks(chunks, shape, dtype=result_type)
    request = {"antialias": antialias, "dtype": result_type}

    def task(key: Any, box: _Box) -> Task:
        first, last = source.corners(box)
        low, high = (affine[:3, 3] + steps * corner for corner in (first, last))
        # A histospline takes the mean over each whole output voxel.
        wanted = source.box(box, low - halos - steps / 2, high + halos + steps / 2)
        placed = affine.copy()
        placed[:3, 3] = low - source.corners(wanted)[0]
        counts = [int(count) for count in last - first + 1]
        return Task(key, _resample_block, source.gather(wanted), source.axes, placed, counts, options, request)

    return source.build("resample", (affine, options, request), chunks, result_type, task)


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
    source = _Source(array.transpose([letters.index(letter) for letter in ordered]), ordered, affine, options)
    if fill is None:
        raise ValueError("fill must be a number: the minimum of a Dask array is not known")
    request: dict[str, Any] = {"slab": slab, "combine": combine, "fill": fill, "window": window}
    where = {"point": point, "normal": normal, "plane": plane, "through": through, "up": up, "size": size}
    target, warnings = source.layout.sliced({**where, **request, "spacing": spacing, "count": count, "step": step})
    warn(warnings)
    placed, inward = np.array(target.affine), np.linalg.inv(source.layout.affine)
    pixel, _, gap = np.linalg.norm(placed[:3, :3], axis=0).tolist()
    request |= {"normal": placed[:3, 2], "up": -placed[:3, 1], "spacing": pixel, "step": gap, "dtype": dtype}
    # One voxel settles the result's type, and shows now whether the options are wrong.
    result_type = _QuietSpline(np.zeros((1, 1), array.dtype)).slice(size=(1, 1), **request).array.dtype

    to_voxels, halo = inward @ placed, _native.halo(options, 1.0)
    to_pixels, depth = np.linalg.inv(to_voxels), np.array([0, 0, (slab or 0) / gap / 2])
    sides = dict(zip("xyz", np.clip(_TILE / np.abs(to_voxels[:3, :3]).max(axis=0), 1, 1024).astype(int), strict=True))
    sides |= {letter: side for letter, side in zip(ordered, source.array.chunksize, strict=True) if letter in "tc"}
    chunks = da.core.normalize_chunks(tuple(int(sides[letter]) for letter in target.axes), target.shape)

    def task(key: Any, box: _Box) -> Task:
        first, last = source.corners(box, target.axes)
        low, high = _span(to_voxels, first - depth, last + depth)
        wanted = source.box(box, low - halo, high + halo, target.axes)

        def is_near(piece: _Box) -> bool:
            start, end = source.corners(piece)
            least, most = _span(to_pixels, start - halo, end + halo)
            return bool((most >= first - depth).all() and (least <= last + depth).all())

        moved = np.array(source.layout.affine)
        moved[:3, 3] += moved[:3, :3] @ source.corners(wanted)[0]
        width, height, planes = (int(length) for length in last - first + 1)
        tile = {"point": placed[:3] @ [*(first + last) / 2, 1], "size": (width, height), "count": count and planes}
        return Task(key, _slice_block, source.gather(wanted, is_near), ordered, moved, options, request | tile)

    result = source.build("slice", (placed, inward, options, request), chunks, result_type, task)
    return (result, placed) if return_affine else result


def _as_dask(array: Any) -> da.Array:
    if isinstance(array, Image):
        raise ValueError("an Image would lose its geometry here; give its array, and to slice its affine too")
    lazy: da.Array = da.asarray(array)
    if np.isnan(lazy.shape).any():
        raise ValueError("the array's chunk sizes are unknown; call its compute_chunk_sizes() first")
    return lazy


class _QuietSpline(Spline):
    """A block that its tile misses is no cause for a warning."""

    _warns = False


def _resample_block(
    block: Array, axes: str, affine: Array, size: Sequence[int], options: dict[str, Any], request: dict[str, Any]
) -> Array:
    like = Image(np.broadcast_to(0, size[: 3 if "z" in axes else 2][::-1]), affine=affine)
    result = _QuietSpline(Image(block, axes=axes), **options).resample(like=like, **request)
    return result.array.transpose([result.axes.index(letter) for letter in axes])


def _slice_block(block: Array, axes: str, affine: Array, options: dict[str, Any], request: dict[str, Any]) -> Array:
    return _QuietSpline(Image(block, affine=affine, axes=axes), **options).slice(**request).array


def _cut(chunk: Any, box: _Box) -> Array:
    """A copy, since a view would keep the whole chunk in memory."""
    whole = as_array(chunk)
    piece = whole[box]
    return whole if piece.size == whole.size else piece.copy()


def _join(box: _Box, dtype: np.dtype[Any], places: Sequence[_Box], pieces: Sequence[Array]) -> Array:
    block = np.zeros([side.stop - side.start for side in box], dtype)
    for place, piece in zip(places, pieces, strict=True):
        block[_relative(place, box)] = piece
    return block


def _relative(inner: _Box, outer: _Box) -> _Box:
    return tuple(builtins.slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True))


def _span(affine: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The least and the greatest coordinates of a box after an affine map."""
    middle, reach = affine[:3] @ [*(low + high) / 2, 1], np.abs(affine[:3, :3]) @ (high - low) / 2
    return middle - reach, middle + reach


def _sides(lengths: Sequence[int]) -> list[builtins.slice]:
    return [builtins.slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(lengths)])]


class _Source:
    """A Dask array whose axes have letters, and the tasks that cut pieces from its chunks."""

    def __init__(self, array: da.Array, axes: str, affine: ArrayLike | None, options: dict[str, Any]) -> None:
        self.array, self.axes, self.layout = array, axes, _native.Layout(array.shape, axes, {"affine": affine})
        self.sides = [_sides(lengths) for lengths in array.chunks]
        self.stops = [np.cumsum(lengths) for lengths in array.chunks]
        self.cuts: dict[Any, Task] = {}
        # A tiny array of the same kind shows now, and not in a task, whether the options are wrong.
        Spline(Image(np.zeros([min(n, 2) for n in array.shape], array.dtype), axes=axes), **options)

    def space(self, axes: str | None = None) -> Iterator[tuple[int, int]]:
        """For each axis in space, its place among the array's axes and among x, y and z."""
        return ((axis, "xyz".index(letter)) for axis, letter in enumerate(axes or self.axes) if letter in "xyz")

    def corners(self, box: _Box, axes: str | None = None) -> tuple[Array, Array]:
        """The (x, y, z) of a box's first and last voxels."""
        first, last = np.zeros((2, 3))
        for axis, space in self.space(axes):
            first[space], last[space] = box[axis].start, box[axis].stop - 1
        return first, last

    def box(self, output: _Box, low: Array, high: Array, axes: str | None = None) -> _Box:
        """The box from `low` to `high` with the time points and channels of `output`, or the nearest in the array."""
        sides = dict(zip(axes or self.axes, output, strict=True))
        for axis, space in self.space():
            length = self.array.shape[axis]
            start = int(np.clip(np.floor(low[space]), 0, max(length - 2, 0)))
            sides["xyz"[space]] = builtins.slice(start, int(min(max(np.ceil(high[space]) + 1, start + 2), length)))
        return tuple(sides[letter] for letter in self.axes)

    def gather(self, box: _Box, is_needed: Callable[[_Box], bool] = lambda _: True) -> Task:
        """The task that gives a box of the array, with zeros in place of the pieces that are not needed."""
        ends = (
            stops.searchsorted([side.start, side.stop - 1], "right")
            for stops, side in zip(self.stops, box, strict=True)
        )
        places, pieces = [], []
        for index in itertools.product(*(range(first, last + 1) for first, last in ends)):
            chunk = tuple(sides[at] for sides, at in zip(self.sides, index, strict=True))
            place = tuple(
                builtins.slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(chunk, box, strict=True)
            )
            if all(side.start < side.stop for side in place) and is_needed(place):
                key = (f"cut-{self.array.name}", *(end for side in place for end in (side.start, side.stop)))
                self.cuts[key] = Task(key, _cut, TaskRef((self.array.name, *index)), _relative(place, chunk))
                places.append(place)
                pieces.append(TaskRef(key))
        return Task(None, _join, box, native(self.array.dtype), places, List(*pieces))

    def build(
        self, verb: str, inputs: object, chunks: Any, dtype: np.dtype[Any], task: Callable[[Any, _Box], Task]
    ) -> da.Array:
        """The array whose chunk with each key and box is made by `task`."""
        name, tasks = f"osculate-{verb}-{tokenize(self.array, self.axes, inputs, chunks)}", {}
        for numbered in itertools.product(*(enumerate(_sides(lengths)) for lengths in chunks)):
            index, box = zip(*numbered, strict=True)
            tasks[name, *index] = task((name, *index), box)
        graph = HighLevelGraph.from_collections(name, self.cuts | tasks, [self.array])  # type: ignore[list-item]
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))
