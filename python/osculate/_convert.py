"""Images to and from nibabel and SimpleITK. Neither is imported until it is needed."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from ._arrays import Array, native

_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
_MILLIMETRES = {"meter": 1e3, "micron": 1e-3}
_SECONDS = {"sec": 1.0, "msec": 1e-3, "usec": 1e-6}


class Placed(Protocol):
    """What is needed of an `Image` here."""

    @property
    def array(self) -> Array: ...
    @property
    def axes(self) -> str: ...
    @property
    def affine(self) -> Array: ...
    @property
    def offsets(self) -> Mapping[str, Array]: ...
    @property
    def time_step(self) -> float | None: ...


def from_nibabel(image: Any) -> dict[str, Any]:
    """The arguments of `Image`."""
    array, header = np.asarray(image.dataobj), image.header
    length, time = header.get_xyzt_units() if hasattr(header, "get_xyzt_units") else ("mm", "unknown")
    affine = _RAS @ (header.get_best_affine() if image.affine is None else image.affine)
    affine[:3] *= _MILLIMETRES.get(length, 1.0)
    axes, colours = "xyztc"[: array.ndim], array.dtype.names or ()
    if colours:
        array, axes = np.stack([array[name] for name in colours], axis=-1), axes + "c"
    elif array.ndim == 5 and array.shape[3] == 1:
        # NIfTI keeps vectors on its fifth axis, whether or not there is time.
        array, axes = array[:, :, :, 0], "xyzc"
    time_step = float(header.get_zooms()[3]) * _SECONDS[time] if "t" in axes and time in _SECONDS else None
    return {"array": array, "affine": affine, "axes": axes, "alpha": len(colours) == 4, "time_step": time_step}


def to_nibabel(image: Placed) -> Any:
    import nibabel

    array, axes = _plain_array(image, "nibabel"), image.axes
    wanted = "xyztc"[: 1 + max("xyztc".index(letter) for letter in axes)]
    missing = "".join(letter for letter in wanted if letter not in axes)
    array = array.reshape(array.shape + (1,) * len(missing)).transpose([(axes + missing).index(a) for a in wanted])
    result = nibabel.Nifti1Image(array, _RAS @ image.affine, dtype=array.dtype)
    timed = "t" in axes and image.time_step is not None
    result.header.set_xyzt_units("mm", "sec" if timed else None)
    if timed:
        result.header["pixdim"][4] = image.time_step
    if "c" in axes:
        result.header.set_intent("vector")
    return result


def from_simpleitk(image: Any) -> dict[str, Any]:
    """The arguments of `Image`."""
    import SimpleITK

    count = image.GetDimension()
    if count > 4:
        raise ValueError(f"the SimpleITK image has {count} dimensions, and only 2 to 4 can be converted")
    space = slice(min(count, 3))
    steps = np.reshape(image.GetDirection(), (count, count)) * image.GetSpacing()
    affine = np.eye(4)
    affine[space, space], affine[space, 3] = steps[space, space], image.GetOrigin()[space]
    array = SimpleITK.GetArrayFromImage(image)
    axes = "tzyx"[-count:] + "c" * (array.ndim - count)
    return {"array": array, "affine": affine, "axes": axes, "time_step": image.GetSpacing()[3] if count == 4 else None}


def to_simpleitk(image: Placed) -> Any:
    import SimpleITK

    array, axes, affine = _plain_array(image, "SimpleITK"), image.axes, image.affine
    if "z" not in axes and ("t" in axes or affine[2, [0, 1, 3]].any()):
        array, axes = np.expand_dims(array, axes.index("y")), axes.replace("y", "zy")
    count = len(axes.rstrip("c"))
    space = slice(min(count, 3))
    steps, origin = np.eye(count) * (image.time_step or 1.0), np.zeros(count)
    steps[space, space], origin[space] = affine[space, space], affine[space, 3]
    spacing = np.linalg.norm(steps, axis=0)
    result = SimpleITK.GetImageFromArray(array, isVector="c" in axes)
    result.SetSpacing(spacing.tolist())
    result.SetOrigin(origin.tolist())
    result.SetDirection((steps / spacing).ravel().tolist())
    return result


def _plain_array(image: Placed, library: str) -> Array:
    """The image's array in a type that both libraries have."""
    if image.offsets:
        raise ValueError(f"{library} cannot hold unevenly spaced voxels; first resample the image with spacing=")
    dtype = native(image.array.dtype)
    return image.array.astype({"bool": "u1", "float16": "f4"}.get(dtype.name, dtype), copy=False)
