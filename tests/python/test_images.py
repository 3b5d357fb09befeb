"""Images to and from files, pickles, nibabel and SimpleITK."""

import pickle

import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from support import noise, oblique

import osculate

SHAPES = {"yx": (5, 6), "yxc": (5, 6, 3), "zyx": (4, 5, 6), "zyxc": (4, 5, 6, 2), "tzyx": (3, 4, 5, 6)}


def example(axes):
    affine = oblique() if "z" in axes else oblique((0.5, 2, 1), (3, 4, 0), (0, 0, 0.4))
    return osculate.Image(noise(SHAPES[axes], "i2"), affine=affine, axes=axes, time_step=2.5 if "t" in axes else None)


def assert_same(found, wanted):
    assert found.array.dtype == wanted.array.dtype and np.array_equal(found.array.squeeze(), wanted.array.squeeze())
    assert np.allclose(found.affine, wanted.affine, atol=1e-4) and found.time_step == wanted.time_step


@pytest.mark.parametrize("axes", SHAPES)
@pytest.mark.parametrize(
    ("name", "load", "save"), [("nibabel", nibabel.load, nibabel.save), ("simpleitk", sitk.ReadImage, sitk.WriteImage)]
)
def test_conversions_agree_with_files(axes, name, load, save, tmp_path):
    image, convert = example(axes), getattr(osculate.Image, f"from_{name}")
    theirs = getattr(image, f"to_{name}")()
    assert_same(convert(theirs), image)
    save(theirs, tmp_path / "theirs.nii")
    assert_same(osculate.read(tmp_path / "theirs.nii"), image)
    osculate.write(image, tmp_path / "ours.nii")
    assert_same(convert(load(tmp_path / "ours.nii")), image)


def test_nibabel_units_rescale_and_colour(tmp_path):
    scaled = nibabel.Nifti1Image(noise((6, 5, 4)), oblique(), dtype="i2")
    scaled.header.set_xyzt_units("micron")
    colour = nibabel.Nifti1Image(noise((6, 5, 12), "u1").view([(c, "u1") for c in "RGB"]), oblique())
    for theirs in (scaled, colour):
        nibabel.save(theirs, tmp_path / "image.nii")
        found, wanted = (
            osculate.Image.from_nibabel(nibabel.load(tmp_path / "image.nii")),
            osculate.read(tmp_path / "image.nii"),
        )
        assert found.axes == wanted.axes and np.allclose(found.array, wanted.array, atol=1e-4)
        assert np.allclose(found.affine, wanted.affine, atol=1e-6)


def test_an_oblique_slice_keeps_its_place_in_simpleitk():
    cut = osculate.Spline(example("zyx")).slice(normal=(1, 2, 3))
    assert np.allclose(cut.to_simpleitk().TransformIndexToPhysicalPoint((2, 3, 0)), cut.affine[:3] @ [2, 3, 0, 1])


def test_uneven_slices_are_not_flattened():
    image = osculate.Image(noise((3, 4, 4)), offsets={"z": [0, 1, 5]})
    for convert in (image.to_nibabel, image.to_simpleitk):
        with pytest.raises(ValueError, match="unevenly"):
            convert()


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_images_pickle(protocol):
    data = noise((3, 4, 4))
    images = [osculate.Image(data), osculate.Image(data, spacing=2), osculate.Image(data, offsets={"z": [0, 1, 5]})]
    for image in [*images, *map(example, SHAPES)]:
        copy = pickle.loads(pickle.dumps(image, protocol))
        assert_same(copy, image)
        assert (copy.axes, copy.geometry, str(copy.offsets)) == (image.axes, image.geometry, str(image.offsets))


def test_a_pickled_image_is_written_as_the_original(tmp_path):
    source = nibabel.Nifti1Image(noise((6, 5, 4)), None)
    source.set_sform(oblique(), "mni")
    nibabel.save(source, tmp_path / "source.nii")
    osculate.write(pickle.loads(pickle.dumps(osculate.read(tmp_path / "source.nii"))), tmp_path / "copy.nii")
    assert nibabel.load(tmp_path / "copy.nii").header["sform_code"] == 4

    osculate.write(osculate.Image(noise((8, 8), "i2"), affine=oblique((1, 1, 1))), tmp_path / "source.dcm")
    dataset = pydicom.dcmread(tmp_path / "source.dcm")
    dataset.PatientID, dataset.PhotometricInterpretation = "phantom 7", "MONOCHROME1"
    dataset.WindowCenter, dataset.WindowWidth = 10, 50
    dataset.save_as(tmp_path / "source.dcm")
    image = osculate.read(tmp_path / "source.dcm")
    copy = pickle.loads(pickle.dumps(image))
    for each, name in [(image, "image.png"), (copy, "copy.png"), (copy, "copy.dcm")]:
        osculate.write(each, tmp_path / name)
    assert (tmp_path / "image.png").read_bytes() == (tmp_path / "copy.png").read_bytes()
    written = pydicom.dcmread(tmp_path / "copy.dcm")
    assert (written.PatientID, written.StudyInstanceUID) == ("phantom 7", dataset.StudyInstanceUID)


def test_axes_in_another_order_are_a_view():
    data = noise((3, 6, 5, 4))
    image = osculate.Image(data, axes="cxyz", spacing=(1, 2, 3))
    assert (image.axes, image.array.shape, image.spacing) == ("zyxc", (4, 5, 6, 3), (1, 2, 3))
    assert np.shares_memory(image.array, data) and np.array_equal(image, data.T)


def test_reading_and_writing_options(tmp_path):
    data = np.array([[[-300, 0, 300]] * 2] * 2)
    osculate.write(data, tmp_path / "data.npy")
    image = osculate.read(tmp_path / "data.npy", axes="yxc")
    assert image.axes == "yxc" and image.array.dtype == np.int32 and np.array_equal(image.array, data)
    image.array[0] += 1
    for options, wanted in [({"dtype": "int8"}, [-128, 0, 127]), ({"window": (100, 1000)}, [26, 102, 178])]:
        osculate.write(data, tmp_path / "data.npy", **options)
        assert np.abs(np.load(tmp_path / "data.npy")[0, 0] - np.array(wanted)).max() <= 1


def test_repair():
    data = np.add.outer(np.arange(7.0), 2 * np.arange(7.0))
    dead, mask = data.copy(), np.zeros((7, 7), bool)
    dead[2, 2], dead[4, 5], mask[4, 5] = np.nan, 999, True
    assert np.allclose(osculate.repair(dead, mask).array, data)


def test_a_real_scan_is_read_as_simpleitk_reads_it(corpus):
    path = corpus / "quality/vol_ct_skull_phantom.nii.gz"
    ours, theirs = osculate.read(path), osculate.Image.from_simpleitk(sitk.ReadImage(path))
    assert np.array_equal(ours.array, theirs.array) and np.allclose(ours.affine, theirs.affine, atol=1e-4)
