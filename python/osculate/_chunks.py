"""The tasks that gather a box of a Dask array from its chunks."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, as_array, native
from ._image import Image
from ._spline import Spline

Box = tuple[slice, ...]

# Along one axis: a chunk's number, and the part of the array that is taken from it.
_Cut = tuple[int, slice]


def _cut(chunk: Any, box: Box) -> Array:
    """A copy, since a view would keep the whole chunk in memory."""
    whole = as_array(chunk)
    piece = whole[box]
    return whole if piece.size == whole.size else piece.copy()


def _join(box: Box, dtype: np.dtype[Any], places: Sequence[Box], pieces: Sequence[Array]) -> Array:
    block = np.zeros([side.stop - side.start for side in box], dtype)
    for place, piece in zip(places, pieces, strict=True):
        block[_relative(place, box)] = piece
    return block


def _relative(inner: Box, outer: Box) -> Box:
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True))


def _span(affine: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The least and the greatest coordinates of a box after an affine map."""
    middle, reach = affine[:3] @ [*(low + high) / 2, 1], np.abs(affine[:3, :3]) @ (high - low) / 2
    return middle - reach, middle + reach


def _sides(lengths: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(lengths)])]


class Source:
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

    def size(self) -> Array:
        """Voxels along x, y and z."""
        return self.corners(tuple(slice(0, length) for length in self.array.shape))[1] + 1

    def corners(self, box: Box, axes: str | None = None) -> tuple[Array, Array]:
        """The (x, y, z) of a box's first and last voxels."""
        first, last = np.zeros((2, 3))
        for axis, space in self.space(axes):
            first[space], last[space] = box[axis].start, box[axis].stop - 1
        return first, last

    def under(
        self, output: Box, axes: str, to_input: Array, first: Array, last: Array, halos: Array
    ) -> tuple[Box, Task]:
        """The box that bears on the outputs from `first` to `last`, and the task that gives it.

        An oblique tile crosses only some of the chunks in its box, and the others are not read.
        """
        low, high = _span(to_input, first, last)
        wanted = self._box(output, low - halos, high + halos, axes)
        cuts = [self._cuts_along(axis, side) for axis, side in enumerate(wanted)]
        is_near = np.ones([len(along) for along in cuts], bool)
        to_output = np.linalg.inv(to_input) if np.linalg.det(to_input) else None
        # The least and the greatest output coordinates that each piece bears on, summed axis by axis.
        reach = np.zeros((2, *is_near.shape, 3))
        for axis, space in self.space():
            shape = [-1 if other == axis else 1 for other in range(is_near.ndim)]
            starts = np.reshape([place.start for _, place in cuts[axis]], shape) - halos[space]
            ends = np.reshape([place.stop - 1 for _, place in cuts[axis]], shape) + halos[space]
            is_near &= (ends >= low[space]) & (starts <= high[space])
            if to_output is not None:
                reach += np.sort(np.multiply.outer([starts, ends], to_output[:3, space]), axis=0)
        if to_output is not None:
            reach += to_output[:3, 3]
            if "z" not in self.axes:
                # A picture is a slab one voxel thick.
                reach[0] -= np.abs(to_output[:3, 2])
                reach[1] += np.abs(to_output[:3, 2])
            is_near &= ((reach[1] >= first) & (reach[0] <= last)).all(axis=-1)
        return wanted, self._gather(wanted, itertools.compress(itertools.product(*cuts), is_near.flat))

    def _box(self, output: Box, low: Array, high: Array, axes: str) -> Box:
        """The box from `low` to `high` with the time points and channels of `output`, or the nearest in the array."""
        sides = dict(zip(axes, output, strict=True))
        for axis, space in self.space():
            length = self.array.shape[axis]
            start = int(np.clip(np.floor(low[space]), 0, max(length - 2, 0)))
            sides["xyz"[space]] = slice(start, int(min(max(np.ceil(high[space]) + 1, start + 2), length)))
        return tuple(sides[letter] for letter in self.axes)

    def _cuts_along(self, axis: int, side: slice) -> list[_Cut]:
        first, last = self.stops[axis].searchsorted([side.start, side.stop - 1], "right")
        chunks = enumerate(self.sides[axis][first : last + 1], int(first))
        cuts = ((index, slice(max(chunk.start, side.start), min(chunk.stop, side.stop))) for index, chunk in chunks)
        return [(index, place) for index, place in cuts if place.start < place.stop]

    def _gather(self, box: Box, needed: Iterable[Sequence[_Cut]]) -> Task:
        """The task that gives a box of the array, with zeros in place of the pieces that are not `needed`."""
        places = []
        pieces = []
        for cuts in needed:
            index, place = zip(*cuts, strict=True)
            chunk = tuple(sides[at] for sides, at in zip(self.sides, index, strict=True))
            key = (f"cut-{self.array.name}", *(end for side in place for end in (side.start, side.stop)))
            self.cuts[key] = Task(key, _cut, TaskRef((self.array.name, *index)), _relative(place, chunk))
            places.append(place)
            pieces.append(TaskRef(key))
        return Task(None, _join, box, native(self.array.dtype), places, List(*pieces))

    def build(
        self, verb: str, inputs: object, chunks: Any, dtype: np.dtype[Any], task: Callable[[Any, Box], Task]
    ) -> da.Array:
        """The array whose chunk with each key and box is made by `task`."""
        name, tasks = f"osculate-{verb}-{tokenize(self.array, self.axes, inputs, chunks)}", {}
        for numbered in itertools.product(*(enumerate(_sides(lengths)) for lengths in chunks)):
            index, box = zip(*numbered, strict=True)
            tasks[name, *index] = task((name, *index), box)
        graph = HighLevelGraph.from_collections(name, self.cuts | tasks, [self.array])  # type: ignore[list-item]
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))
