"""The table at the top of docs/python.md: other libraries' usual calls on a real CT, and the lines that replace them.

    python benches/pipelines.py [CT]      the corpus's chest CT by default; needs the group `pipelines`

Both sides use the same grid and the same spline, and the results are compared.
"""

import functools
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import monai.transforms
import nibabel.processing
import numpy as np
import scipy.ndimage
import SimpleITK
import skimage.transform
import torch
import torchio
from harness import Array, Contender, machine, print_table, race
from nnunetv2.preprocessing.resampling import default_resampling

import osculate
from osculate import ndimage, nnunet

# The output's spacing, as a share of the input's.
FINER = 0.8
SECONDS = 2.0

# The libraries treat the last half voxel differently, so this many at each face are not compared.
RIM = 2

# A library, a job, its own call and ours.
Job = tuple[str, str, Callable[[], Any], Callable[[], Any]]


def scipy_jobs(scan: Array) -> Iterator[Job]:
    stored = scan.astype(np.int16)
    warp = np.indices(scan.shape) + 3 * np.sin(np.indices(scan.shape)[::-1] / 20)
    calls: list[tuple[str, str, tuple[Any, ...], dict[str, Any]]] = [
        ("zoom", "", (scan, 1 / FINER), {}),
        ("zoom", ", int16, order 1", (stored, 1 / FINER), {"order": 1}),
        ("zoom", ", order 0", (stored, 1 / FINER), {"order": 0}),
        ("shift", "", (scan, 2.3), {}),
        ("rotate", "", (scan, 20), {}),
        ("map_coordinates", "", (scan, warp), {}),
        ("map_coordinates", ", order 1", (scan, warp), {"order": 1}),
        ("map_coordinates", ", no prefilter", (scan, warp), {"prefilter": False}),
        ("zoom", ", 32 × 32", (scan[0, :32, :32].copy(), 1 / FINER), {}),
    ]
    for name, variant, arguments, options in calls:
        theirs, ours = (
            functools.partial(getattr(each, name), *arguments, **options) for each in (scipy.ndimage, ndimage)
        )
        yield "SciPy", f"`{name}`{variant}", theirs, ours
    yield (
        "scikit-image",
        "`rescale`",
        lambda: skimage.transform.rescale(scan, 1 / FINER),
        lambda: ndimage.zoom(scan, 1 / FINER, order=1, mode="mirror", grid_mode=True),
    )


def image_jobs(image: osculate.Image) -> Iterator[Job]:
    spacing = tuple(FINER * step for step in image.spacing)
    grid = osculate.resample(image, spacing=spacing).to_simpleitk()
    itk = image.to_simpleitk()
    nifti = image.to_nibabel()
    tensor = torch.tensor(np.ascontiguousarray(image.array.T[None]))
    meta = monai.data.MetaTensor(tensor, affine=nifti.affine)
    scalar = torchio.ScalarImage(tensor=tensor, affine=nifti.affine)
    calls: list[tuple[str, str, Any, str, Callable[[Any], Any]]] = [
        ("SimpleITK", "`Resample`", itk, "linear", lambda given: SimpleITK.Resample(given, grid)),
        (
            "nibabel",
            "`resample_to_output`",
            nifti,
            "bspline3",
            lambda given: nibabel.processing.resample_to_output(given, spacing, mode="reflect"),
        ),
        ("MONAI", "`Spacing`", meta, "linear", monai.transforms.Spacing(spacing)),
        ("TorchIO", "`Resample`", scalar, "linear", torchio.Resample(spacing)),
    ]
    for library, name, given, method, call in calls:
        ours = functools.partial(osculate.resample, given, like=call(given), method=method)
        yield library, name, functools.partial(call, given), ours


def nnunet_jobs(scan: Array) -> Iterator[Job]:
    labels = np.digitize(scipy.ndimage.gaussian_filter(scan, 1), [-900, -500, -30, 200]).astype(np.int8)
    logits = torch.tensor(np.stack([scan, -scan, np.abs(scan)]) / 100).half()
    for variant, spacing in [("", (1, 1, 1)), (", z apart", (4, 1, 1))]:
        shape = [round(length / FINER) for length in scan.shape]
        calls: list[tuple[str, Any, dict[str, Any]]] = [
            ("data", scan[None], {"order": 3}),
            ("5 labels", labels[None], {"order": 1, "is_seg": True}),
            ("probabilities", logits, {"order": 1}),
        ]
        for name, data, options in calls:
            theirs, ours = (
                functools.partial(each, data, shape, spacing, spacing, force_separate_z=None, **options)
                for each in (default_resampling.resample_data_or_seg_to_shape, nnunet.resample)
            )
            yield "nnU-Net", name + variant, theirs, ours


def values(result: Any) -> Array:
    if isinstance(result, SimpleITK.Image):
        result = SimpleITK.GetArrayFromImage(result)
    array = np.asarray(getattr(result, "dataobj", result)).squeeze()
    return array[tuple(slice(RIM, -RIM) if length > 4 * RIM else slice(None) for length in array.shape)]


def difference(found: Array, wanted: Array) -> str:
    """Fails if it is more than the docs allow."""
    if wanted.dtype == np.int8:
        share = (found != wanted).mean()
        assert share <= 0.001, share
        return f"{share:.4%} of labels"
    error = np.abs(found.astype(np.float32) - wanted).max() / float(np.ptp(wanted))
    # Float16 has three digits, and the last may round the other way.
    assert error <= (1e-3 if wanted.dtype == np.float16 else 2e-5), error
    return f"{error:.0e} of the range"


def row(library: str, name: str, theirs: Callable[[], Any], ours: Callable[[], Any]) -> list[str]:
    latest: dict[str, Any] = {}

    def contender(side: str, call: Callable[[], Any]) -> Contender:
        return Contender(side, lambda _: call(), lambda _, result: latest.update({side: result}))

    their_time, our_time = race([contender("theirs", theirs), contender("ours", ours)], SECONDS)
    times = [f"{float(f'{1e3 * each:.3g}'):g}" for each in (their_time, our_time)]
    differs = difference(values(latest["ours"]), values(latest["theirs"]))
    return [library, name, *times, f"{their_time / our_time:.1f}×", differs]


def main() -> None:
    path = sys.argv[1] if sys.argv[1:] else Path(os.environ["OSCULATE_CORPUS"]) / "quality/vol_ct_chest.nii.gz"
    image = osculate.read(path)
    image.array = image.array.astype(np.float32)
    jobs = [*scipy_jobs(image.array), *image_jobs(image), *nnunet_jobs(image.array)]
    rows = [row(*job) for job in jobs]
    print(machine("scipy", "scikit-image", "SimpleITK", "nibabel", "monai", "torchio", "nnunetv2", "torch"))
    print_table(["Library", "Job", "Its ms", "Our ms", "Gain", "Largest difference"], rows)


if __name__ == "__main__":
    main()
