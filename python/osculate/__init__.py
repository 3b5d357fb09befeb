"""Resample medical images and cut volumes along any plane.

World space is LPS millimetres. Sizes, spacings and points are (x, y, z), and arrays have the shape
([t,] [z,] y, x[, c]). `osculate.ndimage` stands in for SciPy's functions, `osculate.nnunet` for nnU-Net's, and
`osculate.dask` works on Dask arrays.
"""

import importlib
from types import ModuleType

from ._hermite import HermiteInterpolant
from ._image import Image, read, repair, write
from ._native import __version__
from ._resample import resample
from ._spline import Spline

__all__ = ["HermiteInterpolant", "Image", "Spline", "__version__", "read", "repair", "resample", "write"]


def __getattr__(name: str) -> ModuleType:
    if name in ("dask", "ndimage", "nnunet"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
