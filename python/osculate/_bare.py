"""Bare arrays, which have no x, y and z: their options follow their own axes, as in NumPy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _native
from ._arrays import warn
from ._convert import MOST_COLOURS

# An array looks like a colour picture if its last axis has one of these lengths, and the two before it are this many
# times as long.
_COLOUR_COUNTS = (3, 4)
_SLENDER = 4


def letters(shape: Sequence[int], axes: str | None, scale: Any, size: Any) -> str:
    """The letters of the axes. Of four, the one that is not in space is the first, unless only the last is kept."""
    if axes is None:
        given, same = (scale, [1] * len(shape)) if size is None else (size, shape)
        keeps_last = hasattr(given, "__len__") and np.shape(given) == (len(shape),) and given[-1] == same[-1]
        if len(shape) == 4 and keeps_last and given[0] != same[0]:
            return "zyxc"
        if len(shape) == 5 or not keeps_last:
            doubt_default_axes(shape)
    return _native.axis_letters(shape, axes)


def doubt_default_axes(shape: Sequence[int]) -> None:
    """Warns if the axes that an array has by default are probably not its own."""
    if len(shape) == 5 and shape[-1] > MOST_COLOURS:
        reading = f'"tzyxc", with {shape[-1]} channels'
        advice = 'if it is a batch with its channels first, give axes="tczyx"'
    elif len(shape) in (3, 4) and shape[-1] in _COLOUR_COUNTS and min(shape[-3:-1]) >= _SLENDER * shape[-1]:
        reading = f'"{"tzyx"[-len(shape) :]}", only {shape[-1]} voxels wide'
        advice = f'if its last axis holds colours or channels, give axes="{"zyxc"[-len(shape) :]}"'
    else:
        return
    warn([f"without axes, the array of shape {tuple(shape)} is read as {reading}; {advice}"])


def letters_of_result(axes: str, found: str) -> str:
    """The input's letters in their order, with z only if the result has been `found` to have it."""
    if "z" in axes:
        return axes if "z" in found else axes.replace("z", "")
    if "z" not in found:
        return axes
    return axes.replace("y", "yz" if axes.index("x") < axes.index("y") else "zy")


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
