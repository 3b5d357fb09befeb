"""Test data, and the tolerance between backends."""

import numpy as np
from scipy.spatial.transform import Rotation


def noise(shape, dtype="f4", seed=0):
    """White noise, on which every wrong weight or missing neighbour shows."""
    values = np.random.default_rng(seed).uniform(0, 1, shape)
    kind = np.dtype(dtype).kind
    return (values > 0.5 if kind == "b" else values * 120 if kind == "u" else values * 200 - 80).astype(dtype)


def oblique(spacing=(0.8, 1.1, 1.7), origin=(-12.0, 30.0, 250.0), angles=(0.3, -0.2, 0.5)):
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = Rotation.from_euler("xyz", angles).as_matrix() * spacing, origin
    return affine


def assert_matches(found, wanted, data, where=True, share=2e-5):
    """Bounds the largest error by a share of the data's range or magnitude, plus 1 for integers."""
    assert (found.shape, found.dtype) == (wanted.shape, wanted.dtype)
    assert np.array_equal(np.isnan(found) & where, np.isnan(wanted) & where)
    low, high = float(np.nanmin(data)), float(np.nanmax(data))
    limit = share * max(high - low, -low, high) + (found.dtype.kind in "iu")
    error = np.abs(found.astype(float) - wanted)
    assert np.max(error, where=where & ~np.isnan(wanted), initial=0) <= limit
