"""Any NumPy array as one that the engine takes, and the engine's results as the arrays that the caller asked for."""

import inspect
import itertools
import os
import traceback
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]

_TYPES: dict[str, np.dtype[Any]] = {
    "u8": np.dtype(np.uint8),
    "i8": np.dtype(np.int8),
    "u16": np.dtype(np.uint16),
    "i16": np.dtype(np.int16),
    "u32": np.dtype(np.uint32),
    "i32": np.dtype(np.int32),
    "f32": np.dtype(np.float32),
    "f64": np.dtype(np.float64),
}
_NAMES = {dtype: name for name, dtype in _TYPES.items()}


def as_array(values: ArrayLike, name: str = "the array") -> Array:
    """The values as an array of real numbers, with no copy if they are one."""
    if type(values) is not np.ndarray:
        if np.ma.is_masked(values):
            raise ValueError(f"{name} has masked values, which would be read as data; use its filled(np.nan)")
        if isinstance(values, str | os.PathLike):
            raise ValueError(f"{name} must hold real numbers, not be {values!r}; osculate.read() opens a file")
        # NumPy would take a SimpleITK image's values and drop its geometry.
        if hasattr(values, "GetSpacing"):
            raise ValueError(f"{name} is an image of another library; see osculate.Image.from_simpleitk()")
        if hasattr(values, "dataobj"):
            raise ValueError(f"{name} is an image of another library; see osculate.Image.from_nibabel()")
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def as_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    """A NumPy type. The command's names keep their meanings: "u8" and "i8" have 8 bits here too."""
    try:
        found = _TYPES[dtype] if isinstance(dtype, str) and dtype in _TYPES else np.dtype(dtype)
    except TypeError:
        raise ValueError(f"unknown dtype {dtype!r}; give a NumPy type, or one of {', '.join(_TYPES)}") from None
    if found.kind not in "biuf":
        raise ValueError(f"dtype must be a type of real numbers, not {found}")
    return found


def native(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The type in the machine's byte order."""
    return dtype if dtype.isnative else dtype.newbyteorder("=")


def engine_type(dtype: np.dtype[Any]) -> str:
    """The name of the type in which the engine holds values of `dtype`."""
    return _NAMES.get(native(dtype)) or {1: "u8", 2: "f32"}.get(dtype.itemsize, "f64")


def to_engine(array: Array) -> Array:
    """The array itself if the engine can read it where it is, and else a copy."""
    if array.dtype in _NAMES and array.flags.c_contiguous and array.flags.aligned:
        return array
    dtype = _TYPES[engine_type(array.dtype)]
    if array.dtype.kind in "iu" and array.itemsize == 8 and array.size:
        low, high = int(array.min()), int(array.max())
        if max(-low, high) > 2**53:
            raise ValueError(f"{array.dtype} values beyond 2**53 cannot be held exactly; these span {low} to {high}")
        dtype = _TYPES["i32"] if max(-low, high) < 2**31 else dtype
    return np.array(array, dtype, order="C")


def kernel_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The type in which the exact kernel of `osculate.ndimage` holds real values of `dtype`."""
    if dtype.kind == "f" and dtype.itemsize != 4:
        return _TYPES["f32" if dtype.itemsize < 4 else "f64"]
    return native(dtype)


def floats(values: ArrayLike, name: str) -> Array:
    """The values as a C-order array of float64."""
    return np.require(as_array(values, name), np.float64, ["C", "A"])


def arranged(array: Array, axes: str, wanted: str) -> Array:
    """A view with the `wanted` letters for axes. Those that the array's `axes` lack have one value."""
    missing = "".join(letter for letter in wanted if letter not in axes)
    return array[(..., *[np.newaxis] * len(missing))].transpose([(axes + missing).index(each) for each in wanted])


def store(values: Array, out: Array) -> None:
    """Copies the engine's values into `out`, rounded and saturated. It may change them."""
    if out.dtype.kind in "iu" and values.dtype.kind == "f":
        limits = np.iinfo(out.dtype)
        np.rint(np.nan_to_num(values, copy=False), out=values)
        # The greatest 64-bit integers have no float of their own, and would round up and wrap.
        values.clip(limits.min, limits.max - (2047 if out.itemsize == 8 else 0), out=values)
    np.copyto(out, values, casting="unsafe")


class Output:
    """The array that a job fills: the caller's `out` where the engine can write to it, and else a new one."""

    __slots__ = ("dtype", "filled", "inputs", "out")

    def __init__(self, dtype: np.dtype[Any] | None, out: Array | None, inputs: Sequence[Array]) -> None:
        if out is not None and not (isinstance(out, np.ndarray) and out.flags.writeable):
            raise ValueError("out must be a NumPy array that can be written to")
        self.dtype, self.out, self.inputs = dtype, out, inputs

    def with_type(self, fields: dict[str, Any]) -> dict[str, Any]:
        """Names the type that the engine is to give in a request."""
        if self.dtype is not None:
            fields["dtype"], fill = engine_type(self.dtype), fields.get("fill")
            if self.dtype.kind != "f" and fill != fill:
                raise ValueError(f"a NaN fill cannot be stored as {self.dtype}; set dtype to float32")
        return fields

    def allocate(self, shape: Sequence[int], code: str) -> Array:
        out, dtype = self.out, np.dtype(code)
        if out is not None:
            wanted = dtype if self.dtype is None else native(self.dtype)
            if out.shape != tuple(shape) or native(out.dtype) != wanted:
                raise ValueError(f"out is {out.dtype} of shape {out.shape}, and the result {wanted} of {tuple(shape)}")
            usable = out.dtype == dtype and out.flags.c_contiguous and out.flags.aligned
            if usable and not any(np.may_share_memory(out, array) for array in self.inputs):
                self.filled = out
                return out
        self.filled = np.empty(shape, dtype)
        return self.filled

    def result(self) -> Array:
        out = self.out
        if out is None:
            if self.dtype is None or self.dtype == self.filled.dtype:
                return self.filled
            out = np.empty(self.filled.shape, self.dtype)
        if out is not self.filled:
            store(self.filled, out)
        return out


def warn(messages: Iterable[str]) -> None:
    """Issues warnings at the line that called into this package."""
    for message in messages:
        frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
        inside = itertools.takewhile(lambda frame: frame.f_globals.get("__package__") == __package__, frames)
        warnings.warn(message, stacklevel=1 + len(list(inside)))
