"""dcm2niix as the witness of where the slices of a mosaic lie."""

import struct

import nibabel
import numpy as np
import pytest
from dicom_files import instance, item, save
from programs import osculate, witness

ROWS, COLUMNS, STEP = 6, 8, 3.5
COSINE, SINE = 0.96, 0.28
ORIENTATIONS = {
    "axial": [1, 0, 0, 0, 1, 0],
    "coronal": [1, 0, 0, 0, 0, -1],
    "sagittal": [0, 1, 0, 0, 0, -1],
    "oblique axial": [1, 0, 0, 0, COSINE, -SINE],
    "oblique coronal": [COSINE, SINE, 0, 0, 0, -1],
    "double oblique sagittal": [-SINE, COSINE, 0, 0.2688, 0.0784, -COSINE],
}


def csa_header(**fields):
    header = b"SV10\4\3\2\1" + struct.pack("<2I", len(fields), 77)
    for name, values in fields.items():
        header += struct.pack("<64sI4s3I", name.encode(), len(values), b"DS", 3, len(values), 77)
        for value in values:
            text = f"{value}\0".encode()
            header += struct.pack("<4I", len(text), len(text), 77, len(text)) + text + bytes(-len(text) % 4)
    return header


def tiled(volume, across, down, time_point, orientation, **attributes):
    tiles = np.zeros((across * down, ROWS, COLUMNS), np.uint16)
    tiles[: len(volume)] = volume
    picture = tiles.reshape(down, across, ROWS, COLUMNS).swapaxes(1, 2).reshape(down * ROWS, -1)
    return instance(
        "4",
        "MR",
        picture,
        ImageOrientationPatient=orientation,
        PixelSpacing=[2.5, 2],
        SliceThickness=3,
        SpacingBetweenSlices=STEP,
        RepetitionTime=1500,
        EchoTime=30,
        SeriesNumber=3,
        AcquisitionNumber=time_point + 1,
        AcquisitionTime=f"1200{1.5 * time_point:06.3f}",
        **attributes,
    )


def assert_agrees_with_dcm2niix(tmp_path, files):
    folder = save(tmp_path / "in", files)
    report = witness("dcm2niix", "-b", "n", "-f", "theirs", "-o", tmp_path, folder)
    assert (tmp_path / "theirs.nii").exists(), report
    assert osculate("convert", folder, tmp_path / "ours.nii") == []
    ours, theirs = (nibabel.as_closest_canonical(nibabel.load(tmp_path / f"{name}.nii")) for name in ("ours", "theirs"))
    np.testing.assert_array_equal(ours.get_fdata(), theirs.get_fdata())
    np.testing.assert_allclose(ours.affine, theirs.affine, atol=1e-3)
    assert ours.header.get_zooms()[3] == theirs.header.get_zooms()[3] == 1.5


def volumes(count):
    return np.random.default_rng(count).integers(1, 4000, (2, count, ROWS, COLUMNS))


@pytest.mark.parametrize("orientation", ORIENTATIONS.values(), ids=ORIENTATIONS)
@pytest.mark.parametrize(("count", "side"), [(5, 3), (16, 4)])
@pytest.mark.parametrize("reversed_numbering", [False, True])
def test_siemens(tmp_path, orientation, count, side, reversed_numbering):
    normal = np.cross(orientation[:3], orientation[3:])
    normal = normal * np.sign(normal[np.abs(normal).argmax()]) * (-1 if reversed_numbering else 1)
    header = csa_header(
        NumberOfImagesInMosaic=[count],
        SliceNormalVector=normal,
        ProtocolSliceNumber=[count - 1 if reversed_numbering else 0],
    )
    files = []
    for time_point, volume in enumerate(volumes(count)):
        file = tiled(volume, side, side, time_point, orientation, Manufacturer="SIEMENS")
        file.ImageType = ["ORIGINAL", "PRIMARY", "M", "ND", "MOSAIC"]
        file.ImagePositionPatient = [-61.5, -160.25, 98.75]
        file.private_block(0x0029, "SIEMENS CSA HEADER", create=True).add_new(0x10, "OB", header)
        files.append(file)
    assert_agrees_with_dcm2niix(tmp_path, files)


@pytest.mark.parametrize("orientation", ORIENTATIONS.values(), ids=ORIENTATIONS)
@pytest.mark.parametrize("step", [STEP, -STEP])
def test_united_imaging(tmp_path, orientation, step):
    count = 11
    first = np.array([-61.5, -60.25, 98.75])
    positions = first + np.outer(step * np.arange(count), np.cross(orientation[:3], orientation[3:]))
    files = []
    for time_point, volume in enumerate(volumes(count)):
        file = tiled(volume, 4, 3, time_point, orientation, Manufacturer="UIH")
        file.ImageType = ["ORIGINAL", "PRIMARY", "M", "VFRAME"]
        block = file.private_block(0x0065, "Image Private Header", create=True)
        block.add_new(0x50, "DS", count)
        block.add_new(0x51, "SQ", [item(ImagePositionPatient=list(position.round(6))) for position in positions])
        files.append(file)
    assert_agrees_with_dcm2niix(tmp_path, files)
