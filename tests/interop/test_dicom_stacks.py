"""How frames that pydicom wrote are put on a grid, and in order."""

import numpy as np
import pytest
from dicom_files import AXIAL, axial_slices, instance, item, save
from programs import attempt, info, load, osculate

# Rows and columns of a double oblique slice.
OBLIQUE = np.array([[2, -1, 2], [-1, 2, 2]]) / 3
NORMAL = np.cross(*OBLIQUE)
ORIGIN = np.array([-61.537, 20.281, 98.764])


def oblique_positions(step, indexes, decimals):
    return (ORIGIN + np.outer(step * np.array(indexes), NORMAL)).round(decimals).tolist()


def oblique_series(positions):
    shared = {"PixelSpacing": [1, 1], "ImageOrientationPatient": OBLIQUE.ravel().round(6).tolist()}
    return [instance("4", "MR", np.zeros((2, 2), "u2"), ImagePositionPatient=p, **shared) for p in positions]


@pytest.mark.parametrize("decimals", [1, 2])
@pytest.mark.parametrize("step", [0.3125, 0.47, 0.625, 3.31])
def test_rounded_positions_are_regular_unless_a_slice_is_missing(tmp_path, decimals, step):
    positions = oblique_positions(step, range(40), decimals)
    whole = info(save(tmp_path / "whole", oblique_series(positions)))
    assert whole["geometry"] == "regular"
    assert whole["spacing"][2] == pytest.approx(step, abs=0.2 / 39)
    gapped = axial_slices("4", "MR", np.zeros((4, 2, 2), "u2"))
    for dataset, z in zip(gapped, [0, 1, 3, 4], strict=True):
        dataset.ImagePositionPatient = [0, 0, round(z * step, decimals)]
    assert info(save(tmp_path / "gapped", gapped))["geometry"] == "uneven"


def segmentation(positions, **attributes):
    frames = [item(PlanePositionSequence=[item(ImagePositionPatient=position)]) for position in positions]
    usual = {"SegmentationType": "BINARY", "PixelSpacing": [1, 1], "ImageOrientationPatient": AXIAL}
    masks = np.ones((len(frames), 2, 2), "u1")
    return instance("66.4", "SEG", masks, PerFrameFunctionalGroupsSequence=frames, **usual | attributes)


def test_a_segmentation_at_rounded_positions_is_regular(tmp_path):
    marked = [0, 1, 2, 6, 7, 12]
    source = segmentation(oblique_positions(3.31, marked, 1), SpacingBetweenSlices=3.31)
    source.ImageOrientationPatient = OBLIQUE.ravel().round(6).tolist()
    folder = save(tmp_path / "in", [source])
    assert info(folder)["geometry"] == "regular"
    assert np.flatnonzero(load(folder)[:, 0, 0]).tolist() == marked


def test_lone_frames_on_overlapping_slices_do_not_merge(tmp_path):
    ct = save(tmp_path / "ct", axial_slices("2", "CT", np.zeros((16, 2, 2), "i2")))
    source = segmentation([[0, 0, 2 * z] for z in (5, 9, 13)], SliceThickness=2.5)
    [warning] = osculate("resample", save(tmp_path / "in", [source]), "out.nrrd", "--like", ct)
    assert "is assumed" in warning
    assert np.flatnonzero(load("out.nrrd")[:, 0, 0]).tolist() == [5, 9, 13]


def time_series(tmp_path, **by_volume):
    """Two slices of each volume, whose values are its index. Instance numbers follow the volumes."""
    count = len(next(iter(by_volume.values())))
    slices = []
    for index in range(count):
        own = {keyword: values[index] for keyword, values in by_volume.items()}
        slices += axial_slices("4", "MR", np.full((2, 2, 2), index, "u2"), RepetitionTime=2000, **own)
    return save(tmp_path / "in", slices)


@pytest.mark.parametrize("triggers", [[410, 350, 470, 365, 440], [1250, 0, 0, 0, 0], [0, 300, 600, 0, 300, 600]])
def test_trigger_times_that_are_no_film_leave_the_instances_in_order(tmp_path, triggers):
    assert load(time_series(tmp_path, TriggerTime=triggers))[:, 0, 0, 0].tolist() == list(range(len(triggers)))


@pytest.mark.parametrize(
    "by_volume",
    [
        {"AcquisitionTime": ["100000", "100008", "100010", "100012", "100014"]},
        {"AcquisitionTime": ["100000", "100004", "100008"], "DiffusionBValue": [0, 1000, 1000]},
        {"TriggerTime": [0, 2010, 3990]},
    ],
    ids=["dummy scans", "averaged diffusion", "rough trigger times"],
)
def test_the_repetition_time_is_the_time_step(tmp_path, by_volume):
    assert info(time_series(tmp_path, **by_volume))["time_step"] == 2


def test_each_slice_of_a_film_may_have_its_own_echo_time(tmp_path):
    slices = [s for t in range(3) for s in axial_slices("4", "MR", np.full((2, 2, 2), t, "u2"), TriggerTime=40 * t)]
    for index, dataset in enumerate(slices):
        dataset.EchoTime = [1.52, 1.54][index % 2]
    assert osculate("convert", save(tmp_path / "in", slices), "out.npy") == []
    assert np.load("out.npy")[:, :, 0, 0].tolist() == [[0, 0], [1, 1], [2, 2]]


def test_numbered_slices_are_as_far_apart_as_the_header_says(tmp_path):
    frames = [item(FrameContentSequence=[item(InStackPositionNumber=number)]) for number in (1, 2, 3)]
    shared = item(PixelMeasuresSequence=[item(PixelSpacing=[0.004, 0.012], SliceThickness=0.12)])
    source = instance("77.1.5.4", "OPT", np.zeros((3, 2, 2), "u1"), PerFrameFunctionalGroupsSequence=frames)
    source.SharedFunctionalGroupsSequence = [shared]
    found = info(save(tmp_path / "in", [source]))
    assert (found["geometry"], found["spacing"]) == ("spacing_only", pytest.approx([0.012, 0.004, 0.12]))


def test_frames_with_a_thickness_are_not_passed_off_as_time(tmp_path):
    source = instance("7.3", "OT", np.zeros((3, 2, 2), "u2"), SliceThickness=2)
    [warning] = osculate("convert", save(tmp_path / "in", [source]), "out.npy")
    assert "may be slices" in warning


def test_an_enhanced_angiogram_has_the_spacing_of_its_detector(tmp_path):
    shared = item(FramePixelDataPropertiesSequence=[item(ImagerPixelSpacing=[0.3, 0.2])])
    source = instance("12.1.1", "XA", np.zeros((2, 2), "u2"), SharedFunctionalGroupsSequence=[shared])
    assert info(save(tmp_path / "in", [source]))["spacing"][:2] == [0.2, 0.3]


@pytest.mark.parametrize(("character_set", "text"), [("ISO_IR 166", "ศีรษะ"), ("ISO_IR 13", "ﾔﾏﾀﾞ")])
def test_a_listed_description_keeps_its_combining_marks(tmp_path, character_set, text):
    volume = np.zeros((2, 2, 2), "i2")
    described = axial_slices("2", "CT", volume, SpecificCharacterSet=character_set, SeriesDescription=text)
    other = axial_slices("2", "CT", volume, SeriesInstanceUID="2.25.3")
    assert f'"{text}"' in attempt("info", save(tmp_path / "in", described + other)).stdout
