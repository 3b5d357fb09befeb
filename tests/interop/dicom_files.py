"""Has pydicom write the DICOM inputs of other tests, and dciodvfy check the outputs."""

from pathlib import Path

import pydicom
from programs import witness
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, generate_uid

STORAGE = "1.2.840.10008.5.1.4.1.1."
AXIAL = [1, 0, 0, 0, 1, 0]


def item(**attributes):
    dataset = pydicom.Dataset()
    dataset.update(attributes)
    return dataset


def instance(class_ending, modality, pixels, **attributes):
    dataset = item(
        SOPClassUID=STORAGE + class_ending,
        SOPInstanceUID=generate_uid(),
        StudyInstanceUID="2.25.1",
        SeriesInstanceUID="2.25.2",
        Modality=modality,
        Rows=pixels.shape[-2],
        Columns=pixels.shape[-1],
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        BitsAllocated=8 * pixels.itemsize,
        BitsStored=8 * pixels.itemsize,
        HighBit=8 * pixels.itemsize - 1,
        PixelRepresentation=int(pixels.dtype.kind == "i"),
        PixelData=pixels.tobytes(),
    )
    if pixels.ndim == 3:
        dataset.NumberOfFrames = len(pixels)
    dataset.update(attributes)
    return dataset


def axial_slices(class_ending, modality, volume, **attributes):
    """Slices of 1 mm pixels, 2 mm apart, in a frame of reference of their own."""
    shared = {"FrameOfReferenceUID": generate_uid(), "PixelSpacing": [1, 1], "ImageOrientationPatient": AXIAL}
    return [
        instance(class_ending, modality, pixels, ImagePositionPatient=[0, 0, 2 * z], **shared | attributes)
        for z, pixels in enumerate(volume)
    ]


def save(folder, datasets):
    folder.mkdir()
    for number, dataset in enumerate(datasets, 1):
        dataset.InstanceNumber = number
        dataset.file_meta = FileMetaDataset()
        dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        dataset.save_as(folder / f"{number:04}.dcm", enforce_file_format=True)
    return folder


def load_valid(path):
    """The files of an output, once dciodvfy has found no error in the first and the last."""
    files = sorted(Path(path).iterdir()) if Path(path).is_dir() else [path]
    for file in {files[0], files[-1]}:
        report = witness("dciodvfy", file)
        assert report and not [line for line in report.splitlines() if line.startswith("Error")], report
    return [pydicom.dcmread(file) for file in files]
