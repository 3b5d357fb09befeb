"""`resample`, which gives back the kind of image that it is given."""

import functools
from collections.abc import Sequence
from typing import Any, Protocol, TypeVar, Unpack, overload

import numpy as np

from . import _bare, _native, _targets
from ._arrays import Array, arranged, as_array, warn
from ._foreign import Foreign, foreign
from ._image import ORDER, Image
from ._spline import DEFAULT_METHOD, ResampleOptions, Spline

_Theirs = TypeVar("_Theirs", bound="_TheirImage")
_MakeSpline = functools.partial[Spline]

# The options that decide the output's grid, and the order of an affine's columns once x and z have changed places.
_GRID_OPTIONS = ("scale", "size", "spacing", "like", "align", "orient", "reorient")
_SWAP = [2, 1, 0, 3]


class _WithAffine(Protocol):
    @property
    def affine(self) -> Any: ...


class _WithDirection(Protocol):
    def GetDirection(self) -> Any: ...


_TheirImage = _WithAffine | _WithDirection


class _AllOptions(ResampleOptions, total=False):
    method: str
    backend: str
    edge: str
    threads: int | None
    memory: int | str | None
    axes: str | None


@overload
def resample(image: Image, **options: Unpack[_AllOptions]) -> Image: ...
@overload
def resample(image: Array | Sequence[Any], **options: Unpack[_AllOptions]) -> Array: ...
@overload
def resample(image: _Theirs, **options: Unpack[_AllOptions]) -> _Theirs: ...
def resample(
    image: Any,
    *,
    method: str = DEFAULT_METHOD,
    backend: str = "auto",
    edge: str = "mirror",
    threads: int | None = None,
    memory: int | str | None = None,
    axes: str | None = None,
    **options: Unpack[ResampleOptions],
) -> Any:
    """An image on another grid. Of `scale`, `size`, `spacing` and `like`, only `size` and `spacing` go together.

    The result is of the same kind as the input. For an image, numbers are for x, y and z. For a bare array they follow
    its own axes, as in NumPy. One number stands for all axes in space.

    Args:
        image: An `Image`, a bare array, or an image of SimpleITK, nibabel, MONAI or TorchIO.
        scale: Factors on the number of voxels.
        size: Numbers of voxels. With `spacing`, the image is padded or cut round its centre to have them.
        spacing: Exact spacings in millimetres, on an orthogonal grid that is centred on the image and covers it.
        like: The grid to sample on: that of any such image or its file, or (shape, affine). Those two are as an `Image`
            has them, or for an input of nibabel, MONAI or TorchIO, as that library has them.
        align: What `scale` and `size` keep in place: the outer "faces" (the default) or the outer voxels' "centers".
        orient: Turns the axes to the patient's, such as "RAS". An oblique image is interpolated.
        reorient: Only swaps and flips the axes, to come as near to the patient's as that can.
        crop: A (start, stop) of input indexes for each axis. None is the image's own end. An index below zero or past
            the image lies outside it, and pads it with `fill`.
        transform: Maps output points to input points, as (x, y, z) in LPS millimetres, as in ITK. For a bare array x
            is the last axis in space, and lengths are voxels. It is a 4 × 4 matrix, a SimpleITK transform, an `Image`
            of displacements or an array of them on the output's grid, or a file from ITK or ANTs; "inverse:FILE"
            inverts an affine one, and "fsl:FILE" is FLIRT's matrix for `like`. A point goes through a list of them in
            its order, as in ANTs.
        antialias: Filters along each axis that gets coarser. On by default.
        dtype: The result's type; the image's by default. Integers are rounded and saturated.
        fill: The value outside the image; by default its minimum, or 0 for labels, statistics, doses and vectors.
        clamp: Keeps values within the image's range.
        window: (level, width) or a preset such as "lung", for an 8-bit picture.
        frame: Only this time point, counted from 0.
        out: An array of the result's shape and type to write into.
        method: As for `Spline`. Use "label" for label maps; it is the default for those that say what they are.
        backend: "auto", "gpu", "cpu" or "reference".
        edge: How the image is continued to its faces: "mirror" or "extrapolate".
        threads: All cores by default.
        memory: Working memory, in bytes or as "512M". 128 MiB by default.
        axes: What a bare array's axes are, as for `Image`: "yxc" for a colour picture, "czyx" for channels first.
    """
    make = functools.partial(Spline, method=method, backend=backend, memory=memory, edge=edge, threads=threads)
    if isinstance(image, Image):
        if axes is not None:
            raise ValueError("axes is for bare arrays; an Image knows its own")
        return make(image).resample(**options)
    if (theirs := foreign(image, axes)) is not None:
        return _resample_foreign(theirs, make, dict(options))
    return _resample_bare(as_array(image), axes, make, dict(options))


def _resample_bare(array: Array, axes: str | None, make: _MakeSpline, options: dict[str, Any]) -> Array:
    axes = _bare.letters(array.shape, axes, options.get("scale"), options.get("size"))
    options |= _bare.in_space(options, axes, array.shape)
    if options.get("like") is not None:
        options["like"] = _targets.like_layout(options["like"], axes)
    _targets.check_order(options.get("transform"), axes)
    result_axes = axes if options.get("frame") is None else axes.replace("t", "")
    if (out := options.get("out")) is not None:
        if isinstance(out, np.ndarray) and axes not in ORDER:
            options["out"] = Image(out, axes=result_axes).array
        make(Image._described(array, axes)).resample(**options)
        return out  # type: ignore[no-any-return]
    result = _resample_array(array, axes, {}, make, options)
    return arranged(result.array, result.axes, _bare.letters_of_result(result_axes, result.axes))


def _resample_foreign(theirs: Foreign, make: _MakeSpline, options: dict[str, Any]) -> Any:
    if options.get("out") is not None:
        raise ValueError("out is for arrays and for osculate.Image; another library's image is always made anew")
    fields = theirs.contents()
    array = fields.pop("array")
    axes = fields.pop("axes")
    if options.get("like") is not None:
        options["like"] = _targets.like_layout(options["like"], axes, theirs.world())
    _targets.check_order(options.get("transform"), axes)
    return theirs.rebuilt(_resample_array(array, axes, fields, make, options), options)


def _resample_array(
    array: Array, axes: str, fields: dict[str, Any], make: _MakeSpline, options: dict[str, Any]
) -> Image:
    """Channels that come first pass for time points, which spares interleaving them."""
    space = axes.lstrip("tc")
    stacked = axes.removesuffix(space)
    if "c" not in stacked or "t" in space or options.get("frame") is not None:
        return _resample_uncopied(array, axes, fields, make, options)
    series = array.reshape(-1, *array.shape[len(stacked) :])
    result = _resample_uncopied(series, "t" + space, fields, make, options)
    values = result.array.reshape(*array.shape[: len(stacked)], *result.shape[1:])
    return Image._described(values, stacked + result.axes[1:], affine=result.affine, offsets=result._layout.offsets)


def _resample_uncopied(
    array: Array, axes: str, fields: dict[str, Any], make: _MakeSpline, options: dict[str, Any]
) -> Image:
    """A tensor has z varying fastest. Then x and z change roles in the input and the output, and neither is copied."""
    image = Image._described(array, axes, **fields)
    has_z_last = axes in ("xyz", "txyz") and array.flags.c_contiguous and not image.array.flags.c_contiguous
    # A header, a crop and a file of FSL's each count voxels along the true x, y and z, and slopes are limited along
    # them in that order.
    is_tied = (
        "form_codes" in fields
        or options.get("crop") is not None
        or _targets.names_files(options.get("transform"))
        or str(make.keywords["method"]).strip().lower() == "hermite3-limited"
    )
    if not has_z_last or is_tied or "affine" not in fields or min(array.shape[-3:]) == 1:
        return make(image).resample(**options)
    planned = image._layout.resampled(_targets.for_engine(options, image._layout))
    target = planned["layout"]
    if "z" not in target.axes or any(target.offsets):
        return make(image).resample(**options)
    warn(planned["warnings"])
    like = _native.Layout(target.shape[-3:], "xyz", {"affine": np.array(target.affine)[:, _SWAP]})
    swapped = Image._described(array, axes.replace("xyz", "zyx"), **fields | {"affine": image.affine[:, _SWAP]})
    request = {name: value for name, value in options.items() if name not in _GRID_OPTIONS}
    request["like"] = like
    result = make(swapped).resample(**request)
    return Image._described(result.array, result.axes.replace("zyx", "xyz"), affine=target.affine)
