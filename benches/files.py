"""Times reading and writing files beside SimpleITK, in one run on the same cores.

    python benches/files.py [--slices 300] [--repeats 3]

It needs the `osculate` package (a release build), NumPy, pydicom and SimpleITK. The scan is generated: a noisy
CT-like body of 512 x 512 pixels a slice. Each time is the best of the repeats, with the files in the page cache.
"""

import argparse
import os
import platform
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from numpy.typing import NDArray
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

import osculate

SIDE = 512
AIR = -1024


def make_scan(slices: int) -> NDArray[np.int16]:
    """Soft tissue and a spine in air, with noise inside the round field of view, in Hounsfield units."""
    random = np.random.default_rng(0)
    y, x = np.meshgrid(np.linspace(-1, 1, SIDE), np.linspace(-1, 1, SIDE), indexing="ij")
    scan = np.empty((slices, SIDE, SIDE), np.int16)
    for z in range(slices):
        body = np.hypot(x / 0.85, y / (0.6 + 0.1 * np.sin(z / 40))) < 1
        tissue = np.where(body, 40 + 80 * np.sin(9 * x + z / 30) * np.cos(7 * y), -1000)
        noisy = tissue + 700 * (np.hypot(x, y - 0.3) < 0.1) + random.normal(0, 12, x.shape)
        scan[z] = np.where(np.hypot(x, y) < 1, np.maximum(noisy, AIR), AIR)
    return scan


def write_series(scan: NDArray[np.int16], folder: Path) -> None:
    """Writes the scan as a scanner would: unsigned, with an intercept, one file a slice."""
    folder.mkdir()
    data = Dataset()
    data.file_meta = FileMetaDataset()
    data.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    data.SOPClassUID, data.Modality = uid.CTImageStorage, "CT"
    data.StudyInstanceUID, data.SeriesInstanceUID = uid.generate_uid(), uid.generate_uid()
    data.ImageOrientationPatient, data.PixelSpacing = [1, 0, 0, 0, 1, 0], [0.7, 0.7]
    data.RescaleSlope, data.RescaleIntercept = 1, AIR
    for z, pixels in enumerate(scan):
        data.set_pixel_data((pixels - AIR).astype(np.uint16), "MONOCHROME2", 12)
        data.InstanceNumber, data.ImagePositionPatient = z + 1, [-179, -179, z]
        data.save_as(folder / f"{z:04}.dcm", enforce_file_format=True)


def best(work: Callable[[], object], repeats: int) -> float:
    """The shortest of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def compare(scan: NDArray[np.int16], folder: Path, repeats: int) -> None:
    """Checks that both libraries give the scan back, and prints their times."""
    series, theirs, ours = (str(folder / name) for name in ("series", "theirs.nii.gz", "ours.nii.gz"))
    write_series(scan, Path(series))

    def itk_series() -> sitk.Image:
        return sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(series))

    def row(job: str, our_time: float, their_time: float) -> None:
        print(f"| {job} | {our_time:.3f} | {their_time:.3f} | {their_time / our_time:.1f} |", flush=True)

    image, itk_image = osculate.read(series), sitk.Cast(itk_series(), sitk.sitkInt16)
    print("| job | Osculate, s | SimpleITK, s | times as fast |\n|---|---|---|---|")
    row(f"read {len(scan)} DICOM slices", best(lambda: osculate.read(series), repeats), best(itk_series, repeats))
    itk_write = best(lambda: sitk.WriteImage(itk_image, theirs), repeats)
    row("read .nii.gz", best(lambda: osculate.read(theirs), repeats), best(lambda: sitk.ReadImage(theirs), repeats))
    row("write .nii.gz, one core", best(lambda: osculate.write(image, ours, threads=1), repeats), itk_write)
    row("write .nii.gz, all cores", best(lambda: osculate.write(image, ours), repeats), itk_write)

    for array in (image.array, osculate.read(theirs).array, sitk.GetArrayFromImage(sitk.ReadImage(ours))):
        np.testing.assert_array_equal(array, scan)
    our_size, their_size = (os.path.getsize(path) / 2**20 for path in (ours, theirs))
    print(f"\n{scan.nbytes / 2**20:.0f} MiB compress to {our_size:.0f} MiB, and by SimpleITK to {their_size:.0f} MiB.")


def main() -> None:
    """Runs the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--slices", type=int, default=300)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores, SimpleITK {sitk.Version.VersionString()}\n")
    with tempfile.TemporaryDirectory() as folder:
        compare(make_scan(arguments.slices), Path(folder), arguments.repeats)


if __name__ == "__main__":
    main()
