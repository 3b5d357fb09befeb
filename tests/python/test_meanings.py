"""What a header says that the values are holds through pickles and other libraries, as it does for the file itself."""

import pickle

import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
from support import assert_matches, noise, oblique

import osculate

RAS = np.diag([-1.0, -1, 1, 1])
SCAN = osculate.Image(noise((9, 10, 11)), affine=RAS @ oblique())
PADDED = {"crop": [(-1, None), (None, None), (None, None)]}

# In LPS millimetres.
SHIFT = np.array([1.5, -0.5, 0.75])

ROUTES = {
    "file": osculate.read,
    "pickle": lambda path: pickle.loads(pickle.dumps(osculate.read(path))),
    "from nibabel": lambda path: osculate.Image.from_nibabel(nibabel.load(path)),
    "through nibabel": lambda path: osculate.Image.from_nibabel(osculate.read(path).to_nibabel()),
    "from SimpleITK": lambda path: osculate.Image.from_simpleitk(sitk.ReadImage(path)),
    "through SimpleITK": lambda path: osculate.Image.from_simpleitk(osculate.read(path).to_simpleitk()),
}


def saved(folder, array, intent, parameters=(), name=""):
    image = nibabel.Nifti1Image(array, oblique())
    image.header.set_intent(intent, parameters, name)
    image.header["descrip"] = b"kept"
    nibabel.save(image, folder / "source.nii")
    return folder / "source.nii"


def field_in_ras(folder):
    vectors = np.broadcast_to(RAS[:3, :3] @ SHIFT, (11, 10, 9, 1, 3))
    return saved(folder, vectors.astype("f4"), "displacement vector")


def assert_shifts(field):
    matrix = np.c_[np.eye(3), SHIFT]
    found, wanted = (osculate.resample(SCAN, transform=each, fill=0).array for each in (field, matrix))
    assert_matches(found, wanted, SCAN.array)


@pytest.mark.parametrize("route", ROUTES)
def test_labels_are_blended_only_by_a_named_method(route, tmp_path):
    image = ROUTES[route](saved(tmp_path, noise((6, 5, 4), bool).astype("u1") * 9, "label"))
    spline = pickle.loads(pickle.dumps(osculate.Spline(image)))
    for result in (osculate.resample(image, scale=1.7), spline.resample(scale=1.7)):
        assert set(np.unique(result)) == {0, 9}
    with pytest.warns(UserWarning, match="blends"):
        assert len(np.unique(osculate.resample(image, scale=1.7, method="hermite3"))) > 2


@pytest.mark.parametrize("route", ROUTES)
def test_a_statistic_is_zero_outside_and_keeps_its_name(route, tmp_path):
    image = ROUTES[route](saved(tmp_path, noise((6, 5, 4)), "t test", (12,), "contrast"))
    result = osculate.resample(image, **PADDED)
    assert not result.array[..., 0].any()
    osculate.write(result, tmp_path / "result.nii")
    header = nibabel.load(tmp_path / "result.nii").header
    assert (header.get_intent(), header["descrip"]) == (("t test", (12,), "contrast"), b"kept")
    assert header.get_xyzt_units()[0] in ("mm", "unknown")


def test_their_own_images_follow_their_headers(tmp_path):
    path = saved(tmp_path, noise((6, 5, 4)), "z score")
    assert not osculate.resample(nibabel.load(path), **PADDED).get_fdata()[0].any()
    assert not sitk.GetArrayFromImage(osculate.resample(sitk.ReadImage(path), **PADDED))[..., 0].any()
    dose = SCAN.to_simpleitk()
    dose.SetMetaData("0008|0060", "RTDOSE")
    assert not sitk.GetArrayFromImage(osculate.resample(dose, **PADDED))[..., 0].any()


def test_a_segmentation_in_simpleitk(tmp_path):
    keys = {"Segment0_ID": "liver", "Segment0_LabelValue": "9", "Segment0_Extent": "0 5 0 4 0 3"}
    nrrd.write(str(tmp_path / "liver.seg.nrrd"), noise((6, 5, 4), bool).astype("u1") * 9, keys)
    result = osculate.resample(sitk.ReadImage(tmp_path / "liver.seg.nrrd"), scale=1.7)
    assert set(np.unique(sitk.GetArrayFromImage(result))) == {0, 9}
    assert result.GetMetaData("Segment0_ID") == "liver" and not result.HasMetaDataKey("Segment0_Extent")


def test_blended_labels_no_longer_say_that_they_are_labels(tmp_path):
    theirs = nibabel.load(saved(tmp_path, noise((6, 5, 4), "u1"), "label"))
    with pytest.warns(UserWarning, match="blends"):
        assert osculate.resample(theirs, scale=2, method="linear", dtype="f4").header.get_intent()[0] == "estimate"


@pytest.mark.parametrize("route", ROUTES)
def test_vectors_keep_their_frame(route, tmp_path):
    field = ROUTES[route](field_in_ras(tmp_path))
    assert_shifts(field)
    for name in ("field.nii", "field.nrrd"):
        osculate.write(field, tmp_path / name)
        assert_shifts(tmp_path / name)


def test_vectors_from_another_format_reach_nibabel_in_lps(tmp_path):
    header = {
        "space": "right-anterior-superior",
        "space directions": np.r_[np.full((1, 3), np.nan), oblique()[:3, :3].T],
        "space origin": oblique()[:3, 3],
        "kinds": ["vector", "domain", "domain", "domain"],
    }
    nrrd.write(str(tmp_path / "field.nrrd"), np.broadcast_to(RAS[:3, :3] @ SHIFT, (9, 10, 11, 3)).T, header)
    theirs = osculate.read(tmp_path / "field.nrrd").to_nibabel()
    assert theirs.header.get_intent()[0] == "vector" and np.allclose(theirs.dataobj, SHIFT)


def test_a_nibabel_field_is_a_transform(tmp_path):
    assert_shifts(nibabel.load(field_in_ras(tmp_path)))
    velocities = saved(tmp_path, np.zeros((4, 4, 4, 1, 3), "f4"), "vector", name="NREG_VEL_STEP")
    for field in (nibabel.load(velocities), osculate.read(velocities)):
        with pytest.raises(ValueError, match="velocities"):
            osculate.resample(SCAN, transform=field)


def test_points_from_a_file(tmp_path):
    point = SCAN.affine[:3] @ [3, 4, 5, 1]
    row = ",".join(map(str, RAS[:3, :3] @ point))
    (tmp_path / "points.fcsv").write_text(f"# CoordinateSystem = RAS\n# columns = id,x,y,z\n1,{row}\n")
    assert np.allclose(osculate.Spline(SCAN).sample(tmp_path / "points.fcsv"), SCAN.array[5, 4, 3], atol=1e-3)


def test_a_spacing_too_small_for_float32_survives_in_nifti(tmp_path):
    affine = np.diag([1e-60, 1e-60, 1e-60, 1.0])
    affine[:3, 3] = 2.0**90
    osculate.write(osculate.Image(np.zeros((2, 3, 4), np.uint8), affine=affine), tmp_path / "tiny.nii")
    assert np.allclose(osculate.read(tmp_path / "tiny.nii").spacing, 1e-60, rtol=1e-9, atol=0)
