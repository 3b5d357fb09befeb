"""Resampling, slicing and sampling."""

import functools
import operator
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _bare, _native
from ._arrays import Array, Output, as_array, as_dtype, floats, native, to_engine, warn
from ._image import Image, Numbers, Path, Window, as_image, read

Counts = int | Sequence[int] | Array
Vector = Sequence[float] | Array
Transform = Image | Path | ArrayLike


class ResampleOptions(TypedDict, total=False):
    scale: Numbers | None
    size: Counts | None
    spacing: Numbers | None
    like: Image | Path | None
    align: str
    orient: str | None
    reorient: str | None
    crop: Sequence[Sequence[int | None]] | None
    transform: Transform | Sequence[Transform] | None
    antialias: bool
    dtype: DTypeLike | None
    fill: float | None
    clamp: bool
    window: Window | None
    frame: int | None
    out: Array | None


class _AllOptions(ResampleOptions, total=False):
    method: str
    backend: str
    edge: str
    threads: int | None
    memory: int | str | None
    axes: str | None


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
        method: str = "hermite3",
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
        self._started = (os.getpid(), None), self._start(self._options)
        self._dtype, self._inputs = native(array.dtype), [samples, *(values for _, values in supplied)]

    def _engine_of(self, frame: int | None) -> _native.Spline:
        """Only the latest is kept, so that `memory` holds."""
        # A forked child starts afresh, since a thread that it did not inherit may have held one of the cache's locks.
        wanted = (os.getpid(), frame)
        made_for, engine = self._started
        if made_for != wanted:
            engine = self._start({**self._options, "frame": frame})
            self._started = wanted, engine
        return engine

    def resample(self, **options: Unpack[ResampleOptions]) -> Image:
        """The image on another grid. The options are those of `osculate.resample`, for x, y and z."""
        if unknown := options.keys() - ResampleOptions.__optional_keys__:
            raise TypeError(f"Spline.resample() got an unexpected keyword argument {min(unknown)!r}")
        fields, inputs = dict(options), list(self._inputs)
        like, transform = options.get("like"), options.get("transform")
        if like is not None:
            like = read(like) if isinstance(like, str | os.PathLike) else like
            fields["like"] = like._layout if isinstance(like, Image) else like

        def for_engine(link: object) -> object:
            if not isinstance(link, Image):
                return link
            inputs.append(to_engine(link._array))
            return inputs[-1], link._layout

        fields["transform"] = (
            [*map(for_engine, transform)] if isinstance(transform, list | tuple) else for_engine(transform)
        )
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
            fill: The value outside the image; its minimum by default.
            clamp: Keeps values within the image's range.
            window: (level, width) or a preset such as "lung", for an 8-bit picture.
            frame: Only this time point, counted from 0.
        """
        fields: dict[str, Any] = dict(locals())
        if path is not None and not isinstance(path, str | os.PathLike):
            fields["path"] = _rows(path, "path")
        return self._make_image(self._engine_of(frame).slice, fields, self._inputs)

    def sample(
        self,
        points: ArrayLike,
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
            points: One row of (x, y, z) in LPS millimetres for each point. For a 2-D image, (x, y) is enough.
            index: The points are voxel indexes (x, y[, z]) instead.
            gradient: Adds a last axis: the value, then its slope per millimetre along L, P and S, or with `index` per
                voxel along x, y and z.
            dtype: The result's type. By default float32, or float64 for images that float32 cannot hold.
            fill: The value outside the image; its minimum by default.
            clamp: Keeps values within the image's range.
            frame: Only this time point, counted from 0.
            out: An array of the result's shape and type to write into.
        """
        rows = _rows(points, "points")
        output = Output(None if dtype is None else as_dtype(dtype), out, [*self._inputs, rows])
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


def _rows(points: ArrayLike, name: str) -> Array:
    rows = floats(points, name)
    if rows.shape == (0,):
        return np.empty((0, 3))
    if rows.ndim not in (1, 2):
        raise ValueError(f"{name} must have one row for each point, not the shape {rows.shape}")
    return rows


@overload
def resample(image: Image, **options: Unpack[_AllOptions]) -> Image: ...
@overload
def resample(image: Array | Sequence[Any], **options: Unpack[_AllOptions]) -> Array: ...
def resample(
    image: Image | ArrayLike,
    *,
    method: str = "hermite3",
    backend: str = "auto",
    edge: str = "mirror",
    threads: int | None = None,
    memory: int | str | None = None,
    axes: str | None = None,
    **options: Unpack[ResampleOptions],
) -> Image | Array:
    """An image on another grid. Of `scale`, `size`, `spacing` and `like`, only `size` and `spacing` go together.

    For an `Image`, numbers are for x, y and z, and the result is an `Image`. For a bare array they follow its own
    axes, as in NumPy, and the result is an array. One number stands for all axes in space.

    Args:
        image: An image or a bare array.
        scale: Factors on the number of voxels.
        size: Numbers of voxels. With `spacing`, the image is padded or cut round its centre to have them.
        spacing: Exact spacings in millimetres, on an orthogonal grid that is centred on the image and covers it.
        like: An image, or its file, whose grid to sample on.
        align: What `scale` and `size` keep in place: the outer "faces" (the default) or the outer voxels' "centers".
        orient: Turns the axes to the patient's, such as "RAS". An oblique image is interpolated.
        reorient: Only swaps and flips the axes, to come as near to the patient's as that can.
        crop: A (start, stop) of input indexes for each axis. None is the image's own end. An index below zero or past
            the image lies outside it, and pads it with `fill`.
        transform: Maps output points to input points in LPS millimetres, as in ITK. A 4 × 4 matrix, an `Image` of
            displacements, or a file from ITK or ANTs; "inverse:FILE" inverts an affine one, and "fsl:FILE" is FLIRT's
            matrix for `like`. A point goes through a list of them in its order, as in ANTs.
        antialias: Filters along each axis that gets coarser. On by default.
        dtype: The result's type; the image's by default. Integers are rounded and saturated.
        fill: The value outside the image; its minimum by default.
        clamp: Keeps values within the image's range.
        window: (level, width) or a preset such as "lung", for an 8-bit picture.
        frame: Only this time point, counted from 0.
        out: An array of the result's shape and type to write into.
        method: As for `Spline`. Use "label" for label maps.
        backend: "auto", "gpu", "cpu" or "reference".
        edge: How the image is continued to its faces: "mirror" or "extrapolate".
        threads: All cores by default.
        memory: Working memory, in bytes or as "512M". 128 MiB by default.
        axes: What a bare array's axes are, as for `Image`. A colour picture needs "yxc".
    """
    if isinstance(image, Image):
        if axes is not None:
            raise ValueError("axes is for bare arrays; an Image knows its own")
        return Spline(image, method, backend, memory, edge=edge, threads=threads).resample(**options)
    array, out = as_array(image), options.get("out")
    axes = _bare.letters(array.shape, axes, options.get("scale"), options.get("size"))
    wrapped = Image(array, axes=axes)
    options.update(_bare.in_space(options, axes, array.shape))  # type: ignore[typeddict-item]
    is_reordered = axes != wrapped.axes
    if options.get("frame") is not None:
        axes = axes.replace("t", "")
    if is_reordered and isinstance(out, np.ndarray):
        options["out"] = Image(out, axes=axes).array
    result = Spline(wrapped, method, backend, memory, edge=edge, threads=threads).resample(**options)
    if out is not None:
        return out
    return result.array.transpose([result.axes.index(letter) for letter in axes]) if is_reordered else result.array
