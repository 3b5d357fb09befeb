"""`osculate.nnunet` against nnU-Net's default, on a real CT."""

import inspect

import nibabel
import nnunetv2
import numpy as np
import pytest
import scipy.ndimage
import torch
from nnunetv2.preprocessing import resampling
from nnunetv2.preprocessing.resampling.default_resampling import compute_new_shape, resample_data_or_seg_to_shape
from nnunetv2.utilities.plans_handling.plans_handler import ConfigurationManager

from osculate import nnunet

SPACINGS = [
    ((1.5, 1.5, 1.5), (1.2, 1.1, 1.9)),
    ((1.5, 1.5, 1.5), (3, 3, 3)),
    ((1.5, 1.5, 1.5), (1, 1, 1)),
    ((1, 1, 1), (0.8, 1.2, 0.8)),
    ((5, 1, 1), (3, 0.8, 0.8)),
    ((1, 1, 5), (2, 2, 5)),
    ((1, 1, 1), (0.8, 4, 0.8)),
    ((5, 5, 1), (4, 4, 1.3)),
]


@pytest.fixture(scope="module")
def scan(chest):
    return np.asarray(nibabel.load(chest).dataobj, np.float32)[None, 20:80, 30:94, 40:110].copy()


def both(data, spacings, **options):
    arguments = (data, compute_new_shape(data.shape[1:], *spacings), *spacings)
    wanted = resample_data_or_seg_to_shape(*arguments, force_separate_z=None, **options)
    found = nnunet.resample(*arguments, force_separate_z=None, **options)
    assert (found.shape, found.dtype) == (wanted.shape, wanted.dtype)
    return found, wanted


def test_the_signature():
    ours, theirs = (
        inspect.signature(each).parameters.values() for each in (nnunet.resample, resample_data_or_seg_to_shape)
    )
    assert [(each.name, each.default) for each in ours] == [(each.name, each.default) for each in theirs]


@pytest.mark.parametrize("spacings", SPACINGS)
@pytest.mark.parametrize(("order", "order_z"), [(3, 0), (1, 1), (0, 3)])
def test_data(scan, spacings, order, order_z):
    found, wanted = both(scan, spacings, order=order, order_z=order_z)
    assert np.abs(found - wanted).max() <= 2e-5 * np.ptp(scan)


@pytest.mark.parametrize("spacings", SPACINGS)
@pytest.mark.parametrize(("order", "order_z"), [(1, 0), (1, 1), (0, 0), (3, 0)])
def test_segmentations(scan, spacings, order, order_z):
    labels = np.digitize(scipy.ndimage.gaussian_filter(scan, 1), [-900, -500, -30, 200]).astype(np.int8) - 1
    found, wanted = both(labels, spacings, is_seg=True, order=order, order_z=order_z)
    assert (found != wanted).mean() <= 0.001


@pytest.mark.parametrize("spacings", SPACINGS)
def test_probabilities(scan, spacings):
    logits = torch.tensor(np.concatenate([scan, -scan, np.abs(scan)]) / 100).half()
    found, wanted = both(logits, spacings, order=1)
    assert np.allclose(found, wanted, rtol=2e-3, atol=1e-3)


def test_the_plans_find_the_one_line_file(tmp_path, monkeypatch):
    folder = tmp_path / "preprocessing/resampling"
    folder.mkdir(parents=True)
    (folder / "with_osculate.py").write_text("from osculate.nnunet import resample as osculate_resample\n")
    monkeypatch.setattr(nnunetv2, "__path__", [str(tmp_path), *nnunetv2.__path__])
    monkeypatch.setattr(resampling, "__path__", [str(folder), *resampling.__path__])
    keys = ["resampling_fn_data", "resampling_fn_seg", "resampling_fn_probabilities"]
    plans = dict.fromkeys(keys, "osculate_resample") | {f"{key}_kwargs": {"order": 1} for key in keys}
    manager = ConfigurationManager(plans | {"architecture": {}})
    assert [getattr(manager, key).func for key in keys] == [nnunet.resample] * 3
