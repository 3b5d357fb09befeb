"""All that `like` and `transform` can be, as the few things that the extension takes."""

import os
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from . import _convert, _native
from ._arrays import Array, floats, to_engine
from ._foreign import foreign
from ._image import Image, read

# SimpleITK's linear transforms are probed this many millimetres from the origin.
_PROBE = 1024.0


class Bspline(NamedTuple):
    coefficients: Array
    layout: _native.Layout
    degree: int


def like_layout(like: Any, axes: str, world: Array | None = None) -> _native.Layout:
    """The grid of `like`. A shape follows the input's `axes`, and `world` takes its affine's coordinates to LPS."""
    if isinstance(like, _native.Layout):
        return like
    if isinstance(like, str | os.PathLike):
        like = read(like)
    if isinstance(like, Image):
        return like._layout
    if (theirs := foreign(like)) is not None:
        size, place = theirs.grid()
        return _native.Layout(size, "xyz"[: len(size)], place)
    if not (isinstance(like, tuple | list) and len(like) == 2 and np.ndim(like[0]) == 1):
        raise ValueError(f"like must be an image, a file, or a shape and an affine, not {like!r:.200}")
    shape = np.asarray(like[0])
    affine = floats(like[1], "the affine of like")
    if len(shape) != len(axes):
        axes = "".join(letter for letter in axes if letter in "xyz")
    if len(shape) != len(axes):
        axes = ("xyz" if axes.index("x") < axes.index("y") else "zyx").replace("z", "z" if len(shape) > 2 else "")
    if len(shape) != len(axes) or shape.dtype.kind not in "iu" or shape.min() < 1:
        raise ValueError(f"the shape of like must be a number of voxels for each axis, not {like[0]!r}")
    if affine.shape == (3, 3) and "z" not in axes and affine[2].tolist() == [0, 0, 1]:
        affine = _convert.affine_of_rows(affine)
    if affine.shape != (4, 4):
        raise ValueError(f"the affine of like must be a 4 × 4 matrix, not of shape {affine.shape}")
    return _native.Layout(shape.tolist(), axes, {"affine": affine if world is None else world @ affine})


def for_engine(options: Mapping[str, Any], source: _native.Layout) -> dict[str, Any]:
    """The options, with `like` as a layout and `transform` as a list of files, matrices, fields and B-splines."""
    fields = dict(options)
    if fields.get("like") is not None:
        fields["like"] = like_layout(fields["like"], source.axes)
    if fields.get("transform") is not None:
        grid = fields.get("like") or source
        fields["transform"] = [link for each in _flattened(fields["transform"]) for link in _links(each, source, grid)]
    return fields


def arrays_of(fields: Mapping[str, Any]) -> list[Array]:
    """The arrays that a job reads through the transform of such fields."""
    return [link[0] for link in fields.get("transform") or () if isinstance(link, tuple)]


def names_files(transform: Any) -> bool:
    return any(isinstance(link, str | os.PathLike) for link in _flattened(transform))


def check_order(transform: Any, axes: str) -> None:
    """A bare array of displacements has its axes in an image's order, and beside others it would be misread."""
    if "".join(letter for letter in axes if letter in "xyz") in "zyx":
        return
    if any(type(link) is np.ndarray and link.ndim > 2 for link in _flattened(transform)):
        raise ValueError(f"beside the axes {axes!r}, displacements must be an osculate.Image, which knows its own")


def _flattened(transform: Any) -> Iterator[Any]:
    if isinstance(transform, list | tuple) and not any(map(_is_row, transform)):
        for link in transform:
            yield from _flattened(link)
    else:
        yield transform


def _links(transform: Any, source: _native.Layout, grid: _native.Layout) -> Iterator[Any]:
    kind = _convert.kind_of(transform)
    if kind == "simpleitk":
        transform = Image.from_simpleitk(transform)
    elif kind == "nibabel" and _convert.is_nifti_field(transform):
        transform = Image.from_nibabel(transform)
    if isinstance(transform, str | os.PathLike):
        yield transform
    elif isinstance(transform, Image):
        yield to_engine(transform.array), transform._layout
    elif kind == "simpleitk transform":
        yield from _simpleitk_links(transform.Downcast(), source, grid)
    elif kind is not None:
        raise ValueError(
            f"transform cannot be a {kind} image that does not say what its vectors mean; give its file, or an "
            "osculate.Image of displacements in LPS millimetres"
        )
    elif (numbers := floats(transform, "transform")).ndim > 2:
        yield from _links(_field_on(grid, numbers), source, grid)
    else:
        yield _matrix(numbers, is_flat="z" not in source.axes)


def _is_row(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return any(isinstance(each, int | float | np.number) for each in item)
    return isinstance(item, int | float | np.number) or (isinstance(item, np.ndarray) and item.ndim == 1)


def _matrix(numbers: Array, is_flat: bool) -> Array:
    """The last row may be left out, and for a 2-D image so may z."""
    is_planar = numbers.shape == (2, 3) or (numbers.shape == (3, 3) and numbers[2].tolist() == [0, 0, 1])
    if numbers.shape == (3, 4) or (is_flat and is_planar):
        return _convert.affine_of_rows(numbers)
    if numbers.shape != (4, 4):
        raise ValueError(f"transform must be a 4 × 4 matrix, or 3 × 3 for a 2-D image, not of shape {numbers.shape}")
    return numbers


def _field_on(grid: _native.Layout, vectors: Array) -> Image:
    sides = {letter: length for letter, length in zip(grid.axes, grid.shape, strict=True) if letter in "xyz"}
    wanted = (*sides.values(), len(sides))
    if vectors.shape != wanted:
        raise ValueError(f"transform must be a matrix, or displacements of shape {wanted}, not {vectors.shape}")
    return Image._described(vectors, "".join(sides) + "c", affine=grid.affine, offsets=grid.offsets)


def _simpleitk_links(transform: Any, source: _native.Layout, grid: _native.Layout) -> Iterator[Any]:
    count = transform.GetDimension()
    if count == 2 and "z" in source.axes:
        raise ValueError("the SimpleITK transform is 2-D, and the image is a volume")
    if hasattr(transform, "GetNthTransform"):
        # ITK applies the last one first.
        for index in reversed(range(transform.GetNumberOfTransforms())):
            yield from _simpleitk_links(transform.GetNthTransform(index).Downcast(), source, grid)
    elif hasattr(transform, "GetDisplacementField"):
        yield from _links(transform.GetDisplacementField(), source, grid)
    elif hasattr(transform, "GetCoefficientImages"):
        parts = [Image.from_simpleitk(each) for each in transform.GetCoefficientImages()]
        field = Image(np.stack(parts, axis=-1), affine=parts[0].affine, axes=parts[0].axes + "c")
        yield Bspline(field.array, field._layout, transform.GetOrder())
    elif transform.IsLinear():
        origin = np.array(transform.TransformPoint([0.0] * count))
        moved = np.array([transform.TransformPoint(point) for point in (_PROBE * np.eye(count)).tolist()])
        yield _convert.affine_of_rows(np.column_stack([(moved - origin).T / _PROBE, origin]))
    else:
        raise ValueError(f"SimpleITK's {transform.GetName()} is not supported; turn it into a displacement field")
