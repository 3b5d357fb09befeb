"""`resample` on the images and transforms of SimpleITK and nibabel, against those libraries' own resampling."""

import warnings

import nibabel
import nibabel.processing
import numpy as np
import pytest
import scipy.ndimage
import SimpleITK as sitk
from support import assert_matches, noise, oblique

import osculate

DATA = scipy.ndimage.gaussian_filter(noise((14, 16, 18)), 1) + np.arange(18, dtype="f4")
IMAGE = osculate.Image(DATA, affine=oblique())
FIXED = osculate.Image(np.zeros((11, 13, 12), "u1"), affine=oblique((1.3, 1.2, 1.9), (-13, 31, 249), (0.2, -0.1, 0.4)))
CENTER = tuple(IMAGE.affine[:3] @ [8, 7, 6, 1])
LINEAR = {"method": "linear", "antialias": False, "fill": np.nan}


def assert_same_image(found, wanted):
    assert np.allclose(found.affine, wanted.affine, atol=1e-4)
    assert_matches(found.array, wanted.array, DATA)


def test_an_image_has_a_shape_a_type_and_an_origin():
    assert (IMAGE.shape, IMAGE.dtype, IMAGE.origin) == ((14, 16, 18), np.float32, (-12, 30, 250))


@pytest.mark.parametrize("library", ["simpleitk", "nibabel"])
@pytest.mark.parametrize("axes", ["yx", "yxc", "zyx", "zyxc", "tzyx"])
def test_the_same_kind_comes_back(library, axes):
    shape = [{"t": 2, "z": 6, "y": 7, "x": 8, "c": 3}[letter] for letter in axes]
    affine = oblique() if "z" in axes else oblique((0.5, 2, 1), (3, 4, 0), (0, 0, 0.4))
    image = osculate.Image(noise(shape), affine=affine, axes=axes, time_step=2.5 if "t" in axes else None)
    theirs = getattr(image, f"to_{library}")()
    result = osculate.resample(theirs, scale=(2, 1.5))
    assert type(result) is type(theirs)
    found = getattr(osculate.Image, f"from_{library}")(result)
    wanted = osculate.resample(image, scale=(2, 1.5))
    assert found.time_step == image.time_step
    assert np.allclose(found.affine, wanted.affine, atol=1e-4)
    assert_matches(found.array.squeeze(), wanted.array, image.array)


def test_simpleitks_dictionary_keeps_what_still_holds():
    theirs = IMAGE.to_simpleitk()
    for key in ("0008|0060", "descrip", "pixdim[1]", "0020|0032"):
        theirs.SetMetaData(key, "1")
    assert set(osculate.resample(theirs, spacing=1).GetMetaDataKeys()) == {"0008|0060", "descrip"}


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image, nibabel.Nifti1Pair])
@pytest.mark.parametrize("codes", [(1, 4), (0, 3), (1, 0)])
def test_nibabels_header_survives(kind, codes, tmp_path):
    theirs = kind(DATA.T, None, dtype="i2")
    theirs.set_qform(oblique(origin=(1, 2, 3)), codes[0])
    theirs.set_sform(oblique(), codes[1])
    theirs.header.set_xyzt_units("micron", "msec")
    theirs.header["descrip"] = b"kept"
    theirs.header["slice_code"] = 1
    theirs.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"kept too"))
    result = osculate.resample(theirs, scale=2)
    path = tmp_path / f"result{kind.valid_exts[0]}"
    nibabel.save(result, path)
    halved = np.array([[2, 0, 0, -1], [0, 2, 0, -1], [0, 0, 2, -1], [0, 0, 0, 4]]) / 4
    for each in (result, nibabel.load(path)):
        header = each.header
        assert type(each) is kind and (header["qform_code"], header["sform_code"]) == codes
        assert np.allclose(each.affine, theirs.affine @ halved, atol=1e-3)
        assert not codes[0] or np.allclose(header.get_qform(), theirs.get_qform() @ halved, atol=1e-3)
        assert (header.get_xyzt_units(), header["descrip"], header["slice_code"]) == (("micron", "msec"), b"kept", 0)
        assert (header.get_data_dtype(), header.extensions[0].get_content()) == (np.int16, b"kept too")
        assert np.allclose(header.get_zooms(), (0.4, 0.55, 0.85))
    assert theirs.header["slice_code"] == 1
    header = osculate.Image.from_nibabel(theirs).to_nibabel().header
    assert (header["qform_code"], header["sform_code"]) == codes


def test_other_formats_of_nibabel():
    theirs = nibabel.MGHImage(DATA.T, oblique())
    result = osculate.resample(theirs, spacing=1)
    assert type(result) is nibabel.MGHImage and np.allclose(result.header.get_zooms(), 1)
    assert_same_image(
        osculate.Image.from_nibabel(result), osculate.resample(osculate.Image.from_nibabel(theirs), spacing=1)
    )
    colours = noise((6, 5, 4, 3), "u1")
    theirs = nibabel.Nifti1Image(colours.view([(name, "u1") for name in "RGB"])[..., 0], np.eye(4))
    found = np.asarray(osculate.resample(theirs, scale=2, method="nearest").dataobj)
    assert np.array_equal(found["G"][::2, ::2, ::2], colours[..., 1])


def test_a_registered_image_takes_its_targets_space():
    moving = nibabel.Nifti1Image(DATA.T, oblique())
    template = nibabel.Nifti1Image(DATA.T, None)
    template.set_sform(oblique(), "mni")
    assert osculate.resample(moving, like=template, transform=np.eye(4)).header["sform_code"] == 4


def test_a_nifti_label_map_is_not_blended():
    theirs = nibabel.Nifti1Image((DATA.T > 30).astype("u1") * 9, oblique())
    theirs.header.set_intent("label")
    assert set(np.unique(osculate.resample(theirs, scale=1.7).dataobj)) == {0, 9}
    with pytest.warns(UserWarning, match="labels"):
        assert len(np.unique(osculate.resample(theirs, scale=1.7, method="hermite3").dataobj)) > 2


def test_like_takes_any_kind():
    wanted = osculate.resample(IMAGE, like=FIXED, **LINEAR)
    for like in (FIXED.to_simpleitk(), FIXED.to_nibabel(), (FIXED.shape, FIXED.affine)):
        assert_same_image(osculate.resample(IMAGE, like=like, **LINEAR), wanted)
    assert_same_image(osculate.Spline(IMAGE, "linear").resample(like=like, antialias=False, fill=np.nan), wanted)
    every_other = osculate.resample(DATA, like=((14, 16, 9), np.diag([2, 1, 1, 1])), antialias=False)
    assert np.array_equal(every_other, DATA[:, :, ::2])


def test_a_shape_and_an_affine_are_nibabels_for_its_images():
    moving = IMAGE.to_nibabel()
    like = (FIXED.to_nibabel().shape, FIXED.to_nibabel().affine)
    wanted = nibabel.processing.resample_from_to(moving, like, order=1, cval=np.nan)
    found = osculate.resample(moving, like=like, **LINEAR)
    inside = np.isfinite(wanted.get_fdata())
    assert inside.mean() > 0.3 and np.allclose(found.affine, wanted.affine)
    assert np.allclose(found.get_fdata()[inside], wanted.get_fdata()[inside], atol=1e-3)


def rigid():
    return sitk.Euler3DTransform(CENTER, 0.2, -0.1, 0.15, (1.0, 2.0, -1.5))


def vectors():
    return osculate.Image(noise((*FIXED.shape, 3), "f8") / 80, affine=FIXED.affine, axes="zyxc")


def field():
    return sitk.DisplacementFieldTransform(vectors().to_simpleitk())


def bspline(order=3):
    transform = sitk.BSplineTransformInitializer(IMAGE.to_simpleitk(), (2, 3, 2), order)
    transform.SetParameters((noise(transform.GetNumberOfParameters(), "f8") / 50).tolist())
    return transform


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (rigid, None),
        (sitk.Transform, None),
        (lambda: sitk.Transform(rigid()), None),
        (lambda: sitk.TranslationTransform(3, (1, 2, 0.5)), lambda: np.c_[np.eye(3), (1, 2, 0.5)].tolist()),
        (field, None),
        (field, lambda: vectors().to_simpleitk()),
        (field, lambda: vectors().to_nibabel()),
        (field, lambda: vectors().array),
        (bspline, None),
        (lambda: bspline(2), None),
        (lambda: sitk.CompositeTransform([rigid(), bspline(), field()]), None),
        (lambda: sitk.CompositeTransform([rigid(), field()]), lambda: [field(), rigid()]),
    ],
)
def test_transforms_are_simpleitks(theirs, ours):
    moving = IMAGE.to_simpleitk()
    fixed = FIXED.to_simpleitk()
    wanted = sitk.GetArrayFromImage(sitk.Resample(moving, fixed, theirs(), sitk.sitkLinear, np.nan))
    found = osculate.resample(moving, like=fixed, transform=(ours or theirs)(), **LINEAR)
    assert np.isfinite(wanted).mean() > 0.3
    assert_matches(sitk.GetArrayFromImage(found), wanted, DATA)


def test_transforms_of_a_picture():
    moving = sitk.GetImageFromArray(DATA[0])
    turn = sitk.Euler2DTransform((0, 0), 0.3, (1.5, -2))
    matrix = np.c_[np.reshape(turn.GetMatrix(), (2, 2)), turn.GetTranslation()]
    wanted = sitk.GetArrayFromImage(sitk.Resample(moving, moving, turn, sitk.sitkLinear, np.nan))
    for transform in (turn, matrix, np.r_[matrix, [[0, 0, 1]]]):
        assert_matches(osculate.resample(DATA[0], transform=transform, **LINEAR), wanted, DATA)


def test_a_bare_arrays_transform_has_its_last_axis_first():
    shift = np.eye(4)
    shift[0, 3] = 2
    assert np.array_equal(osculate.resample(DATA, transform=shift, fill=0)[..., :-2], DATA[..., 2:])


@pytest.mark.parametrize("axes", ["czyx", "tczyx", "ctzyx", "cyx", "cxyz"])
def test_channels_first(axes):
    data = noise([{"t": 2, "c": 3, "z": 6, "y": 7, "x": 8}[letter] for letter in axes])
    found = osculate.resample(data, scale=1.5, axes=axes)
    stacked = len(axes) - len(axes.lstrip("tc"))
    for index in np.ndindex(data.shape[:stacked]):
        assert_matches(found[index], osculate.resample(data[index], scale=1.5), data)
    assert found.flags.c_contiguous or axes == "cxyz"


def test_implausible_channels_get_a_warning():
    for shape, advice in [((2, 1, 8, 8, 8), "tczyx"), ((20, 30, 3), '"yxc"'), ((5, 20, 30, 4), '"zyxc"')]:
        for call in (osculate.Image, lambda array: osculate.resample(array, scale=2)):
            with pytest.warns(UserWarning, match=advice):
                call(np.zeros(shape))
    with warnings.catch_warnings(action="error"):
        osculate.resample(np.zeros((20, 30, 3)), scale=(2, 2, 1))
        osculate.resample(np.zeros((20, 30, 3)), scale=2, axes="zyx")
        osculate.resample(np.zeros((3, 20, 30)), scale=2)
        osculate.resample(np.zeros((2, 8, 8, 8, 3)), scale=2)


@pytest.mark.parametrize(
    ("named", "options"),
    [
        ("axes is for", {"scale": 2, "axes": "zyx"}),
        ("out is for", {"scale": 1, "out": DATA.copy()}),
        ("shape of like", {"like": ((4, 0, 4), np.eye(4))}),
        ("affine of like", {"like": ((4, 4, 4), np.eye(3))}),
        ("2-D", {"transform": sitk.Euler2DTransform()}),
        ("what its vectors mean", {"transform": nibabel.Nifti1Image(np.zeros((4, 4, 4, 3)), np.eye(4))}),
        ("must be an osculate.Image", {"transform": np.zeros((18, 16, 14, 3))}),
    ],
)
def test_what_would_be_misread_is_refused(named, options):
    with pytest.raises(ValueError, match=named):
        osculate.resample(IMAGE.to_nibabel(), **options)
