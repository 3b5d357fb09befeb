"""nnU-Net's default resampling, for data, segmentations and probabilities.

nnU-Net looks for such functions only in its own folder ``preprocessing/resampling``. Put a file there with the line

    from osculate.nnunet import resample as osculate_resample

and name ``osculate_resample`` in the plans as ``resampling_fn_data``, ``resampling_fn_seg`` and
``resampling_fn_probabilities``.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import ndimage
from ._arrays import Array, as_array

__all__ = ["resample"]

# What the nearest label's score gains, so that it wins a tie whatever the rounding.
_HEAD_START = 1e-5

# Ties are worth a second look once this share of the outputs along an axis lie halfway between two samples.
_MANY_HALVES = 0.25


def resample(
    data: Any,
    new_shape: Sequence[int] | Array,
    current_spacing: Sequence[float] | Array,
    new_spacing: Sequence[float] | Array,
    is_seg: bool = False,
    order: int = 3,
    order_z: int = 0,
    force_separate_z: bool | None = False,
    separate_z_anisotropy_threshold: float = 3,
) -> Array:
    """What nnU-Net's ``resample_data_or_seg_to_shape`` gives: an array of the same type, with `new_shape` in space.

    Args:
        data: An array or a tensor, with channels first and then three axes in space.
        new_shape: The numbers of voxels along those three.
        current_spacing: The spacing along them. With `new_spacing`, it only decides which axis is z.
        new_spacing: The spacing that `new_shape` stands for.
        is_seg: The values are labels, which are never blended.
        order: The spline's order. Values are kept within the range of their channel, or with a separate z their slice.
        order_z: The order along a separate z.
        force_separate_z: Whether the coarsest axis is z, and is resampled after the slices across it. With None it is
            if either spacing is anisotropic.
        separate_z_anisotropy_threshold: The ratio of the largest spacing to the smallest above which that is so.
    """
    is_tensor = hasattr(data, "detach")
    data = data.detach().cpu() if is_tensor else as_array(data, "data")
    shape = tuple(int(length) for length in new_shape)
    if data.ndim != 4 or len(shape) != 3 or min(*shape, *data.shape) < 1:
        raise ValueError(f"data must be (c, x, y, z) and new_shape (x, y, z), not {tuple(data.shape)} and {shape}")
    if tuple(data.shape[1:]) == shape:
        return np.asarray(data)
    z = _separate_axis(current_spacing, new_spacing, force_separate_z, separate_z_anisotropy_threshold)
    result = np.empty((len(data), *shape), np.asarray(data[:0]).dtype)
    for channel, out in zip(data, result, strict=True):
        if is_tensor and result.dtype == np.float16:
            # Predictions come as float16, which PyTorch converts many times as fast as NumPy.
            import torch

            values = np.empty(shape, np.float32)
            _resample_channel(channel.float().numpy(), values, z, is_seg, order, order_z)
            torch.from_numpy(out).copy_(torch.from_numpy(values))
        else:
            _resample_channel(np.asarray(channel), out, z, is_seg, order, order_z)
    return result


def _separate_axis(
    current_spacing: Sequence[float] | Array, new_spacing: Sequence[float] | Array, force: bool | None, threshold: float
) -> int | None:
    """The axis that is treated as z. There is none where two are the coarsest."""
    if force is None:
        anisotropic = [each for each in (current_spacing, new_spacing) if max(each) / min(each) > threshold]
    else:
        anisotropic = [current_spacing] if force else []
    if not anisotropic:
        return None
    coarsest = np.flatnonzero(np.equal(anisotropic[0], max(anisotropic[0])))
    return int(coarsest[0]) if len(coarsest) == 1 else None


def _resample_channel(values: Array, out: Array, z: int | None, is_seg: bool, order: int, order_z: int) -> None:
    # nnU-Net works in floats, and cuts off the fraction to store an integer.
    work_type = out.dtype if is_seg or out.dtype == np.float64 else np.dtype(np.float32)
    target = out if out.dtype == work_type else np.empty(out.shape, work_type)
    resize = _resize_labels if is_seg else _resize_values
    if z is None or values.shape[z] == out.shape[z]:
        resize(values, target, order, z)
    else:
        slices = np.empty((*out.shape[:z], values.shape[z], *out.shape[z + 1 :]), work_type)
        resize(values, slices, order, z)
        if is_seg and order_z > 0:
            _labels_above_half(slices, target, order_z)
        else:
            _zoom(slices, target, order_z)
    if target is not out:
        np.copyto(out, target, casting="unsafe")


def _zoom(values: Array, out: Array, order: int, **options: Any) -> Array:
    """As scikit-image resizes, with the outer faces kept in place."""
    factors = [new / old for new, old in zip(out.shape, values.shape, strict=True)]
    return ndimage.zoom(values, factors, out, order, "nearest", grid_mode=True, **options)


def _resize_values(values: Array, out: Array, order: int, z: int | None) -> None:
    _zoom(values, out, order)
    if order > 1:
        across = tuple(axis for axis in range(3) if axis != z)
        lowest = np.fmin.reduce(values, across, keepdims=True)
        highest = np.fmax.reduce(values, across, keepdims=True)
        np.clip(out, lowest, highest, out=out)


def _resize_labels(labels: Array, out: Array, order: int, z: int | None) -> None:
    """Each voxel takes the label whose indicator is greatest there."""
    if order == 1:
        _zoom(labels, out, order, method="label")
        if any(map(_has_many_ties, labels.shape, out.shape)):
            _settle_ties(labels, out)
        return
    _zoom(labels, out, 0)
    if order == 0:
        return
    nearest = out.copy()
    best = np.zeros(out.shape, np.float32)
    score = np.empty_like(best)
    for label in np.unique(labels):
        _resize_values(labels == label, score, order, z)
        score[nearest == label] += _HEAD_START
        out[score > best] = label
        np.maximum(best, score, out=best)


def _positions(old_length: int, new_length: int) -> Array:
    return (np.arange(0.5, new_length) * (old_length / new_length) - 0.5).clip(0, old_length - 1)


def _has_many_ties(old_length: int, new_length: int) -> bool:
    """Where all outputs lie halfway, the method "label" already gives a tie to the nearest."""
    return bool(_MANY_HALVES <= np.isclose(_positions(old_length, new_length) % 1, 0.5).mean() < 1)


def _settle_ties(labels: Array, out: Array) -> None:
    """Weighs each winner again beside its rival, with SciPy's rounding. As in nnU-Net, the nearest label wins a draw.

    The rival is the nearest label if that has lost, and else the winner in a mirror, where ties fall the other way.
    """
    nearest = _zoom(labels, np.empty_like(out), 0)
    mirrored = np.flip(_zoom(np.flip(labels), np.empty_like(out), 1, method="label"))
    doubted = np.flatnonzero((out != nearest) | (out != mirrored))
    winners = out.take(doubted)
    nearest = nearest.take(doubted)
    rivals = np.where(winners == nearest, mirrored.flat[doubted], nearest)
    samples = labels.ravel()
    strides = (labels[0].size, labels.shape[2], 1)
    sides = map(_sides, np.unravel_index(doubted, out.shape), labels.shape, out.shape, strides)
    winner_weights = np.zeros(len(doubted))
    rival_weights = np.zeros(len(doubted))
    for (x, x_weight), (y, y_weight), (z, z_weight) in itertools.product(*sides):
        corner = samples.take(x + y + z)
        weight = x_weight * y_weight * z_weight
        winner_weights += weight * (corner == winners)
        rival_weights += weight * (corner == rivals)
    is_overturned = np.where(rival_weights == winner_weights, rivals == nearest, rival_weights > winner_weights)
    out.put(doubted, np.where(is_overturned, rivals, winners))


def _sides(indexes: Array, old_length: int, new_length: int, stride: int) -> list[tuple[Array, Array]]:
    """Along one axis, the offsets and the linear weights of the samples that bear on some outputs."""
    positions = _positions(old_length, new_length)
    low = positions.astype(np.intp)
    high = np.minimum(low + 1, old_length - 1)
    weights = 1 - (positions - low)
    sides = [(low, weights), (high, 1 - weights)]
    return [((nodes * stride)[indexes], shares[indexes]) for nodes, shares in sides if shares.any()]


def _labels_above_half(labels: Array, out: Array, order: int) -> None:
    """Along z, nnU-Net leaves 0 wherever no label's indicator is above a half. Ties are common, hence float64."""
    out[...] = 0
    score = np.empty(out.shape)
    for label in np.unique(labels):
        out[_zoom(labels == label, score, order, backend="reference") > 0.5] = label
