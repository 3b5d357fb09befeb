"""The table in docs/methods.md: each method's accuracy on the corpus's five slices, its overshoot and its speed.

It needs the corpus, through OSCULATE_CORPUS.
"""

import os
from collections.abc import Callable
from pathlib import Path

import jobs
import numpy as np
from harness import Array, machine, print_table, race

import osculate

# Each method's continuous derivatives, and the floats that it keeps for a voxel of a volume.
METHODS = {
    "nearest": ("jumps", "0"),
    "linear": ("C⁰", "1"),
    "hermite3": ("C¹", "8"),
    "hermite5": ("C²", "27"),
    "hermite:4x2": ("C¹", "8"),
    "biquadratic": ("C¹", "8"),
    "histospline": ("C¹", "8"),
    "bspline3": ("C²", "1"),
    "bspline5": ("C⁴", "1"),
    "reduced:2": ("C⁰", "4"),
    "reduced:3": ("C⁰", "10"),
    "reduced:4": ("C⁰", "20"),
    "triangle": ("C⁰", "2-D only"),
}
Y, X = np.mgrid[:192, :192] - 95.5


def crops() -> list[Array]:
    found = []
    for path in sorted((Path(os.environ["OSCULATE_CORPUS"]) / "quality").glob("slice_*")):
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


def main() -> None:
    print(machine("vtk"))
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


if __name__ == "__main__":
    main()
