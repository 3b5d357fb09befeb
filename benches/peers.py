"""The other resamplers, each set up as its manual advises, with whatever can be done once done beforehand.

An `affine` maps output indexes (x, y, z, 1) to input indexes, and a `shape` is that of the output array.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.ndimage
import SimpleITK
from harness import Array
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkCommonMath import vtkMatrix4x4
from vtkmodules.vtkImagingCore import vtkImageBSplineCoefficients, vtkImageBSplineInterpolator, vtkImageReslice

Reslicer = Callable[[Array], Array]


def _size(shape: Sequence[int]) -> list[int]:
    return [*shape[::-1], 1][:3]


def vtk(volume: Array, shape: Sequence[int], mode: str) -> Reslicer:
    """`mode` is linear, cubic, bspline3 or bspline5. The B-splines are prefiltered here, outside the timing."""
    image = vtkImageData()
    image.SetDimensions(*_size(volume.shape))
    image.GetPointData().SetScalars(numpy_to_vtk(volume.ravel()))
    reslice = vtkImageReslice()
    if mode.startswith("bspline"):
        prefilter, interpolator = vtkImageBSplineCoefficients(), vtkImageBSplineInterpolator()
        prefilter.SetInputData(image)
        prefilter.SetSplineDegree(int(mode[-1]))
        prefilter.Update()
        image = prefilter.GetOutput()
        interpolator.SetSplineDegree(int(mode[-1]))
        reslice.SetInterpolator(interpolator)
    else:
        reslice.SetInterpolationMode({"linear": 1, "cubic": 2}[mode])
    reslice.SetInputData(image)
    reslice.SetOutputOrigin(0, 0, 0)
    reslice.SetOutputSpacing(1, 1, 1)
    reslice.SetOutputExtent([end for size in _size(shape) for end in (0, size - 1)])

    def run(affine: Array) -> Array:
        matrix = vtkMatrix4x4()
        matrix.DeepCopy(affine.ravel().tolist())
        reslice.SetResliceAxes(matrix)
        reslice.Update()
        return np.asarray(vtk_to_numpy(reslice.GetOutput().GetPointData().GetScalars())).reshape(shape)

    return run


def simpleitk(volume: Array, shape: Sequence[int], mode: str) -> Reslicer:
    """`mode` is linear or bspline3. SimpleITK prefilters on every call, and offers no way round that."""
    image, n = SimpleITK.GetImageFromArray(volume), volume.ndim
    interpolator = {"linear": SimpleITK.sitkLinear, "bspline3": SimpleITK.sitkBSpline}[mode]

    def run(affine: Array) -> Array:
        transform = SimpleITK.AffineTransform(affine[:n, :n].ravel().tolist(), affine[:n, 3].tolist())
        output = SimpleITK.Resample(image, _size(shape)[:n], transform, interpolator)
        return np.asarray(SimpleITK.GetArrayFromImage(output)).reshape(shape)

    return run


def scipy_ndimage(volume: Array, shape: Sequence[int], mode: str) -> Reslicer:
    """`mode` is linear or bspline3. For a slice the B-spline is prefiltered here, outside the timing."""
    order, n, is_slice = {"linear": 1, "bspline3": 3}[mode], volume.ndim, len(shape) < volume.ndim
    data = scipy.ndimage.spline_filter(volume, output=np.float32) if is_slice and order > 1 else volume

    def run(affine: Array) -> Array:
        matrix, offset = affine[:n, :n][::-1, ::-1], affine[:n, 3][::-1]
        full = _size(shape)[:n][::-1]
        output = scipy.ndimage.affine_transform(data, matrix, offset, full, order=order, prefilter=not is_slice)
        return np.asarray(output).reshape(shape)

    return run


# Row I's peer, and the memory benchmark's: python -c SCRIPT INPUT OUTPUT SPACING INTERPOLATOR
SIMPLEITK_SCRIPT = """
import math, sys
import SimpleITK as sitk
image, spacing = sitk.ReadImage(sys.argv[1]), float(sys.argv[3])
size = [math.ceil(n * step / spacing - 1e-6) for n, step in zip(image.GetSize(), image.GetSpacing())]
first = [(n - 1) / 2 - (m - 1) / 2 * spacing / step for n, m, step in zip(image.GetSize(), size, image.GetSpacing())]
origin = image.TransformContinuousIndexToPhysicalPoint(first)
interpolator, direction = getattr(sitk, sys.argv[4]), image.GetDirection()
output = sitk.Resample(image, size, sitk.Transform(), interpolator, origin, [spacing] * 3, direction)
sitk.WriteImage(output, sys.argv[2])
"""
