"""Images to and from other libraries, none of which is imported until it is needed.

Each `from_…` gives an array, the letters of its `axes`, and the fields of a `_native.Layout`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from . import _native
from ._arrays import Array, arranged, native

RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
_MILLIMETRES = {"meter": 1e3, "micron": 1e-3}
_SECONDS = {"sec": 1.0, "msec": 1e-3, "usec": 1e-6}

# NIfTI's form code of coordinates that line up with some other image.
_ALIGNED = 2

# The fields of NIfTI's header that say what the values are. SimpleITK and MONAI keep them under the same names.
_PARAMETERS = ("intent_p1", "intent_p2", "intent_p3")
_INTENT = ("intent_code", *_PARAMETERS, "intent_name", "descrip")

# The entries of SimpleITK's dictionary that mark a segmentation of 3D Slicer's, and that hold DICOM's modality.
_FIRST_SEGMENT = "Segment0_ID"
_MODALITY = "0008|0060"

# Where nothing else tells, a first or last axis of up to this length is taken for a picture's channels.
MOST_COLOURS = 4

# Where a MetaTensor that still has its file's axes notes its size in space, which is no longer the file's.
RESAMPLED_SHAPE = "resampled_spatial_shape"

_KINDS = {
    "SimpleITK.Image": "simpleitk",
    "SimpleITK.Transform": "simpleitk transform",
    "nibabel.SpatialImage": "nibabel",
    "monai.MetaTensor": "monai",
    "torchio.Image": "torchio",
}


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
    @property
    def _layout(self) -> _native.Layout: ...


def kind_of(thing: object) -> str | None:
    """What something of another library is. Its classes' names tell, so that nothing is imported."""
    names = (f"{each.__module__.partition('.')[0]}.{each.__name__}" for each in type(thing).__mro__)
    return next((_KINDS[name] for name in names if name in _KINDS), None)


def affine_of_rows(matrix: Any) -> Array:
    """The 4 × 4 form of a homogeneous matrix on any number of axes, of which the first three are in space."""
    given = np.asarray(matrix, np.float64)
    space = slice(min(given.shape[1] - 1, 3))
    affine = np.eye(4)
    affine[space, space] = given[space, space]
    affine[space, 3] = given[space, -1]
    return affine


def _intent(header: Mapping[str, Any]) -> tuple[int, list[float], str, str]:
    """What a layout takes as its `intent`, from those of NIfTI's fields that there are."""
    parameters = np.nan_to_num([float(header.get(name, 0)) for name in _PARAMETERS]).tolist()
    return int(header.get("intent_code", 0)), parameters, _text(header, "intent_name"), _text(header, "descrip")


def _text(header: Mapping[str, Any], name: str) -> str:
    text = np.asarray(header.get(name, "")).item()
    encoded = text if isinstance(text, bytes) else str(text).encode(errors="replace")
    return encoded.partition(b"\0")[0].decode(errors="replace").strip()


def intent_fields(image: Placed) -> dict[str, Any]:
    """The fields of a NIfTI header that say what the image's values are."""
    (code, parameters, name, text), _ = image._layout.intent
    return dict(zip(_INTENT, (code, *parameters, name, text), strict=True))


def _may_be_vectors(array: Array, axes: str) -> bool:
    """Whether each voxel has a signed component for each axis in space."""
    lengths = dict(zip(axes, array.shape, strict=False))
    return array.dtype.kind in "if" and (lengths.get("c") == 3 or (lengths.get("c") == 2 and lengths.get("z", 1) == 1))


def _in_lps(array: Array, image: Placed) -> Array:
    """An array of the image's with its channels last, and the components of any vectors along L, P and S."""
    if (axes := image._layout.vector_axes) is None:
        return array
    count = array.shape[-1]
    return np.asarray(array @ np.array(axes, np.result_type(array, np.float32))[:count, :count])


def nibabel_world(header: Any) -> Array:
    """The matrix from the coordinates of a nibabel image to LPS millimetres."""
    unit = _MILLIMETRES.get(header.get_xyzt_units()[0], 1.0) if hasattr(header, "get_xyzt_units") else 1.0
    return RAS @ np.diag([unit, unit, unit, 1.0])


def nibabel_place(image: Any) -> dict[str, Any]:
    header = image.header
    affine = nibabel_world(header) @ (header.get_best_affine() if image.affine is None else image.affine)
    codes = [int(header["qform_code"]), int(header["sform_code"])] if hasattr(header, "get_sform") else None
    return {"affine": affine, "form_codes": codes}


def from_nibabel(image: Any) -> dict[str, Any]:
    header = image.header
    array = np.asarray(image.dataobj)
    axes = "xyztc"[: array.ndim]
    colours = array.dtype.names or ()
    if colours:
        array = np.stack([array[name] for name in colours], axis=-1)
        axes += "c"
    elif array.ndim == 5 and array.shape[3] == 1:
        # NIfTI keeps vectors on its fifth axis, whether or not there is time.
        array = array[:, :, :, 0]
        axes = "xyzc"
    time = header.get_xyzt_units()[1] if hasattr(header, "get_xyzt_units") else None
    return nibabel_place(image) | {
        "array": array,
        "axes": axes,
        "alpha": len(colours) == 4,
        "time_step": float(header.get_zooms()[3]) * _SECONDS[time] if "t" in axes and time in _SECONDS else None,
        "intent": _intent(header) if hasattr(header, "get_intent") else None,
        "may_be_vectors": _may_be_vectors(array, axes),
    }


def is_nifti_field(image: Any) -> bool:
    """Whether a nibabel image has vectors where NIfTI keeps them, and an intent that says what they are."""
    return len(image.shape) == 5 and hasattr(image.header, "get_intent") and image.header["intent_code"] != 0


def to_nibabel(image: Placed) -> Any:
    import nibabel

    array = nibabel_array(image, image.axes)
    _, names_frame = image._layout.intent
    if not names_frame:
        array = _in_lps(array, image)
    affine = RAS @ image.affine
    result = nibabel.Nifti1Image(array, affine, dtype=array.dtype)
    if (form_codes := image._layout.form_codes) is not None:
        set_forms(result.header, affine, affine, form_codes)
    is_timed = "t" in image.axes and image.time_step is not None
    result.header.set_xyzt_units("mm", "sec" if is_timed else None)
    if is_timed:
        result.header["pixdim"][4] = image.time_step
    for name, value in intent_fields(image).items():
        result.header[name] = value.encode() if isinstance(value, str) else value
    if "c" in image.axes and not result.header["intent_code"]:
        result.header["intent_code"] = nibabel.nifti1.intent_codes.code["vector"]
    return result


def nibabel_array(image: Placed, axes: str) -> Array:
    """The image's array in NIfTI's order, up to the last of `axes`."""
    last = max(map("xyztc".index, axes))
    return arranged(plain_array(image, "nibabel"), image.axes, "xyztc"[: last + 1])


def set_forms(header: Any, qform: Array, sform: Array, codes: Sequence[int]) -> None:
    """Gives a NIfTI header its two forms. A qform cannot hold a shear, and then leaves its code to the sform."""
    directions = qform[:3, :3] / np.linalg.norm(qform[:3, :3], axis=0)
    is_sheared = not np.allclose(directions.T @ directions, np.eye(3), atol=1e-5)
    qform_code, sform_code = codes
    if sform_code == 0 and (is_sheared or qform_code == 0):
        sform_code = qform_code or _ALIGNED
    header.set_qform(qform, 0 if is_sheared else qform_code)
    header.set_sform(sform, sform_code)


def simpleitk_place(image: Any) -> dict[str, Any]:
    count = image.GetDimension()
    steps = np.reshape(image.GetDirection(), (count, count)) * image.GetSpacing()
    return {"affine": affine_of_rows(np.column_stack([steps, image.GetOrigin()]))}


def from_simpleitk(image: Any, copies: bool = True) -> dict[str, Any]:
    """Unless it `copies`, the array is only good while the image lives."""
    import SimpleITK

    count = image.GetDimension()
    if count > 4:
        raise ValueError(f"the SimpleITK image has {count} dimensions, and only 2 to 4 can be converted")
    array = SimpleITK.GetArrayFromImage(image) if copies else SimpleITK.GetArrayViewFromImage(image)
    axes = "tzyx"[-count:] + "c" * (array.ndim - count)
    time_step = image.GetSpacing()[3] if count == 4 else None
    header = {key: image.GetMetaData(key) for key in (*_INTENT, _MODALITY) if image.HasMetaDataKey(key)}
    return simpleitk_place(image) | {
        "array": array,
        "axes": axes,
        "time_step": time_step,
        # ITK's vectors are in LPS, whatever their file said.
        "intent": _intent({} if "c" in axes else header),
        "may_be_vectors": _may_be_vectors(array, axes),
        "labels": image.HasMetaDataKey(_FIRST_SEGMENT),
        "dose": _text(header, _MODALITY) == "RTDOSE",
    }


def to_simpleitk(image: Placed) -> Any:
    result = simpleitk_values(image)
    for name, value in intent_fields(image).items():
        if value and "c" not in image.axes:
            result.SetMetaData(name, str(value))
    return result


def simpleitk_values(image: Placed) -> Any:
    """The values and their place, with an empty dictionary."""
    import SimpleITK

    array = _in_lps(plain_array(image, "SimpleITK"), image)
    axes = image.axes
    affine = image.affine
    if "z" not in axes and ("t" in axes or affine[2, [0, 1, 3]].any()):
        array = np.expand_dims(array, axes.index("y"))
        axes = axes.replace("y", "zy")
    count = len(axes.rstrip("c"))
    space = slice(min(count, 3))
    steps = np.eye(count) * (image.time_step or 1.0)
    steps[space, space] = affine[space, space]
    origin = np.zeros(count)
    origin[space] = affine[space, 3]
    spacing = np.linalg.norm(steps, axis=0)
    result = SimpleITK.GetImageFromArray(array, isVector="c" in axes)
    result.SetSpacing(spacing.tolist())
    result.SetOrigin(origin.tolist())
    result.SetDirection((steps / spacing).ravel().tolist())
    return result


def monai_world(tensor: Any) -> Array:
    """The matrix from the coordinates of a MetaTensor to LPS millimetres."""
    return np.eye(4) if tensor.meta.get("space") == "LPS" else RAS


def monai_place(tensor: Any) -> dict[str, Any]:
    if tensor.is_batch or tensor.affine.ndim != 2 or tensor.ndim > 4:
        raise ValueError("the MetaTensor is a batch, whose images each have an affine; use monai.data.decollate_batch")
    if tensor.pending_operations:
        raise ValueError("the MetaTensor has pending operations; first use monai.transforms.ApplyPending")
    return {"affine": monai_world(tensor) @ affine_of_rows(tensor.affine.cpu())}


def monai_axes(tensor: Any) -> str:
    """MONAI's transforms have channels first, but its readers give a file's axes as they are."""
    shape = tuple(tensor.shape)
    as_read = tuple(np.ravel(tensor.meta.get(RESAMPLED_SHAPE, tensor.meta.get("spatial_shape", ()))).tolist())
    if len(shape) == 2 or shape == as_read:
        return "xyz"[: len(shape)]
    if shape[:-1] == as_read and shape[1:] != as_read and tensor.meta.get("original_channel_dim") == -1:
        return "xyz"[: len(as_read)] + "c"
    is_picture = len(tensor.affine) == 3 or len(as_read) == 2 or shape[0] <= MOST_COLOURS
    return "cxyz" if len(shape) == 4 else "cxy" if is_picture else "xyz"


def from_monai(tensor: Any, axes: str | None = None) -> dict[str, Any]:
    array = _tensor_values(tensor.as_tensor())
    return monai_place(tensor) | {"array": array, "axes": axes or monai_axes(tensor), "intent": _intent(tensor.meta)}


def torchio_place(image: Any) -> dict[str, Any]:
    return {"affine": RAS @ image.affine}


def from_torchio(image: Any) -> dict[str, Any]:
    array = _tensor_values(image.data)
    return torchio_place(image) | {"array": array, "axes": "cxyz", "labels": image.type == "label"}


def _tensor_values(tensor: Any) -> Array:
    """They are shared, unless they are on a device or of a type that NumPy lacks."""
    import torch

    tensor = tensor.detach().cpu()
    return np.asarray((tensor.float() if tensor.dtype == torch.bfloat16 else tensor).numpy())


def check_even(image: Placed, library: str) -> None:
    if image.offsets:
        raise ValueError(f"{library} cannot hold unevenly spaced voxels; first resample the image with spacing=")


def plain_array(image: Placed, library: str) -> Array:
    """The image's array in a type that both nibabel and SimpleITK have."""
    check_even(image, library)
    dtype = native(image.array.dtype)
    return image.array.astype({"bool": "u1", "float16": "f4"}.get(dtype.name, dtype), copy=False)
