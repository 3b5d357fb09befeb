"""The tables in docs/methods.md: each method's accuracy on the corpus's scans, its overshoot and its speed.

It needs the corpus, through OSCULATE_CORPUS.
"""

import os
from collections.abc import Callable
from pathlib import Path

import jobs
import numpy as np
from harness import Array, machine, print_table, race
from numpy.lib.stride_tricks import sliding_window_view

import osculate

# Each method's continuous derivatives, and the floats that it keeps for a voxel of a volume.
METHODS = {
    "nearest": ("jumps", "0"),
    "linear": ("C⁰", "1"),
    "hermite3": ("C¹", "8"),
    "hermite3-limited": ("C¹", "8"),
    "hermite5": ("C²", "27"),
    "hermite:4x2": ("C¹", "8"),
    "biquadratic": ("C¹", "8"),
    "histospline": ("C¹", "8"),
    "omoms3": ("C⁰", "1"),
    "bspline3": ("C²", "1"),
    "bspline4": ("C³", "1"),
    "bspline5": ("C⁴", "1"),
    "reduced:2": ("C⁰", "4"),
    "reduced:3": ("C⁰", "10"),
    "reduced:4": ("C⁰", "20"),
    "triangle": ("C⁰", "2-D only"),
}
Y, X = np.mgrid[:192, :192] - 95.5

THICK_METHODS = ["linear", "hermite3", "hermite3-limited", "hermite5", "histospline", "omoms3", "bspline3"]
VOLUMES = {"chest CT": "vol_ct_chest", "skull CT": "vol_ct_skull_phantom", "brain MR": "vol_mr_t1_brain"}
# Thin slices in a thick one. Tissue is flat where it varies by fewer HU than this over as many on each side.
THIN, FLAT = 4, 120

TIMED_METHODS = ["hermite3", "hermite3-limited", "omoms3", "hermite5", "reduced:3"]
TIMED_ROWS = {"warm slice": "A", "first slice": "B", "rotation": "D", "upscale": "F"}


def quality() -> Path:
    return Path(os.environ["OSCULATE_CORPUS"]) / "quality"


def crops() -> list[Array]:
    found = []
    for path in sorted(quality().glob("slice_*")):
        image = osculate.read(path).array.astype(np.float32).squeeze()
        grey = image.mean(axis=-1) if image.ndim == 3 else image
        top, left = ((size - 192) // 2 for size in grey.shape)
        found.append(np.ascontiguousarray(grey[top : top + 192, left : left + 192]))
    return found


def at(image: Array, method: str, x: Array, y: Array) -> Array:
    points = np.stack([x, y], axis=-1).reshape(-1, 2).clip(0, len(image) - 1)
    return osculate.Spline(osculate.Image(image), method=method).sample(points, index=True).reshape(x.shape)


def rotation(image: Array, method: str) -> Array:
    sin, cos = np.sin(np.radians(24)), np.cos(np.radians(24))
    for _ in range(15):
        image = at(image, method, cos * X - sin * Y + 95.5, sin * X + cos * Y + 95.5)
    return image


def decimation(image: Array, method: str) -> Array:
    return at(image[::2, ::2], method, (X + 95.5) / 2, (Y + 95.5) / 2)


def from_means(image: Array, method: str) -> Array:
    means: Array = image.reshape(96, 2, 96, 2).mean(axis=(1, 3))
    return osculate.resample(means, scale=2, method=method)


def mean_psnr(images: list[Array], restore: Callable[[Array, str], Array], method: str) -> float:
    disc = np.hypot(X, Y) < 76
    errors = [
        np.mean((restore(image, method) - image)[disc].astype(float) ** 2) / float(np.ptp(image)) ** 2
        for image in images
    ]
    return float(np.mean(-10 * np.log10(errors)))


def print_methods() -> None:
    images, step, table = crops(), np.repeat([[0.0, 1.0]] * 4, 20, axis=1), []
    job = jobs.make("A", "float32")
    peer = job.peers["VTK cubic"]()
    for method, (smoothness, floats) in METHODS.items():
        psnr = [f"{mean_psnr(images, restore, method):.1f}" for restore in (rotation, decimation, from_means)]
        overshoot, speed = osculate.resample(step, scale=(1, 64), method=method).max() - 1, ""
        if method != "triangle":
            ours, theirs = race([job.ours(method), peer], 3)
            speed = f"{theirs / ours:.1f}×"
        table.append([f"`{method}`", *psnr, f"{100 * max(overshoot, 0):.1f}%", smoothness, floats, speed])
    print_table(
        ["method", "rotation", "decimation", "from means", "overshoot", "smoothness", "floats a voxel", "speed"], table
    )


def from_thick_slices(volume: Array, method: str) -> Array:
    """The error of restoring a volume from the means of its slices."""
    means: Array = volume.reshape(-1, THIN, *volume.shape[1:]).mean(axis=1)
    return np.asarray(osculate.resample(means, size=volume.shape, method=method) - volume)


def ball() -> Array:
    """The share of each voxel that a ball of radius 9.3 fills, from 8³ points in it."""
    z, y, x = np.ogrid[: 32 * 8, : 32 * 8, : 32 * 8]
    inside = (x / 8 - 15.7) ** 2 + (y / 8 - 16.1) ** 2 + (z / 8 - 16.3) ** 2 < 9.3**2
    return np.asarray(inside.reshape(32, 8, 32, 8, 32, 8).mean(axis=(1, 3, 5)))


def print_edges() -> None:
    arrays = [osculate.read(quality() / f"{name}.nii.gz").array.astype(np.float32) for name in VOLUMES.values()]
    volumes = [array[: len(array) // THIN * THIN] for array in arrays]
    is_flat = np.ptp(sliding_window_view(volumes[0], 2 * THIN + 1, axis=0), axis=-1) < FLAT
    shares, table = ball(), []
    for method in THICK_METHODS:
        errors = [from_thick_slices(volume, method) for volume in volumes]
        psnr = [
            f"{10 * np.log10(float(np.ptp(volume)) ** 2 / np.mean(error**2, dtype=float)):.1f}"
            for volume, error in zip(volumes, errors, strict=True)
        ]
        flat = np.percentile(np.abs(errors[0][THIN:-THIN][is_flat]), 99.9)
        finer = osculate.resample(shares, scale=4, method=method)
        table.append([f"`{method}`", *psnr, f"{flat:.0f}", f"{100 * max(finer.max() - 1, -finer.min(), 0):.1f}%"])
    print_table(["method", *VOLUMES, "flat tissue", "ball"], table)


def print_times() -> None:
    columns = []
    for row in TIMED_ROWS.values():
        job = jobs.make(row, "float32")
        times = race([job.ours(method) for method in TIMED_METHODS], 3)
        columns.append([f"{time / times[0]:.1f}" for time in times])
    print_table(["method", *TIMED_ROWS], list(zip((f"`{method}`" for method in TIMED_METHODS), *columns, strict=True)))


def main() -> None:
    print(machine("vtk"))
    print_methods()
    print_edges()
    print_times()


if __name__ == "__main__":
    main()
