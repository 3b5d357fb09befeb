"""The three ways in which `osculate.ndimage` is told where in the input each output lies.

Each has the output's `shape`, and can say:
    for_kernel: What `_native.Interpolation` takes.
    left_alone: For each axis of an input, whether the output has its voxels where they are.
    spans: For each axis of the input, the least and the greatest position.
"""

from collections.abc import Sequence

import numpy as np

from ._arrays import Array, kernel_type

Span = tuple[float, float]


class Grid:
    """Every combination of the positions in `lines`, one for each axis, which are `steps` apart."""

    def __init__(self, lines: Sequence[Array], steps: Sequence[float]) -> None:
        self.lines = lines
        self.steps = steps
        self.shape = tuple(map(len, lines))

    def for_kernel(self) -> tuple[str, Array, Sequence[int]]:
        return "lines", np.concatenate(self.lines), self.shape

    def left_alone(self, shape: Sequence[int]) -> list[bool]:
        axes = zip(self.lines, self.steps, shape, strict=True)
        return [len(line) == length and (step == 1 or length == 1) and not line[0] for line, step, length in axes]

    def spans(self) -> list[Span]:
        return [(float(min(line[0], line[-1])), float(max(line[0], line[-1]))) for line in self.lines]

    def slab(self, rows: slice) -> "Grid":
        """Only some of the output's first axis."""
        return Grid([self.lines[0][rows], *self.lines[1:]], self.steps)

    @property
    def linear(self) -> Array:
        return np.diag(self.steps)

    @property
    def origin(self) -> Array:
        return np.array([line[0] for line in self.lines])


class Affine:
    """``linear @ index + origin``."""

    def __init__(self, linear: Array, origin: Array, shape: tuple[int, ...]) -> None:
        self.linear = linear
        self.origin = origin
        self.shape = shape

    def simplest(self) -> "Affine | Grid":
        steps = self.linear.diagonal()
        if not np.array_equal(self.linear, np.diag(steps)):
            return self
        lines = [np.arange(m) * step + at for m, step, at in zip(self.shape, steps, self.origin, strict=True)]
        return Grid(lines, steps.tolist())

    def for_kernel(self) -> tuple[str, Array, Sequence[int]]:
        return "matrix", np.column_stack([self.linear, self.origin]), self.shape

    def left_alone(self, shape: Sequence[int]) -> list[bool]:
        if len(shape) != len(self.shape):
            return [False] * len(shape)
        is_unit = self.linear == np.eye(len(shape))
        is_alone = is_unit.all(axis=0) & is_unit.all(axis=1) & (self.origin == 0) & np.equal(shape, self.shape)
        return list(map(bool, is_alone))

    def spans(self) -> list[Span]:
        reach = self.linear * np.subtract(self.shape, 1)
        lows = self.origin + reach.clip(max=0).sum(axis=1)
        highs = self.origin + reach.clip(min=0).sum(axis=1)
        return list(zip(lows.tolist(), highs.tolist(), strict=True))

    def slab(self, rows: slice) -> "Affine":
        """Only some of the output's first axis."""
        kept = range(self.shape[0])[rows]
        return Affine(self.linear, self.origin + self.linear[:, 0] * kept.start, (len(kept), *self.shape[1:]))


class Points:
    """Any positions: `coordinates` has an array of them for each axis of the input."""

    def __init__(self, coordinates: Array) -> None:
        self.shape = coordinates.shape[1:]
        self.rows = coordinates.reshape(len(coordinates), coordinates[0].size)

    def for_kernel(self) -> tuple[str, Array, Sequence[int]]:
        return "points", self.rows.astype(kernel_type(self.rows.dtype), copy=False), self.rows.shape[1:]

    def left_alone(self, shape: Sequence[int]) -> list[bool]:
        return [False] * len(shape)

    def spans(self) -> list[Span]:
        lows = np.nan_to_num(self.rows.min(axis=1).astype(np.float64), nan=-np.inf)
        highs = np.nan_to_num(self.rows.max(axis=1).astype(np.float64), nan=np.inf)
        return list(zip(lows.tolist(), highs.tolist(), strict=True))


Positions = Grid | Affine | Points
