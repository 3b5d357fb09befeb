"""Bare arrays, which have no x, y and z: their options follow their own axes, as in NumPy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _native


def letters(shape: Sequence[int], axes: str | None, scale: Any, size: Any) -> str:
    """The letters of the axes. Of four, the one that is not in space is the first, unless only the last is kept."""
    if axes is None and len(shape) == 4:
        given, same = (scale, [1] * 4) if size is None else (size, shape)
        if np.shape(given) == (4,) and given[0] != same[0] and given[3] == same[3]:
            return "zyxc"
    return _native.axis_letters(shape, axes)


def in_space(options: Mapping[str, Any], axes: str, shape: Sequence[int]) -> dict[str, Any]:
    """The options that have a value for each of the array's axes, or each of those in space, now for x, y and z."""
    ones = [1] * len(shape)
    unchanged: dict[str, Any] = {"scale": ones, "spacing": ones, "size": shape, "crop": [(0, n) for n in shape]}
    return {name: _reorder(name, options[name], axes, same) for name, same in unchanged.items() if name in options}


def _leaves_alone(given: Any, same: Any) -> bool:
    if np.shape(given) == np.shape(same) == (2,):
        return all(end is None or end == own for end, own in zip(given, same, strict=True))
    return np.array_equal(given, same)


def _reorder(name: str, given: Any, axes: str, same: Sequence[Any]) -> Any:
    if not hasattr(given, "__len__") or getattr(given, "ndim", 1) == 0 or isinstance(given, str):
        return given
    named = axes if len(given) == len(axes) else [letter for letter in axes if letter in "xyz"]
    if len(given) != len(named):
        raise ValueError(f"{name} needs a value for each of the array's {len(axes)} axes, not {given!r}")
    values = dict(zip(named, given, strict=True))
    for index, letter in enumerate(axes):
        if letter in "tc" and letter in values and not _leaves_alone(values[letter], same[index]):
            raise ValueError(
                f"{name} must be {same[index]} along axis {index}, which is {letter} in the axes {axes!r}: "
                "at most three axes can be resampled, and axes= says which"
            )
    return [values[letter] for letter in "xyz" if letter in values]
