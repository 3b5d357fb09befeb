"""Other libraries' images, which `resample` gives back as the same kind, with what still holds of their headers."""

import copy
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _convert
from ._arrays import Array, arranged
from ._image import Image

# The entries of SimpleITK's dictionary that describe the old grid: NIfTI's, ITK's own, DICOM's and 3D Slicer's.
_OLD_GRID = re.compile(
    r"(pix)?dim\[.\]|dim_info|q(offset|uatern|to)_.*|qfac|srow_.|slice_(code|start|end|duration)|ITK_original_.*"
    r"|0018\|00(50|88)|0020\|(0032|0037|1041)|0028\|00(10|11|30)"
    r"|Segment\d+_Extent|Segmentation_ReferenceImageExtentOffset"
)
_FRAME_OF_REFERENCE = "0020|0052"


class Foreign(ABC):
    """One such image. Its voxels are not read until `contents` are asked for."""

    def __init__(self, theirs: Any) -> None:
        self.theirs = theirs

    @abstractmethod
    def contents(self) -> dict[str, Any]:
        """Its `array`, the letters of its `axes`, and the fields of a layout."""

    @abstractmethod
    def grid(self) -> tuple[tuple[int, ...], dict[str, Any]]:
        """Its size along x, y and perhaps z, and the fields of a layout that place it."""

    @abstractmethod
    def rebuilt(self, result: Image, options: dict[str, Any]) -> Any:
        """The result of resampling it with `options`, as its own kind."""

    def world(self) -> Array:
        """The matrix from the coordinates of its library's affines to LPS millimetres."""
        return np.eye(4)


class _SimpleItk(Foreign):
    def contents(self) -> dict[str, Any]:
        return _convert.from_simpleitk(self.theirs, copies=False)

    def grid(self) -> tuple[tuple[int, ...], dict[str, Any]]:
        return self.theirs.GetSize()[:3], _convert.simpleitk_place(self.theirs)

    def rebuilt(self, result: Image, options: dict[str, Any]) -> Any:
        rebuilt = _convert.simpleitk_values(result)
        if rebuilt.GetDimension() == self.theirs.GetDimension() == 4:
            rebuilt.SetOrigin((*rebuilt.GetOrigin()[:3], self.theirs.GetOrigin()[3]))
        for key in self.theirs.GetMetaDataKeys():
            if not _OLD_GRID.fullmatch(key):
                # SimpleITK gives out text that is not UTF-8, but does not take it back.
                rebuilt.SetMetaData(key, self.theirs.GetMetaData(key).encode(errors="replace").decode())
        if options.get("transform") is not None:
            rebuilt.EraseMetaData(_FRAME_OF_REFERENCE)
        return rebuilt


class _Nibabel(Foreign):
    def contents(self) -> dict[str, Any]:
        return _convert.from_nibabel(self.theirs)

    def grid(self) -> tuple[tuple[int, ...], dict[str, Any]]:
        return tuple(map(int, self.theirs.shape[:3])), _convert.nibabel_place(self.theirs)

    def world(self) -> Array:
        return _convert.nibabel_world(self.theirs.header)

    def rebuilt(self, result: Image, options: dict[str, Any]) -> Any:
        header = self.theirs.header.copy()
        stored_type = self.theirs.dataobj.dtype
        if stored_type.names:
            colours = arranged(result.array, result.axes, "".join(each for each in "xyztc" if each in result.axes))
            array = np.ascontiguousarray(colours).view([(name, colours.dtype) for name in stored_type.names])[..., 0]
        else:
            array = _convert.nibabel_array(result, result.axes)
        if options.get("dtype") is not None or options.get("window") is not None:
            header.set_data_dtype(array.dtype)
            # Labels that were blended, or values that were windowed, are no longer what the header said.
            intent = _convert.intent_fields(result)
            if hasattr(header, "get_intent") and header["intent_code"] != intent["intent_code"]:
                header.set_intent(intent["intent_code"])
        affine = np.linalg.inv(self.world()) @ result.affine
        if (codes := result._layout.form_codes) is not None and hasattr(header, "get_sform"):
            self._place(header, affine, array.shape, codes, is_moved=options.get("transform") is not None)
        return type(self.theirs)(array, affine, header, extra=copy.copy(self.theirs.extra))

    def _place(self, header: Any, affine: Array, shape: tuple[int, ...], codes: list[int], is_moved: bool) -> None:
        """Makes a copy of the NIfTI header true of the new grid."""
        old = header.get_best_affine()
        qform = affine
        if header["qform_code"] and header["sform_code"] and not is_moved:
            # The two forms may be of different spaces, such as the scanner's and a template's.
            qform = header.get_qform() @ np.linalg.inv(old) @ affine
        if is_moved or shape[:3] != self.theirs.shape[:3] or not np.allclose(affine, old, atol=1e-4):
            for name in ("slice_code", "slice_start", "slice_end", "slice_duration"):
                header[name] = 0
        steps = np.linalg.inv(old[:3, :3]) @ affine[:3, :3]
        if is_moved or not np.allclose(steps, np.diag(steps.diagonal()), atol=1e-4):
            header["dim_info"] = 0
        _convert.set_forms(header, qform, affine, codes)


class _Monai(Foreign):
    def __init__(self, theirs: Any, axes: str | None = None) -> None:
        super().__init__(theirs)
        self.axes = axes.strip().lower() if axes else _convert.monai_axes(theirs)

    def contents(self) -> dict[str, Any]:
        return _convert.from_monai(self.theirs, self.axes)

    def grid(self) -> tuple[tuple[int, ...], dict[str, Any]]:
        place = _convert.monai_place(self.theirs)
        return tuple(self.theirs.shape[self.axes.index(each)] for each in "xyz" if each in self.axes), place

    def world(self) -> Array:
        return _convert.monai_world(self.theirs)

    def rebuilt(self, result: Image, options: dict[str, Any]) -> Any:
        axes = self.axes.replace("z", "").replace("y", "yz") if "z" in result.axes else self.axes
        rebuilt = type(self.theirs)(_tensor(result, axes, self.theirs.as_tensor(), options))
        rebuilt.__dict__ = copy.deepcopy(self.theirs.__dict__)
        if axes[0] != "c" and "spatial_shape" in rebuilt.meta:
            rebuilt.meta[_convert.RESAMPLED_SHAPE] = np.array(rebuilt.shape[: len(axes.rstrip("tc"))])
        affine = np.linalg.inv(self.world()) @ result.affine
        is_flat = len(self.theirs.affine) == 3 and "z" not in axes
        rebuilt.affine = affine[np.ix_([0, 1, 3], [0, 1, 3])] if is_flat else affine
        return rebuilt


class _TorchIo(Foreign):
    def contents(self) -> dict[str, Any]:
        return _convert.from_torchio(self.theirs)

    def grid(self) -> tuple[tuple[int, ...], dict[str, Any]]:
        return tuple(self.theirs.spatial_shape), _convert.torchio_place(self.theirs)

    def world(self) -> Array:
        return _convert.RAS

    def rebuilt(self, result: Image, options: dict[str, Any]) -> Any:
        # Its own `copy` would insist that the file it came from is still there.
        kind: Any = type(self.theirs)
        rebuilt = kind.__new__(kind)
        rebuilt.__dict__.update(self.theirs.__dict__)
        rebuilt.update(self.theirs)
        rebuilt.set_data(_tensor(result, "cxyz", self.theirs.data, options))
        rebuilt.affine = _convert.RAS @ result.affine
        return rebuilt


def _tensor(result: Image, axes: str, original: Any, options: dict[str, Any]) -> Any:
    """The result's values on the device of the `original` tensor, and contiguous if that is."""
    import torch

    _convert.check_even(result, "a tensor")
    tensor = torch.from_numpy(arranged(result.array, result.axes, axes))
    keeps_type = options.get("dtype") is None and options.get("window") is None
    tensor = tensor.to(original.device, original.dtype if keeps_type else tensor.dtype)
    return tensor.contiguous() if original.is_contiguous() else tensor


def foreign(thing: object, axes: str | None = None) -> Foreign | None:
    """None for anything but another library's image. Only a MetaTensor's `axes` can be in doubt."""
    kind = None if type(thing) is np.ndarray else _convert.kind_of(thing)
    if kind == "monai":
        return _Monai(thing, axes)
    wrappers: dict[str | None, Callable[[Any], Foreign]] = {
        "simpleitk": _SimpleItk,
        "nibabel": _Nibabel,
        "torchio": _TorchIo,
    }
    wrapper = wrappers.get(kind)
    if wrapper is not None and axes is not None:
        raise ValueError(f"axes is for bare arrays; a {kind} image knows its own")
    return None if wrapper is None else wrapper(thing)
