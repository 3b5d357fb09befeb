"""The rows of the speed table: each job, how Osculate does it, and how its peers do."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import peers
import scattered
import splineops
from harness import Array, Contender, Job, check_field, command, sampled
from scipy.spatial.transform import Rotation

import osculate


def _turn(turn: int) -> Array:
    return np.asarray(Rotation.from_euler("zyx", [0.5 + 0.37 * turn, 0.6 + 0.21 * turn, 0.3 + 0.13 * turn]).as_matrix())


def _centred(matrix: Array, input_shape: Sequence[int], shape: Sequence[int]) -> Array:
    middle = [(np.array([*sizes[::-1], 1][:3]) - 1) / 2 for sizes in (input_shape, shape)]
    return np.block([[matrix, (middle[0] - matrix @ middle[1])[:, None]], [np.zeros((1, 3)), np.ones((1, 1))]])


class _Affine:
    """A job that samples `data` on a grid of `shape`, which `matrix` of the round's number places about its centre."""

    def __init__(self, data: Array, shape: Sequence[int], matrix: Callable[[int], Array]) -> None:
        self.data, self.shape = data, tuple(shape)
        self.affines = [_centred(matrix(turn), data.shape, shape) for turn in range(64)]

    def contender(self, name: str, run: Callable[[Array], Array]) -> Contender:
        def check(turn: int, result: Array) -> None:
            assert result.shape == self.shape, name
            check_field(name, result, self.affines[turn], self.data.shape)

        return Contender(name, lambda turn: run(self.affines[turn]), check)

    def peers(self, first: str) -> dict[str, Callable[[], Contender]]:
        makers = {
            "VTK cubic": (peers.vtk, "cubic"),
            "VTK linear": (peers.vtk, "linear"),
            "VTK cubic B-spline": (peers.vtk, "bspline3"),
            "VTK quintic B-spline": (peers.vtk, "bspline5"),
            "SimpleITK linear": (peers.simpleitk, "linear"),
            "SimpleITK B-spline": (peers.simpleitk, "bspline3"),
            "SciPy linear": (peers.scipy_ndimage, "linear"),
            "SciPy cubic": (peers.scipy_ndimage, "bspline3"),
        }

        def make(name: str) -> Contender:
            return self.contender(name, makers[name][0](self.data, self.shape, makers[name][1]))

        names = [first, *(name for name in makers if name != first and not ("VTK" in name and "B-spline" in name))]
        return {name: partial(make, name) for name in names if name in makers}


def oblique_slice(
    dtype: str, *, side: int = 256, warm: bool = True, backend: str = "cpu", peer: str = "VTK cubic"
) -> Job:
    spacing = 0.17 * side / 256
    job = _Affine(sampled([side] * 3, dtype), (1024, 1024), lambda turn: _turn(turn) * spacing)

    def ours(method: str) -> Contender:
        def cut(spline: osculate.Spline, affine: Array) -> Array:
            return spline.slice(normal=affine[:3, 2], up=-affine[:3, 1], size=(1024, 1024), spacing=spacing).array

        def new() -> osculate.Spline:
            return osculate.Spline(osculate.Image(job.data), method=method, backend=backend)

        if not warm:
            return job.contender(method, lambda affine: cut(new(), affine))
        # A coarse pass over the whole volume builds every brick, and leaves no plane of the race in any cache.
        spline = new()
        spline.slice(normal=(0, 0, 1), spacing=7.3, slab=side, step=7.3)
        return job.contender(method, partial(cut, spline))

    # A plane passes through one and a half voxels for each unit of its area, on average over its directions.
    touched = 1.5 * (1024 * spacing) ** 2 * job.data.itemsize
    title = f"1024² oblique slice of {side}³, " + ("bricks warm" if warm else "from a bare array")
    return Job(title, None, ours, job.peers(peer), (touched, 1024**2 * job.data.itemsize))


def rotation(dtype: str) -> Job:
    job = _Affine(sampled([256] * 3, dtype), [256] * 3, _turn)

    def ours(method: str) -> Contender:
        def run(affine: Array) -> Array:
            image = osculate.Image(job.data)
            return osculate.resample(image, like=image, transform=affine, method=method, backend="cpu").array

        return job.contender(method, run)

    return Job("rotate 256³, preparation included", None, ours, job.peers("VTK cubic"), (job.data.nbytes,) * 2)


def resize(dtype: str, title: str, input_shape: Sequence[int], shape: Sequence[int], peer: str) -> Job:
    data = sampled(input_shape, dtype)

    def keeping(less: int) -> _Affine:
        steps = (np.array(input_shape) - less) / (np.array(shape) - less)
        return _Affine(data, shape, lambda _: np.diag([*steps[::-1], 1.0][:3]))

    faces, centres = keeping(0), keeping(1)

    def buffer() -> Array | None:
        return np.ones(shape, dtype) if data.ndim == 2 else None

    def ours(method: str) -> Contender:
        out = buffer()
        return faces.contender(
            method, lambda _: osculate.resample(data, size=shape, method=method, backend="cpu", out=out)
        )

    def opencv(name: str, mode: int) -> Contender:
        out = buffer()
        return faces.contender(name, lambda _: cv2.resize(data, shape[::-1], dst=out, interpolation=mode))

    def spline_ops(method: str) -> Contender:
        return centres.contender(method, lambda _: splineops.resize(data, output_size=shape, method=method))

    others: dict[str, Callable[[], Contender]] = dict(faces.peers(peer))
    if data.ndim == 2:
        others |= {
            name: partial(opencv, name, mode)
            for name, mode in [("OpenCV cubic", cv2.INTER_CUBIC), ("OpenCV linear", cv2.INTER_LINEAR)]
        }
    else:
        suffix = "-antialiasing" if shape[0] < input_shape[0] else ""
        others |= {f"splineops {name}{suffix}": partial(spline_ops, name + suffix) for name in ["cubic", "linear"]}
    return Job(title, None, ours, {peer: others[peer]} | others, (data.nbytes, float(np.prod(shape)) * data.itemsize))


def small_picture(dtype: str) -> Job:
    calls = 100
    job = resize(dtype, "upscale 256² to 320², call after call", (256, 256), (320, 320), "OpenCV cubic")

    def repeated(contender: Contender) -> Contender:
        return replace(contender, run=lambda turn: [contender.run(turn) for _ in range(calls)][-1])

    def peer(name: str) -> Contender:
        return repeated(job.peers[name]())

    others: dict[str, Callable[[], Contender]] = {name: partial(peer, name) for name in job.peers if "OpenCV" in name}
    return replace(job, ours=lambda method: repeated(job.ours(method)), peers=others, calls=calls)


def whole_command(_: str) -> Job:
    source = Path(os.environ["OSCULATE_CORPUS"]) / "quality/vol_ct_skull_phantom.nii.gz"
    folder, image = tempfile.TemporaryDirectory(), osculate.read(source)
    written = osculate.resample(image, spacing=0.45, method="nearest").array.nbytes

    def contender(name: str, line: Callable[[Path], Sequence[Any]]) -> Contender:
        model = "linear" if name == "sitkLinear" else "bspline3"
        wanted = osculate.resample(image, spacing=0.45, method=model, backend="reference")

        def run(_: int) -> Path:
            output = Path(folder.name) / f"{name}.nii.gz"
            subprocess.run(line(output), check=True)
            return output

        def check(_: int, output: Path) -> None:
            found = osculate.read(output)
            # Methods differ at this scan's sharp edges by a few units, and a shift of half a voxel by about fifty.
            error = np.sqrt(np.mean((found.array.astype(np.float32) - wanted.array)[4:-4] ** 2))
            assert np.allclose(found.affine, wanted.affine, atol=1e-3) and error < 25, (name, error)

        return Contender(name, run, check)

    def ours(method: str) -> Contender:
        flags = ["--spacing", "0.45", "--method", method, "--backend", "cpu", "--quiet"]
        binary = command()
        return contender(method, lambda output: [binary, "resample", source, output, *flags])

    def script(mode: str) -> Contender:
        return contender(
            mode, lambda output: [sys.executable, "-c", peers.SIMPLEITK_SCRIPT, source, output, "0.45", mode]
        )

    others: dict[str, Callable[[], Contender]] = {
        "SimpleITK B-spline": partial(script, "sitkBSpline"),
        "SimpleITK linear": partial(script, "sitkLinear"),
    }
    return Job(
        "whole command: skull phantom to 0.45 mm, .nii.gz to .nii.gz",
        None,
        ours,
        others,
        (image.array.nbytes, written),
    )


def _large_picture(dtype: str) -> Job:
    return resize(dtype, f"upscale 512² to 4096², {dtype}, into a buffer", (512, 512), (4096, 4096), "OpenCV cubic")


def _upscale(dtype: str) -> Job:
    title = "upscale 256 × 256 × 64 to 384 × 384 × 256"
    return resize(dtype, title, (64, 256, 256), (256, 384, 384), "splineops cubic")


def _shrink(dtype: str) -> Job:
    return resize(dtype, "shrink 256³ to 100³, anti-aliased", [256] * 3, [100] * 3, "splineops cubic-antialiasing")


def _quintic_slice(dtype: str) -> Job:
    return replace(oblique_slice(dtype, peer="VTK quintic B-spline"), title="A with hermite5", method="hermite5")


def _gpu_slice(dtype: str) -> Job:
    return replace(oblique_slice(dtype, backend="gpu", peer="VTK cubic B-spline"), title="A on gpu, read-back included")


# Each row's target, and what makes its job for a type of data.
ROWS: dict[str, tuple[float | None, Callable[[str], Job]]] = {
    "A": (11, oblique_slice),
    "B": (3, partial(oblique_slice, warm=False)),
    "C": (10, _quintic_slice),
    "D": (5, rotation),
    "E1": (1.5, _large_picture),
    "E2": (1.5, lambda _: _large_picture("int16")),
    "F": (4, _upscale),
    "G": (2, _shrink),
    "H": (0.7, _gpu_slice),
    "I": (10, whole_command),
    "J": (None, partial(oblique_slice, side=512)),
    "K1": (2, partial(scattered.warp, method="linear")),
    "K2": (3, partial(scattered.warp, method="hermite3")),
    "L1": (1.5, partial(scattered.points, method="linear")),
    "L2": (1.5, partial(scattered.points, method="hermite3")),
    "M": (1, scattered.few_points),
    "N1": (2, lambda _: scattered.doubled_labels("nearest")),
    "N2": (0.5, lambda _: scattered.doubled_labels("label")),
    "O": (0.4, small_picture),
}


def make(row: str, dtype: str) -> Job:
    target, job = ROWS[row]
    return replace(job(dtype), target=target)
