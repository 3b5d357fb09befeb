"""`resample` on MONAI's and TorchIO's images, against the same job on a file and those libraries' own resampling."""

import monai.transforms
import nibabel
import numpy as np
import pytest
import torch
import torchio
from monai.data import MetaTensor, list_data_collate
from scipy.spatial.transform import Rotation

import osculate

AFFINE = nibabel.affines.from_matvec(Rotation.from_rotvec([0.3, -0.2, 0.5]).as_matrix() * [0.8, 1.1, 1.7], [5, -9, 40])
DATA = np.random.default_rng(0).random((14, 16, 18), np.float32)
TURN = nibabel.affines.from_matvec(Rotation.from_rotvec([0, 0.05, 0.1]).as_matrix(), [1, -2, 0.5])
LINEAR = {"method": "linear", "antialias": False}

LOADERS = {
    "monai": monai.transforms.LoadImage(ensure_channel_first=True),
    "monai, as read": monai.transforms.LoadImage(),
    "torchio": torchio.ScalarImage,
    "torchio, contiguous": lambda path: torchio.ScalarImage(tensor=torch.tensor(DATA[None]), affine=AFFINE),
}


@pytest.fixture
def path(tmp_path):
    nibabel.save(nibabel.Nifti1Image(DATA, AFFINE), tmp_path / "scan.nii")
    return tmp_path / "scan.nii"


def ours(theirs):
    return (osculate.Image.from_monai if isinstance(theirs, MetaTensor) else osculate.Image.from_torchio)(theirs)


@pytest.mark.parametrize("loader", LOADERS)
@pytest.mark.parametrize(
    "options",
    [
        {"spacing": (1, 0.6, 2.5)},
        {"scale": (2, 1.5), "align": "centers"},
        {"size": (9, 20, 31), "spacing": 1},
        {"orient": "LPS"},
        {"reorient": "SAR"},
        {"crop": [(2, 9), (0, 20), (None, 7)], "scale": 2},
        {"transform": TURN},
        {"scale": 1.5, "method": "hermite3-limited"},
    ],
)
@pytest.mark.filterwarnings("ignore:the grid is oblique")
def test_the_result_is_that_of_the_file(loader, options, path):
    theirs = LOADERS[loader](path)
    result = osculate.resample(theirs, fill=0, **options)
    wanted = osculate.resample(osculate.read(path), fill=0, **options)
    assert type(result) is type(theirs) and len(result.shape) == len(theirs.shape)
    assert np.allclose(ours(result).affine, wanted.affine, atol=1e-4)
    assert np.allclose(ours(result).array, wanted.array, atol=1e-4)
    assert tuple(theirs.shape[-3:]) == DATA.shape and np.allclose(theirs.affine, AFFINE, atol=1e-4)


@pytest.mark.parametrize("loader", LOADERS)
def test_like_takes_them(loader, path):
    found = osculate.resample(osculate.read(path), like=LOADERS[loader](path))
    assert np.allclose(found.array, DATA.T, atol=1e-4)


def test_monais_spacing(path):
    tensor = LOADERS["monai"](path)
    tensor.meta["note"] = ["kept"]
    wanted = monai.transforms.Spacing(0.9)(tensor)
    for like in (wanted, (wanted.shape[1:], wanted.affine), (wanted.shape, wanted.affine)):
        found = osculate.resample(tensor, like=like, **LINEAR)
        assert torch.allclose(found.affine, wanted.affine) and found.is_contiguous()
        assert torch.allclose(found[:, :-1, :-1, :-1], wanted[:, :-1, :-1, :-1], atol=1e-4)
    assert found.meta["note"] == ["kept"] and found.meta["note"] is not tensor.meta["note"]
    assert np.allclose(found.pixdim, 0.9) and found.meta["filename_or_obj"] == str(path)


def test_torchios_resample(path):
    image = torchio.ScalarImage(path, age=40)
    wanted = torchio.Resample(0.9)(image)
    for like in (wanted, (wanted.spatial_shape, wanted.affine)):
        found = osculate.resample(image, like=like, **LINEAR)
        assert np.allclose(found.affine, wanted.affine) and found["age"] == 40
        assert torch.allclose(found.data[:, :-1, :-1, :-1], wanted.data[:, :-1, :-1, :-1], atol=1e-4)
    assert torchio.Flip(0)(torchio.Subject(scan=found)).scan.shape == wanted.shape


def test_a_label_map_is_not_blended():
    labels = torchio.LabelMap(tensor=torch.tensor(DATA[None] > 0.5) * 9, affine=AFFINE)
    result = osculate.resample(labels, spacing=0.7)
    assert type(result) is torchio.LabelMap and result.data.dtype == torch.int64
    assert result.data.unique().tolist() == [0, 9]


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.bfloat16, torch.int16])
def test_channels_and_types(dtype):
    tensor = MetaTensor(torch.tensor(np.stack([DATA, 1 - DATA]) * 100).to(dtype), affine=AFFINE)
    result = osculate.resample(tensor, scale=(2, 1, 3), method="nearest")
    assert result.dtype == dtype and torch.equal(result[:, ::2, :, ::3], tensor)


def test_pictures():
    tensor = MetaTensor(torch.tensor(DATA[:3]), affine=torch.diag(torch.tensor([2.0, 3, 1])))
    result = osculate.resample(tensor, spacing=1)
    assert result.shape == (3, 32, 54) and result.affine.tolist() == [[1, 0, -0.5], [0, 1, -1], [0, 0, 1]]
    assert osculate.resample(MetaTensor(DATA), scale=2, axes="cxy").shape == (14, 32, 36)
    assert osculate.resample(torchio.ScalarImage(tensor=DATA[:3, :, :, None]), scale=2).shape == (3, 32, 36, 1)


def test_a_series_keeps_its_files_axes(tmp_path):
    nibabel.save(nibabel.Nifti1Image(np.stack([DATA, DATA], axis=-1), AFFINE), tmp_path / "series.nii")
    once = osculate.resample(LOADERS["monai, as read"](tmp_path / "series.nii"), scale=2)
    assert osculate.resample(once, scale=0.5).shape == (*DATA.shape, 2)


def test_a_metatensor_of_a_label_file_is_not_blended(tmp_path):
    labels = nibabel.Nifti1Image((DATA > 0.5).astype("u1") * 9, AFFINE)
    labels.header.set_intent("label")
    nibabel.save(labels, tmp_path / "labels.nii")
    assert np.unique(osculate.resample(LOADERS["monai"](tmp_path / "labels.nii"), spacing=0.7)).tolist() == [0, 9]


@pytest.mark.filterwarnings("ignore:the grid is oblique")
def test_a_metatensor_in_lps():
    tensor = MetaTensor(DATA[None], meta={"space": "LPS", "affine": AFFINE})
    assert np.allclose(ours(tensor).affine, AFFINE)
    assert np.allclose(osculate.resample(tensor, orient="LPS").affine[:3, :3].sign(), np.eye(3))


def test_an_affine_is_never_dropped_in_silence():
    tensor = MetaTensor(DATA[None], affine=AFFINE)
    with pytest.warns(UserWarning, match="from_monai"):
        osculate.Spline(tensor)
    with pytest.raises(ValueError, match="batch"):
        osculate.resample(list_data_collate([tensor, tensor]), scale=2)
    with pytest.raises(ValueError, match="pending"):
        osculate.resample(monai.transforms.Spacing(2, lazy=True)(tensor), scale=2)
