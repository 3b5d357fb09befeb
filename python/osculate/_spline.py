"""Splines, which resample, slice and sample an image."""

import functools
import operator
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _native, _targets
from ._arrays import Array, Output, as_array, as_dtype, floats, native, to_engine, warn
from ._image import Image, Numbers, Path, Window, as_image

Counts = int | Sequence[int] | Array
Vector = Sequence[float] | Array


class ResampleOptions(TypedDict, total=False):
    scale: Numbers | None
    size: Counts | None
    spacing: Numbers | None
    # These two can be of libraries that are not imported.
    like: Any
    transform: Any
    align: str
    orient: str | None
    reorient: str | None
    crop: Sequence[Sequence[int | None]] | None
    antialias: bool
    dtype: DTypeLike | None
    fill: float | None
    clamp: bool
    window: Window | None
    frame: int | None
    out: Array | None


class _Unnamed(str):
    """A default that can be told from the same word given by the caller."""


# A label map that says what it is takes "label", unless a method is named.
DEFAULT_METHOD = _Unnamed("hermite3")


class Spline:
    """An image as a function of position.

    Making one costs nothing. It works out nodal values where slices and samples touch the image, and keeps them for
    the next. Many threads can use it at once. It shares the image's array: call `refresh` after changing that.

    Args:
        image: An image or a bare array.
        method: "hermite3", "hermite3-limited" (which does not ring), "hermite5", "hermite:WxN", "omoms3",
            "biquadratic", "histospline", "bspline3", "bspline4", "bspline5", "linear", "nearest",
            "label", "reduced:K" or "triangle".
        backend: "auto", "gpu", "cpu" or "reference".
        memory: The most that is kept, in bytes or as "512M". A quarter of the RAM by default.
        edge: How the image is continued to its faces: "mirror" or "extrapolate".
        threads: All cores by default.
        derivatives: Derivatives to use in place of the estimates, per millimetre along the grid's axes. A key counts
            differentiations along x, y and z, and its array has the image's shape: ``{(1, 0, 0): df_dx}``.
    """

    __module__ = "osculate"
    _warns = True
    _started: tuple[tuple[int, int | None], _native.Spline]

    def __init__(
        self,
        image: Image | ArrayLike,
        method: str = DEFAULT_METHOD,
        backend: str = "auto",
        memory: int | str | None = None,
        *,
        edge: str = "mirror",
        threads: int | None = None,
        derivatives: Mapping[tuple[int, ...], ArrayLike] | None = None,
    ) -> None:
        self._image = as_image(image)
        self._options: dict[str, Any] = {
            "method": method,
            "backend": backend,
            "memory": memory,
            "edge": edge,
            "threads": threads,
        }
        self._derivatives = {order: as_array(each, "a derivative") for order, each in (derivatives or {}).items()}
        self.refresh()

    @property
    def image(self) -> Image:
        """The image that the spline passes through."""
        return self._image

    def refresh(self) -> None:
        """Forgets all that was worked out from the image's array, so that changes to it are seen."""
        array, supplied = self._image._array, []
        for order, values in self._derivatives.items():
            if np.shape(order) not in [(2,), (3,)] or min(map(operator.index, order)) < 0:
                raise ValueError(f"a key of derivatives counts differentiations along x, y and z, unlike {order!r}")
            if values.shape != array.shape:
                raise ValueError(f"the derivative {order} has the shape {values.shape}, and the image {array.shape}")
            supplied.append(((*order, 0)[:3], to_engine(values)))
        samples = to_engine(array)
        self._start = functools.partial(_native.Spline, samples, self._image._layout, derivatives=supplied)
        self._started = (os.getpid(), None), self._start(self._engine_options(None))
        self._dtype, self._inputs = native(array.dtype), [samples, *(values for _, values in supplied)]

    def _engine_options(self, frame: int | None) -> dict[str, Any]:
        method = self._options["method"]
        return self._options | {"method": None if isinstance(method, _Unnamed) else method, "frame": frame}

    def _engine_of(self, frame: int | None) -> _native.Spline:
        """Only the latest is kept, so that `memory` holds."""
        # A forked child starts afresh, since a thread that it did not inherit may have held one of the cache's locks.
        wanted = (os.getpid(), frame)
        made_for, engine = self._started
        if made_for != wanted:
            engine = self._start(self._engine_options(frame))
            self._started = wanted, engine
        return engine

    def resample(self, **options: Unpack[ResampleOptions]) -> Image:
        """The image on another grid. The options are those of `osculate.resample`, for x, y and z."""
        if unknown := options.keys() - ResampleOptions.__optional_keys__:
            raise TypeError(f"Spline.resample() got an unexpected keyword argument {min(unknown)!r}")
        fields = _targets.for_engine(options, self._image._layout)
        inputs = [*self._inputs, *_targets.arrays_of(fields)]
        return self._make_image(self._engine_of(options.get("frame")).resample, fields, inputs)

    def slice(
        self,
        point: Vector | None = None,
        normal: Vector | None = None,
        up: Vector | None = None,
        size: Sequence[int] | Array | None = None,
        spacing: float | None = None,
        out: Array | None = None,
        *,
        plane: str | None = None,
        through: ArrayLike | None = None,
        path: Path | ArrayLike | None = None,
        count: int | None = None,
        step: float | None = None,
        slab: float | None = None,
        combine: str = "mean",
        dtype: DTypeLike | None = None,
        fill: float | None = None,
        clamp: bool = False,
        window: Window | None = None,
        frame: int | None = None,
    ) -> Image:
        """A plane, a stack of planes or a curved surface. Give one of `normal`, `plane`, `through` and `path`.

        Points and directions are (x, y, z) in LPS millimetres.

        Args:
            point: A point of the plane, and with `size` the picture's centre. The volume's centre by default.
            normal: The plane's normal, of any length.
            up: What is up in the picture: superior by default, or anterior for planes that are nearly axial.
            size: (width, height) in pixels. By default the picture holds the whole cut.
            spacing: The pixels' side in millimetres; the smallest voxel spacing by default.
            out: An array of the result's shape and type to write into.
            plane: "axial", "coronal" or "sagittal".
            through: Three points of the plane.
            path: The points of a curve to straighten the volume along, or a file of them.
            count: Makes a volume of this many planes, centred on the point.
            step: Millimetres between the planes of a stack or a slab; the smallest voxel spacing by default.
            slab: Combines the planes within this thickness in millimetres.
            combine: How a slab's planes become one: "mean", "max" or "min".
            dtype: The result's type; the image's by default.
            fill: The value outside the image, with the default of `osculate.resample`.
            clamp: Keeps values within the image's range.
            window: (level, width) or a preset such as "lung", for an 8-bit picture.
            frame: Only this time point, counted from 0.
        """
        fields: dict[str, Any] = dict(locals())
        if path is not None:
            fields["path"] = _rows(path, "path")
        return self._make_image(self._engine_of(frame).slice, fields, self._inputs)

    def sample(
        self,
        points: Path | ArrayLike,
        index: bool = False,
        gradient: bool = False,
        *,
        dtype: DTypeLike | None = None,
        fill: float | None = None,
        clamp: bool = False,
        frame: int | None = None,
        out: Array | None = None,
    ) -> Array:
        """The values at points, with the shape ([t,] n[, c]).

        Args:
            points: One row of (x, y, z) in LPS millimetres for each point, or a file of points, such as 3D Slicer's.
                For a 2-D image, (x, y) is enough.
            index: The points are voxel indexes (x, y[, z]) instead.
            gradient: Adds a last axis: the value, then its slope per millimetre along L, P and S, or with `index` per
                voxel along x, y and z.
            dtype: The result's type. By default float32, or float64 for images that float32 cannot hold.
            fill: The value outside the image, with the default of `osculate.resample`.
            clamp: Keeps values within the image's range.
            frame: Only this time point, counted from 0.
            out: An array of the result's shape and type to write into.
        """
        rows = _rows(points, "points")
        inputs = [*self._inputs, rows] if isinstance(rows, np.ndarray) else self._inputs
        output = Output(None if dtype is None else as_dtype(dtype), out, inputs)
        fields = {"points": rows, "index": index, "gradient": gradient, "fill": fill, "clamp": clamp}
        warn(self._engine_of(frame).sample(output.with_type(fields), output.allocate))
        return output.result()

    def _make_image(self, run: Any, fields: dict[str, Any], inputs: Sequence[Array]) -> Image:
        dtype = fields.get("dtype")
        default = self._dtype if fields.get("window") is None else None
        output = Output(default if dtype is None else as_dtype(dtype), fields.get("out"), inputs)
        # A type that is merely kept is not named, since a named one changes how a picture is written.
        if dtype is not None or (default is not None and default != inputs[0].dtype):
            output.with_type(fields)
        layout, warnings = run(fields, output.allocate)
        if warnings and self._warns:
            warn(warnings)
        return Image._of(output.result(), layout)

    def __getstate__(self) -> tuple[Image, dict[str, Any], dict[tuple[int, ...], Array]]:
        return self._image, self._options, self._derivatives

    def __setstate__(self, state: tuple[Image, dict[str, Any], dict[tuple[int, ...], Array]]) -> None:
        self._image, self._options, self._derivatives = state
        self.refresh()

    def __repr__(self) -> str:
        return f"<osculate.Spline {self._options['method']} of {self._image!r}>"


def _rows(points: Path | ArrayLike, name: str) -> Path | Array:
    if isinstance(points, str | os.PathLike):
        return points
    rows = floats(points, name)
    if rows.shape == (0,):
        return np.empty((0, 3))
    if rows.ndim not in (1, 2):
        raise ValueError(f"{name} must have one row for each point, not the shape {rows.shape}")
    return rows
