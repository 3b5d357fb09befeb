"""What a DICOM output still means. dciodvfy checks every one against the standard."""

from datetime import datetime

import nrrd
import numpy as np
import pydicom
import pytest
from dicom_files import AXIAL, STORAGE, axial_slices, instance, item, load_valid, save
from programs import osculate
from pydicom.data import get_testdata_file

HALF_LIFE, INJECTED, GRAMS = 6586.2, 3e8, 70_000
PHILIPS_SUV, PHILIPS_ACTIVITY, GE_SCAN, SIEMENS_DECAY = 0x70531000, 0x70531009, 0x0009100D, 0x00711022
MR = {"ScanningSequence": "GR", "SequenceVariant": "SP", "RepetitionTime": 50}


def noise(shape, dtype):
    return np.random.default_rng(0).integers(0, 999, shape).astype(dtype)


def real(dataset):
    return dataset.pixel_array * float(dataset.get("RescaleSlope", 1)) + float(dataset.get("RescaleIntercept", 0))


def shift(tmp_path, x=0, z=0):
    np.savetxt(tmp_path / "shift.txt", [[1, 0, 0, x], [0, 1, 0, 0], [0, 0, 1, z], [0, 0, 0, 1]])
    return tmp_path / "shift.txt"


def pet(volume, times=("100000",), **attributes):
    """Equally many slices for each bed, whose times are given from the lowest up."""
    drug = item(
        RadiopharmaceuticalStartTime="090000",
        RadionuclideTotalDose=INJECTED,
        RadionuclideHalfLife=HALF_LIFE,
        RadionuclideCodeSequence=[],
    )
    usual = {
        "RescaleSlope": 1,
        "RescaleIntercept": 0,
        "SeriesDate": "20200101",
        "SeriesTime": "100000",
        "AcquisitionDate": "20200101",
        "PatientWeight": GRAMS / 1000,
        "Units": "BQML",
        "CountsSource": "EMISSION",
        "DecayCorrection": "START",
        "DecayFactor": 1,
        "SeriesType": ["WHOLE BODY", "IMAGE"],
        "RadiopharmaceuticalInformationSequence": [drug],
    }
    slices = axial_slices("128", "PT", volume, **usual | attributes)
    for z, dataset in enumerate(slices):
        dataset.AcquisitionTime = times[z * len(times) // len(slices)]
        dataset.FrameReferenceTime = 1000 * (seconds(dataset.AcquisitionTime) - seconds(min(times)) + 90)
        if dataset.DecayCorrection == "NONE":
            del dataset.DecayFactor
    return slices


def seconds(time):
    """Since the injection."""
    return (datetime.strptime(f"{time[:6]}Z", "%H%M%S%z") - datetime.strptime("090000Z", "%H%M%S%z")).total_seconds()


def suv(slices):
    """By body weight, after the rules of QIBA's vendor-neutral pseudo-code."""
    start = min(slices[0].SeriesTime, *(dataset.AcquisitionTime for dataset in slices))

    def factor(dataset):
        if PHILIPS_SUV in dataset:
            return float(dataset[PHILIPS_SUV].value)
        time = dataset.AcquisitionTime if dataset.DecayCorrection == "NONE" else start
        time = next((dataset[tag].value[8:] for tag in (GE_SCAN, SIEMENS_DECAY) if tag in dataset), time)
        return GRAMS / (INJECTED * 2 ** (-seconds(time) / HALF_LIFE))

    return np.array([real(dataset) * factor(dataset) for dataset in slices])


@pytest.mark.parametrize(
    "options",
    [["--scale", 2], ["--crop", "0:8,0:8,0:3"], ["--orient", "PIR"], ["--spacing", 3], ["--transform", "SHIFT"]],
)
def test_pet_that_was_stamped_after_its_beds_keeps_its_uptake(tmp_path, options):
    source = pet(np.full((10, 8, 8), 5000, "u2"), times=["101800", "100000"], SeriesTime="113000")
    options = [shift(tmp_path, z=-10) if option == "SHIFT" else option for option in options]
    assert osculate("resample", save(tmp_path / "in", source), f"{tmp_path}/out/", "--fill", 5000, *options) == []
    np.testing.assert_allclose(suv(load_valid(tmp_path / "out")), suv(source)[0, 0, 0], rtol=1e-4)


def test_pet_without_decay_correction_keeps_each_slices_time_and_warns_where_slices_mix(tmp_path):
    source = pet(noise((4, 8, 8), "u2"), times=["100000", "103000"], DecayCorrection="NONE")
    folder = save(tmp_path / "in", source)
    assert osculate("resample", folder, f"{tmp_path}/flipped/", "--orient", "LPI") == []
    np.testing.assert_allclose(suv(load_valid(tmp_path / "flipped")), suv(source))
    [warning] = osculate("resample", folder, f"{tmp_path}/fine/", "--scale", 2)
    assert "not corrected for decay" in warning
    assert [dataset.AcquisitionTime for dataset in load_valid(tmp_path / "fine")] == ["100000"] * 4 + ["103000"] * 4


@pytest.mark.parametrize(
    ("tag", "creator", "vr", "value", "units"),
    [
        (PHILIPS_SUV, "Philips PET Private Group", "DS", "0.0005", "CNTS"),
        (PHILIPS_ACTIVITY, "Philips PET Private Group", "DS", "2.5", "CNTS"),
        (GE_SCAN, "GEMS_PETD_01", "DT", "20200101094500", "BQML"),
        (SIEMENS_DECAY, "SIEMENS MED PT", "DT", "20200101094500", "BQML"),
    ],
)
def test_pet_keeps_the_makers_private_factors(tmp_path, tag, creator, vr, value, units):
    source = pet(np.full((2, 8, 8), 5000, "u2"), Units=units)
    for dataset in source:
        dataset.private_block(tag >> 16, "SOMEBODY ELSE", create=True).add_new(tag & 0xFF, "LO", "secret")
        dataset.private_block(tag >> 16, creator, create=True).add_new(tag & 0xFF, vr, value)
    assert osculate("resample", save(tmp_path / "in", source), f"{tmp_path}/out/", "--scale", 2) == []
    for dataset in load_valid(tmp_path / "out"):
        assert str(dataset.private_block(tag >> 16, creator)[tag & 0xFF].value) == value
        assert (dataset.Units, len(dataset.group_dataset(tag >> 16))) == (units, 2)


@pytest.mark.parametrize("slopes", [[100] * 4, [0.01, 0.02, 37.5, 0.5], [100, 3, 70, 1]])
def test_pet_stays_16_bit_pet_whatever_its_slopes(tmp_path, slopes):
    source = pet(30 * noise((4, 8, 8), "i2"), Units="GML", SUVType="LBMJAMES128")
    for dataset, slope in zip(source, slopes, strict=True):
        dataset.RescaleSlope = slope
    folder = save(tmp_path / "in", source)
    assert osculate("convert", folder, f"{tmp_path}/same/") == []
    np.testing.assert_allclose(suv(load_valid(tmp_path / "same")), suv(source))
    osculate("resample", folder, tmp_path / "out.npy", "--scale", "2,2,1")
    assert osculate("resample", folder, f"{tmp_path}/out/", "--scale", "2,2,1") == []
    for dataset, wanted in zip(load_valid(tmp_path / "out"), np.load(tmp_path / "out.npy"), strict=True):
        assert (dataset.SOPClassUID, dataset.BitsAllocated, dataset.RescaleIntercept) == (STORAGE + "128", 16, 0)
        assert dataset.SUVType == "LBMJAMES128"
        np.testing.assert_allclose(real(dataset), wanted, rtol=0, atol=np.abs(wanted).max() / 65_000)


def test_dynamic_pet_keeps_the_times_of_each_volume(tmp_path):
    shared = {"SeriesType": ["DYNAMIC", "IMAGE"], "FrameOfReferenceUID": "2.25.3"}
    times = ["100000", "100030", "100200"]
    source = [dataset for time in times for dataset in pet(noise((2, 8, 8), "u2"), times=[time], **shared)]
    folder = save(tmp_path / "in", source)
    assert osculate("resample", folder, f"{tmp_path}/all/", "--scale", "2,2,1") == []
    written = load_valid(tmp_path / "all")
    assert [dataset.AcquisitionTime for dataset in written] == [dataset.AcquisitionTime for dataset in source]
    assert (written[5].NumberOfTimeSlices, written[5].NumberOfSlices, written[5].ImageIndex) == (3, 2, 6)
    assert osculate("convert", folder, f"{tmp_path}/one/", "--frame", 2) == []
    assert {dataset.AcquisitionTime for dataset in load_valid(tmp_path / "one")} == {"100200"}


def dose(gray, **attributes):
    plan = item(ReferencedSOPClassUID=STORAGE + "481.5", ReferencedSOPInstanceUID="2.25.9")
    usual = {
        "PixelSpacing": [2, 2],
        "ImageOrientationPatient": AXIAL,
        "ImagePositionPatient": [4, 4, 4],
        "GridFrameOffsetVector": [0, 3, 6, 10],
        "DoseGridScaling": 1e-6,
        "DoseUnits": "GY",
        "DoseType": "PHYSICAL",
        "DoseSummationType": "PLAN",
        "ReferencedRTPlanSequence": [plan],
    }
    return instance("481.2", "RTDOSE", np.rint(gray * 1e6).astype("u4"), **usual | attributes)


@pytest.mark.parametrize("output", ["dose.dcm", "dose/"])
def test_a_dose_stays_a_dose_and_is_zero_outside(tmp_path, output):
    ct = axial_slices("2", "CT", np.zeros((10, 16, 16), "i2"))
    source = dose(20 + 0.1 * np.indices((4, 5, 5)).sum(0), FrameOfReferenceUID=ct[0].FrameOfReferenceUID)
    job = ["resample", save(tmp_path / "in", [source]), "--like", save(tmp_path / "ct", ct)]
    osculate(*job, tmp_path / "out.npy")
    assert osculate(*job, f"{tmp_path}/{output}") == []
    written = load_valid(tmp_path / output)
    gray = np.reshape([dataset.pixel_array * float(dataset.DoseGridScaling) for dataset in written], (10, 16, 16))
    np.testing.assert_allclose(gray, np.load(tmp_path / "out.npy"), rtol=0, atol=1e-6)
    assert gray[0, 0, 0] == 0 and gray[2, 4, 4] == pytest.approx(20)
    heights = [d.ImagePositionPatient[2] + np.array(d.get("GridFrameOffsetVector", [0])) for d in written]
    assert np.ravel(heights).tolist() == list(range(0, 20, 2))
    for keyword in [
        "SOPClassUID",
        "Modality",
        "DoseUnits",
        "DoseType",
        "FrameOfReferenceUID",
        "ReferencedRTPlanSequence",
    ]:
        assert written[0].get(keyword) == source.get(keyword)


def test_a_dose_that_rings_below_zero_says_so(tmp_path):
    gray = np.zeros((4, 9, 9))
    gray[:, 4:] = 60
    source = dose(gray, GridFrameOffsetVector=[0, 3, 6, 9])
    [warning] = osculate("resample", save(tmp_path / "in", [source]), tmp_path / "out.dcm", "--scale", "3,3,1")
    [written] = load_valid(tmp_path / "out.dcm")
    assert "written as 0" in warning and written.GridFrameOffsetVector == [0, 3, 6, 9]
    assert (written.pixel_array[:, :10] * float(written.DoseGridScaling)).max() < 5


def test_the_frame_of_reference_is_that_of_the_positions(tmp_path):
    fixed, moving = (axial_slices("4", "MR", noise((4, 8, 8), "u2"), **MR) for _ in range(2))
    folders = {"fixed": save(tmp_path / "fixed", fixed), "moving": save(tmp_path / "moving", moving)}
    osculate("convert", folders["moving"], tmp_path / "moving.nii")
    names = {fixed[0].FrameOfReferenceUID: "fixed", moving[0].FrameOfReferenceUID: "moving"}
    cases = [
        (["--scale", 2], "moving"),
        (["--like", tmp_path / "moving.nii"], "moving"),
        (["--like", folders["fixed"], "--transform", shift(tmp_path, x=1)], "fixed"),
        (["--like", tmp_path / "moving.nii", "--transform", shift(tmp_path, x=1)], "new"),
        (["--transform", shift(tmp_path, x=1)], "new"),
    ]
    for number, (options, wanted) in enumerate(cases):
        assert osculate("resample", folders["moving"], f"{tmp_path}/{number}/", *options) == []
        assert names.get(load_valid(tmp_path / str(number))[0].FrameOfReferenceUID, "new") == wanted, options
    [warning] = osculate("resample", folders["moving"], tmp_path / "out.nii", "--like", folders["fixed"])
    assert "frame" in warning


def test_each_echo_keeps_its_time(tmp_path):
    shared = MR | {"FrameOfReferenceUID": "2.25.3"}
    source = [s for time in (20, 5) for s in axial_slices("4", "MR", noise((2, 4, 4), "u2"), EchoTime=time, **shared)]
    osculate("convert", save(tmp_path / "in", source), f"{tmp_path}/out/")
    assert [dataset.EchoTime for dataset in load_valid(tmp_path / "out")] == [5, 5, 20, 20]


@pytest.mark.parametrize(("time", "sequence"), [(0, "RM"), (900, "IR")])
def test_only_an_inversion_recovery_has_an_inversion_time(tmp_path, time, sequence):
    source = axial_slices("4", "MR", noise((2, 4, 4), "u2"), InversionTime=time, DeidentificationMethod="")
    osculate("convert", save(tmp_path / "in", source), f"{tmp_path}/out/")
    written = load_valid(tmp_path / "out")[0]
    assert (written.ScanningSequence, written.get("InversionTime", 0)) == (sequence, time)


def test_signed_values_with_a_slope_stay_exact_in_one_file(tmp_path):
    stored = noise((2, 4, 4), "i2") - 500
    source = axial_slices("4", "MR", stored, RescaleSlope=0.375, RescaleIntercept=0, **MR)
    osculate("convert", save(tmp_path / "in", source), tmp_path / "out.dcm")
    np.testing.assert_array_equal(real(load_valid(tmp_path / "out.dcm")[0]), stored * 0.375)


@pytest.mark.parametrize("sample", ["CT_small.dcm", "MR_small.dcm", "rtdose.dcm"])
def test_a_real_scan_keeps_its_class_without_a_word(tmp_path, sample):
    source = get_testdata_file(sample, download=False)
    assert osculate("resample", source, f"{tmp_path}/out/", "--scale", 1.5) == []
    assert pydicom.dcmread(tmp_path / "out/0001.dcm").SOPClassUID == pydicom.dcmread(source).SOPClassUID


@pytest.mark.parametrize(
    ("modality", "output", "options", "cause"),
    [
        ("CT", "out.dcm", [], "only a series"),
        ("CT", "out/", ["--dtype", "u8"], "8-bit"),
        ("PT", "out.dcm", [], "uptake values"),
        ("PT", "out/", ["--window", "100,200"], "grey levels"),
        ("NM", "out/", [], "no longer NM"),
    ],
)
def test_a_class_that_cannot_be_kept_is_told(tmp_path, modality, output, options, cause):
    slices = axial_slices({"CT": "2", "PT": "128", "NM": "20"}[modality], modality, noise((3, 4, 4), "i2"))
    [warning] = osculate("convert", save(tmp_path / "in", slices), f"{tmp_path}/{output}", *options)
    assert cause in warning and load_valid(tmp_path / output)[0].SOPClassUID.startswith(STORAGE + "7")
    assert osculate("convert", tmp_path / output, tmp_path / "again.dcm") == []


@pytest.mark.parametrize("output", ["out.dcm", "out/"])
@pytest.mark.parametrize("shape", [(4, 4), (3, 4, 4)])
def test_no_millimetres_are_made_up(tmp_path, output, shape):
    np.save(tmp_path / "in.npy", noise(shape, "u1"))
    osculate("resample", tmp_path / "in.npy", f"{tmp_path}/{output}", "--scale", "4,2,1")
    for dataset in load_valid(tmp_path / output):
        keywords = {element.keyword for element in dataset.iterall()}
        assert not keywords & {"PixelSpacing", "SliceThickness", "ImagePositionPatient", "FrameOfReferenceUID"}
        assert dataset.PixelAspectRatio[0] == 2 * dataset.PixelAspectRatio[1]


def test_a_segmentation_is_labels_and_keeps_its_names_and_colours(tmp_path):
    masks = np.zeros((2, 8, 8), "u1")
    masks[:, 2:6, 2:6] = 1
    # The second colour is sRGB's red.
    segments = [
        item(SegmentNumber=1, SegmentLabel="Läsion", RecommendedDisplayCIELabValue=[65535, 32896, 32896]),
        item(SegmentNumber=2, SegmentLabel="Ader", RecommendedDisplayCIELabValue=[34891, 53480, 50167]),
    ]
    frames = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, z])],
            SegmentIdentificationSequence=[item(ReferencedSegmentNumber=number)],
        )
        for number, z in [(1, 2), (2, 6)]
    ]
    source = instance("66.4", "SEG", masks, SpecificCharacterSet="ISO_IR 100", SegmentationType="BINARY")
    source.update({"PixelSpacing": [1, 1], "SpacingBetweenSlices": 2, "ImageOrientationPatient": AXIAL})
    source.update({"SegmentSequence": segments, "PerFrameFunctionalGroupsSequence": frames})
    folder = save(tmp_path / "in", [source])
    osculate("resample", folder, tmp_path / "out.npy", "--scale", 3, "--dtype", "f32")
    wanted = np.zeros((2, 9, 24, 24))
    wanted[0, :3, 6:18, 6:18] = wanted[1, 6:, 6:18, 6:18] = 1
    found = np.load(tmp_path / "out.npy")
    # The blocks' edges are rounded off, and nothing is added.
    assert set(np.unique(found)) == {0, 1} and (found <= wanted).all() and found.sum() > 0.85 * wanted.sum()
    osculate("convert", folder, tmp_path / "out.seg.nrrd")
    header = nrrd.read_header(str(tmp_path / "out.seg.nrrd"))
    assert (header["Segment1_Name"], header["Segment1_Layer"], header["Segment1_LabelValue"]) == ("Ader", "1", "1")
    assert "Läsion".encode() in (tmp_path / "out.seg.nrrd").read_bytes()
    colours = [np.array(header[f"Segment{index}_Color"].split(), float) for index in range(2)]
    np.testing.assert_allclose(colours, [[1, 1, 1], [1, 0, 0]], atol=0.005)
    assert any("no longer a segmentation" in warning for warning in osculate("convert", folder, tmp_path / "out.dcm"))


def test_a_segmentation_of_one_frame_marks_one_slice(tmp_path):
    ct = axial_slices("2", "CT", np.zeros((5, 4, 4), "i2"))
    source = instance("66.4", "SEG", np.ones((1, 4, 4), "u1"), SegmentationType="BINARY", SliceThickness=2)
    source.update({"PixelSpacing": [1, 1], "ImageOrientationPatient": AXIAL, "ImagePositionPatient": [0, 0, 6]})
    osculate("resample", save(tmp_path / "in", [source]), tmp_path / "out.npy", "--like", save(tmp_path / "ct", ct))
    assert np.load(tmp_path / "out.npy").sum((1, 2)).tolist() == [0, 0, 0, 16, 0]
