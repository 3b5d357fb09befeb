"""pydicom and SimpleITK as witnesses of the DICOM that the command reads and writes."""

import subprocess
import sys
from datetime import UTC, datetime

import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from programs import BINARY
from pydicom.data import get_testdata_file
from pydicom.pixels.processing import apply_color_lut, apply_modality_lut
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian, generate_uid
from pydicom.valuerep import format_number_as_ds

RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
TILT = np.radians(20)
TILTED = np.array([[1, 0, 0], [0, np.cos(TILT), -np.sin(TILT)]])
PIXEL = (0.9, 1.1)  # along x and y
ROWS, COLUMNS = 40, 48


def osculate(*arguments):
    done = subprocess.run([BINARY, *map(str, arguments)], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done


def field(points):
    """Waves of 30 to 40 mm, between -1000 and 1000."""
    x, y, z = np.moveaxis(points, -1, 0)
    return 500 * np.sin(x / 5 + 0.3) * np.cos(y / 6) + 500 * np.sin(z / 6 + y / 20)


def plane_points(position, axes, spacing, shape):
    y, x = np.indices(shape)[..., None]
    return np.asarray(position, float) + x * spacing[0] * axes[0] + y * spacing[1] * axes[1]


def write_series(folder, heights, function=field):
    """Has pydicom write a tilted CT, shuffled and with a rescale for each slice. Returns the voxels' positions."""
    folder.mkdir()
    study, series, reference = generate_uid(), generate_uid(), generate_uid()
    points = np.array([plane_points([-20, -25, z], TILTED, PIXEL, (ROWS, COLUMNS)) for z in heights])
    for number, z in enumerate(np.random.default_rng(1).permutation(len(heights))):
        ds = pydicom.Dataset()
        ds.SpecificCharacterSet, ds.PatientName, ds.PatientID = "ISO_IR 100", "Müller^Zoë", "P-17"
        ds.StudyInstanceUID, ds.SeriesInstanceUID, ds.FrameOfReferenceUID = study, series, reference
        ds.SOPClassUID, ds.Modality, ds.StudyDate, ds.InstanceNumber = CTImageStorage, "CT", "20200102", number
        ds.ImagePositionPatient = [format_number_as_ds(float(value)) for value in points[z, 0, 0]]
        ds.ImageOrientationPatient = [format_number_as_ds(float(value)) for value in TILTED.flat]
        ds.PixelSpacing = list(PIXEL[::-1])
        slope, intercept = (4 + number % 3) / 100, -1100 - number
        stored = np.rint((function(points[z]) - intercept) / slope).astype(np.uint16)
        ds.set_pixel_data(stored, "MONOCHROME2", 16)
        ds.RescaleSlope, ds.RescaleIntercept = slope, intercept
        ds.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        ds.save_as(folder / f"IM{number}", enforce_file_format=True)
    return points


def grid_points(affine, shape):
    """The positions of an array's voxels, for the shape (z, y, x)."""
    return np.stack(np.indices(shape)[::-1], axis=-1) @ affine[:3, :3].T + affine[:3, 3]


def by_pydicom(path):
    """The real values and the positions of a file or a series, slice after slice."""
    values, points = [], []
    for ds in map(pydicom.dcmread, sorted(path.iterdir()) if path.is_dir() else [path]):
        for _ in ds.iterall():
            pass  # each value is checked against its type as it is parsed
        if "SharedFunctionalGroupsSequence" in ds:
            shared = ds.SharedFunctionalGroupsSequence[0]
            measures, orientation = shared.PixelMeasuresSequence[0], shared.PlaneOrientationSequence[0]
            places = [frame.PlanePositionSequence[0] for frame in ds.PerFrameFunctionalGroupsSequence]
        else:
            measures, orientation, places = ds, ds, [ds]
        axes, shape = np.reshape(orientation.ImageOrientationPatient, (2, 3)), (ds.Rows, ds.Columns)
        values.extend(apply_modality_lut(ds.pixel_array, ds).reshape(-1, *shape))
        points.extend(plane_points(p.ImagePositionPatient, axes, measures.PixelSpacing[::-1], shape) for p in places)
    return np.array(values), np.array(points)


def by_simpleitk(path):
    image = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(path)) if path.is_dir() else str(path))
    affine = np.eye(4)
    affine[:3, :3] = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    affine[:3, 3] = image.GetOrigin()
    values = sitk.GetArrayFromImage(image)
    return values, grid_points(affine, values.shape)


def by_nibabel(path):
    image = nibabel.load(path)
    values = image.get_fdata().T
    return values, grid_points(RAS_TO_LPS @ image.affine, values.shape)


@pytest.fixture(autouse=True)
def strict_pydicom(request, monkeypatch):
    if "sample" not in request.fixturenames:
        monkeypatch.setattr(pydicom.config.settings, "reading_validation_mode", pydicom.config.RAISE)


@pytest.mark.parametrize("reader", [by_pydicom, by_simpleitk])
@pytest.mark.parametrize("output", ["series/", "volume.dcm"])
@pytest.mark.parametrize("handedness", [1, -1])
@pytest.mark.parametrize(("dtype", "scale"), [("u1", 1), ("i2", -100), ("u2", 250), ("i4", 9999), ("f4", -0.0137)])
def test_others_find_our_values_at_our_positions(tmp_path, reader, output, handedness, dtype, scale):
    values = (np.random.default_rng(2).integers(0, 256, (4, 5, 7)) * scale).astype(dtype)
    affine = np.eye(4)
    affine[:3, :3] = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3 * [0.7, 1.3, 2.5 * handedness]
    affine[:3, 3] = [-101.25, 33.5, 870.125]
    nibabel.Nifti1Image(values.T, RAS_TO_LPS @ affine).to_filename(tmp_path / "in.nii")
    osculate("convert", tmp_path / "in.nii", f"{tmp_path}/{output}")
    found, points = reader(tmp_path / output)
    half_step = np.ptp(values) / 65000 if dtype == "f4" else 0
    np.testing.assert_allclose(found[::handedness], values, rtol=0, atol=half_step)
    np.testing.assert_allclose(points[::handedness], grid_points(affine, values.shape), rtol=0, atol=1e-4)


@pytest.mark.parametrize("output", ["series/", "volume.dcm"])
def test_output_is_derived_and_opens_beside_its_source(tmp_path, output):
    points = write_series(tmp_path / "ct", [0, 2, 4, 5, 9])
    osculate("convert", tmp_path / "ct", f"{tmp_path}/{output}")
    values, found = by_pydicom(tmp_path / output)
    np.testing.assert_allclose(found, points, rtol=0, atol=1e-6)
    np.testing.assert_allclose(values, field(points), rtol=0, atol=0.05)
    sources = [pydicom.dcmread(file) for file in (tmp_path / "ct").iterdir()]
    written = [pydicom.dcmread(file) for file in tmp_path.rglob("*.dcm")]
    assert len({ds.SOPInstanceUID for ds in sources + written}) == len(sources + written)
    assert len({ds.SeriesInstanceUID for ds in written}) == 1
    for ds in written:
        assert ds.ImageType[0] == "DERIVED" and ds.SeriesInstanceUID != sources[0].SeriesInstanceUID
        assert ds.file_meta.MediaStorageSOPInstanceUID == ds.SOPInstanceUID and ds.SOPInstanceUID.is_valid
        made = datetime.strptime(f"{ds.ContentDate}{ds.ContentTime}Z", "%Y%m%d%H%M%S%z")
        assert 0 <= (datetime.now(UTC) - made).total_seconds() < 3600
        assert (ds.SOPClassUID == CTImageStorage) == output.endswith("/")
        for keyword in ["PatientName", "PatientID", "StudyInstanceUID", "StudyDate", "FrameOfReferenceUID", "Modality"]:
            assert ds.get(keyword) == sources[0].get(keyword)


@pytest.mark.parametrize("sample", ["CT_small.dcm", "MR_small.dcm", "examples_rgb_color.dcm", "rtdose.dcm"])
def test_simpleitk_finds_a_scan_unchanged(tmp_path, sample):
    source = get_testdata_file(sample, download=False)
    osculate("convert", source, tmp_path / "out.dcm")
    before, after = sitk.ReadImage(source), sitk.ReadImage(tmp_path / "out.dcm")
    ds = pydicom.dcmread(source)
    real = apply_modality_lut(ds.pixel_array, ds) * float(ds.get("DoseGridScaling", 1))
    # SimpleITK leaves a dose's scaling to its caller.
    scaling = float(pydicom.dcmread(tmp_path / "out.dcm").get("DoseGridScaling", 1))
    np.testing.assert_allclose(sitk.GetArrayFromImage(after).squeeze() * scaling, real, rtol=0, atol=1e-5)
    np.testing.assert_allclose(after.GetOrigin() + after.GetDirection(), before.GetOrigin() + before.GetDirection())
    np.testing.assert_allclose(after.GetSpacing()[:2], before.GetSpacing()[:2])


@pytest.mark.parametrize("output", ["series/", "volume.dcm"])
def test_a_time_series_keeps_its_order_and_its_step(tmp_path, output):
    image = nibabel.Nifti1Image(np.arange(72, dtype=np.int16).reshape(3, 2, 4, 3), np.eye(4))
    image.header.set_zooms([1, 1, 1, 2.5])
    image.header.set_xyzt_units("mm", "sec")
    image.to_filename(tmp_path / "in.nii")
    osculate("convert", tmp_path / "in.nii", f"{tmp_path}/{output}")
    np.testing.assert_array_equal(by_pydicom(tmp_path / output)[0], image.get_fdata().T.reshape(12, 2, 3))
    osculate("convert", tmp_path / output, tmp_path / "back.nii")
    back = nibabel.load(tmp_path / "back.nii")
    np.testing.assert_array_equal(back.get_fdata(), image.get_fdata())
    assert back.header.get_zooms()[3] == 2.5


def test_pet_keeps_what_uptake_values_need(tmp_path):
    source, dose = pydicom.dcmread(get_testdata_file("CT_small.dcm", download=False)), pydicom.Dataset()
    dose.RadionuclideTotalDose, dose.RadionuclideHalfLife, dose.RadiopharmaceuticalStartTime = 3.7e8, 6586.2, "101500"
    source.Modality, source.Units, source.DecayCorrection, source.PatientWeight = "PT", "BQML", "START", 70
    source.RadiopharmaceuticalInformationSequence = [dose]
    source.save_as(tmp_path / "pet.dcm")
    osculate("convert", tmp_path / "pet.dcm", tmp_path / "out.dcm")
    written = pydicom.dcmread(tmp_path / "out.dcm")
    assert written.SOPClassUID == pydicom.uid.PositronEmissionTomographyImageStorage
    assert written.RadiopharmaceuticalInformationSequence[0] == dose
    for keyword in ["Units", "DecayCorrection", "PatientWeight", "SeriesDate", "SeriesTime"]:
        assert written[keyword] == source[keyword]


def test_resample_straightens_a_tilted_uneven_series(tmp_path):
    heights = np.cumsum(np.repeat([1.5, 2.5, 1.0, 2.0], 10))
    points = write_series(tmp_path / "ct", heights)
    osculate("resample", tmp_path / "ct", tmp_path / "out.nii.gz", "--spacing", 1)
    values, centres = by_nibabel(tmp_path / "out.nii.gz")
    affine = RAS_TO_LPS @ nibabel.load(tmp_path / "out.nii.gz").affine
    np.testing.assert_allclose(affine[:3, :3].T @ affine[:3, :3], np.eye(3), atol=1e-6)

    # Nothing is cut off: each voxel of the series lies within the output's outer faces.
    indexes = (points - affine[:3, 3]) @ np.linalg.inv(affine[:3, :3]).T
    assert (indexes >= -0.5).all() and (indexes <= np.array(values.shape[::-1]) - 0.5).all()

    # Away from the faces, where mirroring takes over, the field is met ten times better than linear interpolation's
    # bound of h² max|f''| / 8, which is 11 along z alone.
    basis = np.array([*(TILTED * np.array(PIXEL)[:, None]), [0, 0, 1]])
    x, y, z = np.moveaxis((centres - [-20, -25, 0]) @ np.linalg.inv(basis), -1, 0)
    inside = (x > 6) & (x < COLUMNS - 7) & (y > 6) & (y < ROWS - 7) & (z > heights[6]) & (z < heights[-7])
    assert inside.sum() > 30_000
    assert np.abs(values - field(centres))[inside].max() < 1.1


def test_the_spline_does_not_swing_beside_a_wide_gap(tmp_path):
    noise = np.random.default_rng(3)
    heights = np.r_[np.arange(12.0), 60 + np.arange(12.0)]
    write_series(tmp_path / "ct", heights, lambda points: np.full(points.shape[:2], noise.choice([-100.0, 100.0])))
    done = osculate("resample", tmp_path / "ct", tmp_path / "out.nii.gz", "--spacing", 1)
    assert "gap of 46.04 mm lies between slices 11 and 12" in done.stderr
    # On even steps such a signal reaches up to 1.9 times its size. A slope carried across the gap would give 10 times.
    assert np.abs(by_nibabel(tmp_path / "out.nii.gz")[0]).max() < 200


# Files that come with pydicom, by the witness that can decode them and the difference that rounding allows.
BY_PYDICOM = {
    0: "ExplVR_BigEnd MR_small_RLE MR_small_padded SC_rgb_rle_16bit_2frame SC_rgb_rle_32bit SC_rgb_small_odd_big_endian"
    " examples_overlay examples_palette image_dfl examples_jpeg2k",
    1: "SC_jpeg_no_color_transform SC_rgb_jpeg_app14_dcmd SC_rgb_dcmtk_+eb+cr SC_rgb_dcmtk_+eb+cy+s2"
    " SC_rgb_small_odd_jpeg SC_ybr_full_422_uncompressed JPEG2000 693_J2KI",
}
BY_SIMPLEITK = {
    0: "JPEGLSNearLossless_08 JPEGLSNearLossless_16 MR_small_jpeg_ls_lossless SC_rgb_jls_lossy_line"
    " SC_rgb_jls_lossy_sample SC_rgb_jpeg_gdcm GDCMJ2K_TextGBR",
    1: "JPGExtended JPEG-lossy",
}


def pydicom_values(path):
    ds = pydicom.dcmread(path)
    palette = ds.PhotometricInterpretation == "PALETTE COLOR"
    return (apply_color_lut if palette else apply_modality_lut)(ds.pixel_array, ds)


def simpleitk_values(path):
    return sitk.GetArrayFromImage(sitk.ReadImage(path))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("sample", "witness", "tolerance"),
    [
        (name, witness, tolerance)
        for witness, table in [(pydicom_values, BY_PYDICOM), (simpleitk_values, BY_SIMPLEITK)]
        for tolerance, names in table.items()
        for name in names.split()
    ],
)
def test_we_decode_what_others_decode(tmp_path, sample, witness, tolerance):
    path = get_testdata_file(f"{sample}.dcm", download=False)
    osculate("convert", path, tmp_path / "out.npy")
    ours = np.load(tmp_path / "out.npy").squeeze().astype(float)
    np.testing.assert_allclose(ours, witness(path).squeeze(), rtol=0, atol=tolerance)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on address space works only on Linux")
@pytest.mark.parametrize("sample", ["MR_small.dcm", "MR_small_RLE.dcm", "MR_small_jp2klossless.dcm", "image_dfl.dcm"])
def test_a_lying_header_is_refused_under_a_memory_cap(tmp_path, sample):
    ds = pydicom.dcmread(get_testdata_file(sample, download=False))
    ds.Rows = ds.Columns = 40_000
    ds.save_as(tmp_path / "lie.dcm")
    command = ["sh", "-c", 'ulimit -v 500000; exec "$0" info "$1"', BINARY, tmp_path / "lie.dcm"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "truncated" in done.stderr
