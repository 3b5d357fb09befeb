"""Hermite interpolation on a rectilinear grid of any number of axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, floats


class HermiteInterpolant:
    """The polynomial, or the spline, that takes given values and derivatives at the nodes of a grid. It is float64.

    Unlike an image's, its axes are in the order of the array `data`, and so are a point's coordinates.

    Args:
        nodes: For each axis, its nodes in ascending order. They may be uneven.
        data: Along each axis the entries go node after node, and within a node from the value up to its highest
            derivative. With two axes and two values a node, ``data[0:2, 0:2]`` is ``[[f, f_y], [f_x, f_xy]]``.
        multiplicities: The number of values at a node: one number for all, or for each axis a number or one for each
            node. By default the nodes of an axis share its data equally.
        window: Uses only this many nodes round each position, along all axes or along each. By default one polynomial
            spans all nodes, which magnifies errors hugely if there are many.
    """

    __module__ = "osculate"

    def __init__(
        self,
        nodes: Sequence[ArrayLike],
        data: ArrayLike,
        multiplicities: int | Sequence[int | Sequence[int]] | None = None,
        window: int | Sequence[int | None] | None = None,
    ) -> None:
        lines, values = [floats(line, "nodes") for line in nodes], floats(data, "data").copy()
        if len(lines) != values.ndim or any(line.ndim != 1 or line.size == 0 for line in lines):
            raise ValueError(f"nodes must hold a list of numbers for each of the {values.ndim} axes of data")
        if multiplicities is None:
            multiplicities = [max(length // line.size, 1) for length, line in zip(values.shape, lines, strict=True)]
        counts, windows = _each("multiplicities", multiplicities, len(lines)), _each("window", window, len(lines))
        axes = [
            (line.tolist(), _each("multiplicities", count, line.size), width)
            for line, count, width in zip(lines, counts, windows, strict=True)
        ]
        self.__setstate__((axes, values))

    def __call__(self, points: ArrayLike, orders: Sequence[int] | None = None) -> Array:
        """The values at points whose coordinates are on the last axis, or the partial derivative of `orders`."""
        rows, count = floats(points, "points"), len(self._axes)
        if count == 1 and (rows.ndim < 2 or rows.shape[-1] != 1):
            rows = rows[..., None]
        if rows.shape[-1:] != (count,):
            raise ValueError(f"points must have {count} coordinates on their last axis, not the shape {rows.shape}")
        return np.asarray(self._native.sample(rows, self._orders(orders))).reshape(rows.shape[:-1])

    def grid(self, coordinates: Sequence[ArrayLike], orders: Sequence[int] | None = None) -> Array:
        """The same on the grid that has these coordinates along each axis, which is far quicker."""
        lines = [floats(line, "coordinates").ravel().tolist() for line in coordinates]
        return np.asarray(self._native.sample_grid(lines, self._orders(orders)))

    def _orders(self, orders: Sequence[int] | None) -> list[int]:
        return _each("orders", 0 if orders is None else orders, len(self._axes))

    def __getstate__(self) -> tuple[list[Any], Array]:
        return self._axes, self._data

    def __setstate__(self, state: tuple[list[Any], Array]) -> None:
        self._axes, self._data = state
        self._native = _native.Hermite(self._axes, self._data)


def _each(name: str, given: Any, count: int) -> list[Any]:
    values = list(given) if np.iterable(given) else [given] * count
    if len(values) != count or any(isinstance(value, int | np.integer) and value < 0 for value in values):
        raise ValueError(f"{name} must be one number or {count}, none of them negative, not {given!r}")
    return values
