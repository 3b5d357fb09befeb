"""`osculate.nnunet` against the same steps in SciPy. `tests/pipelines` compares it with nnU-Net itself."""

import numpy as np
import pytest
import scipy.ndimage
from support import assert_matches, noise

from osculate import nnunet


def resized(values, shape, order):
    factors = np.divide(shape, values.shape)
    result = scipy.ndimage.zoom(values, factors, np.float32, order, "nearest", grid_mode=True)
    return result.clip(values.min(), values.max())


@pytest.mark.parametrize("order", [1, 3])
def test_data_keep_the_range_of_their_channel(order):
    data = noise((2, 20, 30, 25)) * np.float32([1, 0.1]).reshape(2, 1, 1, 1)
    found = nnunet.resample(data, (31, 22, 40), (1, 1, 1), (1, 1, 1), order=order)
    assert_matches(found, np.stack([resized(channel, (31, 22, 40), order) for channel in data]), data)


@pytest.mark.parametrize("z", range(3))
def test_an_anisotropic_axis_is_taken_apart(z):
    data = noise((6, 30, 25))
    slices = np.stack([resized(each, (41, 20), 3) for each in data])
    shape = np.insert([41, 20], z, 12)
    found = nnunet.resample(np.moveaxis(data, 0, z)[None], shape, np.insert([1, 1], z, 4), (1, 1, 1), False, 3, 0, None)
    assert_matches(np.moveaxis(found[0], z, 0), slices.repeat(2, axis=0), data)


@pytest.mark.parametrize("order", [1, 3])
def test_labels_go_to_the_greatest_indicator(order):
    names = np.int8([-1, 0, 7])
    labels = names[scipy.ndimage.gaussian_filter(noise((3, 20, 30, 25)), (0, 2, 2, 2)).argmax(axis=0)]
    wanted = names[np.argmax([resized(np.float32(labels == name), (31, 13, 37), order) for name in names], axis=0)]
    found = nnunet.resample(labels[None], (31, 13, 37), (1, 1, 1), (1, 1, 1), True, order)[0]
    assert found.dtype == np.int8 and (found != wanted).mean() < 0.005


@pytest.mark.parametrize("shape", [(30, 45, 60), (10, 15, 20), (20, 45, 30)])
def test_a_tie_goes_to_the_nearest_label(shape):
    labels = (scipy.ndimage.gaussian_filter(noise((20, 30, 40)), 1) > 20).astype(np.int8)
    factors = np.divide(shape, labels.shape)
    zero, one, nearest = (
        scipy.ndimage.zoom(values, factors, float, order, "nearest", grid_mode=True)
        for values, order in [(1 - labels, 1), (labels, 1), (labels, 0)]
    )
    found = nnunet.resample(labels[None], shape, (1, 1, 1), (1, 1, 1), True, 1)[0]
    assert (found != np.where(zero == one, nearest, one > zero)).mean() < 0.001
