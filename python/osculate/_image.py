"""Images, and reading, writing and repairing them."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _bare, _convert, _native
from ._arrays import Array, arranged, as_array, as_dtype, engine_type, to_engine, warn

Path = str | os.PathLike[str]
Numbers = float | Sequence[float] | Array
Window = str | Sequence[float]

ORDER = "tzyxc"


class Image:
    """An array, and the place of each of its voxels in the patient.

    Args:
        array: The values. They are shared, not copied.
        spacing: Millimetres between voxels along x, y and z, which is the reverse of the array's order.
        affine: The 4 × 4 matrix from a voxel's index (x, y, z, 1) to LPS millimetres.
        axes: A letter of "tzyxc" for each of the array's axes. By default "yx", "zyx", "tzyx" or "tzyxc", so a colour
            picture needs "yxc".
        offsets: For an unevenly spaced axis, each voxel's distance along it in millimetres: ``{"z": [0, 1, 2, 6]}``.
        alpha: The last channel is opacity, so hidden colours must not bleed into visible ones.
        time_step: Seconds from one time point to the next.
    """

    __slots__ = ("__weakref__", "_array", "_layout")
    __module__ = "osculate"

    def __init__(
        self,
        array: ArrayLike,
        spacing: Numbers | None = None,
        affine: ArrayLike | None = None,
        axes: str | None = None,
        *,
        offsets: Mapping[str, Sequence[float] | Array] | None = None,
        alpha: bool = False,
        time_step: float | None = None,
    ) -> None:
        kind = None if type(array) is np.ndarray else _convert.kind_of(array)
        array = as_array(array)
        if kind is not None and spacing is None and affine is None:
            warn([f"the array's affine is ignored here; osculate.Image.from_{kind}() keeps it"])
        elif axes is None:
            _bare.doubt_default_axes(array.shape)
        axes = _native.axis_letters(array.shape, axes)
        fields: dict[str, object] = {"spacing": spacing, "affine": affine, "alpha": alpha, "time_step": time_step}
        if offsets:
            if not isinstance(offsets, Mapping) or not set(offsets) <= set(axes) & set("xyz"):
                raise ValueError(f"offsets must map some of the image's axes x, y and z to lists, not {offsets!r}")
            fields["offsets"] = [offsets.get(letter) for letter in "xyz"]
        self._layout = _native.Layout(array.shape, axes, fields)
        self._array = array if axes in ORDER else arranged(array, axes, self._layout.axes)

    @classmethod
    def _described(cls, array: ArrayLike, axes: str, **fields: object) -> Self:
        """An image with any of the fields that a layout takes."""
        array = as_array(array)
        axes = _native.axis_letters(array.shape, axes)
        layout = _native.Layout(array.shape, axes, fields)
        return cls._of(array if axes in ORDER else arranged(array, axes, layout.axes), layout)

    @classmethod
    def _of(cls, array: Array, layout: _native.Layout) -> Self:
        image = cls.__new__(cls)
        image._array, image._layout = array, layout
        return image

    @property
    def array(self) -> Array:
        """The values, with the shape ([t,] [z,] y, x[, c]). It can be changed, or replaced by one of that shape."""
        return self._array

    @array.setter
    def array(self, values: ArrayLike) -> None:
        array = as_array(values)
        if array.shape != self._layout.shape:
            raise ValueError(f"the new array has the shape {array.shape}, and the image {self._layout.shape}")
        self._array = array

    @property
    def shape(self) -> tuple[int, ...]:
        """The array's shape: ([t,] [z,] y, x[, c])."""
        return self._array.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """The array's type."""
        return self._array.dtype

    @property
    def axes(self) -> str:
        """The letters of the array's axes, such as "zyx"."""
        return self._layout.axes

    @property
    def affine(self) -> Array:
        """The 4 × 4 matrix from a voxel's index (x, y, z, 1) to LPS millimetres. An uneven axis has its mean step."""
        affine = np.array(self._layout.affine)
        affine.flags.writeable = False
        return affine

    @property
    def origin(self) -> tuple[float, ...]:
        """The centre of the first voxel: (x, y, z) in LPS millimetres."""
        return tuple(row[3] for row in self._layout.affine[:3])

    @property
    def spacing(self) -> tuple[float, ...]:
        """The (mean) millimetres between voxels along x, y and, in a volume, z."""
        return tuple(self._layout.spacing)

    @property
    def offsets(self) -> dict[str, Array]:
        """For each unevenly spaced axis, each voxel's distance from the first in millimetres."""
        return {letter: np.array(each) for letter, each in zip("xyz", self._layout.offsets, strict=True) if each}

    @property
    def geometry(self) -> str:
        """One of "regular", "sheared" and "uneven"; or "spacing_only" or "none", where the place is unknown."""
        return self._layout.geometry

    @property
    def time_step(self) -> float | None:
        """Seconds from one time point to the next, if that is known."""
        return self._layout.time_step

    @classmethod
    def from_nibabel(cls, image: Any) -> Self:
        """The values and geometry of a nibabel image, turned from RAS to LPS and from (x, y, z) to (z, y, x)."""
        return cls._described(**_convert.from_nibabel(image))

    def to_nibabel(self) -> Any:
        """A ``nibabel.Nifti1Image`` that shares this image's array, unless its vectors must be turned into LPS."""
        return _convert.to_nibabel(self)

    @classmethod
    def from_simpleitk(cls, image: Any) -> Self:
        """A copy of a SimpleITK image, with its geometry."""
        return cls._described(**_convert.from_simpleitk(image))

    def to_simpleitk(self) -> Any:
        """A copy as a ``SimpleITK.Image``. A 2-D image that does not lie in the plane z = 0 becomes one 3-D slice."""
        return _convert.to_simpleitk(self)

    @classmethod
    def from_monai(cls, tensor: Any) -> Self:
        """The values and geometry of a MONAI ``MetaTensor``. A lone channel is dropped."""
        return cls._of_tensor(**_convert.from_monai(tensor))

    @classmethod
    def from_torchio(cls, image: Any) -> Self:
        """The values and geometry of a TorchIO image. A lone channel is dropped."""
        return cls._of_tensor(**_convert.from_torchio(image))

    @classmethod
    def _of_tensor(cls, array: Array, axes: str, **fields: object) -> Self:
        if axes[0] == "c" and len(array) == 1:
            return cls._described(array[0], axes[1:], **fields)
        return cls._described(array, axes, **fields)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self._array, dtype) if copy is None else np.array(self._array, dtype, copy=copy)

    def __getstate__(self) -> tuple[Array, _native.Layout]:
        return self._array, self._layout

    def __setstate__(self, state: tuple[Array, _native.Layout]) -> None:
        self._array, self._layout = state

    def __repr__(self) -> str:
        shape = ", ".join(f"{letter}: {length}" for letter, length in zip(self.axes, self._array.shape, strict=True))
        spacing = " × ".join(f"{step:.4g}" for step in self.spacing)
        return f"<osculate.Image ({shape}) of {self._array.dtype}, spacing {spacing}>"


def as_image(image: Image | ArrayLike) -> Image:
    return image if isinstance(image, Image) else Image(image)


def read(
    path: Path,
    *,
    series: str | int | None = None,
    axes: str | None = None,
    frame: int | None = None,
    threads: int | None = None,
) -> Image:
    """Reads an image file, or a DICOM series from a folder or a zip. The content decides the format.

    Args:
        path: DICOM, NIfTI, NRRD, MetaImage, MGH, TIFF, PNG, JPEG or .npy, or a folder of TIFF or PNG slices.
        series: The UID or number of a DICOM series, where there are several.
        axes: What the axes of a .npy array are, as for `Image`.
        frame: Only this time point, counted from 0.
        threads: The most threads to use; all cores by default.
    """
    fields = {"series": None if series is None else str(series), "axes": axes, "frame": frame, "threads": threads}
    samples, layout, warnings = _native.read(path, fields)
    warn(warnings)
    return Image._of(np.asarray(samples), layout)


def write(
    image: Image | ArrayLike,
    path: Path,
    *,
    dtype: DTypeLike | None = None,
    window: Window | None = None,
    frame: int | None = None,
    threads: int | None = None,
) -> None:
    """Writes an image in the format that the path's extension names. An existing file is replaced atomically.

    Args:
        image: An image or a bare array.
        path: The file, or the folder of a DICOM series.
        dtype: The type to store. Integers are rounded and saturated.
        window: (level, width) or a preset such as "lung", for 8-bit values. A scan gets one for PNG and JPEG anyway.
        frame: Only this time point, counted from 0.
        threads: The most threads to compress with; all cores by default.
    """
    image = as_image(image)
    fields = {
        "dtype": None if dtype is None else engine_type(as_dtype(dtype)),
        "window": window,
        "frame": frame,
        "threads": threads,
    }
    warn(_native.write(to_engine(image._array), image._layout, path, fields))


def repair(image: Image | ArrayLike, mask: Image | ArrayLike | None = None) -> Image:
    """Fills dead pixels from their neighbours in the same slice: those that are NaN, and those that `mask` marks."""
    image, marks = as_image(image), None if mask is None else as_image(mask)
    marked = None if marks is None else (to_engine(marks._array), marks._layout)
    samples, layout, warnings = _native.repair(to_engine(image._array), image._layout, marked)
    warn(warnings)
    return Image._of(np.asarray(samples).astype(image._array.dtype, copy=False), layout)
